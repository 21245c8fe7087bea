//! The insertion-ordered hash table behind a table, and behind a map that is used as a dictionary.
//!
//! Entries are appended to an array. An open-addressed index, at most half full, leads to them: each of its slots
//! packs an entry's number with the top bits of its hash, so a miss rarely touches an entry. Removing blanks the
//! entry and leaves its slot; both are reclaimed when the array is next full.
//!
//! How an entry is found depends on the keys so far; see [`Lookup`]. Only speed can tell the ways apart.

#[cfg(feature = "snapshots")]
pub(super) mod stored;

use std::ptr::NonNull;

use super::walk::Watcher;
use super::{Allocated, AllocatorRef, Gc, Heap, Key, OutOfMemory, Value};

const LEAST_CAPACITY: usize = 4;
/// Keeps an entry's number, plus one, within the 30 bits of a hash that are random.
const MAX_CAPACITY: usize = 1 << 29;
const BYTES_PER_ENTRY: usize = size_of::<Entry>() + 2 * size_of::<u32>();
/// No search with the quick hash looks at more slots than this. Keys that were not chosen to collide need far fewer.
pub(super) const LONGEST_PROBE: u32 = 128;
/// The top half of what a removed entry has for a key. With it, the bits are no value's.
pub(super) const REMOVED: u64 = Value::NAN.bits() >> 32 | 0x100;

/// A removed entry's key is a *stamp*: how many entries of the array were removed before it. Its value is the key
/// that it had if a loop may yet ask for that, and otherwise null.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Entry {
    pub key: Value,
    pub value: Value,
}

impl Entry {
    #[inline(always)]
    pub fn is_removed(&self) -> bool {
        self.stamp().is_some()
    }

    #[inline(always)]
    pub fn stamp(&self) -> Option<u32> {
        (self.key.bits() >> 32 == REMOVED).then_some(self.key.bits() as u32)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u8)]
pub(super) enum Lookup {
    /// The keys are consecutive whole numbers, so a key gives its entry's position. The index is not filled in.
    Position,
    /// By the hash that a [`Key`] carries. No entry is [`LONGEST_PROBE`] slots from where its search starts.
    QuickHash,
    /// By a keyed cryptographic hash, because an entry would have been that far.
    StrongHash,
}

/// What is needed too seldom to be worth room in the map's own cell.
#[repr(C, align(8))]
struct Preamble {
    /// Made by the first loop over these entries. This is a weak pointer.
    watcher: Option<Gc<Watcher>>,
    /// A whole key less its position, for the latest run of consecutive keys. The subtraction wraps.
    key_offset: u32,
    /// Every entry before this one is removed.
    first: u32,
}

struct NoBlock(Preamble);

// SAFETY: a dictionary without room never writes to its preamble.
unsafe impl Sync for NoBlock {}

static NO_BLOCK: NoBlock = NoBlock(Preamble { watcher: None, key_offset: 0, first: 0 });

/// One block: a preamble, `capacity` entries, then twice as many slots. A slot is 0 if empty.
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
    lookup: Lookup,
}

/// The result of a search that makes no call.
pub enum Probe {
    /// The value's slot. Writing it needs the barrier, and must not store null.
    Found(NonNull<Value>),
    Absent,
    /// It cannot be told so simply.
    Unsure,
}

#[inline(always)]
fn value_slot(entry: NonNull<Entry>) -> NonNull<Value> {
    // SAFETY: an entry is two values.
    unsafe { entry.cast::<Value>().add(1) }
}

impl Dictionary {
    pub fn size(entries: usize) -> usize {
        size_of::<Preamble>() + entries.max(LEAST_CAPACITY).next_power_of_two() * BYTES_PER_ENTRY
    }

    /// One that has no room, and so no block.
    pub fn empty() -> Self {
        // SAFETY: the address is that of the static's end, and nothing is read there.
        let entries = unsafe { NonNull::from(&NO_BLOCK.0).add(1).cast() };
        Self { entries, slots: NonNull::dangling(), mask: 0, used: 0, count: 0, lookup: Lookup::Position }
    }

