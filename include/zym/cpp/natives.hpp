// C++ callables, with their types erased. Part of zym.hpp.
#ifndef ZYM_CPP_NATIVES_HPP
#define ZYM_CPP_NATIVES_HPP

#include "live.hpp"

namespace zym {

// As a native's last parameter: all the remaining arguments.
struct Rest : std::vector<Value> {};

// As a native's result: suspends the script, and hands `value` to whoever runs it.
struct Yield {
    Value value;
};

namespace detail {

template <> struct Codec<Yield> {};

template <> struct Codec<Rest> {
    static bool is(State &, ZymValue) { return true; }
};

template <class T> constexpr bool is_optional = std::is_same_v<T, Rest> || is_std_optional<T>;

template <class T> struct Pointee { using Type = T; };
template <class T> struct Pointee<T *> { using Type = T; };
template <class T> struct Pointee<std::shared_ptr<T>> { using Type = T; };

// The object that a parameter or a result leads to, constant or not. For a value, it is that value.
template <class P>
using Object = std::conditional_t<std::is_same_v<typename Pointee<Bare<P>>::Type, Bare<P>>, std::remove_reference_t<P>,
                                  typename Pointee<Bare<P>>::Type>;

template <class P>
constexpr bool takes_instance = leads_to_bindable<std::remove_cv_t<Object<P>>> && !std::is_pointer_v<Object<P>>;

// Whether a parameter lets the native change an instance.
template <class P>
constexpr bool may_change = takes_instance<P> && !std::is_const_v<Object<P>> &&
                            (std::is_lvalue_reference_v<P> || !std::is_same_v<Object<P>, Bare<P>>);

// ---- Arguments ----

[[noreturn]] inline void blame(const Call &call, const std::string &part, const Mismatch &mismatch) {
    throw Refusal(call.function.name + part + ": " + mismatch.message());
}

[[noreturn]] inline void blame_argument(const Call &call, int index, const Mismatch &mismatch) {
    const std::string &name = call.function.name;
    int position = index - call.first();
    if (name.empty() || name.back() != ')' || position < 0) blame(call, "", mismatch);
    std::string part = " argument " + std::to_string(position + 1);
    auto at = static_cast<size_t>(position);
    if (call.chosen && at < call.chosen->parameter_names.size()) part += " (" + call.chosen->parameter_names[at] + ")";
    blame(call, part, mismatch);
}

inline Mismatch read_only(const Instance &instance) { return Mismatch("the " + instance.info->name + " is read-only"); }

// Notes an argument that the native may change. Hosts often take `T &` just to read, so a read-only object whose
// `plain_size` bytes are all that there is to it is let in, and compared afterwards.
inline void note_change(const Call &call, int index, const ClassInfo &info, size_t plain_size) {
    if (call.function.only_reads || zym_isNull(call[index])) return;
    auto [object, instance] = object_of(info, call[index]);
    if (!instance->is_read_only) {
        if (!instance->object) call.changes.push_back({index, instance, object, {}});
    } else if (plain_size) {
        call.changes.push_back({index, instance, object, std::string(static_cast<char *>(object), plain_size)});
    } else {
        throw read_only(*instance);
    }
}

inline void settle_changes(const Call &call) {
    for (const Change &change : call.changes) {
        if (!change.before) {
            change.instance->place->changed();
        } else if (std::memcmp(change.object, change.before->data(), change.before->size()) != 0) {
            std::memcpy(change.object, change.before->data(), change.before->size());
            blame_argument(call, change.index, read_only(*change.instance));
        }
    }
}

template <class T, class = void> constexpr bool has_view = false;
template <class T> constexpr bool has_view<T, std::void_t<typename Codec<T>::View>> = true;

template <class P> decltype(auto) read_parameter(State &state, ZymValue value) {
    if constexpr (std::is_same_v<P, const Bare<P> &> && has_view<Bare<P>>) {
        return Codec<Bare<P>>::view(state, value);
    } else if constexpr (std::is_same_v<P, Bare<P> &>) {
        return detail::read<P>(state, value);
    } else {
        return CodecOf<P>::read(state, value);
    }
}

template <class P> decltype(auto) argument(const Call &call, int index) {
    if constexpr (std::is_same_v<Bare<P>, Rest>) {
        Rest rest;
        for (int i = index; i < call.count(); i++) rest.emplace_back(call.state, call[i]);
        return rest;
    } else {
        static_assert(!std::is_base_of_v<Context, Bare<P>>,
                      "take the VM as the first parameter, and as zym::Context &");
        static_assert(!std::is_same_v<P, Bare<P> &> || is_bindable<Bare<P>>,
                      "the argument is a copy, so the script would not see a change: take it by value or by const &");
        try {
            if constexpr (may_change<P>) {
                using T = Object<P>;
                if (const ClassInfo *info = call.state.find_class<T>())
                    note_change(call, index, *info, std::is_trivially_copyable_v<T> ? sizeof(T) : 0);
            }
            return read_parameter<P>(call.state, call[index]);
        } catch (const Mismatch &mismatch) {
            blame_argument(call, index, mismatch);
        }
    }
}

// ---- Results ----

// The argument that a result is a part of, or else the first that is an instance.
struct Owner {
    Instance *instance = nullptr;
    bool is_around = false;

