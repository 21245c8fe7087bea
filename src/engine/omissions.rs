//! What Rust data lost when it became a script value, so that it reads back equal.
//!
//! A map holds no null, and does not tell the key `1` from `"1"`. No script can see these notes, and a copy that a
//! script makes has none.

use std::collections::HashMap;

use super::Host;
use crate::heap::{Allocated, AllocatorRef, OutOfMemory, Value};
use crate::vm::Vm;

/// The note on one map, or on the string that stands for a variant whose data is null.
#[derive(Default)]
pub struct Omission {
    /// The keys whose values were null, each with its position among all the entries.
    pub null_entries: Vec<(usize, Box<[u8]>)>,
    /// The keys that look like numbers were numbers.
    pub has_number_keys: bool,
}

impl Omission {
    fn size(&self) -> usize {
        let entries = self.null_entries.iter().map(|entry| size_of_val(entry) + entry.1.len());
        size_of::<(Value, Self)>() + entries.sum::<usize>()
    }
}

/// The notes keep nothing alive, and count as the heap's memory.
pub(super) struct Omissions {
    notes: HashMap<Value, Omission, foldhash::fast::FixedState>,
    memory: AllocatorRef,
}

impl Omissions {
    pub fn forget_unmarked(&mut self) {
        let dead = self.notes.extract_if(|owner, _| !owner.is_marked());
        dead.for_each(|(_, note)| self.memory.remove_used(note.size()));
        self.notes.shrink_to(self.notes.len() * 4);
    }
}

impl Drop for Omissions {
    fn drop(&mut self) {
        self.notes.values().for_each(|note| self.memory.remove_used(note.size()));
    }
}

impl Omission {
    pub fn of(vm: &Vm, owner: Value) -> Option<&Self> {
        Host::of(vm).omissions.as_ref()?.notes.get(&owner)
    }

    /// `owner` is a new object of this VM. A note that says nothing is not kept.
    pub fn attach(self, vm: &mut Vm, owner: Value) -> Allocated<()> {
        if self.null_entries.is_empty() && !self.has_number_keys {
            return Ok(());
        }
        let memory = vm.heap.memory();
        let new = || Box::new(Omissions { notes: HashMap::default(), memory });
        let notes = &mut Host::of_mut(vm).omissions.get_or_insert_with(new).notes;
        notes.try_reserve(1).map_err(|_| OutOfMemory)?;
        memory.add_used(self.size());
        notes.insert(owner, self);
        Ok(())
    }
}
