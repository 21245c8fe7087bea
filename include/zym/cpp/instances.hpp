// Between script values and objects of bound classes. Part of zym.hpp.
#ifndef ZYM_CPP_INSTANCES_HPP
#define ZYM_CPP_INSTANCES_HPP

#include <new>

#include "conversion.hpp"

namespace zym::detail {

inline ZymValue new_instance_of(ClassInfo &info, Instance instance, size_t owned_bytes = 0) {
    State &state = *info.state;
    if (!info.type) info.define(state, info);
    ZymValue value = created(zym_newUserdata(state.vm, info.type, sizeof(Instance)));
    instance.info = &info;
    new (zym_toUserdata(value, info.type)) Instance(std::move(instance));
    if (owned_bytes) zym_setExternalSize(state.vm, value, owned_bytes);
    return value;
}

template <class T> ZymValue new_instance(State &state, Instance instance, size_t owned_bytes) {
    static_assert(!std::is_const_v<T>, "scripts could change the object: pass a copy, or a pointer that is not const");
    if (!instance.object && !instance.place) return zym_newNull();
    return new_instance_of(state.class_of<T>(), std::move(instance), owned_bytes);
}

[[noreturn]] inline void gone(const std::string &what, Place &place) {
    if (!place.root().object) throw Mismatch(what + " was only lent, and the loan has ended");
    throw Mismatch(what + " is no longer where it was found in C++");
}

// The object of a class in a value, with the bytes of the instance.
inline std::pair<void *, Instance *> object_of(const ClassInfo &info, ZymValue value) {
    Instance *instance = info.state->instance_in(value, &info);
    if (void *object = instance ? info.object_in(*instance) : nullptr) return {object, instance};
    if (instance && !instance->find()) gone("the " + instance->info->name, *instance->place);
    info.state->expected("an instance of " + info.name, value);
}

// One whose object is gone counts, so that the error is about that.
inline bool is_instance_of(const ClassInfo *info, ZymValue value) {
    const Instance *instance = info ? info->state->instance_in(value, info) : nullptr;
    return instance && (instance->info == info || info->object_in(*instance));
}

template <class T> struct InstanceCodec {
    using Bindable = void;

    static bool is(State &state, ZymValue value) { return is_instance_of(state.find_class<T>(), value); }
    static T &read(State &state, ZymValue value) {
        return *static_cast<T *>(object_of(state.class_of<T>(), value).first);
    }

    static std::string annotation(State &state) {
        const ClassInfo *info = state.find_class<T>();
        state.met_unbound_type |= !info;
        return info ? info->name : "any";
    }

    template <class Source> static ZymValue write(State &state, Source &&object) {
        if constexpr (std::is_polymorphic_v<T>) {
            if (would_slice<T>(object))
                throw Mismatch("a copy would slice the " + state.class_of<T>().name + ": pass a pointer, or lend it");
        }
        auto copy = std::make_shared<T>(std::forward<Source>(object));
        return state.fresh(new_instance<T>(state, Instance::of(std::move(copy)), sizeof(T)));
    }
};

template <class F> ZymValue new_unnamed_function(State &state, F &&callable);

// Refuses, while compiling, a type that can be neither converted nor bound.
template <class T> constexpr bool check_convertible() {
    constexpr bool has_no_conversion = !std::is_class_v<T> || (is_standard<T> && !is_announced<T> && !has_signature<T>);
    static_assert(!has_no_conversion,
                  "zym: the type T, named above, has no conversion. Specialise zym::Conversion, or bind it");
    return !has_no_conversion;
}

// Any class without a conversion.
template <class T, class> struct Codec {
    using Bindable = void;

    static bool is(State &state, ZymValue value) { return InstanceCodec<T>::is(state, value); }
    static std::string annotation(State &state) { return InstanceCodec<T>::annotation(state); }

    static T &read(State &state, ZymValue value) {
        (void)&check_convertible<T>;
        return InstanceCodec<T>::read(state, value);
    }

    template <class Source> static ZymValue write(State &state, Source &&object) {
        (void)&check_convertible<T>;
        if constexpr (has_signature<T>) {
            if (!state.find_class<T>()) return new_unnamed_function(state, std::forward<Source>(object));
        }
        return InstanceCodec<T>::write(state, std::forward<Source>(object));
    }
};

// A constant object: a copy, or if that would be only a part of it, the object itself, read-only.
template <class T> ZymValue write_constant(State &state, const T &object) {
    if constexpr (std::is_copy_constructible_v<T>) {
        if (!would_slice(object)) return Codec<T>::write(state, object);
    }
    Instance instance = Instance::of(borrowed(std::addressof(object)));
    instance.is_read_only = true;
    return new_instance<T>(state, std::move(instance));
}

template <class T> struct Codec<T *, std::enable_if_t<std::is_class_v<T>>> {
    using Object = InstanceCodec<std::remove_const_t<T>>;
    static_assert(is_bindable<std::remove_const_t<T>>, "only a bound class can be passed by pointer");

    static bool is(State &state, ZymValue value) { return zym_isNull(value) || Object::is(state, value); }
    static std::string annotation(State &state) { return Object::annotation(state); }

    static T *read(State &state, ZymValue value) {
        return zym_isNull(value) ? nullptr : std::addressof(Object::read(state, value));
    }

    static ZymValue write(State &state, T *object) {
        if constexpr (std::is_const_v<T>) {
            return object ? write_constant(state, *object) : zym_newNull();
        } else {
            return new_instance<T>(state, Instance::of(borrowed(object)));
        }
    }
};

template <class T> struct Codec<std::reference_wrapper<T>> {
    static std::string annotation(State &state) { return Codec<T *>::annotation(state); }
    static ZymValue write(State &state, T &object) { return Codec<T *>::write(state, std::addressof(object)); }
};

template <class T> struct Codec<std::shared_ptr<T>> {
    static bool is(State &state, ZymValue value) { return Codec<T *>::is(state, value); }
    static std::string annotation(State &state) { return Codec<T *>::annotation(state); }

    static std::shared_ptr<T> read(State &state, ZymValue value) {
        if (zym_isNull(value)) return nullptr;
        auto [object, instance] = object_of(state.class_of<std::remove_const_t<T>>(), value);
        std::shared_ptr<void> owner = instance->owner();
        if (owner.use_count() == 0) throw Mismatch("the instance is borrowed, so it cannot be shared");
        return std::shared_ptr<T>(owner, static_cast<T *>(object));
    }

    static ZymValue write(State &state, std::shared_ptr<T> object) {
        size_t owned_bytes = object.use_count() == 1 ? sizeof(T) : 0;
        return new_instance<T>(state, Instance::of(std::move(object)), owned_bytes);
    }
};

template <class T, class Deleter> struct Codec<std::unique_ptr<T, Deleter>> {
    static std::string annotation(State &state) { return Codec<T *>::annotation(state); }

    static ZymValue write(State &state, std::unique_ptr<T, Deleter> object) {
        return Codec<std::shared_ptr<T>>::write(state, std::move(object));
    }
};

} // namespace zym::detail

#endif
