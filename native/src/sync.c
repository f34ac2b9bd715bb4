#include "sync.h"

#include <stdlib.h>

#ifdef _WIN32
#include <windows.h>
typedef HANDLE system_thread;
#else
#include <pthread.h>
typedef pthread_t system_thread;
#endif

struct hpcs_thread {
    system_thread handle;
    void (*work)(void *);
    void *argument;
};

#ifdef _WIN32
static SRWLOCK locks[HPCS_LOCKS] = {SRWLOCK_INIT, SRWLOCK_INIT};

void hpcs_lock(hpcs_lock_name name) {
    AcquireSRWLockExclusive(&locks[name]);
}

void hpcs_unlock(hpcs_lock_name name) {
    ReleaseSRWLockExclusive(&locks[name]);
}

static DWORD WINAPI run(void *started) {
    const hpcs_thread *thread = started;
    thread->work(thread->argument);
    return 0;
}

static bool start(hpcs_thread *thread) {
    thread->handle = CreateThread(NULL, 0, run, thread, 0, NULL);
    return thread->handle != NULL;
}

static void wait_for(const hpcs_thread *thread) {
    WaitForSingleObject(thread->handle, INFINITE);
    CloseHandle(thread->handle);
}

#else
static pthread_mutex_t locks[HPCS_LOCKS] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};

void hpcs_lock(hpcs_lock_name name) {
    pthread_mutex_lock(&locks[name]);
}

void hpcs_unlock(hpcs_lock_name name) {
    pthread_mutex_unlock(&locks[name]);
}

static void *run(void *started) {
    const hpcs_thread *thread = started;
    thread->work(thread->argument);
    return NULL;
}

static bool start(hpcs_thread *thread) {
    return pthread_create(&thread->handle, NULL, run, thread) == 0;
}

static void wait_for(const hpcs_thread *thread) {
    pthread_join(thread->handle, NULL);
}
#endif

hpcs_thread *hpcs_start_thread(void (*work)(void *), void *argument) {
    hpcs_thread *thread = malloc(sizeof *thread);
    if (!thread) {
        return NULL;
    }
    thread->work = work;
    thread->argument = argument;
    if (!start(thread)) {
        free(thread);
        return NULL;
    }
    return thread;
}

bool hpcs_join_thread(hpcs_thread *thread) {
    if (!thread) {
        return false;
    }
    wait_for(thread);
    free(thread);
    return true;
}
