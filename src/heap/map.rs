//! Maps, in two forms.
//!
//! A map starts as an *object*: a [`Shape`] and an array of values, inline while they fit. It stays one while its keys
//! are added by name, or are computed as a record's would be. A number, too many keys, or removing a computed key turn it
//! into a [`Dictionary`] until it is cleared.
//!
//! These operations are raw: a stored reference is returned, or replaced, like any other value, and a frozen map
//! changes like any other. Storing null removes.

#[cfg(feature = "snapshots")]
mod stored;

use std::ptr::NonNull;

use super::dictionary::{Dictionary, Probe};
use super::object::{FIRST_OWN_FLAG, FROZEN, Header, Kind, OWNS, REFERENCES, field};
use super::shape::{UNCACHED, layout_for};
use super::{Allocated, AllocatorRef, Gc, Heap, Key, Marker, Shape, Str, Value, number};

const DICTIONARY: u8 = FIRST_OWN_FLAG;
/// The object is a [`super::Table`], and so always a dictionary.
const TABLE: u8 = FIRST_OWN_FLAG << 1;
const WEAK: u8 = FIRST_OWN_FLAG << 2;
const SLOT: usize = size_of::<Value>();

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Fields {
    pub values: NonNull<Value>,
    pub shape: Gc<Shape>,
    pub len: u32,
    pub capacity: u32,
}

#[repr(C)]
pub(super) union Form {
    pub fields: Fields,
    dictionary: Dictionary,
}

#[repr(C)]
pub(super) struct MapObject {
    header: Header,
    /// See [`layout_for`]. A dictionary's is [`UNCACHED`].
    pub(super) layout: u32,
    pub(super) form: Form,
}

/// Where inline values start. A dictionary overlaps the first of them.
const INLINE_OFFSET: usize = std::mem::offset_of!(MapObject, form) + size_of::<Fields>();

#[derive(Clone, Copy, PartialEq)]
pub struct Map(pub(super) NonNull<MapObject>);

/// The keys and values of a map or a table, in order and as they are stored.
pub struct Entries {
    map: Map,
    position: usize,
}

