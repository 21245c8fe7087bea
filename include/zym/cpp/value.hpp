// Script values that C++ holds. Part of zym.hpp.
#ifndef ZYM_CPP_VALUE_HPP
#define ZYM_CPP_VALUE_HPP

#include <array>
#include <optional>

#include "state.hpp"

namespace zym {

class Slot;

// Any script value, kept alive for as long as this or a copy exists. It may outlive its VM. Using it then, or with
// another VM, is an error unless it is null, a boolean or a number.
class Value {
public:
    // Null.
    Value() noexcept : raw_(zym_newNull()) {}

    Value(detail::State &state, ZymValue raw) : state_(state.shared_from_this()), raw_(detail::created(raw)) {
        if (is_number() || is_null() || is_bool()) return;
        if (!(handle_ = zym_keep(state.live(), raw))) detail::out_of_memory();
    }

    Value(const Value &other) : state_(other.state_), raw_(other.raw_), handle_(other.handle_) {
        if (handle_ && state_->vm && !(handle_ = zym_keep(state_->vm, raw_))) detail::out_of_memory();
    }

    Value(Value &&other) noexcept : Value() { swap(other); }

    Value &operator=(Value other) noexcept {
        swap(other);
        return *this;
    }

    ~Value() {
        if (handle_) zym_release(state_->vm, handle_);
    }

    bool is_null() const { return zym_isNull(raw()); }
    bool is_bool() const { return zym_isBool(raw()); }
    bool is_number() const { return zym_isNumber(raw()); }
    bool is_string() const { return zym_isString(raw()); }
    bool is_list() const { return zym_isList(raw()); }
    bool is_map() const { return zym_isMap(raw()); }
    bool is_struct() const { return zym_isStruct(raw()); }
    bool is_function() const { return zym_isFunction(raw()); }

    // Whether it is of the kind that `T` is read from. The parts of a list or a map are not looked at.
    template <class T> bool is() const { return detail::CodecOf<T>::is(*state(), raw()); }

    // A `T &`, `T *` or `std::string_view` is valid for as long as this value is held.
    template <class T> T as() const { return detail::CodecOf<T>::read(*state(), raw()); }

    // Calls it, to the end.
    template <class R = Value, class... A> R call(A &&...arguments) const;
    template <class... A> Value operator()(A &&...arguments) const { return call(std::forward<A>(arguments)...); }

    // An entry of a map or a field of a struct.
    Slot operator[](std::string key) const;
    // An item of a list, from 0.
    Slot operator[](int index) const;

    // Adds an item to a list.
    template <class T> void push(T &&item) const {
        auto state = this->state();
        if (!is_list()) state->expected("a list", raw());
        if (!zym_listAppend(state->vm, raw_, detail::write(*state, std::forward<T>(item)))) detail::out_of_memory();
    }

    // The number of items, entries or fields.
    int size() const {
        if (!is_list() && !is_map() && !is_struct()) state()->expected("a list, a map or a struct", raw_);
        return is_list() ? zym_listLength(raw_) : is_map() ? zym_mapSize(raw_) : zym_structFieldCount(raw_);
    }

    // The keys of a map or the fields of a struct, in order.
    std::vector<std::string> keys() const;

    // The text that a script's `str` gives.
    std::string str() const {
        if (!state_) return "null";
        ZymValue text = zym_valueToString(state_->live(), raw_);
        if (text == ZYM_ERROR) detail::run_failed(state_->vm);
        return std::string(zym_asCString(text), static_cast<size_t>(zym_stringByteLength(text)));
    }

    // For the C API. It stays rooted for as long as this is held.
    ZymValue raw() const {
        if (handle_) state_->live();
        return raw_;
    }

private:
    friend class Slot;
    friend class Task;
    friend struct detail::Codec<Value>;

    std::shared_ptr<detail::State> state() const { return state_ ? state_ : std::make_shared<detail::State>(); }

    void swap(Value &other) noexcept {
        state_.swap(other.state_);
        std::swap(raw_, other.raw_);
        std::swap(handle_, other.handle_);
    }

    std::shared_ptr<detail::State> state_;
    ZymValue raw_;
    ZymHandle handle_ = 0;
};

namespace detail {

template <> struct Codec<Value> {
    static bool is(State &, ZymValue) { return true; }
    static Value read(State &state, ZymValue value) {
        return state.vm || !zym_isNull(value) ? Value(state, value) : Value();
    }

    static ZymValue write(State &state, const Value &value) {
        if (value.handle_ && value.state_.get() != &state) throw Mismatch("the value belongs to another VM");
        return value.raw();
    }
};

// Reads a value that may be a reference, and that nothing else need root.
template <class T> T take(State &state, [[maybe_unused]] ZymValue value) {
    static_assert(!is_view<Bare<T>>, "a view would outlive its string: ask for std::string, or hold a zym::Value");
    if constexpr (std::is_void_v<T>) {
        static_cast<void>(state);
    } else if constexpr (std::is_arithmetic_v<T> || std::is_same_v<T, Value>) {
        return Codec<T>::read(state, state.load(value));
    } else {
        Value root(state, state.load(value));
        return CodecOf<T>::read(state, root.raw());
    }
}

// The arguments of a call from C++. Each is rooted while the later ones are converted.
template <size_t count> class Pack {
public:
    template <class... A> explicit Pack([[maybe_unused]] State &state, A &&...arguments) {
        (add(state, std::forward<A>(arguments)), ...);
    }

    ZymValue *data() { return values_.data(); }

private:
    template <class T> void add(State &state, T &&argument) {
        values_[size_] = detail::write(state, std::forward<T>(argument));
        if constexpr (!std::is_arithmetic_v<Bare<T>>) roots_[size_].emplace(state, values_[size_]);
        size_++;
    }

    std::array<ZymValue, count> values_{};
    std::array<std::optional<Value>, count> roots_;
    size_t size_ = 0;
};

// Resumes a run for as long as it yields, and gives its result.
template <class R> R finish(State &state, ZymStatus status) {
    while (status == ZYM_STATUS_YIELD) status = zym_resume(state.vm);
    if (status != ZYM_STATUS_OK) run_failed(state.vm);
    return take<R>(state, zym_getCallResult(state.vm));
}

} // namespace detail

// A global, an item, an entry or a field, to read or to assign to. An absent global or entry reads as null.
class Slot {
public:
    Slot(const Slot &) = default;

