// A bound class as a host type of the C API. Part of zym.hpp.
#ifndef ZYM_CPP_HOOKS_HPP
#define ZYM_CPP_HOOKS_HPP

#include "functions.hpp"

namespace zym::detail {

// The C API tells a method only its instance, so the methods of one class need an entry point each.
constexpr size_t method_entry_count = 256;

template <size_t index> ZymValue method_entry(ZymVM *, ZymValue self, ZymValue *arguments, int count) {
    auto *instance = static_cast<Instance *>(zym_anyUserdata(self, nullptr));
    const Function &method = *instance->info->methods_by_entry[index];
    return method.entry(method, instance, self, arguments, count);
}

// A template, so that only a program that binds a class has the entry points.
template <class, size_t... I> auto method_entry_at(size_t index, std::index_sequence<I...>) {
    static constexpr ZymValue (*entries[])(ZymVM *, ZymValue, ZymValue *, int) = {method_entry<I>...};
    return reinterpret_cast<void (*)()>(entries[index]);
}

// ---- Fields ----

inline size_t known_field_index(ZymValue key) { return static_cast<size_t>(key * 0x9e3779b97f4a7c15 >> 58); }

// Looks a field up by its name, and remembers it by the string. Null, with an error raised, if there is none.
inline const Function *find_accessor(ClassInfo &info, ZymValue key, bool is_setter) noexcept {
    std::string_view name = text_of(key);
    auto find = [name](const ClassInfo::Members &members) {
        auto found = members.find(name);
        return found == members.end() ? nullptr : &found->second;
    };
    const Function *getter = find(info.getters), *setter = find(info.setters);
    if (!(is_setter ? setter : getter)) {
        guard(*info.state, [&]() -> ZymValue {
            throw Refusal(info.name + (is_setter ? " has no field '" : " has no field or method '") +
                          std::string(name) + (is_setter ? "' that can be assigned to" : "'"));
        });
        return nullptr;
    }
    if (ZymHandle handle = zym_keepUnsaved(info.state->vm, key)) {
        ClassInfo::KnownField &known = info.known_fields[known_field_index(key)];
        zym_release(info.state->vm, known.handle);
        known = {key, getter, setter, handle};
    }
    return is_setter ? setter : getter;
}

inline ZymValue get_field(ZymVM *, ZymValue self, ZymValue key) {
    Instance &instance = bytes_of<Instance>(self);
    const ClassInfo::KnownField &known = instance.info->known_fields[known_field_index(key)];
    const Function *getter =
        known.key == key && known.getter ? known.getter : find_accessor(*instance.info, key, false);
    return getter ? getter->entry(*getter, &instance, self, nullptr, 0) : ZYM_ERROR;
}

inline ZymValue set_field(ZymVM *, ZymValue self, ZymValue key, ZymValue value) {
    Instance &instance = bytes_of<Instance>(self);
    const ClassInfo::KnownField &known = instance.info->known_fields[known_field_index(key)];
    const Function *setter = known.key == key && known.setter ? known.setter : find_accessor(*instance.info, key, true);
    if (setter && !instance.is_read_only) return setter->entry(*setter, &instance, self, &value, 1);
    if (!setter) return ZYM_ERROR;
    return guard(*setter->state,
                 [&]() -> ZymValue { throw Refusal(setter->name + ": " + read_only(instance).message()); });
}

// ---- Operators ----

inline bool is_same_object(const ClassInfo &info, const Instance &left, const Instance &right) {
    const void *object = info.object_in(left);
    bool is_same = object && object == info.object_in(right);
    for (const Kin &base : info.bases) is_same = is_same || is_same_object(*base.info, left, right);
    return is_same;
}

inline ZymValue equal(ZymVM *vm, ZymValue left, ZymValue right) {
    State &state = *static_cast<State *>(zym_getBindingData(vm));
    const Instance *one = state.instance_in(left), *other = state.instance_in(right);
    const ClassInfo &info = *(one ? one : other)->info;
    auto found = info.operators.find(Op::equal);
    if (found == info.operators.end())
        return zym_newBool(left == right || (one && other && is_same_object(info, *one, *other)));
    const ZymValue operands[] = {left, right};
    return guard(state, [&] {
        Call call{state, found->second, ZYM_ERROR, operands, 2};
        for (const Overload &overload : found->second.overloads) {
            if (overload.accepts(call)) return overload.run(overload.callable.get(), call);
        }
        return zym_newBool(false);
    });
}

// The VM has called the hook of the first operand that has one.
inline ZymValue operate(ZymVM *vm, Op op, const ZymValue *operands, int count) {
    State &state = *static_cast<State *>(zym_getBindingData(vm));
    for (int i = 0; i < count; i++) {
        const Instance *instance = state.instance_in(operands[i]);
        if (!instance || !instance->info->operators.count(op)) continue;
        return dispatch(instance->info->operators.find(op)->second, nullptr, ZYM_ERROR, operands, count);
    }
    return ZYM_ERROR;
}

template <Op op, class... V> void hook(const ClassInfo &info, ZymValue (*&member)(ZymVM *, V...)) {
    if (!info.operators.count(op)) return;
    member = [](ZymVM *vm, V... operands) {
        const ZymValue values[] = {operands...};
        return operate(vm, op, values, sizeof...(V));
    };
}

// ---- Defining the type ----

// Gives a class what it lacks of its bases' members.
inline void inherit(ClassInfo &info, const ClassInfo &from) {
    for (const Kin &base : from.bases) {
        for (auto members : {&ClassInfo::setters, &ClassInfo::getters, &ClassInfo::methods}) {
            for (const auto &member : base.info->*members) {
                bool is_hidden = info.getters.count(member.first) || info.methods.count(member.first);
                if (!is_hidden) (info.*members).insert(member);
            }
        }
        info.operators.insert(base.info->operators.begin(), base.info->operators.end());
        inherit(info, *base.info);
    }
}

inline ZymTypeSpec hooks_of(const ClassInfo &info) {
    ZymTypeSpec spec{};
    spec.struct_size = sizeof spec;
    spec.name = info.name.c_str();
    spec.finalizer = [](ZymVM *, void *bytes) {
        auto *instance = static_cast<Instance *>(bytes);
        if (instance->place) instance->place->forget(bytes);
        instance->~Instance();
    };
    hook<Op::add>(info, spec.add);
    hook<Op::subtract>(info, spec.subtract);
    hook<Op::multiply>(info, spec.multiply);
    hook<Op::divide>(info, spec.divide);
    hook<Op::modulo>(info, spec.modulo);
    hook<Op::negate>(info, spec.negate);
    hook<Op::less>(info, spec.less);
    hook<Op::less_equal>(info, spec.less_equal);
    hook<Op::get_index>(info, spec.get_index);
    hook<Op::set_index>(info, spec.set_index);
    hook<Op::length>(info, spec.length);
    hook<Op::display>(info, spec.display);
    hook<Op::iterate>(info, spec.iterate);
    if (info.operators.count(Op::call)) {
        spec.call = [](ZymVM *, ZymValue self, ZymValue *arguments, int count) {
            Instance &instance = bytes_of<Instance>(self);
            return dispatch(instance.info->operators.find(Op::call)->second, &instance, self, arguments, count);
        };
    }
    if (!info.pack.overloads.empty()) {
        spec.pack = [](ZymVM *, ZymValue self) {
            Instance &instance = bytes_of<Instance>(self);
            return dispatch(instance.info->pack, &instance, self, nullptr, 0);
        };
        spec.unpack = [](ZymVM *vm, const ZymType *type, ZymValue data) {
            const State &state = *static_cast<State *>(zym_getBindingData(vm));
            return dispatch(state.classes_by_type.find(type)->second->unpack, nullptr, ZYM_ERROR, &data, 1);
        };
    }
    spec.equal = equal;
    spec.get_field = get_field;
    spec.set_field = set_field;
    return spec;
}

template <class Unused> void define_type(State &state, ClassInfo &info) {
    inherit(info, info);
    if (info.methods.size() > method_entry_count) throw Error(info.name + " has more than 256 methods");
    std::vector<std::string> signatures;
    info.method_table.clear();
    for (const auto &[name, method] : info.methods) {
        signatures.push_back(name + "(...)");
        info.method_table.push_back(&method);
    }
    info.methods_by_entry = info.method_table.data();
    std::vector<ZymMethod> methods;
    for (const std::string &signature : signatures)
        methods.push_back({signature.c_str(),
                           method_entry_at<Unused>(methods.size(), std::make_index_sequence<method_entry_count>())});
    methods.push_back({nullptr, nullptr});

    ZymTypeSpec spec = hooks_of(info);
    spec.methods = methods.data();
    const ZymType *type = zym_defineType(state.vm, &spec);
    if (!type) out_of_memory();
    zym_findByName(state.vm, type);
    if (info.cost) zym_setNativeCost(state.vm, spec.name, info.cost->fuel, info.cost->heap_bytes);
    state.classes_by_type[type] = &info;
    info.type = type;
}

} // namespace zym::detail

#endif
