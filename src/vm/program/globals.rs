//! The global scope.
//!
//! One name can stand for a variable, declared functions, natives, a struct and an enum all at once. Execution code
//! holds the address of a name's [`Global`].

use std::cell::Cell;

use hashbrown::HashTable;

use crate::bytecode::{Passed, TypeKind};
use crate::heap::{Allocated, AllocatorRef, Closure, Gc, HeapVec, Key, Managed, Map, Marker, Static, Str, Type, Value};
use crate::support::private_names::Private;
use crate::vm::control::catching;
use crate::vm::control::continuation;
use crate::vm::control::{error_maps, fiber, preempt};
use crate::vm::{Fault, Function, Native, Outcome, OverloadSet, Unit, Vm};

/// Core natives as static data. A VM looks a name up here when it first meets it.
pub struct Library {
    pub natives: &'static [&'static [Static<Native>]],
    /// Global maps of natives.
    pub modules: &'static [(&'static str, &'static [Static<Native>])],
}

/// What every VM has, whatever its library.
static CONTROL: Library = Library {
    natives: &[&catching::PCALL, &error_maps::RETHROW],
    modules: &[("Cont", &continuation::CONT), ("Fiber", &fiber::FIBER), ("Preempt", &preempt::PREEMPT)],
};

/// The table marks these fields as roots, so storing in them needs no barrier.
#[repr(C)]
pub struct Global {
    /// [`Value::UNDEFINED`] until it exists. It may hold a reference.
    pub(in crate::vm) variable: Cell<Value>,
    /// These two are each a set: null, one function or an overload set.
    pub(in crate::vm) functions: Cell<Value>,
    pub(in crate::vm) natives: Cell<Value>,
    /// The latest struct or enum, and the latest of the other kind.
    pub(in crate::vm) types: [Cell<Option<Gc<Type>>>; 2],
    pub name: Str,
    /// Some call of it may be linked.
    pub(super) linked: Cell<bool>,
}

impl Managed for Global {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.name);
    }
}

impl Global {
    /// What the variable holds, which may be a reference.
    #[inline]
    pub fn variable(&self) -> Option<Value> {
        Some(self.variable.get()).filter(|&value| value != Value::UNDEFINED)
    }

    /// The declared functions: null, one function or an overload set.
    #[inline(always)]
    pub fn functions(&self) -> Value {
        self.functions.get()
    }

    /// As [`Self::functions`], for the natives.
    #[inline(always)]
    pub fn natives(&self) -> Value {
        self.natives.get()
    }

    /// The declared functions, then the natives.
    pub fn overloads(&self) -> impl Iterator<Item = Value> + use<> {
        OverloadSet::members_of(self.functions.get()).chain(OverloadSet::members_of(self.natives.get()))
    }

    /// What the name is as a value, without reading through a reference.
    #[inline]
    pub fn value(&self) -> Option<Value> {
        self.variable().or_else(|| [self.functions.get(), self.natives.get()].into_iter().find(|set| !set.is_null()))
    }

    pub fn ty(&self, kind: TypeKind) -> Option<Gc<Type>> {
        self.types.iter().filter_map(Cell::get).find(|ty| ty.is_enum() == (kind == TypeKind::Enum))
    }

    pub fn latest_type(&self) -> Option<Gc<Type>> {
        self.types[0].get()
    }

    fn declare_type(&self, ty: Gc<Type>) {
        if let Some(other) = self.types[0].replace(Some(ty)).filter(|old| old.is_enum() != ty.is_enum()) {
            self.types[1].set(Some(other));
        }
    }

    fn contents(&self) -> impl Iterator<Item = Value> {
        let sets = [self.functions.get(), self.natives.get()].into_iter().filter(|set| !set.is_null());
        self.variable().into_iter().chain(sets).chain(self.types.iter().filter_map(|ty| ty.get().map(Value::from)))
    }
}

/// What every name stood for at one time, apart from natives.
pub(in crate::vm) struct Bindings(HeapVec<Binding>);

struct Binding {
    global: Gc<Global>,
    variable: Value,
    functions: Value,
    types: [Option<Gc<Type>>; 2],
}

impl Bindings {
    pub fn trace(&self, marker: &mut Marker) {
        for binding in self.0.iter() {
            marker.mark_all(&[binding.global.into(), binding.functions]);
            binding.types.iter().flatten().for_each(|&ty| marker.mark(ty));
            if binding.variable != Value::UNDEFINED {
                marker.mark(binding.variable);
            }
        }
    }
}

impl Binding {
    fn restore(&self) {
        self.global.variable.set(self.variable);
        self.global.functions.set(self.functions);
        self.global.types.iter().zip(self.types).for_each(|(place, ty)| place.set(ty));
    }
}

