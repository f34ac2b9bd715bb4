#include "identify.h"

#include "symbols.h"
#include "sync.h"
#include "threading_model.h"

#include <stdlib.h>
#include <string.h>

#if defined(_WIN32)
#define INTEL_OPENMP "libiomp5md.dll"
#elif defined(__APPLE__)
#define INTEL_OPENMP "libiomp5.dylib"
#else
#define INTEL_OPENMP "libiomp5.so"
#endif

typedef const char *(*text_function)(void);

static bool load_intel_openmp(const char *mkl_path) {
    size_t folder_length = strlen(mkl_path);
    while (folder_length > 0 && !strchr("/\\", mkl_path[folder_length - 1])) {
        folder_length--;
    }
    char beside[4096];
    char reason[8];
    hpcs_format(beside, sizeof beside, "%.*s%s", (int)folder_length, mkl_path, INTEL_OPENMP);
    return hpcs_load(beside, true, reason, sizeof reason) ||
           hpcs_load(INTEL_OPENMP, true, reason, sizeof reason);
}

/* oneMKL's mkl_rt (2021 and later) ends the process at its first call if its OpenMP runtime is missing. */
static void choose_mkl_threading(const hpcs_blas *blas, const char *path) {
    enum { MKL_THREADING_SEQUENTIAL = 1 };
    int (*set_layer)(int) = (int (*)(int))hpcs_find(blas->library, "MKL_Set_Threading_Layer");
    if (set_layer && !getenv("MKL_THREADING_LAYER") && !load_intel_openmp(path)) {
        set_layer(MKL_THREADING_SEQUENTIAL);
    }
}

static bool identify_mkl(hpcs_blas *blas, const char *path) {
    void (*version)(char *, int) = (void (*)(char *, int))hpcs_find(blas->library, "MKL_Get_Version_String");
    if (!version) {
        return false;
    }
    choose_mkl_threading(blas, path);
    version(blas->info.version, (int)sizeof blas->info.version - 1);
    return true;
}

static bool identify_openblas(hpcs_blas *blas) {
    const text_function config = (text_function)hpcs_find_openblas(blas, "get_config");
    const text_function core = (text_function)hpcs_find_openblas(blas, "get_corename");
    if (!config) {
        return false;
    }
    hpcs_format(blas->info.version, sizeof blas->info.version, "%s", config());
    hpcs_format(blas->info.kernel, sizeof blas->info.kernel, "%s", core ? core() : "");
    return true;
}

static bool identify_blis(hpcs_blas *blas) {
    const text_function version = (text_function)hpcs_find(blas->library, "bli_info_get_version_str");
    int (*architecture)(void) = (int (*)(void))hpcs_find(blas->library, "bli_arch_query_id");
    const char *(*name)(int) = (const char *(*)(int))hpcs_find(blas->library, "bli_arch_string");
    const hpcs_function initialise = hpcs_find(blas->library, "bli_init");
    if (!version) {
        return false;
    }
    hpcs_format(blas->info.version, sizeof blas->info.version, "BLIS %s", version());
    if (initialise && architecture && name) {
        initialise();
        hpcs_format(blas->info.kernel, sizeof blas->info.kernel, "%s", name(architecture()));
    }
    return true;
}

static void describe_flexiblas(hpcs_blas *blas) {
    typedef void (*version_function)(int *, int *, int *);
    const version_function version = (version_function)hpcs_find(blas->library, "flexiblas_get_version");
    if (!version) {
        return;
    }
    int major = 0;
    int minor = 0;
    int patch = 0;
    version(&major, &minor, &patch);
    hpcs_format(blas->info.version, sizeof blas->info.version, "FlexiBLAS %d.%d.%d", major, minor, patch);
}

/* The length below reads as 1 in 32 bits and as negative in 64, for which ddot returns 0.
 * Without ddot, 32 bits is the safe answer: it only makes calls split sooner. */
static int32_t probe_integer_bits(const hpcs_blas *blas) {
    typedef double (*dot_function)(fortran_int, const double *, fortran_int, const double *, fortran_int);
    const dot_function dot = (dot_function)hpcs_find_fortran(blas, "ddot");
    const int64_t length = 1 - ((int64_t)1 << 32);
    const int64_t step = 1;
    const double one = 1;
    return dot && dot(&length, &one, &step, &one, &step) == 0 ? 64 : 32;
}

bool hpcs_identify(hpcs_blas *blas, const char *path) {
    /* The library may prove to be a serial one that another handle is calling. */
    hpcs_lock(HPCS_SERIAL_LOCK);
    blas->info.vendor = identify_mkl(blas, path)  ? HPCS_MKL
                        : identify_openblas(blas) ? HPCS_OPENBLAS
                        : identify_blis(blas)     ? HPCS_BLIS
                                                  : HPCS_OTHER;
    if (blas->info.vendor == HPCS_OTHER) {
        describe_flexiblas(blas);
    }
    blas->info.integer_bits = probe_integer_bits(blas);
    blas->largest_index = blas->info.integer_bits == 64 ? INT64_MAX : INT32_MAX;
    const bool learnt = hpcs_learn_threading(blas);
    hpcs_unlock(HPCS_SERIAL_LOCK);
    return learnt;
}
