// Virtual machines, programs and tasks. Part of zym.hpp.
#ifndef ZYM_CPP_CONTEXT_HPP
#define ZYM_CPP_CONTEXT_HPP

#include <chrono>
#include <cstdlib>

#include "value.hpp"

namespace zym {

template <class T> class Class;

// How far code that can be suspended has got.
struct Step {
    bool finished;
    // The result; or else what a native yielded, which is null for the end of a timeslice.
    Value value;
};

namespace detail {

inline Step step(State &state, ZymStatus status) {
    if (status == ZYM_STATUS_YIELD) return {false, Value(state, zym_yieldedValue(state.vm))};
    return {true, finish<Value>(state, status)};
}

} // namespace detail

// A call that the host runs a piece at a time. Any number can be suspended at once, and resumed in any order.
class Task {
public:
    // A call of `function` that has not started.
    template <class... A> explicit Task(const Value &function, A &&...arguments) {
        auto state = function.state();
        if (function.is_null()) state->expected("a function", function.raw());
        ZymVM *vm = state->live();
        detail::Pack<sizeof...(A)> pack(*state, std::forward<A>(arguments)...);
        ZymValue task = zym_newTask(vm, function.raw(), sizeof...(A), pack.data());
        if (task == ZYM_ERROR && !function.is_function()) state->expected("a function", function.raw());
        task_ = Value(*state, task);
    }

    // Runs it until it yields or ends. If a native yielded, `input` is what its call returns. Resuming a task that
    // has ended, or is running, is an error.
    template <class T = std::nullptr_t> Step resume(T &&input = nullptr) const {
        auto state = task_.state();
        ZymVM *vm = state->live();
        ZymValue value = detail::write(*state, std::forward<T>(input));
        return detail::step(*state, zym_resumeTask(vm, task_.raw(), value));
    }

private:
    Value task_;
};

// Compiled code, for the VM that made it. Copies share it.
class Program {
public:
    // The stored form, which `Context::load` takes in any VM.
    std::string bytecode(bool with_lines = true) const {
        char *bytes = nullptr;
        size_t size = 0;
        if (zym_serializeChunk(nullptr, {with_lines}, raw(), &bytes, &size) != ZYM_STATUS_OK) detail::out_of_memory();
        std::unique_ptr<char, void (*)(void *)> owner(bytes, std::free);
        return std::string(bytes, size);
    }

    // For the C API.
    ZymChunk *raw() const noexcept { return chunk_.get(); }

private:
    friend class Context;

    explicit Program(const std::shared_ptr<detail::State> &state)
        : chunk_(zym_newChunk(state->live()), [state](ZymChunk *chunk) { zym_freeChunk(state->vm, chunk); }) {}

    std::shared_ptr<ZymChunk> chunk_;
};

// The use of a VM, without owning it. A native gets one by having `zym::Context &` as its first parameter.
class Context {
public:
    explicit Context(detail::State &state) : state_(state.shared_from_this()) {}

    // Like a reference, it is never reseated: it may be a part of a `Vm`.
    Context(const Context &) = default;
    Context &operator=(const Context &) = delete;

    // The context of a VM that a `zym::Vm` owns, for a native that is written against the C API.
    static Context of(ZymVM *vm) { return Context(detail::State::of(vm)); }

    // For the C API. The VM's user data is taken.
    ZymVM *raw() const { return state().vm; }

    // ---- Running ----

    // Compiles and runs text, and gives the value of its last expression statement or top-level `return`, or else
    // null. What it declares stays for later code. It cannot import files.
    template <class R = Value> R eval(const std::string &source) {
        detail::Compilation compilation(raw());
        ZymValue result = zym_eval(raw(), detail::c_text(source));
        if (result == ZYM_ERROR) compilation.failed();
        return detail::take<R>(state(), result);
    }

    // Runs a source file and the modules that it imports, and gives the value of its top-level `return`.
    template <class R = Value> R run_file(const std::string &path) {
        detail::Compilation compilation(raw());
        if (zym_interpretFile(raw(), detail::c_text(path)) != ZYM_STATUS_OK) compilation.failed();
        return detail::take<R>(state(), zym_getCallResult(raw()));
    }

    // Compiles text, under a name for messages. It runs and declares nothing.
    Program compile(const std::string &source, const std::string &file = "") {
        detail::Compilation compilation(raw());
        Program program(state_);
        const char *text = detail::c_text(source), *name = file.empty() ? nullptr : detail::c_text(file);
        if (zym_compile(raw(), text, program.raw(), nullptr, name, {true}) != ZYM_STATUS_OK) compilation.failed();
        return program;
    }

    // Verifies and loads stored bytecode.
    Program load(std::string_view bytecode) {
        detail::Compilation compilation(raw());
        Program program(state_);
        ZymStatus status = zym_deserializeChunk(raw(), program.raw(), bytecode.data(), bytecode.size());
        if (status != ZYM_STATUS_OK) compilation.failed();
        return program;
    }

    // Runs a program to its end, and gives the value of its top-level `return` or last expression.
    template <class R = Value> R run(const Program &program) {
        return detail::finish<R>(state(), zym_runChunk(raw(), program.raw()));
    }

