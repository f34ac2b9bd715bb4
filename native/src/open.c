/* Opens a library, binds its products and checks that they work. */
#include "blas.h"
#include "identify.h"
#include "symbols.h"

#include <stdlib.h>

/* Returns the name of a missing routine, or NULL. */
static const char *bind_products(hpcs_blas *blas) {
    /* Plain Fortran; Julia's ILP64 OpenBLAS; Windows and Accelerate; the OpenBLAS in SciPy and NumPy wheels.
     */
    static const char *const spellings[][2] = {
        {"", "_"}, {"", "_64_"}, {"", ""}, {"scipy_", "_"}, {"scipy_", "_64_"}};
    for (size_t i = 0; i < sizeof spellings / sizeof spellings[0] && !blas->dgemv; i++) {
        blas->prefix = spellings[i][0];
        blas->suffix = spellings[i][1];
        blas->dgemv = (gemv_function)hpcs_find_fortran(blas, "dgemv");
    }
    blas->sgemv = (gemv_function)hpcs_find_fortran(blas, "sgemv");
    blas->dgemm = (gemm_function)hpcs_find_fortran(blas, "dgemm");
    blas->sgemm = (gemm_function)hpcs_find_fortran(blas, "sgemm");
    return !blas->dgemv   ? "dgemv_"
           : !blas->sgemv ? "sgemv_"
           : !blas->dgemm ? "dgemm_"
           : !blas->sgemm ? "sgemm_"
                          : NULL;
}

static bool multiplies_correctly(hpcs_blas *blas) {
    double entries[] = {1, 2, 3, 4};
    const double x[] = {5, 6};
    double y[] = {0, 0};
    const hpcs_matrix a = {entries, 2, 2, 2};
    return hpcs_gemv(blas, HPCS_DOUBLE, 1, 0, 1, &a, x, 0, y) == HPCS_OK && y[0] == 23 && y[1] == 34;
}

static hpcs_status load(hpcs_blas *blas, const char *path, char *reason, size_t reason_size) {
    blas->library = hpcs_load(path, false, reason, reason_size);
    if (!blas->library) {
        return HPCS_CANNOT_LOAD;
    }
    const char *missing = bind_products(blas);
    if (missing) {
        hpcs_format(reason, reason_size, "the library lacks the BLAS symbol %s", missing);
        return HPCS_MISSING_SYMBOL;
    }
    if (!hpcs_identify(blas, path)) {
        hpcs_format(reason, reason_size, "there is no memory or thread left to examine the library with");
        return HPCS_OUT_OF_MEMORY;
    }
    if (!multiplies_correctly(blas)) {
        hpcs_format(reason, reason_size, "the library got a 2x2 product wrong");
        return HPCS_WRONG_RESULT;
    }
    return HPCS_OK;
}

hpcs_status hpcs_open(const char *path, hpcs_blas **blas, char *reason, int32_t reason_size) {
    if (!path || !*path || !blas || !reason || reason_size < 1) {
        return HPCS_BAD_ARGUMENT;
    }
    reason[0] = '\0';
    *blas = calloc(1, sizeof **blas);
    if (!*blas) {
        return HPCS_OUT_OF_MEMORY;
    }
    const hpcs_status status = load(*blas, path, reason, (size_t)reason_size);
    if (status != HPCS_OK) {
        free(*blas);
        *blas = NULL;
    }
    return status;
}

void hpcs_close(hpcs_blas *blas) {
    free(blas);
}

hpcs_status hpcs_describe(const hpcs_blas *blas, hpcs_info *info) {
    if (!blas || !info) {
        return HPCS_BAD_ARGUMENT;
    }
    *info = blas->info;
    return HPCS_OK;
}
