//! `RegEx`: patterns whose search takes time in proportion to the text.

mod automaton;
mod matches;
#[cfg(feature = "snapshots")]
pub(super) mod stored;
mod syntax;

use automaton::Automaton;
use matches::{MATCH, Match};

use super::failure::{Attempt, Trouble, or_give, succeeds};
use super::members::members;
use super::text::chars_in;
use crate::heap::{Gc, HeapVec, List, Managed, Marker, Str, Traced, Value, utf8};
use crate::vm::{ObjectType, Outcome, Vm};

struct Regex {
    pattern: Traced,
    /// Null unless it is compiled.
    automaton: Traced,
}

impl Managed for Regex {
    fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&[self.pattern.get(), self.automaton.get()]);
    }
}

static REGEX: ObjectType = ObjectType { name: "regex", hooks: &[], methods: &[&METHODS] };

members! {
    pub static MODULE = restartable "RegEx." {
        "create", 1..=1 => |vm| {
            let pattern = vm.string_arg(0)?;
            or_give(vm, Value::NULL, |vm| {
                let automaton = automaton::compile(vm, pattern)?;
                Ok(new_regex(vm, pattern, automaton.into())?)
            })
        };
        "empty", 0..=0 => |vm| new_regex(vm, Str::empty(), Value::NULL);
        "escape", 1..=1 => escape;
    }
}

members! {
    static METHODS = restartable "regex." {
        "compile", 1..=1 => |vm| succeeds(vm, compile);
        "clear", 0..=0 => |vm| {
            vm.receiver::<Regex>()?.automaton.set(&mut vm.heap, Value::NULL);
            Ok(Value::NULL)
        };
        "isValid", 0..=0 => |vm| Ok(automaton_of(vm)?.is_some().into());
        "pattern", 0..=0 => |vm| Ok(vm.receiver::<Regex>()?.pattern.get());
        "groupCount", 0..=0 => |vm| Ok(Value::count(automaton_of(vm)?.map_or(0, |automaton| automaton.group_count)));
        "names", 0..=0 => |vm| {
            let list = List::new(&mut vm.heap)?;
            for (name, _) in automaton_of(vm)?.into_iter().flat_map(|automaton| automaton.names.iter()) {
                vm.charge(1)?;
                list.push_to_new(&mut vm.heap, name.value())?;
            }
            Ok(list.into())
        };
        "search", 1..=3 => |vm| Ok(Scan::of_arguments(vm, 2)?.next_match(vm)?.unwrap_or(Value::NULL));
        "searchAll", 1..=3 => |vm| {
            let (mut scan, list) = (Scan::of_arguments(vm, 2)?, List::new(&mut vm.heap)?);
            while let Some(found) = scan.next_match(vm)? {
                list.push_to_new(&mut vm.heap, found)?;
            }
            Ok(list.into())
        };
        "sub", 2..=5 => substitute;
    }
}

fn new_regex(vm: &mut Vm, pattern: Str, automaton: Value) -> Outcome {
    Ok(vm.new_object(&REGEX, Regex { pattern: Traced::new(pattern.into()), automaton: Traced::new(automaton) })?)
}

fn automaton_of(vm: &mut Vm) -> Outcome<Option<Gc<Automaton>>> {
    Ok(vm.receiver::<Regex>()?.automaton.get().downcast())
}

fn compile(vm: &mut Vm) -> Attempt<()> {
    let (regex, pattern) = (vm.receiver::<Regex>()?, vm.string_arg(1)?);
    let compiled = automaton::compile(vm, pattern);
    if !matches!(compiled, Err(Trouble::Fault(_))) {
        regex.pattern.set(&mut vm.heap, pattern);
        regex.automaton.set(&mut vm.heap, compiled.as_ref().map_or(Value::NULL, |&automaton| automaton.into()));
    }
    compiled.map(drop)
}

