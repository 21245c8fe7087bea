//! Shapes: the shared key lists of maps that are used as objects.
//!
//! Maps with the same keys in the same order have one shape. Each shape, and each struct type, has a *layout* number
//! that the heap never gives out again, so an inline cache can remember one without keeping anything alive.

use hashbrown::HashTable;

use super::object::{FROZEN, REFERENCES};
use super::{
    Allocated, AllocatorRef, Gc, Heap, Key, List, Managed, Marker, OutOfMemory, Static, Str, Uncounted, Value,
};

/// The layout of an object that caches must pass over.
pub const UNCACHED: u32 = 0;
/// Shapes stop here and their maps become dictionaries, which leaves the remaining numbers to struct types.
const LAST_SHAPE_LAYOUT: u32 = LAST_LAYOUT / 2;
/// The numbers above are those of frozen objects; see [`layout_for`].
const LAST_LAYOUT: u32 = u32::MAX / 2;
/// The slots of a shape's index. There are more than it can have keys, so a search always ends.
const INDEX_SLOTS: usize = 64;

/// The layout of a map or a record with these flags, given that of its shape or its type. A frozen one has a layout of
/// its own, which the caches of reads learn and those of stores never do.
#[inline(always)]
pub(super) fn layout_for(layout: u32, flags: u8) -> u32 {
    match (flags & REFERENCES != 0, flags & FROZEN != 0) {
        (true, _) => UNCACHED,
        (false, true) => !layout,
        (false, false) => layout,
    }
}

pub struct Shape {
    layout: u32,
    /// Keeps alive the path by which maps get here.
    parent: Option<Gc<Shape>>,
    /// Strings that are no number's text.
    keys: Option<List>,
    /// Open-addressed by the keys' hashes. A slot holds a key's position plus one, or 0.
    index: [u8; INDEX_SLOTS],
}

static EMPTY: Static<Shape> = Static::new(Shape { layout: 1, parent: None, keys: None, index: [0; INDEX_SLOTS] });

impl Managed for Shape {
    fn trace(&self, marker: &mut Marker) {
        self.parent.into_iter().for_each(|parent| marker.mark(parent));
        self.keys.into_iter().for_each(|keys| marker.mark(keys));
    }
}

impl Shape {
    /// A map with more keys is a dictionary.
    pub const MAX_KEYS: usize = 48;
    /// So is one with a key of this many bytes, as changing a shape compares keys and takes no fuel.
    const TOO_LONG_KEY: usize = 1024;

    #[inline(always)]
    pub fn empty() -> Gc<Self> {
        EMPTY.handle()
    }

    #[inline(always)]
    pub fn layout(&self) -> u32 {
        self.layout
    }

    #[inline(always)]
    pub fn index_of(&self, key: Key) -> Option<usize> {
        self.search(
            key.hash(),
            #[inline(always)]
            |stored| key.matches(stored),
        )
        .ok()
        .map(|(position, _)| position)
    }

    /// The first key that `matches` with its position, or else the empty slot where one would go.
    #[inline(always)]
    pub(super) fn search(&self, hash: u32, matches: impl Fn(Value) -> bool) -> Result<(usize, Value), usize> {
        let mut at = hash as usize;
        loop {
            let Some(position) = usize::from(self.index[at % INDEX_SLOTS]).checked_sub(1) else {
                return Err(at % INDEX_SLOTS);
            };
            // SAFETY: the index holds only the positions of keys.
            let stored = unsafe { self.key_unchecked(position) };
            if matches(stored) {
                return Ok((position, stored));
            }
            at = at.wrapping_add(1);
        }
    }

    #[inline(always)]
    pub fn keys(&self) -> &[Value] {
        // SAFETY: a shape's keys never change.
        self.keys.map_or(&[], |keys| unsafe { keys.items() })
    }

    /// # Safety
    /// There must be a key at `position`.
    #[inline(always)]
    pub(super) unsafe fn key_unchecked(&self, position: usize) -> Value {
        // SAFETY: as this function requires.
        unsafe { *self.keys.unwrap_unchecked().items().get_unchecked(position) }
    }
}

/// Adding `key` to a shape that lacks it, or removing it from one that has it, leads to `to`.
struct Transition {
    from: Gc<Shape>,
    key: Str,
    to: Gc<Shape>,
}

fn transition_hash(from: Gc<Shape>, key: Str) -> u64 {
    (u64::from(from.layout) << 32 | u64::from(key.hash())).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26)
}

pub struct Shapes {
    /// Weak: an entry goes when either of its shapes or its key dies.
    transitions: HashTable<Transition, Uncounted>,
    next_layout: u32,
    /// What may still be spent on new shapes for computed keys; see [`Heap::shape_with_computed`].
    credit: u32,
}

/// What a new shape for a computed key costs. Each map that is refused one earns a unit.
const SHAPE_PRICE: u32 = 16;
const CREDIT_PER_CYCLE: u32 = 16 * SHAPE_PRICE;
const MOST_CREDIT: u32 = 256 * SHAPE_PRICE;

impl Shapes {
    pub fn new(memory: AllocatorRef) -> Self {
        super::key::seed();
        Self { transitions: HashTable::new_in(Uncounted(memory)), next_layout: 2, credit: MOST_CREDIT }
    }