    pub fn new(memory: AllocatorRef, entries: usize) -> Allocated<Self> {
        if entries > MAX_CAPACITY.min(isize::MAX as usize / 2 / BYTES_PER_ENTRY) {
            return Err(OutOfMemory);
        }
        let capacity = entries.max(LEAST_CAPACITY).next_power_of_two();
        let block = memory.allocate(Self::size(capacity))?.cast::<Preamble>();
        // SAFETY: the block has room for the preamble, the entries and then the slots.
        let (entries, slots) = unsafe {
            block.write(Preamble { watcher: None, key_offset: 0, first: 0 });
            let entries = block.add(1).cast::<Entry>();
            (entries, entries.add(capacity).cast::<u32>())
        };
        Ok(Self { entries, slots, mask: (capacity * 2 - 1) as u32, used: 0, count: 0, lookup: Lookup::Position })
    }

    #[inline(always)]
    fn preamble(&self) -> &Preamble {
        // SAFETY: a preamble comes before the entries.
        unsafe { self.entries.cast::<Preamble>().sub(1).as_ref() }
    }

    #[inline(always)]
    fn preamble_mut(&mut self) -> &mut Preamble {
        debug_assert!(self.capacity() != 0);
        // SAFETY: as above. The callers have an entry, so this is not the static one.
        unsafe { self.entries.cast::<Preamble>().sub(1).as_mut() }
    }

    #[inline(always)]
    fn capacity(&self) -> usize {
        (self.mask as usize + 1) >> 1
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count as usize
    }

    /// The stamp that the next removed entry gets.
    #[inline(always)]
    pub fn removals(&self) -> u32 {
        self.used - self.count
    }

    /// The position of the first entry that is not removed.
    #[inline(always)]
    pub fn first(&self) -> usize {
        self.preamble().first as usize
    }

    #[cfg(test)]
    pub(super) fn lookup(&self) -> Lookup {
        self.lookup
    }

    /// # Safety
    /// The dictionary must not change while the slice is in use.
    #[inline(always)]
    pub unsafe fn entries<'a>(&self) -> &'a [Entry] {
        // SAFETY: that many are initialised.
        unsafe { std::slice::from_raw_parts(self.entries.as_ptr(), self.used as usize) }
    }

    /// Offers `visit` each entry whose slot agrees with `hash`, until it answers or the run of slots ends. The error
    /// is the empty slot that ended it, or nothing if `reach` slots held none. A `reach` of 0 is no limit.
    #[inline(always)]
    fn search<T>(
        &self,
        hash: u32,
        reach: u32,
        mut visit: impl FnMut(u32, NonNull<Entry>) -> Option<T>,
    ) -> Result<T, Option<u32>> {
        debug_assert!(self.lookup != Lookup::Position);
        let mut at = hash;
        loop {
            // SAFETY: the index is masked, and a slot that is not empty names a used entry.
            unsafe {
                let slot = self.slots.add((at & self.mask) as usize).read();
                if slot == 0 {
                    return Err(Some(at & self.mask));
                }
                if slot ^ hash <= self.mask
                    && let Some(answer) = visit(at & self.mask, self.entries.add((slot & self.mask) as usize - 1))
                {
                    return Ok(answer);
                }
            }
            at = at.wrapping_add(1);
            if at == hash.wrapping_add(reach) {
                return Err(None);
            }
        }
    }

    /// The hash and the reach to search with. `strong` is given a salt.
    #[inline(always)]
    fn route(&self, quick: u32, strong: impl FnOnce(usize) -> u32) -> (u32, u32) {
        if self.lookup == Lookup::StrongHash {
            std::hint::cold_path();
            return (strong(self.entries.addr().get()), 0);
        }
        (quick, LONGEST_PROBE)
    }

    /// The entry where the whole number `natural` would be in the latest run of consecutive keys, if `key` is there.
    #[inline(always)]
    fn predicted(&self, natural: u32, key: Value) -> Option<NonNull<Entry>> {
        let position = natural.wrapping_sub(self.preamble().key_offset);
        // SAFETY: the position is checked first.
        unsafe {
            let entry = (position < self.used).then(|| self.entries.add(position as usize))?;
            (entry.as_ref().key == key).then_some(entry)
        }
    }

    #[inline(always)]
    fn find_by_position(&self, key: Key) -> Option<NonNull<Entry>> {
        let key = if key.is_zero() { Value::ZERO } else { key.value() };
        self.predicted(key.low_natural(), key)
    }

    #[inline(always)]
    fn find_entry(&self, key: Key) -> Option<NonNull<Entry>> {
        match self.lookup {
            Lookup::QuickHash => self.find_by_hash(key, key.hash(), LONGEST_PROBE),
            Lookup::Position => self.find_by_position(key),
            Lookup::StrongHash => self.find_by_strong_hash(key),
        }
    }

