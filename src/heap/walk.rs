//! Loops over a map or a table, which go as if over a list of its keys taken at the start. No such list is made.
//!
//! An object's shape is that list already. In a dictionary, entries are only ever appended or blanked, so the keys at
//! the start are those of the entries that were there, less those whose stamps show that they had been removed. While
//! the dictionary has a [`Watcher`], a removed entry remembers its key, in case that is added again before the loop
//! gets there; and when the entries move to a new block, the watcher takes the old one.

#[cfg(feature = "snapshots")]
mod stored;

use std::cell::Cell;

use super::dictionary::{Dictionary, Entry};
use super::{Allocated, AllocatorRef, Gc, Heap, Key, Managed, Map, Marker, Shape, Table, Value};

/// The bits of a loop's second word that hold its position. Those above hold where it ends.
pub(super) const POSITION_BITS: u32 = 31;

/// What all the loops over one block of entries share.
pub struct Watcher {
    /// Without its tag, as it may be a table.
    map: Map,
    is_table: bool,
    /// The block, once the map has left it.
    retired: Cell<Option<Dictionary>>,
    /// Some removed entry has kept its key.
    has_kept_keys: Cell<bool>,
    /// The heap lists its watchers, weakly, to take each from its map when no loop has it any more.
    next: Cell<Option<Gc<Watcher>>>,
    memory: AllocatorRef,
}

/// The key that an entry has or had. Null if it is removed and has not kept it.
fn former_key(entry: &Entry) -> Value {
    if entry.is_removed() { entry.value } else { entry.key }
}

impl Managed for Watcher {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.map);
        if let Some(retired) = self.retired.get() {
            // SAFETY: a retired block never changes.
            unsafe { retired.entries() }.iter().for_each(|entry| marker.mark(former_key(entry)));
        }
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        if let Some(retired) = self.retired.get() {
            // SAFETY: the map gave up the block.
            unsafe { retired.release(self.memory) };
        }
    }
}

impl Watcher {
    pub(super) fn note_kept_key(&self) {
        self.has_kept_keys.set(true);
    }

    pub(super) fn take_over(&self, heap: &mut Heap, block: Dictionary) {
        if heap.is_marking() {
            // SAFETY: marking changes no entry.
            unsafe { block.entries() }.iter().for_each(|entry| heap.barrier(former_key(entry)));
        }
        self.retired.set(Some(block));
    }

    /// The entries that the loops started with, and any that were appended to the same block.
    #[inline(always)]
    fn entries<'a>(&self) -> &'a [Entry] {
        let block = self.retired.get().or_else(|| self.map.dictionary().copied());
        // SAFETY: the callers change nothing while they use the slice.
        block.map_or(&[], |block| unsafe { block.entries() })
    }
}

impl Heap {
    /// Call when marking is complete.
    pub(super) fn forget_unmarked_watchers(&mut self) {
        let mut next = self.watchers.take();
        while let Some(watcher) = next {
            next = watcher.next.take();
            if watcher.retired.get().is_some() {
                continue;
            }
            if Value::from(watcher).is_marked() {
                watcher.next.set(self.watchers.replace(watcher));
            } else if let Some(dictionary) = watcher.map.dictionary() {
                dictionary.set_watcher(None);
                if watcher.has_kept_keys.get() && Value::from(watcher.map).is_marked() {
                    dictionary.forget_removed_keys();
                }
            }
        }
    }
}

/// The state of a loop, as three values that keep alive all that it needs. Any three values are safe to use as one.
///
/// For an object they are the map, its shape and a position. For a dictionary they are the watcher, the position
/// with the end, and the number of entries that had been removed at the start.
#[derive(Clone, Copy)]
pub struct Walk(pub [Value; 3]);

/// What a loop finds at its next position.
pub enum Visit {
    /// A key as it is stored, so possibly a number that stands for its text, and what it holds now.
    Entry(Value, Value),
    /// An entry that was removed before the loop started.
    Gap,
    /// A key whose entry has moved or gone. The caller looks it up, as that may take fuel.
    Lookup(Key),
    End,
}

impl Walk {
    /// The most that starting allocates.
    pub const FOOTPRINT: usize = Gc::<Watcher>::SIZE;

    #[inline]
    pub fn over_map(heap: &mut Heap, map: Map) -> Allocated<Self> {
        Self::start(heap, map, false)
    }

