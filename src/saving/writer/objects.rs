//! Writing ranges, the objects of the library, and the instances of host types.

use super::path::Origin;
use super::{Later, Writer};
use crate::engine::{self, Packer};
use crate::heap::{Allocated, Gc, Range, Value};
use crate::saving::Attempt;
use crate::saving::format::{Format, tag};
use crate::stdlib::stored::Object;
use crate::vm::{Buffer, Constant, Userdata};

/// A hook that gives a new instance each time would otherwise go on until memory ends.
const MOST_NESTED_INSTANCES: usize = 1 << 22;

impl Writer<'_> {
    /// An object that is no container, and has just got its number.
    pub(super) fn other_object(&mut self, value: Value) -> Attempt<()> {
        if self.format == Format::Snapshot && self.object_of_program(value)? {
            return Ok(());
        }
        if let Some(range) = value.downcast::<Range>() {
            self.out.byte(tag::RANGE);
            [range.start(), range.end(), range.step()].into_iter().for_each(|number| self.out.word(number.to_bits()));
        } else if let Some(constant) = value.downcast::<Constant>() {
            self.out.byte(tag::CONSTANT);
            self.name(constant.name)?;
        } else if let Some(buffer) = Buffer::of(value) {
            self.out.byte(tag::BUFFER);
            self.out.bytes(&buffer.bytes());
        } else if let Some(object) = Object::of(value)? {
            self.library_object(value, object)?;
        } else if let Some((instance, packer)) = value.downcast().zip(engine::packer_of(self.vm, value)) {
            self.host_instance(instance, packer)?;
        } else {
            return Err(self.refuse(&self.vm.type_phrase(value)));
        }
        Ok(())
    }

    fn library_object(&mut self, value: Value, object: Object) -> Allocated<()> {
        match object {
            Object::Random(generator) => {
                self.out.byte(tag::RANDOM);
                generator.into_iter().for_each(|word| self.out.word(word));
            }
            Object::Regex { pattern, is_compiled } => {
                self.out.byte(tag::REGEX);
                self.string(pattern)?;
                self.out.flag(is_compiled);
            }
            Object::Match { subject, groups, characters, names } => {
                self.out.byte(tag::MATCH);
                self.string(subject)?;
                characters.into_iter().for_each(|index| self.out.number(index));
                self.out.count(groups.len());
                for group in groups {
                    self.out.flag(group.is_some());
                    group.into_iter().flatten().for_each(|offset| self.out.number(offset));
                }
                self.out.count(names.len());
                for (name, group) in names {
                    self.string(name)?;
                    self.out.number(group);
                }
            }
            Object::Parser { options, message, line, text, data } => {
                self.out.byte(tag::JSON_PARSER);
                options.into_iter().for_each(|option| self.out.flag(option));
                self.string(message)?;
                self.out.number(line);
                self.string(text)?;
                self.open_with(value, &[data])?;
            }
        }
        Ok(())
    }

    fn host_instance(&mut self, instance: Gc<Userdata>, packer: Packer) -> Attempt<()> {
        if self.open_instances == MOST_NESTED_INSTANCES {
            return Err(self.refuse(&format!("{} whose data never ends", self.vm.type_phrase(instance.into()))));
        }
        let data = self.vm.run_codeless_hook(packer.pack, instance.into());
        let data = data.and_then(|data| self.vm.load(data)).map_err(|fault| self.blame(fault))?;
        let holds_values = packer.carries_held_values && instance.held_values().any(|value| !value.is_null());
        self.out.byte(tag::HOST_INSTANCE);
        self.string(instance.ty.name)?;
        self.out.flag(holds_values);
        if holds_values {
            self.put_off(Later::Held(instance, self.path()))?;
        }
        self.open_instances += 1;
        Ok(self.open_with(instance.into(), &[data])?)
    }

    pub(super) fn held_values(&mut self, instance: Gc<Userdata>, path: String) -> Attempt<()> {
        let held = instance.held_values().enumerate().filter(|(_, value)| !value.is_null());
        let count = held.last().map_or(0, |(index, _)| index + 1);
        self.out.count(count);
        (0..count).try_for_each(|index| {
            self.origin = Origin::Text(format!("{path}<held value {index}>"));
            self.value(instance.value(index))
        })
    }
}
