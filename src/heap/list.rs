//! Lists.
//!
//! Items start inline and move to a buffer when they outgrow it. Removing the first item just steps the pointer; the
//! slot before the first item then holds the number of slots left behind.
//!
//! These operations are raw: a stored reference is returned, or replaced, like any other value, and a frozen list
//! changes like any other.

use std::ptr::NonNull;

use super::object::{FIRST_OWN_FLAG, FROZEN, Header, Kind, OWNS, REFERENCES, field};
use super::{Allocated, AllocatorRef, Heap, Marker, OutOfMemory, Value};

/// There are unused slots before the first item.
const SHIFTED: u8 = FIRST_OWN_FLAG;
const SLOT: usize = size_of::<Value>();

/// Followed by the inline items.
#[repr(C, align(8))]
pub(super) struct ListObject {
    header: Header,
    /// The length, or 0 if the list is frozen or may hold references: the bounds check then diverts for free.
    pub(super) plain_len: u32,
    pub(super) items: *mut Value,
    pub(super) len: u32,
    /// Slots from the first item on.
    pub(super) capacity: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub struct List(pub(super) NonNull<ListObject>);

impl List {
    /// The C API gives lengths as `int`.
    /// With 32-bit addresses, it is what keeps a list's size in bytes from overflowing.
    pub const MAX_LEN: usize = if usize::BITS > 32 { i32::MAX as usize } else { i32::MAX as usize / SLOT };
    /// The most items that are kept in the list's own cell.
    pub const MAX_INLINE: usize = 16;
    /// Room that an empty list starts with.
    pub const STARTING_CAPACITY: usize = 4;

    pub const fn size(capacity: usize) -> usize {
        size_of::<ListObject>() + capacity * SLOT
    }

    /// A list of `len` items that are not references, inline. `item` must not allocate.
    #[inline(always)]
    pub fn inline<const QUICK: bool>(
        heap: &mut Heap,
        len: usize,
        capacity: usize,
        mut item: impl FnMut(usize) -> Value,
    ) -> Allocated<Self> {
        debug_assert!(len <= capacity && capacity <= Self::MAX_INLINE);
        let object = heap.cell_if::<QUICK, ListObject>(Self::size(capacity))?;
        // SAFETY: the cell is new, with room for the items.
        unsafe {
            let items = object.add(1).cast::<Value>().as_ptr();
            let (header, count) = (Header::new(Kind::List, 0), len as u32);
            object.write(ListObject { header, plain_len: count, items, len: count, capacity: capacity as u32 });
            (0..len).for_each(|index| items.add(index).write(item(index)));
        }
        Ok(Self(object))
    }

    pub fn new(heap: &mut Heap) -> Allocated<Self> {
        Self::with_capacity(heap, Self::STARTING_CAPACITY)
    }

    #[inline]
    pub fn with_capacity(heap: &mut Heap, capacity: usize) -> Allocated<Self> {
        let inline = if capacity <= Self::MAX_INLINE { capacity } else { 0 };
        let list = Self::inline::<false>(heap, 0, inline, |_| Value::NULL)?;
        if capacity > inline {
            list.relocate(heap, 0, capacity)?;
        }
        Ok(list)
    }

    pub fn of(heap: &mut Heap, items: &[Value]) -> Allocated<Self> {
        let list = Self::with_capacity(heap, items.len())?;
        // SAFETY: the list is new and has the room.
        unsafe { list.append_reserved(items) };
        Ok(list)
    }

