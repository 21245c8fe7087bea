// Between C++ values and script values. Part of zym.hpp.
#ifndef ZYM_CPP_CONVERSION_HPP
#define ZYM_CPP_CONVERSION_HPP

#include <climits>
#include <cmath>
#include <cstdio>
#include <limits>
#include <tuple>

#include "context.hpp"

namespace zym {

// Specialise this to have a type of your own copied to and from plain script data, with either or both of:
//
//     static T from(const zym::Value &value);
//     static zym::Value to(zym::Context &context, const T &object);
template <class T, class = void> struct Conversion { using Unspecialised = void; };

namespace detail {

template <class T, class = void> constexpr bool has_conversion = true;
template <class T> constexpr bool has_conversion<T, typename Conversion<T>::Unspecialised> = false;

template <class T> struct Codec<T, std::enable_if_t<has_conversion<T>>> {
    static bool is(State &, ZymValue value) { return !zym_isNull(value); }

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

template <> struct Codec<std::nullptr_t> {
    static ZymValue write(State &, std::nullptr_t) { return zym_newNull(); }
};

template <> struct Codec<std::nullopt_t> {
    static ZymValue write(State &, std::nullopt_t) { return zym_newNull(); }
};

template <> struct Codec<bool> {
    static bool is(State &, ZymValue value) { return zym_isBool(value); }
    static ZymValue write(State &, bool truth) { return zym_newBool(truth); }

    static bool read(State &state, ZymValue value) {
        bool truth = false;
        if (!zym_toBool(value, &truth)) state.expected("a boolean", value);
        return truth;
    }
};

template <class T> struct Codec<T, std::enable_if_t<std::is_floating_point_v<T>>> {
    static bool is(State &, ZymValue value) { return zym_isNumber(value); }
    static ZymValue write(State &, T number) { return zym_newNumber(static_cast<double>(number)); }

    static T read(State &state, ZymValue value) {
        double number = 0;
        if (!zym_toNumber(value, &number)) state.expected("a number", value);
        return static_cast<T>(number);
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

    static T read(State &state, ZymValue value) {
        double number = Codec<double>::read(state, value);
        if (fits(number)) return static_cast<T>(number);
        char found[32];
        std::snprintf(found, sizeof found, "%.16g", number);
        throw Mismatch("expected a whole number from " + std::to_string(+least) + " to " + std::to_string(+most) +
                       ", found " + found);
    }

    static ZymValue write(State &, T integer) {
        double number = static_cast<double>(integer);
        if (number < end && static_cast<T>(number) == integer) return zym_newNumber(number);
        throw Mismatch("a number cannot hold " + std::to_string(+integer) + " exactly");
    }
};

template <class T> struct Codec<T, std::enable_if_t<std::is_enum_v<T> && !has_conversion<T>>> {
    using Integer = std::underlying_type_t<T>;

    static bool is(State &state, ZymValue value) { return Codec<Integer>::is(state, value); }
    static T read(State &state, ZymValue value) { return static_cast<T>(Codec<Integer>::read(state, value)); }
    static ZymValue write(State &state, T choice) { return Codec<Integer>::write(state, static_cast<Integer>(choice)); }
};

template <> struct Codec<std::string_view> {
    static bool is(State &, ZymValue value) { return zym_isString(value); }

    static std::string_view read(State &state, ZymValue value) {
        const char *text = nullptr;
        int bytes = 0;
        if (!zym_toStringBytes(value, &text, &bytes)) state.expected("a string", value);
        return {text, static_cast<size_t>(bytes)};
    }

    static ZymValue write(State &state, std::string_view text) {
        if (text.size() > INT_MAX) throw Mismatch("the string is too long");
        return created(zym_newStringN(state.vm, text.empty() ? "" : text.data(), static_cast<int>(text.size())));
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
    static const char *read(State &state, ZymValue value) { return Codec<std::string_view>::read(state, value).data(); }
    static ZymValue write(State &state, const char *text) { return created(zym_newString(state.vm, text)); }
};

template <> struct Codec<char *> {
    static ZymValue write(State &state, const char *text) { return Codec<const char *>::write(state, text); }
};

template <class T> constexpr bool is_view<std::optional<T>> = is_view<T>;

template <class T> struct Codec<std::optional<T>> {
    static bool is(State &state, ZymValue value) { return zym_isNull(value) || Codec<T>::is(state, value); }

    static std::optional<T> read(State &state, ZymValue value) {
        if (zym_isNull(value)) return std::nullopt;
        return Codec<T>::read(state, value);
    }

    template <class Optional> static ZymValue write(State &state, Optional &&option) {
        return option ? detail::write(state, *std::forward<Optional>(option)) : zym_newNull();
    }
};

// A part of a container, which may be moved from if the container may.
template <class Container, class T> decltype(auto) part_of(T &part) {
    if constexpr (std::is_lvalue_reference_v<Container>) {
        return part;
    } else {
        return std::move(part);
    }
}

template <class T> T read_item(State &state, ZymValue list, int index) {
    return within(index, [&]() -> T {
        ZymValue item = zym_listGet(state.vm, list, index);
        if (item == ZYM_ERROR) throw Mismatch("the list changed while it was read");
        return take<T>(state, item);
    });
}

template <class T, class Item> void write_item(State &state, ZymValue list, Item &&item) {
    ZymValue value = within(zym_listLength(list), [&] { return CodecOf<T>::write(state, std::forward<Item>(item)); });
    if (!zym_listAppend(state.vm, list, value)) out_of_memory();
}

template <class T, class Allocator> struct Codec<std::vector<T, Allocator>> {
    static bool is(State &, ZymValue value) { return zym_isList(value); }

    static std::vector<T, Allocator> read(State &state, ZymValue list) {
        int length = zym_listLength(list);
        if (length < 0) state.expected("a list", list);
        Nesting nesting(state);
        state.count(static_cast<size_t>(length) * sizeof(T));
        std::vector<T, Allocator> items;
        items.reserve(static_cast<size_t>(length));
        for (int i = 0; i < length; i++) items.push_back(read_item<T>(state, list, i));
        return items;
    }

    template <class Vector> static ZymValue write(State &state, Vector &&items) {
        Value list(state, zym_newList(state.vm));
        for (auto &&item : items) write_item<T>(state, list.raw(), part_of<Vector>(item));
        return list.raw();
    }
};

// A list of a fixed length.
template <class Tuple, class = std::make_index_sequence<std::tuple_size_v<Tuple>>> struct TupleCodec;

template <class Tuple, size_t... I> struct TupleCodec<Tuple, std::index_sequence<I...>> {
    static bool is(State &, ZymValue value) { return zym_listLength(value) == static_cast<int>(sizeof...(I)); }

    static Tuple read(State &state, ZymValue list) {
        if (!is(state, list)) {
            std::string wanted = "a list of " + std::to_string(sizeof...(I));
            if (!zym_isList(list)) state.expected(wanted, list);
            throw Mismatch("expected " + wanted + ", found one of " + std::to_string(zym_listLength(list)));
        }
        Nesting nesting(state);
        return Tuple{read_item<std::tuple_element_t<I, Tuple>>(state, list, static_cast<int>(I))...};
    }

    template <class Source> static ZymValue write(State &state, Source &&items) {
        Value list(state, zym_newList(state.vm));
        (write_item<std::tuple_element_t<I, Tuple>>(state, list.raw(), std::get<I>(std::forward<Source>(items))), ...);
        return list.raw();
    }
};

template <class... T> struct Codec<std::tuple<T...>> : TupleCodec<std::tuple<T...>> {};
template <class A, class B> struct Codec<std::pair<A, B>> : TupleCodec<std::pair<A, B>> {};
template <class T, size_t size> struct Codec<std::array<T, size>> : TupleCodec<std::array<T, size>> {};

template <class Map> struct MapCodec {
    using T = typename Map::mapped_type;
    static_assert(std::is_same_v<typename Map::key_type, std::string>, "the keys of a map must be std::string");

    static bool is(State &, ZymValue value) { return zym_isMap(value) || zym_isStruct(value); }

    static Map read(State &state, ZymValue map) {
        Nesting nesting(state);
        Map entries;
        for (const std::string &key : Value(state, map).keys()) {
            state.count(key.size() + sizeof(typename Map::value_type));
            ZymValue value = (zym_isMap(map) ? zym_mapGet : zym_structGet)(state.vm, map, key.c_str());
            // The C API cuts a key at a NUL, which leaves one that is absent or that comes twice.
            if (value == ZYM_ERROR || entries.count(key)) throw Mismatch("a key holds a NUL").within(key);
            entries.emplace(key, within(key, [&]() -> T { return take<T>(state, value); }));
        }
        return entries;
    }

    template <class Source> static ZymValue write(State &state, Source &&entries) {
        Value map(state, zym_newMap(state.vm));
        for (auto &entry : entries) {
            ZymValue value = within(entry.first, [&] { return detail::write(state, part_of<Source>(entry.second)); });
            if (!zym_mapSet(state.vm, map.raw(), c_text(entry.first), value)) out_of_memory();
        }
        return map.raw();
    }
};

template <class... P> struct Codec<std::map<P...>> : MapCodec<std::map<P...>> {};
template <class... P> struct Codec<std::unordered_map<P...>> : MapCodec<std::unordered_map<P...>> {};

} // namespace detail
} // namespace zym

#endif
