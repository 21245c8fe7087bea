/* Wrong on purpose: the library reads a collected string, in a page that is still in use. */
#include "../check.h"
#include "zym/utf8.h"

int main(void) {
    ZymVM* vm = new_vm();
    const char* text = zym_asCString(zym_newString(vm, "collected"));
    zym_pushRoot(vm, zym_newString(vm, "neighbour"));
    zym_gcCycle(vm);
    uint32_t codepoint;
    utf8_decode(text, 1, &codepoint);
    zym_freeVM(vm);
}
