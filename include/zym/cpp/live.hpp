// Fields whose parts scripts change in place. Part of zym.hpp.
#ifndef ZYM_CPP_LIVE_HPP
#define ZYM_CPP_LIVE_HPP

#include "watcher.hpp"

namespace zym::detail {

// How an object that stays in C++ is shown to scripts. A type that has no specialisation has no parts to change: it is
// copied, and a change replaces it. A specialisation has
//
//     static ZymValue show(State &, T &object, Place &place, const std::string &name);
template <class T, class = void> struct Live { using Unspecialised = void; };

template <class T, class = void> constexpr bool has_parts = true;
template <class T> constexpr bool has_parts<T, typename Live<T>::Unspecialised> = false;

// Whether scripts can have `T` only as an instance.
template <class T, class = void> constexpr bool is_only_bindable = std::is_class_v<T> &&is_bindable<T>;
template <class T> constexpr bool is_only_bindable<T, std::void_t<typename Codec<T>::Parts>> = false;

template <class T, class = void> constexpr bool has_read = false;
template <class T> constexpr bool has_read<T, std::void_t<decltype(Codec<T>::read(std::declval<State &>(), 0))>> = true;

template <class T, class = void> constexpr bool has_from = false;
template <class T> constexpr bool has_from<T, std::void_t<decltype(Conversion<T>::from(std::declval<Value>()))>> = true;

// Whether a script's value can be stored in a `T`, and in each of its parts.
template <class T, class = void> struct Storable {
    static constexpr bool value =
        std::is_move_assignable_v<T> && !is_view<T> &&
        (has_conversion<T> ? has_from<T> : has_read<T>)&&(!is_only_bindable<T> || std::is_copy_constructible_v<T>);
};
template <class... T> struct Storable<TypeList<T...>, int> : std::conjunction<Storable<T>...> {};
template <class T>
struct Storable<T, std::void_t<typename Codec<T>::Parts>> : Storable<typename Codec<T>::Parts, int> {};

inline ZymValue show_instance(ClassInfo &info, Place &place, bool is_read_only = false) {
    if (place.shown != ZYM_ERROR) return place.shown;
    Instance instance = Instance::at(place.shared_from_this());
    instance.is_read_only = is_read_only;
    ZymValue value = new_instance_of(info, std::move(instance));
    place.show_as(value, &bytes_of<Instance>(value));
    return value;
}

// The script's value for the object at a place. The result is not rooted.
template <class T>
ZymValue show(State &state, [[maybe_unused]] T &object, Place &place, [[maybe_unused]] const std::string &name) {
    if constexpr (is_bindable<T>) {
        if (ClassInfo *info = state.find_class<T>()) return show_instance(*info, place);
    }
    if constexpr (is_only_bindable<T> && has_signature<T> && std::is_copy_constructible_v<T>) {
        return detail::write(state, object);
    } else if constexpr (is_only_bindable<T> || is_announced<T>) {
        State::not_bound(spelling<T>());
    } else if constexpr (has_parts<T> && Storable<T>::value) {
        return Live<T>::show(state, object, place, name);
    } else {
        return write_read_only(state, object);
    }
}

template <class T> constexpr bool needs_place = has_parts<T> || is_bindable<T>;

// An item, an entry or a member of a live container.
struct Part {
    // What the script's container had here after the last refresh. Only its bits are used once it may have left.
    ZymValue shown = ZYM_ERROR;
    std::weak_ptr<Place> place;

    // Whether a value that a script holds still shows this item. True if there is no cheap way to tell.
    template <class T> static bool shows(State &state, ZymValue value, const T &item) {
        if constexpr (std::is_same_v<T, std::string>) {
            return zym_isString(value) && text_of(value) == item;
        } else if constexpr (is_comparable<T>) {
            return detail::write(state, item) == value;
        } else {
            return true;
        }
    }

    // What the container should have here now, where it has `old`. `make` gives a new place for the item.
    template <class T, class Item, class Make>
    ZymValue update(Watcher &watcher, Item &&item, [[maybe_unused]] ZymValue old, [[maybe_unused]] Make make) {
        if constexpr (needs_place<T>) {
            std::shared_ptr<Place> own = place.lock();
            if (!own) place = own = make();
            return show<T>(watcher.state, item, *own, watcher.name);
        } else {
            if constexpr (std::is_same_v<T, std::string>) {
                if (shows(watcher.state, old, item)) return old;
            }
            return detail::write(watcher.state, static_cast<const T &>(item));
        }
    }

