/* Usage: thread_tests serial PATH | SCOPE PATH, where SCOPE is per_thread or per_process.
 * A spy takes the place of a handle's dgemv, so that a second thread can act in the middle of a call. */
#include "check.h"
#include "sync.h"

#include <string.h>
#include <time.h>

enum { LIMIT = 1, FIRST_SETTING = 2, SECOND_SETTING = 3, PATIENCE_MS = 100 };

static const char *path;
static gemv_function real_dgemv;
static void (*during_product)(void);

static void spy(const char *operation, fortran_int rows, fortran_int columns, const void *alpha,
                const void *a, fortran_int stride, const void *x, fortran_int x_step, const void *beta,
                void *y, fortran_int y_step, size_t length) {
    during_product();
    real_dgemv(operation, rows, columns, alpha, a, stride, x, x_step, beta, y, y_step, length);
}

static hpcs_blas *open_with_spy(void) {
    hpcs_blas *blas = open_or_fail(path);
    real_dgemv = blas->dgemv;
    blas->dgemv = spy;
    return blas;
}

static double entries[] = {3, 0, 0, 4};
static const hpcs_matrix diagonal = {entries, 2, 2, 2};

static void multiply_on(hpcs_blas *blas, int32_t threads) {
    const double x[] = {5, 6};
    double y[] = {0, 0};
    CHECK(hpcs_gemv(blas, HPCS_DOUBLE, threads, 0, 1, &diagonal, x, 0, y) == HPCS_OK);
    CHECK(y[0] == 15 && y[1] == 24);
}

/* The ways into a library. */

static void by_gemv(void *blas) {
    multiply_on(blas, LIMIT);
}

static void by_gemv_without_a_limit(void *blas) {
    multiply_on(blas, 0);
}

static void by_gemm(void *blas) {
    float twos[] = {2, 0, 0, 2};
    float product[] = {0, 0, 0, 0};
    const hpcs_matrix a = {twos, 2, 2, 2};
    const hpcs_matrix c = {product, 2, 2, 2};
    CHECK(hpcs_gemm(blas, HPCS_SINGLE, LIMIT, 0, 1, &a, &a, 0, &c) == HPCS_OK && product[3] == 4);
}

static void by_spectral_norm(void *blas) {
    double norm = 0;
    CHECK(hpcs_spectral_norm(blas, HPCS_DOUBLE, LIMIT, &diagonal, 1e-9, &norm) == HPCS_OK && norm > 3.9);
}

static void by_opening(void *unused) {
    (void)unused;
    hpcs_close(open_or_fail(path));
}

/* A second caller. The lock here is this program's own, not the shim's. */

static hpcs_blas *second_handle;
static hpcs_thread *second_thread;

static void raise_flag(bool *flag) {
    hpcs_lock(HPCS_COUNT_LOCK);
    *flag = true;
    hpcs_unlock(HPCS_COUNT_LOCK);
}

static bool is_raised(const bool *flag) {
    hpcs_lock(HPCS_COUNT_LOCK);
    const bool raised = *flag;
    hpcs_unlock(HPCS_COUNT_LOCK);
    return raised;
}

static void await_flag(const bool *flag) {
    while (!is_raised(flag)) {
    }
}

/* One caller at a time. */

static void (*second_entry)(void *);
static bool second_has_returned;

static void enter_second(void *blas) {
    second_entry(blas);
    raise_flag(&second_has_returned);
}

/* A slow machine can hide an intruder, but cannot fail a correct shim. */
static void invite_an_intruder(void) {
    second_thread = hpcs_start_thread(enter_second, second_handle);
    const clock_t deadline = clock() + (clock_t)PATIENCE_MS * CLOCKS_PER_SEC / 1000;
    while (clock() < deadline) {
        CHECK(!is_raised(&second_has_returned));
    }
}

static void test_serial(void) {
    void (*const entries_to_try[])(void *) = {by_gemv, by_gemv_without_a_limit, by_gemm, by_spectral_norm,
                                              by_opening};
    hpcs_blas *first_handle = open_with_spy();
    second_handle = open_or_fail(path);
    during_product = invite_an_intruder;
    for (size_t i = 0; i < sizeof entries_to_try / sizeof entries_to_try[0]; i++) {
        second_entry = entries_to_try[i];
        second_has_returned = false;
        by_gemv(first_handle);
        CHECK(hpcs_join_thread(second_thread) && second_has_returned);
    }
    hpcs_close(first_handle);
    hpcs_close(second_handle);
}

