/* Brackets each call to a library: waits its turn, sets the thread count, and gives the application its own
 * setting back. */
#ifndef HPCS_THREADS_H
#define HPCS_THREADS_H

#include "platform.h"

#include <stdint.h>

typedef enum {
    HPCS_COUNT_INT,
    HPCS_COUNT_INT64,
    /* FlexiBLAS 3 passes an int to BLIS's 64-bit setter, so BLIS's -1 for "unset" must not go back. */
    HPCS_COUNT_POSITIVE_INT
} hpcs_count_type;

/* A thread count's getter and setter. Both are NULL if there is no such count. */
typedef struct {
    hpcs_function get, set;
    hpcs_count_type type;
} hpcs_count;

/* The calls that overlap on a process-wide count, through any handle. Guarded by HPCS_COUNT_LOCK. */
typedef struct {
    int64_t active_calls;
    int64_t saved_threads;
    int64_t threads_in_use;
} hpcs_overlap;

typedef struct {
    bool is_serial;
    int (*exchange_local)(int); /* MKL's setter for the calling thread. It returns the count before. */
    hpcs_count openmp;          /* The OpenMP runtime's count, which is per thread. */
    hpcs_count own;             /* The library's count. */
    hpcs_overlap *overlap;      /* NULL unless the library's count is process-wide. */
} hpcs_threading;

typedef struct {
    int64_t openmp, own;
} hpcs_saved_counts;

int64_t hpcs_get_count(const hpcs_count *count);
void hpcs_set_count(const hpcs_count *count, int64_t threads);

/* Both must run on the thread that calls the library, with the same `threads`. */
hpcs_saved_counts hpcs_begin_call(const hpcs_threading *threading, int32_t threads);
void hpcs_end_call(const hpcs_threading *threading, int32_t threads, hpcs_saved_counts saved);

#endif