    #[inline(always)]
    fn find_by_hash(&self, key: Key, hash: u32, reach: u32) -> Option<NonNull<Entry>> {
        // SAFETY: `search` gives used entries.
        self.search(
            hash,
            reach,
            #[inline(always)]
            |_, entry| key.matches(unsafe { entry.as_ref().key }).then_some(entry),
        )
        .ok()
    }

    #[cold]
    fn find_by_strong_hash(&self, key: Key) -> Option<NonNull<Entry>> {
        let (hash, reach) = self.route(key.hash(), |salt| key.strong_hash(salt));
        self.find_by_hash(key, hash, reach)
    }

    #[inline(always)]
    pub fn get(&self, key: Key) -> Option<Value> {
        // SAFETY: the entry was just found.
        Some(unsafe { self.find_entry(key)?.as_ref().value })
    }

    /// The key as it is stored, and its value.
    pub fn get_entry(&self, key: Key) -> Option<(Value, Value)> {
        // SAFETY: the entry was just found.
        self.find_entry(key).map(|entry| unsafe { (entry.as_ref().key, entry.as_ref().value) })
    }

    /// As [`Self::get`], for a key that is a string of these bytes.
    pub fn get_text(&self, text: &[u8]) -> Option<Value> {
        if self.lookup == Lookup::Position {
            return None;
        }
        let (hash, reach) = self.route(super::Str::hash_of(text), |salt| Key::strong_hash_of_text(text, salt));
        let found = self.search(hash, reach, |_, entry| {
            // SAFETY: `search` gives used entries.
            let Entry { key, value } = unsafe { entry.read() };
            (key.as_string()?.bytes() == text).then_some(value)
        });
        found.ok()
    }

    /// Tries the position that a number's value suggests, which needs no hash.
    #[inline(always)]
    pub fn probe_position(&self, number: Value) -> Option<NonNull<Value>> {
        self.predicted(number.low_natural(), number).map(value_slot)
    }

    /// Compares keys by their bits alone. A number must have been tried with [`Self::probe_position`].
    #[inline(always)]
    pub fn probe(&self, key: Key) -> Probe {
        if self.lookup != Lookup::QuickHash {
            return if self.lookup == Lookup::Position && !key.is_zero() { Probe::Absent } else { Probe::Unsure };
        }
        let mut at = key.hash();
        loop {
            // SAFETY: as in `search`.
            unsafe {
                let slot = self.slots.add((at & self.mask) as usize).read();
                if slot == 0 {
                    return Probe::Absent;
                }
                if slot ^ key.hash() <= self.mask {
                    let entry = self.entries.add((slot & self.mask) as usize - 1);
                    if entry.as_ref().key == key.value() {
                        return Probe::Found(value_slot(entry));
                    }
                    if !entry.as_ref().is_removed() {
                        return Probe::Unsure;
                    }
                }
            }
            at = at.wrapping_add(1);
            // This bounds the search without taking a register to count in.
            if at.is_multiple_of(LONGEST_PROBE) {
                return Probe::Unsure;
            }
        }
    }

    /// Stores a value that is not null. Returns whether the key is new.
    #[inline(always)]
    pub fn set(&mut self, heap: &mut Heap, key: Key, value: Value) -> Allocated<bool> {
        let found = if self.lookup == Lookup::QuickHash {
            let mut vacated = None;
            let found = self.search(
                key.hash(),
                LONGEST_PROBE,
                #[inline(always)]
                |at, entry| {
                    // SAFETY: `search` gives used entries.
                    let stored = unsafe { entry.as_ref() };
                    if stored.is_removed() {
                        // Without reuse, removing and adding one key over and over would make an ever longer run.
                        vacated = Some(at);
                    }
                    key.matches(stored.key).then_some(entry)
                },
            );
            if let Err(Some(empty)) = found
                && (self.used as usize) < self.capacity()
            {
                self.fill_slot(vacated.unwrap_or(empty), key.hash(), self.used);
                self.append(key.value(), value);
                return Ok(true);
            }
            found.ok()
        } else if self.continue_run(key.value(), value) {
            return Ok(true);
        } else {
            self.find_without_quick_hash(key)
        };
        match found {
            // SAFETY: the entry was just found.
            Some(entry) => unsafe { value_slot(entry).write(value) },
            None => self.add(heap, key, value)?,
        }
        Ok(found.is_none())
    }

    #[inline(always)]
    pub fn has_consecutive_keys(&self) -> bool {
        self.lookup == Lookup::Position
    }

