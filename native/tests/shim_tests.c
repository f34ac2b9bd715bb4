/* Usage: shim_tests works VENDOR BITS PATH | threads PATH | rejected STATUS TEXT PATH */
#include "check.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { ROWS = 7, COLUMNS = 5, STRIDE = 9, ROOM = 64 };

/* Small integers keep every product exact in both precisions. */
static void *filled(hpcs_precision precision, int seed) {
    void *values = calloc(ROOM, precision);
    CHECK(values != NULL);
    for (int i = 0; i < ROOM; i++) {
        hpcs_set(precision, values, i, (i * i * seed + i) % 11 - 5);
    }
    return values;
}

static void test_product(hpcs_blas *blas, hpcs_precision precision, int transpose, int64_t count) {
    const hpcs_matrix a = {filled(precision, 3), ROWS, COLUMNS, STRIDE};
    const hpcs_matrix b = {filled(precision, 5), transpose ? ROWS : COLUMNS, count, STRIDE};
    const hpcs_matrix c = {filled(precision, 7), transpose ? COLUMNS : ROWS, count, STRIDE};
    void *before = filled(precision, 7);
    CHECK(HPCS_OK == (count == 1 ? hpcs_gemv(blas, precision, 2, transpose, 2, &a, b.data, 3, c.data)
                                 : hpcs_gemm(blas, precision, 2, transpose, 2, &a, &b, 3, &c)));
    for (int64_t at = 0; at < ROOM; at++) {
        const int64_t i = at % STRIDE;
        const int64_t j = at / STRIDE;
        double expected = hpcs_get(precision, before, at);
        if (i < c.rows && j < count) {
            expected *= 3;
            for (int64_t k = 0; k < b.rows; k++) {
                expected += 2 * hpcs_get(precision, a.data, transpose ? k + i * STRIDE : i + k * STRIDE) *
                            hpcs_get(precision, b.data, k + j * STRIDE);
            }
        }
        CHECK(hpcs_get(precision, c.data, at) == expected);
    }
    free(a.data);
    free(b.data);
    free(c.data);
    free(before);
}

/* The n x n second-difference matrix has norm 2 + 2 cos(pi / (n + 1)). */
static void test_spectral_norm(hpcs_blas *blas, hpcs_precision precision) {
    const int64_t n = 40;
    const hpcs_matrix a = {calloc((size_t)(n * n), precision), n, n, n};
    double norm = -1;
    CHECK(hpcs_spectral_norm(blas, precision, 1, &a, 1e-12, &norm) == HPCS_OK && norm == 0);
    for (int64_t i = 0; i < n; i++) {
        hpcs_set(precision, a.data, i * n + i, 2);
        if (i > 0) {
            hpcs_set(precision, a.data, i * n + i - 1, -1);
            hpcs_set(precision, a.data, (i - 1) * n + i, -1);
        }
    }
    CHECK(hpcs_spectral_norm(blas, precision, 1, &a, 1e-12, &norm) == HPCS_OK);
    CHECK(fabs(norm - 2 - 2 * cos(acos(-1) / (double)(n + 1))) < (precision == HPCS_SINGLE ? 1e-4 : 1e-10));
    hpcs_set(precision, a.data, 3, NAN);
    CHECK(hpcs_spectral_norm(blas, precision, 1, &a, 1e-12, &norm) == HPCS_BAD_ARGUMENT);
    free(a.data);
}

