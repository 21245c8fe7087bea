//! The handles that are part of a snapshot.
//!
//! A restored handle keeps its number, whatever slots this VM has, so it is kept among the stragglers.

use super::{GENERATION_STEP, Handle, Handles, LAST_GENERATION, SAVED, handle, release};
use crate::heap::{Allocated, HeapVec, Value};
use crate::vm::{Unit, Vm};

impl Handle {
    fn generation(self) -> u32 {
        (self.0.get() >> 32) as u32
    }

    /// Whether [`super::keep_saved`] can give it.
    pub fn is_saved(self) -> bool {
        self.generation() % GENERATION_STEP == SAVED && self.generation() < LAST_GENERATION
    }
}

/// The handles in use that `is_wanted`, with their values, in no order.
fn handles_where(vm: &mut Vm, is_wanted: fn(Handle, Value) -> bool) -> Allocated<HeapVec<(Handle, Value)>> {
    let (handles, heap) = Handles::of(vm);
    let slots = handles.slots.into_iter().flat_map(|slots| slots.iter()).zip(handles.generations.iter()).zip(0..);
    let in_slots =
        slots.filter(|((_, generation), _)| *generation % 2 == 1).map(|((it, &at), index)| (handle(at, index), it));
    let (memory, mut found) = (heap.memory(), heap.vector());
    let _unlimited = memory.unlimited();
    let all = in_slots.chain(handles.stragglers.iter().map(|(&handle, &value)| (handle, value)));
    all.filter(|&(handle, value)| is_wanted(handle, value)).try_for_each(|entry| found.push(entry))?;
    Ok(found)
}

pub fn saved_handles(vm: &mut Vm) -> Allocated<HeapVec<(Handle, Value)>> {
    handles_where(vm, |handle, _| handle.is_saved())
}

/// Sees to it that no new handle is one of `restored`, and gives those that a restore releases. Among them are the
/// units that chunks have, which belong to the earlier program.
pub fn prepare_for_handles(vm: &mut Vm, restored: &[Handle]) -> Allocated<HeapVec<(Handle, Value)>> {
    let (handles, _) = Handles::of(vm);
    let above = restored.iter().map(|handle| handle.generation().next_multiple_of(GENERATION_STEP)).max();
    handles.least_generation = handles.least_generation.max(above.unwrap_or(0));
    let free = handles.generations.iter_mut().filter(|generation| **generation % 2 == 0 && **generation != 0);
    free.for_each(|generation| *generation = handles.least_generation.max(*generation));
    handles.stragglers.try_reserve(restored.len())?;
    handles_where(vm, |handle, value| handle.is_saved() || value.downcast::<Unit>().is_some())
}

/// `released` is what [`prepare_for_handles`] gave, since when nothing has been collected.
pub fn replace_handles(vm: &mut Vm, released: &[(Handle, Value)], restored: impl Iterator<Item = (Handle, Value)>) {
    released.iter().for_each(|&(handle, _)| release(vm, handle));
    restored.for_each(|(handle, value)| _ = Handles::of(vm).0.stragglers.insert(handle, value));
}
