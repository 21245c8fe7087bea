// The bytes of a script's buffer, without a copy. Part of zym.hpp.
#ifndef ZYM_CPP_BUFFERS_HPP
#define ZYM_CPP_BUFFERS_HPP

#include "conversion.hpp"

#if __cplusplus >= 202002L || (defined(_MSVC_LANG) && _MSVC_LANG >= 202002L)
#include <span>
#endif

namespace zym {

// The bytes of a buffer, for C++17, which has no `std::span`. They are valid until the buffer changes its size or is
// collected. Given to a script, they are copied into a new buffer.
class Bytes {
public:
    Bytes(uint8_t *data, size_t size) noexcept : data_(data), size_(size) {}

    uint8_t *data() const noexcept { return data_; }
    size_t size() const noexcept { return size_; }
    uint8_t *begin() const noexcept { return data_; }
    uint8_t *end() const noexcept { return data_ + size_; }
    uint8_t &operator[](size_t index) const noexcept { return data_[index]; }

private:
    uint8_t *data_;
    size_t size_;
};

namespace detail {

template <class View, class Item> struct BufferCodec {
    // A buffer is aligned to 8 bytes, and a script may have put any bits in it.
    static_assert((std::is_arithmetic_v<Item> || std::is_same_v<Bare<Item>, std::byte>)&&alignof(Item) <= 8 &&
                      !std::is_same_v<Bare<Item>, bool>,
                  "a span over a buffer must be of bytes or numbers: use std::vector for a list");

    static bool is(State &, ZymValue value) { return zym_bufferData(value, nullptr) != nullptr; }
    static std::string annotation(State &) { return "buffer"; }

    static View read(State &state, ZymValue value) {
        size_t size = 0;
        void *data = zym_bufferData(value, &size);
        if (!data) state.expected("a buffer", value);
        if (size % sizeof(Item) != 0)
            throw Mismatch("the buffer's size, " + std::to_string(size) + ", is no multiple of " +
                           std::to_string(sizeof(Item)));
        return View(static_cast<Item *>(data), size / sizeof(Item));
    }

    static ZymValue write(State &state, View items) {
        size_t size = items.size() * sizeof(Item);
        ZymValue buffer = created(zym_newBuffer(state.vm, size));
        if (size) std::memcpy(zym_bufferData(buffer, nullptr), items.data(), size);
        return buffer;
    }
};

template <> struct Codec<Bytes> : BufferCodec<Bytes, uint8_t> {};
template <> inline constexpr bool is_view<Bytes> = true;

#ifdef __cpp_lib_span
template <class Item>
struct Codec<std::span<Item>, std::enable_if_t<!has_conversion<std::span<Item>>>> : BufferCodec<std::span<Item>, Item> {
};
template <class Item> constexpr bool is_view<std::span<Item>> = !has_conversion<std::span<Item>>;
#endif

} // namespace detail
} // namespace zym

#endif
