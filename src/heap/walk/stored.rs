//! A loop over a map or a table as what is left of it, and the way back.

use super::{POSITION_BITS, Visit, Walk, Watcher};
use crate::heap::dictionary::Dictionary;
use crate::heap::{Allocated, Heap, HeapVec, Key, Map, Table, Value, Wear};

fn as_map(container: Value) -> Option<Map> {
    container.as_map().or(container.as_table().map(Table::as_untagged_map))
}

impl Walk {
    /// The map or the table. `None` if it was empty at the start.
    pub fn container(&self) -> Option<Value> {
        match self.0[0].downcast::<Watcher>() {
            Some(watcher) if watcher.is_table => Some(Table(watcher.map.0).into()),
            Some(watcher) => Some(watcher.map.into()),
            None => self.0[0].as_map().map(Value::from),
        }
    }

    /// The keys that are yet to be looked at. If there are enough removed entries among them to cost fuel, each run
    /// of those is a null and its length.
    pub fn keys_left(mut self, heap: &Heap) -> Allocated<HeapVec<Value>> {
        let (mut keys, mut gaps, mut run) = (heap.vector(), 0, 0);
        let mut counting = self;
        loop {
            match counting.advance() {
                Visit::Gap => gaps += 1,
                Visit::End => break,
                _ => {}
            }
        }
        loop {
            let key = match self.advance() {
                Visit::Gap => {
                    run += usize::from(gaps >= Wear::LEAST_ROOM);
                    continue;
                }
                Visit::Entry(key, _) => Some(key),
                Visit::Lookup(key) => Some(key.value()),
                Visit::End => None,
            };
            if run != 0 {
                keys.extend_from_slice(&[Value::NULL, Value::count(std::mem::take(&mut run))])?;
            }
            let Some(key) = key else { return Ok(keys) };
            keys.push(key)?;
        }
    }

    /// Whether `keys` are the last of the container's, so that [`Self::over_last`] can do without them.
    pub fn are_last_keys(container: Value, keys: &[Value]) -> bool {
        let is_plain = |map: &Map| !map.is_weak() && map.wear().is_none_or(|wear| wear.removals() == 0);
        as_map(container).filter(is_plain).is_some_and(|map| {
            let Some(before) = map.len().checked_sub(keys.len()) else { return false };
            map.stored().skip(before).zip(keys).all(|((own, _), &key)| own == key || own.equals(key))
        })
    }

    /// A loop that has the last `count` entries of a container left. `None` if that is no map or table.
    pub fn over_last(heap: &mut Heap, container: Value, count: usize) -> Allocated<Option<Self>> {
        let Some(map) = as_map(container).filter(|map| (1..=map.len()).contains(&count)) else { return Ok(None) };
        let Self([first, second, third]) = Self::start(heap, map, container.as_table().is_some())?;
        if first.as_map().is_some() {
            return Ok(Some(Self([first, second, Value::raw(map.len() - count)])));
        }
        let end = second.bits() >> POSITION_BITS;
        Ok(Some(Self([first, Value::raw_bits(end << POSITION_BITS | (end - count as u64)), third])))
    }

    /// A loop that has these keys left, as [`Self::keys_left`] gives them, with at most `most_gaps` removed entries.
    /// `None` if they cannot be the container's.
    pub fn over_keys(heap: &mut Heap, container: Value, keys: &[Value], most_gaps: usize) -> Allocated<Option<Self>> {
        let (Some(map), is_table) = (as_map(container), container.as_table().is_some()) else { return Ok(None) };
        let runs = keys.windows(2).filter(|pair| pair[0].is_null()).filter_map(|pair| pair[1].as_natural());
        let gaps = runs.fold(0usize, |sum, run| sum.saturating_add(run as usize));
        if gaps > most_gaps {
            return Ok(None);
        }
        // The keys are in a block of their own, as when the container has moved on from the one that a loop started in.
        let (retired, has_kept_keys, next) = (None.into(), false.into(), None.into());
        let watcher = heap.boxed(Watcher { map, is_table, retired, has_kept_keys, next, memory: heap.memory })?;
        let mut block = Dictionary::new(heap.memory, keys.len() + gaps)?;
        let mut keys = keys.iter().copied();
        let mut is_sound = true;
        while let Some(key) = keys.next().filter(|_| is_sound) {
            is_sound = match if is_table { Key::of_any(key) } else { Key::of(key) } {
                // There is room, so this takes no memory.
                Some(key) => block.set(heap, key, Value::TRUE).is_ok(),
                None if key.is_null() => {
                    keys.next().and_then(Value::as_natural).is_some_and(|run| block.append_removed(run as usize))
                }
                None => false,
            };
        }
        watcher.retired.set(Some(block));
        let end = block.count() as u64 + u64::from(block.removals());
        let words = [watcher.into(), Value::raw_bits(end << POSITION_BITS), Value::raw(block.removals() as usize)];
        Ok(is_sound.then_some(Self(words)))
    }
}