    void consider(const ClassInfo *info, size_t size, ZymValue value, const void *result) {
        Instance *candidate = info ? info->state->instance_in(value, info) : nullptr;
        const char *whole = candidate ? static_cast<const char *>(info->object_in(*candidate)) : nullptr;
        if (!whole) return;
        std::less<const void *> before;
        bool contains = !before(result, whole) && before(result, whole + size);
        if (instance && !contains) return;
        instance = candidate;
        is_around = contains;
    }

    bool is_read_only() const { return is_around && instance->is_read_only; }

    // The place of a result whose type has this key.
    std::shared_ptr<Place> place_of(const void *type, void *result) const {
        if (!instance) return Place::root_of(borrowed(result), true);
        char *whole = static_cast<char *>(instance->find());
        if (!is_around) return instance->home().beside(whole, result);
        return instance->home().member(type, static_cast<char *>(result) - whole);
    }

    // Whether the result is the argument itself, as one of its own class or of a base.
    bool is_same_object(const ClassInfo &info, const void *result) const {
        return instance && info.object_in(*instance) == result;
    }

    // Has an instance that stands for the argument's object remember which class that is of.
    void keep_class(ZymValue value) const {
        Instance &result = bytes_of<Instance>(value);
        if (!result.object || !instance->object) return;
        result.own_class = instance->own_class ? instance->own_class : instance->info;
        result.own_object = instance->own_class ? instance->own_object : instance->object.get();
    }

