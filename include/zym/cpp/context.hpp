// Virtual machines, programs and tasks. Part of zym.hpp.
#ifndef ZYM_CPP_CONTEXT_HPP
#define ZYM_CPP_CONTEXT_HPP

#include <chrono>
#include <cstdio>
#include <cstdlib>

#include "walking.hpp"

namespace zym {

template <class T> class Class;
class Environment;
class Namespace;
class Selection;

// The state of a task or a fiber.
enum class Progress {
    not_started = ZYM_TASK_NEW,
    running = ZYM_TASK_RUNNING,
    suspended = ZYM_TASK_SUSPENDED,
    // It has returned or failed.
    done = ZYM_TASK_DONE,
};

// How far code that can be suspended has got.
struct Step {
    bool finished;
    // The result; or else what a native yielded, which is null for the end of a timeslice.
    Value value;
};

namespace detail {

inline ZymCompilerConfig compiler_config(bool with_lines) {
    ZymCompilerConfig config{};
    config.include_line_info = with_lines;
    return config;
}

inline Step step(State &state, ZymStatus status) {
    if (status == ZYM_STATUS_YIELD) return {false, Value(state, zym_yieldedValue(state.vm))};
    return {true, result_of<Value>(state, status)};
}

} // namespace detail

// An object of the host's that scripts may use for a while, from `Context::lend`. Pass it wherever a value goes. Once
// it is destroyed, a script that has kept the instance, or a part of it, gets an error when it uses that.
class [[nodiscard]] Loan {
public:
    // One that has ended.
    Loan() = default;
    Loan(Loan &&other) noexcept : value_(std::move(other.value_)) { lending_.swap(other.lending_); }

    Loan &operator=(Loan other) noexcept {
        lending_.swap(other.lending_);
        std::swap(value_, other.value_);
        return *this;
    }

    const Value &value() const noexcept { return value_; }
    // Ends it early.
    void end() noexcept { lending_.end(); }

private:
    friend class Context;