    // The item is about to be removed or overwritten. A script that holds it is left with it, as with any value.
    template <class T, class Item> void release([[maybe_unused]] Item &&item) {
        if constexpr (needs_place<T>) {
            if (auto own = std::exchange(place, {}).lock()) own->detach(std::make_shared<T>(std::move(item)));
        }
    }

private:
    template <class T>
    static constexpr bool is_comparable =
        !has_conversion<T> && (std::is_arithmetic_v<T> || std::is_enum_v<T> || std::is_same_v<T, Value>);
};

template <class Parts, class... A> Parts &parts_at(Place &place, A &&...arguments) {
    if (!place.items) place.items = std::make_shared<Parts>(std::forward<A>(arguments)...);
    return *static_cast<Parts *>(place.items.get());
}

// ---- Optionals and variants ----

template <class T> struct Live<std::optional<T>, std::enable_if_t<needs_place<T>>> {
    static void *step(void *whole, const Place &) {
        auto &option = *static_cast<std::optional<T> *>(whole);
        return option ? std::addressof(*option) : nullptr;
    }

    static ZymValue show(State &state, std::optional<T> &option, Place &place, const std::string &name) {
        return option ? detail::show<T>(state, *option, *place.member(&type_key<T>, 0, step), name) : zym_newNull();
    }
};

template <class Variant> struct Live<Variant, std::enable_if_t<is_variant<Variant> && !has_conversion<Variant>>> {
    static void *step(void *whole, const Place &place) {
        auto &variant = *static_cast<Variant *>(whole);
        if (variant.index() != static_cast<size_t>(place.index)) return nullptr;
        return std::visit([](auto &held) -> void * { return std::addressof(held); }, variant);
    }

    static ZymValue show(State &state, Variant &variant, Place &place, const std::string &name) {
        auto show_one = [&](auto &held) {
            using T = Bare<decltype(held)>;
            if constexpr (needs_place<T>) {
                auto inner = place.member(&type_key<T>, static_cast<std::ptrdiff_t>(variant.index()), step);
                return detail::show<T>(state, held, *inner, name);
            } else {
                return detail::write(state, held);
            }
        };
        return std::visit(show_one, variant);
    }
};

// ---- Lists ----

template <class T> constexpr bool is_array = false;
template <class T, size_t size> constexpr bool is_array<std::array<T, size>> = true;

template <class T>
constexpr bool is_sequence = (is_vector<T> || is_array<T> || (is_other_sequence<T> && !is_set<T>)) &&
                             !has_conversion<T>;

// A script's change to a list: which run of items it has replaced, and where each new one comes from.
struct ListChange {
    static constexpr size_t from_script = SIZE_MAX;

    size_t start = 0, removed = 0;
    // For each item of the new run, its position before the change.
    std::vector<size_t> sources;

    ListChange(const std::vector<Part> &parts, ZymValue list) {
        auto item = [list](size_t index) { return zym_listGet(list, static_cast<int>(index)); };
        size_t old_end = parts.size(), end = static_cast<size_t>(zym_listLength(list));
        while (start < old_end && start < end && item(start) == parts[start].shown) start++;
        while (start < old_end && start < end && item(end - 1) == parts[old_end - 1].shown) old_end--, end--;
        removed = old_end - start;
        std::unordered_map<ZymValue, size_t> left;
        for (size_t i = start; i < old_end; i++) left.emplace(parts[i].shown, i);
        for (size_t i = start; i < end; i++) {
            auto found = left.find(item(i));
            sources.push_back(found == left.end() ? from_script : found->second);
            if (found != left.end()) left.erase(found);
        }
    }

    bool touches(size_t index) const { return index >= start && index - start < removed; }

