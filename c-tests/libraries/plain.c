/* A library that knows nothing of Zym. */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#pragma GCC visibility push(default)

#define SAME(name, type) \
    type same_##name(type value) { return value; }

SAME(bool, bool)
SAME(i8, int8_t)
SAME(u8, uint8_t)
SAME(i16, int16_t)
SAME(u16, uint16_t)
SAME(i32, int32_t)
SAME(u32, uint32_t)
SAME(i64, int64_t)
SAME(u64, uint64_t)
SAME(float, float)
SAME(double, double)
SAME(text, const char *)
SAME(pointer, void *)

static int calls;

int count_calls(void) { return ++calls; }
int64_t successor(int64_t value) { return value + 1; }
uint64_t largest(void) { return UINT64_MAX; }
void store(double *out, double value) { *out = value; }

/* More arguments of each kind than there are registers for. */
double mix(int8_t a, double b, int16_t c, float d, int e, double f, long g, float h, uint8_t i, double j, int k, double l,
           int m, double n, int8_t o, double p, int q, float r) {
    double all[] = {a, b, c, d, e, f, (double)g, h, i, j, k, l, m, n, o, p, q, r}, total = 0;
    for (size_t at = 0; at < sizeof all / sizeof *all; at++) total += all[at] * (double)(at + 1);
    return total;
}
