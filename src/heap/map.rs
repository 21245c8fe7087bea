//! Maps, in two forms.
//!
//! A map starts as an *object*: a [`Shape`] and an array of values, inline while they fit. It stays one while its keys
//! are added by name. A computed key, a number or too many keys turn it into a [`Dictionary`] for good.
//!
//! These operations are raw: a stored reference is returned, or replaced, like any other value. Storing null removes.

use std::ptr::NonNull;

use super::dictionary::{Dictionary, Probe};
use super::object::{FIRST_OWN_FLAG, Header, Kind, OWNS, REFERENCES, field};
use super::shape::UNCACHED;
use super::{Allocated, AllocatorRef, Gc, Heap, Key, Marker, Shape, Str, Value, number};

const DICTIONARY: u8 = FIRST_OWN_FLAG;
const SLOT: usize = size_of::<Value>();

#[derive(Clone, Copy)]
#[repr(C)]
struct Fields {
    values: NonNull<Value>,
    shape: Gc<Shape>,
    len: u32,
    capacity: u32,
}

#[repr(C)]
union Form {
    fields: Fields,
    dictionary: Dictionary,
}

#[repr(C)]
pub(super) struct MapObject {
    header: Header,
    /// The shape's, or [`UNCACHED`] for a dictionary and for a map that may hold references.
    layout: u32,
    form: Form,
}

/// Where inline values start. A dictionary overlaps the first of them.
const INLINE_OFFSET: usize = std::mem::offset_of!(MapObject, form) + size_of::<Fields>();

#[derive(Clone, Copy, PartialEq)]
pub struct Map(pub(super) NonNull<MapObject>);

impl Map {
    /// Room that an empty map starts with.
    pub const STARTING_CAPACITY: usize = 4;

    /// The cell of an object with room for `capacity` values, at least one.
    pub const fn size(capacity: usize) -> usize {
        INLINE_OFFSET + capacity * SLOT
    }

    /// The block of a dictionary with room for `entries`.
    pub fn dictionary_size(entries: usize) -> usize {
        Dictionary::size(entries)
    }

    /// An object with `len` values, as many as the shape has keys, that are neither null nor references. `value` must
    /// not allocate.
    #[inline(always)]
    pub fn shaped<const QUICK: bool>(
        heap: &mut Heap,
        shape: Gc<Shape>,
        len: usize,
        capacity: usize,
        mut value: impl FnMut(usize) -> Value,
    ) -> Allocated<Self> {
        debug_assert!(len == shape.keys().len() && capacity >= len.max(1));
        let object = heap.cell_if::<QUICK, MapObject>(Self::size(capacity))?;
        // SAFETY: the cell is new, with room for the values.
        unsafe {
            let values = object.byte_add(INLINE_OFFSET).cast::<Value>();
            (*object.as_ptr()).header = Header::new(Kind::Map, 0);
            (*object.as_ptr()).layout = shape.layout();
            (*object.as_ptr()).form.fields = Fields { values, shape, len: len as u32, capacity: capacity as u32 };
            (0..len).for_each(|index| values.add(index).write(value(index)));
        }
        Ok(Self(object))
    }

    pub fn new(heap: &mut Heap) -> Allocated<Self> {
        Self::with_capacity(heap, Self::STARTING_CAPACITY)
    }

    /// An empty map that expects `capacity` named keys.
    pub fn with_capacity(heap: &mut Heap, capacity: usize) -> Allocated<Self> {
        Self::shaped::<false>(heap, Shape::empty(), 0, capacity.clamp(1, Shape::MAX_KEYS), |_| Value::NULL)
    }

    /// A map with the same entries, in the same form.
    pub fn duplicate(self, heap: &mut Heap) -> Allocated<Self> {
        let copy = if let Some(fields) = self.fields() {
            // SAFETY: making a map does not change this one.
            let values = unsafe { self.traced_items() };
            Self::shaped::<false>(heap, fields.shape, values.len(), values.len().max(1), |index| values[index])?
        } else {
            let copy = Self::with_capacity(heap, 1)?;
            let dictionary = copy.make_dictionary(heap, self.len())?;
            self.iter().for_each(|(key, value)| dictionary.append_new(key, value));
            copy
        };
        if self.holds_references() {
            copy.flag_references();
        }
        Ok(copy)
    }

