//! Describes this VM to the analysis of cost bounds.

use std::cell::RefCell;

use hashbrown::{HashMap, HashSet};

use super::library::cost_model;
use super::{Allocation, Bounds, Captured, Facts, Handle, Hooks, Model, Overload, analyse};
use crate::bytecode::{FunctionId, Program};
use crate::heap::{Cell, Closure, Gc, Heap, List, Map, Record, Shape, Str, Value};
use crate::vm::{
    Function, Global, HostType, Method, Native, Outcome, OverloadSet, Price, Qualifier, Reference, Unit, Vm, footprint,
};

const SLOT: usize = size_of::<Value>();

struct Survey<'a> {
    vm: RefCell<&'a mut Vm>,
    /// By [`Handle`].
    functions: RefCell<Vec<Value>>,
    handles: RefCell<HashMap<u64, Handle>>,
    /// One program may have been loaded more than once.
    units: RefCell<Vec<Gc<Unit>>>,
    noted: RefCell<HashSet<(*const Program, FunctionId)>>,
}

/// Bounds on one call of `function`, which must be callable.
pub fn bounds_of(vm: &mut Vm, function: Value) -> Outcome<Bounds> {
    vm.holding_collection(|vm| {
        let survey = Survey {
            vm: RefCell::new(vm),
            functions: RefCell::default(),
            handles: RefCell::default(),
            units: RefCell::default(),
            noted: RefCell::default(),
        };
        let mut bounds = analyse(&survey, survey.handle(function));
        let Survey { vm, units, noted, .. } = survey;
        let vm = vm.into_inner();
        if let (Ok(heap_bytes), Ok(frames)) = (&mut bounds.heap_bytes, &bounds.call_depth) {
            let memory = vm.heap.memory();
            let _unlimited = memory.unlimited();
            vm.prepare_functions(&units.into_inner(), noted.into_inner())?;
            let stack_bytes = vm.promise_stack(*frames, bounds.stack_values)?;
            *heap_bytes = heap_bytes.saturating_add(stack_bytes).min(Vm::UNLIMITED - 1);
        }
        Ok(bounds)
    })
}

impl Survey<'_> {
    fn handle(&self, function: Value) -> Handle {
        *self.handles.borrow_mut().entry(function.bits()).or_insert_with(|| {
            let mut functions = self.functions.borrow_mut();
            functions.push(function);
            Handle(functions.len() - 1)
        })
    }

    /// A global that cannot be made, for lack of memory, is as good as unknown.
    fn global(&self, name: &[u8]) -> Option<Gc<Global>> {
        self.vm.borrow_mut().find_global(name).ok().flatten()
    }

    fn script(&self, closure: Closure) -> Overload<'_> {
        let function = Function::of(closure);
        let mut units = self.units.borrow_mut();
        if !units.contains(&function.unit) {
            units.push(function.unit);
        }
        let captures = closure.captures().iter().map(|&value| match (value.as_number(), value.as_string()) {
            (Some(number), _) => Captured::Number(number),
            (_, Some(string)) => Captured::String { bytes: string.len() as u64 },
            _ if self.vm.borrow().is_callable(value) => Captured::Function(self.handle(value)),
            _ => Captured::Unknown,
        });
        Overload::Script { program: function.unit.get().program(), function: function.id, captures: captures.collect() }
    }

    fn native(&self, native: &Native) -> Overload<'_> {
        let positions = |kinds: [Qualifier; 2]| {
            (0..)
                .zip(native.qualifiers())
                .filter(|(_, qualifier)| kinds.contains(qualifier))
                .map(|(at, _)| at)
                .collect()
        };
        Overload::Native(super::Native {
            name: String::from_utf8_lossy(native.name()).into_owned(),
            parameters: native.arity().fixed,
            variadic: native.arity().variadic,
            by_reference: positions([Qualifier::Ref, Qualifier::Slot]),
            by_copy: positions([Qualifier::Val, Qualifier::Clone]),
            model: if native.is_core() {
                cost_model(native)
            } else {
                native.price().map_or(Model::Unstated, Model::Stated)
            },
        })
    }
}

