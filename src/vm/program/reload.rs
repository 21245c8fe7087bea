//! Hot reload: an edited program takes the place of the running one, wholly or not at all.
//!
//! The new unit is declared like any other, and its top level runs with [`Unit::reload`] set, which makes it skip all
//! but its modules and its new variables. Function values that are already held are then given
//! [successors](super::successors).
//!
//! All that a reload changes is first noted in a [`Reload`], from which it can be undone without allocating.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::sync::Arc;

use hashbrown::HashSet;

use crate::bytecode::{self, Program, TypeScope};
use crate::heap::{Allocated, Closure, Gc, HeapVec, Managed, Marker, OutOfMemory, Type, Value};
use crate::vm::program::globals::Bindings;
use crate::vm::{Function, Outcome, Status, Unit, Vm};

/// How the module loader keeps modules in globals, which the VM does not know. Each takes a module's path.
pub struct ModuleNames {
    /// The variable that holds the module's text as a function.
    pub body: fn(&[u8]) -> Vec<u8>,
    /// The variable that holds the module's value, if it runs only once.
    pub value: fn(&[u8]) -> Vec<u8>,
}

/// A reload in progress.
pub(in crate::vm) struct Reload {
    unit: Gc<Unit>,
    names: &'static ModuleNames,
    globals: Bindings,
    /// The earlier enums whose variants the new ones have claimed.
    enums: HeapVec<Gc<Type>>,
    /// The closures that have been given a successor, each with the one that it had.
    replaced: RefCell<HeapVec<(Closure, Option<Closure>)>>,
    modules_have_run: Cell<bool>,
}

impl Managed for Reload {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.unit);
        self.globals.trace(marker);
        self.enums.iter().for_each(|&ty| marker.mark(ty));
        for &(old, successor) in self.replaced.borrow().iter() {
            successor.into_iter().chain([old]).for_each(|closure| marker.mark(closure));
        }
    }
}

/// What a function has in common with its versions in other programs.
#[derive(PartialEq, Eq, Hash)]
struct Identity<'a> {
    module: Option<&'a [u8]>,
    name: &'a [u8],
    parameters: usize,
    has_rest: bool,
}

impl<'a> Identity<'a> {
    /// Only what is declared at the top level of a script or a module has one.
    fn of(function: &'a Function) -> Option<Self> {
        let source = function.source();
        let module = source.module.map(|path| function.unit.text(path));
        let name = function.name().filter(|_| module.is_some() || function.is_global.get())?;
        Some(Self { module, name, parameters: source.parameters.len(), has_rest: source.has_rest })
    }
}

impl Vm {
    /// Swaps in a verified program. Suspended runs and tasks stay. It never yields.
    pub fn reload(&mut self, program: &Arc<Program>, names: &'static ModuleNames) -> Status {
        if self.is_code_forbidden() {
            return Status::Failed;
        }
        self.dropping_new_roots(|vm| vm.reload_rooted(program, names))
    }

    fn reload_rooted(&mut self, program: &Arc<Program>, names: &'static ModuleNames) -> Status {
        let reload = match self.check_stop().and_then(|()| self.retrying(|vm| vm.prepare_reload(program, names))) {
            Ok(reload) => reload,
            Err(fault) => return self.refuse(fault),
        };
        let status = self.apply_reload(reload).unwrap_or_else(|fault| self.refuse(fault));
        if status != Status::Returned {
            self.undo_reload(&reload);
        }
        reload.unit.reload.set(&mut self.heap, Value::NULL);
        status
    }

    /// Changes nothing but the root stack, on which it leaves the reload.
    fn prepare_reload(&mut self, program: &Arc<Program>, names: &'static ModuleNames) -> Outcome<Gc<Reload>> {
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let mut enums = self.heap.vector();
        enums.reserve(program.types.len())?;
        let unit = self.load_unit_with(program.clone(), |vm, program, declaration| {
            let earlier = vm.earlier_type(program, declaration, names)?;
            if earlier.is_enum() {
                enums.push(earlier).expect("room was reserved");
            }
            Some(earlier)
        })?;
        let (globals, replaced) = (self.save_bindings()?, RefCell::new(self.heap.vector()));
        let reload =
            self.heap.boxed(Reload { unit, names, globals, enums, replaced, modules_have_run: false.into() })?;
        self.push_root(reload.into())?;
        Ok(reload)
    }

    fn earlier_type(&self, program: &Program, declaration: &bytecode::Type, names: &ModuleNames) -> Option<Gc<Type>> {
        let (name, kind) = (program.strings.get(declaration.name), declaration.kind);
        if declaration.scope == TypeScope::Global {
            return self.global_type(name, kind);
        }
        let path = program.strings.get(declaration.module?);
        let unit = Function::of(self.known_global(&(names.body)(path))?.variable()?.as_closure()?).unit;
        let same = |ty: &bytecode::Type| {
            ty.kind == kind && unit.text(ty.name) == name && ty.module.is_some_and(|module| unit.text(module) == path)
        };
        unit.program().types.iter().rposition(same).map(|id| unit.ty(id as bytecode::TypeId))
    }

