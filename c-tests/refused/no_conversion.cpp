// This must not compile, and the compiler must name the type: see cpp-header-test.
#include "zym/zym.hpp"

int main() {
    zym::Vm vm;
    vm.def("count", [](const std::multiset<int>& items) { return items.size(); });
}
