//! Roots that the host releases in any order.

#[cfg(feature = "snapshots")]
pub(super) mod stored;

use std::num::NonZeroU64;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use hashbrown::{DefaultHashBuilder, HashMap};

use super::Host;
use crate::heap::{Allocated, AllocatorRef, Heap, HeapVec, List, Marker, Value};
use crate::vm::Vm;

/// A slot's generation in the upper half, and its index in the lower. Any number is safe to use as one.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Handle(pub NonZeroU64);

pub(super) struct Handles {
    /// In the heap, so that the collector traces it a slice at a time. A free slot holds the index of the next one.
    slots: Option<List>,
    /// A multiple of [`GENERATION_STEP`] while the slot is free, and odd while it is in use.
    generations: HeapVec<u32>,
    first_free: Option<u32>,
    in_use: usize,
    /// Where a new slot's generations start. It is above those of all that have been given back or restored.
    least_generation: u32,
    /// The handles that were still in use among the slots that have been given back.
    stragglers: HashMap<Handle, Value, DefaultHashBuilder, AllocatorRef>,
}

/// So many slots are never given back.
const KEPT_SLOTS: usize = 64;

/// The rest of a generation says whether snapshots hold the handle, so the two kinds never have the same number.
const GENERATION_STEP: u32 = 4;
const SAVED: u32 = 1;
const UNSAVED: u32 = 3;
const LAST_GENERATION: u32 = u32::MAX << 24;

fn handle(generation: u32, index: u32) -> Handle {
    Handle(NonZeroU64::new(u64::from(generation) << 32 | u64::from(index)).expect("the generation is odd"))
}

impl Handles {
    pub fn new(heap: &Heap) -> Self {
        let stragglers = HashMap::new_in(heap.memory());
        Self { slots: None, generations: heap.vector(), first_free: None, in_use: 0, least_generation: 0, stragglers }
    }

    pub fn memory(&self) -> AllocatorRef {
        *self.stragglers.allocator()
    }

    pub fn trace(&self, marker: &mut Marker) {
        self.slots.into_iter().for_each(|slots| marker.mark(slots));
        self.stragglers.values().for_each(|&value| marker.mark(value));
    }

    /// Call when marking ends. If few slots are in use, this gives back all but the first, unless memory is refused.
    pub fn release_spare_slots(&mut self) {
        let kept = KEPT_SLOTS + 2 * self.in_use;
        let slots = self.slots.filter(|slots| slots.len() > 4 * kept);
        if slots.is_none() && self.stragglers.capacity() <= 4 * self.stragglers.len() {
            return;
        }
        let surplus = &self.generations[slots.map_or(self.generations.len(), |_| kept)..];
        let mut stragglers = HashMap::new_in(self.memory());
        let count = self.stragglers.len() + surplus.iter().filter(|&generation| generation % 2 == 1).count();
        // New slots need generations to spare, and a retired one, which has none, is not made anew.
        let has_generations_left = surplus.iter().all(|generation| (1..u32::MAX / 2).contains(generation));
        if !has_generations_left || stragglers.try_reserve(count).is_err() {
            return;
        }
        stragglers.extend(self.stragglers.drain());
        self.stragglers = stragglers;
        let Some(slots) = slots else { return };
        for (index, &generation) in self.generations.iter().enumerate().skip(kept).rev() {
            self.least_generation = self.least_generation.max(generation.next_multiple_of(GENERATION_STEP));
            if let Some(value) = slots.pop().filter(|_| generation % 2 == 1) {
                self.stragglers.insert(handle(generation, index as u32), value);
                self.in_use -= 1;
            }
        }
        self.generations.truncate(kept);
        self.generations.shrink_if_sparse();
        self.first_free = None;
        for (index, _) in self.generations.iter().enumerate().filter(|&(_, &it)| it % 2 == 0 && it != 0).rev() {
            slots.set_number(index, self.first_free.replace(index as u32).map(f64::from));
        }
    }

    fn of(vm: &mut Vm) -> (&mut Self, &mut Heap) {
        (&mut vm.attachment.get_mut::<Host>().expect("the engine made this VM").handles, &mut vm.heap)
    }

