//! Writing a graph of values.
//!
//! A value is written where it is first met, and what it holds follows it at once. The objects that are part of the
//! way through are on a stack of our own, so depth takes no native stack, and that stack is also the path for a refusal.
//!
//! Nothing is collected while a writer lives, so an address stands for one object throughout.

mod containers;
mod numbers;
mod objects;
mod path;
mod snapshot;
mod types;
mod weak;

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::format::{Format, tag};
use super::output::Output;
use super::{Attempt, Grow};
use crate::heap::{Allocated, Gc, OutOfMemory, Storage, Str, Value};
use crate::vm::{Userdata, Vm};

/// In the slot of an object that has no number yet: entries of weak tables wait for it to be written.
const AWAITED: u32 = u32::MAX;
/// Likewise: it is the library's own, and a snapshot has only its name.
const LIBRARY: u32 = u32::MAX - 1;

/// An object whose contents are being written.
#[derive(Clone, Copy)]
struct Open {
    subject: Value,
    /// Indexes of a list's items, and for anything else of [`Writer::parts`].
    first: u32,
    next: u32,
    end: u32,
    number: u32,
    /// The lowest number among the unsettled objects that it is known to lead to.
    lowest: u32,
    /// Its parts are keys and values in turn.
    has_pairs: bool,
}

/// What is written only when the value in which it was met is complete.
enum Later {
    /// The values that an instance of a host type holds, and its path.
    Held(Gc<Userdata>, String),
    Body(snapshot::Body),
}

pub struct Writer<'a> {
    vm: &'a mut Vm,
    format: Format,
    out: Output,
    /// For an object, its number from 1. A type and a shape keep their own kind of number here too.
    numbers: numbers::ByAddress,
    object_count: u32,
    strings: numbers::Strings,
    long_strings: numbers::ByAddress,
    key_lists: containers::KeyLists,
    type_count: u32,
    /// The strings for names that are not in the heap.
    names: HashMap<&'static str, Str>,
    open: Vec<Open>,
    parts: Vec<Value>,
    /// Where the path of the open objects starts.
    origin: path::Origin,
    /// In rising order, the objects that are open or lead to one that is. Kept only if some host type can be packed.
    unsettled: Option<Vec<u32>>,
    /// How many of the open objects are instances of host types.
    open_instances: usize,
    later: VecDeque<Later>,
    weak: weak::WeakTables,
    snapshot: snapshot::Snapshot,
}

impl<'a> Writer<'a> {
    fn new(vm: &'a mut Vm, format: Format) -> Self {
        Self {
            unsettled: crate::engine::has_packers(vm).then(Vec::new),
            vm,
            format,
            out: Output::new(),
            numbers: numbers::ByAddress::new(),
            object_count: 0,
            strings: Default::default(),
            long_strings: numbers::ByAddress::new(),
            key_lists: Default::default(),
            type_count: 0,
            names: HashMap::new(),
            open: Vec::new(),
            parts: Vec::new(),
            origin: path::Origin::Fixed(""),
            open_instances: 0,
            later: VecDeque::new(),
            weak: Default::default(),
            snapshot: snapshot::Snapshot::new(),
        }
    }

    pub fn pack(vm: &'a mut Vm, value: Value) -> Attempt<Vec<u8>> {
        let mut writer = Self::new(vm, Format::Packed);
        writer.value(value)?;
        writer.catch_up()?;
        writer.weak_entries()?;
        Ok(writer.out.finish(Format::Packed)?)
    }

    fn put_off(&mut self, later: Later) -> Allocated<()> {
        self.later.try_reserve(1).map_err(|_| OutOfMemory)?;
        self.later.push_back(later);
        Ok(())
    }

    /// Writes all that has been put off, in the order in which it was met.
    fn catch_up(&mut self) -> Attempt<()> {
        while let Some(later) = self.later.pop_front() {
            match later {
                Later::Held(instance, path) => self.held_values(instance, path)?,
                Later::Body(body) => self.body(body)?,
            }
        }
        Ok(())
    }

    /// Writes a value with all that it holds. No object may be open.
    fn value(&mut self, value: Value) -> Attempt<()> {
        self.start(value)?;
        self.rest_of_value()
    }

    /// Writes all that the open objects hold.
    fn rest_of_value(&mut self) -> Attempt<()> {
        loop {
            let value = loop {
                let Some(open) = self.open.last_mut() else { return Ok(()) };
                if open.next == open.end {
                    self.close()?;
                    continue;
                }
                let index = open.next as usize;
                open.next += 1;
                // A host's getter may have shortened the list.
                break match open.subject.as_list() {
                    Some(list) => list.get(index).unwrap_or(Value::NULL),
                    None => self.parts[index],
                };
            };
            self.start(value)?;
        }
    }

    /// Writes a value, but only opens it if it holds others.
    #[inline(always)]
    fn start(&mut self, value: Value) -> Attempt<()> {
        if value.is_object() {
            return self.object(value);
        }
        self.scalar(value);
        Ok(())
    }

    #[inline(always)]
    fn scalar(&mut self, value: Value) {
        match value.as_natural() {
            Some(small @ ..0x80) => self.out.byte(tag::SMALL + small as u8),
            Some(whole) => {
                self.out.byte(tag::WHOLE);
                self.out.number(whole);
            }
            None if value.is_number() => self.other_number(value),
            None if value == Value::TRUE => self.out.byte(tag::TRUE),
            None if value == Value::FALSE => self.out.byte(tag::FALSE),
            None => self.out.byte(tag::NULL),
        }
    }

