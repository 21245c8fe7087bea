//! Struct and enum types, and their values. An instance of a struct is called a record here.

use std::cell::Cell;
use std::ptr::NonNull;

use super::object::{FROZEN, Header, Kind, REFERENCES, field};
use super::shape::{UNCACHED, layout_for};
use super::{Allocated, Gc, Heap, Key, List, Managed, Map, Marker, Str, Tag, Traced, Value};

/// One declaration of a struct or an enum.
pub struct Type {
    layout: u32,
    member_count: u32,
    /// The layout of its first version, if hot reloads have changed its members.
    lineage: Cell<u32>,
    pub name: Str,
    /// The names of the fields or variants.
    names: List,
    /// From each name to its index.
    indexes: Map,
    /// An enum's values.
    variants: Option<List>,
    /// Null, unless it is the type of a class's instances. The VM gives it its meaning.
    pub class: Traced,
}

impl Managed for Type {
    fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&[self.name.into(), self.names.into(), self.indexes.into(), self.class.get()]);
        self.variants.into_iter().for_each(|variants| marker.mark(variants));
    }
}

/// An enum value. There is one object for each, so equality is identity.
pub struct Variant {
    pub name: Str,
    /// These two change when a hot reload carries the value over to an edited enum.
    ty: Cell<Gc<Type>>,
    index: Cell<u32>,
}

impl Managed for Variant {
    const TAG: Tag = Tag::Variant;

    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.name);
        marker.mark(self.ty.get());
    }
}

impl Variant {
    pub fn ty(&self) -> Gc<Type> {
        self.ty.get()
    }

    #[inline(always)]
    pub fn index(&self) -> usize {
        self.index.get() as usize
    }
}

impl Type {
    fn new(heap: &mut Heap, name: Str, names: List, variants: Option<List>) -> Allocated<Gc<Self>> {
        let indexes = Map::with_capacity(heap, 1)?;
        indexes.reserve(heap, names.len())?;
        for (index, key) in names.iter().filter_map(Key::of).enumerate() {
            indexes.set(heap, key, Value::count(index))?;
        }
        let layout = heap.shapes.new_layout()?;
        heap.boxed(Self {
            layout,
            lineage: layout.into(),
            member_count: names.len() as u32,
            name,
            names,
            indexes,
            variants,
            class: Traced::new(Value::NULL),
        })
    }

    /// `fields` is a list of strings, which the type takes over.
    pub fn new_struct(heap: &mut Heap, name: Str, fields: List) -> Allocated<Gc<Self>> {
        Self::new(heap, name, fields, None)
    }

    /// `names` is a list of strings, which the type takes over. The values of `previous` that have one of those
    /// names are shared with it; [`Self::claim_variants`] makes them the new type's.
    pub fn new_enum(heap: &mut Heap, name: Str, names: List, previous: Option<Gc<Self>>) -> Allocated<Gc<Self>> {
        let variants = List::with_capacity(heap, names.len())?;
        let ty = Self::new(heap, name, names, Some(variants))?;
        for (index, name) in names.iter().filter_map(Value::as_string).enumerate() {
            let variant = match previous.and_then(|previous| previous.variant(previous.index_of(name.bytes())?)) {
                Some(kept) => kept,
                None => heap.boxed(Variant { name, ty: Cell::new(ty), index: Cell::new(index as u32) })?,
            };
            variants.push(heap, variant.into())?;
        }
        Ok(ty)
    }

    /// Makes each of an enum's values report this type, and its index in it.
    pub fn claim_variants(ty: Gc<Self>, heap: &mut Heap) {
        heap.barrier(ty);
        for (index, variant) in (0..).map_while(|index| ty.variant(index)).enumerate() {
            variant.ty.set(ty);
            variant.index.set(index as u32);
        }
    }

    /// That of a plain instance, which no other type ever has.
    #[inline(always)]
    pub fn layout(&self) -> u32 {
        self.layout
    }

    /// Notes that a hot reload has made this type in place of `earlier`.
    pub fn succeed(&self, earlier: &Self) {
        self.lineage.set(earlier.lineage.get());
    }

    /// Whether the two are one declaration, as it is or before or after edits.
    pub fn is_version_of(&self, other: &Self) -> bool {
        self.lineage == other.lineage
    }

    pub fn is_enum(&self) -> bool {
        self.variants.is_some()
    }

    #[inline(always)]
    pub fn member_count(&self) -> usize {
        self.member_count as usize
    }

    pub fn member_name(&self, index: usize) -> Option<Str> {
        self.names.get(index)?.as_string()
    }

    pub fn member_names(&self) -> impl Iterator<Item = Str> + use<> {
        self.names.iter().filter_map(Value::as_string)
    }

    pub fn index_of(&self, name: &[u8]) -> Option<usize> {
        self.indexes.get_text(name).map(|index| index.double() as usize)
    }

