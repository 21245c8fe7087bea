//! Describes this VM to the analysis of cost bounds.
//!
//! Much is made the first time that it is needed: execution code, constants, globals, the stack. All that a bounded
//! call could need is made here instead, so that its first run takes no more than any other.

use std::cell::RefCell;

use hashbrown::{HashMap, HashSet};

use super::marks::Mark;
use super::offsets::Offsets;
use super::stack::{HEADER, KEPT_SLOTS, SLACK, SPECIAL_SPAN};
use super::userdata::{Hook, HostType, Method};
use super::{Dispatcher, Function, Global, Native, Outcome, Qualifier, Reference, Unit, Vm, lower};
use crate::bytecode::bounds::{self, Allocation, Bounds, Captured, Environment, Handle, Hooks, Model, Overload, Price};
use crate::bytecode::{self, Callee, FunctionId, Instruction, Place, Program};
use crate::heap::{Cell, Closure, Gc, Heap, List, Map, Record, Shape, Str, Value};

const SLOT: usize = size_of::<Value>();
/// What a frame takes beyond its registers and the arguments of its calls.
const FRAME_OVERHEAD: usize = HEADER + SPECIAL_SPAN;

struct Survey<'a> {
    vm: RefCell<&'a mut Vm>,
    core_model: fn(&Native) -> Model,
    /// By [`Handle`].
    functions: RefCell<Vec<Value>>,
    handles: RefCell<HashMap<u64, Handle>>,
    /// One program may have been loaded more than once.
    units: RefCell<Vec<Gc<Unit>>>,
    noted: RefCell<HashSet<(*const Program, FunctionId)>>,
}

impl Vm {
    /// Bounds on one call of `function`, which must be callable. `core_model` tells what a core native costs.
    pub fn bounds(&mut self, function: Value, core_model: fn(&Native) -> Model) -> Outcome<Bounds> {
        self.holding_collection(|vm| {
            let survey = Survey {
                vm: RefCell::new(vm),
                core_model,
                functions: RefCell::default(),
                handles: RefCell::default(),
                units: RefCell::default(),
                noted: RefCell::default(),
            };
            let mut bounds = bounds::analyse(&survey, survey.handle(function));
            let Survey { vm, units, noted, .. } = survey;
            let vm = vm.into_inner();
            if let (Ok(heap_bytes), Ok(frames)) = (&mut bounds.heap_bytes, &bounds.call_depth) {
                let memory = vm.heap.memory();
                let _unlimited = memory.unlimited();
                vm.prepare(&units.into_inner(), noted.into_inner())?;
                let slots = (*frames + 2) * FRAME_OVERHEAD as u64 + bounds.stack_values;
                *heap_bytes = heap_bytes.saturating_add(vm.promise_stack(slots)?).min(Vm::UNLIMITED - 1);
            }
            Ok(bounds)
        })
    }

    /// States the cost of the host's global natives of this name, and of the hooks of its types of this name. Returns
    /// whether there is any such native or type.
    pub fn state_price(&mut self, name: &[u8], price: Price) -> bool {
        let set = self.known_global(name).map_or(Value::NULL, |global| global.natives.get());
        let types: Vec<_> = self.host_types.iter().filter(|ty| ty.name.bytes() == name).collect();
        let natives =
            Dispatcher::members_of(set).filter_map(Value::downcast).chain(types.iter().flat_map(|&ty| hooks(ty)));
        natives.fold(!types.is_empty(), |any, native| self.set_native_price(native, price) | any)
    }

    /// Gives the global scope the names that running a unit would, with null in its new variables. Returns the functions
    /// that it declares.
    pub fn declare_without_running(&mut self, unit: Gc<Unit>) -> Outcome<Vec<Closure>> {
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let main = Function::of(self.declare_unit(unit)?);
        for instruction in &main.source().code {
            if let Instruction::DefineGlobal { name, .. } = *instruction {
                let global = self.unit_global(unit, name)?;
                self.define_variable(global, global.variable().unwrap_or(Value::NULL));
            }
        }
        unit.program().declarations.iter().map(|&id| Ok(self.unit_closure(unit, id)?)).collect()
    }

    fn prepare(&mut self, units: &[Gc<Unit>], functions: HashSet<(*const Program, FunctionId)>) -> Outcome<()> {
        let mut calls = 0;
        for (program, id) in functions {
            for &unit in units.iter().filter(|unit| std::ptr::eq(unit.program(), program)) {
                let function = self.unit_function(unit, id)?;
                if function.lowered().is_none() {
                    self.lower_function(function)?;
                }
                self.make_names_and_constants(unit, function.source())?;
                calls += function.source().calls.len();
            }
        }
        Ok(self.globals.reserve_links(calls)?)
    }

    fn make_names_and_constants(&mut self, unit: Gc<Unit>, source: &bytecode::Function) -> Outcome<()> {
        use Instruction::*;
        let (mut globals, mut fields, mut constants) = (Vec::new(), Vec::new(), Vec::new());
        for instruction in &source.code {
            match *instruction {
                GetGlobal { name, .. } | SetGlobal { name, .. } | GetCallee { name, .. } => globals.push(name),
                GetField { name, .. } | GetMethod { name, .. } | SetField { name, .. } => fields.push(name),
                _ => {}
            }
        }
        for place in &source.places {
            match *place {
                Place::Global(name) => globals.push(name),
                Place::Field { name, .. } => fields.push(name),
                _ => {}
            }
        }
        globals.extend(source.calls.iter().filter_map(|site| match site.callee {
            Callee::Global { name, .. } | Callee::Variable { name, .. } => Some(name),
            Callee::Value(_) | Callee::Method { .. } => None,
        }));
        source.for_each_constant(|constant| constants.push(constant));
        globals.into_iter().try_for_each(|name| self.unit_global(unit, name).map(drop))?;
        fields.into_iter().try_for_each(|name| unit.string(&mut self.heap, name).map(drop))?;
        Ok(constants.into_iter().try_for_each(|constant| unit.constant(&mut self.heap, constant).map(drop))?)
    }

