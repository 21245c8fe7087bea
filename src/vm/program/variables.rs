//! What a top level does with its variables, and which of them a reload keeps.
//!
//! The entry file's are globals. An imported module's are its body's own, but each also has a cell that the module's
//! instance knows. A reload hands the old cell to the new text, so old closures and references agree with new code.

use std::cell::Cell;

use super::globals::VariableKind;
use super::modules::{TextIndex, Version};
use super::reload::Reload;
use crate::bytecode::{Fingerprint, Initialiser, StringId};
use crate::heap::{self, Allocated, Gc, HeapVec, Managed, Marker, Value};
use crate::vm::{Outcome, Reference, Unit, Vm};

/// The top-level variables of one run of a module.
pub(super) struct Variables {
    pub all: HeapVec<Variable>,
    /// How many cells the body has taken. It takes all as it starts, so a `load` of the same text gets none.
    pub taken: Cell<usize>,
}

pub(super) struct Variable {
    pub cell: heap::Cell,
    /// It has the value of an earlier version, and its initialiser is skipped.
    pub is_kept: bool,
    /// It is kept, or the body has come to its declaration.
    pub exists: Cell<bool>,
}

impl Managed for Variables {
    fn trace(&self, marker: &mut Marker) {
        self.cells().for_each(|cell| marker.mark(cell));
    }
}

impl Variables {
    pub fn cells(&self) -> impl Iterator<Item = heap::Cell> {
        self.all.iter().map(|variable| variable.cell)
    }
}

impl Version {
    /// What the top-level variable of this name holds, if the module has come to its declaration.
    pub fn variable(&self, name: &[u8]) -> Option<Value> {
        let number = self.source()?.variables.iter().position(|variable| self.unit.text(variable.name) == name)?;
        self.variables?.all.get(number).filter(|variable| variable.exists.get()).map(|variable| variable.cell.get())
    }
}

fn is_unedited(old: Option<Fingerprint>, new: Option<Fingerprint>) -> bool {
    new.is_some() && old == new
}

impl Unit {
    /// The initialiser of the global `name`, if the top level declares it as a constant.
    fn constant_initialiser(&self, name: StringId) -> Option<Initialiser> {
        let constants = &self.program().global_constants;
        constants.binary_search_by_key(&name, |constant| constant.name).ok().map(|index| constants[index])
    }

    /// The variables of the module `index`, if this unit's text is the one that its instance runs.
    fn variables(this: Gc<Self>, index: u32) -> Option<Gc<Variables>> {
        this.bindings().get(index as usize)?.instance.version().filter(|version| version.unit == this)?.variables
    }
}

impl Vm {
    /// Whether a top level skips the declaration of the global `name`.
    pub(in crate::vm) fn keeps_variable(&mut self, unit: Gc<Unit>, name: StringId) -> Outcome<bool> {
        if let Some(index) = self.module_with_value(unit, name)? {
            return Ok(unit.bindings()[index].is_kept || self.start_module(unit, index).map(|()| false)?);
        }
        let Some(reload) = Reload::of(unit) else { return Ok(false) };
        let global = self.unit_global(unit, name)?;
        let is_kept = match (global.kind.get(), unit.constant_initialiser(name)) {
            (VariableKind::LibraryConstant | VariableKind::LibraryNamespace, _) => false,
            (VariableKind::Constant, Some(new)) => is_unedited(global.fingerprint(), new.fingerprint),
            (VariableKind::Assignable, Some(_)) => false,
            (_, None) => {
                self.make_assignable(global);
                global.variable().is_some()
            }
        };
        if is_kept {
            return Ok(true);
        }
        // The modules come first in a top level, and an initialiser must see what was edited in them.
        Ok(self.replace_held_functions(&reload).map(|()| false)?)
    }

