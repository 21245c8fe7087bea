//! Globals, units and modules as a snapshot describes them, and putting one program in the place of another.

mod library;
mod replacing;

use std::sync::Arc;

use super::entries::Entry;
use super::globals::VariableKind;
use super::modules::{Binding, File, Instance, Modules, TextIndex, Version, private_globals};
use super::successors::REPLACED;
use super::variables::{Variable, Variables};
use crate::bytecode::{Fingerprint, FunctionId, Program, TypeKind};
use crate::heap::{Allocated, Cell, Closure, Gc, HeapVec, List, Str, Type, Value};
use crate::vm::stored::{Made, require};
use crate::vm::{Arity, Environment, Function, Global, OverloadSet, Unit, Vm};

/// What the variable of a global holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Held {
    Nothing,
    /// What the library or a permission gives under that name, which is the receiving VM's own.
    Library,
    Assignable(Value),
    /// With the fingerprint of its initialiser.
    Constant(Value, Option<u64>),
    /// One of the library's namespaces that has been changed.
    Namespace(Value),
}

/// All that a name stands for, apart from natives.
#[derive(Clone, Copy)]
pub struct Contents {
    pub variable: Held,
    /// No environment inherits it.
    pub is_withheld: bool,
    pub functions: Value,
    pub superseded: Value,
    /// The latest first.
    pub types: [Option<Gc<Type>>; 2],
}

#[derive(Clone, Copy)]
pub struct ModuleInstance(Gc<Instance>);

/// The text that an instance last started to run, and what came of that.
pub struct ModuleRun {
    pub unit: Gc<Unit>,
    /// Among the unit's bindings.
    pub index: usize,
    pub has_run: bool,
    pub owns_value: bool,
    /// With how many of their cells the body has taken.
    pub variables: Option<(HeapVec<ModuleVariable>, usize)>,
}

#[derive(Clone, Copy)]
pub struct ModuleVariable {
    pub cell: Cell,
    pub is_kept: bool,
    pub exists: bool,
}

#[derive(Clone, Copy)]
pub struct StoredBinding {
    pub path: Str,
    pub real_path: Option<Str>,
    pub instance: ModuleInstance,
    pub body: Gc<Global>,
    pub is_kept: bool,
}

/// An entry file, and the modules that it used last.
pub struct StoredEntry {
    pub path: Option<Str>,
    pub bindings: HeapVec<StoredBinding>,
}

pub struct StoredModules {
    pub entry: StoredEntry,
    pub is_continuation: bool,
    /// One for each private name that the top level defines, in the order of its code.
    pub private_globals: HeapVec<Gc<Global>>,
}

pub struct StoredUnit {
    pub program: Arc<Program>,
    pub environment: Option<Gc<Environment>>,
    /// One for each of the program's.
    pub types: HeapVec<Gc<Type>>,
    pub modules: Option<StoredModules>,
}

impl ModuleInstance {
    /// What tells it from others.
    pub fn identity(self) -> Value {
        self.0.into()
    }

    /// The global that holds what the module gave.
    pub fn value(self) -> Gc<Global> {
        self.0.value
    }

    /// Whether more than one entry file has used it.
    pub fn is_shared(self) -> bool {
        self.0.is_shared.get()
    }
}

impl Function {
    /// Whether it is the closure that each evaluation of a function without captures gives.
    pub fn is_shared(closure: Closure) -> bool {
        Self::of(closure).shared_closure.get() == Some(closure)
    }
}

impl Global {
    /// Whether it is in no table.
    pub fn is_private(&self) -> bool {
        self.is_private
    }
}

fn is_set_of_functions(set: Value) -> bool {
    set.is_null() || Arity::of(set).is_some() || set.downcast::<OverloadSet>().is_some()
}

/// Describing.
impl Vm {
    /// Those that an environment has met, in no order.
    pub fn globals_met_in(&self, environment: Option<Gc<Environment>>) -> impl Iterator<Item = Gc<Global>> {
        self.program.scope(environment).globals.all().filter(|global| !global.is_private)
    }

    /// `None` if a VM that has only met the name would have the same. `has_ffi` tells of the global's environment.
    pub fn contents_of(&self, global: Gc<Global>, has_ffi: bool) -> Option<Contents> {
        let variable = match (global.variable(), global.kind.get()) {
            (None, _) => Held::Nothing,
            _ if self.holds_what_library_gives(global, has_ffi) => Held::Library,
            (Some(value), VariableKind::Constant) => Held::Constant(value, global.fingerprint().map(|it| it.0)),
            (Some(value), VariableKind::LibraryNamespace) => Held::Namespace(value),
            (Some(value), _) => Held::Assignable(value),
        };
        let (functions, superseded) = (global.functions(), global.superseded.get());
        let is_fresh = matches!(variable, Held::Nothing | Held::Library)
            && functions.is_null()
            && superseded.is_null()
            && global.latest_type().is_none();
        let types = global.types.each_ref().map(|ty| ty.get());
        (!is_fresh).then_some(Contents { variable, is_withheld: global.is_withheld(), functions, superseded, types })
    }

