// Script values that C++ holds. Part of zym.hpp.
#ifndef ZYM_CPP_VALUE_HPP
#define ZYM_CPP_VALUE_HPP

#include <array>
#include <climits>
#include <limits>

#include "state.hpp"

namespace zym {

class Slot;

namespace detail {

template <class Item> class Walk;
template <class Item> class Walker;

inline ZymValue new_string(State &state, std::string_view text) {
    if (text.size() > INT_MAX) throw Mismatch("the string is too long");
    return created(zym_newStringN(state.vm, text.empty() ? "" : text.data(), static_cast<int>(text.size())));
}

inline std::string_view text_of(ZymValue string) {
    return {zym_asCString(string), static_cast<size_t>(zym_stringByteLength(string))};
}

inline void check_table_key(ZymValue key) {
    bool is_nan = key == zym_newNumber(std::numeric_limits<double>::quiet_NaN());
    if (zym_isNull(key) || is_nan) throw Mismatch("a table's key cannot be null or NaN");
}

// Runs one of the C API's stores, which gives false if it fails, and throws the reason.
template <class Work> void store(State &state, ZymValue container, Work work) {
    size_t reports = zym_errorCount(state.vm);
    if (work()) return;
    if (zym_isFrozen(state.vm, container)) throw Refusal("Cannot change a frozen " + state.type_name(container));
    // A live field has refused the change.
    if (zym_errorCount(state.vm) != reports || zym_pendingError(state.vm)) state.run_failed();
    out_of_memory();
}

} // namespace detail

// Any script value, kept alive for as long as this or a copy exists. It may outlive its VM. Using it then, or with
// another VM, is an error unless it is null, a boolean or a number.
class Value {
public:
    // Null.
    Value() noexcept : raw_(zym_newNull()) {}

    Value(detail::State &state, ZymValue raw) : state_(state.shared_from_this()), raw_(detail::created(raw)) {
        if (is_number() || is_null() || is_bool()) return;
        if (!(handle_ = zym_keepUnsaved(state.live(), raw))) detail::out_of_memory();
    }

