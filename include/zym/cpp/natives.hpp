// C++ callables as functions of a script. Part of zym.hpp.
#ifndef ZYM_CPP_NATIVES_HPP
#define ZYM_CPP_NATIVES_HPP

#include "conversion.hpp"

namespace zym {

// As a native's last parameter: all the remaining arguments.
struct Rest : std::vector<Value> {};

// As a native's result: suspends the script, and hands `value` to whoever runs it.
struct Yield {
    Value value;
};

namespace detail {

// The function type of a callable. A member function takes its object first.
template <class F, class = void> struct Signature {};
template <class R, class... P, bool quiet> struct Signature<R (*)(P...) noexcept(quiet)> { using Type = R(P...); };
template <class R, class C, class... P, bool quiet> struct Signature<R (C::*)(P...) noexcept(quiet)> {
    using Type = R(C &, P...);
    using Bound = R(P...);
};
template <class R, class C, class... P, bool quiet> struct Signature<R (C::*)(P...) const noexcept(quiet)> {
    using Type = R(const C &, P...);
    using Bound = R(P...);
};
template <class R, class C, class... P, bool quiet>
struct Signature<R (C::*)(P...) & noexcept(quiet)> : Signature<R (C::*)(P...)> {};
template <class R, class C, class... P, bool quiet>
struct Signature<R (C::*)(P...) const & noexcept(quiet)> : Signature<R (C::*)(P...) const> {};
template <class F> struct Signature<F, std::void_t<typename Signature<decltype(&F::operator())>::Bound>> {
    using Type = typename Signature<decltype(&F::operator())>::Bound;
};

template <class F, class = void> constexpr bool has_signature = false;
template <class F> constexpr bool has_signature<F, std::void_t<typename Signature<F>::Type>> = true;

// Whether `T` is a class that has no conversion, and so can only be bound.
template <class T, class = void> constexpr bool is_bound = false;
template <class T> constexpr bool is_bound<T, typename Codec<T>::Bindable> = true;

// The class that a pointer or a reference leads to.
template <class T> using Target = std::remove_cv_t<std::remove_pointer_t<Bare<T>>>;
template <class T> constexpr bool leads_to_bound = std::is_class_v<Target<T>> &&is_bound<Target<T>>;

// Whether a result is an object that scripts are to share. What is constant is copied instead.
template <class R>
constexpr bool lends = leads_to_bound<R> && (std::is_same_v<R, Target<R> &> || std::is_same_v<R, Target<R> *>);

template <class T> constexpr bool is_optional = std::is_same_v<T, Rest>;
template <class T> constexpr bool is_optional<std::optional<T>> = true;

template <class T> ZymValue new_instance(State &state, Instance instance, size_t owned_bytes);

template <> struct Codec<Yield> {};

template <> struct Codec<Rest> {
    static bool is(State &, ZymValue) { return true; }
};

[[noreturn]] inline void blame(const Call &call, const std::string &part, const Mismatch &mismatch) {
    throw Error(call.name + part + ": " + mismatch.message());
}

template <class P> decltype(auto) argument(const Call &call, int index) {
    if constexpr (std::is_same_v<Bare<P>, Rest>) {
        Rest rest;
        for (int i = index; i < call.count(); i++) rest.emplace_back(call.state, call[i]);
        return rest;
    } else {
        static_assert(!std::is_base_of_v<Context, Bare<P>>,
                      "take the VM as the first parameter, and as zym::Context &");
        static_assert(!std::is_same_v<P, Bare<P> &> || is_bound<Bare<P>> || std::is_const_v<std::remove_reference_t<P>>,
                      "the argument is a copy, so the script would not see a change: take it by value or by const &");
        try {
            return CodecOf<P>::read(call.state, call[index]);
        } catch (const Mismatch &mismatch) {
            bool is_call = !call.name.empty() && call.name.back() == ')';
            blame(call, is_call ? " argument " + std::to_string(index + 1 - call.first()) : "", mismatch);
        }
    }
}

template <class T> struct Pointee { using Type = T; };
template <class T> struct Pointee<std::shared_ptr<T>> { using Type = std::remove_const_t<T>; };

template <class P>
void find_owner(const Call &call, [[maybe_unused]] int index, [[maybe_unused]] const void *part,
                const Instance *&owner) {
    using T = typename Pointee<Target<P>>::Type;
    if constexpr (leads_to_bound<T>) {
        const Instance *instance = nullptr;
        if (!zym_isNull(call[index])) {
            const T *whole = static_cast<const T *>(call.state.class_of<T>().find(call[index], &instance));
            std::less<const void *> before;
            if (!owner || (!before(part, whole) && before(part, whole + 1))) owner = instance;
        }
    }
}

// Calls with the parameters `P`, which come from the script. `F` is given the call before them.
template <class R, class Indexes, class... P> struct Invoker;

template <class R, size_t... I, class... P> struct Invoker<R, std::index_sequence<I...>, P...> {
    template <class F> static Overload overload(F invoke) {
        int least = 0;
        ((least = is_optional<Bare<P>> ? least : static_cast<int>(I) + 1), ...);
        int most = (std::is_same_v<Bare<P>, Rest> || ...) ? INT_MAX : static_cast<int>(sizeof...(P));
        // Shared, as `std::function` copies and the callable may only be movable.
        auto shared = std::make_shared<F>(std::move(invoke));
        return {least, most, accepts, [shared](const Call &call) { return run(*shared, call); }};
    }

    static bool accepts([[maybe_unused]] const Call &call) { return (CodecOf<P>::is(call.state, call[I]) && ...); }

    template <class F> static ZymValue run(F &invoke, const Call &call) {
        // Braces, so that the first wrong argument is the one that is named.
        [[maybe_unused]] std::tuple<decltype(argument<P>(call, 0))...> arguments{argument<P>(call, I)...};
        if constexpr (std::is_void_v<R>) {
            invoke(call, std::get<I>(std::move(arguments))...);
            return zym_newNull();
        } else {
            R result = invoke(call, std::get<I>(std::move(arguments))...);
            try {
                return answer(call, result);
            } catch (const Mismatch &mismatch) {
                blame(call, " result", mismatch);
            }
        }
    }

    template <class T> static ZymValue answer(const Call &call, T &result) {
        if constexpr (std::is_arithmetic_v<T>) {
            return detail::write(call.state, result);
        } else {
            ZymValue value;
            if constexpr (std::is_same_v<T, Yield>) {
                return zym_yield(call.state.vm, detail::write(call.state, result.value));
            } else if constexpr (lends<R> && std::is_pointer_v<R>) {
                value = lend(call, result);
            } else if constexpr (lends<R>) {
                value = lend(call, std::addressof(result));
            } else {
                value = detail::write(call.state, std::forward<R>(result));
            }
            // The destructors of the result and the arguments are still to run.
            zym_pushRoot(call.state.vm, value);
            return value;
        }
    }

    // The object keeps alive the argument that it is a part of, or else the first that is an instance.
    template <class T> static ZymValue lend(const Call &call, T *object) {
        if (!object) return zym_newNull();
        const Instance *owner = nullptr;
        (find_owner<P>(call, I, object, owner), ...);
        return new_instance<T>(call.state, Instance(owner ? *owner : Instance(), object), 0);
    }
};

template <class Type> struct Binder;

template <class R, class... P> struct Binder<R(P...)> {
    template <class F> static Overload bind(F callable) {
        return Invoker<R, std::index_sequence_for<P...>, P...>::overload(
            [callable = std::move(callable)](const Call &, auto &&...arguments) mutable -> R {
                return std::invoke(callable, std::forward<decltype(arguments)>(arguments)...);
            });
    }
};

template <class R, class... P> struct Binder<R(Context &, P...)> {
    template <class F> static Overload bind(F callable) {
        return Invoker<R, std::index_sequence_for<P...>, P...>::overload(
            [callable = std::move(callable)](const Call &call, auto &&...arguments) mutable -> R {
                Context context(call.state);
                return callable(context, std::forward<decltype(arguments)>(arguments)...);
            });
    }
};

template <class F> Overload overload(F callable) {
    static_assert(has_signature<F>, "a native needs one signature: no auto parameters, templates or overloads");
    return Binder<typename Signature<F>::Type>::bind(std::move(callable));
}

[[noreturn]] inline void no_overload(const Function &function, const Call &call) {
    if (function.overloads.size() == 1) {
        const Overload &only = function.overloads[0];
        int least = only.least - call.first(), most = only.most - call.first();
        std::string range = std::to_string(least);
        if (least != most) range += only.most == INT_MAX ? " or more" : " to " + std::to_string(most);
        throw Error(function.name + " takes " + range + (range == "1" ? " argument" : " arguments") + ", not " +
                    std::to_string(call.rest_count));
    }
    std::string types;
    for (int i = 0; i < call.rest_count; i++) types += (i ? ", " : "") + call.state.type_name(call.rest[i]);
    throw Error(function.name + " has no overload for (" + types + ")");
}

inline ZymValue dispatch(const Function &function, const Call &call) {
    const Overload *candidate = nullptr;
    int candidates = 0;
    for (const Overload &overload : function.overloads) {
        if (call.count() < overload.least || call.count() > overload.most) continue;
        if (function.overloads.size() == 1 || overload.accepts(call)) return overload.run(call);
        candidate = &overload;
        candidates++;
    }
    // The only one that takes so many arguments can say best what is wrong with them.
    if (candidates == 1) return candidate->run(call);
    no_overload(function, call);
}

// Makes the exception in flight the script's error.
inline ZymValue raise(ZymVM *vm) noexcept {
    auto say = [vm](std::string_view text) { zym_runtimeErrorN(vm, text.data(), text.size()); };
    try {
        throw;
    } catch (const Error &error) {
        // One that is only passing through keeps its place and its kind, so that a limit stays uncatchable.
        const ZymError *pending = zym_pendingError(vm);
        bool is_passing = pending && pending->kind == error.kind() && pending->line == error.line() &&
                          error.message() == std::string_view(pending->message, pending->message_length);
        if (!is_passing)
            say(error.frames().empty() && error.line() >= 0 ? error.what() : std::string_view(error.message()));
    } catch (const std::exception &error) {
        say(error.what());
    } catch (...) {
        say("A native threw something that is not a std::exception");
    }
    return ZYM_ERROR;
}

// Every entry from the C API passes through here: no exception may unwind into the VM.
template <class Work> ZymValue guard(ZymVM *vm, Work work) noexcept {
    try {
        return work(State::of(vm));
    } catch (...) {
        return raise(vm);
    }
}

inline ZymValue function_entry(ZymVM *vm, ZymValue context, ZymValue *arguments, int count) {
    return guard(vm, [&](State &state) {
        const Function &function = *static_cast<const Function *>(zym_getNativeData(context));
        return dispatch(function, {state, function.name, ZYM_ERROR, arguments, count});
    });
}

inline const std::string &checked_name(const std::string &name) {
    const char *allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789";
    if (name.empty() || name.find_first_not_of(allowed) != std::string::npos)
        throw Error("'" + name + "' is not a name");
    return name;
}

inline ZymValue new_function(State &state, const std::string &name, std::vector<Overload> overloads) {
    std::string signature = checked_name(name) + "(...)";
    auto function = std::make_unique<Function>(Function{name + "()", std::move(overloads)});
    auto finalize = [](ZymVM *, void *data) { delete static_cast<Function *>(data); };
    ZymValue context = created(zym_createNativeContext(state.vm, function.get(), finalize));
    function.release();
    return created(zym_createNativeClosureVariadic(state.vm, signature.c_str(), function_entry, context));
}

template <class R, class... P> struct Codec<std::function<R(P...)>> {
    static bool is(State &, ZymValue value) { return zym_isFunction(value); }

    static std::function<R(P...)> read(State &state, ZymValue value) {
        if (!is(state, value)) state.expected("a function", value);
        return [function = Value(state, value)](P... arguments) -> R {
            return function.call<R>(pass<P>(std::forward<P>(arguments))...);
        };
    }

    static ZymValue write(State &state, std::function<R(P...)> function) {
        return function ? new_function(state, "native", {detail::overload(std::move(function))}) : zym_newNull();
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
    static ZymValue write(State &state, R (*function)(P...)) {
        return function ? new_function(state, "native", {detail::overload(function)}) : zym_newNull();
    }
};

} // namespace detail

template <class... F> Value Context::function(const std::string &name, F &&...callables) {
    static_assert(sizeof...(F) > 0, "a function needs a callable");
    return wrap(detail::new_function(state(), name, {detail::overload(std::forward<F>(callables))...}));
}

} // namespace zym

#endif