    /// Makes the stack for a call, if it is small enough to keep. Otherwise gives the bytes that it may grow by.
    fn promise_stack(&mut self, slots: u64) -> Outcome<u64> {
        let doubled = 2 * (slots + SLACK as u64 + 1);
        if doubled > KEPT_SLOTS as u64 {
            return Ok(doubled * SLOT as u64);
        }
        self.stack.promised_slots = self.stack.promised_slots.max(slots as usize);
        self.keep_promised_stack().map(|()| 0)
    }

    pub(super) fn keep_promised_stack(&mut self) -> Outcome<()> {
        match self.stack.promised_slots {
            0 => Ok(()),
            slots => self.holding_collection(|vm| vm.make_room(slots)),
        }
    }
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
        Overload::Native(bounds::Native {
            name: String::from_utf8_lossy(native.name()).into_owned(),
            parameters: native.arity().fixed,
            variadic: native.arity().variadic,
            by_reference: positions([Qualifier::Ref, Qualifier::Slot]),
            by_copy: positions([Qualifier::Val, Qualifier::Clone]),
            model: if native.is_core() {
                (self.core_model)(native)
            } else {
                native.price().map_or(Model::Unstated, Model::Stated)
            },
        })
    }
}

impl Environment for Survey<'_> {
    fn callee(&self, name: &[u8], arguments: usize) -> Option<Handle> {
        let global = self.global(name)?;
        let native = || Dispatcher::select(global.natives.get(), arguments).filter(|_| global.variable().is_none());
        Dispatcher::select(global.functions.get(), arguments).or_else(native).map(|function| self.handle(function))
    }

    fn function(&self, name: &[u8]) -> Option<Handle> {
        let global = self.global(name).filter(|global| global.variable().is_none())?;
        global.value().map(|function| self.handle(function))
    }

    fn overloads(&self, handle: Handle) -> Vec<Overload<'_>> {
        let set = self.functions.borrow()[handle.0];
        let fallback = set.downcast::<Dispatcher>().map(|dispatcher| dispatcher.fallback());
        let newest = |member| self.vm.borrow().newest(member);
        let overload = |member: Value| match newest(member).as_closure() {
            Some(closure) => Some(self.script(closure)),
            None => member.downcast::<Native>().map(|native| self.native(&native)),
        };
        Dispatcher::members_of(set).chain(fallback).filter_map(overload).collect()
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
        if vm.host_types.is_empty() {
            return Hooks::None;
        }
        // Reading a method without calling it makes a bound function.
        let binding = Price { fuel: 0, heap_bytes: Heap::footprint(Gc::<Method>::SIZE) as u64 };
        let worst = vm.host_types.iter().flat_map(hooks).try_fold(binding, |worst, hook| {
            let Price { fuel, heap_bytes } = hook.price()?;
            Some(Price { fuel: fuel.max(worst.fuel), heap_bytes: heap_bytes.max(worst.heap_bytes) })
        });
        worst.map_or(Hooks::Unstated, Hooks::Stated)
    }
}

fn hooks(ty: Gc<HostType>) -> impl Iterator<Item = Gc<Native>> {
    Hook::ALL.into_iter().filter_map(move |hook| ty.hook(hook))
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
            let table = if entries > Shape::MAX_KEYS { Map::table_size(2 * entries) } else { 0 };
            Heap::footprint(Map::size(lower::literal_capacity(entries).min(Shape::MAX_KEYS))) + table
        }
        Allocation::Insert { made_with, entries } => Map::table_size(2 * (count(made_with) + count(entries))),
        Allocation::KeySet { keys } => key_set_bytes(count(keys)),
        Allocation::NewName => shape_bytes(Shape::MAX_KEYS),
        Allocation::Removal => key_set_bytes(Shape::MAX_KEYS),
        Allocation::Struct { fields } => Heap::footprint(Record::size(count(fields))),
        Allocation::Closure { captures } => Heap::footprint(Closure::size(count(captures))),
        Allocation::Dispatcher { members } => {
            let list = list_bytes(List::STARTING_CAPACITY) + append_bytes(0, count(members));
            Heap::footprint(Gc::<Dispatcher>::SIZE) + list
        }
        Allocation::Cell => Heap::footprint(Cell::SIZE),
        Allocation::Reference => Heap::footprint(Gc::<Reference>::SIZE),
        // A cell, its two items in the list of loans, and the least that the stack of marks grows by.
        Allocation::Loan => {
            Heap::footprint(Cell::SIZE)
                + list_bytes(List::STARTING_CAPACITY)
                + append_bytes(0, 2)
                + 4 * size_of::<Mark>()
        }
        Allocation::String { bytes } => Heap::footprint(Str::size(count(bytes))),
        Allocation::CharacterIndex { bytes } => Offsets::most_bytes_for(count(bytes)),
        Allocation::Joined { bytes } => Str::joined_footprint(count(bytes)),
    }
}
