/* The operating system's loader and lock. */
#ifndef HPCS_PLATFORM_H
#define HPCS_PLATFORM_H

#include <stdbool.h>
#include <stddef.h>

typedef void (*hpcs_function)(void);

void *hpcs_load(const char *path, bool share_symbols, char *reason, size_t reason_size);
hpcs_function hpcs_find(void *library, const char *name);
void hpcs_lock(void);
void hpcs_unlock(void);

/* snprintf for text that may be cut short. */
void hpcs_format(char *text, size_t size, const char *format, ...);

#endif