    fn apply_reload(&mut self, reload: Gc<Reload>) -> Outcome<Status> {
        let unit = reload.unit;
        for id in 0..unit.program().types.len() {
            Type::claim_variants(unit.ty(id as bytecode::TypeId), &mut self.heap);
        }
        let main = self.retrying(|vm| Ok(vm.declare_unit(unit)?))?;
        unit.reload.set(&mut self.heap, reload);
        let status = self.call_from_anywhere(main.into(), &[]);
        if self.finish(status) == Status::Failed {
            return Ok(Status::Failed);
        }
        self.retrying(|vm| Ok(vm.replace_held_functions(&reload)?))?;
        unit.reload.set(&mut self.heap, Value::NULL);
        let migrates = |&id: &bytecode::FunctionId| {
            let function = &unit.program().functions[id as usize];
            function.parameters.is_empty() && function.name.is_some_and(|name| unit.text(name) == b"onReload")
        };
        if !unit.program().declarations.iter().any(migrates) {
            return Ok(Status::Returned);
        }
        let status = self.call_global(b"onReload", &[]);
        Ok(self.finish(status))
    }

    /// Whether a top level skips the declaration of the variable `name`, as a reload keeps the one that exists.
    pub(in crate::vm) fn keeps_variable(&mut self, unit: Gc<Unit>, name: bytecode::StringId) -> Allocated<bool> {
        let Some(reload) = unit.reload.get().downcast::<Reload>() else { return Ok(false) };
        if self.unit_global(unit, name)?.variable().is_some() {
            return Ok(true);
        }
        // The modules come first in a top level, and an initialiser must see what was edited in them.
        self.replace_held_functions(&reload).map(|()| false)
    }

    /// Does nothing the second time. It changes nothing if it fails.
    fn replace_held_functions(&mut self, reload: &Reload) -> Allocated<()> {
        if reload.modules_have_run.get() {
            return Ok(());
        }
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let (mut declared, mut room) = (self.heap.vector(), Ok(()));
        self.heap.for_each_closure(|closure| {
            if Identity::of(&Function::of(closure)).is_some() {
                room = room.and_then(|()| declared.push(closure));
            }
        });
        room?;
        let successors = self.successors_in(reload, &declared)?;
        let mut replaced = reload.replaced.borrow_mut();
        replaced.reserve(declared.len())?;
        self.program.successors.reserve(declared.len())?;
        for &old in declared.iter().filter(|&&old| Function::of(old).unit != reload.unit) {
            let Some(&successor) = Identity::of(Function::of(old).get()).and_then(|key| successors.get(&key)) else {
                continue;
            };
            let before = self.program.successors.get(old);
            before.into_iter().chain([old]).for_each(|closure| self.heap.barrier(closure));
            replaced.push((old, before))?;
            self.program.successors.set(old, Some(successor));
        }
        self.unlink_calls();
        reload.modules_have_run.set(true);
        Ok(())
    }

    /// The new program's functions. `declared` are all the closures that have an identity.
    fn successors_in<'a>(
        &mut self,
        reload: &Reload,
        declared: &[Closure],
    ) -> Allocated<HashMap<Identity<'a>, Closure>> {
        let (unit, mut successors) = (reload.unit, HashMap::new());
        // A function that captures its module's variables has a successor only if that module has one instance.
        let (mut seen, mut repeated) = (HashSet::new(), HashSet::new());
        successors.try_reserve(unit.program().functions.len()).map_err(|_| OutOfMemory)?;
        seen.try_reserve(unit.program().functions.len())?;
        let own = || declared.iter().map(|&closure| (Function::of(closure), closure)).filter(|own| own.0.unit == unit);
        for (function, closure) in own() {
            if !seen.insert(function.id) && !closure.captures().is_empty() {
                repeated.insert(function.source().module);
            }
        }
        for (function, closure) in own() {
            let module = function.source().module;
            let is_single = |path| {
                let value = self.known_global(&(reload.names.value)(unit.text(path)));
                value.is_some_and(|value| value.variable().is_some()) && !repeated.contains(&module)
            };
            if closure.captures().is_empty() || module.is_some_and(is_single) {
                successors.extend(Identity::of(function.get()).map(|identity| (identity, closure)));
            }
        }
        // One that captures nothing needs no instance.
        for (id, source) in (0..).zip(&unit.program().functions) {
            if source.module.is_some() && source.capture_count == 0 && !seen.contains(&id) {
                let closure = self.unit_closure(unit, id)?;
                successors.extend(Identity::of(Function::of(closure).get()).map(|identity| (identity, closure)));
            }
        }
        Ok(successors)
    }

    fn undo_reload(&mut self, reload: &Reload) {
        reload.replaced.borrow().iter().for_each(|&(old, before)| self.program.successors.set(old, before));
        reload.enums.iter().for_each(|&ty| Type::claim_variants(ty, &mut self.heap));
        self.restore_bindings(&reload.globals);
    }
}
