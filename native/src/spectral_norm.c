/* Golub-Kahan bidiagonalisation. The largest singular value needs no reorthogonalisation. */
#include "blas.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

enum { MOST_HALF_STEPS = 1000, QUIET_STEPS = 3 };

static double normalise(hpcs_precision precision, void *values, int64_t length) {
    double sum = 0;
    for (int64_t i = 0; i < length; i++) {
        sum += hpcs_get(precision, values, i) * hpcs_get(precision, values, i);
    }
    const double norm = sqrt(sum);
    for (int64_t i = 0; i < length && norm > 0; i++) {
        hpcs_set(precision, values, i, hpcs_get(precision, values, i) / norm);
    }
    return norm;
}

static void fill_start(hpcs_precision precision, void *values, int64_t length) {
    uint64_t state = 1;
    for (int64_t i = 0; i < length; i++) {
        state = state * 6364136223846793005ULL + 1442695040888963407ULL;
        hpcs_set(precision, values, i, ldexp((double)(state >> 11), -53) - 0.5);
    }
    normalise(precision, values, length);
}

/* The bidiagonal's singular values are the eigenvalues of the tridiagonal with a zero diagonal and these
 * off-diagonal entries. A shift exceeds them all exactly when every pivot is positive. */
static bool exceeds_all(const double *entries, int count, double shift) {
    double pivot = shift;
    for (int i = 0; i < count && pivot > 0; i++) {
        pivot = shift - entries[i] * (entries[i] / pivot);
    }
    return pivot > 0;
}

static double largest_singular_value(const double *entries, int count, double low, double tolerance) {
    double high = low + entries[count - 1];
    while (high - low > tolerance * high) {
        const double middle = (low + high) / 2;
        *(exceeds_all(entries, count, middle) ? &high : &low) = middle;
    }
    return low;
}

static hpcs_status iterate(hpcs_blas *blas, hpcs_precision precision, int32_t threads, const hpcs_matrix *a,
                           void *left, void *right, double tolerance, double *norm) {
    const double epsilon = precision == HPCS_SINGLE ? FLT_EPSILON : DBL_EPSILON;
    double entries[MOST_HALF_STEPS];
    double last = 0;
    fill_start(precision, left, a->rows);
    for (int count = 0, quiet = 0; count < MOST_HALF_STEPS && quiet < 2 * QUIET_STEPS;) {
        const bool transpose = count % 2 == 0;
        void *output = transpose ? right : left;
        const hpcs_status status =
            hpcs_gemv(blas, precision, threads, transpose, 1, a, transpose ? left : right, -last, output);
        last = normalise(precision, output, transpose ? a->columns : a->rows);
        /* MinGW-w64 10's isfinite trips -Wconversion. A norm is never negative, and NaN compares false. */
        const bool is_finite = last <= DBL_MAX;
        if (status != HPCS_OK || !is_finite) {
            return status != HPCS_OK ? status : HPCS_BAD_ARGUMENT;
        }
        if (last <= epsilon * *norm) {
            break;
        }
        entries[count++] = last;
        const double next =
            largest_singular_value(entries, count, *norm, fmax(tolerance / 16, 2 * DBL_EPSILON));
        quiet = next - *norm <= tolerance * next / 2 ? quiet + 1 : 0;
        *norm = next;
    }
    return HPCS_OK;
}

hpcs_status hpcs_spectral_norm(hpcs_blas *blas, hpcs_precision precision, int32_t threads,
                               const hpcs_matrix *a, double tolerance, double *norm) {
    hpcs_status status =
        norm && tolerance >= 0 ? hpcs_check_call(blas, precision, threads, a) : HPCS_BAD_ARGUMENT;
    if (status != HPCS_OK) {
        return status;
    }
    *norm = 0;
    if (a->rows == 0 || a->columns == 0) {
        return HPCS_OK;
    }
    void *left = calloc((size_t)a->rows, precision);
    void *right = calloc((size_t)a->columns, precision);
    status = left && right ? iterate(blas, precision, threads, a, left, right, tolerance, norm)
                           : HPCS_OUT_OF_MEMORY;
    free(left);
    free(right);
    return status;
}
