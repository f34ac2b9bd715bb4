/* Loads a BLAS at run time and calls it safely. Matrices are column-major. Every call is thread-safe. */
#ifndef HPCSPARSE_SHIM_H
#define HPCSPARSE_SHIM_H

#include <stdint.h>

#if defined(_WIN32) && defined(HPCS_BUILDING)
#define HPCS_API __declspec(dllexport)
#elif defined(_WIN32)
#define HPCS_API __declspec(dllimport)
#else
#define HPCS_API __attribute__((visibility("default")))
#endif

typedef enum {
    HPCS_OK = 0,
    HPCS_BAD_ARGUMENT = 1,
    HPCS_CANNOT_LOAD = 2,
    HPCS_MISSING_SYMBOL = 3,
    HPCS_WRONG_RESULT = 4,
    HPCS_OUT_OF_MEMORY = 5,
    HPCS_TOO_LARGE = 6
} hpcs_status;

typedef enum { HPCS_OTHER = 0, HPCS_MKL = 1, HPCS_OPENBLAS = 2, HPCS_BLIS = 3 } hpcs_vendor;

/* The value is the size of one number in bytes. */
typedef enum { HPCS_SINGLE = 4, HPCS_DOUBLE = 8 } hpcs_precision;

typedef struct hpcs_blas hpcs_blas;

typedef struct {
    int32_t vendor;
    int32_t integer_bits;
    char version[256];
    char kernel[64]; /* The CPU kernel that the library chose, or empty if it does not say. */
} hpcs_info;

typedef struct {
    void *data;
    int64_t rows;
    int64_t columns;
    int64_t stride; /* The leading dimension. */
} hpcs_matrix;

/* Opens a library by UTF-8 path or name. On failure, `reason` says why. */
HPCS_API hpcs_status hpcs_open(const char *path, hpcs_blas **blas, char *reason, int32_t reason_size);

/* Frees the handle. The library stays loaded, because its worker threads may still be running. */
HPCS_API void hpcs_close(hpcs_blas *blas);

HPCS_API hpcs_status hpcs_describe(const hpcs_blas *blas, hpcs_info *info);

/* In the calls below, `threads` holds for that call alone; 0 keeps the library's own setting. */

/* y = alpha op(A) x + beta y. With beta = 0, y need not be initialised. */
HPCS_API hpcs_status hpcs_gemv(hpcs_blas *blas, hpcs_precision precision, int32_t threads, int32_t transpose,
                               double alpha, const hpcs_matrix *a, const void *x, double beta, void *y);

/* C = alpha op(A) B + beta C. */
HPCS_API hpcs_status hpcs_gemm(hpcs_blas *blas, hpcs_precision precision, int32_t threads, int32_t transpose,
                               double alpha, const hpcs_matrix *a, const hpcs_matrix *b, double beta,
                               const hpcs_matrix *c);

/* The largest singular value, from below, by Golub-Kahan bidiagonalisation from a fixed start.
 * It stops when three steps in a row each add less than `tolerance`, relatively. */
HPCS_API hpcs_status hpcs_spectral_norm(hpcs_blas *blas, hpcs_precision precision, int32_t threads,
                                        const hpcs_matrix *a, double tolerance, double *norm);

#endif
