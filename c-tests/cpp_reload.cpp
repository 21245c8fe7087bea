// Reloading files from C++.
#include "check.h"
#include "zym/zym.hpp"

int main() {
    write_file("main.zym", "var m = import(\"m\")");
    write_file("m.zym", "var n = 0\nfunc next() { return n += 1 }\nreturn {next}");
    zym::Vm vm;
    vm.run_file<void>("main.zym");
    CHECK(vm.eval<int>("m.next()") == 1);

    write_file("m.zym", "var n = 0\nfunc next() { return n += 10 }\nreturn {next}");
    vm.reload_file("main.zym");
    vm.reload_keeping_modules(vm.compile("func twice() { return 2 * m.next() }"));
    CHECK(vm.call<int>("twice") == 22);

    write_file("m.zym", "var = ;");
    try {
        vm.reload_file("main.zym");
        CHECK(false);
    } catch (const zym::Error &error) {
        CHECK(mentions(error.what(), "m.zym"));
    }
    CHECK(vm.run<int>(vm.compile("m.next()")) == 21);
}
