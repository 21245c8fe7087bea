// The link from a script's list, map or table to the C++ container that it shows. Part of zym.hpp.
//
// A live container is a real list or map, so that all of the language and its library take it. The VM calls its
// watcher after each change, and the watcher makes the same change in C++. Reading the field again brings the script's
// container up to date. The container and its watcher keep each other alive, and die together.
#ifndef ZYM_CPP_WATCHER_HPP
#define ZYM_CPP_WATCHER_HPP

#include "data.hpp"
#include "guard.hpp"

namespace zym::detail {

struct Watcher;

// The two directions, for one type of C++ container.
struct Mirroring {
    void (*refresh)(Watcher &, void *object);
    // It changes nothing if it throws a `Mismatch`.
    void (*store)(Watcher &, void *object);
};

struct Watcher {
    State &state;
    const Mirroring &mirroring;
    std::shared_ptr<Place> place;
    // Of the field, for messages.
    std::string name;
    ZymValue self, container;
    // The container is known to be as the last refresh left it.
    bool is_settled = false;
    bool is_watching = false;
    // For a container that has no places of its own: a digest of what it showed.
    uint64_t digest = 0;

    // To be called before C++ changes the script's container.
    ZymValue edit() {
        if (std::exchange(is_watching, false)) zym_watch(state.vm, container, zym_newNull());
        return container;
    }

    void refresh(void *object) {
        try {
            mirroring.refresh(*this, object);
        } catch (...) {
            is_settled = false;
            is_watching = zym_watch(state.vm, container, self);
            throw;
        }
        is_settled = true;
        if (!is_watching && !(is_watching = zym_watch(state.vm, container, self))) out_of_memory();
    }

    [[noreturn]] static void out_of_date() {
        throw Mismatch("C++ has changed it since it was read, so read the field again");
    }

    // The script has changed the container.
    void changed() {
        try {
            void *object = place->find();
            if (!object) gone("it", *place);
            try {
                if (!is_settled) out_of_date();
                mirroring.store(*this, object);
            } catch (...) {
                // This undoes the script's change.
                is_settled = false;
                refresh(object);
                throw;
            }
            refresh(object);
        } catch (const Mismatch &mismatch) {
            throw Refusal(mismatch.under(name));
        }
        place->changed();
    }
};

inline const ZymType *watcher_type(State &state) {
    if (state.watcher_type) return state.watcher_type;
    ZymTypeSpec spec{};
    spec.struct_size = sizeof spec;
    spec.name = "live field";
    spec.finalizer = [](ZymVM *, void *bytes) {
        static_cast<Watcher *>(bytes)->place->forget(bytes);
        static_cast<Watcher *>(bytes)->~Watcher();
    };
    spec.call = [](ZymVM *, ZymValue self, ZymValue *, int) {
        Watcher &watcher = bytes_of<Watcher>(self);
        return guard(watcher.state, [&] { return watcher.changed(), zym_newNull(); });
    };
    if (!(state.watcher_type = zym_defineType(state.vm, &spec))) out_of_memory();
    // No script can reach a watcher, so its hook must not take the cost bounds from other operations.
    zym_setNativeCost(state.vm, spec.name, 0, 0);
    return state.watcher_type;
}

// The watcher that a place has, unless the script has since frozen its container.
inline Watcher *watcher_at(State &state, Place &place) {
    auto *watcher = static_cast<Watcher *>(zym_toUserdata(place.shown, state.watcher_type));
    return watcher && !zym_isFrozen(state.vm, watcher->container) ? watcher : nullptr;
}

// The script's container for a place, up to date. `make` gives an empty one.
inline ZymValue mirror(State &state, void *object, Place &place, const std::string &name, const Mirroring &mirroring,
                       ZymValue (*make)(ZymVM *)) {
    Watcher *watcher = watcher_at(state, place);
    Value root;
    if (watcher) {
        root = Value(state, watcher->self);
    } else {
        Value container(state, make(state.vm));
        Watcher ready{state, mirroring, place.shared_from_this(), name, ZYM_ERROR, container.raw()};
        ready.self = created(zym_newUserdata(state.vm, watcher_type(state), sizeof(Watcher)));
        watcher = new (&bytes_of<Watcher>(ready.self)) Watcher(std::move(ready));
        root = Value(state, watcher->self);
        if (!zym_setHeldValue(state.vm, watcher->self, 0, container.raw())) out_of_memory();
        place.show_as(watcher->self, watcher);
    }
    watcher->refresh(object);
    return watcher->container;
}

// ---- Changing a container that is not being watched ----

inline void set_item(State &state, ZymValue list, size_t index, ZymValue value) {
    int at = static_cast<int>(index);
    if (!(at < zym_listLength(list) ? zym_listSet(state.vm, list, at, value) : zym_listAppend(state.vm, list, value)))
        out_of_memory();
}

inline void truncate(State &state, ZymValue list, size_t length) {
    for (int at = zym_listLength(list); at > static_cast<int>(length);) zym_listRemove(state.vm, list, --at);
}

// Null removes the entry.
inline void set_entry(State &state, ZymValue container, ZymValue key, ZymValue value) {
    bool stored = zym_isTable(container) ? zym_tableSet(state.vm, container, key, value)
                                         : zym_mapSet(state.vm, container, zym_asCString(key), value);
    if (!stored) out_of_memory();
}

inline void clear_entries(Watcher &watcher) {
    State &state = watcher.state;
    for (const Value &key : keys_of(state, watcher.edit()))
        set_entry(state, watcher.container, key.raw(), zym_newNull());
    // The C API cannot name a key that holds a NUL.
    if (zym_mapSize(watcher.container) > 0) throw Mismatch("a key holds a NUL");
}

// ---- Values that are converted as a whole ----

// Follows a set, a tuple or a type with a `zym::Conversion`. Their parts have no places, so a change to any container
// in the script's value converts all of that value again.
class WholeValue {
public:
    // `made` is what the conversion that gave `value` has made.
    WholeValue(State &state, const Value &value, std::vector<ZymValue> made)
        : state_(state), value_(value), made_(std::move(made)) {
        for (ZymValue part : made_) {
            if (Instance *instance = state.instance_in(part)) instance->is_read_only = true;
        }
    }

