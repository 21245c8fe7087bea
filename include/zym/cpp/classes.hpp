// C++ classes as types of a script. Part of zym.hpp.
#ifndef ZYM_CPP_CLASSES_HPP
#define ZYM_CPP_CLASSES_HPP

#include <new>

#include "natives.hpp"

namespace zym {
namespace detail {

template <class T> ZymValue new_instance(State &state, Instance instance, size_t owned_bytes) {
    static_assert(!std::is_const_v<T>, "scripts could change the object: pass a copy, or a pointer that is not const");
    if (!instance) return zym_newNull();
    ClassInfo &info = state.class_of<T>();
    if (!info.type) info.define(state, info);
    ZymValue value = created(zym_newUserdata(state.vm, info.type, sizeof(Instance)));
    new (zym_toUserdata(value, info.type)) Instance(std::move(instance));
    if (owned_bytes) zym_setExternalSize(state.vm, value, owned_bytes);
    return value;
}

// Any class without a conversion.
template <class T, class> struct Codec {
    using Bindable = void;

    static bool is(State &state, ZymValue value) {
        const ClassInfo *info = state.find_class<T>();
        return info && info->find(value);
    }

    static T &read(State &state, ZymValue value, const Instance **instance = nullptr) {
        static_assert(std::is_class_v<T>, "this type has no conversion");
        const ClassInfo &info = state.class_of<T>();
        void *object = info.find(value, instance);
        if (!object) state.expected("an instance of " + info.name, value);
        return *static_cast<T *>(object);
    }

    template <class Source> static ZymValue write(State &state, Source &&object) {
        static_assert(std::is_class_v<T>, "this type has no conversion");
        if constexpr (has_signature<T>) {
            if (!state.find_class<T>())
                return new_function(state, "native", {detail::overload(std::forward<Source>(object))});
        }
        return new_instance<T>(state, std::make_shared<T>(std::forward<Source>(object)), sizeof(T));
    }
};

template <class T> struct Codec<T *, std::enable_if_t<std::is_class_v<T>>> {
    using Object = Codec<std::remove_const_t<T>>;
    static_assert(is_bound<std::remove_const_t<T>>, "only a bound class can be passed by pointer");

    static bool is(State &state, ZymValue value) { return zym_isNull(value) || Object::is(state, value); }
    static T *read(State &state, ZymValue value) {
        return zym_isNull(value) ? nullptr : std::addressof(Object::read(state, value));
    }

    static ZymValue write(State &state, T *object) {
        if constexpr (std::is_const_v<T>) {
            return object ? Object::write(state, *object) : zym_newNull();
        } else {
            return new_instance<T>(state, Instance(Instance(), object), 0);
        }
    }
};

template <class T> struct Codec<std::reference_wrapper<T>> {
    static ZymValue write(State &state, T &object) { return Codec<T *>::write(state, std::addressof(object)); }
};

template <class T> struct Codec<std::shared_ptr<T>> {
    static bool is(State &state, ZymValue value) { return Codec<T *>::is(state, value); }

    static std::shared_ptr<T> read(State &state, ZymValue value) {
        if (zym_isNull(value)) return nullptr;
        const Instance *instance = nullptr;
        T &object = Codec<std::remove_const_t<T>>::read(state, value, &instance);
        if (instance->use_count() == 0) throw Mismatch("the instance is borrowed, so it cannot be shared");
        return std::shared_ptr<T>(*instance, std::addressof(object));
    }

    static ZymValue write(State &state, std::shared_ptr<T> object) {
        size_t owned_bytes = object.use_count() == 1 ? sizeof(T) : 0;
        return new_instance<T>(state, std::move(object), owned_bytes);
    }
};

template <class T, class Deleter> struct Codec<std::unique_ptr<T, Deleter>> {
    static ZymValue write(State &state, std::unique_ptr<T, Deleter> object) {
        return Codec<std::shared_ptr<T>>::write(state, std::move(object));
    }
};

// The C API tells a method only its instance, so the methods of one class need an entry point each. Classes take
// them in turn, and share them once all are taken.
constexpr size_t method_entry_count = 256;

inline ZymValue run_method(ZymVM *vm, ZymValue self, ZymValue *arguments, int count, size_t entry) {
    return guard(vm, [&](State &state) {
        auto user = state.method_entries[entry].begin();
        while (!zym_toUserdata(self, user->first)) ++user;
        return dispatch(*user->second, {state, user->second->name, self, arguments, count});
    });
}

// Called through this, so that no compiler copies it into each entry point.
inline ZymValue (*volatile const method_runner)(ZymVM *, ZymValue, ZymValue *, int, size_t) = run_method;

template <size_t entry> ZymValue method_entry(ZymVM *vm, ZymValue self, ZymValue *arguments, int count) {
    return method_runner(vm, self, arguments, count, entry);
}

template <class, size_t... I> auto method_entry_at(size_t entry, std::index_sequence<I...>) {
    static constexpr ZymValue (*entries[])(ZymVM *, ZymValue, ZymValue *, int) = {method_entry<I>...};
    return reinterpret_cast<void (*)()>(entries[entry]);
}

inline bool is_same_object(const ClassInfo &info, ZymValue left, ZymValue right) {
    bool is_same = info.find(left) && info.find(left) == info.find(right);
    for (const ClassInfo *base : info.bases) is_same = is_same || is_same_object(*base, left, right);
    return is_same;
}

inline ZymValue operate(State &state, const ClassInfo &info, Op op, ZymValue self, const ZymValue *rest, int count) {
    auto found = info.operators.find(op);
    if (op != Op::equal) return dispatch(found->second, {state, found->second.name, self, rest, count});
    if (found == info.operators.end()) return zym_newBool(is_same_object(info, rest[0], rest[1]));
    Call call{state, found->second.name, self, rest, count};
    for (const Overload &overload : found->second.overloads) {
        if (overload.accepts(call)) return overload.run(call);
    }
    return zym_newBool(false);
}

// Reads a field, or assigns `value` to it.
inline ZymValue access(State &state, const ClassInfo &info, ZymValue self, ZymValue key, const ZymValue *value) {
    const ClassInfo::Members &accessors = value ? info.setters : info.getters;
    std::string_view name = Codec<std::string_view>::read(state, key);
    auto found = accessors.find(name);
    if (found != accessors.end())
        return dispatch(found->second, {state, found->second.name, self, value, value ? 1 : 0});
    throw Error(info.name + (value ? " has no field '" : " has no field or method '") + std::string(name) +
                (value ? "' that can be assigned to" : "'"));
}

template <class T, Op op, class... V> ZymValue operator_entry(ZymVM *vm, V... operands) {
    const ZymValue values[] = {operands...};
    return guard(
        vm, [&](State &state) { return operate(state, state.class_of<T>(), op, ZYM_ERROR, values, sizeof...(V)); });
}

template <class T, Op op, class... V> void hook(const ClassInfo &info, ZymValue (*&member)(ZymVM *, V...)) {
    if (op == Op::equal || info.operators.count(op)) member = operator_entry<T, op, V...>;
}

// Gives a class what it lacks of its bases' members.
inline void inherit(ClassInfo &info, const ClassInfo &from) {
    for (const ClassInfo *base : from.bases) {
        for (auto members : {&ClassInfo::setters, &ClassInfo::getters, &ClassInfo::methods}) {
            for (const auto &member : base->*members) {
                bool is_hidden = info.getters.count(member.first) || info.methods.count(member.first);
                if (!is_hidden) (info.*members).insert(member);
            }
        }
        info.operators.insert(base->operators.begin(), base->operators.end());
        inherit(info, *base);
    }
}

inline void define_class(State &state, ClassInfo &info, ZymTypeSpec spec, void (*(*entry_at)(size_t))()) {
    if (info.methods.size() > method_entry_count) throw Error(info.name + " has more than 256 methods");
    std::vector<std::string> signatures;
    for (const auto &method : info.methods) signatures.push_back(method.first + "(...)");
    std::vector<ZymMethod> methods;
    size_t next = state.method_count;
    for (const std::string &text : signatures) methods.push_back({text.c_str(), entry_at(next++ % method_entry_count)});
    methods.push_back({nullptr, nullptr});

    spec.struct_size = sizeof spec;
    spec.name = info.name.c_str();
    spec.methods = methods.data();
    spec.finalizer = [](ZymVM *, void *bytes) { static_cast<Instance *>(bytes)->~Instance(); };
    const ZymType *type = zym_defineType(state.vm, &spec);
    if (!type) out_of_memory();
    state.method_entries.resize(method_entry_count);
    next = state.method_count;
    for (const auto &method : info.methods)
        state.method_entries[next++ % method_entry_count].emplace_back(type, &method.second);
    state.method_count = next;
    info.type = type;
}

template <class T> void define(State &state, ClassInfo &info) {
    inherit(info, info);
    ZymTypeSpec spec{};
    hook<T, Op::add>(info, spec.add);
    hook<T, Op::subtract>(info, spec.subtract);
    hook<T, Op::multiply>(info, spec.multiply);
    hook<T, Op::divide>(info, spec.divide);
    hook<T, Op::modulo>(info, spec.modulo);
    hook<T, Op::negate>(info, spec.negate);
    hook<T, Op::equal>(info, spec.equal);
    hook<T, Op::less>(info, spec.less);
    hook<T, Op::less_equal>(info, spec.less_equal);
    hook<T, Op::get_index>(info, spec.get_index);
    hook<T, Op::set_index>(info, spec.set_index);
    hook<T, Op::length>(info, spec.length);
    hook<T, Op::display>(info, spec.display);
    if (info.operators.count(Op::call)) {
        spec.call = [](ZymVM *vm, ZymValue self, ZymValue *arguments, int count) {
            return guard(vm,
                         [&](State &own) { return operate(own, own.class_of<T>(), Op::call, self, arguments, count); });
        };
    }
    spec.get_field = [](ZymVM *vm, ZymValue self, ZymValue key) {
        return guard(vm, [&](State &own) { return access(own, own.class_of<T>(), self, key, nullptr); });
    };
    spec.set_field = [](ZymVM *vm, ZymValue self, ZymValue key, ZymValue value) {
        return guard(vm, [&](State &own) { return access(own, own.class_of<T>(), self, key, &value); });
    };
    define_class(state, info, spec, [](size_t entry) {
        return method_entry_at<std::void_t<T>>(entry, std::make_index_sequence<method_entry_count>());
    });
}

// Has a member function take `T`, as the base class that declares it need not be bound.
template <class T, class Type> struct MemberOf;
template <class T, class R, class... P> struct MemberOf<T, R(P...)> { using Type = R(T &, P...); };

template <class T, class F> Overload member(F callable) {
    if constexpr (std::is_member_function_pointer_v<F>) {
        return Binder<typename MemberOf<T, typename Signature<F>::Bound>::Type>::bind(callable);
    } else {
        return detail::overload(std::move(callable));
    }
}

} // namespace detail

// Says what scripts can do with instances of `T`. All members must be added before the first instance is made.
//
// Each callable is a member function, or takes the instance first. Where several have one name, a call goes to the
// first that its arguments fit.
template <class T> class Class {
public:
    // Lets scripts make an instance by calling the class's name.
    template <class... P> Class &constructor() {
        return constructor([](P... arguments) {
            if constexpr (std::is_constructible_v<T, P...>) {
                return std::make_shared<T>(std::forward<P>(arguments)...);
            } else {
                return std::make_shared<T>(T{std::forward<P>(arguments)...});
            }
        });
    }

    // The same, with a function that gives the instance.
    template <class F> Class &constructor(F factory) {
        detail::ClassInfo &info = state_->class_of<T>();
        info.constructor.overloads.push_back(detail::overload(std::move(factory)));
        Context context(*state_);
        context[info.name] = context.wrap(detail::new_function(*state_, info.name, info.constructor.overloads));
        return *this;
    }

    template <class... F> Class &method(const std::string &name, F... callables) {
        return add(open().methods[detail::checked_name(name)], "." + name + "()", std::move(callables)...);
    }

    // A data member, which scripts can assign to unless it is constant. One of a bound class is shared, not copied.
    template <class M, class C> Class &field(const std::string &name, M C::*member) {
        static_assert(!std::is_function_v<M>, "this is a member function: use method or property");
        static_assert(std::is_const_v<M> || !(detail::is_view<M> || std::is_pointer_v<M>),
                      "a script could leave it dangling: use readonly or property");
        auto get = [member](T &self) -> M & { return self.*member; };
        if constexpr (std::is_copy_assignable_v<M>) {
            return property(name, get, [member](T &self, const M &value) { self.*member = value; });
        } else {
            return property(name, get);
        }
    }

    // A data member that scripts can only read.
    template <class M, class C> Class &readonly(const std::string &name, M C::*member) {
        return property(name, [member](T &self) -> const M & { return self.*member; });
    }

    // A field that a function computes.
    template <class Get> Class &property(const std::string &name, Get get) {
        return add(open().getters[name], "." + name, std::move(get));
    }

    template <class Get, class Set> Class &property(const std::string &name, Get get, Set set) {
        return property(name, std::move(get)).add(open().setters[name], "." + name, std::move(set));
    }

    template <class... F> Class &op(Op operation, F... callables) {
        static const char *const symbols[] = {
            " +", " -", " *", " /", " %", " -", " ==", " <", " <=", "()", "[]", "[]", " length", " str"};
        return add(open().operators[operation], symbols[static_cast<int>(operation)], std::move(callables)...);
    }

    // Lets an instance stand for one of `Base`, which is bound already, and gives it the members that it lacks.
    template <class Base> Class &base() {
        static_assert(std::is_base_of_v<Base, T> && !std::is_same_v<Base, T>, "this is not a base class");
        detail::ClassInfo &info = open(), &parent = state_->class_of<Base>();
        info.bases.push_back(&parent);
        parent.derived.emplace_back(
            &info, [](void *object) -> void * { return static_cast<Base *>(static_cast<T *>(object)); });
        return *this;
    }

private:
    friend class Context;

    explicit Class(std::shared_ptr<detail::State> state) : state_(std::move(state)) {}

    detail::ClassInfo &open() {
        detail::ClassInfo &info = state_->class_of<T>();
        if (info.type) throw Error("Cannot add a member to " + info.name + " after its first instance");
        return info;
    }

    template <class... F> Class &add(detail::Function &function, const std::string &suffix, F... callables) {
        function.name = open().name + suffix;
        (function.overloads.push_back(detail::member<T>(std::move(callables))), ...);
        return *this;
    }

    std::shared_ptr<detail::State> state_;
};

template <class T> Class<T> Context::bind(const std::string &name) {
    static_assert(std::is_class_v<T> && detail::is_bound<T>, "only a class that has no conversion can be bound");
    detail::ClassInfo info;
    info.name = detail::checked_name(name);
    info.define = detail::define<T>;
    for (const auto &[key, other] : state().classes) {
        if (key == &detail::class_key<T> || other.name == name) throw Error(other.name + " is bound already");
    }
    state().classes.emplace(&detail::class_key<T>, std::move(info));
    return Class<T>(state_);
}

} // namespace zym

#endif
