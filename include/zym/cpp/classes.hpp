// C++ classes as types of a script. Part of zym.hpp.
#ifndef ZYM_CPP_CLASSES_HPP
#define ZYM_CPP_CLASSES_HPP

#include "hooks.hpp"
#include "namespaces.hpp"

namespace zym {
namespace detail {

// Whether `value` is what scripts have for the object at `place`.
inline bool stands_for(State &state, ZymValue value, Place &place) {
    if (const Watcher *watcher = watcher_at(state, place)) return watcher->container == value;
    const Instance *instance = state.instance_in(value);
    return instance && instance->place && instance->place->whole.get() == &place;
}

// Assigns to a field that has parts. A script that holds the old value is left with that, as with any variable.
template <class T, class M, class C> struct FieldSetter {
    M C::*member;

    void operator()(const Call &call, T &self, const M &value) const {
        M &field = self.*member;
        if (const Instance &instance = bytes_of<Instance>(call.self); instance.place) {
            auto offset = reinterpret_cast<char *>(std::addressof(field)) - static_cast<char *>(instance.find());
            auto place = instance.place->known_member(&type_key<M>, offset);
            if (place && !call.state.find_class<M>()) {
                if (stands_for(call.state, call[1], *place)) return;
                place->detach(std::make_shared<M>(field));
            }
        }
        field = value;
    }
};

// Has a root hand its object to the setter of a property whenever a script changes it.
inline void commit_to_setter(const Call &call, Place &root, const std::string &property,
                             ZymValue (*current)(State &, Place &, const std::string &)) {
    Instance &owner = bytes_of<Instance>(call.self);
    root.commit = [owner, property, current](Place &changed) {
        State &state = *owner.info->state;
        const Function &setter = owner.info->setters.at(property);
        Value self(state, new_instance_of(*owner.info, owner));
        Value value(state, current(state, changed, setter.name));
        ZymValue argument = value.raw();
        if (dispatch(setter, nullptr, self.raw(), &argument, 1) == ZYM_ERROR) state.run_failed();
    };
}

// A property's copy of its value, whose changes go through the setter.
template <class M> struct Settable {
    M copy;
    const Call &call;
    const std::string &property;
};

template <class M> struct Codec<Settable<M>> {
    static std::string annotation(State &state) { return detail::annotation<M>(state); }

    static ZymValue current(State &state, Place &root, const std::string &name) {
        return show(state, *static_cast<M *>(root.object.get()), root, name);
    }

    static ZymValue write(State &state, Settable<M> &&settable) {
        if (bytes_of<Instance>(settable.call.self).is_read_only)
            return write_read_only(state, std::move(settable.copy));
        auto root = Place::root_of(std::make_shared<M>(std::move(settable.copy)), false);
        commit_to_setter(settable.call, *root, settable.property, current);
        return current(state, *root, settable.call.function.name);
    }
};

template <class M, class Getter, class Self>
Overload settable_getter(Getter getter, const std::string &property, TypeList<Self>) {
    return Invoker<Settable<M>, std::index_sequence<0>, Self>::overload(
        [getter = std::move(getter), property](const Call &call, Self self) mutable {
            return Settable<M>{getter(call, std::forward<Self>(self)), call, property};
        });
}

template <class Parameters> struct SecondOf { using Type = void; };
template <class Self, class P> struct SecondOf<TypeList<Self, P>> { using Type = Bare<P>; };

template <class T> constexpr bool is_unique = false;
template <class... P> constexpr bool is_unique<std::unique_ptr<P...>> = true;

// The items of a class that has `begin` and `end`, for a script's loop.
template <class T> struct Items {
    T &object;
    const Call &call;
};

template <class T> struct Codec<Items<T>> {
    using Reference = decltype(*std::begin(std::declval<T &>()));
    using Item = Bare<Reference>;

    static void *step(void *whole, const Place &place) {
        const auto &[info, own] = *static_cast<std::pair<const ClassInfo *, const ClassInfo *> *>(place.key.get());
        T &object = *static_cast<T *>(info->up(whole, *own));
        using Category = typename std::iterator_traits<decltype(std::begin(object))>::iterator_category;
        auto at = std::begin(object);
        if constexpr (std::is_base_of_v<std::random_access_iterator_tag, Category>) {
            return place.index < std::end(object) - at ? std::addressof(at[place.index]) : nullptr;
        } else {
            for (std::ptrdiff_t i = 0; i < place.index && at != std::end(object); i++) ++at;
            return at != std::end(object) ? std::addressof(*at) : nullptr;
        }
    }

    static ZymValue write(State &state, const Items<T> &items) {
        Instance &instance = bytes_of<Instance>(items.call[0]);
        auto classes =
            std::make_shared<std::pair<const ClassInfo *, const ClassInfo *>>(instance.info, &state.class_of<T>());
        Value list(state, zym_newList(state.vm));
        std::ptrdiff_t index = 0;
        for (auto &&item : items.object) {
            ZymValue value = ZYM_ERROR;
            if constexpr (std::is_same_v<Reference, Item &> && needs_place<Item> && !is_tuple<Item>) {
                if (!instance.is_read_only)
                    value =
                        show<Item>(state, item, *instance.home().part(step, index, classes), items.call.function.name);
            }
            if constexpr (std::is_copy_constructible_v<Item>) {
                if (value == ZYM_ERROR) value = write_read_only(state, item);
            } else if constexpr (is_unique<Item>) {
                value = item ? Invoker<void, std::index_sequence<0>, T &>::lend(items.call, item.get()) : zym_newNull();
            } else if (value == ZYM_ERROR) {
                value =
                    Invoker<void, std::index_sequence<0>, T &>::lend(items.call, std::addressof(std::as_const(item)));
            }
            set_item(state, list.raw(), static_cast<size_t>(index++), value);
        }
        return list.raw();
    }
};

inline void declare_class(State &state, const ClassInfo &info) {
    std::string base = info.bases.empty() ? "" : " : " + info.bases[0].info->name;
    declare(state, info.name,
            [text = comment(info.doc) + "class " + info.name + base + " {}\n"](State &) { return text; });
}

} // namespace detail

// Says what scripts can do with instances of `T`. All members must be added before the first instance is made, but
// for static ones.
//
// Each callable is a member function, or takes the instance first. Where several have one name, a call goes to the
// first that its arguments fit. A `Doc`, a `Cost` and `Params` may stand among callables.
template <class T> class Class : detail::Announce<T> {
public:
    // Lets scripts make an instance by calling the class's name.
    template <class... P, class... Notes, std::enable_if_t<(detail::is_note<Notes> && ...), int> = 0>
    Class &constructor(Notes... notes) {
        auto make = [](P... arguments) {
            if constexpr (std::is_constructible_v<T, P...>) {
                return std::make_shared<T>(std::forward<P>(arguments)...);
            } else {
                return std::make_shared<T>(T{std::forward<P>(arguments)...});
            }
        };
        return constructor(make, std::move(notes)...);
    }

    // The same, with a function that gives the instance.
    template <class F, class... Notes, std::enable_if_t<!detail::is_note<F>, int> = 0>
    Class &constructor(F factory, Notes... notes) {
        detail::ClassInfo &info = state_->class_of<T>();
        detail::add_all<void>(info.constructor, std::move(factory), std::move(notes)...);
        if (!info.statics)
            Context{*state_}[info.name] = Value(*state_, detail::new_function(info.name, info.constructor));
        detail::declare_function(*state_, info.name + ".init", "func init", info.constructor, 0, false);
        return *this;
    }

    template <class... F> Class &method(const std::string &name, F... callables) {
        detail::Function &function = function_in(open().methods, detail::checked_name(name), "." + name + "()");
        detail::add_all<T>(function, std::move(callables)...);
        detail::declare_function(*state_, open().name + "." + name, "func " + name, function, 1);
        return *this;
    }

    // A data member, which scripts can assign to unless it is constant. It is live: a change to a part of it, such as
    // an item of a vector, is made in the C++ object.
    template <class M, class C> Class &field(const std::string &name, M C::*member, const Doc &doc = {}) {
        static_assert(!std::is_function_v<M>, "this is a member function: use method or property");
        static_assert(std::is_const_v<M> || !(detail::is_view<M> || std::is_pointer_v<M>),
                      "a script could leave it dangling: use readonly or property");
        property(
            name, [member](T &self) -> M & { return self.*member; }, doc);
        if constexpr (!std::is_copy_assignable_v<M>) {
            return *this;
        } else if constexpr (detail::has_parts<M>) {
            using Invoker = detail::Invoker<void, std::index_sequence<0, 1>, T &, const M &>;
            return add_setter(name, Invoker::overload(detail::FieldSetter<T, M, C>{member}));
        } else {
            return add_setter(name, detail::overload<T>([member](T &self, const M &value) { self.*member = value; }));
        }
    }

    // A data member that scripts can only read, in all its parts.
    template <class M, class C> Class &readonly(const std::string &name, M C::*member, const Doc &doc = {}) {
        return property(
            name, [member](T &self) -> const M & { return self.*member; }, doc);
    }

    // A field that a function computes. It is read-only in all its parts, unless that gives a reference that is not
    // constant.
    template <class Get> Class &property(const std::string &name, Get get, const Doc &doc = {}) {
        return add_getter(name, detail::overload<T, detail::Copies::are_read_only>(std::move(get)), doc);
    }

    // One that can be assigned to. A change to a part of it calls `set` with the whole.
    template <class Get, class Set, std::enable_if_t<!detail::is_note<Set>, int> = 0>
    Class &property(const std::string &name, Get get, Set set, const Doc &doc = {}) {
        using Getter = typename detail::BinderOf<T, Get>::Type;
        using R = typename Getter::Result;
        using M = detail::Bare<R>;
        using Assigned = typename detail::SecondOf<typename detail::BinderOf<T, Set>::Type::Parameters>::Type;
        if constexpr (!std::is_same_v<R, M &> && std::is_same_v<M, Assigned> && detail::needs_place<M> &&
                      !std::is_polymorphic_v<M>) {
            using Wrapper = typename Getter::template Wrapper<Get>;
            add_getter(name, detail::settable_getter<M>(Wrapper{std::move(get)}, name, typename Getter::Parameters()),
                       doc);
        } else {
            property(name, std::move(get), doc);
        }
        return add_setter(name, detail::overload<T>(std::move(set)));
    }

    template <class... F> Class &op(Op operation, F... callables) {
        detail::add_all<T>(operator_function(operation), std::move(callables)...);
        return *this;
    }

    // Lets a script's `for` go over what `begin` and `end` give when the loop starts. Items are live, as fields are.
    Class &iterable() {
        using Invoker = detail::Invoker<detail::Items<T>, std::index_sequence<0>, T &>;
        auto items = [](const detail::Call &call, T &self) { return detail::Items<T>{self, call}; };
        operator_function(Op::iterate).overloads.push_back(Invoker::overload(items));
        return *this;
    }

    // Lets instances be in packed values and snapshots. `pack` takes an instance and gives its data, which must not
    // lead back to it. `unpack` takes that data and gives an instance. Neither can run script code.
    template <class Pack, class Unpack> Class &packing(Pack pack, Unpack unpack) {
        detail::ClassInfo &info = open();
        detail::Function packs = detail::named_function(*state_, info.name + ".pack()");
        detail::Function unpacks = detail::named_function(*state_, info.name + ".unpack()");
        packs.owner = &info;
        packs.only_reads = true;
        detail::add_all<T>(packs, std::move(pack));
        detail::add_all<void>(unpacks, std::move(unpack));
        info.pack = std::move(packs);
        info.unpack = std::move(unpacks);
        return *this;
    }

    // A function that scripts reach through the class's name, as in `Vec.zero()`.
    template <class... F> Class &static_function(const std::string &name, F... callables) {
        statics().def(name, std::move(callables)...);
        return *this;
    }

    // A constant that they reach in the same way. If it is an instance of this class, add the other members first.
    template <class V> Class &constant(const std::string &name, V &&value, const Doc &doc = {}) {
        statics().constant(name, std::forward<V>(value), doc);
        return *this;
    }

    // Promises that no field and no operator of the class takes more. Without it, no operation on a value of unknown
    // type has a cost bound.
    Class &cost(Cost most) {
        open().cost = most;
        return *this;
    }

    // Lets an instance stand for one of `Base`, which is bound already, and gives it the members that it lacks.
    template <class Base> Class &base() {
        static_assert(std::is_base_of_v<Base, T> && !std::is_same_v<Base, T>, "this is not a base class");
        detail::ClassInfo &info = open(), &parent = state_->class_of<Base>();
        info.bases.push_back(
            {&parent, [](void *object) -> void * { return static_cast<Base *>(static_cast<T *>(object)); }});
#if ZYM_HAS_RTTI_
        if constexpr (std::is_polymorphic_v<Base>)
            parent.derived.push_back(
                {&info, [](void *object) -> void * { return dynamic_cast<T *>(static_cast<Base *>(object)); }});
#endif
        detail::declare_class(*state_, info);
        return *this;
    }

private:
    friend class Context;

    explicit Class(std::shared_ptr<detail::State> state) : state_(std::move(state)) {}

    detail::ClassInfo &open() {
        detail::ClassInfo &info = state_->class_of<T>();
        if (info.type) throw Error("Cannot add a member to " + info.name + " after its first instance");
        return info;
    }

    template <class Members, class Key>
    detail::Function &function_in(Members &members, const Key &key, const std::string &suffix) {
        detail::Function &function =
            members.try_emplace(key, detail::named_function(*state_, open().name + suffix)).first->second;
        function.owner = &open();
        return function;
    }

    detail::Function &operator_function(Op operation) {
        static const char *const symbols[] = {" +",  " -", " *", " /", " %",      " -",   " ==",   " <",
                                              " <=", "()", "[]", "[]", " length", " str", " items"};
        detail::Function &function = function_in(open().operators, operation, symbols[static_cast<int>(operation)]);
        function.only_reads = operation != Op::call && operation != Op::set_index;
        return function;
    }

    Class &add_getter(const std::string &name, detail::Overload getter, const Doc &doc) {
        detail::Function &function = function_in(open().getters, name, "." + name);
        function.only_reads = true;
        auto type = getter.types[0].type;
        function.overloads.push_back(std::move(getter));
        detail::pick_entry(function);
        detail::declare(*state_, open().name + "." + name,
                        [type, head = detail::comment(doc.text) + "var " + name](detail::State &state) {
                            return head + ": " + type(state) + "\n";
                        });
        return *this;
    }

    Class &add_setter(const std::string &name, detail::Overload setter) {
        detail::Function &function = function_in(open().setters, name, "." + name);
        function.overloads.push_back(std::move(setter));
        detail::pick_entry(function);
        return *this;
    }

    // With its first static member, the class's global changes from a function to a value that has members too.
    Namespace statics() {
        detail::ClassInfo &info = state_->class_of<T>();
        if (!info.statics) {
            Value scope = detail::new_scope(*state_, info.name, &info);
            Context{*state_}[info.name] = scope;
            if (!(info.statics = zym_keepUnsaved(state_->vm, scope.raw()))) detail::out_of_memory();
        }
        return Namespace(Value(*state_, zym_handleValue(state_->vm, info.statics)));
    }

    std::shared_ptr<detail::State> state_;
};

template <class T> Class<T> Context::bind(const std::string &name, const Doc &doc) {
    static_assert(std::is_class_v<T> && detail::is_bindable<T>, "only a class that has no conversion can be bound");
    detail::ClassInfo info;
    info.state = &state();
    info.name = detail::checked_name(name);
    info.doc = doc.text;
    info.define = detail::define_type<std::void_t<T>>;
    info.constructor = detail::named_function(state(), name + "()");
    for (const auto &[key, other] : state().classes) {
        if (key == &detail::type_key<T> || other.name == name) throw Error(other.name + " is bound already");
    }
    detail::declare_class(state(), state().classes.emplace(&detail::type_key<T>, std::move(info)).first->second);
    detail::finish_declarations(state());
    return Class<T>(state_);
}

} // namespace zym

#endif
