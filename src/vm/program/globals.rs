//! The globals of an environment.
//!
//! One name can stand for a variable, declared functions, natives, a struct and an enum all at once. Execution code
//! holds the address of a name's [`Global`]. Natives are the VM's, and only main's globals hold them.

use std::cell::Cell;

use hashbrown::HashTable;

use crate::bytecode::{Fingerprint, Passed, StringId, TypeKind};
use crate::heap::{Allocated, AllocatorRef, Closure, Gc, HeapVec, Key, Managed, Map, Marker, Static, Str, Type, Value};
use crate::support::private_names::Private;
use crate::vm::control::catching;
use crate::vm::control::continuation;
use crate::vm::control::{error_maps, fiber, preempt};
use crate::vm::{Environment, Fault, Function, Native, Outcome, OverloadSet, Unit, Vm};

type Draw = fn(&mut Vm, Option<Gc<Environment>>) -> f64;

/// Core natives as static data. A VM looks a name up here when it first meets it.
pub struct Library {
    pub natives: &'static [&'static [Static<Native>]],
    /// Global maps of natives.
    pub modules: &'static [(&'static str, &'static [Static<Native>])],
    pub constants: &'static [(&'static str, f64)],
    /// The members of modules that are not natives.
    pub members: &'static [&'static Static<crate::vm::Constant>],
    /// Modules that must be granted, each with the name of its permission.
    pub withheld: &'static [(&'static str, &'static str)],
    /// What `random()` gives to a function of this environment, for compiled code.
    pub draw: Option<Draw>,
}

/// The maps of the first release. Scripts that were written for it may use the name of any other as their own.
pub(super) const FIRST_NAMESPACES: [&[u8]; 3] = [b"Cont", b"GC", b"Preempt"];

/// These act on the whole VM, so no environment but main has them.
const MAINS_NAMESPACES: [&[u8]; 2] = [b"GC", b"Preempt"];

/// What every VM has, whatever its library.
static CONTROL: Library = Library {
    natives: &[&catching::PCALL, &error_maps::RETHROW],
    modules: &[("Cont", &continuation::CONT), ("Fiber", &fiber::FIBER), ("Preempt", &preempt::PREEMPT)],
    ..Library::EMPTY
};

/// [`Globals::trace`] marks these fields as roots, so storing in them needs no barrier. A private one gets it
/// anyway where it is defined, since the check of barriers cannot tell it from other objects.
#[repr(C)]
pub struct Global {
    /// [`Value::UNDEFINED`] until it exists. It may hold a reference.
    pub(in crate::vm) variable: Cell<Value>,
    pub(super) kind: Cell<VariableKind>,
    /// Some call of it may be linked.
    pub(super) linked: Cell<bool>,
    /// It is in no table, and so keeps its contents alive only while it is itself.
    pub(super) is_private: bool,
    /// It is main's, and no environment inherits it: it has been a namespace of the library, or its name is private.
    pub(super) is_withheld: Cell<bool>,
    has_fingerprint: Cell<bool>,
    /// A set: null, one function or an overload set.
    pub(in crate::vm) functions: Cell<Value>,
    /// In main, the set of natives. In the table of another environment, main's global of this name, which has them.
    pub(super) shared: Cell<Value>,
    /// A set: what the name was defined as before a reload made a variable of its functions, or the reverse. It serves
    /// the calls that nothing else accepts.
    pub(super) superseded: Cell<Value>,
    /// The latest struct or enum, and the latest of the other kind.
    pub(in crate::vm) types: [Cell<Option<Gc<Type>>>; 2],
    pub name: Str,
    /// Of a constant's initialiser. An `Option` would put every global in the next size of cell.
    fingerprint: Cell<Fingerprint>,
    environment: Option<Gc<Environment>>,
}

/// Constants come last.
#[derive(Clone, Copy, PartialEq)]
#[repr(u8)]
pub(super) enum VariableKind {
    Assignable,
    /// This and [`Self::LibraryConstant`] give way to any other definition of the name.
    LibraryNamespace,
    LibraryConstant,
    Constant,
}

