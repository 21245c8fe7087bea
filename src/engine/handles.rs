//! Roots that the host releases in any order.

use std::num::NonZeroU64;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use super::Host;
use crate::heap::{Allocated, Heap, HeapVec, List, Marker, Value};
use crate::vm::Vm;

/// A slot's generation in the upper half, and its index in the lower. Any number is safe to use as one.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Handle(pub NonZeroU64);

pub(super) struct Handles {
    /// In the heap, so that the collector traces it a slice at a time. A free slot holds the index of the next one.
    slots: Option<List>,
    /// Odd while the slot is in use.
    generations: HeapVec<u32>,
    first_free: Option<u32>,
}

impl Handles {
    pub fn new(heap: &Heap) -> Self {
        Self { slots: None, generations: heap.vector(), first_free: None }
    }

    pub fn trace(&self, marker: &mut Marker) {
        self.slots.into_iter().for_each(|slots| marker.mark(slots));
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

    #[cold]
    fn add_slot(&mut self, heap: &mut Heap) -> Allocated<(List, u32)> {
        let memory = heap.memory();
        let _unlimited = memory.unlimited();
        let slots = *self.slots.insert(self.slots.map_or_else(|| List::new(heap), Ok)?);
        self.generations.reserve(1)?;
        slots.push(heap, Value::NULL)?;
        self.generations.push(0)?;
        Ok((slots, slots.len() as u32 - 1))
    }
}

/// Keeps a valid value alive until [`release`]. It does not collect, and the memory limit does not apply.
#[inline]
pub fn keep(vm: &mut Vm, value: Value) -> Allocated<Handle> {
    let (handles, heap) = Handles::of(vm);
    let (slots, index) = handles.slots.zip(handles.first_free).map_or_else(|| handles.add_slot(heap), Ok)?;
    handles.first_free = slots.get(index as usize).and_then(Value::as_number).map(|next| next as u32);
    slots.set(heap, index as usize, value);
    let generation = &mut handles.generations[index as usize];
    *generation += 1;
    Ok(Handle(NonZeroU64::new(u64::from(*generation) << 32 | u64::from(index)).expect("the generation is odd")))
}

/// The value, unless the handle has been released.
#[inline]
pub fn kept(vm: &Vm, handle: Handle) -> Option<Value> {
    Host::of(vm).handles.find(handle).and_then(|(slots, index)| slots.get(index))
}

/// Releasing a handle again does nothing. A finalizer may call this.
#[inline]
pub fn release(vm: &mut Vm, handle: Handle) {
    let (handles, heap) = Handles::of(vm);
    let Some((slots, index)) = handles.find(handle) else { return };
    slots.set(heap, index, handles.first_free.map_or(Value::NULL, |next| Value::count(next as usize)));
    let generation = &mut handles.generations[index];
    *generation = generation.wrapping_add(1);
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
