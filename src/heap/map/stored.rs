//! What saving and loading need of maps and tables.

use super::Map;
use crate::heap::{Gc, Heap, Shape, Table, Value, Wear};

impl Map {
    /// Those of an object that holds no references. It must not change while they are in use.
    #[inline(always)]
    pub fn shape_and_values<'a>(self) -> Option<(Gc<Shape>, &'a [Value])> {
        let fields = self.fields().filter(|_| !self.holds_references())?;
        // SAFETY: an object has this many values.
        Some((fields.shape, unsafe { std::slice::from_raw_parts(fields.values.as_ptr(), fields.len as usize) }))
    }

    /// Replaces one of an object's values. Returns whether it has one there, and `value` is not null.
    #[inline(always)]
    pub fn set_value_at(self, heap: &mut Heap, index: usize, value: Value) -> bool {
        let is_possible = self.fields().is_some_and(|fields| index < fields.len as usize) && !value.is_null();
        if is_possible {
            self.admit(heap, value);
            // SAFETY: the shape has a key at this index.
            unsafe { self.field_slot(index).write(value) };
        }
        is_possible
    }

    /// `None` for a weak table, whose removed entries depend on the collector.
    pub fn wear(self) -> Option<Wear> {
        self.dictionary().filter(|_| !self.is_weak())?.wear()
    }
}

impl Table {
    pub fn wear(self) -> Option<Wear> {
        self.as_untagged_map().wear()
    }
}

impl Value {
    /// Appends removed entries to a dictionary or a table. Returns whether this is one, and had room.
    pub fn add_removed_entries(self, count: usize) -> bool {
        let map = self.as_map().or(self.as_table().map(Table::as_untagged_map));
        map.and_then(Map::dictionary).is_some_and(|dictionary| dictionary.append_removed(count))
    }
}
