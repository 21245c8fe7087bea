// What the C++ API keeps for each VM. Part of zym.hpp.
#ifndef ZYM_CPP_STATE_HPP
#define ZYM_CPP_STATE_HPP

#include <functional>
#include <map>
#include <memory>
#include <string_view>
#include <type_traits>
#include <unordered_map>

#include "error.hpp"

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
};

namespace detail {

struct State;

template <class T> using Bare = std::remove_cv_t<std::remove_reference_t<T>>;

// One call of a native.
struct Call {
    State &state;
    const std::string &name;
    // The instance of a method, which comes before the other arguments; otherwise `ZYM_ERROR`.
    ZymValue self;
    const ZymValue *rest;
    int rest_count;

    int first() const { return self != ZYM_ERROR; }
    int count() const { return first() + rest_count; }

    ZymValue operator[](int index) const {
        return index >= count() ? zym_newNull() : index < first() ? self : rest[index - first()];
    }
};

// A C++ callable, with its types erased.
struct Overload {
    int least, most;
    bool (*accepts)(const Call &);
    std::function<ZymValue(const Call &)> run;
};

struct Function {
    std::string name;
    std::vector<Overload> overloads;
};

// The bytes of every instance. For an object that is only borrowed, it points without owning.
using Instance = std::shared_ptr<void>;

struct ClassInfo {
    using Members = std::map<std::string, Function, std::less<>>;

    std::string name;
    // Null until the first instance is made: the C API takes all members at once.
    const ZymType *type = nullptr;
    void (*define)(State &, ClassInfo &) = nullptr;
    Members methods, getters, setters;
    std::map<Op, Function> operators;
    Function constructor;
    std::vector<const ClassInfo *> bases;
    std::vector<std::pair<const ClassInfo *, void *(*)(void *)>> derived;

    // The object of this class in `value`, or null.
    void *find(ZymValue value, const Instance **instance = nullptr) const {
        if (auto *own = static_cast<const Instance *>(zym_toUserdata(value, type))) {
            if (instance) *instance = own;
            return own->get();
        }
        for (const auto &[child, upcast] : derived) {
            if (void *object = child->find(value, instance)) return upcast(object);
        }
        return nullptr;
    }
};

// Its address stands for a type. It is not constant, so that no linker merges two.
template <class T> inline char class_key;

// Shared by a VM and its values, so that a value which outlives the VM can tell.
struct State : std::enable_shared_from_this<State> {
    // Null once it has been freed.
    ZymVM *vm = nullptr;
    std::unordered_map<const char *, ClassInfo> classes;
    // For each entry point of methods, the classes that use it.
    std::vector<std::vector<std::pair<const ZymType *, const Function *>>> method_entries;
    size_t method_count = 0;
    // How deep the conversion in progress is, and about how many bytes it has copied.
    size_t depth = 0, copied = 0;

    static State &of(ZymVM *vm) { return *static_cast<State *>(zym_getUserData(vm)); }

    ZymVM *live() const {
        if (!vm) throw Error("The VM has been destroyed");
        return vm;
    }

    template <class T> ClassInfo *find_class() {
        auto found = classes.find(&class_key<T>);
        return found == classes.end() ? nullptr : &found->second;
    }

    template <class T> ClassInfo &class_of() {
        live();
        if (ClassInfo *info = find_class<T>()) return *info;
        throw Mismatch("the C++ type has no conversion, and is not bound in this VM");
    }

    // As `typeof` gives it.
    std::string type_name(ZymValue value) const {
        for (const auto &entry : classes) {
            if (zym_toUserdata(value, entry.second.type)) return entry.second.name;
        }
        if (zym_isStruct(value)) return zym_structGetName(value);
        if (zym_isEnum(value)) return zym_enumGetName(vm, value);
        return zym_isFunction(value) ? "function" : zym_isBool(value) ? "boolean" : zym_typeName(value);
    }

    [[noreturn]] void expected(const std::string &wanted, ZymValue found) const {
        throw Mismatch("expected " + wanted + ", found " + type_name(found));
    }

    // What a reference leads to; any other value as it is.
    ZymValue load(ZymValue value) const {
        ZymValue loaded = zym_deref(vm, value);
        if (loaded == ZYM_ERROR) run_failed(vm);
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

// How a type is converted. A specialisation has some of:
//
// - `bool is(State &, ZymValue)`, which looks only at the outermost value, to choose among overloads;
// - `T read(State &, ZymValue)`, whose value is rooted and is not a reference;
// - `ZymValue write(State &, T)`, whose result is not rooted.
//
// Reading and writing can run a host's conversions, and so collect.
template <class T, class = void> struct Codec;

template <class T> using CodecOf = Codec<std::decay_t<T>>;

template <class T> ZymValue write(State &state, T &&value) { return CodecOf<T>::write(state, std::forward<T>(value)); }

// Whether it points into a script's string, and so must not outlive the call or the `Value` that it came from.
template <class T> constexpr bool is_view = std::is_same_v<T, std::string_view> || std::is_same_v<T, const char *>;

} // namespace detail
} // namespace zym

#endif
