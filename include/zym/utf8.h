// Generated from src/capi by `make headers`. Do not edit.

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

// ---- UTF-8 ----

// The length of the sequence that a byte's high bits announce, from 1 to 4; 0 if it cannot start one.
int utf8_charlen(unsigned char lead);

// Decodes the first character of `size` bytes and returns its length. If there is none the result is 0; if it is
// malformed, overlong or a surrogate, the result is 0 and `*codepoint` is `UTF8_REPLACEMENT_CHAR`.
int utf8_decode(const char *text, size_t size, uint32_t *codepoint);

// Writes up to 4 bytes, with no NUL, and returns how many. 0 for a surrogate or above `UTF8_MAX_CODEPOINT`.
int utf8_encode(uint32_t codepoint, char *out);

// The number of characters in `size` bytes. A byte that is not part of a well-formed sequence counts as one.
int utf8_strlen(const char *text, int size);

// Whether all of `size` bytes are well-formed UTF-8.
bool utf8_validate(const char *text, size_t size);

// The byte offset of the character at `index`; `size` for the end. -1 beyond that, or if the text is empty.
int utf8_offset(const char *text, int size, int index);

// The offset of the character after the one at `offset`; -1 if there is none.
int utf8_next(const char *text, int size, int offset);

// The offset of the character that ends at `offset`; -1 if there is none.
int utf8_prev(const char *text, int offset);

// Gives the byte offsets of the characters from `start` up to `end`, which may be beyond the last. False if `start`
// has no offset or `end` is before it.
bool utf8_substring(const char *text, int size, int start, int end, int *from, int *to);

// A copy with ASCII letters in upper case and a NUL after it, which the host frees with `free`. Empty text gives
// `NULL` and a length of 0.
char *utf8_toupper(const char *text, int size, int *length);

// As `utf8_toupper`, in lower case.
char *utf8_tolower(const char *text, int size, int *length);

#ifdef __cplusplus
}
#endif

#endif