    #[inline]
    pub fn over_table(heap: &mut Heap, table: Table) -> Allocated<Self> {
        Self::start(heap, table.as_untagged_map(), true)
    }

    fn start(heap: &mut Heap, map: Map, is_table: bool) -> Allocated<Self> {
        let Some(dictionary) = map.dictionary().filter(|dictionary| dictionary.count() != 0) else {
            let (subject, shape) = (map.shape().map(|_| map.into()), map.shape().unwrap_or(Shape::empty()));
            return Ok(Self([subject.unwrap_or(shape.into()), shape.into(), Value::raw(0)]));
        };
        let watcher = match dictionary.watcher() {
            Some(watcher) => watcher,
            None => {
                let (retired, has_kept_keys, next) = (None.into(), false.into(), heap.watchers.into());
                let watcher =
                    heap.boxed(Watcher { map, is_table, retired, has_kept_keys, next, memory: heap.memory })?;
                heap.watchers = Some(watcher);
                dictionary.set_watcher(Some(watcher));
                watcher
            }
        };
        let end = dictionary.count() as u64 + u64::from(dictionary.removals());
        let span = Value::raw_bits(end << POSITION_BITS | dictionary.first() as u64);
        Ok(Self([watcher.into(), span, Value::raw(dictionary.removals() as usize)]))
    }

    /// Whether a loop whose first value is this goes over a map or a table.
    #[inline(always)]
    pub fn starts_with(first: Value) -> bool {
        first.as_map().is_some() || first.downcast::<Watcher>().is_some() || first == Shape::empty().into()
    }

    /// For compiled code: the entries that a loop with this first value goes over, if they are the dictionary's own.
    #[cfg(jit)]
    pub fn current_entries<'a>(first: Value) -> &'a [Entry] {
        first
            .downcast::<Watcher>()
            .filter(|watcher| watcher.retired.get().is_none())
            .map_or(&[], |watcher| watcher.get().entries())
    }

    /// Whether the keys are a table's, which are given as they are.
    #[inline(always)]
    pub fn is_over_table(&self) -> bool {
        self.0[0].downcast::<Watcher>().is_some_and(|watcher| watcher.is_table)
    }

    /// The entry that the map or the table has for a key now. Its key is an equal one, but may be another string.
    pub fn look_up(&self, key: Key) -> Option<(Value, Value)> {
        let map = self.0[0].as_map().or_else(|| Some(self.0[0].downcast::<Watcher>()?.map))?;
        match map.shape() {
            Some(shape) => map.entry_from(shape.index_of(key)?).map(|(_, key, value)| (key.value(), value)),
            None => map.dictionary()?.get_entry(key),
        }
    }

    /// Moves on by one position. It makes no call unless the map has changed.
    #[inline(always)]
    pub fn advance(&mut self) -> Visit {
        let [first, second, third] = self.0;
        if let Some(map) = first.as_map() {
            let (position, shape) = (third.as_raw(), second.downcast::<Shape>());
            let Some(&key) = shape.and_then(|shape| shape.get().keys().get(position)) else { return Visit::End };
            self.0[2] = Value::raw(position + 1);
            return match map.shape() == shape {
                // SAFETY: the map has this shape, which has a key at the position.
                true => Visit::Entry(key, unsafe { map.field_slot(position).read() }),
                false => Visit::Lookup(Key::stored(key)),
            };
        }
        let Some(watcher) = first.downcast::<Watcher>().filter(|_| second.bits() >> (2 * POSITION_BITS) == 0) else {
            return Visit::End;
        };
        let (position, end) = (second.bits() & ((1 << POSITION_BITS) - 1), second.bits() >> POSITION_BITS);
        let Some(entry) = watcher.entries().get(position as usize).filter(|_| position < end) else {
            return Visit::End;
        };
        self.0[1] = Value::raw_bits(second.bits() + 1);
        match entry.stamp() {
            None if watcher.retired.get().is_none() => Visit::Entry(entry.key, entry.value),
            // The collector takes a weak table's entries without a trace.
            Some(stamp) if u64::from(stamp) < third.bits() || entry.value.is_null() => Visit::Gap,
            _ => Visit::Lookup(Key::stored(former_key(entry))),
        }
    }
}