impl Iterator for Entries {
    type Item = (Value, Value);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let (next, key, value) = self.map.stored_from(self.position)?;
        self.position = next;
        Some((key, value))
    }
}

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

    pub(super) fn for_table(heap: &mut Heap, is_weak: bool) -> Allocated<Self> {
        let table = Self::with_capacity(heap, 1)?;
        table.become_dictionary(Dictionary::empty(), TABLE | if is_weak { WEAK } else { 0 });
        Ok(table)
    }

    /// A map with the same entries, in the same form. It is not frozen.
    pub fn duplicate(self, heap: &mut Heap) -> Allocated<Self> {
        let copy = if let Some(dictionary) = self.dictionary() {
            let copy = Self::with_capacity(heap, 1)?;
            let kind = field!(self.header.flags) & (TABLE | WEAK);
            copy.become_dictionary(dictionary.copy(heap.memory, dictionary.count())?, kind);
            copy
        } else {
            // SAFETY: making a map does not change this one.
            let (shape, values) = (field!(self.form.fields.shape), unsafe { self.traced_items() });
            Self::shaped::<false>(heap, shape, values.len(), values.len().max(1), |index| values[index])?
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

    /// Whether it may be changed, and holds no references.
    #[inline(always)]
    pub fn is_plain(self) -> bool {
        !self.has(REFERENCES | FROZEN)
    }

    #[inline(always)]
    pub fn is_frozen(self) -> bool {
        self.has(FROZEN)
    }

    pub(super) fn set_frozen(self, frozen: bool) {
        let flags = field!(self.header.flags) & !FROZEN | if frozen { FROZEN } else { 0 };
        field!(self.header.flags = flags);
        field!(self.layout = self.shape().map_or(UNCACHED, |shape| layout_for(shape.layout(), flags)));
    }

    #[inline(always)]
    pub(super) fn is_weak(self) -> bool {
        self.has(WEAK)
    }

    #[inline(always)]
    pub fn shape(self) -> Option<Gc<Shape>> {
        self.fields().map(|fields| fields.shape)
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
    pub(super) fn dictionary<'a>(self) -> Option<&'a mut Dictionary> {
        // SAFETY: the flag says which form the map has.
        self.has(DICTIONARY).then(|| unsafe { &mut (*self.0.as_ptr()).form.dictionary })
    }

    /// The dictionary, if it holds no references and, where `TO_STORE`, is not frozen.
    #[inline(always)]
    pub(super) fn plain_dictionary<'a, const TO_STORE: bool>(self) -> Option<&'a mut Dictionary> {
        let tested = DICTIONARY | REFERENCES | if TO_STORE { FROZEN } else { 0 };
        // SAFETY: as in `dictionary`.
        (field!(self.header.flags) & tested == DICTIONARY).then(|| unsafe { &mut (*self.0.as_ptr()).form.dictionary })
    }

    #[inline(always)]
    pub fn is_plain_dictionary(self) -> bool {
        self.plain_dictionary::<false>().is_some()
    }

    /// What an inline cache compares. Equal layouts, other than 0, mean one shape, no references, and that both or
    /// neither are frozen.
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

    /// Where this map's shape has `key`, for [`Self::slot_if_at`].
    pub fn position_in_shape(self, key: Key) -> Option<usize> {
        self.shape()?.index_of(key)
    }

    /// As [`Self::field_slot`], if this map has a shape with the very string `key` at `index`. It may hold references.
    #[inline(always)]
    pub fn slot_if_at(self, index: usize, key: Value) -> Option<NonNull<Value>> {
        if self.has(DICTIONARY) || index >= field!(self.form.fields.len) as usize {
            return None;
        }
        let shape = field!(self.form.fields.shape);
        // SAFETY: the shape has a key for each field.
        unsafe { (shape.key_unchecked(index) == key).then(|| self.field_slot(index)) }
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

    /// Looks a number up without making a call. A map that may hold references is unsure, and if `TO_STORE`, so is a
    /// frozen one.
    #[inline(always)]
    pub fn probe_number<const TO_STORE: bool>(self, number: f64) -> Probe {
        let Some(dictionary) = self.plain_dictionary::<TO_STORE>() else { return Probe::Unsure };
        match dictionary.probe_position(Value::number(number)) {
            Some(slot) => Probe::Found(slot),
            None => dictionary.probe(Key::of_number(number)),
        }
    }

    /// Whether it is a dictionary whose keys are consecutive whole numbers, as those of a list are.
    #[inline(always)]
    pub fn has_consecutive_keys(self) -> bool {
        matches!(self.dictionary(), Some(dictionary) if dictionary.has_consecutive_keys())
    }

    /// As [`Self::probe_number`], but sure only of a key that is where its value suggests. `key` must not be
    /// a string.
    #[inline(always)]
    pub fn probe_position<const TO_STORE: bool>(self, key: Value) -> Probe {
        let Some(dictionary) = self.plain_dictionary::<TO_STORE>() else { return Probe::Unsure };
        match dictionary.probe_position(key) {
            Some(slot) => Probe::Found(slot),
            None => Probe::Unsure,
        }
    }

    /// Adds an entry to a plain map if `key` is the next of its consecutive keys, and there is room. The value must be
    /// neither null nor a reference, and need no barrier.
    #[inline(always)]
    pub fn continue_run_plain(self, key: Value, value: Value) -> bool {
        let Some(dictionary) = self.plain_dictionary::<true>() else { return false };
        dictionary.continue_run(key, value)
    }

    /// As [`Self::probe_number`], for a string. It finds only the very object that is stored, and no long one.
    #[inline(always)]
    pub fn probe_name<const TO_STORE: bool>(self, name: Str) -> Probe {
        let Some(key) = Key::of_plain_string(name) else { return Probe::Unsure };
        if let Some(dictionary) = self.plain_dictionary::<TO_STORE>() {
            return dictionary.probe(key);
        }
        if self.has(REFERENCES | if TO_STORE { FROZEN } else { 0 }) {
            return Probe::Unsure;
        }
        // SAFETY: the map is an object. Its shape's keys are strings, and it has a value for each.
        unsafe {
            let shape = (*self.0.as_ptr()).form.fields.shape;
            match shape.search(
                key.hash(),
                #[inline(always)]
                |stored| Str(stored.pointer()).known_hash() == key.hash(),
            ) {
                Ok((index, stored)) if stored == key.value() => Probe::Found(self.field_slot(index)),
                Ok(_) => Probe::Unsure,
                Err(_) => Probe::Absent,
            }
        }
    }

    /// As [`Self::probe_name`], but unsure of an object.
    #[inline(always)]
    pub fn probe_dictionary<const TO_STORE: bool>(self, name: Str) -> Probe {
        match (self.plain_dictionary::<TO_STORE>(), Key::of_plain_string(name)) {
            (Some(dictionary), Some(key)) => dictionary.probe(key),
            _ => Probe::Unsure,
        }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        match self.dictionary() {
            Some(dictionary) => dictionary.count(),
            None => field!(self.form.fields.len) as usize,
        }
    }

    #[inline(never)]
    pub fn get(self, key: Key) -> Option<Value> {
        self.get_inline(key)
    }

    /// As [`Self::get`], for the few callers in which it is worth the code.
    #[inline(always)]
    pub fn get_inline(self, key: Key) -> Option<Value> {
        match self.dictionary() {
            Some(dictionary) => dictionary.get(key),
            // SAFETY: the index was just found.
            None => Some(unsafe { self.field_slot(self.shape()?.index_of(key)?).read() }),
        }
    }

    /// As [`Self::get`], for text that is not in the heap.
    pub fn get_text(self, text: &[u8]) -> Option<Value> {
        if let Some(number) = number::parse_key(text) {
            return self.get(Key::of_number(number));
        }
        let Some(shape) = self.shape() else { return self.dictionary()?.get_text(text) };
        let index = shape.keys().iter().position(|key| key.as_string().is_some_and(|key| key.bytes() == text))?;
        // SAFETY: the index was just found.
        Some(unsafe { self.field_slot(index).read() })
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
                    let mut at = position;
                    loop {
                        let entry = dictionary.entries().get(at)?;
                        if !entry.is_removed() {
                            break (at, entry.key, entry.value);
                        }
                        at += 1;
                    }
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
    pub fn stored(self) -> Entries {
        Entries { map: self, position: 0 }
    }

    #[inline(always)]
    fn admit(self, heap: &mut Heap, value: Value) {
        heap.barrier(value);
        if value.is_reference() {
            self.flag_references();
        }
    }

    /// Stores under a computed key. On failure nothing changes.
    #[inline(never)]
    pub fn set(self, heap: &mut Heap, key: Key, value: Value) -> Allocated<()> {
        self.replace(heap, key, value).map(drop)
    }

    /// As [`Self::set`], inline. Returns whether that overwrote an entry, rather than add or remove one.
    #[inline(always)]
    pub fn replace(self, heap: &mut Heap, key: Key, value: Value) -> Allocated<bool> {
        if value.is_null() {
            return self.remove_computed(heap, key).map(|()| false);
        }
        let Some(dictionary) = self.dictionary() else {
            let len = self.len();
            return self.store(heap, key, value, false).map(|()| self.len() == len);
        };
        let is_new = dictionary.set(heap, key, value)?;
        if is_new {
            heap.barrier(key.value());
        }
        self.admit(heap, value);
        Ok(!is_new)
    }

    /// A map whose keys come and go by computation would run through shapes.
    #[inline(never)]
    fn remove_computed(self, heap: &mut Heap, key: Key) -> Allocated<()> {
        let dictionary = match self.dictionary() {
            Some(dictionary) => dictionary,
            None if self.get(key).is_none() => return Ok(()),
            None => self.make_dictionary(heap, self.len())?,
        };
        dictionary.remove(key, true);
        dictionary.shrink(heap);
        Ok(())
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
                let shape = match key.value().as_string() {
                    Some(name) if named => heap.shape_with(fields.shape, name)?,
                    Some(name) => heap.shape_with_computed(fields.shape, name)?,
                    None => None,
                };
                let Some(shape) = shape else {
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
        field!(self.layout = layout_for(shape.layout(), field!(self.header.flags)));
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

    #[inline(never)]
    fn make_dictionary<'a>(self, heap: &mut Heap, capacity: usize) -> Allocated<&'a mut Dictionary> {
        let mut dictionary = Dictionary::new(heap.memory, capacity)?;
        for (key, value) in self.iter() {
            // The map now holds the keys itself, and may have been traced before their shape was.
            heap.barrier(key.value());
            dictionary.append_new(key, value);
        }
        // SAFETY: the old form is not used again.
        unsafe { self.release(heap.memory) };
        Ok(self.become_dictionary(dictionary, 0))
    }

    /// The map must own nothing.
    fn become_dictionary<'a>(self, dictionary: Dictionary, flags: u8) -> &'a mut Dictionary {
        field!(self.form.dictionary = dictionary);
        field!(self.header.flags = field!(self.header.flags) | DICTIONARY | OWNS | flags);
        field!(self.layout = UNCACHED);
        // SAFETY: the form was just set.
        unsafe { &mut (*self.0.as_ptr()).form.dictionary }
    }

    /// Makes room so that the next `more` calls of [`Self::set`] with a value cannot fail.
    pub fn reserve(self, heap: &mut Heap, more: usize) -> Allocated<()> {
        match self.dictionary() {
            Some(dictionary) => dictionary.reserve(heap, more),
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
        let removed = dictionary.remove(key, true);
        dictionary.shrink(heap);
        Ok(removed)
    }

    #[inline(never)]
    fn remove_field(self, heap: &mut Heap, key: Key) -> Allocated<bool> {
        let Fields { shape, values, len, .. } = field!(self.form.fields);
        let Some(index) = shape.index_of(key) else { return Ok(false) };
        let Some(shape) = heap.shape_without(shape, index)? else {
            return Ok(self.make_dictionary(heap, len as usize)?.remove(key, true));
        };
        // SAFETY: `index` is below `len`.
        unsafe { values.add(index).copy_from(values.add(index + 1), len as usize - index - 1) };
        self.reshape(heap, shape);
        Ok(true)
    }

    /// Removes the entries of a dictionary whose keys fail `keep`, and shrinks it if that is not refused. It must never
    /// have been looped over.
    pub fn retain(self, memory: AllocatorRef, keep: impl Fn(Key) -> bool) {
        let Some(dictionary) = self.dictionary() else { return };
        assert!(dictionary.watcher().is_none());
        dictionary.retain(|key| keep(Key::stored(key)));
        if let Ok(smaller) = dictionary.copy(memory, dictionary.count()) {
            // SAFETY: nothing else points to the old block.
            unsafe { std::mem::replace(dictionary, smaller).release(memory) };
        }
    }

    pub fn clear(self, heap: &mut Heap) {
        // SAFETY: what the map owned is not used again.
        unsafe {
            match self.dictionary() {
                Some(dictionary) => std::mem::replace(dictionary, Dictionary::empty()).retire(heap),
                None => self.release(heap.memory),
            }
        }
        if self.has(TABLE) {
            return;
        }
        if self.has(OWNS) {
            // SAFETY: every map's cell has room for one inline value.
            let values = unsafe { self.0.byte_add(INLINE_OFFSET).cast() };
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
        } else if self.is_weak() {
            // SAFETY: marking changes no map.
            return marker.mark_weak_table(self, unsafe { self.traced_items() });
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