impl Managed for Global {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.name);
        if let Some(environment) = self.environment {
            marker.mark_all(&[environment.into(), self.shared.get()]);
        }
        // Stores need no barrier, as the roots include the contents of each global that is marked.
        if self.is_private && !marker.is_checking() {
            self.contents().for_each(|value| marker.mark(value));
        }
    }
}

impl Global {
    #[cfg(jit)]
    pub(in crate::vm) const KIND: usize = std::mem::offset_of!(Self, kind);
    #[cfg(jit)]
    pub(in crate::vm) const LEAST_CONSTANT_KIND: u8 = VariableKind::LibraryConstant as u8;

    /// What the variable holds, which may be a reference.
    #[inline]
    pub fn variable(&self) -> Option<Value> {
        Some(self.variable.get()).filter(|&value| value != Value::UNDEFINED)
    }

    /// Whether assigning the variable is an error.
    #[inline(always)]
    pub fn is_constant(&self) -> bool {
        matches!(self.kind.get(), VariableKind::Constant | VariableKind::LibraryConstant)
    }

    #[inline(always)]
    pub(in crate::vm) fn has_superseded(&self) -> bool {
        !self.superseded.get().is_null()
    }

    /// The declared functions: null, one function or an overload set.
    #[inline(always)]
    pub fn functions(&self) -> Value {
        self.functions.get()
    }

    /// As [`Self::functions`], for the natives. A global that [inherits](Self::inherited) has none, since main's
    /// functions and variable come before them.
    #[inline(always)]
    pub fn natives(&self) -> Value {
        #[inline(never)]
        fn through_main(global: &Global) -> Value {
            global.in_main().filter(|_| global.inherited().is_none()).map_or(Value::NULL, |it| it.shared.get())
        }
        if self.environment.is_none() { self.shared.get() } else { through_main(self) }
    }

    pub fn environment(&self) -> Option<Gc<Environment>> {
        self.environment
    }

    /// Main's global of this name, for one in the table of another environment.
    #[inline]
    pub(super) fn in_main(&self) -> Option<Gc<Self>> {
        self.environment.and_then(|_| self.shared.get().downcast())
    }

    pub(super) fn is_withheld(&self) -> bool {
        self.is_withheld.get()
    }

    /// Whether it stands for anything but natives.
    pub fn is_declared(&self) -> bool {
        self.variable().is_some()
            || !self.functions().is_null()
            || self.has_superseded()
            || self.latest_type().is_some()
    }

    pub(super) fn fingerprint(&self) -> Option<Fingerprint> {
        self.has_fingerprint.get().then(|| self.fingerprint.get())
    }

    pub(super) fn set_fingerprint(&self, fingerprint: Option<Fingerprint>) {
        self.has_fingerprint.set(fingerprint.is_some());
        self.fingerprint.set(fingerprint.unwrap_or(Fingerprint(0)));
    }

    /// The declared functions, then the natives.
    pub fn overloads(&self) -> impl Iterator<Item = Value> + use<> {
        OverloadSet::members_of(self.functions.get()).chain(OverloadSet::members_of(self.natives()))
    }

    /// What the name is as a value, without reading through a reference.
    #[inline]
    pub fn value(&self) -> Option<Value> {
        self.variable().or_else(|| [self.functions.get(), self.natives()].into_iter().find(|set| !set.is_null()))
    }

    pub fn ty(&self, kind: TypeKind) -> Option<Gc<Type>> {
        self.types.iter().filter_map(Cell::get).find(|ty| ty.is_enum() == (kind == TypeKind::Enum))
    }

    pub fn latest_type(&self) -> Option<Gc<Type>> {
        self.types[0].get()
    }