fn escape(vm: &mut Vm) -> Outcome {
    let text = vm.string_arg(0)?;
    let escaped = vm.write_string(|vm, out| {
        for &byte in text.bytes() {
            vm.charge(1)?;
            vm.append_bytes(out, &[b'\\', byte][usize::from(!b"\\.+*?()[]{}^$#&-~|".contains(&byte))..])?;
        }
        Ok(())
    });
    Ok(escaped?.into())
}

/// The matches in a text, one after the other.
struct Scan {
    automaton: Gc<Automaton>,
    subject: Str,
    /// The bytes at which the next search starts, and at which the subject counts as ending.
    from: usize,
    end: usize,
    previous_end: Option<usize>,
    /// A byte, and how many characters come before it.
    counted: (usize, usize),
    /// Of the latest match.
    slots: HeapVec<u32>,
}

impl Scan {
    /// The subject is the first argument, and `from` and `end` are at `position`.
    fn of_arguments(vm: &mut Vm, position: usize) -> Outcome<Self> {
        let (automaton, subject) = (automaton_of(vm)?, vm.string_arg(1)?);
        let from = vm.optional_arg(position, |vm, position| vm.size_arg(position, "position"))?.unwrap_or(0);
        let end = vm.optional_arg(position + 1, Vm::integer_arg)?.and_then(|end| usize::try_from(end).ok());
        let automaton = automaton.ok_or_else(|| vm.reject(format_args!("needs a regex that is compiled")))?;
        let mut offset = |index: usize| match index {
            _ if index >= subject.chars() => Ok(subject.len()),
            _ if subject.is_narrow() || index == 0 => Ok(index),
            _ => vm.byte_offset(subject, index),
        };
        let (first, end) = (usize::try_from(from).unwrap_or(usize::MAX), offset(end.unwrap_or(usize::MAX))?);
        let from = if first > subject.chars() { usize::MAX } else { offset(first)? };
        Ok(Self { automaton, subject, from, end, previous_end: None, counted: (from, first), slots: vm.heap.vector() })
    }

    /// Returns whether there is another match.
    fn advance(&mut self, vm: &mut Vm) -> Outcome<bool> {
        let text = &self.subject.bytes()[..self.end];
        while self.from <= self.end && self.automaton.search(vm, text, self.from, &mut self.slots)? {
            self.from = self.slots[1] as usize;
            if self.previous_end.replace(self.from) != Some(self.from) {
                return Ok(true);
            }
            // It is empty, and right at the end of the one before.
            self.from += if self.from < self.end { utf8::char_length(&text[self.from..]) } else { 1 };
        }
        Ok(false)
    }

    fn characters_before(&mut self, offset: u32) -> usize {
        let passed = &self.subject.bytes()[self.counted.0..offset as usize];
        self.counted = (offset as usize, self.counted.1 + chars_in(self.subject, passed));
        self.counted.1
    }

    fn next_match(&mut self, vm: &mut Vm) -> Outcome<Option<Value>> {
        if !self.advance(vm)? {
            return Ok(None);
        }
        let characters = self.characters_before(self.slots[0])..self.characters_before(self.slots[1]);
        let slots = std::mem::replace(&mut self.slots, vm.heap.vector());
        let found = Match { automaton: self.automaton, subject: self.subject, slots, characters };
        Ok(Some(vm.new_object(&MATCH, found)?))
    }
}

fn substitute(vm: &mut Vm) -> Outcome {
    let (mut scan, template, all) = (Scan::of_arguments(vm, 4)?, vm.string_arg(2)?, vm.optional_flag_arg(3)?);
    if !scan.advance(vm)? {
        return Ok(scan.subject.into());
    }
    let result = vm.write_string(|vm, out| {
        let (text, mut copied) = (scan.subject.bytes(), 0);
        loop {
            vm.append_bytes(out, &text[copied..scan.slots[0] as usize])?;
            matches::expand(vm, &scan.automaton, (scan.subject, &scan.slots), template.bytes(), out)?;
            copied = scan.slots[1] as usize;
            if !all || !scan.advance(vm)? {
                return vm.append_bytes(out, &text[copied..]);
            }
        }
    });
    Ok(result?.into())
}
