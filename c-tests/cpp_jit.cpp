// Exceptions and backtraces in natives that compiled code has called.
#include <stdexcept>
#include <unwind.h>

#include "check.hpp"

namespace {

// The outermost address that the system's unwinder gets to.
uintptr_t bottom_of_stack() {
    uintptr_t last = 0;
    auto note = [](_Unwind_Context *frame, void *data) {
        if (uintptr_t address = _Unwind_GetIP(frame)) *static_cast<uintptr_t *>(data) = address;
        return _URC_NO_REASON;
    };
    _Unwind_Backtrace(note, &last);
    return last;
}

void natives_unwind(bool is_on) {
    zym::Vm vm;
    const bool is_compiled = vm.set_jit(is_on);
    CHECK(is_on || !is_compiled);
    const uintptr_t bottom = bottom_of_stack();
    vm.def("sees_bottom", [bottom](int n) { return n % 1000 != 0 || bottom_of_stack() == bottom; });
    vm.def("recovers", [](int n) {
        try {
            if (n % 1000 == 0) throw std::runtime_error("inside");
        } catch (const std::runtime_error &) {
            return 1;
        }
        return 0;
    });
    vm.def("throws_at", [](int n, int when) {
        if (n == when) throw std::runtime_error("too late");
    });
    vm.eval(R"(
        for (var w = 0; w < 400000; w++) { }
        func probe(n, when, depth) {
            if (depth > 0) return 0 + probe(n, when, depth - 1)
            throws_at(n, when)
            return sees_bottom(n) ? recovers(n) : 1000
        }
        func all(when) { var total = 0; for (var n = 0; n < 30000; n++) total += probe(n, when, 5); return total }
    )");
    CHECK(vm.call<int>("all", -1) == 30);
    CHECK(has(ERROR_OF(vm.call<int>("all", 29000)).message(), "too late"));
    CHECK(shows(vm, "var caught; try { all(29000) } catch (e) { caught = length(e.trace) } caught", "8"));
    CHECK(!vm.set_jit(false) && vm.call<int>("all", -1) == 30);
}

}  // namespace

int main() {
    if (std::getenv("ZYM_GC_STRESS") || std::getenv("ZYM_STACK_STRESS")) return 0;
    natives_unwind(false);
    natives_unwind(true);
}
