// What a host can say about a function, beside the callable itself. Part of zym.hpp.
//
//     vm.def("spawn", spawn, zym::Params{"kind", "hp"}, zym::Doc{"Puts a creature on the map."}, zym::Cost{200});
#ifndef ZYM_CPP_NOTES_HPP
#define ZYM_CPP_NOTES_HPP

#include <cstdint>
#include <initializer_list>
#include <string>
#include <type_traits>
#include <vector>

namespace zym {

// The comment that declarations files, and so editors, show.
struct Doc {
    std::string text;
};

// Names for the parameters of the callable before it, not counting the context or a method's instance. Declarations
// files and error messages use them.
struct Params {
    Params(std::initializer_list<const char *> list) : names(list.begin(), list.end()) {}

    std::vector<std::string> names;
};

// A promise that one call takes no more than this. The fuel is charged on each call.
struct Cost {
    uint64_t fuel;
    size_t heap_bytes = 0;
};

namespace detail {

template <class T>
constexpr bool is_note = std::is_same_v<T, Doc> || std::is_same_v<T, Params> || std::is_same_v<T, Cost>;

} // namespace detail
} // namespace zym

#endif
