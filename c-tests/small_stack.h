/* Runs work on a thread with a stack of a given size. */
#pragma once
#include "check.h"
#include <pthread.h>

static inline void on_thread(void* (*work)(void*), void* argument, size_t stack_bytes) {
    pthread_attr_t attributes;
    pthread_t thread;
    CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, stack_bytes) == 0);
    CHECK(pthread_create(&thread, &attributes, work, argument) == 0 && pthread_join(thread, NULL) == 0);
    pthread_attr_destroy(&attributes);
}

/* The least that a host must give. Unoptimised frames are many times larger. */
static inline size_t small_stack(void) { return same(getenv("ZYM_PROFILE"), "debug") ? 2 << 20 : 256 << 10; }