    Value(const Value &other) : state_(other.state_), raw_(other.raw_), handle_(other.handle_) {
        if (handle_ && state_->vm && !(handle_ = zym_keepUnsaved(state_->vm, raw_))) detail::out_of_memory();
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
    bool is_table() const { return zym_isTable(raw()); }
    bool is_range() const { return zym_isRange(raw()); }
    bool is_buffer() const { return zym_bufferData(raw(), nullptr) != nullptr; }
    bool is_class() const { return zym_isClass(raw()); }

    // As a script's `value is class_value`.
    bool is_instance_of(const Value &class_value) const { return zym_isInstanceOf(raw(), class_value.raw()); }

    // The class of an instance of a script's class; null for any other value.
    Value class_of() const {
        ZymValue found = zym_classOf(raw());
        return found == ZYM_ERROR ? Value() : Value(*state_, found);
    }

    // Whether it is of the kind that `T` is read from. The parts of a list or a map are not looked at.
    template <class T> bool is() const { return detail::CodecOf<T>::is(*state(), raw()); }

    // A `T &`, `T *` or `std::string_view` is valid for as long as this value is held.
    template <class T> T as() const { return detail::read<T>(*state(), raw()); }

    // Calls it, to the end.
    template <class R = Value, class... A> R call(A &&...arguments) const;
    template <class... A> Value operator()(A &&...arguments) const { return call(std::forward<A>(arguments)...); }

    // The same, but it gives the error instead of throwing it.
    template <class R = Value, class... A> Result<R> try_call(A &&...arguments) const {
        return Result<R>::of([&]() -> R { return call<R>(std::forward<A>(arguments)...); });
    }

    // As a script's `value.name(arguments...)`: a method of an instance or a core type, a static function of a class,
    // or a function in a map.
    template <class R = Value, class... A> R call_method(const std::string &name, A &&...arguments) const;

    template <class R = Value, class... A> Result<R> try_call_method(const std::string &name, A &&...arguments) const {
        return Result<R>::of([&]() -> R { return call_method<R>(name, std::forward<A>(arguments)...); });
    }

    // An entry of a map or a table, or a field of a struct.
    Slot operator[](std::string key) const;
    // An item of a list, from 0, or an entry of a table.
    Slot operator[](int index) const;
    // An entry of a table, whose key may be of any type.
    template <class K> Slot at(K &&key) const;

    // For a range-`for` that gives what a script's loop with one name does: the items of a list, the numbers of a
    // range, or the keys of a map or a table. A struct gives the names of its fields.
    detail::Walker<Value> begin() const;
    std::nullptr_t end() const { return nullptr; }
    // For one that gives pairs: an index and its item, or a key and its value.
    detail::Walk<std::pair<Value, Value>> entries() const;

    // Adds an item to a list.
    template <class T> void push(T &&item) const {
        auto state = this->state();
        if (!is_list()) state->expected("a list", raw());
        ZymValue value = detail::write(*state, std::forward<T>(item));
        detail::store(*state, raw_, [&] { return zym_listAppend(state->vm, raw_, value); });
    }

    // The number of items, entries or fields.
    int size() const {
        if (is_table()) return zym_tableSize(raw_);
        if (!is_list() && !is_map() && !is_struct()) state()->expected("a list, a map or a struct", raw_);
        return is_list() ? zym_listLength(raw_) : is_map() ? zym_mapSize(raw_) : zym_structFieldCount(raw_);
    }

    // The keys of a map or the fields of a struct, in order.
    std::vector<std::string> keys() const;

    // Makes a list, a map, a table or a struct read-only for good, as a script's `freeze` does.
    const Value &freeze() const {
        if (handle_ && !zym_freeze(state_->live(), raw_)) detail::out_of_memory();
        return *this;
    }

    // The text that a script's `str` gives.
    std::string str() const {
        if (!state_) return "null";
        ZymValue text = zym_valueToString(state_->live(), raw_);
        if (text == ZYM_ERROR) state_->run_failed();
        return std::string(detail::text_of(text));
    }

    // For the C API. It stays rooted for as long as this is held.
    ZymValue raw() const {
        if (handle_) state_->live();
        return raw_;
    }

private:
    friend class Slot;
    friend class Task;
    friend class Fiber;
    friend struct detail::Codec<Value>;
    template <class> friend class detail::Walker;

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
    static std::string annotation(State &) { return "any"; }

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
        return detail::read<T>(state, root.raw());
    }
}

inline std::shared_ptr<const Value> State::error_value() {
    ZymValue value = zym_errorValue(vm);
    bool is_more_than_text = value != ZYM_ERROR && !zym_isString(value) && !zym_isNull(value);
    return is_more_than_text ? std::make_shared<const Value>(*this, value) : nullptr;
}

template <class T> ZymValue new_instance(State &state, Instance instance, size_t owned_bytes = 0);

// The time for which scripts may use an object of the host's.
class Lending {
public:
    using Copy = std::shared_ptr<void> (*)(const void *object);

    Lending() = default;
    Lending(const Lending &) = delete;
    ~Lending() { end(); }

    // Scripts that keep the instance are left with what `copy` gives, or if that is null, with an error.
    template <class T> ZymValue begin(State &state, T &object, Copy copy = nullptr) {
        Instance instance = Instance::at(place_ = Place::root_of(borrowed(std::addressof(object)), false));
        instance.is_read_only = std::is_const_v<T>;
        copy_ = copy;
        return new_instance<std::remove_const_t<T>>(state, std::move(instance));
    }

    void end() noexcept {
        if (!place_) return;
        const void *object = std::exchange(place_->object, nullptr).get();
        try {
            if (copy_ && place_.use_count() > 1) place_->object = copy_(object);
        } catch (...) {
            // Without a copy, a script that uses the instance is told that the loan has ended.
        }
        place_.reset();
    }

