//! The maps that modules give. A reload merges a module's new map into its old one, which others already hold.
//!
//! That changes even a frozen map. A module can return any map that it can read, so in an environment it is done only to
//! those that the environment froze itself.

use hashbrown::{DefaultHashBuilder, HashMap};

use super::modules::Version;
use super::reload::Reload;
use crate::bytecode::{self, Instruction};
use crate::heap::{Allocated, AllocatorRef, Gc, Heap, Map, Marker, Value};
use crate::vm::{Environment, Function, Vm};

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

/// From the bits of frozen maps to the environments that froze them, for those that have modules. It keeps neither alive.
pub(super) struct Freezers(HashMap<u64, (Map, Gc<Environment>), DefaultHashBuilder, AllocatorRef>);

impl Freezers {
    pub fn new(memory: AllocatorRef) -> Self {
        Self(HashMap::new_in(memory))
    }

    pub fn forget_unmarked(&mut self) {
        self.0.retain(|_, &mut (map, freezer)| Value::from(map).is_marked() && Value::from(freezer).is_marked());
        if super::is_sparse(self.0.len(), self.0.allocation_size() / (4 * size_of::<(u64, Map, Gc<Environment>)>())) {
            let mut smaller = Self::new(*self.0.allocator());
            if smaller.0.try_reserve(self.0.len()).is_ok() {
                self.0.drain().for_each(|(key, entry)| _ = smaller.0.insert(key, entry));
                *self = smaller;
            }
        }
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
    /// A script's `freeze`. It changes nothing if it fails.
    pub fn freeze_for_script(&mut self, value: Value) -> Allocated<()> {
        match value.as_map().and_then(|map| Some((map, self.caller_environment()?))) {
            Some(_) if self.is_frozen(value) => {}
            Some((map, environment)) if !self.program.scope(Some(environment)).entries.is_empty() => {
                self.program.environments.iter_mut().try_for_each(|all| all.freezers.0.try_reserve(1))?;
                self.freeze(value);
                self.note_freezer(map, Some(environment))?;
            }
            _ => self.freeze(value),
        }
        Ok(())
    }

    /// Notes who has frozen a map. That takes no memory for main, which stands for the host too.
    pub fn note_freezer(&mut self, map: Map, freezer: Option<Gc<Environment>>) -> Allocated<()> {
        let Some(environments) = &mut self.program.environments else { return Ok(()) };
        let (freezers, key) = (&mut environments.freezers.0, Value::from(map).bits());
        match freezer {
            Some(freezer) => freezers.try_reserve(1).map(|()| _ = freezers.insert(key, (map, freezer)))?,
            None => _ = freezers.remove(&key),
        }
        Ok(())
    }

    /// The environment whose reloads may change a frozen map, as main's may.
    pub fn freezer_of(&self, map: Map) -> Option<Gc<Environment>> {
        self.program.environments.as_ref()?.freezers.0.get(&Value::from(map).bits()).map(|&(_, freezer)| freezer)
    }

    pub(super) fn may_merge_into(&self, environment: Option<Gc<Environment>>, map: Map) -> bool {
        environment.is_none() || !map.is_frozen() || self.freezer_of(map) == environment
    }

    /// If a reload has run a module that gave a map and now gives `value`, another one, this merges that into the old
    /// map and returns it. `is_own` tells that the module did not have `value` from an import.
    pub(super) fn merge_exports(&mut self, version: Version, value: Value, is_own: bool) -> Allocated<Option<Map>> {
        let Some(saved) = Reload::of(version.unit).and_then(|reload| reload.exports(version.index)) else {
            return Ok(None);
        };
        let (old, new) = (saved.map, value.as_map());
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        if !saved.was_frozen && !old.is_frozen() && new.is_some_and(Map::is_frozen) {
            self.note_freezer(old, version.unit.environment)?;
        }
        Value::from(old).set_frozen(saved.was_frozen || new.is_some_and(Map::is_frozen));
        let Some(new) = new else { return Ok(None) };
        if old == new {
            return Ok(Some(old));
        }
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
        self.unlink_calls();
        Ok(())
    }
}
