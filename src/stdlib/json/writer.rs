//! Writes a value as JSON. Nothing is collected meanwhile, so the stacks here are no roots.

use std::fmt::Write;

use hashbrown::{DefaultHashBuilder, HashSet};

use super::reader::plain_run;
use crate::heap::{AllocatorRef, HeapVec, OutOfMemory, Str, Value, View, number, utf8};
use crate::stdlib::members::{PIECE, sort_by_name};
use crate::vm::{Fault, Outcome, Vm};

/// Up to this depth, looking through the open containers for a cycle is quicker than hashing.
const SHALLOW: usize = 24;
/// How many steps from either end of a path a message shows.
const SHOWN_STEPS: usize = 24;

#[derive(Clone, Copy)]
struct Open {
    container: Value,
    /// Where an object's members start on their stack.
    first: usize,
    /// How many members have been started.
    started: usize,
}

struct Writer<'a> {
    vm: &'a mut Vm,
    out: &'a mut HeapVec<u8>,
    indent: &'a [u8],
    sorted: bool,
    open: HeapVec<Open>,
    /// The open containers below [`SHALLOW`].
    deep: HashSet<Value, DefaultHashBuilder, AllocatorRef>,
    members: HeapVec<(Str, Value)>,
}

pub fn write(vm: &mut Vm, value: Value, indent: &[u8], sorted: bool, out: &mut HeapVec<u8>) -> Outcome<()> {
    let (open, members, deep) = (vm.heap.vector(), vm.heap.vector(), HashSet::new_in(vm.heap.memory()));
    let mut writer = Writer { vm, out, indent, sorted, open, deep, members };
    writer.value(value)?;
    while !writer.open.is_empty() {
        writer.advance()?;
    }
    writer.vm.check_byte_count(writer.out.len())
}