    /// Carries out a top level's declaration of a global, in place of any variable or constant of that name.
    pub(in crate::vm) fn define_global(
        &mut self,
        unit: Gc<Unit>,
        name: StringId,
        value: Value,
        is_constant: bool,
    ) -> Outcome<()> {
        if let Some(index) = self.module_with_value(unit, name)? {
            return Ok(self.finish_module(unit, index, value)?);
        }
        let global = self.unit_global(unit, name)?;
        let value = if is_constant { self.load(value)? } else { value };
        let fingerprint = unit.constant_initialiser(name).and_then(|constant| constant.fingerprint);
        let before = global.kind.get();
        self.make_assignable(global);
        match global.variable() {
            Some(_) => self.bind(Reference::Global(global), value).inspect_err(|_| global.kind.set(before))?,
            None => self.define_variable(global, value),
        }
        if is_constant {
            global.kind.set(VariableKind::Constant);
            global.set_fingerprint(fingerprint);
        }
        Ok(())
    }

    /// Makes the cells for a module that is about to run. It does so once, since the memory limit does not apply.
    fn start_module(&mut self, unit: Gc<Unit>, index: usize) -> Allocated<()> {
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let instance = unit.bindings()[index].instance;
        let version = instance.version().filter(|version| version.unit == unit && version.variables.is_none());
        let Some((version, source)) = version.and_then(|version| Some((version, version.source()?))) else {
            return Ok(());
        };
        let earlier = Reload::of(unit).and_then(|reload| reload.version_to_keep(index));
        let (old_initialisers, old_variables) = match earlier.and_then(|old| old.source().zip(old.variables)) {
            Some((source, variables)) => (&source.variables[..], &variables.get().all[..]),
            None => (&[][..], &[][..]),
        };
        let mut old_numbers = TextIndex::new(memory);
        if let Some(old) = earlier {
            for (number, initialiser) in old_initialisers.iter().enumerate() {
                old_numbers.add(old.unit.string(&mut self.heap, initialiser.name)?, number)?;
            }
        }
        let mut all = self.heap.vector();
        for initialiser in &source.variables {
            let number = old_numbers.get(unit.text(initialiser.name));
            let (cell, is_kept) = match number.map(|number| (&old_variables[number], old_initialisers[number])) {
                Some((old, was)) => {
                    (old.cell, old.exists.get() && is_unedited(was.fingerprint, initialiser.fingerprint))
                }
                None => (heap::Cell::new::<false>(&mut self.heap, Value::NULL)?, false),
            };
            all.push(Variable { cell, is_kept, exists: is_kept.into() })?;
        }
        if let Some(exports) = Reload::of(unit).and_then(|reload| reload.exports(index)) {
            exports.thaw_if_in(all.iter().filter(|variable| variable.is_kept).map(|variable| variable.cell.get()));
        }
        let variables = self.heap.boxed(Variables { all, taken: 0.into() })?;
        self.set_version(instance, Some(Version { variables: Some(variables), ..version }));
        Ok(())
    }

    /// The cell for a top-level variable of a module: its instance's, or a new one in a run by `load`.
    pub(in crate::vm) fn module_cell(&mut self, unit: Gc<Unit>, module: u32, number: u32) -> Allocated<Value> {
        let variables = Unit::variables(unit, module).filter(|variables| variables.taken.get() == number as usize);
        if let Some(variables) = variables
            && let Some(variable) = variables.all.get(number as usize)
        {
            variables.taken.set(variables.taken.get() + 1);
            return Ok(variable.cell.into());
        }
        Ok(heap::Cell::new::<false>(&mut self.heap, Value::NULL)?.into())
    }

    /// Whether a module skips the initialiser of the variable that has this cell.
    pub(in crate::vm) fn keeps_module_variable(&self, unit: Gc<Unit>, module: u32, number: u32, cell: Value) -> bool {
        let variable = Unit::variables(unit, module).and_then(|variables| variables.get().all.get(number as usize));
        variable.filter(|variable| cell == variable.cell.into()).is_some_and(|variable| {
            variable.exists.set(true);
            variable.is_kept
        })
    }

    /// Notes that the top level is about to return the value of its last expression, and not that of a `return`.
    pub(in crate::vm) fn note_last_expression(&mut self, value: Value) {
        self.program.last_expression = value.bits();
    }

    /// For when a top level may just have ended. A host that never asks for the value of its last expression must not
    /// have that kept alive.
    pub fn weaken_last_expression(&mut self) {
        let noted = std::mem::replace(&mut self.program.last_expression, Value::UNDEFINED.bits());
        if noted != Value::UNDEFINED.bits() && noted == self.result().bits() {
            self.weaken_result();
        }
    }
}