/* The thread count, as the application sees it: through the library that does the work. */

static void *backend;
static bool is_per_thread;

static hpcs_function first_of(const char *const *names) {
    while (*names && !hpcs_find(backend, *names)) {
        names++;
    }
    CHECK(*names != NULL);
    return hpcs_find(backend, *names);
}

static int get_count(void) {
    static const char *const names[] = {"fake_threads", "MKL_Get_Max_Threads", "omp_get_max_threads",
                                        "openblas_get_num_threads", NULL};
    int64_t (*blis)(void) = (int64_t(*)(void))hpcs_find(backend, "bli_thread_get_num_threads");
    return blis ? (int)blis() : ((int (*)(void))first_of(names))();
}

static void set_count(int count) {
    static const char *const names[] = {"fake_set_threads", "omp_set_num_threads", "openblas_set_num_threads",
                                        NULL};
    void (*blis)(int64_t) = (void (*)(int64_t))hpcs_find(backend, "bli_thread_set_num_threads");
    int (*mkl)(int) = (int (*)(int))hpcs_find(backend, "MKL_Set_Num_Threads_Local");
    if (blis) {
        blis(count);
    } else if (mkl) {
        mkl(count);
    } else {
        ((void (*)(int))first_of(names))(count);
    }
}

static int limited_products;

static void expect_the_limit(void) {
    CHECK(get_count() == LIMIT);
    limited_products++;
}

static void call_with_a_setting_of_its_own(void *blas) {
    if (is_per_thread) {
        set_count(SECOND_SETTING);
    }
    const int before = get_count();
    by_gemv(blas);
    CHECK(get_count() == before);
}

static void enclose_a_second_call(void) {
    expect_the_limit();
    during_product = expect_the_limit;
    CHECK(hpcs_join_thread(hpcs_start_thread(call_with_a_setting_of_its_own, second_handle)));
    expect_the_limit();
}

static bool second_is_inside;
static bool first_has_returned;

static void outlast_the_first_call(void) {
    raise_flag(&second_is_inside);
    await_flag(&first_has_returned);
    expect_the_limit();
}

static void let_a_second_call_begin(void) {
    during_product = outlast_the_first_call;
    second_thread = hpcs_start_thread(by_gemv, second_handle);
    CHECK(second_thread != NULL);
    await_flag(&second_is_inside);
    expect_the_limit();
}

static void test_overlaps(hpcs_blas *first_handle) {
    const int before = get_count();
    limited_products = 0;
    during_product = enclose_a_second_call;
    by_gemv(first_handle);
    CHECK(limited_products == 3 && get_count() == before);

    limited_products = 0;
    second_is_inside = false;
    first_has_returned = false;
    during_product = let_a_second_call_begin;
    by_gemv(first_handle);
    raise_flag(&first_has_returned);
    CHECK(hpcs_join_thread(second_thread));
    CHECK(limited_products == 2 && get_count() == before);
}

static void test_count(void) {
    char reason[512];
    const char *behind_flexiblas = getenv("FAKE_BACKEND");
    backend = hpcs_load(behind_flexiblas ? behind_flexiblas : path, false, reason, sizeof reason);
    check(backend != NULL, reason, __LINE__);
    set_count(FIRST_SETTING);
    const int before = get_count();
    hpcs_blas *first_handle = open_with_spy();
    hpcs_blas *other_handle = open_with_spy();
    CHECK(get_count() == before);
    second_handle = first_handle;
    test_overlaps(first_handle);
    second_handle = other_handle;
    test_overlaps(first_handle);
    hpcs_close(first_handle);
    hpcs_close(other_handle);
}

int main(int count, char **arguments) {
    CHECK(count == 3);
    path = arguments[2];
    if (strcmp(arguments[1], "serial") == 0) {
        test_serial();
    } else {
        is_per_thread = strcmp(arguments[1], "per_thread") == 0;
        CHECK(is_per_thread || strcmp(arguments[1], "per_process") == 0);
        test_count();
    }
    return EXIT_SUCCESS;
}