    template <class T> T as() const {
        auto state = container_.state();
        auto read = [&]() -> T { return detail::take<T>(*state, get(*state)); };
        return place_ == Place::item ? detail::within(index_, read) : detail::within(key_, read);
    }

    // `fallback` if it is null.
    template <class T> T value_or(T fallback) const { return as<std::optional<T>>().value_or(std::move(fallback)); }

    operator Value() const { return as<Value>(); }

    template <class T> Slot &operator=(T &&value) {
        auto state = container_.state();
        state->live();
        set(*state, Value(*state, detail::write(*state, std::forward<T>(value))));
        return *this;
    }

    Slot &operator=(const Slot &other) { return *this = other.as<Value>(); }

    template <class... A> Value operator()(A &&...arguments) const {
        return as<Value>()(std::forward<A>(arguments)...);
    }
    Slot operator[](std::string key) const { return as<Value>()[std::move(key)]; }
    Slot operator[](int index) const { return as<Value>()[index]; }

private:
    friend class Value;
    friend class Context;

    enum class Place { global, member, item };

    Slot(Value container, Place place, std::string key, int index = 0)
        : container_(std::move(container)), place_(place), key_(std::move(key)), index_(index) {}

    // What is stored, which may be a reference.
    ZymValue get(detail::State &state) const {
        ZymValue container = container_.raw(), value;
        const char *key = detail::c_text(key_);
        if (place_ == Place::global) {
            value = zym_getGlobal(state.live(), key);
        } else if (place_ == Place::item) {
            if (!zym_isList(container)) throw Error("Cannot take an item of " + state.type_name(container));
            value = zym_listGet(state.vm, container, index_);
            if (value == ZYM_ERROR) throw Error("The list has no item " + std::to_string(index_));
        } else if (zym_isMap(container)) {
            value = zym_mapGet(state.vm, container, key);
        } else if (!zym_isStruct(container)) {
            throw Error("Only a map or a struct has keys, not " + state.type_name(container));
        } else if ((value = zym_structGet(state.vm, container, key)) == ZYM_ERROR) {
            throw Error(state.type_name(container) + " has no field '" + key_ + "'");
        }
        return value == ZYM_ERROR ? zym_newNull() : value;
    }

    // As a script's assignment does, this stores through a reference.
    void set(detail::State &state, const Value &value) const {
        ZymValue container = container_.raw(), old = get(state), raw = value.raw();
        if (zym_isReference(old) || zym_isNativeReference(old)) {
            if (!zym_refSet(state.vm, old, raw)) throw Error("The reference cannot be assigned to");
            return;
        }
        bool stored = place_ == Place::global ? zym_setGlobal(state.vm, key_.c_str(), raw) == ZYM_STATUS_OK
                      : place_ == Place::item ? zym_listSet(state.vm, container, index_, raw)
                      : zym_isMap(container)  ? zym_mapSet(state.vm, container, key_.c_str(), raw)
                                              : zym_structSet(state.vm, container, key_.c_str(), raw);
        if (!stored) detail::out_of_memory();
    }

    // For a global, null of the right VM.
    Value container_;
    Place place_;
    std::string key_;
    int index_;
};

inline Slot Value::operator[](std::string key) const { return Slot(*this, Slot::Place::member, std::move(key)); }
inline Slot Value::operator[](int index) const { return Slot(*this, Slot::Place::item, "", index); }

template <class R, class... A> R Value::call(A &&...arguments) const {
    if (!state_) throw Error("Cannot call null");
    // The call may assign to this very value.
    auto state = state_;
    ZymVM *vm = state->live();
    detail::Pack<sizeof...(A)> pack(*state, std::forward<A>(arguments)...);
    return detail::finish<R>(*state, zym_callClosurev(vm, raw_, sizeof...(A), pack.data()));
}

inline std::vector<std::string> Value::keys() const {
    if (!is_map() && !is_struct()) state()->expected("a map or a struct", raw_);
    std::vector<std::string> keys;
    for (int i = 0; i < zym_structFieldCount(raw_); i++) keys.push_back(zym_structFieldNameAt(raw_, i));
    ZymMapIterFunc add = [](ZymVM *, const char *key, ZymValue, void *data) {
        try {
            static_cast<std::vector<std::string> *>(data)->push_back(key);
            return true;
        } catch (const std::bad_alloc &) {
            return false;
        }
    };
    zym_mapForEach(state_->vm, raw_, add, &keys);
    if (keys.size() != static_cast<size_t>(size())) detail::out_of_memory();
    return keys;
}

} // namespace zym

#endif