    // Has the places of the items follow them.
    void apply(std::vector<Part> &parts) const {
        std::vector<Part> run;
        for (size_t source : sources) run.push_back(source == from_script ? Part() : parts[source]);
        auto first = parts.begin() + static_cast<std::ptrdiff_t>(start);
        parts.insert(parts.erase(first, first + static_cast<std::ptrdiff_t>(removed)), run.begin(), run.end());
        for (size_t i = start; i < parts.size(); i++) {
            if (auto place = parts[i].place.lock()) place->index = static_cast<std::ptrdiff_t>(i);
        }
    }
};

template <class Sequence> struct Live<Sequence, std::enable_if_t<is_sequence<Sequence>>> {
    using T = typename Sequence::value_type;

    static auto position(Sequence &items, size_t index) {
        return std::next(items.begin(), static_cast<std::ptrdiff_t>(index));
    }

    static void *step([[maybe_unused]] void *whole, [[maybe_unused]] const Place &place) {
        if constexpr (needs_place<T>) {
            auto &items = *static_cast<Sequence *>(whole);
            auto index = static_cast<size_t>(place.index);
            if (index < items.size()) return std::addressof(*position(items, index));
        }
        return nullptr;
    }

    static void refresh(Watcher &watcher, void *object) {
        auto &items = *static_cast<Sequence *>(object);
        auto &parts = parts_at<std::vector<Part>>(*watcher.place);
        auto is_shown = [](const Part &part) { return part.shown != ZYM_ERROR; };
        // An instance finds its object by itself.
        if (is_only_bindable<T> && !has_signature<T> && watcher.is_settled && parts.size() == items.size() &&
            static_cast<size_t>(zym_listLength(watcher.container)) == items.size() &&
            std::all_of(parts.begin(), parts.end(), is_shown))
            return;
        parts.resize(items.size());
        size_t index = 0;
        for (auto &&item : items) {
            ZymValue old = zym_listGet(watcher.container, static_cast<int>(index));
            auto make = [&] { return watcher.place->part(step, static_cast<std::ptrdiff_t>(index)); };
            ZymValue now = within(static_cast<int>(index),
                                  [&] { return parts[index].template update<T>(watcher, item, old, make); });
            if (now != old) set_item(watcher.state, watcher.edit(), index, now);
            parts[index++].shown = now;
        }
        if (static_cast<size_t>(zym_listLength(watcher.container)) > index)
            truncate(watcher.state, watcher.edit(), index);
    }

    // If C++ has changed the items since the script read them, only adding at the end and replacing one item still
    // mean the same. Gives where the change starts in C++.
    static size_t check_current(Watcher &watcher, Sequence &items, const std::vector<Part> &parts,
                                const ListChange &change) {
        if (change.start == parts.size() && !change.sources.empty()) return items.size();
        if (change.removed == 1 && change.sources.size() == 1 && change.start < items.size()) return change.start;
        if (items.size() != parts.size()) Watcher::out_of_date();
        size_t index = 0;
        for (auto &&item : items) {
            ZymValue shown = parts[index].shown;
            bool may_be_freed = change.touches(index++) && !zym_isNumber(shown);
            if (!may_be_freed && !Part::shows<T>(watcher.state, shown, item)) Watcher::out_of_date();
        }
        return change.start;
    }

    static void store(Watcher &watcher, void *object) {
        auto &items = *static_cast<Sequence *>(object);
        auto &parts = parts_at<std::vector<Part>>(*watcher.place);
        ListChange change(parts, watcher.container);
        if (is_array<Sequence> && change.removed != change.sources.size()) throw Mismatch("its length is fixed");
        size_t start = check_current(watcher, items, parts, change);

        std::vector<std::optional<T>> incoming(change.sources.size()), outgoing;
        for (size_t i = 0; i < incoming.size(); i++) {
            if (change.sources[i] != ListChange::from_script) continue;
            incoming[i].emplace(read_item<T>(watcher.state, watcher.container, static_cast<int>(change.start + i)));
        }
        // Items that only change places are moved, so they keep what scripts cannot see of them.
        for (auto at = position(items, start); outgoing.size() < change.removed; ++at)
            outgoing.emplace_back(std::in_place, std::move(*at));
        for (size_t i = 0; i < incoming.size(); i++) {
            if (change.sources[i] != ListChange::from_script)
                incoming[i].swap(outgoing[change.sources[i] - change.start]);
        }
        for (size_t i = 0; i < outgoing.size(); i++) {
            if (outgoing[i]) parts[change.start + i].template release<T>(*outgoing[i]);
        }
        size_t done = 0;
        auto at = position(items, start);
        for (; done < (std::min)(incoming.size(), change.removed); ++at) *at = std::move(*incoming[done++]);
        if constexpr (!is_array<Sequence>) {
            at = items.erase(at, position(items, start + change.removed));
            while (done < incoming.size()) at = std::next(items.insert(at, std::move(*incoming[done++])));
        }
        change.apply(parts);
    }

    static ZymValue show(State &state, Sequence &items, Place &place, const std::string &name) {
        static constexpr Mirroring mirroring{refresh, store};
        return mirror(state, std::addressof(items), place, name, mirroring, zym_newList);
    }
};

// ---- Maps and tables ----

// The parts of a map, under keys that are compared as its own are.
template <class K, class T, class Less, class A> auto &entry_parts(Place &place, std::map<K, T, Less, A> &map) {
    return parts_at<std::map<K, Part, Less>>(place, map.key_comp());
}

template <class K, class T, class Hash, class Equal, class A>
auto &entry_parts(Place &place, std::unordered_map<K, T, Hash, Equal, A> &map) {
    return parts_at<std::unordered_map<K, Part, Hash, Equal>>(place, size_t{0}, map.hash_function(), map.key_eq());
}

template <class Map> struct Live<Map, std::enable_if_t<is_map<Map> && !has_conversion<Map>>> {
    using Key = typename Map::key_type;
    using T = typename Map::mapped_type;
    using Copy = MapCodec<Map>;

    static void *step(void *whole, const Place &place) {
        auto &map = *static_cast<Map *>(whole);
        auto found = map.find(*static_cast<const Key *>(place.key.get()));
        return found == map.end() ? nullptr : std::addressof(found->second);
    }

    static void refresh(Watcher &watcher, void *object) {
        auto &map = *static_cast<Map *>(object);
        auto &parts = entry_parts(*watcher.place, map);
        bool is_same = watcher.is_settled;
        std::vector<Value> roots;
        for (auto &entry : map) {
            Part &part = parts[entry.first];
            ZymValue old = watcher.is_settled ? part.shown : ZYM_ERROR;
            auto make = [&] { return watcher.place->part(step, 0, std::make_shared<Key>(entry.first)); };
            part.shown = part.template update<T>(watcher, entry.second, old, make);
            if (part.shown != old) roots.emplace_back(watcher.state, part.shown);
        }
        if (is_same && roots.empty() && parts.size() == map.size()) return;
        for (auto at = parts.begin(); at != parts.end();) at = map.count(at->first) ? std::next(at) : parts.erase(at);
        for (auto &entry : parts) roots.emplace_back(watcher.state, entry.second.shown);
        clear_entries(watcher);
        for (auto &entry : map)
            Copy::put(watcher.state, watcher.container, entry.first, [&] { return parts[entry.first].shown; });
    }

    static void store(Watcher &watcher, void *object) {
        State &state = watcher.state;
        auto &map = *static_cast<Map *>(object);
        auto &parts = entry_parts(*watcher.place, map);
        auto removed = parts;
        std::vector<std::tuple<Key, T, ZymValue>> incoming;
        bool is_current = parts.size() == map.size();
        for (const Value &key : keys_of(state, watcher.container)) {
            ZymValue value = entry_of(state, watcher.container, key.raw());
            Copy::under(key, [&] {
                Key name = take<Key>(state, key.raw());
                auto part = parts.find(name);
                removed.erase(name);
                if (part == parts.end() || part->second.shown != value) {
                    incoming.emplace_back(std::move(name), take<T>(state, value), value);
                } else if (auto entry = map.find(name);
                           entry == map.end() || !Part::shows<T>(state, value, entry->second)) {
                    is_current = false;
                }
            });
        }
        // The script has stored what its container held already, so there is no telling under which key.
        if (incoming.empty() && removed.empty() && !is_current) Watcher::out_of_date();
        for (auto &gone : removed) {
            if (auto entry = map.find(gone.first); entry != map.end()) {
                gone.second.template release<T>(entry->second);
                map.erase(entry);
            }
            parts.erase(gone.first);
        }
        for (auto &[name, item, value] : incoming) {
            if (auto entry = map.find(name); entry != map.end()) parts[name].template release<T>(entry->second);
            parts[name].shown = value;
            map.insert_or_assign(name, std::move(item));
        }
    }

    static ZymValue show(State &state, Map &map, Place &place, const std::string &name) {
        static constexpr Mirroring mirroring{refresh, store};
        return mirror(state, std::addressof(map), place, name, mirroring, Copy::is_table ? zym_newTable : zym_newMap);
    }
};

// ---- Plain structs ----

template <class T> constexpr bool is_data = std::is_base_of_v<DataConversion<T>, Conversion<T>>;

template <class T> struct Live<T, std::enable_if_t<is_data<T>>> {
    static ZymValue entry(ZymValue map, const char *name) {
        ZymValue value = zym_mapGet(nullptr, map, name);
        return value == ZYM_ERROR ? zym_newNull() : value;
    }

    static void refresh(Watcher &watcher, void *object) {
        auto &parts = parts_at<std::map<std::string_view, Part>>(*watcher.place);
        if (!watcher.is_settled) clear_entries(watcher);
        Conversion<T>::members(*static_cast<T *>(object), [&](const char *name, auto &member) {
            auto offset = reinterpret_cast<char *>(std::addressof(member)) - static_cast<char *>(object);
            auto make = [&] { return watcher.place->part(Place::at_offset, offset); };
            ZymValue old = entry(watcher.container, name);
            ZymValue now = parts[name].shown =
                parts[name].template update<Bare<decltype(member)>>(watcher, member, old, make);
            if (now != old && !zym_mapSet(watcher.state.vm, watcher.edit(), name, now)) out_of_memory();
        });
    }

    static void store(Watcher &watcher, void *object) {
        auto &parts = parts_at<std::map<std::string_view, Part>>(*watcher.place);
        for (const std::string &key : Value(watcher.state, watcher.container).keys()) {
            if (!parts.count(key)) throw Mismatch("there is no such member").within(key);
        }
        bool is_changed = false, is_current = true;
        Conversion<T>::members(*static_cast<T *>(object), [&](const char *name, auto &member) {
            using Member = Bare<decltype(member)>;
            ZymValue value = entry(watcher.container, name);
            if (value == parts[name].shown) {
                is_current &= Part::shows<Member>(watcher.state, value, member);
                return;
            }
            Member next = within(std::string(name), [&]() -> Member { return take<Member>(watcher.state, value); });
            // An instance that is a member stays that member, as a field does.
            if constexpr (!is_only_bindable<Member>) parts[name].template release<Member>(member);
            member = std::move(next);
            is_changed = true;
        });
        if (!is_changed && !is_current) Watcher::out_of_date();
    }

    static ZymValue show(State &state, T &object, Place &place, const std::string &name) {
        static constexpr Mirroring mirroring{refresh, store};
        return mirror(state, std::addressof(object), place, name, mirroring, zym_newMap);
    }
};

// ---- Sets, tuples and the host's conversions ----

template <class T> constexpr bool is_tuple = false;
template <class... T> constexpr bool is_tuple<std::tuple<T...>> = true;
template <class A, class B> constexpr bool is_tuple<std::pair<A, B>> = true;

template <class T>
struct Live<T, std::enable_if_t<has_conversion<T> ? !is_data<T> : is_tuple<T> || (is_other_sequence<T> && is_set<T>)>> {
    static void refresh(Watcher &watcher, void *object) {
        WholeValue::of(watcher.state, *static_cast<T *>(object)).show_in(watcher);
    }

    static void store(Watcher &watcher, void *object) {
        if (WholeValue::of(watcher.state, *static_cast<T *>(object)).digest() != watcher.digest) Watcher::out_of_date();
        *static_cast<T *>(object) = take<T>(watcher.state, watcher.container);
    }

    static ZymValue show(State &state, T &object, Place &place, const std::string &name) {
        static constexpr Mirroring mirroring{refresh, store};
        WholeValue whole = WholeValue::of(state, object);
        ZymValue value = whole.value();
        if (!whole.is_new_container()) return value;
        // A conversion may give a list at one time, and a map at another.
        const Watcher *old = watcher_at(state, place);
        if (old && std::string_view(zym_typeName(old->container)) != zym_typeName(value)) place.forget(old);
        auto make = zym_isList(value) ? zym_newList : zym_isMap(value) ? zym_newMap : zym_newTable;
        return mirror(state, std::addressof(object), place, name, mirroring, make);
    }
};

} // namespace zym::detail

#endif
