// Errors, as exceptions. Part of zym.hpp.
#ifndef ZYM_CPP_ERROR_HPP
#define ZYM_CPP_ERROR_HPP

#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "../zym.h"

namespace zym {

class Value;

namespace detail {
struct State;
}

// A script function that was running, and where.
struct Frame {
    std::string function;
    std::string file;
    int line;
    int column;
};

// Why compiling, running or converting failed. `what()` is the message with its location and callers, and then any
// further faults of the same compile.
class Error : public std::runtime_error {
public:
    explicit Error(const std::string &message, ZymErrorKind kind = ZYM_ERROR_KIND_RUNTIME)
        : runtime_error(message), kind_(kind), message_(message) {}

    // A copy of a report of the C API.
    explicit Error(const ZymError &report, std::vector<Error> further = {})
        : runtime_error(describe(report, further)), kind_(report.kind), message_(report.message, report.message_length),
          file_(report.file ? report.file : ""), line_(report.line), column_(report.column),
          further_(std::move(further)) {
        for (size_t i = 0; i < report.frame_count; i++) {
            const ZymFrame &frame = report.frames[i];
            frames_.push_back({frame.function, frame.file ? frame.file : "", frame.line, frame.column});
        }
        for (size_t i = 0; i < report.note_count; i++) notes_.push_back(report.notes[i]);
    }

    // For a native to throw: it acts as a script's `error(value)`.
    static Error with_value(const Value &value);

    ZymErrorKind kind() const noexcept { return kind_; }
    // Without location or callers.
    const std::string &message() const noexcept { return message_; }
    // Empty for code without a name.
    const std::string &file() const noexcept { return file_; }
    // From 1. 0 in stripped bytecode, and -1 if no code is to blame.
    int line() const noexcept { return line_; }
    // From 1, in characters. 0 if unknown.
    int column() const noexcept { return column_; }
    // Innermost first.
    const std::vector<Frame> &frames() const noexcept { return frames_; }
    // Advice that is no part of the message, such as what held a wrong value.
    const std::vector<std::string> &notes() const noexcept { return notes_; }
    // The other faults that the same compile found.
    const std::vector<Error> &further() const noexcept { return further_; }
    // The exception that a native threw, if that is what failed the script. `std::rethrow_if_nested` throws it too.
    std::exception_ptr cause() const noexcept { return cause_; }
    // What the script gave to `error`, unless that was a string: then it is null, and `message()` has the text.
    Value value() const;
    // What the script gave to `Process.exit`, if that is how it ended.
    std::optional<int> exit_code() const noexcept { return exit_code_; }

private:
    friend struct detail::State;

    static std::string place(const char *file, int line) {
        std::string number = "line " + std::to_string(line);
        return file ? "[" + std::string(file) + "] " + number : "[" + number + "]";
    }

    static std::string describe(const ZymError &report, const std::vector<Error> &further) {
        std::string text = report.message;
        if (report.frame_count > 0) {
            text += "\n" + place(report.file, report.line);
        } else if (report.line >= 0) {
            text = place(report.file, report.line) + ": " + text;
        }
        for (size_t i = 1; i < report.frame_count; i++) {
            const ZymFrame &frame = report.frames[i];
            if (i == 20 && report.omitted_frames)
                text += "\n    ... " + std::to_string(report.omitted_frames) + " more";
            text += "\n    at " + place(frame.file, frame.line) + " (called from " + frame.function + ")";
        }
        for (size_t i = 0; i < report.note_count; i++) text += "\nnote: " + std::string(report.notes[i]);
        for (const Error &fault : further) text += "\n" + std::string(fault.what());
        return text;
    }

    ZymErrorKind kind_;
    std::string message_, file_;
    int line_ = -1, column_ = 0;
    std::vector<Frame> frames_;
    std::vector<std::string> notes_;
    std::vector<Error> further_;
    std::optional<int> exit_code_;
    std::exception_ptr cause_;
    std::shared_ptr<const Value> value_;
};

// A `T`, or the error that came in its place.
template <class T> class [[nodiscard]] Result {
public:
    // Runs `work`, and keeps what it gives, or the `Error` that it throws.
    template <class Work> static Result of(Work &&work) {
        Result result;
        try {
            if constexpr (std::is_void_v<T>) {
                work();
            } else {
                result.value_.emplace(work());
            }
        } catch (const Error &error) {
            result.error_ = error;
            result.thrown_ = std::current_exception();
        }
        return result;
    }

    bool ok() const noexcept { return !error_; }
    explicit operator bool() const noexcept { return ok(); }

    // Throws the error, if there is one.
    std::add_lvalue_reference_t<const T> value() const & {
        if (thrown_) std::rethrow_exception(thrown_);
        if constexpr (!std::is_void_v<T>) return *value_;
    }

    T value() && {
        if (thrown_) std::rethrow_exception(thrown_);
        if constexpr (!std::is_void_v<T>) return std::move(*value_);
    }

    template <class U> T value_or(U &&fallback) const { return ok() ? value() : T(std::forward<U>(fallback)); }

    // Throws `std::bad_optional_access` if there is none.
    const Error &error() const { return error_.value(); }

private:
    using Stored = std::conditional_t<std::is_reference_v<T>, std::reference_wrapper<std::remove_reference_t<T>>, T>;

    Result() = default;

    std::optional<std::conditional_t<std::is_void_v<T>, bool, Stored>> value_;
    std::optional<Error> error_;
    std::exception_ptr thrown_;
};

namespace detail {

// An error that this layer finds by itself. It is not worth nesting in the script's error, which says the same.
class Refusal : public Error {
public:
    using Error::Error;
};

// A value that is not of the type asked for, with the way to it from the outermost value.
class Mismatch : public Refusal {
public:
    explicit Mismatch(const std::string &problem, const std::string &path = "")
        : Refusal(path.empty() ? problem : path.substr(path[0] == '.') + ": " + problem), problem_(problem),
          path_(path) {}

    Mismatch within(int index) const { return Mismatch(problem_, "[" + std::to_string(index) + "]" + path_); }
    Mismatch within(const std::string &key) const { return Mismatch(problem_, "." + key + path_); }
    Mismatch within_entry(const std::string &key) const { return Mismatch(problem_, "[" + key + "]" + path_); }
    // The message, where the outermost value has this name.
    std::string under(const std::string &name) const { return name + path_ + ": " + problem_; }

private:
    std::string problem_, path_;
};

template <class Step, class Work> decltype(auto) within(const Step &step, Work &&work) {
    try {
        return work();
    } catch (const Mismatch &mismatch) {
        throw mismatch.within(step);
    }
}

[[noreturn]] inline void out_of_memory() { throw Refusal("Out of memory", ZYM_ERROR_KIND_MEMORY); }

// The result of a function that creates a value.
inline ZymValue created(ZymValue value) {
    if (value == ZYM_ERROR) out_of_memory();
    return value;
}

// For a function that would stop at a NUL.
inline const char *c_text(const std::string &text) {
    if (text.find('\0') != std::string::npos) throw Refusal("A name, a key or source text cannot hold a NUL");
    return text.c_str();
}

inline const std::string &checked_name(const std::string &name) {
    const char *allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789";
    if (name.empty() || name.find_first_not_of(allowed) != std::string::npos)
        throw Refusal("'" + name + "' is not a name");
    return name;
}

} // namespace detail
} // namespace zym

#endif