    pub fn forget_unmarked(&mut self) {
        self.credit = (self.credit + CREDIT_PER_CYCLE).min(MOST_CREDIT);
        self.transitions
            .retain(|entry| [entry.from.into(), entry.key.into(), entry.to.into()].into_iter().all(Value::is_marked));
        if self.transitions.capacity() > 4 * self.transitions.len() + 16 {
            // Shrinking in place would abort if it were refused.
            let hash = |entry: &Transition| transition_hash(entry.from, entry.key);
            let mut smaller = HashTable::new_in(*self.transitions.allocator());
            if smaller.try_reserve(self.transitions.len(), hash).is_ok() {
                self.transitions.drain().for_each(|entry| _ = smaller.insert_unique(hash(&entry), entry, hash));
                self.transitions = smaller;
            }
        }
    }

    /// Neither the number nor its frozen form is `u32::MAX`, which is how an empty cache matches nothing.
    pub fn new_layout(&mut self) -> Allocated<u32> {
        let layout = self.next_layout;
        self.next_layout = Some(layout + 1).filter(|&next| next <= LAST_LAYOUT).ok_or(OutOfMemory)?;
        Ok(layout)
    }

    #[inline]
    fn find(&self, from: Gc<Shape>, key: Str) -> Option<Gc<Shape>> {
        let matches = |entry: &Transition| entry.from == from && entry.key.same_name(key);
        self.transitions.find(transition_hash(from, key), matches).map(|entry| entry.to)
    }

    fn remember(&mut self, from: Gc<Shape>, key: Str, to: Gc<Shape>) -> Allocated<()> {
        let hash = |entry: &Transition| transition_hash(entry.from, entry.key);
        self.transitions.try_reserve(1, hash)?;
        self.transitions.insert_unique(transition_hash(from, key), Transition { from, key, to }, hash);
        Ok(())
    }
}

impl Heap {
    /// `shape` with `key`, which it lacks and which is no number's text, added last. `None` if that is no shape.
    pub fn shape_with(&mut self, shape: Gc<Shape>, key: Str) -> Allocated<Option<Gc<Shape>>> {
        if key.len() >= Shape::TOO_LONG_KEY {
            return Ok(None);
        }
        if let Some(known) = self.shapes.find(shape, key) {
            return Ok(Some(known));
        }
        if shape.keys().len() == Shape::MAX_KEYS || self.shapes.next_layout > LAST_SHAPE_LAYOUT {
            return Ok(None);
        }
        let keys = List::with_capacity(self, shape.keys().len() + 1)?;
        keys.assign(self, shape.keys().iter().copied())?;
        keys.push(self, key.into())?;
        let layout = self.shapes.new_layout()?;
        let mut index = shape.index;
        if let Err(empty) = shape.search(key.hash(), |_| false) {
            index[empty] = keys.len() as u8;
        }
        let new = self.boxed(Shape { layout, parent: Some(shape), keys: Some(keys), index })?;
        self.shapes.remember(shape, key, new)?;
        Ok(Some(new))
    }

    /// As [`Self::shape_with`], for a key that the program computed. Records that are read from data have the same few
    /// keys over and over, and are best kept as objects. Other maps would each need shapes of their own, so new ones
    /// are rationed, and a map that is refused becomes a dictionary.
    #[inline]
    pub(super) fn shape_with_computed(&mut self, shape: Gc<Shape>, key: Str) -> Allocated<Option<Gc<Shape>>> {
        if key.len() >= Str::LONG {
            return Ok(None);
        }
        if let Some(known) = self.shapes.find(shape, key) {
            return Ok(Some(known));
        }
        let Some(left) = self.shapes.credit.checked_sub(SHAPE_PRICE) else {
            self.shapes.credit += 1;
            return Ok(None);
        };
        self.shapes.credit = left;
        self.shape_with(shape, key)
    }

    /// `shape` without its key at `index`. `None` if that is no shape.
    pub fn shape_without(&mut self, shape: Gc<Shape>, index: usize) -> Allocated<Option<Gc<Shape>>> {
        let keys = shape.get().keys();
        if index + 1 == keys.len() {
            return Ok(shape.parent);
        }
        let Some(removed) = keys[index].as_string() else { return Ok(None) };
        if let Some(known) = self.shapes.find(shape, removed) {
            return Ok(Some(known));
        }
        let mut new = Shape::empty();
        for key in keys[..index].iter().chain(&keys[index + 1..]).filter_map(|key| key.as_string()) {
            // A host may hold the address of a key's text, so an equal string will not do.
            let has_same_key = |longer: &Gc<Shape>| longer.keys().last() == Some(&key.into());
            let Some(longer) = self.shape_with(new, key)?.filter(has_same_key) else { return Ok(None) };
            new = longer;
        }
        self.shapes.remember(shape, removed, new)?;
        Ok(Some(new))
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::{Kept, with_heap};
    use super::*;

    #[test]
    fn a_removal_is_forgotten_with_the_shape_that_it_starts_from() {
        with_heap(|heap| {
            let with = |heap: &mut Heap, shape, key| heap.shape_with(shape, Str::of_byte(key)).unwrap().unwrap();
            let mut kept = Kept(vec![with(heap, Shape::empty(), b'b').into()]);
            let first = with(heap, Shape::empty(), b'a');
            let both = with(heap, first, b'b');
            assert_eq!(heap.shape_without(both, 0).unwrap().map(Value::from), Some(kept.0[0]));
            heap.collect(&mut kept);
            assert_eq!(heap.shapes.transitions.len(), 1);
        });
    }
}
