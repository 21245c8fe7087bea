//! Writing lists, maps, tables, and the instances of structs and classes.

use super::Writer;
use super::numbers::ByContent;
use crate::heap::{Allocated, Entries, Map, Str, Table, Value, Wear};
use crate::saving::format::{Format, MOST_SHARED_KEYS, most_room, tag};
use crate::saving::{Attempt, Grow};

/// The lists of keys that have been written for maps.
#[derive(Default)]
pub struct KeyLists {
    numbers: ByContent,
    keys: Vec<Str>,
    /// Where each list ends in `keys`.
    ends: Vec<usize>,
}

impl KeyLists {
    /// The number of the list with these keys, and whether it is the first such.
    fn number(&mut self, wanted: &[Str]) -> Allocated<(usize, bool)> {
        let hash = wanted.iter().fold(0u32, |hash, key| (hash.rotate_left(7) ^ key.hash()).wrapping_mul(0x9e37_79b1));
        let is_same = |number: usize| {
            let known = &self.keys[number.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[number]];
            known.len() == wanted.len() && known.iter().zip(wanted).all(|(one, &other)| one.same_name(other))
        };
        if let Some(known) = self.numbers.find_or_add(hash, self.ends.len(), is_same)? {
            return Ok((known, false));
        }
        self.keys.make_room(wanted.len())?;
        self.keys.extend_from_slice(wanted);
        self.ends.add(self.keys.len()).map(|()| (self.ends.len() - 1, true))
    }
}

impl Writer<'_> {
    #[inline(always)]
    pub(super) fn container(&mut self, value: Value) -> Attempt<()> {
        let frozen = if value.is_frozen_container() { self.frozen_bit(value)? } else { 0 };
        if let Some(list) = value.as_list() {
            self.out.byte(tag::LIST | frozen);
            self.out.count(list.len());
            Ok(self.open(value, 0, list.len(), false)?)
        } else if let Some(record) = value.as_record() {
            self.out.byte(tag::RECORD | frozen);
            self.ty(record.ty())?;
            Ok(self.open_with(value, record.stored_fields())?)
        } else if let Some(map) = value.as_map() {
            self.map(map, frozen)
        } else {
            value.as_table().map_or(Ok(()), |table| self.table(table, frozen))
        }
    }

    /// A container that a host watches has the flag of a frozen one.
    fn frozen_bit(&mut self, container: Value) -> Attempt<u8> {
        match (self.vm.is_watched(container), self.format) {
            (false, _) => Ok(tag::FROZEN),
            (true, Format::Packed) => Ok(0),
            (true, Format::Snapshot) => Err(self.refuse("a container that shows the host's own data")),
        }
    }

    #[inline(always)]
    fn map(&mut self, map: Map, frozen: u8) -> Attempt<()> {
        if let Some((shape, values)) = map.shape_and_values()
            && let known @ 1.. = *self.numbers.slot(shape)?
        {
            self.out.byte(tag::KEYED_MAP | frozen);
            self.out.number(known);
            return Ok(self.open_with(map.into(), values)?);
        }
        self.map_with_unknown_keys(map, frozen)
    }

    /// The form depends on the keys alone, and not on the form that the map has in this VM.
    fn map_with_unknown_keys(&mut self, map: Map, frozen: u8) -> Attempt<()> {
        let wear = self.wear_to_keep(map.wear(), map.len());
        // Reading through a reference may give null, which the keyed form cannot hold.
        let is_keyed = map.len() <= MOST_SHARED_KEYS
            && wear.is_none()
            && !(self.format == Format::Packed && map.holds_references())
            && map.stored().all(|(key, _)| key.as_string().is_some());
        if !is_keyed {
            self.out.byte(tag::MAP | frozen);
            return Ok(self.pairs(map.into(), map.stored(), wear)?);
        }
        let (mut keys, first) = ([Str::empty(); MOST_SHARED_KEYS], self.parts.len());
        for (place, (key, value)) in keys.iter_mut().zip(map.stored()) {
            *place = key.as_string().unwrap_or(*place);
            self.parts.add(value)?;
        }
        let keys = &keys[..map.len()];
        let (number, is_new) = self.key_lists.number(keys)?;
        self.out.byte(tag::KEYED_MAP | frozen);
        self.out.count(if is_new { 0 } else { number + 1 });
        if is_new {
            self.out.count(keys.len());
            keys.iter().try_for_each(|&key| self.string(key))?;
        }
        if let Some((shape, _)) = map.shape_and_values() {
            *self.numbers.slot(shape)? = number as u32 + 1;
        }
        Ok(self.open(map.into(), first, self.parts.len(), false)?)
    }

    fn table(&mut self, table: Table, frozen: u8) -> Attempt<()> {
        // A hook that gets a table as its data must find the entries there.
        if table.is_weak() && self.open_instances == 0 {
            self.out.byte(tag::LATE_WEAK_TABLE | frozen);
            let path = self.path();
            return Ok(self.weak.add(table, path)?);
        }
        self.out.byte(if table.is_weak() { tag::WEAK_TABLE } else { tag::TABLE } | frozen);
        let wear = self.wear_to_keep(table.wear(), table.len());
        Ok(self.pairs(table.into(), table.iter(), wear)?)
    }

    /// A loop pays fuel for the removed entries that it passes, so a snapshot keeps them.
    pub(super) fn wear_to_keep(&self, wear: Option<Wear>, entries: usize) -> Option<Wear> {
        wear.filter(|wear| self.format == Format::Snapshot && wear.room() <= most_room(entries))
    }

    fn pairs(&mut self, container: Value, entries: Entries, wear: Option<Wear>) -> Allocated<()> {
        let first = self.parts.len();
        match wear {
            Some(wear) => wear.entries().try_for_each(|(key, value)| self.add_pair(key, value))?,
            None => entries.into_iter().try_for_each(|(key, value)| self.add_pair(key, value))?,
        }
        self.out.count((self.parts.len() - first) / 2);
        self.out.count(wear.map_or(0, Wear::room));
        self.open(container, first, self.parts.len(), true)
    }

    #[inline(always)]
    fn add_pair(&mut self, key: Value, value: Value) -> Allocated<()> {
        self.parts.add(key)?;
        self.parts.add(value)
    }
}
