//! Hot reload: an edited program takes the place of the running one, wholly or not at all.
//!
//! 1. The new unit is loaded. Its types carry over from those of the same names, and its modules take over their
//!    [instances](super::entries).
//! 2. Its functions are [declared](super::definitions).
//! 3. Its top level runs with [`Unit::reload`] set, which makes it skip all but its modules and the initialisers that
//!    are [new or edited](super::variables). Each module's map is [merged](super::exports) into its old one.
//! 4. Once the modules have run, the function values that are already held get [successors](super::replacement).
//! 5. What is left to do for [classes](super::classes) is done.
//! 6. `onReload` is called.
//!
//! All that a reload changes is first noted in a [`Reload`], from which it can be undone.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::classes::ClassChanges;
use super::entries::{Entries, Origin, Purpose};
use super::exports::SavedExports;
use super::globals::SavedGlobals;
use super::modules::{Binding, Version};
use crate::bytecode::{FunctionId, Program, TypeId};
use crate::heap::{self, Allocated, Gc, HeapVec, List, Managed, Marker, Type, Value};
use crate::vm::{Outcome, Status, Unit, Vm};

/// A reload in progress.
pub(super) struct Reload {
    pub unit: Gc<Unit>,
    purpose: Purpose,
    globals: SavedGlobals,
    entries: RefCell<Entries>,
    /// By the unit's bindings.
    modules: HeapVec<SavedModule>,
    /// The cells of the variables that changed modules may keep, each with what it held.
    cells: HeapVec<(heap::Cell, Value)>,
    /// By the unit's types: the earlier version of each.
    earlier_types: HeapVec<Option<Gc<Type>>>,
    /// The closures that have been given successors, each followed by null or the list of those that it had.
    pub replaced: List,
    pub has_replaced_functions: Cell<bool>,
    pub classes: ClassChanges,
}

struct SavedModule {
    version: Option<Version>,
    was_shared: bool,
    exports: Option<SavedExports>,
}

impl Managed for Reload {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.unit);
        self.globals.trace(marker);
        self.classes.trace(marker);
        self.entries.borrow().trace(marker);
        for module in self.modules.iter() {
            module.version.iter().for_each(|version| version.trace(marker));
            module.exports.iter().for_each(|exports| exports.trace(marker));
        }
        self.cells.iter().for_each(|&(cell, value)| marker.mark_all(&[cell.into(), value]));
        self.earlier_types.iter().flatten().for_each(|&ty| marker.mark(ty));
        marker.mark(self.replaced);
    }
}

impl Reload {
    /// The reload that the unit's top level is running for, if any.
    pub fn of(unit: Gc<Unit>) -> Option<Gc<Self>> {
        unit.reload.get().downcast()
    }

    /// What the module `index` was before.
    pub fn earlier_version(&self, index: usize) -> Option<Version> {
        self.modules[index].version
    }

    /// The version of the module `index` whose variables the new one may keep.
    pub fn version_to_keep(&self, index: usize) -> Option<Version> {
        self.modules[index].version.filter(|old| old.has_run && self.purpose == Purpose::ReloadKeepingModules)
    }

    /// The map that the module `index` gave before.
    pub fn exports(&self, index: usize) -> Option<SavedExports> {
        self.modules[index].exports
    }

    /// Whether the unit's type has other members than its earlier version.
    pub fn has_changed(&self, ty: TypeId) -> bool {
        self.earlier_types[ty as usize].is_some_and(|earlier| earlier != self.unit.ty(ty))
    }
}

impl Vm {
    /// Swaps a verified program into the selected environment. Suspended runs and tasks stay. It never yields.
    pub fn reload(&mut self, program: &Arc<Program>, origin: &Origin, purpose: Purpose) -> Status {
        if self.is_code_forbidden() {
            return Status::Failed;
        }
        if self.may_initialise_fields(program) {
            self.collect_garbage();
        }
        let prepared = self.check_stop().and_then(|()| self.retrying(|vm| vm.prepare_reload(program, origin, purpose)));
        let status = prepared.and_then(|reload| {
            self.rooting(&[reload.into()], |vm| {
                let status = vm.apply_reload(reload).unwrap_or_else(|fault| vm.refuse(fault));
                if status != Status::Returned {
                    vm.undo_reload(&reload);
                }
                reload.unit.reload.set(&mut vm.heap, Value::NULL);
                status
            })
        });
        status.unwrap_or_else(|fault| self.refuse(fault))
    }

