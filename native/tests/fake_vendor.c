/* A vendor's name and thread count for the fake BLAS. FAKE_BLIS and FAKE_MKL count for each thread.
 * Otherwise it is OpenBLAS: on pthreads, on OpenMP (FAKE_OPENMP) or without threads (FAKE_SERIAL). */
#include "fake_vendor.h"

#include <stdint.h>
#include <stdio.h>

#ifdef _MSC_VER
#define PER_THREAD __declspec(thread)
#else
#define PER_THREAD _Thread_local
#endif

enum { DEFAULT_THREADS = 7 };

#if defined(FAKE_BLIS) || defined(FAKE_MKL) || defined(FAKE_OPENMP)
static PER_THREAD int threads = DEFAULT_THREADS;
#elif defined(FAKE_SERIAL)
static const int threads = 1;
#else
static int threads = DEFAULT_THREADS;
#endif

int fake_threads(void) {
    return threads;
}

void fake_set_threads(int count) {
#ifdef FAKE_SERIAL
    (void)count;
#else
    threads = count;
#endif
}

#if defined(FAKE_BLIS)
const char *bli_info_get_version_str(void) {
    return "Fake 1.0";
}

int64_t bli_thread_get_num_threads(void) {
    return threads;
}

void bli_thread_set_num_threads(int64_t count) {
    threads = (int)count;
}

#elif defined(FAKE_MKL)
void MKL_Get_Version_String(char *text, int size) {
    (void)snprintf(text, (size_t)size, "Fake 1.0");
}

int MKL_Set_Num_Threads_Local(int count) {
    const int previous = threads;
    threads = count;
    return previous;
}

#else
const char *openblas_get_config(void) {
    return "Fake 1.0";
}

#ifdef FAKE_OPENMP
/* As in the real one, the getter tells what any thread set last, which need not be the caller's count. */
static int last_set = DEFAULT_THREADS;

int openblas_get_parallel(void) {
    return 2;
}

int openblas_get_num_threads(void) {
    return last_set;
}

void openblas_set_num_threads(int count) {
    last_set = count;
    threads = count;
}

int omp_get_max_threads(void) {
    return threads;
}

void omp_set_num_threads(int count) {
    threads = count;
}

#else
int openblas_get_parallel(void) {
#ifdef FAKE_SERIAL
    return 0;
#else
    return 1;
#endif
}

int openblas_get_num_threads(void) {
    return threads;
}

void openblas_set_num_threads(int count) {
    fake_set_threads(count);
}
#endif
#endif
