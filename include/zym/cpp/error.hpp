// Errors, as exceptions. Part of zym.hpp.
#ifndef ZYM_CPP_ERROR_HPP
#define ZYM_CPP_ERROR_HPP

#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "../zym.h"

namespace zym {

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
    }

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
    // The other faults that the same compile found.
    const std::vector<Error> &further() const noexcept { return further_; }

private:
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
        for (const Error &fault : further) text += "\n" + std::string(fault.what());
        return text;
    }

    ZymErrorKind kind_;
    std::string message_, file_;
    int line_ = -1, column_ = 0;
    std::vector<Frame> frames_;
    std::vector<Error> further_;
};

namespace detail {

// A value that is not of the type asked for, with the way to it from the outermost value.
class Mismatch : public Error {
public:
    explicit Mismatch(const std::string &problem, const std::string &path = "")
        : Error(path.empty() ? problem : path.substr(path[0] == '.') + ": " + problem), problem_(problem), path_(path) {
    }

    Mismatch within(int index) const { return Mismatch(problem_, "[" + std::to_string(index) + "]" + path_); }
    Mismatch within(const std::string &key) const { return Mismatch(problem_, "." + key + path_); }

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

[[noreturn]] inline void out_of_memory() { throw Error("Out of memory", ZYM_ERROR_KIND_MEMORY); }

// The result of a function that creates a value.
inline ZymValue created(ZymValue value) {
    if (value == ZYM_ERROR) out_of_memory();
    return value;
}

// For a function that would stop at a NUL.
inline const char *c_text(const std::string &text) {
    if (text.find('\0') != std::string::npos) throw Error("A name, a key or source text cannot hold a NUL");
    return text.c_str();
}

// Throws the error of the run or call that has just failed.
[[noreturn]] inline void run_failed(ZymVM *vm) {
    const ZymError *report = zym_pendingError(vm);
    if (!report) report = zym_errorAt(vm, zym_errorCount(vm) - 1);
    throw report ? Error(*report) : Error("The VM cannot run code now");
}

// Made before a compile, to tell its faults from earlier reports, which stay while a native has an error pending.
class Compilation {
public:
    explicit Compilation(ZymVM *vm) : vm_(vm), earlier_(zym_pendingError(vm) ? zym_errorCount(vm) : 0) {}

    // Throws the faults, or if there are none, the error of the run that followed.
    [[noreturn]] void failed() const {
        size_t end = zym_errorCount(vm_), first = end;
        while (first > earlier_ && zym_errorAt(vm_, first - 1)->kind <= ZYM_ERROR_KIND_BYTECODE) first--;
        if (first == end) run_failed(vm_);
        std::vector<Error> further;
        for (size_t i = first + 1; i < end; i++) further.emplace_back(*zym_errorAt(vm_, i));
        throw Error(*zym_errorAt(vm_, first), std::move(further));
    }

private:
    ZymVM *vm_;
    size_t earlier_;
};

} // namespace detail
} // namespace zym

#endif