impl Facts for Survey<'_> {
    fn callee(&self, name: &[u8], arguments: usize) -> Option<Handle> {
        let global = self.global(name)?;
        let native = || OverloadSet::select(global.natives(), arguments).filter(|_| global.variable().is_none());
        OverloadSet::select(global.functions(), arguments).or_else(native).map(|function| self.handle(function))
    }

    fn function(&self, name: &[u8]) -> Option<Handle> {
        let global = self.global(name).filter(|global| global.variable().is_none())?;
        global.value().map(|function| self.handle(function))
    }

    fn overloads(&self, handle: Handle) -> Vec<Overload<'_>> {
        let set = self.functions.borrow()[handle.0];
        let fallback = set.downcast::<OverloadSet>().map(|overloads| overloads.fallback());
        let versions = |member| self.vm.borrow().versions_of(member);
        let overload = |member: Value| match member.as_closure() {
            Some(closure) => Some(self.script(closure)),
            None => member.downcast::<Native>().map(|native| self.native(&native)),
        };
        OverloadSet::members_of(set).chain(fallback).flat_map(versions).filter_map(overload).collect()
    }

    fn note(&self, program: &Program, function: FunctionId) {
        self.noted.borrow_mut().insert((program, function));
    }

    fn bytes(&self, allocation: Allocation) -> u64 {
        bytes(allocation) as u64
    }

    fn longest_string(&self) -> Option<u64> {
        self.vm.borrow().heap.longest_join().map(|bytes| bytes as u64)
    }

    fn hooks(&self) -> Hooks {
        let vm = self.vm.borrow();
        if vm.host_types().next().is_none() {
            return Hooks::None;
        }
        // Reading a method without calling it makes a bound function.
        let binding = Price { fuel: 0, heap_bytes: Heap::footprint(Gc::<Method>::SIZE) as u64 };
        let worst = vm.host_types().flat_map(HostType::hooks).try_fold(binding, |worst, hook| {
            let Price { fuel, heap_bytes } = hook.price().or(hook.is_core().then(Price::default))?;
            Some(Price { fuel: fuel.max(worst.fuel), heap_bytes: heap_bytes.max(worst.heap_bytes) })
        });
        worst.map_or(Hooks::Unstated, Hooks::Stated)
    }
}

fn list_bytes(capacity: usize) -> usize {
    if capacity <= List::MAX_INLINE {
        Heap::footprint(List::size(capacity))
    } else {
        Heap::footprint(List::size(0)) + capacity * SLOT
    }
}

/// A list grows fourfold while it is small, and then twofold. Any addition may be the first, and so pays for the
/// items that the list was made with as well as its own.
fn append_bytes(made_with: usize, items: usize) -> usize {
    let for_old = if made_with < List::MAX_INLINE { 4 * made_with } else { 2 * made_with };
    (for_old + 4 * items) * SLOT
}

fn shape_bytes(keys: usize) -> usize {
    Heap::footprint(Gc::<Shape>::SIZE) + list_bytes(keys)
}

fn key_set_bytes(keys: usize) -> usize {
    (1..=keys.min(Shape::MAX_KEYS)).map(shape_bytes).sum()
}

fn bytes(allocation: Allocation) -> usize {
    // No string is longer and no program holds more, so none of this overflows.

    let count = |count: u64| count.min(Str::MAX_BYTES as u64) as usize;
    match allocation {
        Allocation::List { items: 0 } => list_bytes(List::STARTING_CAPACITY),
        Allocation::List { items } => list_bytes(count(items)),
        Allocation::Append { made_with, items } => append_bytes(count(made_with), count(items)),
        Allocation::Map { entries } => {
            let entries = count(entries);
            let table = if entries > Shape::MAX_KEYS { Map::dictionary_size(2 * entries) } else { 0 };
            Heap::footprint(Map::size(footprint::literal_capacity(entries).min(Shape::MAX_KEYS))) + table
        }
        Allocation::Insert { made_with, entries } => Map::dictionary_size(2 * (count(made_with) + count(entries))),
        Allocation::KeySet { keys } => key_set_bytes(count(keys)),
        Allocation::NewName => shape_bytes(Shape::MAX_KEYS),
        Allocation::Removal => key_set_bytes(Shape::MAX_KEYS),
        Allocation::Struct { fields } => Heap::footprint(Record::size(count(fields))),
        Allocation::Closure { captures } => Heap::footprint(Closure::size(count(captures))),
        Allocation::OverloadSet { members } => {
            let list = list_bytes(List::STARTING_CAPACITY) + append_bytes(0, count(members));
            Heap::footprint(Gc::<OverloadSet>::SIZE) + list
        }
        Allocation::Cell => Heap::footprint(Cell::SIZE),
        Allocation::Reference => Heap::footprint(Gc::<Reference>::SIZE),
        // A cell, its two items in the list of loans, and the least that the stack of delimiters grows by.
        Allocation::Loan => {
            Heap::footprint(Cell::SIZE)
                + list_bytes(List::STARTING_CAPACITY)
                + append_bytes(0, 2)
                + 4 * footprint::DELIMITER
        }
        Allocation::String { bytes } => Heap::footprint(Str::size(count(bytes))),
        Allocation::CharacterIndex { bytes } => footprint::character_index(count(bytes)),
        Allocation::Joined { bytes } => Str::joined_footprint(count(bytes)),
    }
}
