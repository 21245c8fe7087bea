//! Reading the objects that only a snapshot can hold.

use super::jobs::Job;
use crate::heap::{Cell, List, NewText, Str, TextContent, Value};
use crate::saving::format::{place, tag};
use crate::saving::reader::{Filling, Open, Reader};
use crate::saving::{Attempt, Grow};
use crate::stdlib::stored::private_natives;
use crate::vm::stored::Place;
use crate::vm::{Global, Native, OverloadSet, PromptTag, StrandKind};

impl Reader<'_> {
    pub(in crate::saving::reader) fn object_of_program(&mut self, tag: u8) -> Attempt<()> {
        let object = match tag {
            tag::CLOSURE | tag::SPECIAL_CLOSURE => {
                let mut flag = || if tag == tag::CLOSURE { Ok(false) } else { self.input.flag() };
                let (is_shared, is_replaced, function) = (flag()?, flag()?, self.function()?);
                let count = usize::from(function.source().capture_count);
                self.input.require(!is_shared || count == 0, "a closure with captures is shared")?;
                let closure =
                    if is_shared { self.vm.shared_closure(function) } else { self.vm.blank_closure(function) }?;
                if is_replaced {
                    return self.define_with_job(closure, count + 1, Job::Replaced(closure));
                }
                self.input.announce(count)?;
                return self.define_and_open(closure.into(), count, Filling::Captures);
            }
            tag::CELL => {
                let cell = Cell::new::<false>(&mut self.vm.heap, Value::NULL)?;
                return self.define_and_open(cell.into(), 1, Filling::Cell);
            }
            tag::REFERENCE => {
                let (place, blank) = (self.place()?, self.vm.blank_reference()?);
                return self.define_with_job(blank, place.part_count(), Job::Reference(blank, place));
            }
            tag::BOUND_METHOD => {
                let blank = self.vm.blank_method()?;
                return self.define_with_job(blank, 2, Job::BoundMethod(blank));
            }
            tag::HOST_METHOD => {
                let (blank, ty, name) = (self.vm.blank_method()?, self.string()?, self.string()?);
                return self.define_with_job(blank, 1, Job::HostMethod { blank, ty, name });
            }
            tag::OVERLOAD_SET => {
                let (count, least) = (self.input.small::<u32>()? as usize, self.input.small()?);
                let set = OverloadSet::new(&mut self.vm.heap)?;
                return self.define_with_job(set, count.saturating_add(1), Job::OverloadSet(set, least));
            }
            tag::FIBER => return self.strand(StrandKind::Fiber),
            tag::TASK => return self.strand(StrandKind::Task),
            tag::CONTINUATION => return self.continuation(),
            tag::CLASS => {
                let ty = self.ty()?;
                let class = self.vm.blank_class(ty.name)?;
                self.snapshot.classes.add((class, ty)).map(|()| class.into())?
            }
            tag::PROMPT_TAG => {
                let prompt = PromptTag { name: self.optional_string()?, serial: self.input.number()? };
                self.vm.heap.boxed(prompt)?.into()
            }
            tag::ENVIRONMENT => {
                let environment = self.environment()?;
                self.input.expect(environment, "main is no value")?.into()
            }
            tag::CORE_NATIVE => self.core_native()?,
            tag::HOST_NATIVE => {
                let native = self.snapshot.needs.natives.get(self.input.small::<usize>()?);
                *self.input.expect(native, "it names a native that it has not listed")?
            }
            tag::NATIVES => {
                let name = self.string()?;
                let natives = Global::natives(&*self.vm.restore_global(None, name.bytes(), false)?);
                Some(natives).filter(|natives| !natives.is_null()).ok_or_else(|| self.lack_in_library(name, None))?
            }
            tag::NAMESPACE => self.namespace()?,
            tag::THING => {
                let thing = self.snapshot.needs.things.get(self.input.small::<usize>()?);
                self.vm.value_of_thing(self.input.expect(thing, "it names a thing that it has not listed")?.0)?
            }
            tag::JOINED_STRING => {
                let string = Str::joined(&mut self.vm.heap, self.input.bytes()?)?;
                self.input.expect(string, "a string is too short for its form")?.into()
            }
            tag::SHARED_STRING => self.shared_string()?.into(),
            _ => return Err(self.input.invalid("a value has an unknown tag")),
        };
        self.define(object)
    }

    /// Defines an object, and has the next `count` values go into the list that this gives.
    pub(super) fn define_with_values(&mut self, object: Value, count: usize) -> Attempt<List> {
        self.define(object)?;
        self.input.announce(count)?;
        let end = self.input.expect(u32::try_from(count).ok(), "an object is too large")?;
        let values = List::with_capacity(&mut self.vm.heap, count)?;
        self.open.add(Open { target: values.into(), held: Value::NULL, next: 0, end, filling: Filling::Items })?;
        Ok(values)
    }

    pub(super) fn define_with_job(&mut self, object: impl Into<Value>, count: usize, job: Job) -> Attempt<()> {
        let values = self.define_with_values(object.into(), count)?;
        Ok(self.snapshot.jobs.add((job, values))?)
    }

    fn place(&mut self) -> Attempt<Place> {
        Ok(match self.input.byte()? {
            place::GLOBAL => Place::Global(self.global()?),
            place::ELEMENT => Place::Element(self.input.small()?),
            place::FIELD => Place::Field(self.input.small()?),
            place::ENTRY => Place::Entry,
            place::HOST_FIELD => Place::HostField,
            place::HOST_INDEX => Place::HostIndex,
            _ => return Err(self.input.invalid("a reference is of an unknown kind")),
        })
    }

    #[cold]
    fn lack_in_library(&mut self, name: Str, member: Option<Str>) -> crate::saving::Failure {
        let namespace = name.bytes().split(|&byte| byte == b'.').next().unwrap_or_default();
        let member = member.map(|member| format!(".{}", member.quoted())).unwrap_or_default();
        let hint = self.vm.permission_for(namespace).map(|it| format!(", which needs the permission {it}"));
        self.cannot(&format!("this VM lacks {}{member}{}", name.quoted(), hint.unwrap_or_default()))
    }

    fn core_native(&mut self) -> Attempt<Value> {
        let (name, least, variadic) = (self.string()?, self.input.small::<usize>()?, self.input.flag()?);
        let private = private_natives().filter(|(known, _)| known.as_bytes() == name.bytes()).map(|(_, native)| native);
        let mut natives = private.chain(self.vm.core_natives_named(name.bytes()));
        // A later release may have made more of its parameters optional.
        let found = natives.find(|native| native.arity().accepts(least) && native.arity().variadic == variadic);
        found.map(Value::from).ok_or_else(|| self.lack_in_library(name, None))
    }

    fn namespace(&mut self) -> Attempt<Value> {
        let (environment, name, member) = (self.environment()?, self.string()?, self.optional_string()?);
        let map = self.vm.library_namespace(environment, name.bytes(), self.snapshot.main_has_ffi)?;
        let is_natives = |&set: &Value| OverloadSet::members_of(set).all(|it| it.downcast::<Native>().is_some());
        let found = match member {
            Some(member) => map.and_then(|map| map.get_text(member.bytes())).filter(is_natives),
            None => map.map(Value::from),
        };
        let is_function = |&it: &Value| member.is_none() || OverloadSet::members_of(it).next().is_some();
        found.filter(is_function).ok_or_else(|| self.lack_in_library(name, member))
    }

    fn shared_string(&mut self) -> Attempt<Str> {
        let number = match self.input.small::<usize>()?.checked_sub(1) {
            Some(known) => known,
            None => {
                let (bytes, room) = (self.input.bytes()?, [self.input.small()?, self.input.small()?]);
                let content = TextContent { bytes, room, origin: self.input.small()?, is_sealed: self.input.flag()? };
                let text = NewText::new(&mut self.vm.heap, content)?;
                self.snapshot.texts.add(self.input.expect(text, "a text is impossible")?)?;
                self.snapshot.texts.len() - 1
            }
        };
        let (offset, len) = (self.input.small()?, self.input.small()?);
        let text = self.input.expect(self.snapshot.texts.get(number), "it names a text that it has not defined")?;
        let string = text.string(&mut self.vm.heap, offset, len)?;
        self.input.expect(string, "a string does not fit its text")
    }
}
