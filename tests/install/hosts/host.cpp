// Prints the library's version and 42.
#include <iostream>
#include <zym/zym.hpp>

int main() {
    zym::Vm vm;
    vm.def("area", [](int width, int height) { return width * height; });
    std::cout << zym_version() << ' ' << vm.eval<int>("area(6, 7)") << '\n';
}
