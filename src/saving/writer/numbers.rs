//! The numbers of the objects and the strings that have been written.

use hashbrown::{HashMap, HashTable};

use crate::heap::{Allocated, Str, Value};
use crate::saving::Grow;

/// No object is smaller, so no two start in one such stretch of memory.
const GRAIN: u64 = 16;
const SLOTS_IN_WINDOW: usize = 64;
const RECENT_WINDOWS: usize = 64;

/// A number for each object, at first 0.
///
/// Objects that were made together lie together, and are mostly written together. So the table is laid out by
/// address, in windows, and a million objects take few lookups and few misses of the processor's cache.
pub struct ByAddress {
    /// Where the slots of each window start.
    windows: HashMap<u64, usize>,
    recent: [(u64, usize); RECENT_WINDOWS],
    slots: Vec<u32>,
}

impl ByAddress {
    pub fn new() -> Self {
        Self { windows: HashMap::new(), recent: [(u64::MAX, 0); RECENT_WINDOWS], slots: Vec::new() }
    }

    #[inline(always)]
    pub fn slot(&mut self, object: impl Into<Value>) -> Allocated<&mut u32> {
        let grain = (object.into().bits() << 16 >> 16) / GRAIN;
        let window = grain / SLOTS_IN_WINDOW as u64;
        let (known, start) = self.recent[window as usize % RECENT_WINDOWS];
        let start = if known == window { start } else { self.open(window)? };
        Ok(&mut self.slots[start + grain as usize % SLOTS_IN_WINDOW])
    }

    #[inline(never)]
    fn open(&mut self, window: u64) -> Allocated<usize> {
        self.windows.try_reserve(1)?;
        self.slots.make_room(SLOTS_IN_WINDOW)?;
        let start = *self.windows.entry(window).or_insert(self.slots.len());
        if start == self.slots.len() {
            self.slots.extend_from_slice(&[0; SLOTS_IN_WINDOW]);
        }
        self.recent[window as usize % RECENT_WINDOWS] = (window, start);
        Ok(start)
    }
}

/// Things by their content, so that what is written does not depend on which equal copy a VM happens to hold.
#[derive(Default)]
pub struct ByContent(HashTable<(u32, u32)>);

impl ByContent {
    /// The number of the thing with this hash for which `is_same`. If there is none, the hash gets the number `next`.
    #[inline(always)]
    pub fn find_or_add(&mut self, hash: u32, next: usize, is_same: impl Fn(usize) -> bool) -> Allocated<Option<usize>> {
        let spread = |&(hash, _): &(u32, u32)| u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26);
        let entry = (hash, next as u32);
        if let Some(known) = self.0.find(spread(&entry), |known| known.0 == hash && is_same(known.1 as usize)) {
            return Ok(Some(known.1 as usize));
        }
        self.0.try_reserve(1, spread)?;
        self.0.insert_unique(spread(&entry), entry, spread);
        Ok(None)
    }
}

#[derive(Default)]
pub struct Strings {
    numbers: ByContent,
    all: Vec<Str>,
}

impl Strings {
    /// The number of the string with this content, and whether it is the first such.
    #[inline(always)]
    pub fn number(&mut self, string: Str) -> Allocated<(usize, bool)> {
        let (all, next) = (&self.all, self.all.len());
        match self.numbers.find_or_add(string.hash(), next, |known| all[known].same_name(string))? {
            Some(known) => Ok((known, false)),
            None => self.all.add(string).map(|()| (next, true)),
        }
    }
}