    #[inline(always)]
    fn other_number(&mut self, value: Value) {
        match Value::number(-1.0 - value.double()).as_natural() {
            // Subtracting may have rounded a fraction away.
            Some(below) if -1.0 - f64::from(below) == value.double() => {
                self.out.byte(tag::NEGATIVE);
                self.out.number(below);
            }
            _ => {
                self.out.byte(tag::DOUBLE);
                self.out.word(value.bits());
            }
        }
    }

    #[inline(always)]
    fn object(&mut self, value: Value) -> Attempt<()> {
        if let Some(string) = value.as_string()
            && (matches!(string.storage(), Storage::Plain) || self.format == Format::Packed)
        {
            self.out.byte(tag::STRING);
            return Ok(self.string(string)?);
        }
        if let Some(variant) = value.downcast() {
            return self.variant(variant);
        }
        if value.is_reference() && self.format == Format::Packed {
            return self.read_through(value);
        }
        let slot = self.numbers.slot(value)?;
        let known = *slot;
        if known != 0 && known < LIBRARY {
            self.earlier(known);
            return Ok(());
        }
        self.object_count += 1;
        *slot = self.object_count;
        if known == AWAITED {
            self.weak.wake(value)?;
        } else if known == LIBRARY {
            return self.librarys(value);
        }
        if value.is_container() { self.container(value) } else { self.other_object(value) }
    }

    #[inline(never)]
    fn read_through(&mut self, reference: Value) -> Attempt<()> {
        match self.vm.load(reference) {
            Ok(value) => self.start(value),
            Err(fault) => Err(self.blame(fault)),
        }
    }

    #[inline(always)]
    fn earlier(&mut self, number: u32) {
        self.out.byte(tag::EARLIER);
        // What is met again was mostly met a moment ago, so counting back takes fewer bytes.
        self.out.number(self.object_count - number);
        if let (Some(unsettled), Some(open)) = (&self.unsettled, self.open.last_mut())
            && number < open.lowest
            && unsettled.binary_search(&number).is_ok()
        {
            open.lowest = number;
        }
    }

    /// A string without a tag: 0 and its bytes if it is new, and otherwise its number from 1.
    fn string(&mut self, string: Str) -> Allocated<()> {
        // Comparing a long string with its equal each time that it is met would take too long.
        let is_long = string.len() >= Str::LONG;
        if is_long && let known @ 1.. = *self.long_strings.slot(string)? {
            self.out.number(known);
            return Ok(());
        }
        let (number, is_new) = self.strings.number(string)?;
        if is_long {
            *self.long_strings.slot(string)? = number as u32 + 1;
        }
        self.out.count(if is_new { 0 } else { number + 1 });
        if is_new {
            self.out.bytes(string.bytes());
        }
        Ok(())
    }

    /// As [`Self::string`], for text that is not in the heap.
    fn text(&mut self, text: &[u8]) -> Allocated<()> {
        let string = Str::new(&mut self.vm.heap, text)?;
        self.string(string)
    }

    /// As [`Self::text`], for a name that is likely to be written again.
    fn name(&mut self, name: &'static str) -> Allocated<()> {
        let string = match self.names.get(name) {
            Some(&known) => known,
            None => Str::new(&mut self.vm.heap, name.as_bytes())?,
        };
        self.names.insert(name, string);
        self.string(string)
    }

    /// Has the items of a list, or the parts from `first` on, written next. `subject` has just got its number.
    #[inline(always)]
    fn open(&mut self, subject: Value, first: usize, end: usize, has_pairs: bool) -> Allocated<()> {
        if first == end {
            return Ok(());
        }
        let (number, Ok(end)) = (self.object_count, u32::try_from(end)) else { return Err(OutOfMemory) };
        if let Some(unsettled) = &mut self.unsettled {
            unsettled.add(number)?;
        }
        self.open.add(Open {
            subject,
            first: first as u32,
            next: first as u32,
            end,
            number,
            lowest: u32::MAX,
            has_pairs,
        })
    }

    /// As [`Self::open`], with these parts.
    fn open_with(&mut self, subject: Value, parts: &[Value]) -> Allocated<()> {
        let first = self.parts.len();
        self.parts.make_room(parts.len())?;
        self.parts.extend_from_slice(parts);
        self.open(subject, first, self.parts.len(), false)
    }

    #[inline(always)]
    fn close(&mut self) -> Attempt<()> {
        let Some(closed) = self.open.pop() else { return Ok(()) };
        if closed.subject.as_list().is_none() {
            self.parts.truncate(closed.first as usize);
        }
        if self.unsettled.is_some() { self.settle(closed) } else { Ok(()) }
    }

    /// Finds the strongly connected components as Tarjan's method does. An instance of a host type must be alone in
    /// its own, since its data has to be complete before the instance exists.
    fn settle(&mut self, closed: Open) -> Attempt<()> {
        if crate::engine::packer_of(self.vm, closed.subject).is_some() {
            self.open_instances -= 1;
            if closed.lowest <= closed.number {
                let what = self.vm.type_phrase(closed.subject);
                return Err(self.refuse(&format!("{what} whose data leads back to it in a cycle")));
            }
        }
        match (self.open.last_mut(), &mut self.unsettled) {
            (Some(holder), _) if closed.lowest < closed.number => holder.lowest = holder.lowest.min(closed.lowest),
            (_, Some(unsettled)) => while unsettled.pop_if(|&mut number| number >= closed.number).is_some() {},
            (_, None) => {}
        }
        Ok(())
    }
}
