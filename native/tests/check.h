/* What the test programs share. */
#ifndef HPCS_CHECK_H
#define HPCS_CHECK_H

#include "blas.h"

#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition) check(condition, #condition, __LINE__)

static inline void check(bool holds, const char *text, int line) {
    if (!holds) {
        printf("line %d: %s\n", line, text);
        exit(EXIT_FAILURE);
    }
}

static inline hpcs_blas *open_or_fail(const char *path) {
    hpcs_blas *blas = NULL;
    char reason[512];
    const hpcs_status status = hpcs_open(path, &blas, reason, sizeof reason);
    check(status == HPCS_OK, reason, __LINE__);
    return blas;
}

#endif
