//! Reading a graph of values.
//!
//! An object is made where the file defines it and put in its place at once, still empty. What it holds follows. Only
//! an instance of a host type is made last, from its data. The objects that are part of the way through are on a stack
//! of our own, so depth takes no native stack.
//!
//! Nothing is collected while a reader lives, so what it makes needs no roots and no barriers.

mod containers;
mod objects;
mod snapshot;
mod types;

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::format::{Format, tag};
use super::input::Input;
use super::{Attempt, Failure, Grow};
use crate::heap::{Allocated, OutOfMemory, Str, Table, Value};
use crate::vm::Vm;

pub use types::Initialiser;

/// In place of an instance of a host type, until its data has been read.
const UNMADE: Value = Value::ERROR;

/// What becomes of the values that follow an object.
#[derive(Clone, Copy)]
enum Filling {
    Items,
    /// The values of a map that has its keys already.
    Values,
    /// The values for the keys from this index of [`Reader::keys`] on.
    ValuesOfKeys(u32),
    /// Keys and values in turn, of a map or a table.
    Pairs,
    Fields,
    /// The fields of the packed type with this number, which has been edited since.
    EditedFields(u32),
    ParserData,
    Captures,
    Cell,
    /// The data for the instance that has this number.
    HostData(u32),
}

/// An object whose contents are being read.
#[derive(Clone, Copy)]
struct Open {
    target: Value,
    /// The key that waits for its value, or the data of an instance.
    held: Value,
    next: u32,
    end: u32,
    filling: Filling,
}

/// What is read only when the value in which it was met is complete.
enum Later {
    /// The values that the instance with this number holds.
    Held(u32),
    Body(snapshot::Body),
}

pub struct Reader<'a> {
    vm: &'a mut Vm,
    format: Format,
    input: Input<'a>,
    objects: Vec<Value>,
    strings: Vec<Str>,
    keys: Vec<Str>,
    key_lists: Vec<containers::KeyList>,
    types: types::PackedTypes,
    open: Vec<Open>,
    /// The value that [`Self::value`] is to give.
    root: Value,
    later: VecDeque<Later>,
    weak_tables: Vec<Table>,
    /// The values that each instance is to hold. They are stored last, since a hook may give an instance that the VM
    /// had before, and a failure must leave that as it was.
    held: HashMap<Value, Vec<Value>>,
    patterns: crate::stdlib::stored::Patterns,
    snapshot: snapshot::Snapshot,
}

impl<'a> Reader<'a> {
    fn new(vm: &'a mut Vm, format: Format, file: &'a [u8]) -> Attempt<Self> {
        Ok(Self {
            input: Input::new(format, file)?,
            vm,
            format,
            objects: Vec::new(),
            strings: Vec::new(),
            keys: Vec::new(),
            key_lists: Vec::new(),
            types: Default::default(),
            open: Vec::new(),
            root: Value::NULL,
            later: VecDeque::new(),
            weak_tables: Vec::new(),
            held: HashMap::new(),
            patterns: Default::default(),
            snapshot: Default::default(),
        })
    }

    /// The value, and the initialisers that are yet to run for it.
    pub fn unpack(vm: &'a mut Vm, file: &'a [u8]) -> Attempt<(Value, Vec<Initialiser>)> {
        let mut reader = Self::new(vm, Format::Packed, file)?;
        let value = reader.value()?;
        reader.read_to_end()?;
        reader.check_for_missing_types(value)?;
        reader.store_held_values()?;
        Ok((value, reader.types.initialisers))
    }

    fn read_to_end(&mut self) -> Attempt<()> {
        self.catch_up()?;
        while self.input.flag()? {
            self.value()?;
            self.catch_up()?;
        }
        for table in std::mem::take(&mut self.weak_tables) {
            for _ in 0..self.input.count()? {
                let (key, value) = (self.value()?, self.value()?);
                self.store_pair(table.into(), key, value)?;
            }
        }
        self.input.require(self.later.is_empty() && self.weak_tables.is_empty(), "an object is left incomplete")?;
        self.input.finish()?;
        // Hooks and code are not held to the limit as they are made.
        Ok(self.vm.heap.memory().admit(0)?)
    }

