// From C++ exceptions to script errors. Part of zym.hpp.
#ifndef ZYM_CPP_GUARD_HPP
#define ZYM_CPP_GUARD_HPP

#include "value.hpp"

namespace zym::detail {

// The value of an error, if it has one that this VM can take; otherwise `ZYM_ERROR`.
inline ZymValue value_of(State &state, const Error &error) noexcept {
    try {
        Value value = error.value();
        return value.is_null() ? ZYM_ERROR : Codec<Value>::write(state, value);
    } catch (const std::exception &) {
        return ZYM_ERROR;
    }
}

// Raises an error with this value, or else this text. The exception behind it is kept for the host to get back.
inline void raise_text(State &state, std::string_view text, std::exception_ptr cause,
                       ZymValue value = ZYM_ERROR) noexcept {
    if (value == ZYM_ERROR) {
        zym_runtimeErrorN(state.vm, text.data(), text.size());
    } else {
        zym_raise(state.vm, value);
    }
    state.thrown = {};
    const ZymError *report = cause ? zym_pendingError(state.vm) : nullptr;
    try {
        if (report) state.thrown = {cause, {report->message, report->message_length}, report->line, report->column};
    } catch (const std::bad_alloc &) {
        // The error itself has been raised.
    }
}

// Makes the exception in flight the script's error.
inline ZymValue raise(State &state) noexcept {
    try {
        throw;
    } catch (const Error &error) {
        // One that is only passing through keeps its place and its kind, so that a limit stays uncatchable.
        const ZymError *pending = zym_pendingError(state.vm);
        bool is_passing = pending && pending->kind == error.kind() && pending->line == error.line() &&
                          error.message() == std::string_view(pending->message, pending->message_length);
        if (is_passing) {
            if (error.cause()) state.pass_on(error);
            return ZYM_ERROR;
        }
        std::exception_ptr cause = std::current_exception();
        try {
            throw;
        } catch (const Refusal &) {
            cause = nullptr;
        } catch (...) {}
        bool is_fault_in_text = error.frames().empty() && error.line() >= 0;
        raise_text(state, is_fault_in_text ? error.what() : std::string_view(error.message()), cause,
                   value_of(state, error));
    } catch (const std::exception &error) {
        raise_text(state, error.what(), std::current_exception());
    } catch (...) {
        raise_text(state, "A native threw something that is not a std::exception", std::current_exception());
    }
    return ZYM_ERROR;
}

// Every entry from the C API passes through here, or does the same: no exception may unwind into the VM.
template <class Work> ZymValue guard(State &state, Work work) noexcept {
    try {
        return work();
    } catch (...) {
        return raise(state);
    }
}

// The bytes of a value that is known to be an instance of a host type.
template <class Bytes> Bytes &bytes_of(ZymValue instance) {
    return *static_cast<Bytes *>(zym_anyUserdata(instance, nullptr));
}

} // namespace zym::detail

#endif