    // An instance for an object that stays in C++, and that keeps the argument alive.
    ZymValue lend(ClassInfo &info, const void *type, void *result, bool is_constant) const {
        bool is_itself = is_same_object(info, result), is_locked = is_constant || is_read_only();
        if (is_around && !is_itself && !is_constant) return show_instance(info, *place_of(type, result), is_locked);
        Instance lent;
        if (!instance || instance->object) {
            lent = Instance::of(instance ? std::shared_ptr<void>(instance->object, result) : borrowed(result));
        } else {
            lent = Instance::at(is_itself && instance->info == &info ? instance->place : place_of(type, result));
        }
        lent.is_read_only = is_locked;
        ZymValue value = new_instance_of(info, std::move(lent));
        if (is_itself) keep_class(value);
        return value;
    }
};

// Whether a result is an object that scripts are to share. What is constant is copied instead.
template <class R>
constexpr bool lends = leads_to_bindable<R> && (std::is_same_v<R, Target<R> &> || std::is_same_v<R, Target<R> *>);

// What a getter does with a result that is a copy.
enum class Copies { are_the_scripts, are_read_only };

// Calls with the parameters `P`, which come from the script. `F` is given the call before them.
template <class R, class Indexes, class... P> struct Invoker;

template <class R, size_t... I, class... P> struct Invoker<R, std::index_sequence<I...>, P...> {
    template <Copies copies = Copies::are_the_scripts, class F>
    static Overload overload(F invoke, Entry shortcut = nullptr) {
        int least = 0;
        ((least = is_optional<Bare<P>> ? least : static_cast<int>(I) + 1), ...);
        int most = (std::is_same_v<Bare<P>, Rest> || ...) ? INT_MAX : static_cast<int>(sizeof...(P));
        std::vector<Annotated> types{
            Annotated{annotation<Bare<R>>, false, false},
            Annotated{annotation<Bare<P>>, is_optional<Bare<P>>, std::is_same_v<Bare<P>, Rest>}...};
        std::shared_ptr<void> callable(
            new F(std::move(invoke)), +[](F *own) { delete own; });
        return {least, most, accepts, fits, run<copies, F>, std::move(callable), shortcut, std::move(types), {}};
    }

    static bool accepts([[maybe_unused]] const Call &call) { return (CodecOf<P>::is(call.state, call[I]) && ...); }

    static bool fits([[maybe_unused]] const Call &call) {
        try {
            (check_parts<P>(call, I), ...);
            return true;
        } catch (const Mismatch &) {
            return false;
        }
    }

    template <class T> static void check_parts([[maybe_unused]] const Call &call, [[maybe_unused]] int index) {
        if constexpr (has_parts<Bare<T>>) read_parameter<T>(call.state, call[index]);
    }

    template <Copies copies, class F> static ZymValue run(void *callable, const Call &call) {
        F &invoke = *static_cast<F *>(callable);
        // Braces, so that the first wrong argument is the one that is named.
        [[maybe_unused]] std::tuple<decltype(argument<P>(call, 0))...> arguments{argument<P>(call, I)...};
        if constexpr (std::is_void_v<R>) {
            invoke(call, std::get<I>(std::move(arguments))...);
            if (!call.changes.empty()) settle_changes(call);
            return zym_newNull();
        } else {
            R result = invoke(call, std::get<I>(std::move(arguments))...);
            if (!call.changes.empty()) settle_changes(call);
            try {
                if constexpr (std::is_arithmetic_v<Bare<R>>) {
                    return detail::write(call.state, result);
                } else if constexpr (std::is_same_v<Bare<R>, Yield>) {
                    return zym_yield(call.state.vm, detail::write(call.state, result.value));
                } else {
                    ZymValue value = answer<copies>(call, result);
                    // The destructors of the result and the arguments are still to run.
                    zym_pushRoot(call.state.vm, value);
                    return value;
                }
            } catch (const Mismatch &mismatch) {
                blame(call, " result", mismatch);
            }
        }
    }

    static Owner owner_of([[maybe_unused]] const Call &call, [[maybe_unused]] const void *result) {
        Owner owner;
        (consider<P>(owner, call, I, result), ...);
        return owner;
    }

    template <class T>
    static void consider([[maybe_unused]] Owner &owner, [[maybe_unused]] const Call &call, [[maybe_unused]] int index,
                         [[maybe_unused]] const void *result) {
        if constexpr (takes_instance<T>) {
            using Class = std::remove_cv_t<Object<T>>;
            owner.consider(call.state.find_class<Class>(), sizeof(Class), call[index], result);
        }
    }

    template <class T> static ZymValue lend(const Call &call, T *object) {
        using Class = std::remove_const_t<T>;
        if (!object) return zym_newNull();
        return owner_of(call, object)
            .lend(call.state.class_of<Class>(), &type_key<Class>, const_cast<Class *>(object), std::is_const_v<T>);
    }

    template <Copies copies, class T> static ZymValue answer(const Call &call, T &result) {
        State &state = call.state;
        using Class = std::remove_cv_t<Object<R>>;
        constexpr bool is_reference = std::is_same_v<R, Object<R> &>, is_pointer = std::is_same_v<R, Object<R> *>;
        if constexpr (lends<R> && is_pointer) {
            return lend(call, result);
        } else if constexpr (lends<R> && (is_only_bindable<Class> || is_announced<Class>)) {
            return lend(call, std::addressof(result));
        } else {
            if constexpr (lends<R>) {
                if (state.find_class<Class>()) return lend(call, std::addressof(result));
            }
            if constexpr (std::is_same_v<R, Class &> && has_parts<Class>) {
                if constexpr (Storable<Class>::value) {
                    Owner owner = owner_of(call, std::addressof(result));
                    if (owner.is_read_only()) return write_read_only(state, result);
                    return show(state, result, *owner.place_of(&type_key<Class>, std::addressof(result)),
                                call.function.name);
                } else {
                    return write_read_only(state, result);
                }
            } else if constexpr (takes_instance<R> && std::is_const_v<Object<R>> && (is_reference || is_pointer)) {
                const Class *object = nullptr;
                if constexpr (is_reference)
                    object = std::addressof(result);
                else
                    object = result;
                if constexpr (std::is_copy_constructible_v<Class>) {
                    if (object && !would_slice(*object)) return copy<copies>(state, *object);
                }
                return lend(call, object);
            } else if constexpr (takes_instance<R> && std::is_same_v<Bare<R>, std::shared_ptr<Class>>) {
                const void *object = result.get();
                Value value(state, detail::write(state, std::forward<R>(result)));
                Owner owner = owner_of(call, object);
                if (object && owner.is_same_object(state.class_of<Class>(), object)) owner.keep_class(value.raw());
                return value.raw();
            } else {
                return copy<copies>(state, std::forward<R>(result));
            }
        }
    }

    template <Copies copies, class T> static ZymValue copy(State &state, T &&result) {
        if constexpr (copies == Copies::are_read_only) {
            return write_read_only(state, std::forward<T>(result));
        } else {
            return detail::write(state, std::forward<T>(result));
        }
    }
};

// ---- Choosing an overload ----

[[noreturn]] inline void no_overload(const Call &call) {
    const Function &function = call.function;
    if (function.overloads.size() == 1) {
        const Overload &only = function.overloads[0];
        int least = only.least - call.first(), most = only.most - call.first();
        std::string range = std::to_string(least);
        if (least != most) range += only.most == INT_MAX ? " or more" : " to " + std::to_string(most);
        throw Refusal(function.name + " takes " + range + (range == "1" ? " argument" : " arguments") + ", not " +
                      std::to_string(call.rest_count));
    }
    std::string types;
    for (int i = 0; i < call.rest_count; i++) types += (i ? ", " : "") + call.state.type_name(call.rest[i]);
    throw Refusal(function.name + " has no overload for (" + types + ")");
}

// The first overload that the arguments fit. Failing that, the one that can say best what is wrong with them.
inline const Overload &choose(const Call &call) {
    const Overload *counted = nullptr, *first = nullptr, *doubtful = nullptr;
    int candidates = 0;
    for (const Overload &overload : call.function.overloads) {
        if (call.count() < overload.least || call.count() > overload.most) continue;
        counted = &overload;
        candidates++;
        if (call.function.overloads.size() == 1 || !overload.accepts(call)) continue;
        // Looking at items costs a conversion, so it is done only where a later overload would do too.
        if (doubtful && doubtful->fits(call)) return *doubtful;
        if (!first) first = &overload;
        doubtful = &overload;
    }
    if (first) return first == doubtful || doubtful->fits(call) ? *doubtful : *first;
    if (candidates == 1) return *counted;
    no_overload(call);
}

// The `Entry` that serves any function.
inline ZymValue dispatch(const Function &function, Instance *, ZymValue self, const ZymValue *rest,
                         int count) noexcept {
    State &state = *function.state;
    return guard(state, [&] {
        if (function.fuel && !zym_useFuel(state.vm, function.fuel)) return ZYM_ERROR;
        Call call{state, function, self, rest, count};
        call.chosen = &choose(call);
        return call.chosen->run(call.chosen->callable.get(), call);
    });
}

// ---- The short way, for numbers and booleans ----

template <class T> constexpr bool is_scalar = std::is_arithmetic_v<Bare<T>> && !has_conversion<Bare<T>>;
// Writing one of these cannot fail.
template <class T>
constexpr bool is_small_scalar = is_scalar<T> && (sizeof(Bare<T>) <= 4 || std::is_same_v<Bare<T>, double>);

template <class R> ZymValue scalar_result(const Function &function, R result) {
    if constexpr (is_small_scalar<R>) {
        return detail::write(*function.state, result);
    } else {
        try {
            return detail::write(*function.state, result);
        } catch (const Mismatch &mismatch) {
            throw Refusal(function.name + " result: " + mismatch.message());
        }
    }
}

// Calls `F` without the machinery above, if the arguments are just right. `Self` is void, or the instance's parameter.
template <class F, class R, class Self, class... P> struct Shortcut {
    static ZymValue enter(const Function &function, Instance *bytes, ZymValue self, const ZymValue *rest,
                          int count) noexcept {
        return enter(function, bytes, self, rest, count, std::index_sequence_for<P...>());
    }

    template <size_t... I>
    static ZymValue enter(const Function &function, Instance *bytes, ZymValue self, const ZymValue *rest, int count,
                          std::index_sequence<I...>) noexcept {
        State &state = *function.state;
        bool is_usual = count == sizeof...(P) && (CodecOf<P>::is(state, rest[I]) && ...);
        void *object = nullptr;
        if constexpr (!std::is_void_v<Self>) {
            is_usual = is_usual && bytes && bytes->info == function.owner;
            constexpr bool is_constant = std::is_const_v<std::remove_reference_t<Self>>;
            if (is_usual) object = is_constant || function.only_reads ? bytes->find() : bytes->find_to_change();
            is_usual = object;
        }
        if (!is_usual) return dispatch(function, bytes, self, rest, count);
        try {
            auto invoke = [&]() -> R {
                F &callable = *static_cast<F *>(function.callable);
                if constexpr (std::is_void_v<Self>) {
                    return callable.plain(CodecOf<P>::read(state, rest[I])...);
                } else {
                    return callable.plain(*static_cast<Bare<Self> *>(object), CodecOf<P>::read(state, rest[I])...);
                }
            };
            if constexpr (std::is_void_v<R>) {
                return invoke(), zym_newNull();
            } else {
                return scalar_result<Bare<R>>(function, invoke());
            }
        } catch (...) {
            return raise(state);
        }
    }
};

template <class F, class R, class Self, class... P> constexpr Entry shortcut() {
    if constexpr ((std::is_void_v<R> || is_scalar<R>)&&((is_scalar<P>)&&...)) {
        return Shortcut<F, R, Self, P...>::enter;
    } else {
        return nullptr;
    }
}

// ---- Binding a callable ----

template <class F, class R> struct Plain {
    F callable;

    template <class... A> R plain(A &&...arguments) { return std::invoke(callable, std::forward<A>(arguments)...); }
    template <class... A> R operator()(const Call &, A &&...arguments) { return plain(std::forward<A>(arguments)...); }
};

template <class F, class R> struct WithContext {
    F callable;

    template <class... A> R operator()(const Call &call, A &&...arguments) {
        Context context(call.state);
        return callable(context, std::forward<A>(arguments)...);
    }
};

// `Class` is the bound class that the callable is a member of, or else void.
template <class Class, class Type> struct Binder;

template <class Class, class F, class R, class... P> struct ShortcutFor {
    static constexpr Entry entry = std::is_void_v<Class> ? shortcut<F, R, void, P...>() : nullptr;
};
template <class Class, class F, class R, class Self, class... P> struct ShortcutFor<Class, F, R, Self &, P...> {
    static constexpr Entry find() {
        if constexpr (std::is_void_v<Class>) {
            return shortcut<F, R, void, Self &, P...>();
        } else if constexpr (std::is_same_v<Class, std::remove_const_t<Self>>) {
            return shortcut<F, R, Self &, P...>();
        } else {
            return nullptr;
        }
    }
    static constexpr Entry entry = find();
};

template <class Class, class R, class... P> struct Binder<Class, R(P...)> {
    using Result = R;
    using Parameters = TypeList<P...>;
    template <class F> using Wrapper = Plain<F, R>;

    template <Copies copies, class F> static Overload bind(F callable) {
        return Invoker<R, std::index_sequence_for<P...>, P...>::template overload<copies>(
            Plain<F, R>{std::move(callable)}, ShortcutFor<Class, Plain<F, R>, R, P...>::entry);
    }
};

template <class Class, class R, class... P> struct Binder<Class, R(Context &, P...)> {
    using Result = R;
    using Parameters = TypeList<P...>;
    template <class F> using Wrapper = WithContext<F, R>;

    template <Copies copies, class F> static Overload bind(F callable) {
        return Invoker<R, std::index_sequence_for<P...>, P...>::template overload<copies>(
            WithContext<F, R>{std::move(callable)});
    }
};

// A member function takes `Class`, as the base class that declares it need not be bound.
template <class Class, class F, bool = std::is_member_function_pointer_v<F> && !std::is_void_v<Class>> struct BinderOf {
    static_assert(has_signature<F>, "a native needs one signature: no auto parameters, templates or overloads");
    using Type = Binder<Class, typename Signature<F>::Type>;
};
template <class Class, class F> struct BinderOf<Class, F, true> {
    using Type = Binder<Class, typename Signature<F>::template On<Class>>;
};

template <class Class = void, Copies copies = Copies::are_the_scripts, class F> Overload overload(F callable) {
    return BinderOf<Class, F>::Type::template bind<copies>(std::move(callable));
}

} // namespace detail
} // namespace zym

#endif
