/* The number functions that zym.h defines inline give the same bits as the library's. */
#include "check.h"

/* A host may declare them again. */
bool zym_isNumber(ZymValue value);

static bool (*volatile is_number)(ZymValue) = zym_isNumber;
static double (*volatile as_number)(ZymValue) = zym_asNumber;
static bool (*volatile to_number)(ZymValue, double*) = zym_toNumber;
static ZymValue (*volatile new_number)(double) = zym_newNumber;

static bool same_bits(double a, double b) { return memcmp(&a, &b, sizeof a) == 0; }

__attribute__((flatten)) static void compare(uint64_t bits) {
    double number, inlined = 7, called = 7;
    memcpy(&number, &bits, sizeof number);
    CHECK(zym_newNumber(number) == new_number(number));
    CHECK(zym_isNumber(bits) == is_number(bits));
    CHECK(same_bits(zym_asNumber(bits), as_number(bits)));
    CHECK(zym_toNumber(bits, &inlined) == to_number(bits, &called) && same_bits(inlined, called));
    CHECK(zym_toNumber(bits, NULL) == to_number(bits, NULL));
}

int main(void) {
    /* Every sign, exponent and tag, with the payloads of the constants and the largest. */
    for (uint64_t top = 0; top <= 0xffff; top++) {
        for (uint64_t payload = 0; payload <= 7; payload++) compare(top << 48 | payload);
        compare(top << 48 | 0xffffffffffff);
    }
    return 0;
}
