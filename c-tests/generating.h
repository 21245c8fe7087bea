/* Builds long source texts. */
#pragma once
#include "hosting.h"

static struct { char* text; size_t length, capacity; } generated;

/* Appends `pattern` `count` times, with each `#` as the number of the round. */
static inline void generate(size_t count, const char* pattern) {
    for (size_t round = 0; round < count; round++) {
        for (const char* next = pattern; *next; next++) {
            if (generated.length + 32 > generated.capacity)
                CHECK((generated.text = realloc(generated.text, generated.capacity += generated.capacity / 2 + 4096)) != NULL);
            char* end = generated.text + generated.length;
            if (*next == '#') generated.length += sprintf(end, "%lu", (unsigned long)round);
            else *end = *next, generated.length++;
        }
    }
}

/* Ends the text, which is valid until the next is begun. */
static inline const char* generated_text(void) {
    generated.text[generated.length] = 0;
    generated.length = 0;
    return generated.text;
}

static inline const char* surrounded(const char* start, size_t count, const char* pattern, const char* end) {
    generate(1, start), generate(count, pattern), generate(1, end);
    return generated_text();
}
