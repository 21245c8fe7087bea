//! Tables: dictionaries whose keys are any values. A table is laid out as a map, and has a tag of its own.
//!
//! A table never holds a reference. Storing null removes.

use std::ptr::NonNull;

use super::dictionary::Probe;
use super::map::MapObject;
use super::{Allocated, Entries, Heap, Key, Map, Value};

#[derive(Clone, Copy, PartialEq)]
pub struct Table(pub(super) NonNull<MapObject>);

/// Every key here comes from [`Key::of_any`].
impl Table {
    /// The cell of a table. Its entries are in a block of [`Map::dictionary_size`].
    pub const SIZE: usize = Map::size(1);

    /// In a weak table, an entry whose key has an identity goes when nothing else reaches the key.
    pub fn new(heap: &mut Heap, is_weak: bool) -> Allocated<Self> {
        Ok(Self(Map::for_table(heap, is_weak)?.0))
    }

    /// The result must not become a value.
    #[inline(always)]
    pub(super) fn as_untagged_map(self) -> Map {
        Map(self.0)
    }

    /// A table of the same kind with the same entries. It is not frozen.
    pub fn duplicate(self, heap: &mut Heap) -> Allocated<Self> {
        Ok(Self(Map(self.0).duplicate(heap)?.0))
    }

    pub fn is_weak(self) -> bool {
        Map(self.0).is_weak()
    }

    #[inline(always)]
    pub fn is_frozen(self) -> bool {
        Map(self.0).is_frozen()
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        Map(self.0).len()
    }

    #[inline]
    pub fn get(self, key: Key) -> Option<Value> {
        Map(self.0).get(key)
    }

    /// Looks a key up by its bits, without making a call. If `TO_STORE`, a frozen table is unsure.
    #[inline(always)]
    pub fn probe<const TO_STORE: bool>(self, key: Value) -> Probe {
        let Some(dictionary) = Map(self.0).plain_dictionary::<TO_STORE>() else { return Probe::Unsure };
        if !key.is_object()
            && let Some(slot) = dictionary.probe_position(key)
        {
            return Probe::Found(slot);
        }
        match Key::of_any_quickly(key) {
            Some(key) => dictionary.probe(key),
            None => Probe::Unsure,
        }
    }

    /// `value` must not be a reference. On failure nothing changes.
    #[inline(always)]
    pub fn set(self, heap: &mut Heap, key: Key, value: Value) -> Allocated<()> {
        debug_assert!(!value.is_reference() && !key.value().is_reference());
        Map(self.0).set(heap, key, value)
    }

    /// As [`Map::replace`].
    #[inline(always)]
    pub fn replace(self, heap: &mut Heap, key: Key, value: Value) -> Allocated<bool> {
        Map(self.0).replace(heap, key, value)
    }

    /// Makes room so that the next `more` calls of [`Self::set`] with a value cannot fail.
    pub fn reserve(self, heap: &mut Heap, more: usize) -> Allocated<()> {
        Map(self.0).reserve(heap, more)
    }

    /// Stores each entry of `other` here, in order. On failure the entries are as they were.
    pub fn merge(self, heap: &mut Heap, other: Self) -> Allocated<()> {
        Map(self.0).merge(heap, Map(other.0))
    }

    pub fn clear(self, heap: &mut Heap) {
        Map(self.0).clear(heap);
    }

    /// As [`Map::entry_from`].
    #[inline]
    pub fn entry_from(self, position: usize) -> Option<(usize, Key, Value)> {
        Map(self.0).entry_from(position)
    }

    /// The keys and values in order. If the table changes meanwhile, some may be skipped or repeated.
    #[inline]
    pub fn iter(self) -> Entries {
        Map(self.0).stored()
    }
}
