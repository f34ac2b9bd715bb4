/* What the shim's files share about an open library. */
#ifndef HPCS_BLAS_H
#define HPCS_BLAS_H

#include "hpcsparse_shim.h"
#include "platform.h"
#include "threads.h"

/* Integers go by pointer, always as 64 bits. On a little-endian machine a 32-bit BLAS reads the low half,
 * so one signature serves both widths. The trailing sizes are Fortran's hidden string lengths. */
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The shim needs a little-endian machine."
#endif
typedef const int64_t *fortran_int;
typedef void (*gemv_function)(const char *, fortran_int, fortran_int, const void *, const void *, fortran_int,
                              const void *, fortran_int, const void *, void *, fortran_int, size_t);
typedef void (*gemm_function)(const char *, const char *, fortran_int, fortran_int, fortran_int, const void *,
                              const void *, fortran_int, const void *, fortran_int, const void *, void *,
                              fortran_int, size_t, size_t);

struct hpcs_blas {
    void *library;
    const char *prefix;
    const char *suffix;
    gemv_function sgemv, dgemv;
    gemm_function sgemm, dgemm;
    hpcs_info info;
    int64_t largest_index;
    hpcs_threading threading;
};

hpcs_status hpcs_check_call(const hpcs_blas *blas, hpcs_precision precision, int32_t threads,
                            const hpcs_matrix *a);

static inline double hpcs_get(hpcs_precision precision, const void *values, int64_t i) {
    return precision == HPCS_SINGLE ? (double)((const float *)values)[i] : ((const double *)values)[i];
}

static inline void hpcs_set(hpcs_precision precision, void *values, int64_t i, double value) {
    if (precision == HPCS_SINGLE) {
        ((float *)values)[i] = (float)value;
    } else {
        ((double *)values)[i] = value;
    }
}

#endif
