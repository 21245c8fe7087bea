//! The texts of keys that are numbers. A map stores no string for such a key, but C is promised one that lasts.

use std::collections::HashMap;

use super::Host;
use crate::heap::{Allocated, AllocatorRef, Key, Map, Marker, OutOfMemory, Str, Value};
use crate::vm::Vm;

/// For each map that has lent any, a map from those keys to their texts. It keeps only the texts alive.
#[derive(Default)]
pub(super) struct KeyTexts(HashMap<Value, Map, foldhash::fast::FixedState>);

impl KeyTexts {
    pub fn trace(&self, marker: &mut Marker) {
        self.0.values().for_each(|&texts| marker.mark(texts));
    }

    pub fn forget_unmarked(&mut self, memory: AllocatorRef) {
        self.0.retain(|map, texts| {
            let Some(map) = map.as_map().filter(|&map| Value::from(map).is_marked() && map.len() != 0) else {
                return false;
            };
            if texts.len() > 2 * map.len() {
                texts.retain(memory, |key| map.get(key).is_some());
            }
            true
        });
        if self.0.capacity() > 4 * self.0.len() + 16 {
            let mut smaller = HashMap::default();
            if smaller.try_reserve(self.0.len()).is_ok() {
                smaller.extend(self.0.drain());
                self.0 = smaller;
            }
        }
    }
}

/// One of a map's keys as a string, which lives at least as long as the entry. It does not collect.
pub fn key_text(vm: &mut Vm, map: Map, key: Key) -> Allocated<Str> {
    if let Some(text) = key.value().as_string() {
        return Ok(text);
    }
    let known = Host::of(vm).key_texts.0.get(&map.into()).copied();
    if let Some(text) = known.and_then(|texts| texts.get(key)?.as_string()) {
        return Ok(text);
    }
    let texts = match known {
        Some(texts) if texts.len() <= 2 * map.len() => texts,
        // Most are of keys that have gone.
        _ => {
            let texts = Map::new(&mut vm.heap)?;
            for (key, text) in known.into_iter().flat_map(Map::iter).filter(|&(key, _)| map.get(key).is_some()) {
                texts.set(&mut vm.heap, key, text)?;
            }
            let all = &mut Host::of_mut(vm).key_texts.0;
            all.try_reserve(1).map_err(|_| OutOfMemory)?;
            all.insert(map.into(), texts);
            texts
        }
    };
    let text = key.to_string(&mut vm.heap)?;
    texts.set(&mut vm.heap, key, text.into()).map(|()| text)
}
