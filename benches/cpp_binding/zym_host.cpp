// Through the C++ API; see measure.h.
#include <zym/zym.hpp>

#include "measure.h"

struct Counter {
    double x = 0, y = 0, total = 0;
    double add(double amount) { return total += amount; }
};

static std::optional<zym::Vm> vm;
static Counter counter;

static void start() {
    vm.emplace();
    vm->def("add", [](double a, double b) { return a + b; });
    vm->bind<Counter>("Counter")
        .field("x", &Counter::x)
        .field("y", &Counter::y)
        .field("total", &Counter::total)
        .method("add", &Counter::add);
    vm->eval(ZYM_SCRIPT);
}

static void finish() { vm.reset(); }

static double run(const char *name, int rounds) { return vm->call<double>(name, &counter, rounds); }

static double call_script(int rounds) {
    zym::Value sum = (*vm)["sum"];
    double total = 0;
    for (int i = 0; i < rounds; i++) total = sum.call<double>(total, 1);
    return total;
}
