//! The removed entries of a dictionary, which a snapshot keeps because a loop pays fuel to pass them.

use super::{Dictionary, Entry, LEAST_CAPACITY, REMOVED};
use crate::heap::Value;

/// A dictionary that its entries alone do not describe. It must not change while this is in use.
#[derive(Clone, Copy)]
pub struct Wear(Dictionary);

impl Wear {
    /// A loop passes fewer removed entries than this for nothing.
    pub const LEAST_ROOM: usize = 64;

    pub fn room(self) -> usize {
        self.0.capacity()
    }

    pub fn removals(self) -> u32 {
        self.0.removals()
    }

    /// The keys and values in order. A null key stands for as many removed entries as its value says.
    pub fn entries(self) -> impl Iterator<Item = (Value, Value)> {
        // SAFETY: the dictionary does not change meanwhile.
        let entries = unsafe { self.0.entries() };
        entries.chunk_by(|one, next| one.is_removed() && next.is_removed()).map(|run| match run[0].is_removed() {
            true => (Value::NULL, Value::count(run.len())),
            false => (run[0].key, run[0].value),
        })
    }
}

impl Dictionary {
    pub(in crate::heap) fn wear(&self) -> Option<Wear> {
        let is_snug = self.removals() == 0 && self.capacity() == self.count().max(LEAST_CAPACITY).next_power_of_two();
        (!is_snug && self.capacity() >= Wear::LEAST_ROOM).then_some(Wear(*self))
    }

    /// Appends entries that count as removed before any loop started. Returns whether there was room.
    pub(in crate::heap) fn append_removed(&mut self, count: usize) -> bool {
        if count == 0 || count > self.capacity() - self.used as usize {
            return false;
        }
        for _ in 0..count {
            // SAFETY: there is room, and the bits of a stamp are no object's.
            unsafe {
                let key = Value::from_bits(REMOVED << 32 | u64::from(self.removals()));
                self.entries.add(self.used as usize).write(Entry { key, value: Value::NULL });
            }
            self.used += 1;
        }
        if self.count == 0 {
            self.preamble_mut().first = self.used;
        }
        true
    }
}
