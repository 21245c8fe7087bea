// Between script values and C++'s numbers, strings, enums and optionals. Part of zym.hpp.
#ifndef ZYM_CPP_CONVERSION_HPP
#define ZYM_CPP_CONVERSION_HPP

#include <cmath>
#include <cstdio>

#include "context.hpp"

namespace zym {

// A script's `range(start, end, step)`.
struct Range {
    double start = 0, end = 0, step = 1;
};

namespace detail {

template <class T, class = void> constexpr bool has_annotation = false;
template <class T> constexpr bool has_annotation<T, std::void_t<decltype(&T::annotation)>> = true;

// The type's name in a declarations file.
template <class T> std::string annotation([[maybe_unused]] State &state) {
    if constexpr (std::is_void_v<T>) {
        return "";
    } else if constexpr (has_annotation<CodecOf<T>>) {
        return CodecOf<T>::annotation(state);
    } else {
        return "any";
    }
}

template <class T> struct Codec<T, std::enable_if_t<has_conversion<T>>> {
    static bool is(State &, ZymValue value) { return !zym_isNull(value); }

    static std::string annotation(State &) {
        if constexpr (has_annotation<Conversion<T>>) return Conversion<T>::annotation;
        return "any";
    }

    static T read(State &state, ZymValue value) {
        Nesting nesting(state);
        state.count(sizeof(T));
        return Conversion<T>::from(Value(state, value));
    }

    static ZymValue write(State &state, const T &object) {
        Context context(state);
        return Codec<Value>::write(state, Conversion<T>::to(context, object));
    }
};

template <> struct Codec<Slot> {
    static ZymValue write(State &state, const Slot &slot) { return Codec<Value>::write(state, slot); }
};

template <> struct Codec<Loan> {
    static ZymValue write(State &state, const Loan &loan) { return Codec<Value>::write(state, loan.value()); }
};

template <> struct Codec<std::nullptr_t> {
    static ZymValue write(State &, std::nullptr_t) { return zym_newNull(); }
};

template <> struct Codec<std::nullopt_t> {
    static ZymValue write(State &, std::nullopt_t) { return zym_newNull(); }
};

template <> struct Codec<bool> {
    static bool is(State &, ZymValue value) { return zym_isBool(value); }
    static std::string annotation(State &) { return "bool"; }
    static ZymValue write(State &, bool truth) { return zym_newBool(truth); }

    static bool read(State &state, ZymValue value) {
        bool truth = false;
        if (!zym_toBool(value, &truth)) state.expected("a boolean", value);
        return truth;
    }
};

template <class T> struct Codec<T, std::enable_if_t<std::is_floating_point_v<T>>> {
    static bool is(State &, ZymValue value) { return zym_isNumber(value); }
    static std::string annotation(State &) { return "number"; }
    static ZymValue write(State &, T number) { return zym_newNumber(narrow<double>(number)); }

    static T read(State &state, ZymValue value) {
        if (!zym_isNumber(value)) state.expected("a number", value);
        return narrow<T>(zym_asNumber(value));
    }

    // Rounding is what a narrower type is for, but a finite number must not become infinite.
    template <class To, class From> static To narrow(From number) {
        if constexpr (sizeof(To) < sizeof(From)) {
            if (std::fabs(number) > static_cast<From>((std::numeric_limits<To>::max)()) && !std::isinf(number))
                throw Mismatch(sizeof(To) < sizeof(double) ? "the number is too large for a float"
                                                           : "the number is too large");
        }
        return static_cast<To>(number);
    }
};

template <class T> struct Codec<T, std::enable_if_t<std::is_integral_v<T> && !std::is_same_v<T, bool>>> {
    // The parentheses keep the macros of windows.h away.
    static constexpr T least = (std::numeric_limits<T>::min)(), most = (std::numeric_limits<T>::max)();
    // `most` may round up as a double. The power of two after it is exact.
    static constexpr double end = static_cast<double>(most / 2 + 1) * 2;

    static bool fits(double number) {
        return number >= static_cast<double>(least) && number < end &&
               static_cast<double>(static_cast<T>(number)) == number;
    }

    static bool is(State &, ZymValue value) { return zym_isNumber(value) && fits(zym_asNumber(value)); }

    static std::string annotation(State &) { return "number"; }

    static T read(State &state, ZymValue value) {
        if (!is(state, value)) refuse(Codec<double>::read(state, value));
        return static_cast<T>(zym_asNumber(value));
    }

    static ZymValue write(State &, T integer) {
        double number = static_cast<double>(integer);
        if (sizeof(T) <= 4 || (number < end && static_cast<T>(number) == integer)) return zym_newNumber(number);
        throw Mismatch("a number cannot hold " + std::to_string(+integer) + " exactly");
    }

    [[noreturn]] static void refuse(double number) {
        char found[32];
        std::snprintf(found, sizeof found, "%.16g", number);
        throw Mismatch("expected a whole number from " + std::to_string(+least) + " to " + std::to_string(+most) +
                       ", found " + found);
    }
};

// The variant that a value of the script's enum, or a string, names.
inline const EnumInfo::Variant *find_variant(State &state, const EnumInfo &info, ZymValue value) {
    // A program that declares the enum again has values of its own.
    bool is_namesake = zym_isEnum(value) && info.name == zym_enumGetName(state.vm, value);
    if (!is_namesake && !zym_isString(value)) return nullptr;
    std::string_view name = is_namesake ? zym_enumGetVariant(state.vm, value) : text_of(value);
    for (const EnumInfo::Variant &variant : info.variants) {
        if (variant.name == name) return &variant;
    }
    return nullptr;
}

[[noreturn]] inline void no_variant(State &state, const EnumInfo &info, ZymValue value) {
    if (!zym_isString(value)) state.expected("a value of " + info.name, value);
    throw Mismatch(info.name + " has no value '" + std::string(text_of(value).substr(0, 100)) + "'");
}

template <class T> struct Codec<T, std::enable_if_t<std::is_enum_v<T> && !has_conversion<T>>> {
    using Integer = std::underlying_type_t<T>;

    // Null if it is not bound, and so is a number.
    static const EnumInfo *find(State &state) {
        auto found = state.vm ? state.enums.find(&type_key<T>) : state.enums.end();
        return found == state.enums.end() ? nullptr : &found->second;
    }

    static bool is(State &state, ZymValue value) {
        const EnumInfo *info = find(state);
        return info ? find_variant(state, *info, value) != nullptr : Codec<Integer>::is(state, value);
    }

    static std::string annotation(State &state) {
        state.met_unbound_type |= !find(state);
        return find(state) ? find(state)->name : "number";
    }

    static T read(State &state, ZymValue value) {
        const EnumInfo *info = find(state);
        if (!info) return static_cast<T>(Codec<Integer>::read(state, value));
        const EnumInfo::Variant *variant = find_variant(state, *info, value);
        if (!variant) no_variant(state, *info, value);
        return static_cast<T>(static_cast<Integer>(variant->bits));
    }

    static ZymValue write(State &state, T choice) {
        const EnumInfo *info = find(state);
        if (!info) return Codec<Integer>::write(state, static_cast<Integer>(choice));
        for (const EnumInfo::Variant &variant : info->variants) {
            if (variant.bits == static_cast<uint64_t>(choice)) return variant.value;
        }
        throw Mismatch(info->name + " has no name for " + std::to_string(+static_cast<Integer>(choice)));
    }
};

template <> struct Codec<Range> {
    static bool is(State &, ZymValue value) { return zym_isRange(value); }
    static std::string annotation(State &) { return "range"; }

    static Range read(State &state, ZymValue value) {
        Range range;
        if (!zym_toRange(value, &range.start, &range.end, &range.step)) state.expected("a range", value);
        return range;
    }

    static ZymValue write(State &state, const Range &range) {
        if (range.step == 0 || std::isnan(range.end) || !std::isfinite(range.start) || !std::isfinite(range.step))
            throw Mismatch("a range needs a finite start, an end that is not NaN, and a finite step other than 0");
        return created(zym_newRange(state.vm, range.start, range.end, range.step));
    }
};

template <> struct Codec<std::string_view> {
    static bool is(State &, ZymValue value) { return zym_isString(value); }
    static std::string annotation(State &) { return "string"; }
    static ZymValue write(State &state, std::string_view text) { return new_string(state, text); }

    static std::string_view read(State &state, ZymValue value) {
        const char *text = nullptr;
        int bytes = 0;
        if (!zym_toStringBytes(value, &text, &bytes)) state.expected("a string", value);
        return {text, static_cast<size_t>(bytes)};
    }
};

template <> struct Codec<std::string> : Codec<std::string_view> {
    static std::string read(State &state, ZymValue value) {
        std::string_view text = Codec<std::string_view>::read(state, value);
        state.count(text.size());
        return std::string(text);
    }
};

template <> struct Codec<const char *> : Codec<std::string_view> {
    static const char *read(State &state, ZymValue value) {
        std::string_view text = Codec<std::string_view>::read(state, value);
        if (text.find('\0') != text.npos) throw Mismatch("the string holds a NUL, where a const char * would end");
        return text.data();
    }

    static ZymValue write(State &state, const char *text) { return created(zym_newString(state.vm, text)); }
};

template <> struct Codec<char *> {
    static ZymValue write(State &state, const char *text) { return Codec<const char *>::write(state, text); }
};

template <class T> constexpr bool is_view<std::optional<T>> = is_view<T>;

template <class T> constexpr bool is_std_optional = false;
template <class T> constexpr bool is_std_optional<std::optional<T>> = true;

template <class T> struct Codec<std::optional<T>> {
    using Parts = TypeList<T>;

    static bool is(State &state, ZymValue value) { return zym_isNull(value) || CodecOf<T>::is(state, value); }
    static std::string annotation(State &state) { return detail::annotation<T>(state); }

    static std::optional<T> read(State &state, ZymValue value) {
        if (zym_isNull(value)) return std::nullopt;
        return CodecOf<T>::read(state, value);
    }

    template <class Optional> static ZymValue write(State &state, Optional &&option) {
        if constexpr (is_std_optional<T>) {
            if (option && !*option) throw Mismatch("null cannot stand for an optional that holds an empty one");
        }
        return option ? detail::write(state, *std::forward<Optional>(option)) : zym_newNull();
    }
};

} // namespace detail
} // namespace zym

#endif