static void test_edges(hpcs_blas *blas) {
    double values[] = {1, 2, 3, 4};
    double y[] = {NAN, NAN};
    const hpcs_matrix empty = {NULL, 2, 0, 2};
    const hpcs_matrix square = {values, 2, 2, 2};
    const hpcs_matrix bad[] = {{values, 2, 2, 1}, {values, -1, 2, 2}, {values, 2, -1, 2}, {NULL, 2, 2, 2}};
    const hpcs_matrix huge = {values, 2, INT64_MAX / 4, 4};
    CHECK(hpcs_gemv(blas, HPCS_DOUBLE, 1, 0, 1, &empty, NULL, 0, y) == HPCS_OK && y[0] == 0 && y[1] == 0);
    for (size_t i = 0; i < sizeof bad / sizeof bad[0]; i++) {
        CHECK(hpcs_gemv(blas, HPCS_DOUBLE, 1, 0, 1, &bad[i], values, 0, y) == HPCS_BAD_ARGUMENT);
    }
    CHECK(hpcs_gemv(blas, HPCS_DOUBLE, 1, 0, 1, &huge, values, 0, y) == HPCS_TOO_LARGE);
    CHECK(hpcs_gemv(blas, HPCS_DOUBLE, 1, 0, 1, &square, NULL, 0, y) == HPCS_BAD_ARGUMENT);
    CHECK(hpcs_gemv(blas, HPCS_DOUBLE, -1, 0, 1, &square, values, 0, y) == HPCS_BAD_ARGUMENT);
    CHECK(hpcs_gemv(blas, (hpcs_precision)2, 1, 0, 1, &square, values, 0, y) == HPCS_BAD_ARGUMENT);
    CHECK(hpcs_gemv(NULL, HPCS_DOUBLE, 1, 0, 1, &square, values, 0, y) == HPCS_BAD_ARGUMENT);
    CHECK(hpcs_gemm(blas, HPCS_DOUBLE, 1, 0, 1, &square, &empty, 0, &square) == HPCS_BAD_ARGUMENT);
}

static void test_library(const char *path, long vendor, long bits) {
    hpcs_blas *blas = open_or_fail(path);
    hpcs_info info;
    CHECK(hpcs_describe(blas, &info) == HPCS_OK);
    CHECK(info.vendor == vendor && info.integer_bits == bits && info.version[0] != '\0');
    test_edges(blas);
    test_spectral_norm(blas, HPCS_SINGLE);
    test_spectral_norm(blas, HPCS_DOUBLE);
    /* Low limits force the splitting that matrices beyond 2^31 entries get. */
    const int64_t limits[] = {blas->largest_index, 2 * (int64_t)STRIDE, ROWS};
    for (int variant = 0; variant < 24; variant++) {
        blas->largest_index = limits[variant / 8];
        test_product(blas, variant & 1 ? HPCS_SINGLE : HPCS_DOUBLE, (variant & 2) != 0, variant & 4 ? 3 : 1);
    }
    hpcs_close(blas);
}

static void test_threads(const char *path) {
    hpcs_blas *blas = open_or_fail(path);
    int (*in_last_call)(void) = (int (*)(void))hpcs_find(blas->library, "fake_threads_in_last_call");
    int (*get_threads)(void) = (int (*)(void))hpcs_find(blas->library, "openblas_get_num_threads");
    const int own_setting = get_threads();
    test_product(blas, HPCS_DOUBLE, 0, 1);
    CHECK(in_last_call() == 2);
    CHECK(own_setting == 7 && get_threads() == 7);
    hpcs_close(blas);
}

static void test_rejected(const char *path, long expected, const char *text) {
    hpcs_blas *blas = NULL;
    char reason[512];
    CHECK((long)hpcs_open(path, &blas, reason, sizeof reason) == expected);
    CHECK(blas == NULL && strstr(reason, text) != NULL);
}

int main(int count, char **arguments) {
    if (count == 5 && strcmp(arguments[1], "works") == 0) {
        test_library(arguments[4], strtol(arguments[2], NULL, 10), strtol(arguments[3], NULL, 10));
    } else if (count == 5 && strcmp(arguments[1], "rejected") == 0) {
        test_rejected(arguments[4], strtol(arguments[2], NULL, 10), arguments[3]);
    } else {
        CHECK(count == 3 && strcmp(arguments[1], "threads") == 0);
        test_threads(arguments[2]);
    }
    return EXIT_SUCCESS;
}
