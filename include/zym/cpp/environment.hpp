// Scripts in one VM that cannot disturb each other. Part of zym.hpp.
#ifndef ZYM_CPP_ENVIRONMENT_HPP
#define ZYM_CPP_ENVIRONMENT_HPP

#include "context.hpp"

namespace zym {

// A place for scripts with its own globals, types, instances of modules and permissions. It can read the names of the
// main environment, but not assign them. Copies are equal, and keep it alive.
class Environment {
public:
    // The main one, of any VM. Scripts have it as null.
    Environment() = default;

    bool is_main() const { return value_.is_null(); }

    // As scripts have it.
    const Value &value() const noexcept { return value_; }

    friend bool operator==(const Environment &one, const Environment &other) { return one.bits_ == other.bits_; }
    friend bool operator!=(const Environment &one, const Environment &other) { return one.bits_ != other.bits_; }
    // An arbitrary order, for `std::map`.
    friend bool operator<(const Environment &one, const Environment &other) { return one.bits_ < other.bits_; }

private:
    friend class Context;
    friend struct detail::Codec<Environment>;

    Environment(detail::State &state, ZymValue raw) : bits_(raw) {
        if (!zym_isNull(raw)) value_ = Value(state, raw);
    }

    Value value_;
    ZymValue bits_ = zym_newNull();
};

// From `Context::use`. When it is destroyed, the environment that was selected before it is selected again.
class [[nodiscard]] Selection {
public:
    Selection(Selection &&other) noexcept = default;
    Selection &operator=(Selection &&) = delete;

    ~Selection() {
        if (state_ && state_->vm) zym_useEnvironment(state_->vm, before_);
    }

private:
    friend class Context;

    Selection(std::shared_ptr<detail::State> state, Environment before)
        : state_(std::move(state)), before_(before.value().raw()), kept_(std::move(before)) {}

    // Null after a move.
    std::shared_ptr<detail::State> state_;
    ZymValue before_;
    Environment kept_;
};

inline Environment Context::new_environment() { return {state(), detail::created(zym_newEnvironment(raw()))}; }
inline Environment Context::caller_environment() const { return {state(), zym_callerEnvironment(raw())}; }

inline Environment Context::selected_environment() const {
    ZymValue selected = zym_useEnvironment(raw(), zym_newNull());
    zym_useEnvironment(raw(), selected);
    return {state(), selected};
}

inline void Context::select(const Environment &environment) {
    zym_useEnvironment(raw(), detail::write(state(), environment.value()));
}

inline Selection Context::use(const Environment &environment) {
    Selection selection(state_, selected_environment());
    select(environment);
    return selection;
}

namespace detail {

template <> struct Codec<Environment> {
    static bool is(State &state, ZymValue value) {
        ZymValue selected = zym_useEnvironment(state.vm, value);
        return selected != ZYM_ERROR && zym_useEnvironment(state.vm, selected) != ZYM_ERROR;
    }

    static std::string annotation(State &) { return "any"; }
    static ZymValue write(State &state, const Environment &it) { return Codec<Value>::write(state, it.value()); }

    static Environment read(State &state, ZymValue value) {
        if (!is(state, value)) state.expected("an environment", value);
        return {state, value};
    }
};

} // namespace detail
} // namespace zym

#endif
