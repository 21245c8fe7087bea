//! Writing the objects that only a snapshot can hold.

use crate::engine::given;
use crate::heap::{Closure, Gc, Storage, Str, Value};
use crate::saving::Attempt;
use crate::saving::format::{place, tag};
use crate::saving::writer::Writer;
use crate::stdlib::stored::private_natives;
use crate::vm::stored::Place;
use crate::vm::{Class, Environment, Function, Method, Native, OverloadSet, PromptTag, Reference, Strand};

impl Writer<'_> {
    /// Returns whether it is one that a packed value cannot hold. It has just got its number.
    pub(in crate::saving::writer) fn object_of_program(&mut self, value: Value) -> Attempt<bool> {
        if let Some(closure) = value.as_closure() {
            self.closure(closure)?;
        } else if let Some(reference) = Reference::of(value) {
            self.reference(value, reference)?;
        } else if let Some(string) = value.as_string() {
            self.growing_string(string);
        } else if let Some(native) = value.downcast() {
            self.native(native)?;
        } else if let Some(set) = value.downcast() {
            self.overload_set(set)?;
        } else if let Some(method) = value.downcast() {
            self.method(value, method)?;
        } else if let Some(strand) = value.downcast::<Strand>() {
            self.strand(strand)?;
        } else if let Some(continuation) = value.as_continuation() {
            self.continuation(continuation)?;
        } else if let Some(class) = value.downcast::<Class>() {
            self.out.byte(tag::CLASS);
            self.ty(class.version().ty)?;
        } else if let Some(prompt) = value.downcast::<PromptTag>() {
            self.out.byte(tag::PROMPT_TAG);
            self.optional_string(prompt.name)?;
            self.out.number(prompt.serial);
        } else if let Some(environment) = value.downcast::<Environment>() {
            self.out.byte(tag::ENVIRONMENT);
            self.environment(Some(environment))?;
        } else if let Some(thing) = given::thing(self.vm, value) {
            self.thing(value, thing)?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// One of the library's namespaces, or a member of one.
    pub(in crate::saving::writer) fn librarys(&mut self, value: Value) -> Attempt<()> {
        let (global, member) = self.snapshot.library[&value];
        self.out.byte(tag::NAMESPACE);
        self.environment(global.environment())?;
        self.string(global.name)?;
        Ok(self.optional_string(member)?)
    }

    /// Whether the host may hand scripts this value again, although they hold it nowhere.
    pub(in crate::saving::writer) fn is_found_by_name(&self, value: Value) -> bool {
        let is_named = given::thing(self.vm, value).is_some_and(|thing| given::name_of(self.vm, thing).is_some());
        is_named || value.downcast::<Native>().is_some_and(|it| it.is_core() || self.global_like(it) == Some(it))
    }

    #[inline]
    fn closure(&mut self, closure: Closure) -> Attempt<()> {
        if Function::is_retired(closure) {
            return Err(self.refuse("a function from before a restore"));
        }
        let successors = self.vm.successors_of_closure(closure);
        match [Function::is_shared(closure), successors.is_some()] {
            [false, false] => self.out.byte(tag::CLOSURE),
            flags => {
                self.out.byte(tag::SPECIAL_CLOSURE);
                flags.into_iter().for_each(|flag| self.out.flag(flag));
            }
        }
        self.function(Function::of(closure))?;
        Ok(match successors {
            None => self.open_with(closure.into(), closure.captures()),
            Some(list) => self.open_with(closure.into(), &[closure.captures(), &[list.into()]].concat()),
        }?)
    }

    fn reference(&mut self, value: Value, reference: Reference) -> Attempt<()> {
        if let Reference::Cell(cell) = reference {
            self.out.byte(tag::CELL);
            return Ok(self.open_with(value, &[cell.get()])?);
        }
        let Some((place, parts)) = Place::of(reference) else { return self.thing(value, reference.holder()) };
        self.out.byte(tag::REFERENCE);
        self.out.byte(match place {
            Place::Global(_) => place::GLOBAL,
            Place::Element(_) => place::ELEMENT,
            Place::Field(_) => place::FIELD,
            Place::Entry => place::ENTRY,
            Place::HostField => place::HOST_FIELD,
            Place::HostIndex => place::HOST_INDEX,
        });
        match place {
            Place::Global(global) => self.global(global)?,
            Place::Element(index) | Place::Field(index) => self.out.number(index),
            _ => {}
        }
        Ok(self.open_with(value, &parts[..place.part_count()])?)
    }

    fn growing_string(&mut self, string: Str) {
        let Storage::Shared { text, offset } = string.storage() else {
            self.out.byte(tag::JOINED_STRING);
            return self.out.bytes(string.bytes());
        };
        let next = self.snapshot.texts.len() + 1;
        let number = *self.snapshot.texts.entry(text.address() as u64).or_insert(next);
        self.out.byte(tag::SHARED_STRING);
        self.out.count(if number == next { 0 } else { number });
        if number == next {
            let content = text.content();
            self.out.bytes(content.bytes);
            content.room.into_iter().chain([content.origin]).for_each(|count| self.out.count(count));
            self.out.flag(content.is_sealed);
        }
        [offset, string.len()].into_iter().for_each(|count| self.out.count(count));
    }

    fn thing(&mut self, value: Value, thing: Value) -> Attempt<()> {
        let Some(name) = given::name_of(self.vm, thing) else {
            let what = match value.downcast::<Native>() {
                Some(native) => format!("the native closure {}", String::from_utf8_lossy(native.name())),
                None if value.is_reference() => "a native reference".into(),
                None => self.vm.type_phrase(value).to_string(),
            };
            return Err(self.refuse(&format!("{what}, which the host has not given under a name")));
        };
        self.out.byte(tag::THING);
        self.out.count(self.snapshot.needs.thing(thing, name));
        Ok(())
    }

    /// The host's global native with the name and the arity of this one.
    pub(super) fn global_like(&self, native: Gc<Native>) -> Option<Gc<Native>> {
        let members = OverloadSet::members_of(self.vm.own_global(None, native.name())?.natives());
        members.filter_map(Value::downcast::<Native>).find(|it| !it.is_core() && it.arity() == native.arity())
    }

    fn native(&mut self, native: Gc<Native>) -> Attempt<()> {
        let value = native.into();
        if let Some(name) = self.name_of_core_native(native) {
            self.out.byte(tag::CORE_NATIVE);
            self.text(&name)?;
            self.out.count(native.arity().least());
            self.out.flag(native.arity().variadic);
            return Ok(());
        }
        if let Some(method) = self.vm.method_with(value) {
            return self.method(value, method);
        }
        // One that the host has defined again since is taken to be the same.
        let is_nameless = native.context.is_null() && given::name_of(self.vm, value).is_none();
        let Some(global) = self.global_like(native).filter(|&it| it == native || is_nameless) else {
            return self.thing(value, value);
        };
        self.out.byte(tag::HOST_NATIVE);
        self.out.count(self.snapshot.needs.native(global));
        Ok(())
    }

    fn name_of_core_native(&self, native: Gc<Native>) -> Option<Vec<u8>> {
        if !native.is_core() {
            return None;
        }
        let private = private_natives().find(|&(_, known)| known == native).map(|(name, _)| name.into());
        private.or_else(|| self.vm.full_name_of_native(native))
    }

    fn overload_set(&mut self, set: Gc<OverloadSet>) -> Attempt<()> {
        let value = set.into();
        let mut members: Vec<_> = OverloadSet::members_of(value).collect();
        if let Some(first) = members.first().and_then(|first| first.downcast::<Native>()) {
            if let Some(global) = self.vm.own_global(None, first.name()).filter(|global| global.natives() == value) {
                let natives = members.into_iter().filter_map(Value::downcast::<Native>).filter(|it| !it.is_core());
                natives.for_each(|native| _ = self.snapshot.needs.native(native));
                self.out.byte(tag::NATIVES);
                return Ok(self.string(global.name)?);
            }
            if let Some(method) = self.vm.method_with(value) {
                return self.method(value, method);
            }
        }
        self.out.byte(tag::OVERLOAD_SET);
        self.out.count(members.len());
        self.out.count(set.fallback_least());
        members.push(set.fallback());
        Ok(self.open_with(value, &members)?)
    }

    fn method(&mut self, value: Value, method: Gc<Method>) -> Attempt<()> {
        let Some((ty, name)) = method.ty.zip(method.name_in_type()) else {
            self.out.byte(tag::BOUND_METHOD);
            return Ok(self.open_with(value, &[method.function, method.receiver])?);
        };
        self.out.byte(tag::HOST_METHOD);
        self.string(ty.name)?;
        self.string(name)?;
        Ok(self.open_with(value, &[method.receiver])?)
    }
}
