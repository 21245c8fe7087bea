/* What the tests of native code share. The Makefile builds libraries/ into a folder beside them. */
#pragma once
#include "check.h"

#include <dirent.h>
#include <limits.h>
#include <unistd.h>

#ifdef _WIN32
#define SO ".dll"
#define TEMPORARY_FOLDER_VARIABLE "TMP"
#else
#define SO ".so"
#define TEMPORARY_FOLDER_VARIABLE "TMPDIR"
#endif

static inline bool exists(const char* path) { return access(path, F_OK) == 0; }

/* Copies at most `limit` bytes. */
static inline void copy_file(const char* from, const char* to, long limit) {
    FILE *in = fopen(from, "rb"), *out = fopen(to, "wb");
    CHECK(in && out);
    for (int byte; limit-- > 0 && (byte = getc(in)) != EOF;) putc(byte, out);
    CHECK(fclose(in) == 0 && fclose(out) == 0);
}

/* Makes that folder appear as "lib" in the current one. */
static inline void link_libraries(const char* program) {
    char folder[4096];
#ifdef _WIN32
    snprintf(folder, sizeof folder, "%.*s/libraries", (int)(strrchr(program, '\\') - program), program);
    DIR* files = opendir(folder);
    CHECK(files && mkdir("lib", 0700) == 0);
    for (struct dirent* file; (file = readdir(files));) {
        char from[8192], to[512];
        snprintf(from, sizeof from, "%s/%s", folder, file->d_name);
        snprintf(to, sizeof to, "lib/%s", file->d_name);
        if (file->d_name[0] != '.') copy_file(from, to, LONG_MAX);
    }
    closedir(files);
#else
    snprintf(folder, sizeof folder, "%.*s/libraries", (int)(strrchr(program, '/') - program), program);
    CHECK(symlink(folder, "lib") == 0);
#endif
}