    /// Adds an entry if `key` is the next of consecutive keys, and there is room. Returns whether it did.
    #[inline(always)]
    pub fn continue_run(&mut self, key: Value, value: Value) -> bool {
        let is_next = self.has_consecutive_keys()
            && (self.used as usize) < self.capacity()
            && key == f64::from(self.preamble().key_offset.wrapping_add(self.used)).into();
        if is_next {
            // SAFETY: there is room for the entry.
            unsafe { self.entries.add(self.used as usize).write(Entry { key, value }) };
            self.used += 1;
            self.count += 1;
        }
        is_next
    }

    #[inline(never)]
    fn find_without_quick_hash(&self, key: Key) -> Option<NonNull<Entry>> {
        self.find_entry(key)
    }

    #[inline(never)]
    fn add(&mut self, heap: &mut Heap, key: Key, value: Value) -> Allocated<()> {
        if self.used as usize == self.capacity() {
            self.rebuild(heap, self.count() + self.count() / 2 + 1)?;
        }
        self.append_new(key, value);
        Ok(())
    }

    #[inline(always)]
    fn fill_slot(&mut self, slot: u32, hash: u32, position: u32) {
        // SAFETY: the slot came from `search`.
        unsafe { self.slots.add(slot as usize).write(hash & !self.mask | (position + 1)) };
    }

    #[inline(always)]
    fn append(&mut self, key: Value, value: Value) {
        assert!((self.used as usize) < self.capacity());
        // SAFETY: there is room for the entry.
        unsafe { self.entries.add(self.used as usize).write(Entry { key, value }) };
        if !key.is_object() {
            self.preamble_mut().key_offset = key.low_natural().wrapping_sub(self.used);
        }
        self.used += 1;
        self.count += 1;
    }

    /// Adds a key that is not there, to a dictionary that has room.
    #[inline(always)]
    pub fn append_new(&mut self, key: Key, value: Value) {
        let expected = self.preamble().key_offset.wrapping_add(self.used);
        self.append(key.value(), value);
        if self.lookup != Lookup::Position {
            if !self.index(key, self.used - 1) {
                self.reindex(Lookup::StrongHash);
            }
        } else if key.value().as_natural().is_none_or(|natural| natural != expected && self.used > 1) {
            self.reindex(Lookup::QuickHash);
        }
    }

    /// Gives an entry its slot. Returns whether one was within reach.
    #[inline(always)]
    fn index(&mut self, key: Key, position: u32) -> bool {
        let (hash, reach) = self.route(key.hash(), |salt| key.strong_hash(salt));
        // SAFETY: `search` gives used entries.
        let vacated = |at, entry: NonNull<Entry>| (reach == 0 && unsafe { entry.as_ref() }.is_removed()).then_some(at);
        let (Ok(slot) | Err(Some(slot))) = self.search(hash, reach, vacated) else { return false };
        self.fill_slot(slot, hash, position);
        true
    }

    /// Fills in the index afresh. It needs no memory, and moves no entry.
    #[inline(never)]
    fn reindex(&mut self, lookup: Lookup) {
        self.lookup = lookup;
        // SAFETY: there are that many slots, and filling them changes no entry.
        let entries = unsafe {
            self.slots.write_bytes(0, self.mask as usize + 1);
            self.entries()
        };
        for (position, entry) in entries.iter().enumerate() {
            if !entry.is_removed() && !self.index(Key::stored(entry.key), position as u32) {
                return self.reindex(Lookup::StrongHash);
            }
        }
    }

    /// Returns whether the key was there. If `keeps_key`, a loop that is under way can still find out what it was.
    #[inline(always)]
    pub fn remove(&mut self, key: Key, keeps_key: bool) -> bool {
        let Some(entry) = self.find_entry(key) else { return false };
        self.remove_entry(entry, keeps_key);
        true
    }

    #[inline(always)]
    fn remove_entry(&mut self, entry: NonNull<Entry>, keeps_key: bool) {
        // SAFETY: the entry is a used one, and the slice is not kept. A stamp has no object's tag.
        unsafe {
            let kept = match self.preamble().watcher.filter(|_| keeps_key) {
                Some(watcher) => {
                    watcher.note_kept_key();
                    entry.as_ref().key
                }
                None => Value::NULL,
            };
            entry.write(Entry { key: Value::from_bits(REMOVED << 32 | u64::from(self.removals())), value: kept });
            self.count -= 1;
            if entry == self.entries.add(self.first()) {
                let rest = &self.entries()[self.first()..];
                self.preamble_mut().first += rest.iter().take_while(|entry| entry.is_removed()).count() as u32;
            }
        }
    }

