// What the C++ API keeps for each VM. Part of zym.hpp.
#ifndef ZYM_CPP_STATE_HPP
#define ZYM_CPP_STATE_HPP

#include <cstdint>
#include <map>
#include <unordered_map>

#include "notes.hpp"
#include "place.hpp"

namespace zym {

// An operation that a bound class can give a meaning to, with the parameters of its function. Of two operands,
// either may be the instance.
enum class Op {
    add,        // left + right
    subtract,   // left - right
    multiply,   // left * right
    divide,     // left / right
    modulo,     // left % right
    negate,     // -instance
    equal,      // left == right and !=. Without it, two instances are equal if they are the same C++ object.
    less,       // left < right, and > with the operands swapped
    less_equal, // left <= right, and >= with the operands swapped
    call,       // instance(arguments...)
    get_index,  // instance[key]
    set_index,  // instance[key] = value
    length,     // length(instance), which gives a number
    display,    // str(instance), which gives a string
    iterate,    // for (var x in instance), which gives the list, map, table or range to loop over
};

namespace detail {

struct Call;
struct Function;

// Runs a function. For a member, `self` is the instance and `bytes` are its bytes; otherwise `ZYM_ERROR` and null.
using Entry = ZymValue (*)(const Function &, Instance *bytes, ZymValue self, const ZymValue *rest, int count);

// How a parameter or a result is written in a declarations file.
struct Annotated {
    std::string (*type)(State &);
    bool is_optional, is_rest;
};

// A C++ callable, with its types erased.
struct Overload {
    int least, most;
    // Whether the outermost values are of the right kinds, and whether all their parts are.
    bool (*accepts)(const Call &), (*fits)(const Call &);
    ZymValue (*run)(void *callable, const Call &);
    std::shared_ptr<void> callable;
    // A shorter way in, for a function that has no other overload. It may be null.
    Entry shortcut;
    // The result, and then the parameters.
    std::vector<Annotated> types;
    std::vector<std::string> parameter_names;
};

struct Function {
    Entry entry = nullptr;
    // Of the first overload, for its shortcut.
    void *callable = nullptr;
    // The class that it was added to, if it is a member.
    const ClassInfo *owner = nullptr;
    State *state = nullptr;
    // For messages.
    std::string name;
    std::vector<Overload> overloads;
    std::string doc;
    // Charged on each call, unless the VM does that itself.
    uint64_t fuel = 0;
    // It is a getter or an operator that changes no operand, even if it takes one as `T &`.
    bool only_reads = false;
};

// An argument that a native may change, and which is read-only or has a setter to tell.
struct Change {
    int index;
    Instance *instance;
    void *object;
    // The bytes before the call, if comparing them shows every change.
    std::optional<std::string> before;
};

// One call of a native.
struct Call {
    State &state;
    const Function &function;
    // The instance of a method, which comes before the other arguments; otherwise `ZYM_ERROR`.
    ZymValue self;
    const ZymValue *rest;
    int rest_count;
    mutable const Overload *chosen = nullptr;
    mutable std::vector<Change> changes{};

    int first() const { return self != ZYM_ERROR; }
    int count() const { return first() + rest_count; }

    ZymValue operator[](int index) const {
        return index >= count() ? zym_newNull() : index < first() ? self : rest[index - first()];
    }
};

// Leads from one class to a base of it, or back.
struct Kin {
    const ClassInfo *info;
    void *(*cast)(void *);
};

struct ClassInfo {
    using Members = std::map<std::string, Function, std::less<>>;

    // The accessors of a field, by the string that scripts name it with, which is kept so that its bits stay its own.
    struct KnownField {
        ZymValue key = ZYM_ERROR;
        const Function *getter = nullptr, *setter = nullptr;
        ZymHandle handle = 0;
    };

    State *state = nullptr;
    std::string name, doc;
    // Null until the first instance is made: the C API takes all members at once.
    const ZymType *type = nullptr;
    void (*define)(State &, ClassInfo &) = nullptr;
    Members methods, getters, setters;
    std::map<Op, Function> operators;
    Function constructor;
    // Both have an overload, or neither.
    Function pack, unpack;
    std::optional<Cost> cost;
    // Each `cast` of `bases` goes up. Each of `derived` goes down, and is null unless the object can tell its class.
    std::vector<Kin> bases, derived;
    // The methods, by the number of their entry point, and the same as a bare array, which is less to compile for each.
    std::vector<const Function *> method_table;
    const Function *const *methods_by_entry = nullptr;
    KnownField known_fields[64];
    // The value that holds its static members, if it has any.
    ZymHandle statics = 0;

    // `object` as one of `wanted`; null if that is not this class or a base.
    void *up(void *object, const ClassInfo &wanted) const {
        if (this == &wanted) return object;
        for (const Kin &base : bases) {
            if (void *found = base.info->up(base.cast(object), wanted)) return found;
        }
        return nullptr;
    }