const GUESSES: usize = 16;

pub(super) struct Globals {
    /// A name that stands for nothing stays only while code mentions it.
    table: HashTable<Gc<Global>, AllocatorRef>,
    /// What the host last called by a name at some address. It keeps nothing alive.
    guesses: [Option<Gc<Global>>; GUESSES],
}

/// The table takes its tags from the top bits and its positions from the bottom ones.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Globals {
    pub fn new(memory: AllocatorRef) -> Self {
        Self { table: HashTable::new_in(memory), guesses: [None; GUESSES] }
    }

    pub fn trace(&self, marker: &mut Marker) {
        for &global in &self.table {
            for value in global.contents() {
                marker.mark(global);
                marker.mark(value);
            }
        }
    }

    #[inline(always)]
    pub fn guess(&mut self, address: usize) -> &mut Option<Gc<Global>> {
        &mut self.guesses[(spread(address as u32) >> 32) as usize % GUESSES]
    }

    pub fn forget_unmarked(&mut self) {
        self.guesses = self.guesses.map(|guess| guess.filter(|&global| Value::from(global).is_marked()));
        self.table.retain(|&mut global| Value::from(global).is_marked());
    }
}

impl Vm {
    /// The global of this name, if the VM has met it.
    #[inline]
    pub fn known_global(&self, name: &[u8]) -> Option<Gc<Global>> {
        self.program.globals.table.find(spread(Str::hash_of(name)), |global| global.name.bytes() == name).copied()
    }

    pub fn known_globals(&self) -> impl Iterator<Item = Gc<Global>> {
        self.program.globals.table.iter().copied()
    }

