/* The operating system's locks and threads. */
#ifndef HPCS_SYNC_H
#define HPCS_SYNC_H

#include <stdbool.h>

/* Whoever needs both takes them in this order. */
typedef enum {
    HPCS_SERIAL_LOCK, /* Held during a call to a library that takes one caller at a time. */
    HPCS_COUNT_LOCK,  /* Held while a process-wide thread count is read or changed. */
    HPCS_LOCKS
} hpcs_lock_name;

void hpcs_lock(hpcs_lock_name name);
void hpcs_unlock(hpcs_lock_name name);

typedef struct hpcs_thread hpcs_thread;

/* Returns NULL if no thread can be started. */
hpcs_thread *hpcs_start_thread(void (*work)(void *), void *argument);

/* Waits for the thread and frees it. Returns false for NULL. */
bool hpcs_join_thread(hpcs_thread *thread);

#endif