    /// Lets a function that the host or a script defines be what the name means.
    pub(super) fn drop_library_variable(&self) {
        if let VariableKind::LibraryNamespace | VariableKind::LibraryConstant = self.kind.get() {
            self.kind.set(VariableKind::Assignable);
            self.variable.set(Value::UNDEFINED);
        }
    }

    fn declare_type(&self, ty: Gc<Type>) {
        if let Some(other) = self.types[0].replace(Some(ty)).filter(|old| old.is_enum() != ty.is_enum()) {
            self.types[1].set(Some(other));
        }
    }

    fn contents(&self) -> impl Iterator<Item = Value> {
        let natives = if self.environment.is_none() { self.shared.get() } else { Value::NULL };
        let sets = [self.functions.get(), natives, self.superseded.get()].into_iter().filter(|set| !set.is_null());
        self.variable().into_iter().chain(sets).chain(self.types.iter().filter_map(|ty| ty.get().map(Value::from)))
    }
}

/// What every name stood for at one time, apart from natives.
pub(super) struct SavedGlobals(HeapVec<SavedGlobal>);

struct SavedGlobal {
    global: Gc<Global>,
    variable: Value,
    kind: VariableKind,
    fingerprint: Option<Fingerprint>,
    functions: Value,
    superseded: Value,
    types: [Option<Gc<Type>>; 2],
}

impl SavedGlobals {
    pub fn trace(&self, marker: &mut Marker) {
        for saved in self.0.iter() {
            marker.mark_all(&[saved.global.into(), saved.functions, saved.superseded]);
            saved.types.iter().flatten().for_each(|&ty| marker.mark(ty));
            if saved.variable != Value::UNDEFINED {
                marker.mark(saved.variable);
            }
        }
    }
}

impl SavedGlobal {
    fn of(global: Gc<Global>) -> Self {
        Self {
            global,
            variable: global.variable.get(),
            kind: global.kind.get(),
            fingerprint: global.fingerprint(),
            functions: global.functions.get(),
            superseded: global.superseded.get(),
            types: global.types.each_ref().map(Cell::get),
        }
    }

    fn undefined(global: Gc<Global>) -> Self {
        let (variable, kind, null) = (Value::UNDEFINED, VariableKind::Assignable, Value::NULL);
        Self { global, variable, kind, fingerprint: None, functions: null, superseded: null, types: [None; 2] }
    }

    fn restore(&self) {
        let global = self.global;
        global.variable.set(self.variable);
        global.kind.set(self.kind);
        global.set_fingerprint(self.fingerprint);
        global.functions.set(self.functions);
        global.superseded.set(self.superseded);
        global.types.iter().zip(self.types).for_each(|(place, ty)| place.set(ty));
    }
}

pub(super) struct Globals {
    /// A name that stands for nothing stays only while code mentions it.
    table: HashTable<Gc<Global>, AllocatorRef>,
    /// Those with private names, which only units and module instances lead to. This keeps nothing alive.
    private: HeapVec<Gc<Global>>,
}

/// The table takes its tags from the top bits and its positions from the bottom ones.
#[inline]
pub(super) fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

fn hash(global: &Gc<Global>) -> u64 {
    spread(global.name.hash())
}

impl Globals {
    pub fn new(memory: AllocatorRef) -> Self {
        Self { table: HashTable::new_in(memory), private: HeapVec::new(memory) }
    }

