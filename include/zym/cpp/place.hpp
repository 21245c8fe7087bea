// Where the C++ object behind a script's value is. Part of zym.hpp.
//
// An item of a vector, the content of an optional and a lent object can move or vanish while a script holds them. So a
// script holds no address of such an object, but a `Place`: the way to it from something that stays, which is followed
// at each use.
#ifndef ZYM_CPP_PLACE_HPP
#define ZYM_CPP_PLACE_HPP

#include <algorithm>
#include <cstddef>

#include "error.hpp"
#include "types.hpp"

namespace zym::detail {

struct ClassInfo;

// Points to an object without owning it.
inline std::shared_ptr<void> borrowed(const void *object) {
    return {std::shared_ptr<void>(), const_cast<void *>(object)};
}

struct Place : std::enable_shared_from_this<Place> {
    // From the object of the whole to that of the part. Null if the part is not there.
    using Step = void *(*)(void *whole, const Place &part);

    // Following a place, and destroying one, take native stack for each level.
    static constexpr int deepest = 200;

    // A root has no whole, and points to its object. That is null once a loan has ended.
    std::shared_ptr<void> object;
    // If the root is the copy that a property gave, this hands it to the setter.
    std::function<void(Place &root)> commit;

    std::shared_ptr<Place> whole;
    Step step = nullptr;
    // For `step`: an offset or a position, and a key.
    std::ptrdiff_t index = 0;
    std::shared_ptr<void> key;
    int depth = 0;
    // The object never moves.
    bool is_fixed = false;

    // The instance or the watcher that stands for this place, and its bytes. It is not rooted: its finalizer clears it.
    ZymValue shown = ZYM_ERROR;
    const void *shown_bytes = nullptr;
    // The places of a container's items, in a form that depends on the container.
    std::shared_ptr<void> items;

    static std::shared_ptr<Place> root_of(std::shared_ptr<void> object, bool is_fixed) {
        auto place = std::make_shared<Place>();
        place->object = std::move(object);
        place->is_fixed = is_fixed;
        return place;
    }

    // The object, or null if it is gone.
    void *find() const {
        if (!whole) return object.get();
        void *outer = whole->find();
        return outer ? step(outer, *this) : nullptr;
    }

    Place &root() { return whole ? whole->root() : *this; }

    // What keeps the object at one address, if anything does.
    std::shared_ptr<void> owner() const {
        if (!whole) return commit ? nullptr : object;
        return step == at_offset ? whole->owner() : nullptr;
    }

    // To be called after the object has been changed.
    void changed() {
        // The setter may run code that drops the last instance.
        auto top = root().shared_from_this();
        if (top->commit) top->commit(*top);
    }

    std::shared_ptr<Place> part(Step how, std::ptrdiff_t at = 0, std::shared_ptr<void> under = nullptr) {
        if (depth >= deepest) throw Mismatch("the object is nested too deeply");
        auto place = std::make_shared<Place>();
        place->whole = shared_from_this();
        place->step = how;
        place->index = at;
        place->key = std::move(under);
        place->depth = depth + 1;
        place->is_fixed = is_fixed && how == at_offset;
        return place;
    }

    // As `part`, but it is the same place for as long as anything holds it.
    std::shared_ptr<Place> member(const void *type, std::ptrdiff_t at, Step how = at_offset) {
        if (auto known = known_member(type, at)) return known;
        auto is_dead = [](const Member &entry) { return entry.place.expired(); };
        members_.erase(std::remove_if(members_.begin(), members_.end(), is_dead), members_.end());
        auto place = part(how, at);
        members_.push_back({type, at, place});
        return place;
    }

    std::shared_ptr<Place> known_member(const void *type, std::ptrdiff_t at) const {
        for (const Member &entry : members_) {
            auto place = entry.type == type && entry.offset == at ? entry.place.lock() : nullptr;
            if (place && place->whole.get() == this) return place;
        }
        return nullptr;
    }

    // An object that this one, now at `here`, has handed out, but which is not inside it. Nothing says how long that
    // lasts, so it counts as gone once this one has moved.
    std::shared_ptr<Place> beside(void *here, void *other) {
        if (is_fixed) return root_of({root().object, other}, true);
        if (step == if_unmoved) return whole->beside(key.get(), other);
        if (depth >= deepest / 2) return root().beside(root().find(), other);
        return part(if_unmoved, reinterpret_cast<std::ptrdiff_t>(other), borrowed(here));
    }

    // Makes this the root of its own copy, as the object is about to be overwritten or removed.
    void detach(std::shared_ptr<void> copy) {
        object = std::move(copy);
        whole.reset();
        is_fixed = false;
    }

    void show_as(ZymValue value, const void *bytes) {
        shown = value;
        shown_bytes = bytes;
    }

    void forget(const void *bytes) {
        if (shown_bytes == bytes) show_as(ZYM_ERROR, nullptr);
    }

    static void *at_offset(void *outer, const Place &place) { return static_cast<char *>(outer) + place.index; }

    static void *if_unmoved(void *outer, const Place &place) {
        return outer == place.key.get() ? reinterpret_cast<void *>(place.index) : nullptr;
    }

private:
    struct Member {
        const void *type;
        std::ptrdiff_t offset;
        std::weak_ptr<Place> place;
    };

    std::vector<Member> members_;
};

// The bytes of every instance of a bound class.
struct Instance {
    ClassInfo *info = nullptr;
    // Null if the object can move, and must be found through `place`.
    std::shared_ptr<void> object;
    // With an `object`, it is null until one of the object's parts needs it.
    std::shared_ptr<Place> place;
    bool is_read_only = false;
    // If it was returned as one of its bases: the class that it came in as, and the object of that class.
    const ClassInfo *own_class = nullptr;
    void *own_object = nullptr;

    static Instance of(std::shared_ptr<void> object) {
        Instance instance;
        instance.object = std::move(object);
        return instance;
    }

    static Instance at(std::shared_ptr<Place> place) {
        Instance instance;
        if (place->is_fixed) instance.object = {place->root().object, place->find()};
        instance.place = std::move(place);
        return instance;
    }

    // Null if the object is gone.
    void *find() const { return object ? object.get() : place->find(); }

    // The same, but null too if a change must be refused, or be followed by a call of a setter.
    void *find_to_change() const {
        if (is_read_only) return nullptr;
        return object ? object.get() : place->root().commit ? nullptr : place->find();
    }

    std::shared_ptr<void> owner() const { return object ? object : place->owner(); }

    Place &home() {
        if (!place) place = Place::root_of(object, true);
        return *place;
    }
};

} // namespace zym::detail

#endif
