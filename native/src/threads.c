/* Sets a library's thread count for one call, and gives the application its own setting back. */
#include "blas.h"

static int64_t get_process_threads(const hpcs_blas *blas) {
    /* BLIS counts in 64 bits, OpenBLAS in an int. */
    return blas->info.vendor == HPCS_BLIS ? ((int64_t(*)(void))blas->get_threads)()
                                          : ((int (*)(void))blas->get_threads)();
}

static void set_process_threads(const hpcs_blas *blas, int64_t threads) {
    if (get_process_threads(blas) == threads) {
        return;
    }
    if (blas->info.vendor == HPCS_BLIS) {
        ((void (*)(int64_t))blas->set_threads)(threads);
    } else {
        ((void (*)(int))blas->set_threads)((int)threads);
    }
}

static bool is_adjustable(const hpcs_blas *blas, int32_t threads) {
    return threads > 0 && blas->set_threads && (blas->info.vendor == HPCS_MKL || blas->get_threads);
}

int64_t hpcs_enter_threads(hpcs_blas *blas, int32_t threads) {
    if (!is_adjustable(blas, threads)) {
        return 0;
    }
    if (blas->info.vendor == HPCS_MKL) {
        return ((int (*)(int))blas->set_threads)(threads);
    }
    /* The others have one count for the process: the first of overlapping calls sets it, the last restores
     * it. */
    hpcs_lock();
    if (blas->active_calls++ == 0) {
        blas->saved_threads = get_process_threads(blas);
        set_process_threads(blas, threads);
    }
    hpcs_unlock();
    return 0;
}

void hpcs_leave_threads(hpcs_blas *blas, int32_t threads, int64_t previous) {
    if (!is_adjustable(blas, threads)) {
        return;
    }
    if (blas->info.vendor == HPCS_MKL) {
        ((int (*)(int))blas->set_threads)((int)previous);
        return;
    }
    hpcs_lock();
    if (--blas->active_calls == 0) {
        set_process_threads(blas, blas->saved_threads);
    }
    hpcs_unlock();
}