    // The same through the derived classes that the object turns out to be of.
    void *down(void *object, const ClassInfo &wanted) const {
        for (const Kin &child : derived) {
            void *whole = child.cast ? child.cast(object) : nullptr;
            if (!whole) continue;
            if (void *found = child.info->up(whole, wanted)) return found;
            if (void *found = child.info->down(whole, wanted)) return found;
        }
        return nullptr;
    }

    // The object of this class in an instance. Null if it is of another class, or is gone.
    void *object_in(const Instance &instance) const {
        void *object = instance.find();
        if (instance.info == this || !object) return object;
        if (void *found = instance.info->up(object, *this)) return found;
        void *own = instance.own_class ? instance.own_class->up(instance.own_object, *this) : nullptr;
        return own ? own : instance.info->down(object, *this);
    }
};

// A C++ enum that scripts know by name.
struct EnumInfo {
    struct Variant {
        std::string name;
        uint64_t bits;
        ZymValue value;
        ZymHandle handle = 0;
    };

    std::string name;
    std::vector<Variant> variants;
};

// The exception that a native threw, and the script error that it became.
struct Thrown {
    std::exception_ptr exception;
    std::string message;
    int line = 0, column = 0;
};

// Shared by a VM and its values, so that a value which outlives the VM can tell.
struct State : std::enable_shared_from_this<State> {
    // Null once it has been freed.
    ZymVM *vm = nullptr;
    std::unordered_map<const char *, ClassInfo> classes;
    std::unordered_map<const ZymType *, ClassInfo *> classes_by_type;
    std::unordered_map<const char *, EnumInfo> enums;
    // This layer's own host types, each defined when first needed.
    const ZymType *watcher_type = nullptr, *class_type = nullptr, *namespace_type = nullptr;
    // How deep the conversion in progress is, and about how many bytes it has copied.
    size_t depth = 0, copied = 0;
    // While a `Recording` is on, the containers and instances that conversions have made.
    std::vector<ZymHandle> *made = nullptr;
    Thrown thrown;
    // Declarations that name a class or an enum which is not bound yet. They are written again when one is.
    std::map<std::string, std::function<std::string(State &)>> unfinished_declarations;
    bool met_unbound_type = false;

    static State &of(ZymVM *vm) {
        if (void *state = zym_getBindingData(vm)) return *static_cast<State *>(state);
        throw Refusal("This VM does not belong to a zym::Vm");
    }

    ZymVM *live() const {
        if (!vm) destroyed();
        return vm;
    }

    // Throwing is kept apart, here and in `expected`, so that the checks are small enough to be inlined.
    [[noreturn]] static void destroyed() { throw Refusal("The VM has been destroyed"); }

    ClassInfo *find_class(const char *key) {
        auto &[known, info] = recent_classes_[reinterpret_cast<uintptr_t>(key) % recent_count];
        if (known == key) return info;
        auto found = classes.find(key);
        if (found == classes.end()) return nullptr;
        known = key;
        return info = &found->second;
    }

    template <class T> ClassInfo *find_class() { return vm ? find_class(&type_key<T>) : nullptr; }

    template <class T> ClassInfo &class_of() {
        live();
        if (ClassInfo *info = find_class<T>()) return *info;
        not_bound(spelling<T>());
    }

    [[noreturn]] static void not_bound(std::string_view type) {
        throw Mismatch("the C++ type " + std::string(type) + " has no conversion, and is not bound in this VM");
    }

    // The bytes of an instance of a bound class; null for any other value.
    Instance *instance_in(ZymValue value, const ClassInfo *likely = nullptr) const {
        const ZymType *type = nullptr;
        void *bytes = zym_anyUserdata(value, &type);
        bool is_ours = bytes && ((likely && likely->type == type) || classes_by_type.count(type));
        return is_ours ? static_cast<Instance *>(bytes) : nullptr;
    }

    // As `typeof` gives it.
    std::string type_name(ZymValue value) const {
        if (const Instance *instance = instance_in(value)) return instance->info->name;
        if (zym_isStruct(value)) return zym_structGetName(value);
        if (zym_isEnum(value)) return zym_enumGetName(vm, value);
        return zym_isFunction(value) ? "function" : zym_isBool(value) ? "boolean" : zym_typeName(value);
    }

    [[noreturn]] void expected(std::string_view wanted, ZymValue found) const {
        throw Mismatch("expected " + std::string(wanted) + ", found " + type_name(found));
    }

    // What a reference leads to; any other value as it is.
    ZymValue load(ZymValue value) {
        if (zym_isNumber(value)) return value;
        ZymValue loaded = zym_deref(vm, value);
        if (loaded == ZYM_ERROR) run_failed();
        return loaded;
    }

    // A part that is shared is copied each time it is met, so a small value can stand for a huge one. A copy may take
    // 16 MiB, and beyond that 16 times as much as the whole heap.
    void count(size_t bytes) {
        constexpr size_t free_bytes = 16 << 20, expansion = 16;
        if (depth > 0 && (copied += bytes) > free_bytes && (copied - free_bytes) / expansion > zym_memoryUsed(vm)) {
            throw Mismatch("the value repeats its parts too often to be copied");
        }
    }