    /// A list of a range of this one's items, which must be in bounds.
    pub fn slice(self, heap: &mut Heap, range: std::ops::Range<usize>) -> Allocated<Self> {
        // SAFETY: making a list does not change this one.
        Self::of(heap, unsafe { &self.items()[range] })
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        field!(self.len) as usize
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    fn capacity(self) -> usize {
        field!(self.capacity) as usize
    }

    #[inline(always)]
    fn has(self, flag: u8) -> bool {
        field!(self.header.flags) & flag != 0
    }

    #[inline(always)]
    fn set_flag(self, flag: u8, on: bool) {
        field!(self.header.flags = field!(self.header.flags) & !flag | if on { flag } else { 0 });
    }

    #[inline(always)]
    pub fn holds_references(self) -> bool {
        self.has(REFERENCES)
    }

    /// Whether it may be changed, and holds no references.
    #[inline(always)]
    pub fn is_plain(self) -> bool {
        !self.has(REFERENCES | FROZEN)
    }

    pub(super) fn set_frozen(self, frozen: bool) {
        self.set_flag(FROZEN, frozen);
        self.set_len(self.len());
    }

    #[inline(always)]
    fn set_len(self, len: usize) {
        field!(self.len = len as u32);
        field!(self.plain_len = if self.is_plain() { len as u32 } else { 0 });
    }

    /// # Safety
    /// The list must not change while the slice is in use, nor the collector work, unless the list was made to fit.
    #[inline(always)]
    pub unsafe fn items<'a>(self) -> &'a [Value] {
        let items = field!(self.items);
        // SAFETY: that many items are initialised.
        unsafe { std::slice::from_raw_parts(items, self.len()) }
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> Option<Value> {
        // SAFETY: the slice is not kept.
        unsafe { self.items().get(index).copied() }
    }

    /// The items as they are at each step, so the list may change meanwhile.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Value> {
        (0..).map_while(move |index| self.get(index))
    }

    /// An item's slot, if it is in bounds and the list [is plain](Self::is_plain). Writing it needs the barrier.
    #[inline(always)]
    pub fn plain_slot(self, index: u64) -> Option<NonNull<Value>> {
        let items = field!(self.items);
        // SAFETY: the index is below the length.
        (index < field!(self.plain_len).into()).then(|| unsafe { NonNull::new_unchecked(items.add(index as usize)) })
    }

    /// The second try of a read for which [`Self::plain_slot`] gave nothing. It serves a list that is only frozen.
    #[inline(always)]
    pub fn plain_item(self, index: u64) -> Option<Value> {
        self.get(usize::try_from(index).ok()?).filter(|item| !item.is_reference())
    }

    #[inline(always)]
    fn admit(self, heap: &mut Heap, value: Value) {
        heap.barrier(value);
        if value.is_reference() {
            self.set_flag(REFERENCES, true);
            field!(self.plain_len = 0);
        }
    }

    /// Returns whether the index is in bounds.
    #[inline]
    pub fn set(self, heap: &mut Heap, index: usize, value: Value) -> bool {
        let (items, inside) = (field!(self.items), index < self.len());
        if inside {
            self.admit(heap, value);
            // SAFETY: in bounds.
            unsafe { items.add(index).write(value) };
        }
        inside
    }

    /// As [`Self::set`], for a number or null, which needs no barrier.
    pub fn set_number(self, index: usize, number: Option<f64>) {
        let items = field!(self.items);
        assert!(index < self.len());
        // SAFETY: in bounds.
        unsafe { items.add(index).write(number.map_or(Value::NULL, Value::number)) };
    }

    /// Appends all of `other`, if that takes no memory and no barrier.
    #[inline(always)]
    pub fn extend_plain(self, heap: &Heap, other: Self) -> bool {
        let possible = self.len() + other.len() <= field!(self.capacity) as usize
            && self.is_plain()
            && !other.holds_references()
            && other.iter().all(|item| heap.skips_barrier(item));
        if possible {
            let (start, len) = (self.len(), self.len() + other.len());
            let (to, from) = (field!(self.items), field!(other.items));
            for index in 0..other.len() {
                // SAFETY: within the length of the one and the capacity of the other. It is volatile only to keep the
                // loop from becoming a call.
                unsafe { to.add(start + index).write(from.add(index).read_volatile()) };
            }
            self.set_len(len);
        }
        possible
    }

    /// Appends without growing, if there is room and the list is plain. The value must need no barrier.
    #[inline(always)]
    pub fn push_plain(self, value: Value) -> bool {
        let (items, len) = (field!(self.items), field!(self.len));
        let possible = len < field!(self.capacity) && self.is_plain();
        if possible {
            // SAFETY: within the capacity.
            unsafe { items.add(len as usize).write(value) };
            field!(self.len = len + 1);
            field!(self.plain_len = len + 1);
        }
        possible
    }

    #[inline]
    pub fn push(self, heap: &mut Heap, value: Value) -> Allocated<()> {
        self.reserve(heap, 1)?;
        self.set_len(self.len() + 1);
        self.set(heap, self.len() - 1, value);
        Ok(())
    }

    /// As [`Self::push`], for a list made since the last collection point, which needs no barrier.
    #[inline(always)]
    pub fn push_to_new(self, heap: &mut Heap, value: Value) -> Allocated<()> {
        if !value.is_reference() && self.push_plain(value) { Ok(()) } else { self.push(heap, value) }
    }

    /// Appends all of `other`, which may be this list.
    pub fn extend(self, heap: &mut Heap, other: Self) -> Allocated<()> {
        self.reserve(heap, other.len())?;
        // SAFETY: there is room, so nothing moves, and the old items are not written.
        unsafe {
            heap.barrier_all(other.items());
            self.append_reserved(other.items());
        }
        Ok(())
    }

    /// # Safety
    /// There must be room for `items`, which need no barrier.
    #[inline]
    unsafe fn append_reserved(self, items: &[Value]) {
        if items.iter().any(|item| item.is_reference()) {
            self.set_flag(REFERENCES, true);
        }
        let own = field!(self.items);
        // SAFETY: the caller has made room.
        unsafe { own.add(self.len()).copy_from_nonoverlapping(items.as_ptr(), items.len()) };
        self.set_len(self.len() + items.len());
    }

    #[inline(always)]
    pub fn pop(self) -> Option<Value> {
        let last = self.get(self.len().wrapping_sub(1))?;
        self.set_len(self.len() - 1);
        Some(last)
    }

    #[inline(always)]
    pub fn shift(self) -> Option<Value> {
        let first = self.get(0)?;
        self.set_len(self.len() - 1);
        // SAFETY: the first slot is no longer an item.
        unsafe { self.move_start(self.front() + 1) };
        Some(first)
    }

    /// Removes an item, moving whichever side of it is shorter.
    pub fn remove(self, index: usize) -> Option<Value> {
        let (removed, items, len) = (self.get(index)?, field!(self.items), self.len());
        if index < len / 2 {
            // The items before it move in memory but keep their indexes, which is all that the collector goes by.
            // SAFETY: in bounds.
            unsafe { items.add(1).copy_from(items, index) };
            self.shift();
        } else {
            // SAFETY: in bounds.
            unsafe { items.add(index).copy_from(items.add(index + 1), len - index - 1) };
            self.set_len(len - 1);
        }
        Some(removed)
    }

    /// Inserts at `index`, or at the end if that is sooner.
    pub fn insert(self, heap: &mut Heap, index: usize, value: Value) -> Allocated<()> {
        let (len, index) = (self.len(), index.min(self.len()));
        if index == len {
            return self.push(heap, value);
        }
        heap.rearranging(self.0.cast());
        if index < len / 2 && len > Self::MAX_INLINE {
            if self.front() == 0 {
                // Room at the back is bounded, or a queue that is filled from the front would grow for ever.
                self.relocate(heap, len / 2, self.capacity().min(len * 2))?;
            }
            // SAFETY: there is a slot before the first item.
            unsafe {
                self.move_start(self.front() - 1);
                let items = (*self.0.as_ptr()).items;
                items.copy_from(items.add(1), index);
            }
        } else {
            self.reserve(heap, 1)?;
            let items = field!(self.items);
            // SAFETY: there is a slot after the last item.
            unsafe { items.add(index + 1).copy_from(items.add(index), len - index) };
        }
        self.set_len(len + 1);
        self.set(heap, index, value);
        Ok(())
    }

    pub fn reverse(self, heap: &mut Heap) {
        heap.rearranging(self.0.cast());
        let items = field!(self.items);
        // SAFETY: no other slice of the items is in use.
        unsafe { std::slice::from_raw_parts_mut(items, self.len()).reverse() };
    }

    /// Sets every item in `range`, which must be in bounds.
    pub fn fill(self, heap: &mut Heap, range: std::ops::Range<usize>, value: Value) {
        self.admit(heap, value);
        let items = field!(self.items);
        // SAFETY: no other slice of the items is in use.
        unsafe { std::slice::from_raw_parts_mut(items, self.len())[range].fill(value) };
    }

    /// Replaces the content by `items`. On failure nothing changes.
    pub fn assign(self, heap: &mut Heap, mut items: impl ExactSizeIterator<Item = Value>) -> Allocated<()> {
        self.reserve(heap, items.len().saturating_sub(self.len()))?;
        self.set_len(0);
        items.try_for_each(|item| self.push(heap, item))
    }

    /// Slots before the first item.
    #[inline(always)]
    fn front(self) -> usize {
        let items = field!(self.items);
        // SAFETY: a shifted list keeps the count there.
        if self.has(SHIFTED) { unsafe { items.sub(1).read().as_raw() } } else { 0 }
    }

    /// Makes the items start `front` slots into the storage, without moving any.
    ///
    /// # Safety
    /// `front` must be within the storage, and the slot before it must hold no item.
    #[inline(always)]
    unsafe fn move_start(self, front: usize) {
        let old = self.front();
        // SAFETY: the caller keeps `front` within the storage, and no item in the slot before it.
        unsafe {
            let object = self.0.as_ptr();
            (*object).items = (*object).items.sub(old).add(front);
            (*object).capacity = (self.capacity() + old - front) as u32;
            if front != 0 {
                (*object).items.sub(1).write(Value::raw(front));
            }
        }
        self.set_flag(SHIFTED, front != 0);
    }

    /// Makes room to append `more` items.
    #[inline(always)]
    pub fn reserve(self, heap: &mut Heap, more: usize) -> Allocated<()> {
        if self.capacity() - self.len() >= more { Ok(()) } else { self.grow(heap, more) }
    }

    #[inline(never)]
    fn grow(self, heap: &mut Heap, more: usize) -> Allocated<()> {
        let (len, front) = (self.len(), self.front());
        let needed = len.checked_add(more).filter(|&needed| needed <= Self::MAX_LEN).ok_or(OutOfMemory)?;
        if front >= needed {
            let old = field!(self.items);
            // SAFETY: the items fit in the slots before them.
            unsafe {
                self.move_start(0);
                (*self.0.as_ptr()).items.copy_from(old, len);
            }
            return Ok(());
        }
        // Small lists grow faster, as a trip to the allocator costs more than their slack.
        let roomy =
            if len < Self::MAX_INLINE { len * 4 } else { len * 2 }.clamp(Self::STARTING_CAPACITY, Self::MAX_LEN);
        self.relocate(heap, 0, roomy.max(needed))
            .or_else(|_| self.relocate(heap, 0, (needed + len / 8).min(Self::MAX_LEN)))
    }

    /// Moves the items to a buffer with `front` slots before them.
    fn relocate(self, heap: &mut Heap, front: usize, capacity: usize) -> Allocated<()> {
        let slots = capacity.checked_add(front).filter(|&slots| slots <= Self::MAX_LEN).ok_or(OutOfMemory)?;
        let (old, bytes) = (field!(self.items), slots.checked_mul(SLOT).ok_or(OutOfMemory)?);
        // SAFETY: an owned buffer has the size given, and the new one has room for the items after `front`.
        unsafe {
            let buffer = if self.has(OWNS) && !self.has(SHIFTED) && front == 0 {
                heap.memory.resize(old.cast(), self.capacity() * SLOT, bytes)?.cast::<Value>().as_ptr()
            } else {
                let buffer = heap.memory.allocate(bytes)?.cast::<Value>().as_ptr();
                buffer.add(front).copy_from_nonoverlapping(old, self.len());
                if self.has(OWNS) {
                    self.release(heap.memory);
                }
                buffer
            };
            (*self.0.as_ptr()).items = buffer;
            (*self.0.as_ptr()).capacity = slots as u32;
            self.set_flag(OWNS, true);
            self.set_flag(SHIFTED, false);
            self.move_start(front);
        }
        Ok(())
    }

    /// Gives back most of the room of a list that has shrunk. If that is refused, the list is merely larger.
    #[cold]
    fn shrink(self, memory: AllocatorRef) {
        let (old, len) = (field!(self.items), self.len());
        let (slots, wanted) = (self.front() + self.capacity(), (2 * len).max(Self::STARTING_CAPACITY));
        // SAFETY: the list owns a buffer of that many slots, and the items are at its start before it is cut.
        unsafe {
            self.move_start(0);
            let start = (*self.0.as_ptr()).items;
            start.copy_from(old, len);
            if let Ok(buffer) = memory.resize(start.cast(), slots * SLOT, wanted * SLOT) {
                (*self.0.as_ptr()).items = buffer.cast().as_ptr();
                (*self.0.as_ptr()).capacity = wanted as u32;
            }
        }
    }

    #[inline(always)]
    pub(super) fn trace(self, marker: &mut Marker) -> usize {
        // Shrinking is left to the collector, so that taking an item costs nothing more.
        if self.has(OWNS) && (self.front() + self.capacity()) / 4 > self.len() + Self::STARTING_CAPACITY {
            self.shrink(marker.memory());
        }
        // SAFETY: marking changes no other list.
        marker.mark_items(self.0.cast(), unsafe { self.items() })
    }

    /// # Safety
    /// The list must own its buffer, which is not used again.
    pub(super) unsafe fn release(self, memory: AllocatorRef) {
        let (items, front) = (field!(self.items), self.front());
        // SAFETY: the caller has checked that the list owns this buffer.
        unsafe { memory.free(items.sub(front).cast(), (front + self.capacity()) * SLOT) }
    }
}