    #[inline(always)]
    fn has(self, flag: u8) -> bool {
        field!(self.header.flags) & flag != 0
    }

    #[inline(always)]
    pub fn holds_references(self) -> bool {
        self.has(REFERENCES)
    }

    fn flag_references(self) {
        field!(self.header.flags = field!(self.header.flags) | REFERENCES);
        field!(self.layout = UNCACHED);
    }

    #[inline(always)]
    fn fields(self) -> Option<Fields> {
        (!self.has(DICTIONARY)).then(|| field!(self.form.fields))
    }

    /// The borrow must end before the map is used again.
    #[inline(always)]
    fn dictionary<'a>(self) -> Option<&'a mut Dictionary> {
        // SAFETY: the flag says which form the map has.
        self.has(DICTIONARY).then(|| unsafe { &mut (*self.0.as_ptr()).form.dictionary })
    }

    #[inline(always)]
    fn plain_dictionary<'a>(self) -> Option<&'a mut Dictionary> {
        // SAFETY: as in `dictionary`.
        (field!(self.header.flags) & (DICTIONARY | REFERENCES) == DICTIONARY)
            .then(|| unsafe { &mut (*self.0.as_ptr()).form.dictionary })
    }

    #[inline(always)]
    pub fn is_plain_dictionary(self) -> bool {
        self.plain_dictionary().is_some()
    }

    /// What an inline cache compares. Equal layouts, other than 0, mean one shape and no references.
    #[inline(always)]
    pub fn layout(self) -> u32 {
        field!(self.layout)
    }

    /// The shape, if a cache may rely on it.
    #[inline]
    pub fn cacheable_shape(self) -> Option<Gc<Shape>> {
        self.fields().filter(|_| self.layout() != UNCACHED).map(|fields| fields.shape)
    }

    /// A value's slot. Writing it needs the barrier, and must not store null.
    ///
    /// # Safety
    /// The map must have a shape with a key at `index`.
    #[inline(always)]
    pub unsafe fn field_slot(self, index: usize) -> NonNull<Value> {
        // SAFETY: as this function requires.
        unsafe { (*self.0.as_ptr()).form.fields.values.add(index) }
    }

    /// Adds a value that is neither null nor a reference, if there is room. It and the shape must need no barrier.
    ///
    /// # Safety
    /// `shape` must be this map's cacheable shape with one more key.
    #[inline(always)]
    pub unsafe fn add_field_plain(self, shape: Gc<Shape>, value: Value) -> bool {
        // SAFETY: the map is an object, and the capacity is checked.
        unsafe {
            let fields = &mut (*self.0.as_ptr()).form.fields;
            let possible = fields.len < fields.capacity;
            if possible {
                fields.values.add(fields.len as usize).write(value);
                (fields.shape, fields.len) = (shape, fields.len + 1);
                (*self.0.as_ptr()).layout = shape.layout();
            }
            possible
        }
    }

    /// Removes the value at `index`. The shape must need no barrier.
    ///
    /// # Safety
    /// `shape` must be this map's cacheable shape without its key at `index`.
    #[inline(always)]
    pub unsafe fn remove_field_plain(self, shape: Gc<Shape>, index: usize) {
        // SAFETY: the map is an object, and the indexes are below its length.
        unsafe {
            let fields = &mut (*self.0.as_ptr()).form.fields;
            (fields.shape, fields.len) = (shape, fields.len - 1);
            // Volatile only to keep the loop from becoming a call of `memmove`.
            (index..fields.len as usize)
                .for_each(|at| fields.values.add(at).write(fields.values.add(at + 1).read_volatile()));
            (*self.0.as_ptr()).layout = shape.layout();
        }
    }

