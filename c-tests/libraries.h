/* What the tests of native code share. The Makefile builds libraries/ into a folder beside them. */
#pragma once
#include "check.h"

#include <unistd.h>

/* Makes that folder appear as "lib" in the current one. */
static inline void link_libraries(const char* program) {
    char folder[4096];
    snprintf(folder, sizeof folder, "%.*s/libraries", (int)(strrchr(program, '/') - program), program);
    CHECK(symlink(folder, "lib") == 0);
}

static inline bool exists(const char* path) { return access(path, F_OK) == 0; }

/* Copies at most `limit` bytes. */
static inline void copy_file(const char* from, const char* to, long limit) {
    FILE *in = fopen(from, "rb"), *out = fopen(to, "wb");
    CHECK(in && out);
    for (int byte; limit-- > 0 && (byte = getc(in)) != EOF;) putc(byte, out);
    CHECK(fclose(in) == 0 && fclose(out) == 0);
}
