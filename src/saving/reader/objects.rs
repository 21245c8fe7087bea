//! Reading ranges, the objects of the library, and the instances of host types.

use super::types::Missing;
use super::{Filling, Later, Open, Reader, UNMADE};
use crate::engine;
use crate::heap::{Allocated, Range, Value};
use crate::saving::format::{Format, tag};
use crate::saving::{Attempt, Grow};
use crate::stdlib::stored::{self, Object, Unmade};
use crate::vm::Userdata;

impl Reader<'_> {
    /// An object that is no container.
    pub(super) fn other_object(&mut self, tag: u8) -> Attempt<()> {
        let object = match tag {
            tag::RANGE => {
                let range = Range::new(self.double()?, self.double()?, self.double()?);
                self.vm.heap.boxed(self.input.expect(range, "a range is impossible")?)?.into()
            }
            tag::CONSTANT => {
                let name = self.string()?;
                self.input.expect(stored::constant(name.bytes()), "it names an unknown constant")?
            }
            tag::BUFFER => stored::buffer(self.vm, self.input.bytes()?)?,
            tag::RANDOM | tag::REGEX | tag::MATCH => self.library_object(tag)?,
            tag::JSON_PARSER => {
                let parser = self.library_object(tag)?;
                return self.define_and_open(parser, 1, Filling::ParserData);
            }
            tag::HOST_INSTANCE => return self.start_instance(),
            _ if self.format == Format::Snapshot => return self.object_of_program(tag),
            _ => return Err(self.input.invalid("a value has an unknown tag")),
        };
        self.define(object)
    }

    fn library_object(&mut self, tag: u8) -> Attempt<Value> {
        let object = match tag {
            tag::RANDOM => Object::Random([self.input.word()?, self.input.word()?]),
            tag::REGEX => Object::Regex { pattern: self.string()?, is_compiled: self.input.flag()? },
            tag::MATCH => self.found_match()?,
            _ => Object::Parser {
                options: [self.input.flag()?, self.input.flag()?],
                message: self.string()?,
                line: self.input.small()?,
                text: self.string()?,
                data: Value::NULL,
            },
        };
        object.make(self.vm, &mut self.patterns).map_err(|unmade| match unmade {
            Unmade::Fault(fault) => fault.into(),
            Unmade::Invalid(what) => self.input.invalid(what),
            Unmade::LeftOut(module) => self.cannot(&format!("this build has no {module}")),
        })
    }

    fn found_match(&mut self) -> Attempt<Object> {
        let (subject, characters) = (self.string()?, [self.input.small()?, self.input.small()?]);
        let (mut groups, mut names) = (Vec::new(), Vec::new());
        for _ in 0..self.input.count()? {
            groups.add(if self.input.flag()? { Some([self.input.small()?, self.input.small()?]) } else { None })?;
        }
        for _ in 0..self.input.count()? {
            names.add((self.string()?, self.input.small()?))?;
        }
        Ok(Object::Match { subject, groups, characters, names })
    }

    /// The open object's target is the name of the type until the instance is made.
    fn start_instance(&mut self) -> Attempt<()> {
        let name = self.string()?;
        let number = self.input.expect(u32::try_from(self.objects.len()).ok(), "it has too many objects")?;
        if self.input.flag()? {
            self.put_off(Later::Held(number))?;
        }
        self.objects.add(UNMADE)?;
        let filling = Filling::HostData(number);
        Ok(self.open.add(Open { target: name.into(), held: Value::NULL, next: 0, end: 1, filling })?)
    }

    /// The data of the newest open object is complete.
    pub(super) fn make_instance(&mut self, number: u32) -> Attempt<()> {
        let Some(Open { target, held: data, .. }) = self.open.pop() else { return Ok(()) };
        let name = target.as_string().expect("it was opened with a name");
        self.input.require(!data.is_reference(), "the data of an instance is a reference")?;
        let instance = match (engine::packer_named(self.vm, name.bytes()), self.missing_in(data)?) {
            (None, _) if self.format == Format::Snapshot => return Err(self.lack(Missing::HostType(name))),
            (None, _) => self.stand_in(Missing::HostType(name))?,
            (_, Some(missing)) => self.stand_in(missing)?,
            (Some(packer), None) => {
                let made = self.vm.run_codeless_hook(packer.unpack, data)?;
                if Userdata::bytes_of(made, packer.key).is_none() {
                    let (name, found) = (name.quoted(), self.vm.type_phrase(made));
                    return Err(self.cannot(&format!("the hook that unpacks {name} gave {found}, not an instance")));
                }
                made
            }
        };
        self.objects[number as usize] = instance;
        self.store(instance)
    }

    pub(super) fn held_values(&mut self, number: u32) -> Attempt<()> {
        let (instance, count, mut values) = (self.objects[number as usize], self.input.count()?, Vec::new());
        self.input.require(count <= Userdata::MAX_VALUES, "an instance holds too many values")?;
        for _ in 0..count {
            values.add(self.value()?)?;
        }
        // What the instances of other types hold is their definer's own affair.
        if engine::packer_of(self.vm, instance).is_some_and(|packer| packer.carries_held_values) {
            self.held.try_reserve(1).map_err(crate::heap::OutOfMemory::from)?;
            self.held.insert(instance, values);
        }
        Ok(())
    }

    pub(super) fn store_held_values(&mut self) -> Allocated<()> {
        let held =
            || self.held.iter().filter_map(|(instance, values)| Some((instance.downcast::<Userdata>()?, values)));
        // Room is made in all of them first, so that no store can fail.
        for (instance, last) in held().filter_map(|(instance, values)| Some((instance, values.len().checked_sub(1)?))) {
            self.vm.set_userdata_value(instance, last, instance.value(last))?;
        }
        for (instance, values) in held() {
            (values.iter().enumerate())
                .try_for_each(|(index, &value)| self.vm.set_userdata_value(instance, index, value))?;
        }
        Ok(())
    }
}
