// Groups of functions and constants, and enums. Part of zym.hpp.
#ifndef ZYM_CPP_NAMESPACES_HPP
#define ZYM_CPP_NAMESPACES_HPP

#include "functions.hpp"

namespace zym {
namespace detail {

// The bytes of a namespace, or of a class that has static members. Its held value is a map of the members.
struct Scope {
    State &state;
    // As scripts write it, such as `Game.Audio`.
    std::string name;
    // Null for a namespace.
    const ClassInfo *info;

    // The name of the class that stands for it in a declarations file.
    std::string declared_name() const {
        if (info) return info->name;
        std::string joined = name;
        std::replace(joined.begin(), joined.end(), '.', '_');
        return joined + "_namespace";
    }
};

inline const ZymType *scope_type(State &state, bool is_class) {
    const ZymType *&type = is_class ? state.class_type : state.namespace_type;
    if (type) return type;
    ZymTypeSpec spec{};
    spec.struct_size = sizeof spec;
    spec.name = is_class ? "class" : "namespace";
    spec.finalizer = [](ZymVM *, void *bytes) { static_cast<Scope *>(bytes)->~Scope(); };
    spec.get_field = [](ZymVM *vm, ZymValue self, ZymValue key) {
        ZymValue member = zym_mapGet(vm, zym_getHeldValue(self, 0), zym_asCString(key));
        if (member != ZYM_ERROR) return member;
        const Scope &scope = bytes_of<Scope>(self);
        return guard(scope.state, [&]() -> ZymValue {
            throw Refusal(scope.name + " has no member '" + std::string(text_of(key)) + "'");
        });
    };
    spec.set_field = [](ZymVM *, ZymValue self, ZymValue key, ZymValue) {
        const Scope &scope = bytes_of<Scope>(self);
        return guard(scope.state, [&]() -> ZymValue {
            throw Refusal("Cannot assign to '" + std::string(text_of(key)) + "': the members of " + scope.name +
                          " are constant");
        });
    };
    spec.display = [](ZymVM *, ZymValue self) {
        const Scope &scope = bytes_of<Scope>(self);
        return guard(scope.state, [&] {
            return new_string(scope.state, (scope.info ? "<class " : "<namespace ") + scope.name + ">");
        });
    };
    if (is_class) {
        spec.call = [](ZymVM *, ZymValue self, ZymValue *arguments, int count) {
            const Scope &scope = bytes_of<Scope>(self);
            const Function &constructor = scope.info->constructor;
            if (!constructor.overloads.empty())
                return constructor.entry(constructor, nullptr, ZYM_ERROR, arguments, count);
            return guard(scope.state, [&]() -> ZymValue { throw Refusal(scope.name + " has no constructor"); });
        };
    }
    if (!(type = zym_defineType(state.vm, &spec))) out_of_memory();
    zym_findByName(state.vm, type);
    // Finding a member takes no more than a map's field does. What a constructor takes is not known.
    if (!is_class) zym_setNativeCost(state.vm, spec.name, 0, 0);
    return type;
}

inline Value new_scope(State &state, const std::string &name, const ClassInfo *info) {
    Scope scope{state, name, info};
    Value members(state, zym_newMap(state.vm));
    ZymValue value = created(zym_newUserdata(state.vm, scope_type(state, info != nullptr), sizeof(Scope)));
    new (&bytes_of<Scope>(value)) Scope(std::move(scope));
    if (!zym_setHeldValue(state.vm, value, 0, members.raw())) out_of_memory();
    return Value(state, value);
}

// The namespace in `slot`, which is made if that is empty. `declared_as` is its name for `zym_document`.
inline Value namespace_in(State &state, Slot slot, const std::string &name, const std::string &declared_as,
                          const Doc &doc) {
    Value scope = slot;
    bool is_new = scope.is_null();
    if (is_new) {
        slot = scope = new_scope(state, name, nullptr);
    } else if (!zym_toUserdata(scope.raw(), state.namespace_type)) {
        throw Error(name + " is defined already, and is not a namespace");
    }
    if (is_new || !doc.text.empty()) {
        std::string type = bytes_of<Scope>(scope.raw()).declared_name();
        std::string text = comment(doc.text) + "var " + name.substr(name.rfind('.') + 1) + ": " + type + "\n";
        declare(state, declared_as, [text](State &) { return text; });
    }
    return scope;
}

} // namespace detail

// A group of functions and constants, such as `Audio.play` and `Audio.CHANNELS`. Scripts cannot change it.
class Namespace {
public:
    // As `Context::def`.
    template <class... F> Namespace &def(const std::string &name, F &&...callables) {
        const detail::Scope &own = scope();
        detail::Function described = detail::named_function(own.state, own.name + "." + name + "()");
        detail::add_all<void>(described, std::forward<F>(callables)...);
        members()[name] = Value(own.state, detail::new_function(name, described));
        std::string head = (own.info ? "static func " : "func ") + name;
        detail::declare_function(own.state, own.declared_name() + "." + name, head, described);
        return *this;
    }

