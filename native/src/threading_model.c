#include "threading_model.h"

#include "symbols.h"
#include "sync.h"

#include <stdlib.h>

/* The answers of openblas_get_parallel. */
enum { OPENBLAS_SERIAL = 0, OPENBLAS_PTHREADS = 1, OPENBLAS_OPENMP = 2 };

typedef enum { SCOPE_UNKNOWN, SCOPE_FIXED, SCOPE_THREAD, SCOPE_PROCESS } count_scope;

/* Several paths and handles can lead to one library, so its count is known by the setter's address.
 * Libraries are never unloaded, and neither are these. */
typedef struct known_count {
    hpcs_function set;
    count_scope scope;
    hpcs_overlap overlap;
    struct known_count *next;
} known_count;

static known_count *known_counts; /* Guarded by HPCS_COUNT_LOCK. */

typedef struct {
    const hpcs_count *count;
    int64_t seen_elsewhere;
    count_scope scope;
} scope_probe;

static void read_elsewhere(void *argument) {
    scope_probe *probe = argument;
    probe->seen_elsewhere = hpcs_get_count(probe->count);
}

static void change_and_compare(void *argument) {
    scope_probe *probe = argument;
    const int64_t before = hpcs_get_count(probe->count);
    const int64_t trial = before > 1 ? 1 : 2;
    hpcs_set_count(probe->count, trial);
    if (hpcs_get_count(probe->count) != trial) {
        probe->scope = SCOPE_FIXED;
    } else if (hpcs_join_thread(hpcs_start_thread(read_elsewhere, probe))) {
        probe->scope = probe->seen_elsewhere == trial ? SCOPE_PROCESS : SCOPE_THREAD;
    }
    hpcs_set_count(probe->count, before);
}

/* BLIS 0.9 has one count for the process; later BLIS and AOCL have one for each thread, under the same names.
 * The trial runs on threads of its own, so that it leaves no mark on the application's. */
static count_scope probe_scope(const hpcs_count *count) {
    scope_probe probe = {count, 0, SCOPE_UNKNOWN};
    hpcs_join_thread(hpcs_start_thread(change_and_compare, &probe));
    return probe.scope;
}

static known_count *find_or_add(const hpcs_count *count, count_scope scope) {
    for (known_count *known = known_counts; known; known = known->next) {
        if (known->set == count->set) {
            return known;
        }
    }
    const count_scope found = scope == SCOPE_UNKNOWN ? probe_scope(count) : scope;
    known_count *added = found == SCOPE_UNKNOWN ? NULL : malloc(sizeof *added);
    if (added) {
        *added = (known_count){.set = count->set, .scope = found, .next = known_counts};
        known_counts = added;
    }
    return added;
}

/* Makes `count` the library's own, finding its scope if that is not given. SCOPE_UNKNOWN means failure. */
static count_scope adopt(hpcs_threading *threading, hpcs_count count, count_scope scope) {
    if (!count.get || !count.set) {
        return SCOPE_FIXED;
    }
    hpcs_lock(HPCS_COUNT_LOCK);
    known_count *known = find_or_add(&count, scope);
    hpcs_unlock(HPCS_COUNT_LOCK);
    if (!known) {
        return SCOPE_UNKNOWN;
    }
    threading->own = count;
    threading->overlap = known->scope == SCOPE_THREAD ? NULL : &known->overlap;
    return known->scope;
}

static hpcs_count linked_openmp(void *library) {
    const hpcs_count count = {hpcs_find_as_bound(library, "omp_get_max_threads"),
                              hpcs_find_as_bound(library, "omp_set_num_threads"), HPCS_COUNT_INT};
    return count.get && count.set ? count : (hpcs_count){NULL, NULL, HPCS_COUNT_INT};
}

/* For a runtime that the library's handle does not lead to: behind FlexiBLAS, or on Windows. */
static hpcs_count loaded_openmp(void) {
#if defined(_WIN32)
    static const char *const names[] = {"libgomp-1.dll", "libomp.dll", "libiomp5md.dll", "vcomp140.dll"};
#elif defined(__APPLE__)
    static const char *const names[] = {"libgomp.1.dylib", "libomp.dylib", "libiomp5.dylib"};
#else
    static const char *const names[] = {"libgomp.so.1", "libomp.so.5", "libomp.so", "libiomp5.so"};
#endif
    for (size_t i = 0; i < sizeof names / sizeof names[0]; i++) {
        void *runtime = hpcs_already_loaded(names[i]);
        if (runtime) {
            return linked_openmp(runtime);
        }
    }
    return (hpcs_count){NULL, NULL, HPCS_COUNT_INT};
}

static bool learn_openblas(hpcs_blas *blas) {
    hpcs_threading *threading = &blas->threading;
    int (*get_parallel)(void) = (int (*)(void))hpcs_find_openblas(blas, "get_parallel");
    const int parallel = get_parallel ? get_parallel() : OPENBLAS_PTHREADS;
    if (parallel == OPENBLAS_SERIAL) {
        /* Serial OpenBLAS 0.3 shares its buffers unguarded unless built with USE_LOCKING, which it does not
         * report. */
        threading->is_serial = true;
        return true;
    }
    if (parallel == OPENBLAS_OPENMP) {
        /* Each call follows the runtime's count. OpenBLAS's own setter would also disturb other threads. */
        threading->openmp = linked_openmp(blas->library);
        if (threading->openmp.set) {
            return true;
        }
        threading->openmp = loaded_openmp();
    }
    const hpcs_count count = {hpcs_find_openblas(blas, "get_num_threads"),
                              hpcs_find_openblas(blas, "set_num_threads"), HPCS_COUNT_INT};
    return adopt(threading, count, SCOPE_PROCESS) != SCOPE_UNKNOWN;
}

static bool learn_blis(hpcs_blas *blas) {
    const hpcs_count count = {hpcs_find(blas->library, "bli_thread_get_num_threads"),
                              hpcs_find(blas->library, "bli_thread_set_num_threads"), HPCS_COUNT_INT64};
    const count_scope scope = adopt(&blas->threading, count, SCOPE_UNKNOWN);
    if (scope == SCOPE_THREAD) {
        /* AOCL 5.2 follows OpenMP's count until its own is set. */
        blas->threading.openmp = linked_openmp(blas->library);
    }
    return scope != SCOPE_UNKNOWN;
}

static bool learn_flexiblas(hpcs_blas *blas) {
    const hpcs_count count = {hpcs_find(blas->library, "flexiblas_get_num_threads"),
                              hpcs_find(blas->library, "flexiblas_set_num_threads"), HPCS_COUNT_POSITIVE_INT};
    if (!count.set) {
        return true;
    }
    const count_scope scope = adopt(&blas->threading, count, SCOPE_UNKNOWN);
    /* FlexiBLAS 3 does not pass on openblas_get_parallel, so any backend without threads may be that one. */
    blas->threading.is_serial = scope == SCOPE_FIXED;
    blas->threading.openmp = loaded_openmp();
    return scope != SCOPE_UNKNOWN;
}

bool hpcs_learn_threading(hpcs_blas *blas) {
    switch (blas->info.vendor) {
    case HPCS_MKL:
        blas->threading.exchange_local = (int (*)(int))hpcs_find(blas->library, "MKL_Set_Num_Threads_Local");
        return true;
    case HPCS_OPENBLAS:
        return learn_openblas(blas);
    case HPCS_BLIS:
        return learn_blis(blas);
    default:
        return learn_flexiblas(blas);
    }
}
