// Counts and converts characters as scripts do. Sizes and offsets are in bytes.
#ifndef ZYM_UTF8_H
#define ZYM_UTF8_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// The largest code point.
#define UTF8_MAX_CODEPOINT 0x10FFFF

// What stands for a malformed sequence.
#define UTF8_REPLACEMENT_CHAR 0xFFFD

@FUNCTIONS@

#ifdef __cplusplus
}
#endif

#endif
