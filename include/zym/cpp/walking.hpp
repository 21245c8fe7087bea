// Range-`for` over a script's containers. Part of zym.hpp.
#ifndef ZYM_CPP_WALKING_HPP
#define ZYM_CPP_WALKING_HPP

#include <iterator>

#include "value.hpp"

namespace zym {
namespace detail {

// The keys of a table, in order.
inline std::vector<Value> table_keys(State &state, ZymValue table) {
    struct Gathering {
        State &state;
        std::vector<Value> keys;
    } gathering{state, {}};
    auto add = [](ZymVM *, ZymValue key, ZymValue, void *data) {
        try {
            auto &own = *static_cast<Gathering *>(data);
            own.keys.emplace_back(own.state, key);
            return true;
        } catch (const std::exception &) {
            return false;
        }
    };
    zym_tableForEach(state.vm, table, add, &gathering);
    // A weak table can lose entries meanwhile, but gains none.
    if (gathering.keys.size() < static_cast<size_t>(zym_tableSize(table))) out_of_memory();
    return std::move(gathering.keys);
}

// The keys of a map, a table or a struct, as script values.
inline std::vector<Value> keys_of(State &state, ZymValue container) {
    if (zym_isTable(container)) return table_keys(state, container);
    std::vector<Value> keys;
    for (const std::string &key : Value(state, container).keys()) keys.emplace_back(state, new_string(state, key));
    return keys;
}

// What is stored under one of those keys, which may be a reference; `ZYM_ERROR` if it is absent.
inline ZymValue entry_of(State &state, ZymValue container, ZymValue key) {
    if (zym_isTable(container)) return zym_tableGet(state.vm, container, key);
    std::string name(text_of(key));
    if (name.find('\0') != name.npos) throw Mismatch("a key holds a NUL").within(name.c_str());
    return (zym_isMap(container) ? zym_mapGet : zym_structGet)(state.vm, container, name.c_str());
}

// Follows a script's `for`: a list is read as it is at each step, and keys are those at the start that are still there.
template <class Item> class Walker {
public:
    using iterator_category = std::input_iterator_tag;
    using value_type = Item;
    using difference_type = std::ptrdiff_t;
    using pointer = const Item *;
    using reference = const Item &;

    explicit Walker(Value container) : container_(std::move(container)) {
        ZymValue raw = container_.raw();
        if (zym_isMap(raw) || zym_isTable(raw) || zym_isStruct(raw)) {
            keys_ = std::make_shared<std::vector<Value>>(keys_of(*container_.state_, raw));
        } else if (!zym_isList(raw) && !zym_isRange(raw)) {
            container_.state()->expected("a list, a map, a table, a struct or a range", raw);
        }
        ++*this;
    }

    const Item &operator*() const { return *item_; }
    const Item *operator->() const { return &*item_; }
    void operator++(int) { ++*this; }

    Walker &operator++() {
        State &state = *container_.state_;
        ZymValue container = container_.raw(), value = ZYM_ERROR;
        Value key;
        if (keys_) {
            while (value == ZYM_ERROR && next_ < keys_->size())
                value = entry_of(state, container, (key = (*keys_)[next_++]).raw());
        } else {
            key = Value(state, zym_newNumber(static_cast<double>(next_)));
            value = item_at(container, next_++);
        }
        if (value == ZYM_ERROR) {
            item_.reset();
        } else if constexpr (std::is_same_v<Item, Value>) {
            item_ = keys_ ? key : take<Value>(state, value);
        } else {
            item_.emplace(key, take<Value>(state, value));
        }
        return *this;
    }

    friend bool operator==(const Walker &walker, std::nullptr_t) { return !walker.item_; }
    friend bool operator!=(const Walker &walker, std::nullptr_t) { return walker.item_.has_value(); }

private:
    static ZymValue item_at(ZymValue sequence, size_t index) {
        double start = 0, step = 0;
        if (!zym_toRange(sequence, &start, nullptr, &step)) return zym_listGet(sequence, static_cast<int>(index));
        // Stored, so that no compiler fuses the two operations and rounds unlike a script.
        volatile double distance = static_cast<double>(index) * step;
        return static_cast<double>(index) < zym_rangeLength(sequence) ? zym_newNumber(start + distance) : ZYM_ERROR;
    }

    Value container_;
    std::shared_ptr<const std::vector<Value>> keys_;
    size_t next_ = 0;
    std::optional<Item> item_;
};

template <class Item> class Walk {
public:
    explicit Walk(Value container) : container_(std::move(container)) {}

    Walker<Item> begin() const { return Walker<Item>(container_); }
    std::nullptr_t end() const { return nullptr; }

private:
    Value container_;
};

} // namespace detail

inline detail::Walker<Value> Value::begin() const { return detail::Walker<Value>(*this); }
inline detail::Walker<Value> Slot::begin() const { return as<Value>().begin(); }

inline detail::Walk<std::pair<Value, Value>> Value::entries() const {
    return detail::Walk<std::pair<Value, Value>>(*this);
}

inline detail::Walk<std::pair<Value, Value>> Slot::entries() const { return as<Value>().entries(); }

} // namespace zym

#endif
