/* Learns a library's vendor, version and integer width from its symbols and its answers. */
#ifndef HPCS_IDENTIFY_H
#define HPCS_IDENTIFY_H

#include "blas.h"

/* Fills blas->info and blas->threading. Returns false if memory or threads ran out. */
bool hpcs_identify(hpcs_blas *blas, const char *path);

#endif