    // A container or an instance that has just been made as a copy of C++ data.
    ZymValue fresh(ZymValue value) {
        created(value);
        if (made && !(made->emplace_back() = zym_keepUnsaved(vm, value))) out_of_memory();
        return value;
    }

    // Throws the error of the run or call that has just failed.
    [[noreturn]] void run_failed() {
        const ZymError *report = zym_pendingError(vm);
        if (!report) report = zym_errorAt(vm, zym_errorCount(vm) - 1);
        if (!report) throw Refusal("The VM cannot run code now");
        Error error(*report);
        error.value_ = error_value();
        if (int code = 0; error.kind() == ZYM_ERROR_KIND_STOPPED && zym_exitCode(vm, &code)) error.exit_code_ = code;
        // A script may have caught the native's error, and failed with another since.
        Thrown last = std::exchange(thrown, {});
        bool is_same = last.message == error.message() && last.line == error.line() && last.column == error.column();
        if (!last.exception || !is_same) throw error;
        error.cause_ = last.exception;
        try {
            std::rethrow_exception(last.exception);
        } catch (...) {
            std::throw_with_nested(error);
        }
    }

    // An error that nests an exception is going on through another native.
    void pass_on(const Error &error) noexcept {
        try {
            thrown = {error.cause(), error.message(), error.line(), error.column()};
        } catch (const std::bad_alloc &) {
            thrown = {};
        }
    }

    // Drops all that may hold a value, which would hold this.
    void clear() {
        thrown = {};
        unfinished_declarations.clear();
        classes_by_type.clear();
        decltype(classes)().swap(classes);
    }

private:
    static constexpr size_t recent_count = 32;

    std::shared_ptr<const Value> error_value();

    std::pair<const char *, ClassInfo *> recent_classes_[recent_count] = {};
};

// Made before a compile, to tell its faults from earlier reports, which stay while a native has an error pending.
class Compilation {
public:
    explicit Compilation(State &state)
        : state_(state), earlier_(zym_pendingError(state.vm) ? zym_errorCount(state.vm) : 0) {}

    // Throws the faults, or if there are none, the error of the run that followed.
    [[noreturn]] void failed() const {
        ZymVM *vm = state_.vm;
        size_t end = zym_errorCount(vm), first = end;
        while (first > earlier_ && zym_errorAt(vm, first - 1)->kind <= ZYM_ERROR_KIND_BYTECODE) first--;
        if (first == end) state_.run_failed();
        std::vector<Error> further;
        for (size_t i = first + 1; i < end; i++) further.emplace_back(*zym_errorAt(vm, i));
        throw Error(*zym_errorAt(vm, first), std::move(further));
    }

private:
    State &state_;
    size_t earlier_;
};

// One level of a conversion. Each takes native stack, and a script's value may contain itself.
class Nesting {
public:
    explicit Nesting(State &state) : state_(state) {
        if (state.depth == 128) throw Mismatch("the value contains itself, or is nested too deeply");
        if (state.depth++ == 0) state.copied = 0;
    }
    Nesting(const Nesting &) = delete;
    ~Nesting() { state_.depth--; }

private:
    State &state_;
};

// Gathers what conversions make while it lives. The values that they only pass on, such as a `zym::Value` in a
// vector, belong to the script and are left out.
class Recording {
public:
    explicit Recording(State &state) : state_(state), outer_(std::exchange(state.made, &handles_)) {}
    Recording(const Recording &) = delete;

    ~Recording() {
        state_.made = outer_;
        for (ZymHandle handle : handles_) zym_release(state_.vm, handle);
    }

    // In order of their bits.
    std::vector<ZymValue> values() const {
        std::vector<ZymValue> all;
        for (ZymHandle handle : handles_) all.push_back(zym_handleValue(state_.vm, handle));
        std::sort(all.begin(), all.end());
        return all;
    }

private:
    State &state_;
    std::vector<ZymHandle> handles_;
    std::vector<ZymHandle> *outer_;
};

template <class T> struct InstanceCodec;

// A reference is to the object of an instance.
template <class T> decltype(auto) read(State &state, ZymValue value) {
    if constexpr (std::is_reference_v<T> && leads_to_bindable<T> && !std::is_pointer_v<Bare<T>>) {
        return InstanceCodec<Bare<T>>::read(state, value);
    } else {
        return CodecOf<T>::read(state, value);
    }
}

template <class T> ZymValue write(State &state, T &&value) { return CodecOf<T>::write(state, std::forward<T>(value)); }

// The same, as a copy that scripts cannot change, since no change would reach `value`.
template <class T> ZymValue write_read_only(State &state, T &&value) {
    if constexpr (std::is_arithmetic_v<Bare<T>>) return detail::write(state, value);
    Recording recording(state);
    ZymValue copy = detail::write(state, std::forward<T>(value));
    for (ZymValue part : recording.values()) {
        if (Instance *instance = state.instance_in(part)) {
            instance->is_read_only = true;
        } else if (!zym_freeze(state.vm, part)) {
            out_of_memory();
        }
    }
    return copy;
}

} // namespace detail
} // namespace zym

#endif