    pub fn trace(&self, marker: &mut Marker) {
        for &global in &self.table {
            for value in global.contents() {
                marker.mark(global);
                marker.mark(value);
            }
        }
        // A private global that is not marked yet will be traced if it is reached. The others may have changed since.
        let reached = self.private.iter().filter(|&&global| Value::from(global).is_marked());
        reached.flat_map(|global| global.contents()).for_each(|value| marker.mark(value));
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Gc<Global>> {
        self.table.iter().chain(self.private.iter()).copied()
    }

    #[inline]
    fn find(&self, name: &[u8]) -> Option<Gc<Global>> {
        self.table.find(spread(Str::hash_of(name)), |global| global.name.bytes() == name).copied()
    }

    #[cfg(feature = "debugger")]
    pub fn named(&self) -> impl Iterator<Item = Gc<Global>> {
        self.table.iter().copied()
    }

    pub fn forget_unmarked(&mut self) {
        self.table.retain(|&mut global| Value::from(global).is_marked());
        // The capacity does not count the places of removed entries, but the size does.
        if super::is_sparse(self.table.len(), self.table.allocation_size() / (2 * size_of::<Gc<Global>>())) {
            let mut smaller = HashTable::new_in(*self.table.allocator());
            if smaller.try_reserve(self.table.len(), hash).is_ok() {
                self.table.drain().for_each(|global| _ = smaller.insert_unique(hash(&global), global, hash));
                self.table = smaller;
            }
        }
        self.private.retain(|&global| Value::from(global).is_marked());
        self.private.shrink_if_sparse();
    }
}

impl Vm {
    /// The global that gives a name its meaning in the selected environment, if the VM has met it. It may be main's.
    #[inline]
    pub fn known_global(&self, name: &[u8]) -> Option<Gc<Global>> {
        match self.selected_environment() {
            None => self.program.main.globals.find(name),
            selected => match self.own_global(selected, name) {
                Some(own) => Some(Global::source(own)),
                None => self.own_global(None, name).filter(|in_main| !in_main.is_withheld()),
            },
        }
    }

    /// An environment's own global of this name, if it has met it.
    #[inline]
    pub fn own_global(&self, environment: Option<Gc<Environment>>, name: &[u8]) -> Option<Gc<Global>> {
        self.program.scope(environment).globals.find(name)
    }

    /// All that [`Self::known_global`] can give.
    pub fn known_globals(&self) -> impl Iterator<Item = Gc<Global>> {
        let selected = self.selected_environment();
        let own = self.program.scope(selected).globals.table.iter().map(|&own| Global::source(own));
        let in_main = selected.into_iter().flat_map(|_| &self.program.main.globals.table).copied();
        own.chain(in_main.filter(move |it| !it.is_withheld() && self.own_global(selected, it.name.bytes()).is_none()))
    }

    fn libraries(&self, environment: Option<Gc<Environment>>) -> impl Iterator<Item = &'static Library> + use<> {
        [self.services.library, &CONTROL].into_iter().chain(self.library_of(environment).granted())
    }

    /// The library's namespaces in an environment, each with its natives.
    pub(super) fn namespaces(
        &self,
        environment: Option<Gc<Environment>>,
    ) -> impl Iterator<Item = (&'static [u8], &'static [Static<Native>])> + use<> {
        let all = self.libraries(environment).flat_map(|library| library.modules);
        all.map(|&(name, natives)| (name.as_bytes(), natives))
            .filter(move |(name, _)| environment.is_none() || !MAINS_NAMESPACES.contains(name))
    }

    pub fn core_natives(&self) -> impl Iterator<Item = Gc<Native>> + use<> {
        self.libraries(None).flat_map(|library| library.natives).copied().flatten().map(Static::handle)
    }

