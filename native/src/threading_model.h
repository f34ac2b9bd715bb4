/* Learns whether a library takes several callers, and which thread counts govern it. */
#ifndef HPCS_THREADING_MODEL_H
#define HPCS_THREADING_MODEL_H

#include "blas.h"

/* Fills blas->threading once the vendor is known. Returns false if memory or threads ran out. */
bool hpcs_learn_threading(hpcs_blas *blas);

#endif
