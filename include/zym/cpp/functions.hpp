// C++ callables as functions of a script. Part of zym.hpp.
#ifndef ZYM_CPP_FUNCTIONS_HPP
#define ZYM_CPP_FUNCTIONS_HPP

#include "declarations.hpp"
#include "natives.hpp"

namespace zym {
namespace detail {

// ---- Putting a function together ----

inline Function named_function(State &state, std::string name) {
    Function function;
    function.entry = dispatch;
    function.state = &state;
    function.name = std::move(name);
    return function;
}

// To be called after each change to a function.
inline void pick_entry(Function &function) {
    bool is_simple = function.overloads.size() == 1 && function.overloads[0].shortcut && !function.fuel;
    function.entry = is_simple ? function.overloads[0].shortcut : dispatch;
    function.callable = is_simple ? function.overloads[0].callable.get() : nullptr;
}

// Adds a callable or a note. `Class` is the bound class that the function is a member of, or else void.
template <class Class, class F> void add_to(Function &function, std::optional<Cost> &cost, F &&part) {
    if constexpr (std::is_same_v<Bare<F>, Doc>) {
        function.doc = part.text;
    } else if constexpr (std::is_same_v<Bare<F>, Cost>) {
        cost = part;
    } else if constexpr (std::is_same_v<Bare<F>, Params>) {
        size_t hidden = std::is_void_v<Class> ? 1 : 2;
        if (function.overloads.empty() || function.overloads.back().types.size() != part.names.size() + hidden)
            throw Error(function.name + " needs one name for each parameter of the callable before them");
        for (const std::string &name : part.names) checked_name(name);
        function.overloads.back().parameter_names = part.names;
    } else {
        function.overloads.push_back(detail::overload<Class>(std::forward<F>(part)));
    }
}

// Adds them all, or none if one is refused. Gives the cost, if one is stated.
template <class Class, class... F> std::optional<Cost> add_all(Function &function, F &&...parts) {
    static_assert((!is_note<Bare<F>> || ...), "a function needs a callable");
    Function changed = function;
    std::optional<Cost> cost;
    (add_to<Class>(changed, cost, std::forward<F>(parts)), ...);
    if (cost) changed.fuel = cost->fuel;
    pick_entry(function = std::move(changed));
    return cost;
}

// ---- Function values ----

inline ZymValue function_entry(ZymVM *, ZymValue context, ZymValue *arguments, int count) {
    const Function &function = *static_cast<const Function *>(zym_getNativeData(context));
    return function.entry(function, nullptr, ZYM_ERROR, arguments, count);
}

inline ZymValue new_function(const std::string &name, Function described) {
    ZymVM *vm = described.state->vm;
    std::string signature = checked_name(name) + "(...)";
    auto function = std::make_unique<Function>(std::move(described));
    pick_entry(*function);
    auto finalize = [](ZymVM *, void *data) { delete static_cast<Function *>(data); };
    ZymValue context = created(zym_createNativeContext(vm, function.get(), finalize));
    static_cast<void>(function.release());
    return created(zym_createNativeClosureVariadic(vm, signature.c_str(), function_entry, context));
}

template <class F> ZymValue new_unnamed_function(State &state, F &&callable) {
    Function function = named_function(state, "native()");
    function.overloads.push_back(detail::overload(std::forward<F>(callable)));
    return new_function("native", std::move(function));
}

// Cost bounds follow only a call of a global native, so a function that has a cost becomes one. The VM charges it.
inline void define_priced(State &state, const std::string &name, Function function, Cost cost) {
    function.fuel = 0;
    Value native(state, new_function(name, std::move(function)));
    if (!zym_defineNativeClosure(state.vm, native.raw())) out_of_memory();
    zym_setNativeCost(state.vm, name.c_str(), cost.fuel, cost.heap_bytes);
    // A variable of the same name would win over it.
    if (zym_getGlobal(state.vm, name.c_str()) != native.raw()) Context{state}[name] = native;
}

template <class R, class... P> struct Codec<std::function<R(P...)>> {
    static bool is(State &, ZymValue value) { return zym_isFunction(value); }
    static std::string annotation(State &) { return "function"; }

    static std::function<R(P...)> read(State &state, ZymValue value) {
        if (!is(state, value)) state.expected("a function", value);
        return [function = Value(state, value)](P... arguments) -> R {
            return function.call<R>(pass<P>(std::forward<P>(arguments))...);
        };
    }

    static ZymValue write(State &state, std::function<R(P...)> function) {
        return function ? new_unnamed_function(state, std::move(function)) : zym_newNull();
    }

    // A parameter such as `Enemy &` is there to be changed.
    template <class A> static decltype(auto) pass(A &&argument) {
        if constexpr (lends<A> && std::is_reference_v<A>) {
            return std::addressof(argument);
        } else {
            return std::forward<A>(argument);
        }
    }
};

template <class R, class... P, bool quiet> struct Codec<R (*)(P...) noexcept(quiet)> {
    static std::string annotation(State &) { return "function"; }

    static ZymValue write(State &state, R (*function)(P...)) {
        return function ? new_unnamed_function(state, function) : zym_newNull();
    }
};

} // namespace detail

template <class... F> Value Context::function(const std::string &name, F &&...callables) {
    detail::Function described = detail::named_function(state(), name + "()");
    detail::add_all<void>(described, std::forward<F>(callables)...);
    return wrap(detail::new_function(name, std::move(described)));
}

template <class... F> void Context::def(const std::string &name, F &&...callables) {
    detail::Function described = detail::named_function(state(), name + "()");
    if (std::optional<Cost> cost = detail::add_all<void>(described, std::forward<F>(callables)...)) {
        detail::define_priced(state(), name, described, *cost);
    } else {
        (*this)[name] = wrap(detail::new_function(name, described));
    }
    detail::declare_function(state(), name, "func " + name, described);
}

} // namespace zym

#endif
