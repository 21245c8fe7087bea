//! Describes this VM to the analysis of cost bounds.

use std::cell::RefCell;

use hashbrown::{HashMap, HashSet};

use super::analysis::Analysis;
use super::library::cost_model;
use super::value::{self, Callable};
use super::walk::CAUGHT_FRAMES;
use super::{Allocation, Bounds, ClassFacts, Facts, Handle, Held, Hooks, Model, Overload};
use crate::bytecode::{FunctionId, Program, StringId, Traits};
use crate::heap::{Cell, Closure, Gc, Heap, List, Map, Range, Record, Shape, Str, Value, View, Walk};
use crate::stdlib;
use crate::vm::{Class, ClassVersion, Function, Global, HostType, Method, Native, Outcome, OverloadSet, Price};
use crate::vm::{Qualifier, Reference, Unit, Vm, footprint, takes_this};

/// A trace quotes no more of a name or a file, though each byte that is not UTF-8 becomes three.
const LONGEST_NAME_IN_TRACE: usize = 3 * 1024 + 3;
const SLOT: usize = size_of::<Value>();

struct Survey<'a> {
    vm: RefCell<&'a mut Vm>,
    /// By [`Handle`].
    values: RefCell<Vec<Value>>,
    handles: RefCell<HashMap<u64, Handle>>,
    /// One program may have been loaded more than once.
    units: RefCell<Vec<Gc<Unit>>>,
    noted: RefCell<HashSet<(*const Program, FunctionId)>>,
}

/// Bounds on one call of `function`, which must be callable.
pub fn bounds_of(vm: &mut Vm, function: Value) -> Outcome<Bounds> {
    let mut bounds = surveying(vm, |survey| {
        let mut analysis = Analysis::new(survey);
        let (function, this) = match function.downcast::<Method>().filter(|method| takes_this(method.function)) {
            Some(method) => (method.function, Some(analysis.value_of(survey.held(method.receiver, None)))),
            None => (function, None),
        };
        let callee = analysis.value_of(survey.held(function, None));
        vec![analysis.bounds(callee, this)]
    })?;
    Ok(bounds.remove(0))
}

/// Bounds on the functions that `unit` declares, and on the members of its top-level classes, with their names. Nothing
/// runs, but its names are declared.
pub fn declared_bounds(vm: &mut Vm, unit: Gc<Unit>) -> Outcome<Vec<(String, Bounds)>> {
    let (functions, mut names) = (vm.declare_without_running(unit)?, Vec::new());
    let bounds = surveying(vm, |survey| {
        let mut analysis = Analysis::new(survey);
        survey.note_unit(unit);
        analysis.declare(unit.get().program());
        let function = |closure: Closure| value::Value::Function(Callable::Existing(survey.handle(closure.into())));
        let mut entries: Vec<_> = functions.iter().map(|&closure| (function(closure), None)).collect();
        entries.extend(analysis.declared_members(unit.get().program()));
        names = entries.iter().map(|&(function, _)| analysis.label(function)).collect();
        entries.into_iter().map(|(function, this)| analysis.bounds(function, this)).collect()
    })?;
    Ok(names.into_iter().zip(bounds).collect())
}

/// Runs `analyse`, and readies the VM for the calls that it has bounded.
fn surveying(vm: &mut Vm, mut analyse: impl FnMut(&Survey) -> Vec<Bounds>) -> Outcome<Vec<Bounds>> {
    vm.holding_collection(|vm| {
        let survey = Survey {
            vm: RefCell::new(vm),
            values: RefCell::default(),
            handles: RefCell::default(),
            units: RefCell::default(),
            noted: RefCell::default(),
        };
        let mut all = analyse(&survey);
        // The first time, a module's value may have been taken from one of two units before the other was met.
        if survey.units.borrow().iter().any(|unit| survey.unit_of(unit.program()).is_none()) {
            all = analyse(&survey);
        }
        let Survey { vm, units, noted, .. } = survey;
        let (vm, mut unprepared) = (vm.into_inner(), Some(noted.into_inner()));
        for bounds in &mut all {
            if let (Ok(heap_bytes), Ok(frames)) = (&mut bounds.heap_bytes, &bounds.call_depth) {
                let memory = vm.heap.memory();
                let _unlimited = memory.unlimited();
                unprepared.take().map_or(Ok(()), |noted| vm.prepare_functions(&units.borrow(), noted))?;
                let stack_bytes = vm.promise_stack(*frames, bounds.stack_values)?;
                *heap_bytes = heap_bytes.saturating_add(stack_bytes).min(Vm::UNLIMITED - 1);
            }
        }
        Ok(all)
    })
}

