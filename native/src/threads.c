#include "threads.h"

#include "sync.h"

int64_t hpcs_get_count(const hpcs_count *count) {
    if (count->type == HPCS_COUNT_INT64) {
        return ((int64_t(*)(void))count->get)();
    }
    const int threads = ((int (*)(void))count->get)();
    return count->type == HPCS_COUNT_POSITIVE_INT && threads < 1 ? 1 : threads;
}

void hpcs_set_count(const hpcs_count *count, int64_t threads) {
    if (count->type == HPCS_COUNT_INT64) {
        ((void (*)(int64_t))count->set)(threads);
    } else {
        ((void (*)(int))count->set)((int)threads);
    }
}

/* Returns the count before. It skips a needless set, after which AOCL 5.2 would stop following OpenMP. */
static int64_t exchange(const hpcs_count *count, int64_t threads) {
    if (!count->set) {
        return 0;
    }
    const int64_t previous = hpcs_get_count(count);
    if (previous != threads) {
        hpcs_set_count(count, threads);
    }
    return previous;
}

/* The first of overlapping calls chooses the count. Each sets it, because OpenBLAS 0.3 on OpenMP reports
 * one count for the process but applies it to the setting thread alone. */
static void join_overlap(const hpcs_count *count, hpcs_overlap *overlap, int32_t threads) {
    hpcs_lock(HPCS_COUNT_LOCK);
    if (overlap->active_calls == 0) {
        overlap->saved_threads = hpcs_get_count(count);
        overlap->threads_in_use = threads;
    }
    overlap->active_calls++;
    hpcs_set_count(count, overlap->threads_in_use);
    hpcs_unlock(HPCS_COUNT_LOCK);
}

static void leave_overlap(const hpcs_count *count, hpcs_overlap *overlap) {
    hpcs_lock(HPCS_COUNT_LOCK);
    overlap->active_calls--;
    if (overlap->active_calls == 0) {
        exchange(count, overlap->saved_threads);
    }
    hpcs_unlock(HPCS_COUNT_LOCK);
}

/* OpenMP's count is saved first and restored last, because a library's setter may overwrite it. */
static hpcs_saved_counts limit(const hpcs_threading *threading, int32_t threads) {
    hpcs_saved_counts saved = {0, 0};
    saved.openmp = exchange(&threading->openmp, threads);
    if (threading->exchange_local) {
        saved.own = threading->exchange_local(threads);
    } else if (threading->overlap) {
        join_overlap(&threading->own, threading->overlap, threads);
    } else {
        saved.own = exchange(&threading->own, threads);
    }
    return saved;
}

static void restore(const hpcs_threading *threading, hpcs_saved_counts saved) {
    if (threading->exchange_local) {
        threading->exchange_local((int)saved.own);
    } else if (threading->overlap) {
        leave_overlap(&threading->own, threading->overlap);
    } else {
        exchange(&threading->own, saved.own);
    }
    exchange(&threading->openmp, saved.openmp);
}

hpcs_saved_counts hpcs_begin_call(const hpcs_threading *threading, int32_t threads) {
    /* One lock serves all serial libraries, since a wrapper hides which of them it leads to. */
    if (threading->is_serial) {
        hpcs_lock(HPCS_SERIAL_LOCK);
    }
    return threads > 0 ? limit(threading, threads) : (hpcs_saved_counts){0, 0};
}

void hpcs_end_call(const hpcs_threading *threading, int32_t threads, hpcs_saved_counts saved) {
    if (threads > 0) {
        restore(threading, saved);
    }
    if (threading->is_serial) {
        hpcs_unlock(HPCS_SERIAL_LOCK);
    }
}