    // A copy of `value`, which is read-only in all its parts.
    template <class T> Namespace &constant(const std::string &name, T &&value, const Doc &doc = {}) {
        const detail::Scope &own = scope();
        Value copy(own.state, detail::write_read_only(own.state, std::forward<T>(value)));
        if (copy.is_null()) throw Error(own.name + "." + name + " cannot be null");
        members()[detail::checked_name(name)] = copy;
        detail::declare(own.state, own.declared_name() + "." + name,
                        [head = detail::comment(doc.text) + "var " + name](detail::State &state) {
                            return head + ": " + detail::annotation<std::decay_t<T>>(state) + "\n";
                        });
        return *this;
    }

    // The namespace with this name inside this one. It is made if there is none.
    Namespace space(const std::string &name, const Doc &doc = {}) const {
        const detail::Scope &own = scope();
        Slot slot = members()[detail::checked_name(name)];
        return Namespace(
            detail::namespace_in(own.state, slot, own.name + "." + name, own.declared_name() + "." + name, doc));
    }

    // As scripts have it.
    const Value &value() const noexcept { return scope_; }

private:
    friend class Context;
    template <class> friend class Class;

    explicit Namespace(Value scope) : scope_(std::move(scope)) {}

    const detail::Scope &scope() const { return detail::bytes_of<detail::Scope>(scope_.raw()); }
    Value members() const { return Value(scope().state, zym_getHeldValue(scope_.raw(), 0)); }

    Value scope_;
};

inline Namespace Context::space(const std::string &name, const Doc &doc) {
    return Namespace(detail::namespace_in(state(), (*this)[detail::checked_name(name)], name, name, doc));
}

namespace detail {

inline void bind_enum(Context &context, State &state, const char *key, EnumInfo info, const Doc &doc) {
    for (const auto &[other_key, other] : state.enums) {
        if (other_key == key || other.name == info.name) throw Error(other.name + " is bound already");
    }
    std::string names;
    for (const EnumInfo::Variant &variant : info.variants)
        names += (names.empty() ? " " : ", ") + checked_name(variant.name);
    std::string declaration = "enum " + checked_name(info.name) + " {" + names + " }\n";
    // Declaring is the host's work, so scripts do not pay for it.
    uint64_t fuel = context.fuel();
    context.set_fuel(ZYM_UNLIMITED);
    Result<void> declared = context.try_eval<void>(declaration);
    context.set_fuel(fuel);
    declared.value();
    for (EnumInfo::Variant &variant : info.variants) {
        variant.value = created(zym_newEnum(state.vm, info.name.c_str(), variant.name.c_str()));
        if (!(variant.handle = zym_keepUnsaved(state.vm, variant.value))) out_of_memory();
    }
    declare(state, info.name, [text = comment(doc.text) + declaration](State &) { return text; });
    state.enums.emplace(key, std::move(info));
    finish_declarations(state);
}

} // namespace detail

template <class E>
void Context::bind_enum(const std::string &name, const std::vector<std::pair<std::string, E>> &variants,
                        const Doc &doc) {
    static_assert(std::is_enum_v<E> && !detail::has_conversion<E>, "only an enum that has no conversion can be bound");
    detail::EnumInfo info{name, {}};
    for (const auto &[variant, value] : variants)
        info.variants.push_back({variant, static_cast<uint64_t>(value), ZYM_ERROR});
    detail::bind_enum(*this, state(), &detail::type_key<E>, std::move(info), doc);
}

} // namespace zym

#endif
