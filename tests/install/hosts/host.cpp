// Prints the library's version and 42.
#include <iostream>
#include <zym/zym.h>

int main() {
    ZymVM *vm = zym_newVM();
    std::cout << zym_version() << ' ' << zym_asNumber(zym_eval(vm, "6 * 7")) << '\n';
    zym_freeVM(vm);
}
