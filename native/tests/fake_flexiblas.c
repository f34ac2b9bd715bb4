/* Makes the fake BLAS pose as FlexiBLAS. It passes thread counts on to the OpenBLAS or BLIS that the variable
 * FAKE_BACKEND names, which it loads privately, so that its handle leads to none of the backend's symbols. */
#include "fake_vendor.h"
#include "platform.h"

#include <stdint.h>
#include <stdlib.h>

static hpcs_function find_in_backend(const char *name) {
    char reason[8];
    const char *path = getenv("FAKE_BACKEND");
    void *backend = path ? hpcs_load(path, false, reason, sizeof reason) : NULL;
    if (!backend) {
        abort();
    }
    return hpcs_find(backend, name);
}

int flexiblas_get_num_threads(void) {
    int (*openblas)(void) = (int (*)(void))find_in_backend("openblas_get_num_threads");
    int64_t (*blis)(void) = (int64_t(*)(void))find_in_backend("bli_thread_get_num_threads");
    return openblas ? openblas() : (int)blis();
}

void flexiblas_set_num_threads(int count) {
    void (*openblas)(int) = (void (*)(int))find_in_backend("openblas_set_num_threads");
    void (*blis)(int64_t) = (void (*)(int64_t))find_in_backend("bli_thread_set_num_threads");
    if (count < 1) {
        abort();
    }
    if (openblas) {
        openblas(count);
    } else {
        blis(count);
    }
}

void flexiblas_get_version(int *major, int *minor, int *patch) {
    *major = 3;
    *minor = 4;
    *patch = 5;
}

int fake_threads(void) {
    return flexiblas_get_num_threads();
}