    #[inline]
    fn find(&self, handle: Handle) -> Option<(List, usize)> {
        let (generation, index) = ((handle.0.get() >> 32) as u32, handle.0.get() as u32 as usize);
        let in_use = generation % 2 == 1 && self.generations.get(index) == Some(&generation);
        self.slots.filter(|_| in_use).map(|slots| (slots, index))
    }

    /// For a straggler, and for any handle once the slots hold a reference.
    #[cold]
    #[inline(never)]
    fn unusual_value(&self, handle: Handle) -> Option<Value> {
        self.find(handle).map_or_else(|| self.stragglers.get(&handle).copied(), |(slots, index)| slots.get(index))
    }

    #[cold]
    fn release_straggler(&mut self, handle: Handle) {
        self.stragglers.remove(&handle);
    }

    #[cold]
    fn add_slot(&mut self, heap: &mut Heap) -> Allocated<(List, u32)> {
        let memory = heap.memory();
        let _unlimited = memory.unlimited();
        let slots = *self.slots.insert(self.slots.map_or_else(|| List::new(heap), Ok)?);
        self.generations.reserve(1)?;
        slots.push(heap, Value::NULL)?;
        self.generations.push(self.least_generation)?;
        Ok((slots, slots.len() as u32 - 1))
    }
}

/// Keeps a valid value alive until [`release`]. It does not collect, and the memory limit does not apply.
#[inline]
pub fn keep(vm: &mut Vm, value: Value) -> Allocated<Handle> {
    keep_as(vm, value, UNSAVED)
}

/// As [`keep`], for a handle that is part of a snapshot, and that a restore releases.
#[inline]
pub fn keep_saved(vm: &mut Vm, value: Value) -> Allocated<Handle> {
    keep_as(vm, value, SAVED)
}

#[inline]
fn keep_as(vm: &mut Vm, value: Value, kind: u32) -> Allocated<Handle> {
    let (handles, heap) = Handles::of(vm);
    let (slots, index) = handles.slots.zip(handles.first_free).map_or_else(|| handles.add_slot(heap), Ok)?;
    handles.first_free = slots.get(index as usize).and_then(Value::as_number).map(|next| next as u32);
    slots.set(heap, index as usize, value);
    let generation = &mut handles.generations[index as usize];
    *generation += kind;
    handles.in_use += 1;
    Ok(handle(*generation, index))
}

/// The value, unless the handle has been released.
#[inline]
pub fn kept(vm: &Vm, handle: Handle) -> Option<Value> {
    let handles = &Host::of(vm).handles;
    match handles.find(handle).and_then(|(slots, index)| slots.plain_slot(index as u64)) {
        // SAFETY: the slot was just found.
        Some(slot) => Some(unsafe { slot.read() }),
        None => handles.unusual_value(handle),
    }
}

/// Releasing a handle again does nothing. A finalizer may call this.
#[inline]
pub fn release(vm: &mut Vm, handle: Handle) {
    let (handles, heap) = Handles::of(vm);
    let Some((slots, index)) = handles.find(handle) else { return handles.release_straggler(handle) };
    handles.in_use -= 1;
    slots.set(heap, index, handles.first_free.map_or(Value::NULL, |next| Value::count(next as usize)));
    let generation = &mut handles.generations[index];
    let next = generation.next_multiple_of(GENERATION_STEP).max(handles.least_generation);
    *generation = if next < LAST_GENERATION { next } else { 0 };
    // A slot that has used up its generations is retired, so that no handle ever means two values.
    if *generation != 0 {
        handles.first_free = Some(index as u32);
    }
}

/// Handles whose owners were dropped, on any thread, and which wait for their VM to release them.
#[derive(Default)]
pub struct Dropped {
    handles: Mutex<Vec<Handle>>,
    any: AtomicBool,
}

impl Dropped {
    pub fn add(&self, handle: Handle) {
        let mut handles = self.handles.lock().unwrap_or_else(PoisonError::into_inner);
        handles.push(handle);
        self.any.store(true, Ordering::Relaxed);
    }
}

#[inline]
pub fn release_dropped(vm: &mut Vm) {
    if let Some(dropped) = Host::of(vm).dropped.as_ref().filter(|dropped| dropped.any.load(Ordering::Relaxed)).cloned()
    {
        let mut handles = dropped.handles.lock().unwrap_or_else(PoisonError::into_inner);
        handles.drain(..).for_each(|handle| release(vm, handle));
        dropped.any.store(false, Ordering::Relaxed);
    }
}
