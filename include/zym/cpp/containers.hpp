// Between script values and copies of C++'s containers. Part of zym.hpp.
#ifndef ZYM_CPP_CONTAINERS_HPP
#define ZYM_CPP_CONTAINERS_HPP

#include <deque>
#include <filesystem>
#include <list>
#include <set>
#include <tuple>
#include <unordered_set>
#include <variant>

#include "instances.hpp"

namespace zym::detail {

// A part of a container, which may be moved from if the container may.
template <class Container, class T> decltype(auto) part_of(T &part) {
    if constexpr (std::is_lvalue_reference_v<Container>) {
        return part;
    } else {
        return std::move(part);
    }
}

// For a standard type that hosts can also bind as a class, which then wins over `Copy`. That is not instantiated in a
// file that binds the type, as its items need have no conversion.
template <class T, class Copy> struct UnlessBound {
    using Bindable = void;
    using Parts = typename Copy::Parts;

    static bool is(State &state, ZymValue value) {
        if constexpr (!is_announced<T>) {
            if (!state.find_class<T>()) return Copy::is(state, value);
        }
        return InstanceCodec<T>::is(state, value);
    }

    static std::string annotation(State &state) {
        if constexpr (!is_announced<T>) {
            if (!state.find_class<T>()) return Copy::annotation(state);
        }
        return InstanceCodec<T>::annotation(state);
    }

    static T read(State &state, ZymValue value) {
        if constexpr (!is_announced<T>) {
            if (!state.find_class<T>()) return Copy::read(state, value);
        }
        return InstanceCodec<T>::read(state, value);
    }

    // For a `const T &` parameter: the bound object itself, or else a copy.
    struct View {
        const T *bound;
        std::optional<T> copy;

        operator const T &() const { return bound ? *bound : *copy; }
    };

    static View view(State &state, ZymValue value) {
        if constexpr (!is_announced<T>) {
            if (!state.find_class<T>()) return {nullptr, Copy::read(state, value)};
        }
        return {std::addressof(InstanceCodec<T>::read(state, value)), std::nullopt};
    }

    template <class Source> static ZymValue write(State &state, Source &&object) {
        if constexpr (!is_announced<T>) {
            if (!state.find_class<T>()) return Copy::write(state, std::forward<Source>(object));
        }
        return InstanceCodec<T>::write(state, std::forward<Source>(object));
    }
};

// ---- Lists ----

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

template <class T> constexpr bool is_vector = false;
template <class... P> constexpr bool is_vector<std::vector<P...>> = true;

template <class T, class = void> constexpr bool is_set = false;
template <class T> constexpr bool is_set<T, std::void_t<typename T::key_type>> = true;

template <class Sequence> struct SequenceCodec {
    using T = typename Sequence::value_type;
    using Parts = TypeList<T>;

    static bool is(State &, ZymValue value) { return zym_isList(value); }
    static std::string annotation(State &state) { return "[" + detail::annotation<T>(state) + "]"; }

    static Sequence read(State &state, ZymValue list) {
        int length = zym_listLength(list);
        if (length < 0) state.expected("a list", list);
        Nesting nesting(state);
        state.count(static_cast<size_t>(length) * sizeof(T));
        Sequence items;
        if constexpr (is_vector<Sequence>) items.reserve(static_cast<size_t>(length));
        for (int i = 0; i < length; i++) {
            if constexpr (is_set<Sequence>) {
                // NaN has no place in an order.
                if (zym_isNumber(zym_listGet(list, i))) within(i, [&] { check_table_key(zym_listGet(list, i)); });
                items.insert(read_item<T>(state, list, i));
            } else {
                items.push_back(read_item<T>(state, list, i));
            }
        }
        return items;
    }

    template <class Source> static ZymValue write(State &state, Source &&items) {
        Value list(state, state.fresh(zym_newList(state.vm)));
        for (auto &&item : items) write_item<T>(state, list.raw(), part_of<Source>(item));
        return list.raw();
    }
};

template <class T> constexpr bool is_other_sequence = false;
template <class... P> constexpr bool is_other_sequence<std::deque<P...>> = true;
template <class... P> constexpr bool is_other_sequence<std::list<P...>> = true;
template <class... P> constexpr bool is_other_sequence<std::set<P...>> = true;
template <class... P> constexpr bool is_other_sequence<std::unordered_set<P...>> = true;

template <class T> struct Codec<T, std::enable_if_t<is_vector<T> && !has_conversion<T>>> : SequenceCodec<T> {};
template <class T>
struct Codec<T, std::enable_if_t<is_other_sequence<T> && !has_conversion<T>>> : UnlessBound<T, SequenceCodec<T>> {};

// A list of a fixed length.
template <class Tuple, class = std::make_index_sequence<std::tuple_size_v<Tuple>>> struct TupleCodec;

template <class Tuple, size_t... I> struct TupleCodec<Tuple, std::index_sequence<I...>> {
    using Parts = TypeList<std::tuple_element_t<I, Tuple>...>;

    static bool is(State &, ZymValue value) { return zym_listLength(value) == static_cast<int>(sizeof...(I)); }
    static std::string annotation(State &) { return "list"; }

    static Tuple read(State &state, ZymValue list) {
        if (!is(state, list)) {
            std::string wanted = "a list of " + std::to_string(sizeof...(I));
            if (!zym_isList(list)) state.expected(wanted, list);
            throw Mismatch("expected " + wanted + ", found one of " + std::to_string(zym_listLength(list)));
        }
        Nesting nesting(state);
        return Tuple{read_item<std::tuple_element_t<I, Tuple>>(state, list, static_cast<int>(I))...};
    }

    template <class Source> static ZymValue write(State &state, [[maybe_unused]] Source &&items) {
        Value list(state, state.fresh(zym_newList(state.vm)));
        (write_item<std::tuple_element_t<I, Tuple>>(state, list.raw(), std::get<I>(std::forward<Source>(items))), ...);
        return list.raw();
    }
};

template <class... T> struct Codec<std::tuple<T...>> : TupleCodec<std::tuple<T...>> {};
template <class A, class B> struct Codec<std::pair<A, B>> : TupleCodec<std::pair<A, B>> {};
template <class T, size_t size> struct Codec<std::array<T, size>> : TupleCodec<std::array<T, size>> {};

// ---- Maps and tables ----

// A script's map has strings as keys. A C++ map with any other key is a table.
template <class Map> struct MapCodec {
    using Key = typename Map::key_type;
    using T = typename Map::mapped_type;
    using Parts = TypeList<Key, T>;

    static constexpr bool is_table = !std::is_same_v<Key, std::string>;

    static bool is(State &, ZymValue value) {
        if constexpr (is_table) return zym_isTable(value) || zym_mapSize(value) == 0;
        return zym_isMap(value) || zym_isStruct(value) || zym_isTable(value);
    }

    static std::string annotation(State &) { return is_table ? "table" : "map"; }

    // Runs `work`, and adds the key to the path of a mismatch.
    template <class Work> static decltype(auto) under(const Value &key, Work &&work) {
        try {
            return work();
        } catch (const Mismatch &mismatch) {
            throw is_table ? mismatch.within_entry(key.str()) : mismatch.within(key.str());
        }
    }

    static Map read(State &state, ZymValue map) {
        if (!is(state, map)) state.expected(is_table ? "a table" : "a map or a struct", map);
        Nesting nesting(state);
        Map entries;
        for (const Value &key : keys_of(state, map)) {
            state.count(sizeof(typename Map::value_type));
            ZymValue value = entry_of(state, map, key.raw());
            under(key, [&] {
                if (value == ZYM_ERROR) throw Mismatch("the map changed while it was read");
                T item = take<T>(state, value);
                if (!entries.emplace(take<Key>(state, key.raw()), std::move(item)).second)
                    throw Mismatch("another key is the same in C++");
            });
        }
        return entries;
    }

    // `make` gives the entry's value.
    template <class Make> static void put(State &state, ZymValue map, const Key &name, Make make) {
        Value key(state, detail::write(state, name));
        under(key, [&] {
            ZymValue value = make();
            if (zym_isNull(value)) throw Mismatch("a script's map cannot hold null, so the key would be lost");
            if constexpr (is_table) {
                check_table_key(key.raw());
                if (zym_tableGet(state.vm, map, key.raw()) != ZYM_ERROR)
                    throw Mismatch("another key is the same to scripts");
                if (!zym_tableSet(state.vm, map, key.raw(), value)) out_of_memory();
            } else if (!zym_mapSet(state.vm, map, c_text(name), value)) {
                out_of_memory();
            }
        });
    }

    template <class Source> static ZymValue write(State &state, Source &&entries) {
        Value map(state, state.fresh(is_table ? zym_newTable(state.vm) : zym_newMap(state.vm)));
        for (auto &entry : entries)
            put(state, map.raw(), entry.first, [&] { return detail::write(state, part_of<Source>(entry.second)); });
        return map.raw();
    }
};

template <class T> constexpr bool is_map = false;
template <class... P> constexpr bool is_map<std::map<P...>> = true;
template <class... P> constexpr bool is_map<std::unordered_map<P...>> = true;

template <class T> struct Codec<T, std::enable_if_t<is_map<T> && !has_conversion<T>>> : MapCodec<T> {};

// ---- Variants and paths ----

template <> struct Codec<std::monostate> {
    static bool is(State &, ZymValue value) { return zym_isNull(value); }
    static ZymValue write(State &, std::monostate) { return zym_newNull(); }

    static std::monostate read(State &state, ZymValue value) {
        if (!zym_isNull(value)) state.expected("null", value);
        return {};
    }
};

template <class Variant> struct VariantCodec;

// It is read as the first alternative that the value fits.
template <class... T> struct VariantCodec<std::variant<T...>> {
    using Variant = std::variant<T...>;
    using Parts = TypeList<T...>;

    static bool is(State &state, ZymValue value) { return (CodecOf<T>::is(state, value) || ...); }
    static std::string annotation(State &) { return "any"; }

    template <size_t index = 0>
    static Variant read(State &state, ZymValue value, const std::optional<Mismatch> &nearest = {}) {
        if constexpr (index == sizeof...(T)) {
            if (nearest) throw *nearest;
            std::string names;
            ((names += (names.empty() ? "" : ", ") +
                       (std::is_same_v<T, std::monostate> ? "null" : detail::annotation<T>(state))),
             ...);
            state.expected("one of " + names, value);
        } else {
            using Alternative = CodecOf<std::variant_alternative_t<index, Variant>>;
            if (!Alternative::is(state, value)) return read<index + 1>(state, value, nearest);
            try {
                return Variant(std::in_place_index<index>, Alternative::read(state, value));
            } catch (const Mismatch &mismatch) {
                return read<index + 1>(state, value, nearest ? nearest : mismatch);
            }
        }
    }

    template <class Source> static ZymValue write(State &state, Source &&variant) {
        if (variant.valueless_by_exception()) throw Mismatch("the variant holds nothing");
        auto write_one = [&](auto &&held) { return detail::write(state, std::forward<decltype(held)>(held)); };
        return std::visit(write_one, std::forward<Source>(variant));
    }
};

template <class... T> constexpr bool is_view<std::variant<T...>> = (is_view<T> || ...);

template <class T> constexpr bool is_variant = false;
template <class... T> constexpr bool is_variant<std::variant<T...>> = true;

template <class T>
struct Codec<T, std::enable_if_t<is_variant<T> && !has_conversion<T>>> : UnlessBound<T, VariantCodec<T>> {};

// A string: the path's own bytes on POSIX, and UTF-8 on Windows.
template <class Path> struct PathCodec {
    using Parts = TypeList<>;

    static constexpr bool is_narrow = std::is_same_v<typename Path::value_type, char>;

    static bool is(State &, ZymValue value) { return zym_isString(value); }
    static std::string annotation(State &) { return "string"; }

    static Path read(State &state, ZymValue value) {
        std::string text = Codec<std::string>::read(state, value);
        if (text.find('\0') != text.npos) throw Mismatch("a path cannot hold a NUL");
        if constexpr (is_narrow) {
            return Path(std::move(text));
        } else {
#ifdef __cpp_char8_t
            return Path(std::u8string(text.begin(), text.end()));
#else
            return std::filesystem::u8path(text);
#endif
        }
    }

    static ZymValue write(State &state, const Path &path) {
        if constexpr (is_narrow) {
            return new_string(state, path.native());
        } else {
            auto text = path.u8string();
            return new_string(state, std::string(text.begin(), text.end()));
        }
    }
};

template <class T>
struct Codec<T, std::enable_if_t<std::is_same_v<T, std::filesystem::path> && !has_conversion<T>>>
    : UnlessBound<T, PathCodec<T>> {};

} // namespace zym::detail

#endif