    fn describe_entry(&self, path: Option<Str>, own: &[Binding]) -> Allocated<StoredEntry> {
        let mut bindings = self.heap.vector();
        for &Binding { file: File { path, real_path }, instance, body, is_kept } in own {
            bindings.push(StoredBinding { path, real_path, instance: ModuleInstance(instance), body, is_kept })?;
        }
        Ok(StoredEntry { path, bindings })
    }

    /// The one that ran last is last.
    pub fn entries_of(&self, environment: Option<Gc<Environment>>) -> Allocated<HeapVec<StoredEntry>> {
        let mut entries = self.heap.vector();
        for entry in self.program.scope(environment).entries.0.iter() {
            entries.push(self.describe_entry(entry.path, &entry.bindings)?)?;
        }
        Ok(entries)
    }

    pub fn describe_unit(&mut self, unit: Gc<Unit>) -> Allocated<StoredUnit> {
        let (program, environment, mut types) = (unit.shared_program().clone(), unit.environment, self.heap.vector());
        (0..program.types.len()).try_for_each(|id| types.push(unit.ty(id as u32)))?;
        let Some(modules) = unit.modules else { return Ok(StoredUnit { program, environment, types, modules: None }) };
        let mut globals = self.heap.vector();
        private_globals(&program).try_for_each(|(name, _)| globals.push(self.unit_global(unit, name)?))?;
        let (entry, is_continuation) =
            (self.describe_entry(modules.entry, &modules.bindings)?, modules.is_continuation);
        let modules = Some(StoredModules { entry, is_continuation, private_globals: globals });
        Ok(StoredUnit { program, environment, types, modules })
    }

    pub fn run_of(&self, instance: ModuleInstance) -> Allocated<Option<ModuleRun>> {
        let Some(Version { unit, index, variables, has_run, owns_value }) = instance.0.version() else {
            return Ok(None);
        };
        let mut all = self.heap.vector();
        for Variable { cell, is_kept, exists } in variables.iter().flat_map(|variables| variables.all.iter()) {
            all.push(ModuleVariable { cell: *cell, is_kept: *is_kept, exists: exists.get() })?;
        }
        let variables = variables.map(|variables| (all, variables.taken.get()));
        Ok(Some(ModuleRun { unit, index, has_run, owns_value, variables }))
    }

    /// The functions that hot reloads have put in its place.
    #[inline(always)]
    pub fn successors_of_closure(&self, closure: Closure) -> Option<List> {
        if closure.quick_arity() == REPLACED { self.successors(closure).get(closure) } else { None }
    }
}

/// Restoring.
impl Vm {
    pub fn restore_global(
        &mut self,
        environment: Option<Gc<Environment>>,
        name: &[u8],
        is_private: bool,
    ) -> Allocated<Gc<Global>> {
        if is_private { self.private_global(environment, name) } else { self.global_in(environment, name) }
    }

    pub fn restore_contents(&mut self, global: Gc<Global>, contents: Contents) -> Made<()> {
        let Contents { variable, is_withheld, functions, superseded, types } = contents;
        require(is_set_of_functions(functions) && is_set_of_functions(superseded), "a global's functions are none")?;
        let held = match variable {
            Held::Nothing => Some((Value::UNDEFINED, VariableKind::Assignable)),
            Held::Library => None,
            Held::Assignable(value) => Some((value, VariableKind::Assignable)),
            Held::Namespace(value) => Some((value, VariableKind::LibraryNamespace)),
            Held::Constant(value, fingerprint) => {
                require(!value.is_reference(), "a constant is a reference")?;
                global.set_fingerprint(fingerprint.map(Fingerprint));
                Some((value, VariableKind::Constant))
            }
        };
        if let Some((value, kind)) = held {
            global.variable.set(value);
            global.kind.set(kind);
            global.is_withheld.set(is_withheld);
        }
        global.functions.set(functions);
        global.superseded.set(superseded);
        global.types.iter().zip(types).for_each(|(place, ty)| place.set(ty));
        Ok(())
    }

    fn restore_bindings(&self, stored: &[StoredBinding]) -> Allocated<HeapVec<Binding>> {
        let mut bindings = self.heap.vector();
        for &StoredBinding { path, real_path, instance, body, is_kept } in stored {
            bindings.push(Binding { file: File { path, real_path }, instance: instance.0, body, is_kept })?;
        }
        Ok(bindings)
    }