    /// For bytes that are sound, but need something that this VM lacks.
    #[cold]
    fn cannot(&mut self, reason: &str) -> Failure {
        let verb = if self.format == Format::Packed { "unpack" } else { "restore" };
        self.vm.error(format_args!("Cannot {verb}: {reason}")).into()
    }

    fn put_off(&mut self, later: Later) -> Allocated<()> {
        self.later.try_reserve(1).map_err(|_| OutOfMemory)?;
        self.later.push_back(later);
        Ok(())
    }

    fn catch_up(&mut self) -> Attempt<()> {
        while let Some(later) = self.later.pop_front() {
            match later {
                Later::Held(number) => self.held_values(number)?,
                Later::Body(body) => self.body(body)?,
            }
        }
        Ok(())
    }

    /// Reads a value with all that it holds. No object may be open.
    fn value(&mut self) -> Attempt<Value> {
        self.start()?;
        self.rest_of_value()
    }

    /// Reads all that the open objects hold.
    fn rest_of_value(&mut self) -> Attempt<Value> {
        while let Some(&Open { next, end, filling, .. }) = self.open.last() {
            match filling {
                _ if next != end => self.start()?,
                Filling::HostData(number) => self.make_instance(number)?,
                _ => drop(self.open.pop()),
            }
        }
        Ok(self.root)
    }

    /// Reads a value and puts it in its place, but only opens it if it holds others.
    #[inline(always)]
    fn start(&mut self) -> Attempt<()> {
        let value = match self.input.byte()? {
            small @ tag::SMALL.. => Value::int((small - tag::SMALL).into()),
            tag::NULL => Value::NULL,
            tag::FALSE => Value::FALSE,
            tag::TRUE => Value::TRUE,
            tag::WHOLE => f64::from(self.input.small::<u32>()?).into(),
            tag::NEGATIVE => (-1.0 - f64::from(self.input.small::<u32>()?)).into(),
            tag::DOUBLE => self.double()?.into(),
            tag::STRING => self.string()?.into(),
            tag::EARLIER => self.earlier()?,
            tag::VARIANT if self.format == Format::Snapshot => self.restored_variant()?,
            tag::VARIANT => self.variant()?,
            byte if (tag::LIST..=tag::RECORD).contains(&(byte & !tag::FROZEN)) => return self.container(byte),
            other => return self.other_object(other),
        };
        self.store(value)
    }

    #[inline(always)]
    fn double(&mut self) -> Attempt<f64> {
        self.input.word().map(f64::from_bits)
    }

    #[inline(always)]
    fn earlier(&mut self) -> Attempt<Value> {
        let back: usize = self.input.small()?;
        self.input.require(back < self.objects.len(), "it names an object that it has not defined")?;
        let object = self.objects[self.objects.len() - 1 - back];
        self.input.require(object != UNMADE, "the data of an instance leads back to it").map(|()| object)
    }

    #[inline(always)]
    fn string(&mut self) -> Attempt<Str> {
        match self.input.earlier(&self.strings)? {
            Some(&known) => Ok(known),
            None => self.new_string(),
        }
    }

    fn new_string(&mut self) -> Attempt<Str> {
        let string = Str::new(&mut self.vm.heap, self.input.bytes()?)?;
        Ok(self.strings.add(string).map(|()| string)?)
    }

    /// Gives a new object its number and its place.
    #[inline(always)]
    fn define(&mut self, object: impl Into<Value>) -> Attempt<()> {
        let object = object.into();
        self.objects.add(object)?;
        self.store(object)
    }

    /// As [`Self::define`], for an object that the next `count` values go into.
    #[inline(always)]
    fn define_and_open(&mut self, target: Value, count: usize, filling: Filling) -> Attempt<()> {
        self.define(target)?;
        let end = self.input.expect(u32::try_from(count).ok(), "an object is too large")?;
        if end != 0 {
            self.open.add(Open { target, held: Value::NULL, next: 0, end, filling })?;
        }
        Ok(())
    }
}
