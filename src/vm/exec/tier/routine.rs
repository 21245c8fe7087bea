//! Compiled code, with the tables that lead from it back to the interpreter.

use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

use super::memory::CodeMemory;
use super::{DoorKind, bridge};
use crate::bytecode::Target;
use crate::heap::{AllocatorRef, Gc, Shape, Type, Value};
use crate::vm::Function;

/// Where a value is when compiled code stops. A number is an index among the saved registers and spills.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    Constant(u64),
    Value(u16),
    Int(u16),
    Float(u16),
    /// The address of an object, without its tag.
    Object(u16),
    /// An object that compiled code has done without: one of the exit's [`Rebuilt`].
    Rebuilt(u16),
}

/// What an object is, apart from its fields, items or captures.
#[derive(Clone, Copy, PartialEq)]
pub enum Template {
    Record(Gc<Type>),
    List { capacity: usize },
    Map { shape: Gc<Shape>, capacity: usize },
    Closure(Gc<Function>),
    Cell,
}

#[derive(Clone)]
pub struct Rebuilt {
    pub template: Template,
    /// In [`Compiled::writes`]. They name only objects that are rebuilt before this one.
    pub fields: Range<u32>,
}

/// How to make the frames that the interpreter would have.
#[derive(Clone)]
pub struct Exit {
    /// That of the innermost frame, which is `base` slots and `depth` calls above the routine's own.
    pub function: Gc<Function>,
    pub base: u16,
    pub depth: u16,
    pub pc: Target,
    /// The site's `news` when the routine was compiled.
    pub news: u16,
    pub writes: Range<u32>,
    pub objects: Range<u32>,
}

/// Why compiled code exits.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Cause {
    /// The instruction had never been watched.
    Unseen,
    /// A guess about the instruction.
    Guess,
    /// A guess about the variables of the loop that starts there.
    Loop,
    /// Nothing that compiling again would mend.
    Passing,
}

/// A place where compiled code saves all its registers and asks the VM for something.
pub enum Stop {
    Exit {
        exit: Exit,
        cause: Cause,
        count: Cell<u32>,
    },
    /// The countdown has run out.
    Poll(Exit),
    /// Lets the collector work, and then gives a cell of `bytes` unless that is 0. `roots` are in [`Compiled::writes`].
    Allocate {
        bytes: u16,
        roots: Range<u32>,
        exit: Exit,
    },
    /// The write barrier.
    Shade(Source),
    /// Calls a helper that is seldom needed, with three arguments.
    Help {
        helper: usize,
        arguments: Range<u32>,
    },
    /// Exits at random.
    Chance(Exit),
}

/// What the compiler gives.
#[derive(Default)]
pub struct Compiled {
    pub code: Vec<u8>,
    /// The words that the code reads. The first is for the routine's address.
    pub pool: Vec<u64>,
    pub stops: Vec<Stop>,
    /// Each with the slot that it goes to, if that means anything.
    pub writes: Vec<(i16, Source)>,
    pub objects: Vec<Rebuilt>,
    /// Each with the offset of its code.
    pub doors: Vec<(Target, DoorKind, u32)>,
    /// Where a call from compiled code starts, if the routine starts at its function's entry.
    pub entry: Option<u32>,
    /// How many slots it uses, from its frame on.
    pub slots: u32,
    /// The objects that it relies on. It is discarded if one dies.
    pub held: Vec<Value>,
    /// Tables that the code fills in as it runs.
    pub caches: Vec<Box<[Cell<u64>]>>,
    /// What to call it in a profile, if that is wanted.
    pub symbol: Option<String>,
}

pub(super) struct Routine {
    pub function: Gc<Function>,
    pub start: Target,
    tables: Compiled,
    code: CodeMemory,
    pub bytes: usize,
    memory: AllocatorRef,
}

impl std::ops::Deref for Routine {
    type Target = Compiled;

    fn deref(&self) -> &Compiled {
        &self.tables
    }
}

impl Drop for Routine {
    fn drop(&mut self) {
        self.memory.remove_used(self.bytes);
    }
}

impl Compiled {
    pub(super) fn bytes(&self) -> usize {
        let caches: usize = self.caches.iter().map(|cache| size_of_val(&**cache)).sum();
        CodeMemory::size(&self.code, &self.pool) + size_of_val(&*self.stops) + size_of_val(&*self.writes) + caches
    }
}

impl Routine {
    /// Maps the code and opens its doors. `None` if the system refuses.
    pub fn install(
        function: Gc<Function>,
        start: Target,
        mut tables: Compiled,
        memory: AllocatorRef,
    ) -> Option<Rc<Self>> {
        let (profile, bytes, mut place) = (function.get().profile()?, tables.bytes(), Rc::<Self>::new_uninit());
        tables.pool[0] = Rc::as_ptr(&place).expose_provenance() as u64;
        let code = CodeMemory::new(&std::mem::take(&mut tables.code), std::mem::take(&mut tables.pool))?;
        tables.symbol.take().into_iter().for_each(|symbol| code.announce(&symbol));
        for &(pc, kind, offset) in &tables.doors {
            let door = profile.door(pc, kind).expect("the compiler found the door");
            door.open(code.start() + offset as usize, tables.slots * size_of::<Value>() as u32);
        }
        tables.entry.into_iter().for_each(|offset| function.machine_entry.set(code.start() + offset as usize));
        memory.add_used(bytes);
        Rc::get_mut(&mut place)?.write(Self { function, start, tables, code, bytes, memory });
        // SAFETY: it was just written.
        Some(unsafe { place.assume_init() })
    }

    pub fn close_doors(&self) {
        let doors = self.function.profile().map_or(&[][..], |profile| profile.doors());
        doors.iter().filter(|door| self.code.contains(door.address.get())).for_each(|door| door.close());
        if self.code.contains(self.function.machine_entry.get()) {
            self.function.machine_entry.set(bridge::uncompiled());
        }
    }
}
