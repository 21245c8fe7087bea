//! The maps that modules give. A reload merges a module's new map into its old one, which others already hold.

use super::modules::Version;
use super::reload::Reload;
use crate::bytecode::{self, Instruction};
use crate::heap::{Allocated, Heap, Map, Marker, Value};
use crate::vm::{Function, Vm};

/// A module's map, and what it held before the reload.
#[derive(Clone, Copy)]
pub(super) struct SavedExports {
    map: Map,
    copy: Map,
    was_frozen: bool,
}

impl SavedExports {
    pub fn new(heap: &mut Heap, map: Map) -> Allocated<Self> {
        Ok(Self { map, copy: map.duplicate(heap)?, was_frozen: map.is_frozen() })
    }

    pub fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&[self.map.into(), self.copy.into()]);
    }

    /// A module that keeps its map in a variable fills it again as it runs, and may have frozen it last time.
    pub fn thaw_if_in(&self, mut kept: impl Iterator<Item = Value>) {
        if kept.any(|value| value == self.map.into()) {
            Value::from(self.map).set_frozen(false);
        }
    }

    /// Overwriting takes no memory. Adding or removing a key may, and is left undone if the allocator refuses.
    pub fn restore(&self, heap: &mut Heap) {
        let mut added = heap.vector();
        _ = self.map.iter().filter(|&(key, _)| self.copy.get(key).is_none()).try_for_each(|(key, _)| added.push(key));
        added.iter().rev().for_each(|&key| _ = self.map.remove(heap, key));
        self.copy.iter().for_each(|(key, value)| _ = self.map.set_named(heap, key, value));
        Value::from(self.map).set_frozen(self.was_frozen);
    }
}

/// Whether all that a module can return is made just then, so that none of its variables can hold it.
fn returns_only_literals(body: &bytecode::Function) -> bool {
    let is_return = |pc: u32| matches!(body.code[pc as usize], Instruction::Return { .. });
    body.code.iter().enumerate().all(|(pc, instruction)| match (*instruction, pc.checked_sub(1)) {
        (Instruction::Return { src }, Some(before)) => src
            .as_register()
            .is_none_or(|src| matches!(body.code[before], Instruction::NewMap { dst, .. } if dst == src)),
        (Instruction::ReturnReference { .. }, _) => false,
        _ => !instruction.target().is_some_and(is_return),
    })
}

impl Vm {
    /// If a reload has run a module that gave a map and now gives `value`, another one, this merges that into the old
    /// map and returns it. `is_own` tells that the module did not have `value` from an import.
    pub(super) fn merge_exports(&mut self, version: Version, value: Value, is_own: bool) -> Allocated<Option<Map>> {
        let Some(saved) = Reload::of(version.unit).and_then(|reload| reload.exports(version.index)) else {
            return Ok(None);
        };
        let (old, new) = (saved.map, value.as_map());
        Value::from(old).set_frozen(saved.was_frozen || new.is_some_and(Map::is_frozen));
        let Some(new) = new else { return Ok(None) };
        if old == new {
            return Ok(Some(old));
        }
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        old.merge(&mut self.heap, new)?;
        let body = version.unit.bindings()[version.index].body.variable().and_then(Value::as_closure);
        if is_own && !body.is_some_and(|body| returns_only_literals(Function::of(body).source())) {
            self.redirect_variables(version, value, old.into())?;
            for (key, _) in new.iter().filter(|&(_, entry)| entry == value) {
                old.set_named(&mut self.heap, key, old.into())?;
            }
        }
        Ok(Some(old))
    }

    /// Has the variables of a module that hold `from` hold `to`. Functions have their own copies of those that are
    /// never assigned.
    fn redirect_variables(&mut self, version: Version, from: Value, to: Value) -> Allocated<()> {
        let closures = self.closures_where(|closure| Function::of(closure).unit == version.unit)?;
        let captured = closures.iter().flat_map(|closure| closure.captures()).filter_map(|held| held.as_cell());
        let own = version.variables.into_iter().flat_map(|variables| variables.get().cells());
        captured.chain(own).filter(|cell| cell.get() == from).for_each(|cell| cell.set(&mut self.heap, to));
        closures.iter().for_each(|closure| closure.replace_captures(&mut self.heap, from, to));
        Ok(())
    }
}
