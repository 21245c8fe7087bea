// A script's fibers, driven from C++. Part of zym.hpp.
#ifndef ZYM_CPP_FIBER_HPP
#define ZYM_CPP_FIBER_HPP

#include "conversion.hpp"

namespace zym {

// A call that the script pauses with `Fiber.yield`. It converts to and from a script's fiber, and copies share it.
class Fiber {
public:
    // As `Fiber.new(function)`.
    explicit Fiber(const Value &function) {
        auto state = function.state();
        if (!function.is_function()) state->expected("a function", function.raw());
        ZymValue fiber = zym_newFiber(state->live(), function.raw());
        if (fiber == ZYM_ERROR) throw Error("Cannot make a fiber: its function must take no argument or one");
        fiber_ = Value(*state, fiber);
    }

    // Runs it until it yields or returns, and gives that value. `input` is what its `Fiber.yield` returns.
    template <class R = Value, class T = std::nullptr_t> R call(T &&input = nullptr) const {
        auto state = fiber_.state();
        ZymVM *vm = state->live();
        detail::Pack<true, T> pack(*state, std::forward<T>(input));
        return detail::finish<R>(*state, zym_callFiber(vm, fiber_.raw(), *pack.data()));
    }

    Progress status() const { return static_cast<Progress>(zym_fiberStatus(fiber_.state()->live(), fiber_.raw())); }
    bool is_done() const { return status() == Progress::done; }

    // The value of the error that ended it, or else null.
    Value error() const {
        auto state = fiber_.state();
        return Value(*state, zym_fiberError(state->live(), fiber_.raw()));
    }

    // As scripts have it.
    const Value &value() const noexcept { return fiber_; }

private:
    friend struct detail::Codec<Fiber>;

    Fiber() = default;

    Value fiber_;
};

namespace detail {

template <> struct Codec<Fiber> {
    static bool is(State &state, ZymValue value) { return zym_fiberStatus(state.vm, value) != ZYM_TASK_NONE; }
    static std::string annotation(State &) { return "fiber"; }
    static ZymValue write(State &state, const Fiber &fiber) { return Codec<Value>::write(state, fiber.value()); }

    static Fiber read(State &state, ZymValue value) {
        if (!is(state, value)) state.expected("a fiber", value);
        Fiber fiber;
        fiber.fiber_ = Value(state, value);
        return fiber;
    }
};

} // namespace detail
} // namespace zym

#endif
