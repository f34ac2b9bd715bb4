/* GEMV and GEMM. A BLAS answers bad arguments with stale output or by ending the process, so none reach it.
 */
#include "blas.h"

typedef union {
    float single;
    double wide;
} scalar;

static scalar to_scalar(hpcs_precision precision, double value) {
    scalar result = {.wide = 0};
    hpcs_set(precision, &result, 0, value);
    return result;
}

static void *offset(hpcs_precision precision, void *data, int64_t count) {
    return (char *)data + count * (int64_t)precision;
}

static int64_t smaller(int64_t a, int64_t b) {
    return a < b ? a : b;
}

hpcs_status hpcs_check_call(const hpcs_blas *blas, hpcs_precision precision, int32_t threads,
                            const hpcs_matrix *a) {
    if (!blas || (precision != HPCS_SINGLE && precision != HPCS_DOUBLE) || threads < 0 || !a || a->rows < 0 ||
        a->columns < 0 || a->stride < a->rows || (!a->data && a->rows > 0 && a->columns > 0)) {
        return HPCS_BAD_ARGUMENT;
    }
    const bool addressable = a->stride == 0 || a->columns <= INT64_MAX / HPCS_DOUBLE / a->stride;
    return a->rows > blas->largest_index || !addressable ? HPCS_TOO_LARGE : HPCS_OK;
}

/* How many columns one call may take before an offset overflows the library's integers. */
static int64_t panel_width(const hpcs_blas *blas, const hpcs_matrix *a) {
    return a->stride > blas->largest_index ? 1 : blas->largest_index / a->stride;
}

static hpcs_matrix part(hpcs_precision precision, const hpcs_matrix *a, int64_t row, int64_t rows,
                        int64_t column, int64_t columns) {
    return (hpcs_matrix){offset(precision, a->data, row + column * a->stride), rows, columns,
                         columns == 1 ? rows : a->stride};
}

/* A BLAS leaves the output untouched when the inner dimension is empty, even for beta = 0. */
static void scale(hpcs_precision precision, double beta, const hpcs_matrix *c) {
    for (int64_t j = 0; j < c->columns; j++) {
        for (int64_t i = j * c->stride; i < j * c->stride + c->rows; i++) {
            hpcs_set(precision, c->data, i, beta == 0 ? 0 : beta * hpcs_get(precision, c->data, i));
        }
    }
}

static void call(const hpcs_blas *blas, hpcs_precision precision, bool transpose, double alpha, hpcs_matrix a,
                 hpcs_matrix b, double beta, hpcs_matrix c) {
    const scalar alpha_value = to_scalar(precision, alpha);
    const scalar beta_value = to_scalar(precision, beta);
    const char *operation = transpose ? "T" : "N";
    const int64_t one = 1;
    if (c.columns == 1) {
        (precision == HPCS_SINGLE ? blas->sgemv : blas->dgemv)(operation, &a.rows, &a.columns, &alpha_value,
                                                               a.data, &a.stride, b.data, &one, &beta_value,
                                                               c.data, &one, 1);
    } else {
        (precision == HPCS_SINGLE ? blas->sgemm : blas->dgemm)(
            operation, "N", &c.rows, &c.columns, &b.rows, &alpha_value, a.data, &a.stride, b.data, &b.stride,
            &beta_value, c.data, &c.stride, 1, 1);
    }
}

static void multiply_in_panels(const hpcs_blas *blas, hpcs_precision precision, bool transpose, double alpha,
                               const hpcs_matrix *a, const hpcs_matrix *b, double beta,
                               const hpcs_matrix *c) {
    const int64_t outer_width = smaller(panel_width(blas, b), panel_width(blas, c));
    for (int64_t k = 0, count = 0; k < c->columns; k += count) {
        count = smaller(outer_width, c->columns - k);
        for (int64_t j = 0, width = 0; j < a->columns; j += width) {
            width = smaller(panel_width(blas, a), a->columns - j);
            const hpcs_matrix panel = part(precision, a, 0, a->rows, j, width);
            if (transpose) {
                call(blas, precision, true, alpha, panel, part(precision, b, 0, b->rows, k, count), beta,
                     part(precision, c, j, width, k, count));
            } else {
                call(blas, precision, false, alpha, panel, part(precision, b, j, width, k, count),
                     j == 0 ? beta : 1, part(precision, c, 0, c->rows, k, count));
            }
        }
    }
}

hpcs_status hpcs_gemm(hpcs_blas *blas, hpcs_precision precision, int32_t threads, int32_t transpose,
                      double alpha, const hpcs_matrix *a, const hpcs_matrix *b, double beta,
                      const hpcs_matrix *c) {
    const hpcs_matrix *operands[] = {a, b, c};
    for (int i = 0; i < 3; i++) {
        const hpcs_status status = hpcs_check_call(blas, precision, threads, operands[i]);
        if (status != HPCS_OK) {
            return status;
        }
    }
    if (b->rows != (transpose ? a->rows : a->columns) || c->rows != (transpose ? a->columns : a->rows) ||
        b->columns != c->columns) {
        return HPCS_BAD_ARGUMENT;
    }
    if (b->rows == 0 || c->rows == 0 || c->columns == 0) {
        scale(precision, beta, c);
        return HPCS_OK;
    }
    const hpcs_saved_counts saved = hpcs_begin_call(&blas->threading, threads);
    multiply_in_panels(blas, precision, transpose != 0, alpha, a, b, beta, c);
    hpcs_end_call(&blas->threading, threads, saved);
    return HPCS_OK;
}

hpcs_status hpcs_gemv(hpcs_blas *blas, hpcs_precision precision, int32_t threads, int32_t transpose,
                      double alpha, const hpcs_matrix *a, const void *x, double beta, void *y) {
    if (!a) {
        return HPCS_BAD_ARGUMENT;
    }
    const int64_t inputs = transpose ? a->rows : a->columns;
    const int64_t outputs = transpose ? a->columns : a->rows;
    const hpcs_matrix input = {(void *)x, inputs, 1, inputs};
    const hpcs_matrix output = {y, outputs, 1, outputs};
    return hpcs_gemm(blas, precision, threads, transpose, alpha, a, &input, beta, &output);
}