    /// Changes nothing that running code can see.
    fn prepare_reload(&mut self, program: &Arc<Program>, origin: &Origin, purpose: Purpose) -> Outcome<Gc<Reload>> {
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let unit = self.load_unit_for(program.clone(), origin, purpose)?;
        let (mut modules, mut cells, mut earlier_types) = (self.heap.vector(), self.heap.vector(), self.heap.vector());
        for binding in unit.get().bindings() {
            modules.push(self.save_module(binding, &mut cells)?)?;
        }
        program
            .types
            .iter()
            .try_for_each(|declared| earlier_types.push(self.earlier_type(&unit, declared, purpose)))?;
        let reload = Reload {
            unit,
            purpose,
            globals: self.save_globals(&unit)?,
            entries: self.program.scope(unit.environment).entries.copy(memory)?.into(),
            modules,
            cells,
            earlier_types,
            replaced: List::new(&mut self.heap)?,
            has_replaced_functions: false.into(),
            classes: self.start_class_changes(program)?,
        };
        Ok(self.heap.boxed(reload)?)
    }

    fn save_module(&mut self, binding: &Binding, cells: &mut HeapVec<(heap::Cell, Value)>) -> Allocated<SavedModule> {
        let (instance, version) = (binding.instance, binding.instance.version());
        let changing = version.filter(|_| !binding.is_kept);
        let variables = changing.and_then(|version| version.variables);
        variables.iter().flat_map(|variables| variables.cells()).try_for_each(|cell| cells.push((cell, cell.get())))?;
        let map = changing.filter(|version| version.owns_value).and_then(|_| instance.value.variable()?.as_map());
        let map = map.filter(|&map| self.may_merge_into(instance.value.environment(), map));
        let exports = map.map(|map| SavedExports::new(&mut self.heap, map)).transpose()?;
        Ok(SavedModule { version, was_shared: instance.is_shared.get(), exports })
    }

    fn apply_reload(&mut self, reload: Gc<Reload>) -> Outcome<Status> {
        let unit = reload.unit;
        for id in 0..unit.program().types.len() {
            Type::claim_variants(unit.ty(id as TypeId), &mut self.heap);
        }
        unit.reload.set(&mut self.heap, reload);
        let main = self.retrying(|vm| Ok(vm.declare_unit(unit)?))?;
        if self.call_refusing_yields(main.into()) == Status::Failed {
            return Ok(Status::Failed);
        }
        self.retrying(|vm| Ok(vm.replace_held_functions(&reload)?))?;
        unit.reload.set(&mut self.heap, Value::NULL);
        if self.finish_class_changes(&reload)? == Status::Failed {
            return Ok(Status::Failed);
        }
        let migrates = |&id: &FunctionId| {
            let function = &unit.program().functions[id as usize];
            function.required == 0 && function.name.is_some_and(|name| unit.text(name) == b"onReload")
        };
        if !unit.program().declarations.iter().any(migrates) {
            return Ok(Status::Returned);
        }
        let callee = self.callee_named(unit.environment, b"onReload", 0)?;
        let status = self.call(callee, &[]);
        Ok(self.finish(status))
    }

    fn undo_reload(&mut self, reload: &Reload) {
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        while let Some((before, old)) = reload.replaced.pop().zip(reload.replaced.pop().and_then(Value::as_closure)) {
            self.program.scope_mut(reload.unit.environment).successors.set(old, before.as_list());
        }
        reload.earlier_types.iter().flatten().for_each(|&ty| Type::claim_variants(ty, &mut self.heap));
        self.undo_class_changes(&reload.classes);
        reload.cells.iter().for_each(|&(cell, value)| cell.set(&mut self.heap, value));
        for (binding, saved) in reload.unit.get().bindings().iter().zip(reload.modules.iter()) {
            self.set_version(binding.instance, saved.version);
            binding.instance.is_shared.set(saved.was_shared);
            saved.exports.iter().for_each(|exports| exports.restore(&mut self.heap));
        }
        self.program.scope_mut(reload.unit.environment).entries = reload.entries.replace(Entries::new(memory));
        self.restore_globals(reload.unit.environment, &reload.globals);
    }
}