    template <class T> static WholeValue of(State &state, const T &object) {
        Recording recording(state);
        Value value(state, detail::write(state, object));
        WholeValue whole(state, value, recording.values());
        for (ZymValue part : whole.made_) whole.roots_.emplace_back(state, part);
        return whole;
    }

    ZymValue value() const { return value_.raw(); }
    bool is_new_container() const { return is_new_container(value()); }
    uint64_t digest() const { return digest(value()); }

    // Makes the watcher's container equal to this, keeping those inside it that a script may hold.
    void show_in(Watcher &watcher) const {
        if (kind(value()) != kind(watcher.container) || !is_new_container()) Watcher::out_of_date();
        Value watched(state_, zym_newList(state_.vm));
        Value before(state_, zym_getHeldValue(watcher.self, 1));
        std::set<ZymValue> spare;
        for (int i = 0; i < zym_listLength(before.raw()); i++) spare.insert(zym_listGet(before.raw(), i));
        for (ZymValue part : spare) zym_watch(state_.vm, part, zym_newNull());
        merge(watcher.edit(), value(), spare, watched);
        for (ZymValue part : made_) {
            if (is_new_container(part) && part != value()) watched.push(Value(state_, part));
        }
        if (!zym_setHeldValue(state_.vm, watcher.self, 1, watched.raw())) out_of_memory();
        for (const Value &part : watched) zym_watch(state_.vm, part.raw(), watcher.self);
        watcher.digest = digest();
    }

private:
    static int kind(ZymValue value) {
        return zym_isList(value) ? 1 : zym_isMap(value) ? 2 : zym_isTable(value) ? 3 : 0;
    }

    bool is_made(ZymValue value) const { return std::binary_search(made_.begin(), made_.end(), value); }
    bool is_new_container(ZymValue value) const { return kind(value) && is_made(value); }

    uint64_t digest(ZymValue value) const {
        if (zym_isString(value)) return std::hash<std::string_view>()(text_of(value));
        // Instances and functions are made anew by each conversion, so their bits say nothing.
        if (!is_new_container(value))
            return kind(value) || zym_isNumber(value) || zym_isBool(value) || zym_isEnum(value) ? value : 0;
        Nesting nesting(state_);
        uint64_t sum = static_cast<uint64_t>(kind(value));
        for (const auto &[key, part] : Value(state_, value).entries()) {
            for (uint64_t word : {digest(key.raw()), digest(part.raw())}) {
                sum = (sum ^ word) * 0x9e3779b97f4a7c15;
                sum ^= sum >> 29;
            }
        }
        return sum;
    }

    void merge(ZymValue into, ZymValue from, std::set<ZymValue> &spare, const Value &watched) const {
        auto merged = [&](ZymValue old, ZymValue part) {
            bool is_reusable = is_new_container(part) && kind(old) == kind(part) && !zym_isFrozen(state_.vm, old);
            if (!is_reusable || !spare.erase(old)) return part;
            merge(old, part, spare, watched);
            watched.push(Value(state_, old));
            return old;
        };
        Nesting nesting(state_);
        if (zym_isList(into)) {
            int length = zym_listLength(from);
            for (int i = 0; i < length; i++)
                set_item(state_, into, static_cast<size_t>(i), merged(zym_listGet(into, i), zym_listGet(from, i)));
            return truncate(state_, into, static_cast<size_t>(length));
        }
        for (const Value &key : keys_of(state_, into)) {
            if (entry_of(state_, from, key.raw()) == ZYM_ERROR) set_entry(state_, into, key.raw(), zym_newNull());
        }
        for (const Value &key : keys_of(state_, from)) {
            ZymValue part = merged(entry_of(state_, into, key.raw()), entry_of(state_, from, key.raw()));
            set_entry(state_, into, key.raw(), part);
        }
    }

    State &state_;
    Value value_;
    std::vector<ZymValue> made_;
    std::vector<Value> roots_;
};

} // namespace zym::detail

#endif