    pub fn index_of_key(&self, name: Key) -> Option<usize> {
        self.indexes.get(name).map(|index| index.double() as usize)
    }

    pub fn variant(&self, index: usize) -> Option<Gc<Variant>> {
        self.variants?.get(index)?.downcast()
    }
}

/// Followed by its fields.
#[repr(C)]
pub(super) struct RecordObject {
    header: Header,
    /// See [`layout_for`].
    layout: u32,
    ty: Gc<Type>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Record(pub(super) NonNull<RecordObject>);

impl Record {
    pub const fn size(fields: usize) -> usize {
        size_of::<RecordObject>() + fields * size_of::<Value>()
    }

    /// An instance whose fields are not references. `field` must not allocate.
    ///
    /// # Safety
    /// `count` must be the type's member count.
    #[inline(always)]
    pub unsafe fn filled<const QUICK: bool>(
        heap: &mut Heap,
        ty: Gc<Type>,
        count: usize,
        mut field: impl FnMut(usize) -> Value,
    ) -> Allocated<Self> {
        debug_assert!(count == ty.member_count());
        let record = Self(heap.cell_if::<QUICK, RecordObject>(Self::size(count))?);
        // SAFETY: the cell is new, with room for the fields.
        unsafe {
            record.0.write(RecordObject { header: Header::new(Kind::Record, 0), layout: ty.layout, ty });
            (0..count).for_each(|index| record.field_slot(index).write(field(index)));
        }
        Ok(record)
    }

    /// An instance whose fields are the items of a list that holds no references. If `QUICK`, this fails rather than
    /// get more memory.
    #[inline(always)]
    pub fn of<const QUICK: bool>(heap: &mut Heap, ty: Gc<Type>, fields: List) -> Allocated<Self> {
        // SAFETY: the count is the type's.
        unsafe { Self::filled::<QUICK>(heap, ty, ty.member_count(), |index| fields.get(index).unwrap_or(Value::NULL)) }
    }

    /// An instance with every field null.
    pub fn new(heap: &mut Heap, ty: Gc<Type>) -> Allocated<Self> {
        // SAFETY: the count is the type's.
        unsafe { Self::filled::<false>(heap, ty, ty.member_count(), |_| Value::NULL) }
    }

    #[inline(always)]
    pub fn ty(self) -> Gc<Type> {
        field!(self.ty)
    }

    /// What an inline cache compares. Equal layouts, other than 0, mean one type, no references, and that both or
    /// neither are frozen.
    #[inline(always)]
    pub fn layout(self) -> u32 {
        field!(self.layout)
    }

    pub fn holds_references(self) -> bool {
        self.layout() == UNCACHED
    }

    #[inline(always)]
    pub fn is_frozen(self) -> bool {
        field!(self.header.flags) & FROZEN != 0
    }

    pub(super) fn set_frozen(self, frozen: bool) {
        self.set_flags(field!(self.header.flags) & !FROZEN | if frozen { FROZEN } else { 0 });
    }

    fn set_flags(self, flags: u8) {
        field!(self.header.flags = flags);
        field!(self.layout = layout_for(self.ty().layout, flags));
    }

    /// A field's slot. Writing it needs the barrier.
    ///
    /// # Safety
    /// The type must have a field at `index`.
    #[inline(always)]
    pub unsafe fn field_slot(self, index: usize) -> NonNull<Value> {
        // SAFETY: the fields follow the object.
        unsafe { self.0.add(1).cast::<Value>().add(index) }
    }

    /// What the field holds, which may be a reference.
    #[inline]
    pub fn get(self, index: usize) -> Option<Value> {
        // SAFETY: the index is checked first.
        (index < self.ty().member_count()).then(|| unsafe { self.field_slot(index).read() })
    }

    pub fn iter(self) -> impl Iterator<Item = Value> {
        (0..).map_while(move |index| self.get(index))
    }

    /// Replaces what the field holds. Returns whether there is one.
    pub fn set(self, heap: &mut Heap, index: usize, value: Value) -> bool {
        let exists = index < self.ty().member_count();
        if exists {
            heap.barrier(value);
            if value.is_reference() {
                self.set_flags(field!(self.header.flags) | REFERENCES);
            }
            // SAFETY: the index was checked.
            unsafe { self.field_slot(index).write(value) };
        }
        exists
    }

    #[inline(always)]
    pub(super) fn trace(self, marker: &mut Marker) -> usize {
        let ty = self.ty();
        marker.mark_object(ty.header());
        // SAFETY: there are that many fields, and marking changes none. In reverse, the first field is traced first,
        // which tends to be the order of allocation.
        (0..ty.member_count()).rev().for_each(|index| marker.mark(unsafe { self.field_slot(index).read() }));
        Self::size(ty.member_count())
    }
}