    /// The names that the core library defines in the selected environment, some more than once.
    pub fn core_names(&self) -> impl Iterator<Item = &'static [u8]> + use<> {
        self.core_natives()
            .map(|native| native.get().name())
            .chain(self.core_variable_names(self.selected_environment()))
    }

    /// Whether the library gives the selected environment a module or a constant of this name.
    pub fn is_core_variable(&self, name: &[u8]) -> bool {
        let (environment, is_named) = (self.selected_environment(), |known: &str| known.as_bytes() == name);
        // The compiler asks this of every global, so most are ruled out in a plain loop.
        self.libraries(environment).any(|library| {
            library.modules.iter().any(|(known, _)| is_named(known))
                || library.constants.iter().any(|(known, _)| is_named(known))
        }) && self.core_variable_names(environment).any(|known| known == name)
    }

    fn core_variable_names(&self, environment: Option<Gc<Environment>>) -> impl Iterator<Item = &'static [u8]> + use<> {
        let constants = self.libraries(None).flat_map(|library| library.constants).map(|(name, _)| name.as_bytes());
        self.namespaces(environment).map(|(name, _)| name).chain(constants)
    }

    /// As [`Self::known_global`], but it also finds what the library defines.
    pub fn find_global(&mut self, name: &[u8]) -> Allocated<Option<Gc<Global>>> {
        self.find_global_in(self.selected_environment(), name)
    }

    pub fn find_global_in(
        &mut self,
        environment: Option<Gc<Environment>>,
        name: &[u8],
    ) -> Allocated<Option<Gc<Global>>> {
        if let Some(own) = self.own_global(environment, name) {
            return Ok(Some(Global::source(own)));
        }
        let exists = environment.is_some() && self.own_global(None, name).is_some()
            || self.core_natives().any(|native| native.name() == name)
            || self.core_variable_names(environment).any(|core| core == name);
        exists.then(|| self.global_in(environment, name).map(Global::source)).transpose()
    }

    /// The selected environment's own global of this name, made if need be.
    pub fn global(&mut self, name: &[u8]) -> Allocated<Gc<Global>> {
        self.global_in(self.selected_environment(), name)
    }

    /// The memory limit does not apply: only code and hosts name globals.
    pub fn global_in(&mut self, environment: Option<Gc<Environment>>, name: &[u8]) -> Allocated<Gc<Global>> {
        if let Some(known) = self.own_global(environment, name) {
            return Ok(known);
        }
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let global = if environment.is_none() {
            self.new_global_of_main(name)?
        } else {
            let in_main = self.global_in(None, name)?;
            let global = self.new_global(environment, in_main.name, false)?;
            global.shared.set(in_main.into());
            global
        };
        if let Some((_, natives)) = self.namespaces(environment).find(|namespace| namespace.0 == name) {
            let module = self.library_module(name, natives)?;
            self.define_namespace(global, module);
            if environment.is_none() && FIRST_NAMESPACES.contains(&name) {
                global.kind.set(VariableKind::Assignable);
            }
        }
        let table = &mut self.program.scope_mut(environment).globals.table;
        table.try_reserve(1, hash)?;
        table.insert_unique(hash(&global), global, hash);
        Ok(global)
    }

    /// It has the library's natives and constant of that name.
    fn new_global_of_main(&mut self, name: &[u8]) -> Allocated<Gc<Global>> {
        let mut natives = Value::NULL;
        for native in self.core_natives().filter(|native| native.name() == name) {
            natives = OverloadSet::with(&mut self.heap, natives, native.into())?;
        }
        let text = Str::new(&mut self.heap, name)?;
        let global = self.new_global(None, text, false)?;
        global.shared.set(natives);
        global.is_withheld.set(Private::is_private(name));
        let mut constants = self.libraries(None).flat_map(|library| library.constants);
        if let Some(&(_, number)) = constants.find(|constant| constant.0.as_bytes() == name) {
            global.variable.set(number.into());
            global.kind.set(VariableKind::LibraryConstant);
        }
        Ok(global)
    }

    /// A global that is in no table.
    pub(super) fn private_global(
        &mut self,
        environment: Option<Gc<Environment>>,
        name: &[u8],
    ) -> Allocated<Gc<Global>> {
        let name = Str::new(&mut self.heap, name)?;
        let global = self.new_global(environment, name, true)?;
        self.program.scope_mut(environment).globals.private.push(global).map(|()| global)
    }

    fn new_global(
        &mut self,
        environment: Option<Gc<Environment>>,
        name: Str,
        is_private: bool,
    ) -> Allocated<Gc<Global>> {
        self.heap.boxed(Global {
            variable: Value::UNDEFINED.into(),
            kind: VariableKind::Assignable.into(),
            linked: false.into(),
            is_private,
            is_withheld: false.into(),
            has_fingerprint: false.into(),
            functions: Value::NULL.into(),
            shared: Value::NULL.into(),
            superseded: Value::NULL.into(),
            types: Default::default(),
            name,
            fingerprint: Fingerprint(0).into(),
            environment,
        })
    }

    /// A map of natives by their names.
    pub fn module_map(&mut self, natives: &'static [Static<Native>]) -> Allocated<Value> {
        let heap = &mut self.heap;
        let map = Map::with_capacity(heap, natives.len())?;
        for native in natives.iter().map(Static::handle) {
            let key = Key::of_string(Str::new(heap, crate::vm::host::library::member_name(native.name()))?);
            let set = OverloadSet::with(heap, map.get(key).unwrap_or(Value::NULL), native.into())?;
            map.set_named(heap, key, set)?;
        }
        Ok(map.into())
    }

    pub fn global_type(&self, name: &[u8], kind: TypeKind) -> Option<Gc<Type>> {
        self.known_global(name)?.ty(kind)
    }

    /// Has a name stand for one of the library's modules.
    pub(in crate::vm) fn define_namespace(&mut self, global: Gc<Global>, module: Value) {
        self.define_module(global, module);
        global.kind.set(VariableKind::LibraryNamespace);
    }

    /// Makes a new map of natives the value of a global. Main's is its own to change, so no environment inherits that.
    /// Those of the others are frozen.
    pub fn define_module(&mut self, global: Gc<Global>, module: Value) {
        module.set_frozen(global.environment.is_some());
        global.is_withheld.set(global.environment.is_none());
        self.define_variable(global, module);
        self.calls_changed(global);
    }

    /// Creates or rebinds the variable, even if it was a constant.
    #[inline]
    pub fn define_variable(&mut self, global: Gc<Global>, value: Value) {
        self.make_assignable(global);
        if global.variable.replace(value) == Value::UNDEFINED {
            self.calls_changed(global);
        }
    }

    /// Compiled code may have taken a constant for its value.
    #[inline]
    pub(super) fn make_assignable(&mut self, global: Gc<Global>) {
        if global.is_constant() {
            self.calls_changed(global);
        }
        global.kind.set(VariableKind::Assignable);
    }

    /// As [`Self::define_variable`], for the host. It cannot replace a script's constant.
    #[inline]
    pub fn set_global(&mut self, global: Gc<Global>, value: Value) -> Outcome<()> {
        if global.kind.get() == VariableKind::Constant {
            return Err(self.cannot_assign_constant(global));
        }
        self.define_variable(global, value);
        Ok(())
    }

    #[cold]
    pub(in crate::vm) fn cannot_assign_constant(&mut self, global: Gc<Global>) -> Fault {
        self.error(format_args!("Cannot assign to the constant '{}'", global.name.quoted()))
    }

    /// Adds a global native, in place of any of its name and arity. It hides all that the library has gained under
    /// that name since the first release.
    pub fn define_native(&mut self, native: Gc<Native>) -> Allocated<()> {
        let global = self.global_in(None, native.name())?;
        global.shared.set(OverloadSet::with(&mut self.heap, global.shared.get(), native.into())?);
        global.drop_library_variable();
        self.calls_changed(global);
        Ok(())
    }

    /// Readies a unit's modules, declares its types and functions, and returns its top level. The memory limit does not
    /// apply. If memory is short, it can be done again.
    pub(in crate::vm) fn declare_unit(&mut self, unit: Gc<Unit>) -> Allocated<Closure> {
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        self.claim_instances(unit)?;
        self.declare_names(unit)?;
        self.unit_closure(unit, unit.program().main)
    }

    pub(super) fn declare_names(&mut self, unit: Gc<Unit>) -> Allocated<()> {
        for ty in unit.get().global_types() {
            let global = self.global_in(unit.environment, ty.name.bytes())?;
            if global.inherited().is_some() {
                self.calls_changed(global);
            }
            global.declare_type(ty);
        }
        let mut functions = self.heap.vector();
        for &id in &unit.get().program().declarations {
            let closure = self.unit_closure(unit, id)?;
            Function::of(closure).is_global.set(true);
            let global = self.global_in(unit.environment, Function::of(closure).name().unwrap_or_default())?;
            global.drop_library_variable();
            if unit.reload.get().is_null() {
                global.functions.set(OverloadSet::with(&mut self.heap, global.functions.get(), closure.into())?);
                self.calls_changed(global);
            } else {
                functions.push((global, closure))?;
            }
        }
        if unit.reload.get().is_null() { Ok(()) } else { self.redefine_names(unit, &mut functions) }
    }

    pub(super) fn save_globals(&mut self, unit: &Unit) -> Allocated<SavedGlobals> {
        let (program, environment) = (unit.program(), unit.environment);
        // The library's variables appear when first named. Those that the program may redefine must be saved too.
        let is_named =
            |name: &&[u8]| (0..program.strings.count()).any(|id| program.strings.get(id as StringId) == *name);
        self.core_variable_names(environment)
            .filter(is_named)
            .try_for_each(|name| self.global_in(environment, name).map(drop))?;
        let mut saved = self.heap.vector();
        self.program.scope(environment).globals.all().try_for_each(|global| saved.push(SavedGlobal::of(global)))?;
        Ok(SavedGlobals(saved))
    }

    pub(super) fn restore_globals(&mut self, environment: Option<Gc<Environment>>, saved: &SavedGlobals) {
        let is_core =
            |global: &Gc<Global>| self.core_variable_names(environment).any(|name| name == global.name.bytes());
        let added = self.program.scope(environment).globals.all().filter(|global| !is_core(global));
        added.for_each(|global| SavedGlobal::undefined(global).restore());
        saved.0.iter().for_each(SavedGlobal::restore);
        self.unlink_calls();
    }

    /// The global as a value, read through.
    #[inline]
    pub(in crate::vm) fn read_global(&mut self, global: Gc<Global>) -> Outcome {
        match global.value() {
            Some(value) => self.load(value),
            None if global.inherited().is_some() => self.read_inherited(global),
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
        if global.environment.is_some() && MAINS_NAMESPACES.contains(&name.as_bytes()) {
            return self.error(format_args!("Undefined name '{name}' (only the main environment has that module)"));
        }
        if let Some(permission) = self.permission_for(name.as_bytes()) {
            return self.error(format_args!("Undefined name '{name}' (that module needs the permission {permission})"));
        }
        self.error(format_args!("Undefined name '{name}'"))
    }

    /// What a call of the global finds for `count` arguments, or for a spread if there is no count.
    #[inline]
    pub fn find_callee(&mut self, global: Gc<Global>, count: Option<usize>) -> Outcome<Option<Value>> {
        let global = Global::source(global);
        let select =
            |set: Value| count.map_or((!set.is_null()).then_some(set), |count| OverloadSet::select(set, count));
        if let Some(function) = select(global.functions.get()) {
            return Ok(Some(function));
        }
        let variable = self.load(global.variable().unwrap_or(Value::NULL))?;
        let superseded = select(global.superseded.get());
        Ok(if !self.is_callable(variable) {
            select(global.natives()).or(superseded)
        } else {
            superseded.filter(|_| count.is_some_and(|count| !self.accepts(variable, count))).or(Some(variable))
        })
    }

    #[inline]
    pub(in crate::vm) fn callee_of(&mut self, global: Gc<Global>, count: Option<usize>, passed: Passed) -> Outcome {
        self.find_callee(global, count)?.ok_or_else(|| self.no_callee(global, count.unwrap_or(0), passed))
    }

    #[inline]
    pub(in crate::vm) fn callee_named(
        &mut self,
        environment: Option<Gc<Environment>>,
        name: &[u8],
        count: usize,
    ) -> Outcome {
        let global = self.own_global(environment, name).map_or_else(|| self.global_in(environment, name), Ok)?;
        self.callee_of(Global::source(global), Some(count), Passed::Nothing)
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
