//! How the collector treats weak tables.
//!
//! An entry's value is marked only once its key is. If the key is still white when the table is traced, the entry
//! joins a list of those that wait for that key, and the key gets the flag [`AWAITED`]. Tracing a key with that flag
//! marks the values on its list. So each entry is looked at twice at most, however the tables are chained. The entries
//! that are still waiting when marking ends are the ones to remove.
//!
//! A store into a weak table has the usual barrier, which keeps that entry for the rest of the cycle.

use std::ptr::NonNull;

use hashbrown::{DefaultHashBuilder, HashMap};

use super::object::{AWAITED, Colour, Header, Kind};
use super::{Allocated, AllocatorRef, Heap, Key, Map, Marker, Uncounted, Value};

struct WaitingEntry {
    table: Map,
    key: Value,
    value: Value,
    /// The one before it that waits for the same key.
    previous: Option<usize>,
}

pub(super) struct Ephemerons {
    waiting: allocator_api2::vec::Vec<WaitingEntry, Uncounted>,
    /// For each awaited key, the last entry of its list.
    last: HashMap<NonNull<Header>, usize, DefaultHashBuilder, Uncounted>,
    /// There was no memory to list some entry, so the heap must be searched for weak tables.
    incomplete: bool,
}

impl Ephemerons {
    pub fn new(memory: AllocatorRef) -> Self {
        let (waiting, last) = (allocator_api2::vec::Vec::new_in(Uncounted(memory)), HashMap::new_in(Uncounted(memory)));
        Self { waiting, last, incomplete: false }
    }

    fn add(&mut self, table: Map, key: Value, value: Value, header: NonNull<Header>) -> Allocated<()> {
        self.waiting.try_reserve(1).map_err(|_| super::OutOfMemory)?;
        self.last.try_reserve(1)?;
        let previous = self.last.insert(header, self.waiting.len());
        self.waiting.push(WaitingEntry { table, key, value, previous });
        // SAFETY: the key is alive, and white, so not static.
        unsafe { (*header.as_ptr()).flags |= AWAITED };
        Ok(())
    }
}

/// Whether an entry with this key stays in a weak table, as far as marking has got. A string has no identity.
fn holds_its_entry(key: Value) -> bool {
    key.is_marked() || key.as_string().is_some()
}

fn is_awaited(key: NonNull<Header>) -> bool {
    // SAFETY: nothing is freed while marking.
    unsafe { key.as_ref().flags & AWAITED != 0 }
}

impl Marker {
    /// Traces some of a weak table's keys and values.
    #[inline(never)]
    pub(super) fn mark_weak_entries(&mut self, table: Map, items: &[Value]) {
        for &[key, value] in items.as_chunks().0 {
            // A key that has been reached may not have been traced yet, and so not have released its values.
            if self.checking && (self.ephemerons.incomplete || key.header().is_some_and(is_awaited)) {
                continue;
            }
            match key.header().filter(|_| !holds_its_entry(key)) {
                None => self.mark_all(&[key, value]),
                Some(_) if self.checking || self.ephemerons.incomplete => {}
                Some(header) => self.ephemerons.incomplete = self.ephemerons.add(table, key, value, header).is_err(),
            }
        }
    }

    /// Marks the values that have waited for `key`, which has been reached. Returns roughly the bytes looked at.
    #[cold]
    pub(super) fn release_waiting(&mut self, key: NonNull<Header>) -> usize {
        // SAFETY: the key is alive, and it has the flag, so it is not static.
        unsafe { (*key.as_ptr()).flags &= !AWAITED };
        let (mut next, mut work) = (self.ephemerons.last.remove(&key), 0);
        while let Some(&WaitingEntry { value, previous, .. }) = next.map(|index| &self.ephemerons.waiting[index]) {
            self.mark(value);
            (next, work) = (previous, work + size_of::<WaitingEntry>());
        }
        work
    }
}

impl Heap {
    fn marked_weak_tables(&self) -> impl Iterator<Item = Map> + use<> {
        // SAFETY: nothing is freed while marking.
        let is_marked_map = |object: &NonNull<Header>| unsafe {
            object.as_ref().kind == Kind::Map && object.as_ref().colour != Colour::White
        };
        self.pages.objects().filter(is_marked_map).map(|object| Map(object.cast())).filter(|map| map.is_weak())
    }

    /// Call when nothing is grey. Marks the values that no list has, and returns whether there were any.
    pub(super) fn mark_unlisted_ephemerons(&mut self) -> bool {
        if !self.collector.marker.ephemerons.incomplete {
            return false;
        }
        let mut found = false;
        for (key, value) in self.marked_weak_tables().flat_map(Map::stored) {
            if holds_its_entry(key) && !value.is_marked() {
                self.collector.marker.mark(value);
                self.collector.marker.drain(&mut { usize::MAX });
                found = true;
            }
        }
        found
    }

    /// Call when marking is complete.
    pub(super) fn remove_dead_ephemerons(&mut self) {
        let ephemerons = &mut self.collector.marker.ephemerons;
        if ephemerons.waiting.is_empty() && !ephemerons.incomplete {
            return;
        }
        let Ephemerons { waiting, incomplete, .. } = std::mem::replace(ephemerons, Ephemerons::new(self.memory));
        if incomplete {
            for dictionary in self.marked_weak_tables().filter_map(Map::dictionary) {
                dictionary.retain(holds_its_entry);
                dictionary.shrink(self);
            }
            return;
        }
        let dead = || waiting.iter().filter(|entry| !entry.key.is_marked());
        for entry in dead() {
            entry.table.dictionary().map(|dictionary| dictionary.remove(Key::stored(entry.key), false));
        }
        // Only now, as moving to a smaller block would keep alive the dead keys that were still in the old one.
        dead().filter_map(|entry| entry.table.dictionary()).for_each(|dictionary| dictionary.shrink(self));
    }
}