    detail::Lending lending_;
    Value value_;
};

// A call that the host runs a piece at a time. Any number can be suspended at once, and resumed in any order.
class Task {
public:
    // A call of `function` that has not started.
    template <class... A> explicit Task(const Value &function, A &&...arguments) {
        auto state = function.state();
        if (function.is_null()) state->expected("a function", function.raw());
        ZymVM *vm = state->live();
        detail::Pack<false, A...> pack(*state, std::forward<A>(arguments)...);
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

    // Resumes it by raising `error` where it waits, as a script's `error` would. The script may catch that.
    template <class T> Step fail(T &&error) const {
        auto state = task_.state();
        ZymVM *vm = state->live();
        ZymValue value = detail::write(*state, std::forward<T>(error));
        return detail::step(*state, zym_failTask(vm, task_.raw(), value));
    }

    Progress status() const { return static_cast<Progress>(zym_taskStatus(task_.state()->live(), task_.raw())); }
    bool is_done() const { return status() == Progress::done; }

private:
    friend struct detail::Codec<Task>;

    Task() = default;

    Value task_;
};

namespace detail {

// A task is a value, so that a global can hold it, and a snapshot with that.
template <> struct Codec<Task> {
    static bool is(State &state, ZymValue value) { return zym_taskStatus(state.vm, value) != ZYM_TASK_NONE; }
    static std::string annotation(State &) { return "any"; }
    static ZymValue write(State &state, const Task &task) { return Codec<Value>::write(state, task.task_); }

    static Task read(State &state, ZymValue value) {
        if (!is(state, value)) state.expected("a task", value);
        Task task;
        task.task_ = Value(state, value);
        return task;
    }
};

} // namespace detail

// Compiled code, for the VM that made it. Copies share it.
class Program {
public:
    // The stored form, which `Context::load` takes in any VM.
    std::string bytecode(bool with_lines = true) const {
        char *bytes = nullptr;
        size_t size = 0;
        if (zym_serializeChunk(nullptr, detail::compiler_config(with_lines), raw(), &bytes, &size) != ZYM_STATUS_OK)
            detail::out_of_memory();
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

    // For the C API.
    ZymVM *raw() const { return state().vm; }

    // ---- Running ----

    // Compiles and runs text, and gives the value of its last expression statement or top-level `return`, or else
    // null. What it declares stays for later code. It cannot import files.
    template <class R = Value> R eval(const std::string &source) {
        return detail::finish<R>(state(), zym_runChunk(raw(), compile(source).raw()));
    }

    // The same, but it gives the error instead of throwing it.
    template <class R = Value> Result<R> try_eval(const std::string &source) {
        return Result<R>::of([&]() -> R { return eval<R>(source); });
    }

    // Runs a source file and the modules that it imports, and gives the value of its top-level `return`.
    template <class R = Value> R run_file(const std::string &path) {
        detail::Compilation compilation(state());
        if (zym_interpretFile(raw(), detail::c_text(path)) != ZYM_STATUS_OK) compilation.failed();
        return detail::take<R>(state(), zym_getCallResult(raw()));
    }

    // Compiles text, under a name for messages. It runs and declares nothing.
    Program compile(const std::string &source, const std::string &file = "") {
        detail::Compilation compilation(state());
        Program program(state_);
        const char *text = detail::c_text(source), *name = file.empty() ? nullptr : detail::c_text(file);
        if (zym_compile(raw(), text, program.raw(), nullptr, name, detail::compiler_config(true)) != ZYM_STATUS_OK)
            compilation.failed();
        return program;
    }

    // Verifies and loads stored bytecode.
    Program load(std::string_view bytecode) {
        detail::Compilation compilation(state());
        Program program(state_);
        ZymStatus status = zym_deserializeChunk(raw(), program.raw(), bytecode.data(), bytecode.size());
        if (status != ZYM_STATUS_OK) compilation.failed();
        return program;
    }

    // Runs a program to its end, and gives its value as `eval` does. A native that yields is answered with null.
    template <class R = Value> R run(const Program &program) {
        ZymStatus status = zym_runChunk(raw(), program.raw());
        while (status == ZYM_STATUS_YIELD) status = zym_resume(raw());
        return detail::result_of<R>(state(), status);
    }

    // Runs a program until it yields or ends.
    Step start(const Program &program) { return detail::step(state(), zym_runChunk(raw(), program.raw())); }

    // Continues what `start` began. If a native yielded, `input` is what its call returns.
    template <class T = std::nullptr_t> Step resume(T &&input = nullptr) {
        return detail::step(state(), zym_resumeWith(raw(), detail::write(state(), std::forward<T>(input))));
    }

    // Swaps in an edited program and keeps the state, as `zym_reload` does.
    void reload(const Program &program) { detail::result_of<void>(state(), zym_reload(raw(), program.raw())); }

    // The same, but only new and changed modules run, and they keep the variables that were not edited.
    void reload_keeping_modules(const Program &program) {
        detail::result_of<void>(state(), zym_reloadWith(raw(), program.raw(), ZYM_RELOAD_KEEP_MODULES));
    }

    // The same for a source file and its imports. Only the modules that are new or have changed run.
    void reload_file(const std::string &path) {
        detail::Compilation compilation(state());
        if (zym_reloadFile(raw(), detail::c_text(path)) != ZYM_STATUS_OK) compilation.failed();
    }

    // Adds a folder to those in which imports are looked for.
    void add_search_path(const std::string &folder) { zym_addSearchPath(raw(), detail::c_text(folder)); }

    // Calls what a script's call of the global `name` would, to its end.
    template <class R = Value, class... A> R call(const char *name, A &&...arguments) {
        detail::State &own = state();
        detail::Pack<true, A...> pack(own, std::forward<A>(arguments)...);
        return detail::finish<R>(own, zym_callv(own.vm, name, sizeof...(A), pack.data()));
    }

    template <class R = Value, class... A> R call(const std::string &name, A &&...arguments) {
        return call<R>(detail::c_text(name), std::forward<A>(arguments)...);
    }

    // The same, but it gives the error instead of throwing it.
    template <class R = Value, class... A> Result<R> try_call(const std::string &name, A &&...arguments) {
        return Result<R>::of([&]() -> R { return call<R>(name, std::forward<A>(arguments)...); });
    }

    // ---- Values ----

    // A global.
    Slot operator[](std::string name) const { return Slot(wrap(zym_newNull()), Slot::Place::global, std::move(name)); }

    template <class T> Value value(T &&object) { return wrap(detail::write(state(), std::forward<T>(object))); }
    Value new_list() { return wrap(state().fresh(zym_newList(raw()))); }
    Value new_map() { return wrap(state().fresh(zym_newMap(raw()))); }
    Value new_table() { return wrap(state().fresh(zym_newTable(raw()))); }
    // One that does not keep its keys alive.
    Value new_weak_table() { return wrap(zym_newWeakTable(raw())); }
    // One of zeros.
    Value new_buffer(size_t size) { return wrap(zym_newBuffer(raw(), size)); }

    // Lets scripts use an object of a bound class until the loan is destroyed. A constant object is read-only.
    template <class T> Loan lend(T &object) {
        static_assert(detail::is_bindable<std::remove_const_t<T>>, "only an object of a bound class can be lent");
        Loan loan;
        loan.value_ = wrap(loan.lending_.begin(state(), object));
        return loan;
    }

    // Takes a value from the C API.
    Value wrap(ZymValue raw_value) const { return detail::take<Value>(state(), detail::created(raw_value)); }

    // ---- Saving ----

    // Stores a value and all that it reaches in bytes that any VM of any later release can unpack.
    template <class T> std::string pack(T &&object) {
        Value root = value(std::forward<T>(object));
        return saved([&](char **bytes, size_t *size) { return zym_pack(raw(), root.raw(), bytes, size); });
    }
    // A copy of a packed value. Its structs, classes and enums are found by name, and so are bound classes.
    template <class R = Value> R unpack(std::string_view bytes) {
        define_packable_classes();
        ZymValue copy = zym_unpack(raw(), bytes.data(), bytes.size());
        if (copy == ZYM_ERROR) state().run_failed();
        return detail::take<R>(state(), copy);
    }

    // Stores the whole state of the scripts. A `Value` or a `Task` that only C++ holds is no part of it.
    std::string snapshot() {
        return saved([&](char **bytes, size_t *size) { return zym_snapshot(raw(), bytes, size); });
    }
    // Replaces the whole state of the scripts, or throws and changes nothing. Bind all that the snapshot names first.
    // The values that C++ holds stay, but a script function from before can no longer be called.
    void restore(std::string_view bytes) {
        define_packable_classes();
        if (zym_restore(raw(), bytes.data(), bytes.size()) != ZYM_STATUS_OK) state().run_failed();
        renew_enums();
    }

    // ---- Binding ----

    // A function value that calls the first of `callables` which the arguments fit. `name` is for messages. A `Doc`, a
    // `Cost` and `Params` may stand among the callables.
    template <class... F> Value function(const std::string &name, F &&...callables);

    // Puts such a function in a global variable.
    template <class... F> void def(const std::string &name, F &&...callables);

    // Binds a class, under the name that `typeof` gives.
    template <class T> Class<T> bind(const std::string &name, const Doc &doc = {});

    // Declares an enum for scripts, with these names for its values. Without this, an enum is a number.
    template <class E>
    void bind_enum(const std::string &name, const std::vector<std::pair<std::string, E>> &variants,
                   const Doc &doc = {});

    // The global group of functions and constants with this name. It is made if there is none.
    Namespace space(const std::string &name, const Doc &doc = {});

    // Writes a declarations file, which tells editors and `zym --check` what the host has defined.
    void write_declarations(std::FILE *file) const {
        if (!zym_writeDeclarations(raw(), file)) throw Error("Cannot write the declarations");
    }

    // ---- Environments ----

    Environment new_environment();

    // Selects an environment for `allow`, and for all that takes source text, a program or the name of a global, until
    // the result is destroyed.
    Selection use(const Environment &environment);
    // The same, until another is selected.
    void select(const Environment &environment);
    Environment selected_environment() const;

    // In a native: the environment of the script function that called it. If none did, it is the selected one.
    Environment caller_environment() const;

    // ---- Debugging and measuring, each as in the C API ----

    // Lets a debugger with this token attach on 127.0.0.1, and gives the port. Port 0 picks a free one.
    int debug_listen(int port, const std::string &token) {
        int chosen = zym_debugListen(raw(), port, detail::c_text(token));
        if (chosen < 0) throw Error("Cannot listen for a debugger on port " + std::to_string(port));
        return chosen;
    }

    void debug_wait() { zym_debugWait(raw()); }
    void debug_poll() { zym_debugPoll(raw()); }
    void debug_close() { zym_debugClose(raw()); }

    void start_profile(int hertz = 1000) {
        if (!zym_profileStart(raw(), hertz)) throw Error("Cannot start the profiler");
    }

    // Writes the samples as folded stacks.
    void stop_profile(std::FILE *file) {
        if (!zym_profileStop(raw(), file)) throw Error("The profiler is not on, or its file cannot be written");
    }

    void start_coverage() {
        if (!zym_coverageStart(raw())) throw Error("Cannot start coverage");
    }

    // Writes the counts in the LCOV format.
    void stop_coverage(std::FILE *file) {
        if (!zym_coverageStop(raw(), file)) throw Error("Coverage is not on, or its file cannot be written");
    }

    // ---- Permissions and limits, each as in the C API ----

    // Takes `ZYM_ALLOW_` flags. Throws if one is unknown, or this build lacks it.
    void allow(unsigned permissions) {
        if (!zym_allow(raw(), permissions)) throw Error("This build of Zym cannot grant these permissions");
    }

    void set_random_seed(uint64_t seed) { zym_setRandomSeed(raw(), seed); }
    void set_fuel(uint64_t fuel) { zym_setFuel(raw(), fuel); }
    uint64_t fuel() const { return zym_getFuel(raw()); }
    void set_timeslice(uint64_t fuel) { zym_setTimeslice(raw(), fuel); }
    bool set_jit(bool on) { return zym_setJit(raw(), on); }
    void set_memory_limit(size_t bytes) { zym_setMemoryLimit(raw(), bytes); }
    void set_longest_string(size_t bytes) { zym_setLongestString(raw(), bytes); }
    void set_longest_container(size_t items) { zym_setLongestContainer(raw(), items); }
    size_t memory_used() const { return zym_memoryUsed(raw()); }
    void collect_garbage() { zym_gcCycle(raw()); }

    // Charges for a native's own work. Throws if the fuel has run out or a stop was requested.
    void use_fuel(uint64_t fuel) {
        if (!zym_useFuel(raw(), fuel)) state().run_failed();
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

    template <class Write> std::string saved(Write write) {
        char *bytes = nullptr;
        size_t size = 0;
        if (!write(&bytes, &size)) state().run_failed();
        std::unique_ptr<char, void (*)(void *)> owner(bytes, std::free);
        return std::string(bytes, size);
    }

    // The restored scripts have their own values of each bound enum, which are the ones to give them.
    void renew_enums() {
        ZymVM *vm = raw();
        Value selected(state(), zym_useEnvironment(vm, zym_newNull()));
        for (auto &[key, info] : state().enums) {
            for (detail::EnumInfo::Variant &variant : info.variants) {
                ZymValue restored = zym_newEnum(vm, info.name.c_str(), variant.name.c_str());
                if (ZymHandle handle = zym_keepUnsaved(vm, restored)) {
                    zym_release(vm, std::exchange(variant.handle, handle));
                    variant.value = restored;
                }
            }
        }
        zym_useEnvironment(vm, selected.raw());
    }

    // A class is otherwise defined by its first instance, and loading finds it by name before there is one.
    void define_packable_classes() {
        for (auto &[key, info] : state().classes) {
            if (!info.type && !info.pack.overloads.empty()) info.define(state(), info);
        }
    }
};

// A virtual machine with the core library. It can reach no file, clock or process, and has no `print`.
// None of its own natives may destroy it.
class Vm : public Context {
public:
    explicit Vm(const ZymConfig &config) : Context(*std::make_shared<detail::State>()) {
        if (!(state_->vm = zym_newVMWith(&config)))
            throw Error("Cannot make a VM with this memory", ZYM_ERROR_KIND_MEMORY);
        zym_setBindingData(state_->vm, state_.get());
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
        state_->clear();
    }
};

} // namespace zym

#endif
