//! The insertion-ordered hash table behind a map that is used as a dictionary.
//!
//! Entries are appended to an array. An open-addressed index, at most half full, leads to them: each of its slots
//! packs an entry's number with the top bits of its hash, so a miss rarely touches an entry. Removing blanks the
//! entry and leaves its slot; both are reclaimed when the array is next full.

use std::ptr::NonNull;

use super::{Allocated, AllocatorRef, Key, OutOfMemory, Value};

const LEAST_CAPACITY: usize = 4;
/// Keeps an entry's number, plus one, within the 30 bits of a hash that are random.
const MAX_CAPACITY: usize = 1 << 29;
const BYTES_PER_ENTRY: usize = size_of::<Entry>() + 2 * size_of::<u32>();

/// Both are null once removed.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Entry {
    pub key: Value,
    pub value: Value,
}

/// One block: `capacity` entries, then twice as many slots. A slot is 0 if empty.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Dictionary {
    entries: NonNull<Entry>,
    slots: NonNull<u32>,
    /// The number of slots, less one.
    mask: u32,
    /// Entries appended, removed ones included.
    used: u32,
    count: u32,
}

/// The result of a search that makes no call.
pub enum Probe {
    Found(NonNull<Value>),
    Absent,
    /// Two strings would have to be compared.
    Unsure,
}

impl Dictionary {
    pub fn size(entries: usize) -> usize {
        entries.max(LEAST_CAPACITY).next_power_of_two() * BYTES_PER_ENTRY
    }

    pub fn new(memory: AllocatorRef, entries: usize) -> Allocated<Self> {
        if entries > MAX_CAPACITY {
            return Err(OutOfMemory);
        }
        let capacity = entries.max(LEAST_CAPACITY).next_power_of_two();
        let entries = memory.allocate(capacity.checked_mul(BYTES_PER_ENTRY).ok_or(OutOfMemory)?)?.cast::<Entry>();
        // SAFETY: the block has room for the entries and then the slots.
        let slots = unsafe {
            let slots = entries.add(capacity).cast::<u32>();
            slots.write_bytes(0, capacity * 2);
            slots
        };
        Ok(Self { entries, slots, mask: (capacity * 2 - 1) as u32, used: 0, count: 0 })
    }

    #[inline(always)]
    fn capacity(&self) -> usize {
        (self.mask as usize).div_ceil(2)
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count as usize
    }

    /// # Safety
    /// The dictionary must not change while the slice is in use.
    #[inline(always)]
    pub unsafe fn entries<'a>(&self) -> &'a [Entry] {
        // SAFETY: that many are initialised.
        unsafe { std::slice::from_raw_parts(self.entries.as_ptr(), self.used as usize) }
    }

    /// Offers `visit` each entry whose slot agrees with `hash`, until it answers or the run of slots ends. The error
    /// is the empty slot that ended it.
    #[inline(always)]
    fn search<T>(&self, hash: u32, mut visit: impl FnMut(u32, NonNull<Entry>) -> Option<T>) -> Result<T, u32> {
        let mut at = hash & self.mask;
        loop {
            // SAFETY: `at` is masked, and a slot that is not empty names a used entry.
            unsafe {
                let slot = self.slots.add(at as usize).read();
                if slot == 0 {
                    return Err(at);
                }
                if slot ^ hash <= self.mask
                    && let Some(answer) = visit(at, self.entries.add((slot & self.mask) as usize - 1))
                {
                    return Ok(answer);
                }
            }
            at = (at + 1) & self.mask;
        }
    }

    #[inline(always)]
    pub fn find(&self, hash: u32, matches: impl Fn(Value) -> bool) -> Option<NonNull<Entry>> {
        // SAFETY: `search` gives used entries.
        self.search(hash, |_, entry| matches(unsafe { entry.as_ref().key }).then_some(entry)).ok()
    }

    #[inline(always)]
    pub fn probe(&self, key: Key) -> Probe {
        let answer = self.search(key.hash(), |_, entry| {
            // SAFETY: `search` gives used entries.
            let (stored, value) = unsafe { (entry.as_ref().key, entry.cast::<Value>().add(1)) };
            if stored == key.value() { Some(Probe::Found(value)) } else { stored.is_object().then_some(Probe::Unsure) }
        });
        answer.unwrap_or(Probe::Absent)
    }