    void swap(Lending &other) noexcept {
        place_.swap(other.place_);
        std::swap(copy_, other.copy_);
    }

private:
    std::shared_ptr<Place> place_;
    Copy copy_ = nullptr;
};

// Whether an argument of this type is the host's own object during a call. Any other is copied.
template <class A, bool = std::is_lvalue_reference_v<A> &&std::is_class_v<Bare<A>>> constexpr bool is_lent = false;
template <class A>
constexpr bool is_lent<A, true> = is_bindable<Bare<A>> &&
                                  (std::is_polymorphic_v<Bare<A>> || !std::is_copy_constructible_v<Bare<A>>);

// The arguments of a call from C++. Each is rooted while the later ones are converted.
template <bool may_lend, class... A> class Pack {
public:
    explicit Pack([[maybe_unused]] State &state, A &&...arguments) { (add(state, std::forward<A>(arguments)), ...); }

    ZymValue *data() { return values_.data(); }

private:
    static constexpr size_t root_count = (size_t{!std::is_arithmetic_v<Bare<A>>} + ... + 0);
    static constexpr size_t loan_count = (size_t{may_lend && is_lent<A>} + ... + 0);

    template <class T> void add(State &state, T &&argument) {
        ZymValue value = values_[size_++] = convert(state, std::forward<T>(argument));
        if constexpr (!std::is_arithmetic_v<Bare<T>>) roots_[rooted_++] = Value(state, value);
    }

    template <class T> ZymValue convert(State &state, T &&argument) {
        if constexpr (!may_lend || !is_lent<T>) {
            return detail::write(state, std::forward<T>(argument));
        } else if constexpr (std::is_copy_constructible_v<Bare<T>>) {
            using Object = Bare<T>;
            if (!state.find_class<Object>()) return detail::write(state, argument);
            if (would_slice(argument)) return loans_[lent_++].begin(state, argument);
            if constexpr (std::is_const_v<std::remove_reference_t<T>>) return detail::write(state, argument);
            return loans_[lent_++].begin(state, argument, [](const void *object) -> std::shared_ptr<void> {
                return std::make_shared<Object>(*static_cast<const Object *>(object));
            });
        } else {
            return loans_[lent_++].begin(state, argument);
        }
    }

    std::array<ZymValue, sizeof...(A)> values_{};
    std::array<Value, root_count> roots_;
    std::array<Lending, loan_count> loans_;
    size_t size_ = 0, rooted_ = 0, lent_ = 0;
};

// The result of a run that has ended.
template <class R> R result_of(State &state, ZymStatus status) {
    if (status != ZYM_STATUS_OK) state.run_failed();
    if constexpr (!std::is_void_v<R>) return take<R>(state, zym_getCallResult(state.vm));
}

[[noreturn]] inline void refuse(const char *why) { throw Refusal(why); }

inline void finish_or_throw(State &state, ZymStatus status) {
    if (status != ZYM_STATUS_YIELD || zym_finish(state.vm) != ZYM_STATUS_OK) state.run_failed();
}

// Takes a call to its end, past timeslices. It fails if a native yields, as nobody is there to answer.
template <class R> inline R finish(State &state, ZymStatus status) {
    if (status != ZYM_STATUS_OK) finish_or_throw(state, status);
    return result_of<R>(state, ZYM_STATUS_OK);
}

} // namespace detail

// A global, an item, an entry or a field, to read or to assign to. An absent global or entry reads as null.
class Slot {
public:
    Slot(const Slot &) = default;