impl Survey<'_> {
    fn note_unit(&self, unit: Gc<Unit>) {
        let mut units = self.units.borrow_mut();
        if !units.contains(&unit) {
            units.push(unit);
        }
    }

    /// The unit of `program`, unless the analysis has met two.
    fn unit_of(&self, program: &Program) -> Option<Gc<Unit>> {
        let units = self.units.borrow();
        let mut loaded = units.iter().copied().filter(|unit| std::ptr::eq(unit.program(), program));
        loaded.next().filter(|_| loaded.next().is_none())
    }

    /// `unit` is that of the code which holds the value.
    fn held(&self, value: Value, unit: Option<Gc<Unit>>) -> Held {
        let is_frozen = self.vm.borrow().is_frozen(value);
        match value.view() {
            View::Number(number) => Held::Number(number),
            View::String(string) => Held::String { bytes: string.len() as u64 },
            View::Null | View::Bool(_) | View::Variant(_) => Held::Simple { truth: value.is_truthy() },
            _ if value.downcast::<Class>().is_some() => Held::Class(self.handle(value)),
            _ if let Some(version) = ClassVersion::of(value) => Held::Instance(self.handle(version.class.into())),
            _ if let Some(range) = value.downcast::<Range>() => Held::Range([range.start(), range.end(), range.step()]),
            _ if let Some(list) = value.as_list().filter(|_| is_frozen) => {
                Held::FrozenList { items: list.len() as u64 }
            }
            _ if value.as_map().is_some() && (is_frozen || unit.is_some_and(|unit| self.is_module(unit, value))) => {
                Held::Namespace { handle: self.handle(value), is_frozen }
            }
            _ if value.downcast::<Method>().is_some() => Held::Unknown,
            _ if self.vm.borrow().is_callable(value) => Held::Function(self.handle(value)),
            _ => Held::Unknown,
        }
    }

    fn is_module(&self, unit: Gc<Unit>, value: Value) -> bool {
        self.vm.borrow_mut().is_value_of_module(unit, value)
    }

    fn handle(&self, value: Value) -> Handle {
        *self.handles.borrow_mut().entry(value.bits()).or_insert_with(|| {
            let mut values = self.values.borrow_mut();
            values.push(value);
            Handle(values.len() - 1)
        })
    }

    /// A global that cannot be made, for lack of memory, is as good as unknown. So is one of a program that the
    /// analysis has met in two environments.
    fn global(&self, program: &Program, name: &[u8]) -> Option<Gc<Global>> {
        let units = self.units.borrow();
        let mut homes = units.iter().filter(|unit| std::ptr::eq(unit.program(), program)).map(|unit| unit.environment);
        let environment = homes.next().filter(|&first| homes.all(|other| other == first))?;
        self.vm.borrow_mut().find_global_in(environment, name).ok().flatten()
    }

    fn script(&self, closure: Closure) -> Overload<'_> {
        let function = Function::of(closure);
        self.note_unit(function.unit);
        let described = |index: usize| function.source().debug.as_ref().map(|debug| debug.captures[index]);
        let captures = closure.captures().iter().enumerate().map(|(index, &value)| {
            // A constant is null until its declaration has run.
            let content = Reference::of(value).and_then(|place| place.content()).filter(|content| !content.is_null());
            match content.filter(|_| described(index).is_some_and(|captured| captured.is_constant)) {
                Some(content) => Held::ConstantCell(Box::new(self.held(content, Some(function.unit)))),
                None => self.held(value, Some(function.unit)),
            }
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
    fn callee(&self, program: &Program, name: &[u8], arguments: usize) -> Option<Handle> {
        let global = self.global(program, name)?;
        let native = || OverloadSet::select(global.natives(), arguments).filter(|_| global.variable().is_none());
        OverloadSet::select(global.functions(), arguments).or_else(native).map(|function| self.handle(function))
    }

    fn function(&self, program: &Program, name: &[u8]) -> Option<Handle> {
        let global = self.global(program, name).filter(|global| global.variable().is_none())?;
        global.value().map(|function| self.handle(function))
    }

    fn constant(&self, program: &Program, name: StringId) -> Option<Held> {
        let unit = self.unit_of(program)?;
        let value = self.vm.borrow_mut().unassignable_global(unit, name)?;
        Some(self.held(value, Some(unit)))
    }

    fn entry(&self, namespace: Handle, name: &[u8]) -> Held {
        let value = self.values.borrow()[namespace.0].as_map().and_then(|map| map.get_text(name));
        value.map_or(Held::Unknown, |value| self.held(value, None))
    }

    fn core_function(&self, name: &[u8]) -> Option<Handle> {
        let function = self.vm.borrow_mut().prepare_core_method(name)?;
        Some(self.handle(function))
    }

    fn classes(&self) -> Vec<ClassFacts> {
        let classes: Vec<_> = self.vm.borrow().classes().collect();
        let describe = |class: Gc<Class>| {
            let version = class.version();
            let initialisers = version.initialisers.iter().map(|it| (!it.is_null()).then(|| self.handle(it)));
            let functions = |are_methods: bool| {
                let chosen = version.functions().filter(|&(_, function)| takes_this(function) == are_methods);
                chosen.map(|(name, function)| (name.bytes().to_vec(), self.handle(function))).collect()
            };
            ClassFacts {
                handle: self.handle(class.into()),
                base: version.declaration.base.map(|base| self.handle(base.into())),
                fields: version.ty.member_names().map(|name| name.bytes().to_vec()).zip(initialisers).collect(),
                methods: functions(true),
                statics: functions(false),
            }
        };
        classes.into_iter().map(describe).collect()
    }

    fn overloads(&self, handle: Handle) -> Vec<Overload<'_>> {
        let set = self.values.borrow()[handle.0];
        let fallback = set.downcast::<OverloadSet>().map(|overloads| overloads.fallback());
        let versions = |member| self.vm.borrow().versions_of(member);
        let continued = |member| stdlib::script_function_of(&mut self.vm.borrow_mut(), member).unwrap_or(member);
        let overload = |member: Value| match member.as_closure() {
            Some(closure) => Some(self.script(closure)),
            None => member.downcast::<Native>().map(|native| self.native(&native)),
        };
        OverloadSet::members_of(set).chain(fallback).flat_map(versions).map(continued).filter_map(overload).collect()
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

    fn longest_container(&self) -> Option<u64> {
        self.vm.borrow().longest_container().map(|items| items as u64)
    }

    fn traits(&self) -> Traits {
        self.vm.borrow().traits_of_programs()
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

/// A message, a value and a file, in a map whose keys may be new to the VM. A trace has a map and two names for each frame.
fn caught_error_bytes(message: usize, has_trace: bool) -> usize {
    const KEYS: usize = 5;
    let (name, map) = (Heap::footprint(Str::size(LONGEST_NAME_IN_TRACE)), Heap::footprint(Map::size(KEYS)));
    let new_keys = key_set_bytes(KEYS) + KEYS * Heap::footprint(Str::size(8)) + map + Map::dictionary_size(64);
    let frames = CAUGHT_FRAMES as usize;
    let trace = if has_trace { list_bytes(frames) + frames * (map + 2 * name) + 2 * new_keys } else { 0 };
    2 * Heap::footprint(Str::size(message)) + name + map + new_keys + trace
}

fn bytes(allocation: Allocation) -> usize {
    // No string is longer and no program holds more, so none of the sums overflows. With 32-bit addresses they would,
    // so there a larger count is given the one bound that is sure: all of memory.
    const LARGEST_COUNT: u64 = if usize::BITS > 32 { Str::MAX_BYTES as u64 } else { 1 << 24 };
    let is_too_large = std::cell::Cell::new(false);
    let count = |count: u64| {
        is_too_large.set(is_too_large.get() || usize::BITS <= 32 && count > LARGEST_COUNT);
        count.min(LARGEST_COUNT) as usize
    };
    let bytes = match allocation {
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
        Allocation::Range => Heap::footprint(Gc::<Range>::SIZE),
        Allocation::BoundMethod => Heap::footprint(Gc::<Method>::SIZE),
        Allocation::Walk => Heap::footprint(Walk::FOOTPRINT),
        Allocation::TextBuffer => footprint::TEXT_BUFFER,
        Allocation::CaughtError { message, has_trace } => caught_error_bytes(count(message), has_trace),
        Allocation::Joined { bytes } => Str::joined_footprint(count(bytes)),
    };
    if is_too_large.get() { usize::MAX } else { bytes }
}