    /// Looks a key up in a dictionary without references, making no call. `None` if that cannot be done; otherwise the
    /// value's slot, if the key is there. Writing it needs the barrier, and must not store null.
    #[inline(always)]
    pub fn probe(self, key: Value, position: impl FnOnce() -> u64) -> Option<Option<NonNull<Value>>> {
        let dictionary = self.plain_dictionary()?;
        if !key.is_object()
            && let Some(slot) = dictionary.predicted(position(), key).filter(|_| !key.is_null())
        {
            return Some(Some(slot));
        }
        match dictionary.probe(Key::of_quickly(key)?) {
            Probe::Found(slot) => Some(Some(slot)),
            Probe::Absent => Some(None),
            Probe::Unsure => None,
        }
    }

    #[inline]
    pub fn len(self) -> usize {
        self.dictionary().map_or_else(|| field!(self.form.fields.len) as usize, |dictionary| dictionary.count())
    }

    #[inline(always)]
    fn find(self, hash: u32, matches: impl Fn(Value) -> bool) -> Option<Value> {
        // SAFETY: the entry, or the index, was just found.
        unsafe {
            match self.dictionary() {
                Some(dictionary) => dictionary.find(hash, matches).map(|entry| entry.as_ref().value),
                None => Some(self.field_slot(self.fields()?.shape.keys().iter().position(|&key| matches(key))?).read()),
            }
        }
    }

    #[inline]
    pub fn get(self, key: Key) -> Option<Value> {
        self.find(key.hash(), |stored| key.matches(stored))
    }

    /// As [`Self::get`], for text that is not in the heap.
    pub fn get_text(self, text: &[u8]) -> Option<Value> {
        if let Some(number) = number::parse_key(text) {
            return self.get(Key::of_number(number));
        }
        let hash = if self.has(DICTIONARY) { Str::hash_of(text) } else { 0 };
        self.find(hash, |stored| stored.as_string().is_some_and(|stored| stored.bytes() == text))
    }

    /// The first entry at or after `position`, and the position after it. Positions start at 0, and are disturbed by
    /// adding and removing keys, but not by overwriting.
    #[inline]
    pub fn entry_from(self, position: usize) -> Option<(usize, Key, Value)> {
        self.stored_from(position).map(|(next, key, value)| (next, Key::stored(key), value))
    }

    #[inline(always)]
    fn stored_from(self, position: usize) -> Option<(usize, Value, Value)> {
        // SAFETY: the slices are not kept, and a shape has as many keys as the map has values.
        unsafe {
            let (at, key, value) = match self.dictionary() {
                Some(dictionary) => {
                    let (skipped, entry) = dictionary
                        .entries()
                        .get(position..)?
                        .iter()
                        .enumerate()
                        .find(|(_, entry)| !entry.key.is_null())?;
                    (position + skipped, entry.key, entry.value)
                }
                None => (position, *self.fields()?.shape.keys().get(position)?, self.field_slot(position).read()),
            };
            Some((at + 1, key, value))
        }
    }