    /// Removes the entries whose keys fail `keep`. Nothing remembers those keys.
    pub fn retain(&mut self, keep: impl Fn(Value) -> bool) {
        for position in self.first()..self.used as usize {
            // SAFETY: the position is that of a used entry.
            let (entry, content) = unsafe { (self.entries.add(position), self.entries.add(position).read()) };
            if !content.is_removed() && !keep(content.key) {
                self.remove_entry(entry, false);
            }
        }
    }

    /// Whether so much has been removed that neither the block nor a walk over it is in proportion to the count.
    #[inline(always)]
    pub fn is_sparse(&self) -> bool {
        self.count() < self.capacity() / 8 && self.capacity() > 16
    }

    /// Moves a sparse dictionary to a smaller block. If that is refused, it is merely larger than it need be.
    #[inline(always)]
    pub fn shrink(&mut self, heap: &mut Heap) {
        if self.is_sparse() {
            _ = self.rebuild(heap, self.count() * 2);
        }
    }

    pub fn reserve(&mut self, heap: &mut Heap, more: usize) -> Allocated<()> {
        if self.capacity() - self.used as usize >= more {
            Ok(())
        } else {
            self.rebuild(heap, self.count() + more.max(self.count() / 2))
        }
    }

    /// Moves to a block with room for `entries`, closing the gaps. Entries only move towards the front.
    #[inline(never)]
    fn rebuild(&mut self, heap: &mut Heap, entries: usize) -> Allocated<()> {
        let new = self.copy(heap.memory, entries)?;
        // SAFETY: nothing else points to the old block.
        unsafe { std::mem::replace(self, new).retire(heap) };
        Ok(())
    }

    /// The same keys and values in a new block with room for `entries`, which must be at least their count.
    pub fn copy(&self, memory: AllocatorRef, entries: usize) -> Allocated<Self> {
        assert!(entries >= self.count());
        let mut new = Self::new(memory, entries)?;
        // SAFETY: this dictionary does not change meanwhile, and the new one has room.
        unsafe {
            for entry in self.entries()[self.first()..].iter().filter(|entry| !entry.is_removed()) {
                new.entries.add(new.used as usize).write(*entry);
                new.used += 1;
            }
        }
        new.count = new.used;
        // SAFETY: the slice is not kept.
        let (first, last) = match unsafe { new.entries() } {
            [] => return Ok(new),
            all => (all[0].key.low_natural(), all[all.len() - 1].key.low_natural()),
        };
        new.preamble_mut().key_offset = last.wrapping_sub(new.used - 1);
        // Keys that were consecutive still are, unless one between the first and the last has gone.
        if self.lookup != Lookup::Position || new.preamble().key_offset != first {
            new.reindex(Lookup::QuickHash);
        }
        Ok(new)
    }

    #[inline(always)]
    pub(super) fn watcher(&self) -> Option<Gc<Watcher>> {
        self.preamble().watcher
    }

    /// The dictionary must have an entry.
    pub(super) fn set_watcher(&mut self, watcher: Option<Gc<Watcher>>) {
        self.preamble_mut().watcher = watcher;
    }

    /// Lets go of the keys that removed entries have kept for loops.
    pub(super) fn forget_removed_keys(&mut self) {
        // SAFETY: that many entries are initialised, and no other slice of them is in use.
        let entries = unsafe { std::slice::from_raw_parts_mut(self.entries.as_ptr(), self.used as usize) };
        entries.iter_mut().filter(|entry| entry.is_removed()).for_each(|entry| entry.value = Value::NULL);
    }

    /// Frees the block of a map that lives on, or hands it to the loops that may be going through it.
    ///
    /// # Safety
    /// No copy of the dictionary is used afterwards.
    pub unsafe fn retire(self, heap: &mut Heap) {
        match self.watcher() {
            Some(watcher) => watcher.take_over(heap, self),
            // SAFETY: as this function requires.
            None => unsafe { self.release(heap.memory) },
        }
    }

    /// # Safety
    /// No copy of the dictionary is used afterwards.
    pub unsafe fn release(self, memory: AllocatorRef) {
        if self.capacity() != 0 {
            // SAFETY: the block starts with the preamble, and was allocated with this size.
            unsafe { memory.free(self.entries.cast::<Preamble>().sub(1).as_ptr().cast(), Self::size(self.capacity())) }
        }
    }
}