    pub fn restore_entry(&mut self, environment: Option<Gc<Environment>>, entry: &StoredEntry) -> Allocated<()> {
        let entry = Entry { path: entry.path, bindings: self.restore_bindings(&entry.bindings)? };
        let entry = self.heap.boxed(entry)?;
        self.program.scope_mut(environment).entries.0.push(entry)
    }

    pub fn restore_unit(&mut self, stored: StoredUnit) -> Made<Gc<Unit>> {
        let StoredUnit { program, environment, types, modules: stored_modules } = stored;
        let fits = |(ty, declared): (&Gc<Type>, &crate::bytecode::Type)| {
            let members = declared.members.iter().map(|&member| program.strings.get(member));
            ty.is_enum() == (declared.kind == TypeKind::Enum) && ty.member_names().map(Str::bytes).eq(members)
        };
        let all_fit = types.len() == program.types.len() && types.iter().zip(&program.types).all(fits);
        require(all_fit, "the types of a program do not fit its code")?;
        let modules = stored_modules.as_ref().map(|modules| self.restore_modules(&program, modules)).transpose()?;
        let unit = self.unit_without_types(program, environment, modules)?;
        types.iter().try_for_each(|&ty| unit.types.push(&mut self.heap, ty.into()))?;
        let globals = stored_modules.iter().flat_map(|modules| modules.private_globals.iter());
        private_globals(unit.program())
            .zip(globals)
            .for_each(|((name, _), &it)| unit.set_global(&mut self.heap, name, it));
        for &id in unit.get().program().declarations.iter().filter(|_| !unit.program().is_library) {
            self.unit_function(unit, id)?.is_global.set(true);
        }
        Ok(unit)
    }

    fn restore_modules(&mut self, program: &Program, stored: &StoredModules) -> Made<Gc<Modules>> {
        let bindings = self.restore_bindings(&stored.entry.bindings)?;
        let fits =
            bindings.len() >= program.modules.len() && stored.private_globals.len() == private_globals(program).count();
        require(fits, "the modules of a program do not fit its code")?;
        let mut by_path = TextIndex::new(self.heap.memory());
        for (index, binding) in bindings.iter().enumerate() {
            require(by_path.get(binding.file.path.bytes()).is_none(), "two modules have one path")?;
            by_path.add(binding.file.path, index)?;
        }
        let (entry, is_continuation) = (stored.entry.path, stored.is_continuation);
        Ok(self.heap.boxed(Modules { entry, is_continuation, bindings, by_path })?)
    }

    /// One that has not run yet.
    pub fn restore_instance(&mut self, value: Gc<Global>, is_shared: bool) -> Allocated<ModuleInstance> {
        self.heap.boxed(Instance { value, is_shared: is_shared.into(), version: None.into() }).map(ModuleInstance)
    }

    pub fn restore_run(&mut self, instance: ModuleInstance, run: ModuleRun) -> Made<()> {
        let ModuleRun { unit, index, has_run, owns_value, variables: stored } = run;
        let declared = unit.program().modules.get(index).map(|module| module.variables.len());
        let fits = index < unit.bindings().len() && stored.as_ref().is_none_or(|(all, _)| Some(all.len()) == declared);
        require(fits, "a module does not fit its code")?;
        let mut variables = None;
        if let Some((stored, taken)) = stored {
            let mut all = self.heap.vector();
            for &ModuleVariable { cell, is_kept, exists } in stored.iter() {
                all.push(Variable { cell, is_kept, exists: exists.into() })?;
            }
            variables = Some(self.heap.boxed(Variables { taken: taken.min(all.len()).into(), all })?);
        }
        self.set_version(instance.0, Some(Version { unit, index, variables, has_run, owns_value }));
        Ok(())
    }

    pub fn restore_function(&mut self, unit: Gc<Unit>, id: FunctionId) -> Made<Gc<Function>> {
        require((id as usize) < unit.program().functions.len(), "it names a function that its program lacks")?;
        Ok(self.unit_function(unit, id)?)
    }

    /// One whose captures are null.
    #[inline(always)]
    pub fn blank_closure(&mut self, function: Gc<Function>) -> Allocated<Closure> {
        let own = || self.library_closures().find(|&closure| Function::of(closure) == function);
        match function.unit.program().is_library.then(own).flatten() {
            Some(own) => Ok(own),
            None => Function::new_closure(function, &mut self.heap, |_| Value::NULL),
        }
    }

    pub fn restore_successors(&mut self, closure: Closure, successors: Value) -> Made<()> {
        let unit = Function::of(closure).unit;
        let successors = successors.as_list().filter(|all| all.iter().all(|it| it.as_closure().is_some()));
        require(successors.is_some() && !unit.program().is_library, "a function is replaced by what is none")?;
        let known = &mut self.program.scope_mut(unit.environment).successors;
        known.reserve(1)?;
        known.set(closure, successors);
        Ok(())
    }
}
