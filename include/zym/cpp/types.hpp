// What can be known of a C++ type while compiling. Part of zym.hpp.
#ifndef ZYM_CPP_TYPES_HPP
#define ZYM_CPP_TYPES_HPP

#include <cstring>
#include <memory>
#include <string_view>
#include <type_traits>
#include <typeinfo>

#if defined(__cpp_rtti) || defined(_CPPRTTI)
#define ZYM_HAS_RTTI_ 1
#else
#define ZYM_HAS_RTTI_ 0
#endif

namespace zym {

// Specialise this to have a type of your own copied to and from plain script data, with either or both of:
//
//     static T from(const zym::Value &value);
//     static zym::Value to(zym::Context &context, const T &object);
template <class T, class = void> struct Conversion { using Unspecialised = void; };

// A type of the standard library that has no conversion is a compile error, unless the same source file binds it. If
// another file does, specialise this as `std::true_type`.
template <class T> struct BoundElsewhere : std::false_type {};

namespace detail {

template <class T> using Bare = std::remove_cv_t<std::remove_reference_t<T>>;

template <class T, class = void> constexpr bool has_conversion = true;
template <class T> constexpr bool has_conversion<T, typename Conversion<T>::Unspecialised> = false;

// Its address stands for a type. It is not constant, so that no linker merges two.
template <class T> inline char type_key;

// The name of a type as the compiler spells it, which needs no RTTI.
template <class T> constexpr std::string_view spelling() {
#if defined(__GNUC__) || defined(__clang__)
    std::string_view text = __PRETTY_FUNCTION__;
    text.remove_prefix(text.find("T = ") + 4);
    return text.substr(0, text.find(';') == text.npos ? text.size() - 1 : text.find(';'));
#elif defined(_MSC_VER)
    std::string_view text = __FUNCSIG__;
    text.remove_prefix(text.find("spelling<") + 9);
    return text.substr(0, text.rfind(">("));
#else
    return "(unnamed)";
#endif
}

template <class T> constexpr bool is_standard = spelling<T>().substr(0, 5) == "std::";

// Naming `Class<T>` instantiates `Announce<T>`, which defines the friend that `Announcement<T>` only declares.
// Compilers instantiate the bodies of functions at the end of a file, so there the answer covers the whole file.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wnon-template-friend"
#endif
template <class T> struct Announcement { friend auto announced(Announcement); };
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic pop
#endif

template <class T> struct Announce {
    friend auto announced(Announcement<T>) { return true; }
};

// Whether this source file binds `T`. Ask only inside the body of a function template.
template <class T, class = void> constexpr bool is_announced = BoundElsewhere<T>::value;
template <class T> constexpr bool is_announced<T, std::void_t<decltype(announced(Announcement<T>()))>> = true;

// Whether the object is of a class derived from `T`, so that a `T` copied from it would be only a part of it.
template <class T> bool would_slice([[maybe_unused]] const T &object) {
    if constexpr (!std::is_polymorphic_v<T> || std::is_final_v<T>) {
        return false;
    } else if constexpr (std::is_abstract_v<T>) {
        return true;
    } else {
#if ZYM_HAS_RTTI_
        return typeid(object) != typeid(T);
#else
        // In the ABIs of GCC, Clang and MSVC, a polymorphic object starts with the address of its class's table.
        if constexpr (std::is_copy_constructible_v<T>) {
            const T copy(object);
            const void *ours = std::addressof(copy), *theirs = std::addressof(object);
            return std::memcmp(ours, theirs, sizeof(void *)) != 0;
        }
        return false;
#endif
    }
}

// The function type of a callable. A member function takes its object first.
template <class F, class = void> struct Signature {};
template <class R, class... P, bool quiet> struct Signature<R (*)(P...) noexcept(quiet)> { using Type = R(P...); };
template <class R, class C, class... P, bool quiet> struct Signature<R (C::*)(P...) noexcept(quiet)> {
    using Type = R(C &, P...);
    using Bound = R(P...);
    template <class T> using On = R(T &, P...);
};
template <class R, class C, class... P, bool quiet> struct Signature<R (C::*)(P...) const noexcept(quiet)> {
    using Type = R(const C &, P...);
    using Bound = R(P...);
    template <class T> using On = R(const T &, P...);
};
template <class R, class C, class... P, bool quiet>
struct Signature<R (C::*)(P...) &noexcept(quiet)> : Signature<R (C::*)(P...)> {};
template <class R, class C, class... P, bool quiet>
struct Signature<R (C::*)(P...) const &noexcept(quiet)> : Signature<R (C::*)(P...) const> {};
template <class F> struct Signature<F, std::void_t<typename Signature<decltype(&F::operator())>::Bound>> {
    using Type = typename Signature<decltype(&F::operator())>::Bound;
};

template <class F, class = void> constexpr bool has_signature = false;
template <class F> constexpr bool has_signature<F, std::void_t<typename Signature<F>::Type>> = true;

// How a type is converted. A specialisation has some of:
//
// - `bool is(State &, ZymValue)`, which looks only at the outermost value;
// - `T read(State &, ZymValue)`, whose value is rooted and is not a reference;
// - `ZymValue write(State &, T)`, whose result is not rooted;
// - `std::string annotation(State &)`, the type's name in a declarations file;
// - `Parts`, a `TypeList` of what a container holds;
// - `Bindable`, if scripts may have it as an instance of a bound class.
//
// Reading and writing can run a host's conversions, and so collect.
template <class T, class = void> struct Codec;

template <class T> using CodecOf = Codec<std::decay_t<T>>;

template <class...> struct TypeList {};

// Whether `T` is a class that can be bound.
template <class T, class = void> constexpr bool is_bindable = false;
template <class T> constexpr bool is_bindable<T, typename Codec<T>::Bindable> = true;

// The class that a pointer or a reference leads to.
template <class T> using Target = std::remove_cv_t<std::remove_pointer_t<Bare<T>>>;

template <class T, bool = std::is_class_v<Target<T>>> constexpr bool leads_to_bindable = false;
template <class T> constexpr bool leads_to_bindable<T, true> = is_bindable<Target<T>>;

// Whether it points into a script's string or buffer, and so must not outlive the call or the `Value` that it came
// from.
template <class T> constexpr bool is_view = std::is_same_v<T, std::string_view> || std::is_same_v<T, const char *>;

} // namespace detail
} // namespace zym

#endif