    // Runs a program until it yields or ends.
    Step start(const Program &program) { return detail::step(state(), zym_runChunk(raw(), program.raw())); }

    // Continues what `start` began. If a native yielded, `input` is what its call returns.
    template <class T = std::nullptr_t> Step resume(T &&input = nullptr) {
        return detail::step(state(), zym_resumeWith(raw(), detail::write(state(), std::forward<T>(input))));
    }

    // Swaps in an edited program and keeps the state, as `zym_reload` does.
    void reload(const Program &program) { detail::finish<void>(state(), zym_reload(raw(), program.raw())); }

    // As `reload`, but only new and changed modules run, and they keep the variables that were not edited.
    void reload_keeping_modules(const Program &program) {
        detail::finish<void>(state(), zym_reloadWith(raw(), program.raw(), ZYM_RELOAD_KEEP_MODULES));
    }

    // Compiles a source file with the modules that it imports, and reloads it keeping them.
    void reload_file(const std::string &path) {
        detail::Compilation compilation(raw());
        if (zym_reloadFile(raw(), detail::c_text(path)) != ZYM_STATUS_OK) compilation.failed();
    }

    // Calls what a script's call of the global `name` would, to its end.
    template <class R = Value, class... A> R call(const std::string &name, A &&...arguments) {
        detail::Pack<sizeof...(A)> pack(state(), std::forward<A>(arguments)...);
        return detail::finish<R>(state(), zym_callv(raw(), detail::c_text(name), sizeof...(A), pack.data()));
    }

    // ---- Values ----

    // A global.
    Slot operator[](std::string name) const { return Slot(wrap(zym_newNull()), Slot::Place::global, std::move(name)); }

    template <class T> Value value(T &&object) { return wrap(detail::write(state(), std::forward<T>(object))); }
    Value new_list() { return wrap(zym_newList(raw())); }
    Value new_map() { return wrap(zym_newMap(raw())); }

    // Takes a value from the C API.
    Value wrap(ZymValue raw_value) const { return detail::take<Value>(state(), detail::created(raw_value)); }

    // ---- Binding ----

    // A function value that calls the first of `callables` which the arguments fit. `name` is for messages.
    template <class... F> Value function(const std::string &name, F &&...callables);

    // Puts such a function in a global variable.
    template <class... F> void def(const std::string &name, F &&...callables) {
        (*this)[name] = function(name, std::forward<F>(callables)...);
    }

    // Binds a class, under the name that `typeof` gives.
    template <class T> Class<T> bind(const std::string &name);

    // ---- Limits, each as in the C API ----

    void set_fuel(uint64_t fuel) { zym_setFuel(raw(), fuel); }
    uint64_t fuel() const { return zym_getFuel(raw()); }
    void set_timeslice(uint64_t fuel) { zym_setTimeslice(raw(), fuel); }
    void set_memory_limit(size_t bytes) { zym_setMemoryLimit(raw(), bytes); }
    size_t memory_used() const { return zym_memoryUsed(raw()); }
    void collect_garbage() { zym_gcCycle(raw()); }

    // Charges for a native's own work. Throws if the fuel has run out or a stop was requested.
    void use_fuel(uint64_t fuel) {
        if (!zym_useFuel(raw(), fuel)) detail::run_failed(raw());
    }

    // Lets the collector work for about this long. True if a cycle ended.
    bool collect_for(std::chrono::duration<uint32_t, std::micro> time) { return zym_gcStep(raw(), time.count()); }

    // Any thread may call these two, while the VM lives.
    void request_stop() const { zym_requestStop(raw()); }
    void clear_stop() const { zym_clearStop(raw()); }

protected:
    // Null after a move.
    std::shared_ptr<detail::State> state_;

private:
    detail::State &state() const {
        if (!state_ || !state_->vm) throw Error("The VM has been destroyed, or moved from");
        return *state_;
    }
};

// A virtual machine with the core library. It can reach no file, clock or process, and has no `print`.
// None of its own natives may destroy it.
class Vm : public Context {
public:
    explicit Vm(const ZymConfig &config) : Context(*std::make_shared<detail::State>()) {
        if (!(state_->vm = zym_newVMWith(&config)))
            throw Error("Cannot make a VM with this memory", ZYM_ERROR_KIND_MEMORY);
        zym_setUserData(state_->vm, state_.get());
        // Errors are thrown, not printed.
        zym_setErrorCallback(
            state_->vm, [](ZymVM *, ZymStatus, const char *, int, const char *, void *) {}, nullptr);
    }

    Vm() : Vm(ZymConfig{}) {}
    Vm(Vm &&other) noexcept : Context(other) { other.state_.reset(); }

    Vm &operator=(Vm &&other) noexcept {
        Vm old(std::move(other));
        state_.swap(old.state_);
        return *this;
    }

    ~Vm() {
        if (!state_) return;
        // Cleared first, so that the destructors which now run find the VM gone.
        zym_freeVM(std::exchange(state_->vm, nullptr));
        // A bound callable may hold a value, which holds the state.
        decltype(state_->classes)().swap(state_->classes);
    }
};

} // namespace zym

#endif
