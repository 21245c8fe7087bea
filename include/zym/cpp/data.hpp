// Plain structs as script data. Part of zym.hpp.
#ifndef ZYM_CPP_DATA_HPP
#define ZYM_CPP_DATA_HPP

#include "containers.hpp"

// Has a struct copied to and from a script's map, with these members as its keys:
//
//     ZYM_DATA(Enemy, kind, health, loot);
//
// Write it outside any namespace. The struct needs a default constructor, and may list up to 32 members. A script's
// struct or instance is read too. A key may be absent only if its member can be null, as a `std::optional` can.
#define ZYM_DATA(Type, ...) \
    template <> struct zym::Conversion<Type> : zym::detail::DataConversion<Type> { \
        template <class Object, class Visit> static void members(Object &object, Visit visit) { \
            ZYM_EACH_(__VA_ARGS__) \
        } \
    }

namespace zym::detail {

template <class T> struct DataConversion {
    static constexpr const char *annotation = "map";

    static T from(const Value &value) {
        if (!value.is_map() && !value.is_struct()) value.as<std::map<std::string, Value>>();
        T object{};
        Conversion<T>::members(object, [&](const char *name, auto &member) {
            bool is_absent = value.is_struct() && !zym_structHasField(value.raw(), name);
            using Member = Bare<decltype(member)>;
            if constexpr (is_std_optional<Member>) {
                if (is_absent) return member.reset();
            }
            member = value[name].template as<Member>();
        });
        return object;
    }

    static Value to(Context &context, const T &object) {
        Value map = context.new_map();
        Conversion<T>::members(object, [&](const char *name, const auto &member) {
            within(std::string(name), [&] { map[name] = member; });
        });
        return map;
    }
};

} // namespace zym::detail

// `ZYM_EXPAND_` is for the traditional preprocessor of MSVC, which passes `__VA_ARGS__` on as one argument.
#define ZYM_EXPAND_(text) text
#define ZYM_EACH_1_(name) visit(#name, object.name);
#define ZYM_EACH_2_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_1_(__VA_ARGS__))
#define ZYM_EACH_3_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_2_(__VA_ARGS__))
#define ZYM_EACH_4_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_3_(__VA_ARGS__))
#define ZYM_EACH_5_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_4_(__VA_ARGS__))
#define ZYM_EACH_6_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_5_(__VA_ARGS__))
#define ZYM_EACH_7_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_6_(__VA_ARGS__))
#define ZYM_EACH_8_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_7_(__VA_ARGS__))
#define ZYM_EACH_9_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_8_(__VA_ARGS__))
#define ZYM_EACH_10_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_9_(__VA_ARGS__))
#define ZYM_EACH_11_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_10_(__VA_ARGS__))
#define ZYM_EACH_12_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_11_(__VA_ARGS__))
#define ZYM_EACH_13_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_12_(__VA_ARGS__))
#define ZYM_EACH_14_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_13_(__VA_ARGS__))
#define ZYM_EACH_15_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_14_(__VA_ARGS__))
#define ZYM_EACH_16_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_15_(__VA_ARGS__))
#define ZYM_EACH_17_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_16_(__VA_ARGS__))
#define ZYM_EACH_18_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_17_(__VA_ARGS__))
#define ZYM_EACH_19_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_18_(__VA_ARGS__))
#define ZYM_EACH_20_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_19_(__VA_ARGS__))
#define ZYM_EACH_21_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_20_(__VA_ARGS__))
#define ZYM_EACH_22_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_21_(__VA_ARGS__))
#define ZYM_EACH_23_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_22_(__VA_ARGS__))
#define ZYM_EACH_24_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_23_(__VA_ARGS__))
#define ZYM_EACH_25_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_24_(__VA_ARGS__))
#define ZYM_EACH_26_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_25_(__VA_ARGS__))
#define ZYM_EACH_27_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_26_(__VA_ARGS__))
#define ZYM_EACH_28_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_27_(__VA_ARGS__))
#define ZYM_EACH_29_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_28_(__VA_ARGS__))
#define ZYM_EACH_30_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_29_(__VA_ARGS__))
#define ZYM_EACH_31_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_30_(__VA_ARGS__))
#define ZYM_EACH_32_(name, ...) ZYM_EACH_1_(name) ZYM_EXPAND_(ZYM_EACH_31_(__VA_ARGS__))
#define ZYM_PICK_EACH_(a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12, a13, a14, a15, a16, a17, a18, a19, a20, a21, \
                       a22, a23, a24, a25, a26, a27, a28, a29, a30, a31, a32, count, ...) \
    ZYM_EACH_##count##_
#define ZYM_EACH_(...) \
    ZYM_EXPAND_( \
        ZYM_EXPAND_(ZYM_PICK_EACH_(__VA_ARGS__, 32, 31, 30, 29, 28, 27, 26, 25, 24, 23, 22, 21, 20, 19, 18, 17, 16, \
                                   15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0))(__VA_ARGS__))

#endif
