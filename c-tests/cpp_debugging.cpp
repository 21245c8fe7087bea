// The C++ API: the debug server, the profiler and coverage.
#include "check.hpp"

#include <chrono>

static std::string content(std::FILE* file) {
    std::string text;
    std::rewind(file);
    for (int byte; (byte = std::fgetc(file)) != EOF;) text += static_cast<char>(byte);
    std::fclose(file);
    return text;
}

int main() {
    zym::Vm vm;
    FAILS("Cannot listen for a debugger on port 0", vm.debug_listen(0, ""));
    CHECK(vm.debug_listen(0, "secret") > 0);
    FAILS("Cannot start coverage", vm.start_coverage());
    vm.debug_poll();
    vm.debug_close();
    vm.debug_wait();

    vm.def("work", [] {
        auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(200);
        while (std::chrono::steady_clock::now() < end) {}
    });
    vm.start_coverage();
    vm.start_profile();
    vm.run(vm.compile("func f() { work() }\nf()", "a.zym"));
    std::FILE *profile = std::fopen("profile", "w+"), *coverage = std::fopen("coverage", "w+");
    vm.stop_profile(profile);
    vm.stop_coverage(coverage);
    CHECK(has(content(profile), "<script>;f;work ") && has(content(coverage), "FNDA:1,f\n"));
    FAILS("The profiler is not on, or its file cannot be written", vm.stop_profile(nullptr));
}