    /// The entries in order. If the map changes meanwhile, some may be skipped or repeated.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = (Key, Value)> {
        self.stored().map(|(key, value)| (Key::stored(key), value))
    }

    /// As [`Self::iter`], with each key as the string or number that is stored, which saves fetching its hash.
    #[inline]
    pub fn stored(self) -> impl Iterator<Item = (Value, Value)> {
        let mut position = 0;
        std::iter::from_fn(move || {
            let (next, key, value) = self.stored_from(position)?;
            position = next;
            Some((key, value))
        })
    }

    #[inline(always)]
    fn admit(self, heap: &mut Heap, value: Value) {
        heap.barrier(value);
        if value.is_reference() {
            self.flag_references();
        }
    }

    /// Stores under a computed key. On failure nothing changes.
    #[inline(always)]
    pub fn set(self, heap: &mut Heap, key: Key, value: Value) -> Allocated<()> {
        match self.dictionary() {
            Some(dictionary) if !value.is_null() => {
                if dictionary.set(heap.memory, key, value)? {
                    heap.barrier(key.value());
                }
                self.admit(heap, value);
                Ok(())
            }
            _ => self.store(heap, key, value, false),
        }
    }

    /// Stores under a name that is fixed in the program, which lets the map stay an object.
    pub fn set_named(self, heap: &mut Heap, key: Key, value: Value) -> Allocated<()> {
        if self.has(DICTIONARY) { self.set(heap, key, value) } else { self.store(heap, key, value, true) }
    }

    /// [`Self::set_named`] for text that is not in the heap.
    pub fn set_text(self, heap: &mut Heap, text: &[u8], value: Value) -> Allocated<()> {
        let key = Key::of_string(Str::new(heap, text)?);
        self.set_named(heap, key, value)
    }

    #[inline(never)]
    fn store(self, heap: &mut Heap, key: Key, value: Value, named: bool) -> Allocated<()> {
        if value.is_null() {
            return self.remove(heap, key).map(drop);
        }
        let Some(fields) = self.fields() else { return self.set(heap, key, value) };
        let len = fields.len as usize;
        let index = match fields.shape.index_of(key) {
            Some(index) => index,
            None => {
                let name = key.value().as_string().filter(|_| named);
                let Some(shape) = name.map_or(Ok(None), |name| heap.shape_with(fields.shape, name))? else {
                    self.make_dictionary(heap, len + 1)?;
                    return self.set(heap, key, value);
                };
                if fields.len == fields.capacity {
                    self.grow_fields(heap, fields)?;
                }
                self.reshape(heap, shape);
                len
            }
        };
        self.admit(heap, value);
        // SAFETY: the shape has a key at this index, and the array has room for it.
        unsafe { self.field_slot(index).write(value) };
        Ok(())
    }

    fn reshape(self, heap: &mut Heap, shape: Gc<Shape>) {
        heap.barrier(shape);
        field!(self.form.fields.shape = shape);
        field!(self.form.fields.len = shape.keys().len() as u32);
        field!(self.layout = if self.holds_references() { UNCACHED } else { shape.layout() });
    }

    fn grow_fields(self, heap: &mut Heap, fields: Fields) -> Allocated<()> {
        let capacity = (fields.capacity * 2).max(8);
        let values = heap.memory.allocate(capacity as usize * SLOT)?.cast::<Value>();
        // SAFETY: the new array is larger, and the old one is not used again.
        unsafe {
            values.copy_from_nonoverlapping(fields.values, fields.len as usize);
            self.release(heap.memory);
        }
        field!(self.form.fields = Fields { values, capacity, ..fields });
        field!(self.header.flags = field!(self.header.flags) | OWNS);
        Ok(())
    }

    fn make_dictionary<'a>(self, heap: &mut Heap, capacity: usize) -> Allocated<&'a mut Dictionary> {
        let mut dictionary = Dictionary::new(heap.memory, capacity)?;
        for (key, value) in self.iter() {
            // The map now holds the keys itself, and may have been traced before their shape was.
            heap.barrier(key.value());
            dictionary.append_new(key, value);
        }
        // SAFETY: the old form is not used again.
        unsafe { self.release(heap.memory) };
        field!(self.form.dictionary = dictionary);
        field!(self.header.flags = field!(self.header.flags) | DICTIONARY | OWNS);
        field!(self.layout = UNCACHED);
        // SAFETY: the form was just set.
        Ok(unsafe { &mut (*self.0.as_ptr()).form.dictionary })
    }

    /// Makes room so that the next `more` calls of [`Self::set`] with a value cannot fail.
    pub fn reserve(self, heap: &mut Heap, more: usize) -> Allocated<()> {
        match self.dictionary() {
            Some(dictionary) => dictionary.reserve(heap.memory, more),
            None => self.make_dictionary(heap, self.len() + more).map(drop),
        }
    }

    /// Binds each entry of `other` here, in order. On failure the entries are as they were.
    pub fn merge(self, heap: &mut Heap, other: Self) -> Allocated<()> {
        if let (Some(fields), Some(_)) = (self.fields(), other.fields()) {
            // Make every shape and all the room first, so that no store can fail.
            let mut shape = Some(fields.shape);
            for name in
                other.iter().filter(|&(key, _)| self.get(key).is_none()).filter_map(|(key, _)| key.value().as_string())
            {
                shape = shape.map_or(Ok(None), |shape| heap.shape_with(shape, name))?;
            }
            if let Some(shape) = shape {
                while let Some(fields) = self.fields().filter(|fields| (fields.capacity as usize) < shape.keys().len())
                {
                    self.grow_fields(heap, fields)?;
                }
                return other.iter().try_for_each(|(key, value)| self.set_named(heap, key, value));
            }
        }
        if self != other && other.len() != 0 {
            self.reserve(heap, other.len())?;
            other.iter().try_for_each(|(key, value)| self.set(heap, key, value))?;
        }
        Ok(())
    }

    /// Returns whether the key was there. An object needs memory for its new shape.
    #[inline]
    pub fn remove(self, heap: &mut Heap, key: Key) -> Allocated<bool> {
        let Some(dictionary) = self.dictionary() else { return self.remove_field(heap, key) };
        let removed = dictionary.remove(key);
        if dictionary.is_sparse() {
            // If this is refused, the dictionary is merely larger than it need be.
            _ = dictionary.rebuild(heap.memory, dictionary.count() * 2);
        }
        Ok(removed)
    }

    #[inline(never)]
    fn remove_field(self, heap: &mut Heap, key: Key) -> Allocated<bool> {
        let Fields { shape, values, len, .. } = field!(self.form.fields);
        let Some(index) = shape.index_of(key) else { return Ok(false) };
        let Some(shape) = heap.shape_without(shape, index)? else {
            return Ok(self.make_dictionary(heap, len as usize)?.remove(key));
        };
        // SAFETY: `index` is below `len`.
        unsafe { values.add(index).copy_from(values.add(index + 1), len as usize - index - 1) };
        self.reshape(heap, shape);
        Ok(true)
    }

    pub fn clear(self, heap: &mut Heap) {
        if self.has(DICTIONARY) {
            // SAFETY: the dictionary is not used again. Every map's cell has room for one inline value.
            let values = unsafe {
                self.release(heap.memory);
                self.0.byte_add(INLINE_OFFSET).cast()
            };
            field!(self.form.fields = Fields { values, shape: Shape::empty(), len: 0, capacity: 1 });
            field!(self.header.flags = field!(self.header.flags) & !(DICTIONARY | OWNS));
        }
        self.reshape(heap, Shape::empty());
    }

    /// An object's values, or a dictionary's keys and values.
    ///
    /// # Safety
    /// The map must not change while the slice is in use.
    #[inline(always)]
    pub(super) unsafe fn traced_items<'a>(self) -> &'a [Value] {
        // SAFETY: that many are initialised, and an entry is two values.
        unsafe {
            match self.dictionary() {
                Some(dictionary) => {
                    std::slice::from_raw_parts(dictionary.entries().as_ptr().cast(), dictionary.entries().len() * 2)
                }
                None => {
                    let Fields { values, len, .. } = (*self.0.as_ptr()).form.fields;
                    std::slice::from_raw_parts(values.as_ptr(), len as usize)
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn trace(self, marker: &mut Marker) -> usize {
        if let Some(fields) = self.fields() {
            marker.mark_object(fields.shape.header());
        }
        // SAFETY: marking changes no map.
        marker.mark_items(self.0.cast(), unsafe { self.traced_items() })
    }

    /// # Safety
    /// What the map owns must not be used again.
    pub(super) unsafe fn release(self, memory: AllocatorRef) {
        // SAFETY: the flags say what the map owns, and the caller is done with it.
        unsafe {
            match self.fields() {
                Some(fields) if self.has(OWNS) => {
                    memory.free(fields.values.as_ptr().cast(), fields.capacity as usize * SLOT)
                }
                Some(_) => {}
                None => (*self.0.as_ptr()).form.dictionary.release(memory),
            }
        }
    }
}