impl Writer<'_> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Outcome<()> {
        self.vm.append_bytes(self.out, bytes)
    }

    /// Writes a simple value, or opens a container.
    fn value(&mut self, value: Value) -> Outcome<()> {
        self.vm.charge(2)?;
        let value = self.vm.load(value)?;
        match value.view() {
            View::Null => self.put(b"null"),
            View::Bool(truth) => self.put(if truth { b"true" } else { b"false" }),
            View::Number(number) if number.is_finite() => self.put(&number::lossless(number)),
            View::Number(number) => Err(self.refuse(&format!("{} is not finite", number::display(number)))),
            View::String(string) => self.string(string.bytes()),
            View::Variant(variant) => self.string(variant.name.bytes()),
            View::List(_) | View::Map(_) | View::Record(_) => self.open(value),
            _ if value == super::NULL.handle().into() => self.put(b"null"),
            _ => Err(self.refuse(&format!("{} cannot be written as JSON", self.vm.type_phrase(value)))),
        }
    }

    fn open(&mut self, container: Value) -> Outcome<()> {
        let mut is_inside_itself = self.open.iter().take(SHALLOW).any(|open| open.container == container);
        if self.open.len() >= SHALLOW {
            self.deep.try_reserve(1).map_err(OutOfMemory::from)?;
            is_inside_itself |= !self.deep.insert(container);
        }
        if is_inside_itself {
            return Err(self.refuse("a container is inside itself, and JSON has no cycles"));
        }
        let first = self.members.len();
        for (key, value) in container.as_map().into_iter().flat_map(|map| map.iter()) {
            self.vm.charge(1)?;
            self.members.push((key.to_string(&mut self.vm.heap)?, value))?;
        }
        if let Some(record) = container.as_record() {
            record.ty().member_names().zip(record.iter()).try_for_each(|member| self.members.push(member))?;
        }
        if self.sorted {
            sort_by_name(self.vm, &mut self.members[first..], |member| member.0)?;
        }
        self.open.push(Open { container, first, started: 0 })?;
        Ok(self.out.push(if container.as_list().is_some() { b'[' } else { b'{' })?)
    }

    /// Writes the innermost container's next member, or closes it.
    fn advance(&mut self) -> Outcome<()> {
        let depth = self.open.len();
        let Open { container, first, started } = self.open[depth - 1];
        let member = match container.as_list() {
            Some(list) => list.get(started).map(|item| (None, item)),
            None => self.members.get(first + started).map(|&(key, value)| (Some(key), value)),
        };
        let Some((key, value)) = member else {
            self.open.pop();
            self.members.truncate(first);
            if depth > SHALLOW {
                self.deep.remove(&container);
            }
            if started > 0 {
                self.new_line(depth - 1)?;
            }
            return Ok(self.out.push(if container.as_list().is_some() { b']' } else { b'}' })?);
        };
        self.open[depth - 1].started += 1;
        if started > 0 {
            self.out.push(b',')?;
        }
        self.new_line(depth)?;
        if let Some(key) = key {
            self.string(key.bytes())?;
            self.put(if self.indent.is_empty() { b":" } else { b": " })?;
        }
        self.value(value)
    }

    #[inline]
    fn new_line(&mut self, depth: usize) -> Outcome<()> {
        if self.indent.is_empty() {
            return Ok(());
        }
        self.vm.charge_items(depth)?;
        self.out.push(b'\n')?;
        (0..depth).try_for_each(|_| self.put(self.indent))
    }

    fn string(&mut self, text: &[u8]) -> Outcome<()> {
        self.out.push(b'"')?;
        // The text from `start` on has not been written.
        let (mut start, mut at) = (0, 0);
        loop {
            let run = plain_run(&text[at..text.len().min(at + PIECE)]);
            at += run;
            self.vm.charge((run / Str::LONG) as u64 + 1)?;
            let escape: &[u8] = match text.get(at) {
                None => break,
                Some(b'"') => b"\\\"",
                Some(b'\\') => b"\\\\",
                Some(0x08) => b"\\b",
                Some(0x0c) => b"\\f",
                Some(b'\n') => b"\\n",
                Some(b'\r') => b"\\r",
                Some(b'\t') => b"\\t",
                Some(&byte @ ..0x20) => {
                    &[b'\\', b'u', b'0', b'0', b'0' + (byte >> 4), b"0123456789abcdef"[usize::from(byte & 15)]]
                }
                Some(0x20..0x80) => continue,
                Some(_) => match utf8::char_length(&text[at..]) {
                    1 => return Err(self.refuse("the text is not UTF-8")),
                    length => {
                        at += length;
                        continue;
                    }
                },
            };
            self.put(&text[start..at])?;
            self.put(escape)?;
            at += 1;
            start = at;
        }
        self.put(&text[start..])?;
        Ok(self.out.push(b'"')?)
    }

    /// An error that gives the path to the value at hand.
    #[cold]
    fn refuse(&mut self, reason: &str) -> Fault {
        let (mut path, depth) = (String::new(), self.open.len());
        for (step, open) in self.open.iter().enumerate() {
            if (SHOWN_STEPS..depth.saturating_sub(SHOWN_STEPS)).contains(&step) {
                path += if step == SHOWN_STEPS { "..." } else { "" };
                continue;
            }
            if open.container.as_list().is_some() {
                let _ = write!(path, "[{}]", open.started - 1);
                continue;
            }
            let key = self.members[open.first + open.started - 1].0.quoted();
            let is_name = key.starts_with(|first: char| !first.is_ascii_digit())
                && key.chars().all(|part| part.is_ascii_alphanumeric() || part == '_');
            let _ = if is_name {
                write!(path, "{}{key}", if step == 0 { "" } else { "." })
            } else {
                write!(path, "[{key:?}]")
            };
        }
        match depth {
            0 => self.vm.reject(format_args!("failed: {reason}")),
            _ => self.vm.reject(format_args!("failed at {path}: {reason}")),
        }
    }
}
