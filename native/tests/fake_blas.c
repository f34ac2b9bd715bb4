/* A strict, slow BLAS for the tests. It aborts on what a real one would mishandle. The macros make it
 * 64-bit (FAKE_ILP64), incomplete (FAKE_NO_SGEMM) or wrong (FAKE_WRONG). A second file gives it a vendor. */
#include "fake_vendor.h"

#include <stdint.h>
#include <stdlib.h>

#ifdef FAKE_ILP64
typedef int64_t integer;
#define LARGEST INT64_MAX
#else
typedef int32_t integer;
#define LARGEST INT32_MAX
#endif
#ifdef FAKE_WRONG
#define BIAS 1
#else
#define BIAS 0
#endif

static int threads_in_last_call;

int fake_threads_in_last_call(void) {
    return threads_in_last_call;
}

double ddot_(const integer *n, const double *x, const integer *x_step, const double *y,
             const integer *y_step) {
    double sum = 0;
    for (int64_t i = 0; i < *n; i++) {
        sum += x[i * *x_step] * y[i * *y_step];
    }
    return sum;
}

static void require_valid(int64_t rows, int64_t columns, int64_t stride) {
    if (rows < 1 || columns < 1 || stride < rows || columns > LARGEST / stride) {
        abort();
    }
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `real` is a type. */
#define DEFINE_PRODUCTS(real, gemv, gemm)                                                                    \
    void gemv(const char *op, const integer *m, const integer *n, const real *alpha, const real *a,          \
              const integer *lda, const real *x, const integer *x_step, const real *beta, real *y,           \
              const integer *y_step) {                                                                       \
        require_valid(*m, *n, *lda);                                                                         \
        threads_in_last_call = fake_threads();                                                               \
        for (int64_t i = 0; i < (*op == 'T' ? *n : *m); i++) {                                               \
            real sum = BIAS;                                                                                 \
            for (int64_t k = 0; k < (*op == 'T' ? *m : *n); k++) {                                           \
                sum += a[*op == 'T' ? k + i * *lda : i + k * *lda] * x[k * *x_step];                         \
            }                                                                                                \
            y[i * *y_step] = *alpha * sum + (*beta == 0 ? 0 : *beta * y[i * *y_step]);                       \
        }                                                                                                    \
    }                                                                                                        \
    void gemm(const char *op, const char *op_b, const integer *m, const integer *n, const integer *k,        \
              const real *alpha, const real *a, const integer *lda, const real *b, const integer *ldb,       \
              const real *beta, real *c, const integer *ldc) {                                               \
        const integer one = 1;                                                                               \
        require_valid(*k, *op_b == 'N' ? *n : 0, *ldb);                                                      \
        require_valid(*m, *n, *ldc);                                                                         \
        for (int64_t j = 0; j < *n; j++) {                                                                   \
            gemv(op, *op == 'T' ? k : m, *op == 'T' ? m : k, alpha, a, lda, b + j * *ldb, &one, beta,        \
                 c + j * *ldc, &one);                                                                        \
        }                                                                                                    \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

DEFINE_PRODUCTS(double, dgemv_, dgemm_)
#ifdef FAKE_NO_SGEMM
DEFINE_PRODUCTS(float, sgemv_, not_sgemm)
#else
DEFINE_PRODUCTS(float, sgemv_, sgemm_)
#endif