    template <class T> T as() const {
        auto state = container_.state();
        auto read = [&]() -> T { return detail::take<T>(*state, get(*state)); };
        if (place_ == Place::entry) return read();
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
    template <class R = Value, class... A> R call(A &&...arguments) const {
        return as<Value>().call<R>(std::forward<A>(arguments)...);
    }
    template <class R = Value, class... A> R call_method(const std::string &name, A &&...arguments) const {
        return as<Value>().call_method<R>(name, std::forward<A>(arguments)...);
    }
    Slot operator[](std::string key) const { return as<Value>()[std::move(key)]; }
    Slot operator[](int index) const { return as<Value>()[index]; }
    template <class K> Slot at(K &&key) const { return as<Value>().at(std::forward<K>(key)); }

    // As for a `Value`.
    detail::Walker<Value> begin() const;
    std::nullptr_t end() const { return nullptr; }
    detail::Walk<std::pair<Value, Value>> entries() const;

private:
    friend class Value;
    friend class Context;

    enum class Place { global, member, item, entry };

    Slot(Value container, Place place, std::string key, int index = 0)
        : container_(std::move(container)), place_(place), key_(std::move(key)), index_(index) {}

    // What is stored, which may be a reference.
    ZymValue get(detail::State &state) const {
        ZymValue container = container_.raw(), value;
        const char *key = detail::c_text(key_);
        if (place_ == Place::global) {
            value = zym_getGlobal(state.live(), key);
        } else if (place_ == Place::entry) {
            value = zym_tableGet(state.vm, container, table_key_.raw());
        } else if (place_ == Place::item) {
            if (!zym_isList(container)) throw detail::Refusal("Cannot take an item of " + state.type_name(container));
            value = zym_listGet(state.vm, container, index_);
            if (value == ZYM_ERROR) throw detail::Refusal("The list has no item " + std::to_string(index_));
        } else if (zym_isMap(container)) {
            value = zym_mapGet(state.vm, container, key);
        } else if (!zym_isStruct(container)) {
            throw detail::Refusal("Only a map or a struct has keys, not " + state.type_name(container));
        } else if ((value = zym_structGet(state.vm, container, key)) == ZYM_ERROR) {
            throw detail::Refusal(state.type_name(container) + " has no field '" + key_ + "'");
        }
        return value == ZYM_ERROR ? zym_newNull() : value;
    }

    // As a script's assignment does, this stores through a reference.
    void set(detail::State &state, const Value &value) const {
        ZymValue container = container_.raw(), old = get(state), raw = value.raw();
        if (zym_isReference(old) || zym_isNativeReference(old)) {
            if (!zym_refSet(state.vm, old, raw)) throw detail::Refusal("The reference cannot be assigned to");
            return;
        }
        if (place_ == Place::global) {
            if (zym_setGlobal(state.vm, key_.c_str(), raw) == ZYM_STATUS_OK) return;
            // Only a constant refuses a value for which no room is needed.
            if (zym_getGlobal(state.vm, key_.c_str()) == ZYM_ERROR) detail::out_of_memory();
            throw detail::Refusal("Cannot assign to the constant '" + key_ + "'");
        }
        detail::store(state, container, [&] {
            return place_ == Place::entry  ? zym_tableSet(state.vm, container, table_key_.raw(), raw)
                   : place_ == Place::item ? zym_listSet(state.vm, container, index_, raw)
                   : zym_isMap(container)  ? zym_mapSet(state.vm, container, key_.c_str(), raw)
                                           : zym_structSet(state.vm, container, key_.c_str(), raw);
        });
    }

    // For a global, null of the right VM.
    Value container_;
    Place place_;
    std::string key_;
    int index_;
    Value table_key_;
};

template <class K> Slot Value::at(K &&key) const {
    auto state = this->state();
    if (!is_table()) state->expected("a table", raw_);
    Slot slot(*this, Slot::Place::entry, "");
    slot.table_key_ = Value(*state, detail::write(*state, std::forward<K>(key)));
    detail::check_table_key(slot.table_key_.raw());
    return slot;
}

inline Slot Value::operator[](int index) const {
    return is_table() ? at(Value(*state_, zym_newNumber(index))) : Slot(*this, Slot::Place::item, "", index);
}

inline Slot Value::operator[](std::string key) const {
    if (!is_table()) return Slot(*this, Slot::Place::member, std::move(key));
    return at(Value(*state_, detail::new_string(*state_, key)));
}

template <class R, class... A> inline R Value::call(A &&...arguments) const {
    if (!state_) detail::refuse("Cannot call null");
    // The call may assign to this very value. The state stays, as its VM holds it.
    detail::State &state = *state_;
    ZymVM *vm = state.live();
    detail::Pack<true, A...> pack(state, std::forward<A>(arguments)...);
    return detail::finish<R>(state, zym_callClosurev(vm, raw_, sizeof...(A), pack.data()));
}

template <class R, class... A> R Value::call_method(const std::string &name, A &&...arguments) const {
    if (!state_) throw detail::Refusal("Cannot call a method of null");
    detail::State &state = *state_;
    ZymVM *vm = state.live();
    detail::Pack<true, A...> pack(state, std::forward<A>(arguments)...);
    return detail::finish<R>(state, zym_callMethod(vm, raw_, detail::c_text(name), sizeof...(A), pack.data()));
}

inline Error Error::with_value(const Value &value) {
    Error error(value.str());
    if (!value.is_string()) error.value_ = std::make_shared<const Value>(value);
    return error;
}

inline Value Error::value() const { return value_ ? *value_ : Value(); }

inline std::vector<std::string> Value::keys() const {
    if (!is_map() && !is_struct()) state()->expected("a map or a struct", raw_);
    std::vector<std::string> keys;
    for (int i = 0; i < zym_structFieldCount(raw_); i++) keys.push_back(zym_structFieldNameAt(raw_, i));
    auto add = [](ZymVM *, const char *key, size_t length, ZymValue, void *data) {
        try {
            static_cast<std::vector<std::string> *>(data)->emplace_back(key, length);
            return true;
        } catch (const std::bad_alloc &) {
            return false;
        }
    };
    zym_mapForEachN(state_->vm, raw_, add, &keys);
    if (keys.size() != static_cast<size_t>(size())) detail::out_of_memory();
    return keys;
}

} // namespace zym

#endif