    /// The value of the entry at `position`, if its key is `key`. Dictionaries filled from 0 upwards need no hashing.
    #[inline(always)]
    pub fn predicted(&self, position: u64, key: Value) -> Option<NonNull<Value>> {
        // SAFETY: the position is checked first.
        unsafe {
            let entry = (position < self.used.into()).then(|| self.entries.add(position as usize))?;
            (entry.as_ref().key == key).then(|| entry.cast::<Value>().add(1))
        }
    }

    /// Stores a value that is not null. Returns whether the key is new.
    #[inline(always)]
    pub fn set(&mut self, memory: AllocatorRef, key: Key, value: Value) -> Allocated<bool> {
        let mut vacated = None;
        let found = self.search(key.hash(), |at, entry| {
            // SAFETY: `search` gives used entries.
            let stored = unsafe { entry.as_ref().key };
            if stored.is_null() {
                // Without reuse, removing and adding one key over and over would make an ever longer run.
                vacated = Some(at);
            }
            key.matches(stored).then_some(entry)
        });
        match found {
            // SAFETY: as above.
            Ok(entry) => unsafe { (*entry.as_ptr()).value = value },
            Err(empty) if (self.used as usize) < self.capacity() => self.append(vacated.unwrap_or(empty), key, value),
            Err(_) => {
                self.rebuild(memory, self.count() + self.count() / 2 + 1)?;
                self.append_new(key, value);
            }
        }
        Ok(found.is_err())
    }

    #[inline(always)]
    fn append(&mut self, slot: u32, key: Key, value: Value) {
        assert!((self.used as usize) < self.capacity());
        // SAFETY: there is room for the entry, and the slot came from `search`.
        unsafe {
            self.entries.add(self.used as usize).write(Entry { key: key.value(), value });
            self.slots.add(slot as usize).write(key.hash() & !self.mask | (self.used + 1));
        }
        self.used += 1;
        self.count += 1;
    }

    /// Adds a key that is not there, to a dictionary that has room.
    #[inline(always)]
    pub fn append_new(&mut self, key: Key, value: Value) {
        if let Err(empty) = self.search(key.hash(), |_, _| None::<()>) {
            self.append(empty, key, value);
        }
    }

    #[inline]
    pub fn remove(&mut self, key: Key) -> bool {
        let found = self.find(key.hash(), |stored| key.matches(stored));
        if let Some(entry) = found {
            // SAFETY: `find` gives used entries.
            unsafe { entry.write(Entry { key: Value::NULL, value: Value::NULL }) };
            self.count -= 1;
        }
        found.is_some()
    }

    /// Whether so much has been removed that walking the entries is no longer in proportion to their count.
    #[inline]
    pub fn is_sparse(&self) -> bool {
        self.used > 64 && self.count < self.used / 8
    }

    pub fn reserve(&mut self, memory: AllocatorRef, more: usize) -> Allocated<()> {
        if self.capacity() - self.used as usize >= more {
            Ok(())
        } else {
            self.rebuild(memory, self.count() + more.max(self.count() / 2))
        }
    }

    /// Moves to a block with room for `entries`, closing the gaps. Entries only move towards the front.
    #[inline(never)]
    pub fn rebuild(&mut self, memory: AllocatorRef, entries: usize) -> Allocated<()> {
        let mut new = Self::new(memory, entries)?;
        // SAFETY: the old block does not change, and is freed once nothing points to it.
        unsafe {
            for entry in self.entries().iter().filter(|entry| !entry.key.is_null()) {
                new.append_new(Key::stored(entry.key), entry.value);
            }
            std::mem::replace(self, new).release(memory);
        }
        Ok(())
    }

    /// # Safety
    /// No copy of the dictionary is used afterwards.
    pub unsafe fn release(self, memory: AllocatorRef) {
        // SAFETY: the block was allocated with this size.
        unsafe { memory.free(self.entries.as_ptr().cast(), self.capacity() * BYTES_PER_ENTRY) }
    }
}