    fn libraries(&self) -> impl Iterator<Item = &'static Library> + use<> {
        [self.services.library, &CONTROL].into_iter()
    }

    pub fn core_natives(&self) -> impl Iterator<Item = Gc<Native>> + use<> {
        self.libraries().flat_map(|library| library.natives).copied().flatten().map(Static::handle)
    }

    /// The names that the core library defines, some more than once.
    pub fn core_names(&self) -> impl Iterator<Item = &'static [u8]> + use<> {
        let modules = self.libraries().flat_map(|library| library.modules).map(|(name, _)| name.as_bytes());
        self.core_natives().map(|native| native.get().name()).chain(modules)
    }

    /// The global of this name if it stands for anything, or the VM has met it.
    pub fn find_global(&mut self, name: &[u8]) -> Allocated<Option<Gc<Global>>> {
        match self.known_global(name) {
            None if self.core_names().any(|core| core == name) => self.global(name).map(Some),
            known => Ok(known),
        }
    }

    /// The global of this name, made if need be. The memory limit does not apply: only code and hosts name globals.
    pub fn global(&mut self, name: &[u8]) -> Allocated<Gc<Global>> {
        if let Some(known) = self.known_global(name) {
            return Ok(known);
        }
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let mut natives = Value::NULL;
        for native in self.core_natives().filter(|native| native.name() == name) {
            natives = OverloadSet::with(&mut self.heap, natives, native.into())?;
        }
        let module = self.libraries().flat_map(|library| library.modules).find(|module| module.0.as_bytes() == name);
        let variable = module.map_or(Ok(Value::UNDEFINED), |module| self.module_map(module.1))?;
        let name = Str::new(&mut self.heap, name)?;
        let global = self.heap.boxed(Global {
            variable: variable.into(),
            functions: Value::NULL.into(),
            natives: natives.into(),
            types: Default::default(),
            name,
            linked: false.into(),
        })?;
        let hash = |global: &Gc<Global>| spread(global.name.hash());
        self.program.globals.table.try_reserve(1, hash)?;
        self.program.globals.table.insert_unique(hash(&global), global, hash);
        Ok(global)
    }

    /// A map of natives by their names.
    pub fn module_map(&mut self, natives: &'static [Static<Native>]) -> Allocated<Value> {
        let heap = &mut self.heap;
        let map = Map::with_capacity(heap, natives.len())?;
        for native in natives.iter().map(Static::handle) {
            let key = Key::of_string(Str::new(heap, native.name())?);
            let set = OverloadSet::with(heap, map.get(key).unwrap_or(Value::NULL), native.into())?;
            map.set_named(heap, key, set)?;
        }
        Ok(map.into())
    }

    pub fn global_type(&self, name: &[u8], kind: TypeKind) -> Option<Gc<Type>> {
        self.known_global(name)?.ty(kind)
    }

    /// Creates or rebinds the variable.
    #[inline]
    pub fn define_variable(&mut self, global: Gc<Global>, value: Value) {
        if global.variable.replace(value) == Value::UNDEFINED {
            self.calls_changed(global);
        }
    }

    /// Adds a global native, in place of any of its name and arity.
    pub fn define_native(&mut self, native: Gc<Native>) -> Allocated<()> {
        let global = self.global(native.name())?;
        global.natives.set(OverloadSet::with(&mut self.heap, global.natives.get(), native.into())?);
        self.calls_changed(global);
        Ok(())
    }

    /// Declares a unit's types and functions, and returns its top level. The memory limit does not apply.
    pub(in crate::vm) fn declare_unit(&mut self, unit: Gc<Unit>) -> Allocated<Closure> {
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        for ty in unit.get().global_types() {
            self.global(ty.name.bytes())?.declare_type(ty);
        }
        for &id in &unit.get().program().declarations {
            let closure = self.unit_closure(unit, id)?;
            Function::of(closure).is_global.set(true);
            let global = self.global(Function::of(closure).name().unwrap_or_default())?;
            global.functions.set(OverloadSet::with(&mut self.heap, global.functions.get(), closure.into())?);
            self.calls_changed(global);
        }
        self.unit_closure(unit, unit.program().main)
    }

    pub(in crate::vm) fn save_bindings(&mut self) -> Allocated<Bindings> {
        // The library's maps are variables that appear when first named, and must not seem new.
        for (name, _) in self.libraries().flat_map(|library| library.modules) {
            self.global(name.as_bytes())?;
        }
        let mut bindings = self.heap.vector();
        for global in self.known_globals() {
            let (variable, functions) = (global.variable.get(), global.functions.get());
            bindings.push(Binding { global, variable, functions, types: global.types.each_ref().map(Cell::get) })?;
        }
        Ok(Bindings(bindings))
    }

    pub(in crate::vm) fn restore_bindings(&mut self, bindings: &Bindings) {
        for global in self.known_globals() {
            Binding { global, variable: Value::UNDEFINED, functions: Value::NULL, types: [None; 2] }.restore();
        }
        bindings.0.iter().for_each(Binding::restore);
        self.unlink_calls();
    }

    /// The global as a value, read through.
    #[inline]
    pub(in crate::vm) fn read_global(&mut self, global: Gc<Global>) -> Outcome {
        match global.value() {
            Some(value) => self.load(value),
            None => Err(self.undefined(global)),
        }
    }

    #[cold]
    pub(in crate::vm) fn undefined(&mut self, global: Gc<Global>) -> Fault {
        let name = global.name.quoted();
        if let Some(Private::Value(path)) = Private::parse(name.as_bytes()) {
            let path = String::from_utf8_lossy(&path);
            return self.error(format_args!("The module '{path}' has not run yet, so its value is undefined"));
        }
        if global.value().is_some() {
            return self
                .error(format_args!("Undefined variable '{name}': a function declaration cannot be assigned to"));
        }
        self.error(format_args!("Undefined name '{name}'"))
    }

    /// What a call of the global finds for `count` arguments, or for a spread if there is no count.
    #[inline]
    pub fn find_callee(&mut self, global: Gc<Global>, count: Option<usize>) -> Outcome<Option<Value>> {
        let select =
            |set: Value| count.map_or((!set.is_null()).then_some(set), |count| OverloadSet::select(set, count));
        if let Some(function) = select(global.functions.get()) {
            return Ok(Some(function));
        }
        let variable = self.load(global.variable().unwrap_or(Value::NULL))?;
        Ok(if self.is_callable(variable) { Some(variable) } else { select(global.natives.get()) })
    }

    #[inline]
    pub(in crate::vm) fn callee_of(&mut self, global: Gc<Global>, count: Option<usize>, passed: Passed) -> Outcome {
        self.find_callee(global, count)?.ok_or_else(|| self.no_callee(global, count.unwrap_or(0), passed))
    }

    #[inline]
    pub(in crate::vm) fn callee_named(&mut self, name: &[u8], count: usize) -> Outcome {
        let global = self.known_global(name).map_or_else(|| self.global(name), Ok)?;
        self.callee_of(global, Some(count), Passed::Nothing)
    }

    #[cold]
    fn no_callee(&mut self, global: Gc<Global>, count: usize, passed: Passed) -> Fault {
        let name = global.name.quoted();
        let given = crate::vm::Arity::exactly(count);
        let mut arities = global.overloads().filter_map(crate::vm::Arity::of);
        match (arities.next(), arities.next()) {
            _ if passed == Passed::Variable || global.variable().is_some() => {
                self.error(format_args!("'{name}' is not a function"))
            }
            (Some(only), None) if passed == Passed::Nothing => {
                self.error(format_args!("{name}() takes {only}, not {count}"))
            }
            (None, _) if passed == Passed::Nothing => self.error(format_args!("Undefined function '{name}'")),
            _ => self.error(format_args!("No {name}() takes {given}")),
        }
    }
}
