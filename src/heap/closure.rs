//! The objects that running code is made of: closures, the cells of shared variables, and suspended frames.

#[cfg(feature = "snapshots")]
mod stored;

use std::ptr::NonNull;

use super::object::{Header, Kind, field};
use super::{Allocated, Heap, Marker, OutOfMemory, Value};

/// Followed by its captures.
#[repr(C, align(8))]
pub(super) struct ClosureObject {
    header: Header,
    pub(super) capture_count: u16,
    pub(super) quick_arity: i16,
    pub(super) entry: *const u64,
    pub(super) function: Value,
}

/// A script function. The VM gives the function, entry and arity their meaning.
#[derive(Clone, Copy, PartialEq)]
pub struct Closure(pub(super) NonNull<ClosureObject>);

impl Closure {
    /// `capture` is called with each index in turn. It must not allocate.
    #[inline(always)]
    pub fn new<const QUICK: bool>(
        heap: &mut Heap,
        function: Value,
        entry: *const u64,
        quick_arity: i16,
        capture_count: u16,
        mut capture: impl FnMut(usize) -> Value,
    ) -> Allocated<Self> {
        let object = heap.cell_if::<QUICK, ClosureObject>(Self::size(capture_count.into()))?;
        // SAFETY: the cell is new, with room for the captures.
        unsafe {
            object.write(ClosureObject {
                header: Header::new(Kind::Closure, 0),
                capture_count,
                quick_arity,
                entry,
                function,
            });
            (0..capture_count.into()).for_each(|index| object.add(1).cast::<Value>().add(index).write(capture(index)));
        }
        Ok(Self(object))
    }

    pub const fn size(captures: usize) -> usize {
        size_of::<ClosureObject>() + captures * size_of::<Value>()
    }

    /// # Safety
    /// `value` must be a closure.
    #[inline(always)]
    pub unsafe fn from_value(value: Value) -> Self {
        debug_assert!(value.as_closure().is_some());
        // SAFETY: as this function requires.
        Self(unsafe { value.pointer() })
    }

    #[inline(always)]
    pub fn function(self) -> Value {
        field!(self.function)
    }

    #[inline(always)]
    pub fn entry(self) -> *const u64 {
        field!(self.entry)
    }

    pub fn set_entry(self, entry: *const u64) {
        field!(self.entry = entry);
    }

    #[inline(always)]
    pub fn quick_arity(self) -> i16 {
        field!(self.quick_arity)
    }

    /// Whether `count` is its quick arity. A negative one is no count, however many arguments a spread gives.
    #[inline(always)]
    pub fn is_quick_for(self, count: usize) -> bool {
        self.quick_arity() as usize == count
    }

    pub fn set_quick_arity(self, quick_arity: i16) {
        field!(self.quick_arity = quick_arity);
    }

    #[inline(always)]
    pub fn captures<'a>(self) -> &'a [Value] {
        let count = field!(self.capture_count).into();
        // SAFETY: the captures follow the object, and change only in a reload, while no slice is in use.
        unsafe { std::slice::from_raw_parts(self.0.add(1).cast().as_ptr(), count) }
    }

    /// Has each capture that is `from` be `to`. No slice from [`Self::captures`] may be in use.
    pub fn replace_captures(self, heap: &mut Heap, from: Value, to: Value) {
        heap.barrier(to);
        for index in (0..self.captures().len()).filter(|&index| self.captures()[index] == from) {
            // SAFETY: the captures follow the object, and the index is below their count.
            unsafe { self.0.add(1).cast::<Value>().add(index).write(to) };
        }
    }

    #[inline(always)]
    pub(super) fn trace(self, marker: &mut Marker) -> usize {
        marker.mark(self.function());
        marker.mark_all(self.captures());
        Self::size(self.captures().len())
    }
}

#[repr(C, align(8))]
pub(super) struct CellObject {
    header: Header,
    pub(super) value: Value,
}

/// A variable that is shared with a closure or through a reference.
#[derive(Clone, Copy, PartialEq)]
pub struct Cell(pub(super) NonNull<CellObject>);

impl Cell {
    pub const SIZE: usize = size_of::<CellObject>();

    #[inline(always)]
    pub fn new<const QUICK: bool>(heap: &mut Heap, value: Value) -> Allocated<Self> {
        let object = heap.cell_if::<QUICK, CellObject>(Self::SIZE)?;
        // SAFETY: the cell is new.
        unsafe { object.write(CellObject { header: Header::new(Kind::Cell, 0), value }) };
        Ok(Self(object))
    }

    #[inline(always)]
    pub fn get(self) -> Value {
        field!(self.value)
    }

    #[inline(always)]
    pub fn set(self, heap: &mut Heap, value: Value) {
        heap.barrier(value);
        field!(self.value = value);
    }

    /// Only for a value that [`Heap::skips_barrier`].
    #[inline(always)]
    pub fn set_unbarriered(self, value: Value) {
        field!(self.value = value);
    }

    #[inline(always)]
    pub(super) fn trace(self, marker: &mut Marker) -> usize {
        marker.mark(self.get());
        Self::SIZE
    }
}

/// Followed by its slots.
#[repr(C, align(8))]
pub(super) struct ContinuationObject {
    header: Header,
    len: u32,
}

/// A piece of the VM's stack, put aside: a continuation. The VM gives the slots their meaning.
#[derive(Clone, Copy, PartialEq)]
pub struct Continuation(pub(super) NonNull<ContinuationObject>);

impl Continuation {
    /// # Safety
    /// All `len` slots must be written through the pointer before the next collection point.
    #[inline]
    pub unsafe fn new(heap: &mut Heap, len: usize) -> Allocated<(Self, *mut Value)> {
        let count = u32::try_from(len).map_err(|_| OutOfMemory)?;
        let object = heap.cell::<ContinuationObject>(size_of::<ContinuationObject>() + len * size_of::<Value>())?;
        // SAFETY: the cell is new, with room for the slots.
        unsafe {
            object.write(ContinuationObject { header: Header::new(Kind::Continuation, 0), len: count });
            Ok((Self(object), object.add(1).cast().as_ptr()))
        }
    }

    #[inline(always)]
    pub fn slots<'a>(self) -> &'a [Value] {
        let len = field!(self.len) as usize;
        // SAFETY: the slots follow the object and never change; consuming it only sets their number to 0.
        unsafe { std::slice::from_raw_parts(self.0.add(1).cast().as_ptr(), len) }
    }

    #[inline(always)]
    pub fn is_consumed(self) -> bool {
        self.slots().is_empty()
    }

    #[inline(always)]
    pub fn consume(self) {
        field!(self.len = 0);
    }

    pub(super) fn trace(self, marker: &mut Marker) -> usize {
        marker.mark_all(self.slots());
        8 + size_of_val(self.slots())
    }
}
