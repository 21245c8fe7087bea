//! Writing weak tables.
//!
//! An entry is written only if its key is written for another reason, just as the collector keeps it. So the bytes do
//! not depend on when the collector last ran, and a dead entry cannot make writing fail.

use hashbrown::HashMap;

use super::path::Origin;
use super::{AWAITED, LIBRARY, Writer};
use crate::heap::{Allocated, Table, Tag, Value};
use crate::saving::format::Format;
use crate::saving::{Attempt, Grow};
use crate::vm::Constant;

#[derive(Clone, Copy)]
struct Entry {
    table: usize,
    key: Value,
    value: Value,
}

#[derive(Default)]
pub struct WeakTables {
    /// Each with its path.
    tables: Vec<(Table, String)>,
    /// The entries of the tables that have been looked at, in order.
    entries: Vec<Entry>,
    /// By key: the indexes of the entries that wait for it to be written.
    waiting: HashMap<Value, Vec<usize>>,
    /// The indexes of the entries that are to be kept, in the order in which that came out.
    kept: Vec<usize>,
}

impl WeakTables {
    pub fn add(&mut self, table: Table, path: String) -> Allocated<()> {
        self.tables.add((table, path))
    }

    #[cold]
    pub fn wake(&mut self, key: Value) -> Allocated<()> {
        self.waiting.remove(&key).into_iter().flatten().try_for_each(|index| self.kept.add(index))
    }
}

impl Writer<'_> {
    /// Whether a key lives whatever else is written.
    fn is_permanent(&self, key: Value) -> bool {
        !key.is_object()
            || key.has_tag(Tag::String)
            || key.has_tag(Tag::Variant)
            || key.downcast::<Constant>().is_some()
            || self.format == Format::Snapshot && self.is_found_by_name(key)
    }

    fn look_at_weak_table(&mut self, table: usize) -> Allocated<()> {
        for (key, value) in self.weak.tables[table].0.iter() {
            let index = self.weak.entries.len();
            self.weak.entries.add(Entry { table, key, value })?;
            if self.is_permanent(key) || !matches!(*self.numbers.slot(key)?, 0 | AWAITED) {
                self.weak.kept.add(index)?;
            } else {
                *self.numbers.slot(key)? = AWAITED;
                self.weak.waiting.try_reserve(1)?;
                self.weak.waiting.entry(key).or_default().add(index)?;
            }
        }
        Ok(())
    }

    /// Writes the objects that only the entries hold, each after a flag, and then the entries.
    pub(super) fn weak_entries(&mut self) -> Attempt<()> {
        let (mut looked_at, mut written) = (0, 0);
        loop {
            if let Some(&index) = self.weak.kept.get(written) {
                written += 1;
                self.objects_of_entry(self.weak.entries[index])?;
            } else if looked_at < self.weak.tables.len() {
                self.look_at_weak_table(looked_at)?;
                looked_at += 1;
            } else {
                break;
            }
        }
        self.out.flag(false);

        let mut kept = std::mem::take(&mut self.weak.kept);
        kept.sort_unstable();
        let mut kept = &kept[..];
        for table in 0..self.weak.tables.len() {
            let own;
            (own, kept) = kept.split_at(kept.partition_point(|&index| self.weak.entries[index].table == table));
            self.out.count(own.len());
            for &index in own {
                let Entry { key, value, .. } = self.weak.entries[index];
                self.value(key)?;
                self.value(value)?;
            }
        }
        Ok(())
    }

    fn objects_of_entry(&mut self, Entry { table, key, value }: Entry) -> Attempt<()> {
        for object in [key, value].into_iter().filter(|it| it.is_object() && !it.has_tag(Tag::String)) {
            if object.has_tag(Tag::Variant) || matches!(*self.numbers.slot(object)?, 0 | AWAITED | LIBRARY) {
                self.origin = Origin::Text(format!("{}{}", self.weak.tables[table].1, self.table_step(key)));
                self.out.flag(true);
                self.value(object)?;
                self.catch_up()?;
            }
        }
        Ok(())
    }
}
