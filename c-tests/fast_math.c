/* This is built and linked with -ffast-math, which makes the process flush tiny numbers to zero. */
#include "check.h"

__attribute__((noinline)) static uint64_t bits_as_number(ZymValue value) {
    double number = zym_asNumber(value);
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    return bits;
}

__attribute__((noinline)) static ZymValue number_of_bits(uint64_t bits) {
    double number;
    memcpy(&number, &bits, sizeof number);
    return zym_newNumber(number);
}

int main(void) {
    ZymVM* vm = new_vm();
    ZymValue text = zym_newString(vm, "text");
    CHECK(bits_as_number(text) == 0x7ff8000000000000 && zym_isNumber(number_of_bits(text)));
    CHECK(run(vm, "func test(x) { return [x == 0, x / 2 > 0, pcall(() => [7, 8][x]).ok] }") == OK);
    CHECK(shows(vm, "test(1e-310)", "[false, true, false]"));
    end_vm(vm);
}
