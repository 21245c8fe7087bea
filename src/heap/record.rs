//! Struct and enum types, and their values. An instance of a struct is called a record here.

#[cfg(feature = "snapshots")]
mod stored;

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
    /// Set in the private type of one instance that a hot reload has given more fields than it has room for. That
    /// type has no members, and leads to the instance's real type and its fields.
    spill: Option<(Gc<Type>, List)>,
    /// Null, unless it is the type of a class's instances. The VM gives it its meaning.
    pub class: Traced,
    /// Where a struct or an enum is declared. The VM gives it its meaning.
    pub home: Traced,
}

impl Managed for Type {
    fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&[self.name.into(), self.names.into(), self.indexes.into(), self.class.get()]);
        marker.mark(self.home.get());
        self.variants.into_iter().for_each(|variants| marker.mark(variants));
        self.spill.into_iter().for_each(|(ty, fields)| marker.mark_all(&[ty.into(), fields.into()]));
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
            spill: None,
            class: Traced::new(Value::NULL),
            home: Traced::new(Value::NULL),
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
#[repr(C, align(8))]
pub(super) struct RecordObject {
    header: Header,
    /// See [`layout_for`].
    pub(super) layout: u32,
    pub(super) ty: Gc<Type>,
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
        self.stored_type().spill.map_or(self.stored_type(), |(ty, _)| ty)
    }

    /// The type that says how many fields follow the object.
    #[inline(always)]
    fn stored_type(self) -> Gc<Type> {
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
    /// The layout must be one that caches may rely on, of a type that has a field at `index`.
    #[inline(always)]
    pub unsafe fn field_slot(self, index: usize) -> NonNull<Value> {
        // SAFETY: the fields follow the object.
        unsafe { self.0.add(1).cast::<Value>().add(index) }
    }

    /// What the field holds, which may be a reference.
    #[inline]
    pub fn get(self, index: usize) -> Option<Value> {
        if index >= self.stored_type().member_count() {
            return self.stored_type().spill?.1.get(index);
        }
        // SAFETY: the index was checked.
        Some(unsafe { self.field_slot(index).read() })
    }

    pub fn iter(self) -> impl Iterator<Item = Value> {
        (0..).map_while(move |index| self.get(index))
    }

    /// Replaces what the field holds. Returns whether there is one.
    pub fn set(self, heap: &mut Heap, index: usize, value: Value) -> bool {
        let exists = index < self.stored_type().member_count();
        if exists {
            heap.barrier(value);
            if value.is_reference() {
                self.set_flags(field!(self.header.flags) | REFERENCES);
            }
            // SAFETY: the index was checked.
            unsafe { self.field_slot(index).write(value) };
        }
        exists || self.stored_type().spill.is_some_and(|(_, fields)| fields.set(heap, index, value))
    }

    /// Makes it an instance of `ty` in place, with `fields` or else with those that it has. There must be as many as
    /// the type has members. On failure nothing changes.
    pub fn change_type(self, heap: &mut Heap, ty: Gc<Type>, fields: Option<List>) -> Allocated<RecordState> {
        assert!(fields.map_or(self.ty().member_count(), List::len) == ty.member_count());
        let stored = self.stored_type();
        let mut before = RecordState { record: self, stored, fields: None, had_references: self.holds_references() };
        if fields.is_some() {
            let copy = *before.fields.insert(List::with_capacity(heap, stored.member_count())?);
            self.iter().take(stored.member_count()).try_for_each(|field| copy.push(heap, field))?;
        }
        match fields.or(stored.spill.map(|(_, fields)| fields)) {
            Some(fields) if fields.len() > stored.member_count() => {
                let (lineage, class, home) = (ty.lineage.clone(), Traced::new(Value::NULL), Traced::new(Value::NULL));
                let spill =
                    heap.boxed(Type { member_count: 0, lineage, class, home, spill: Some((ty, fields)), ..*ty })?;
                // No cache may take the fields to be where the layout says.
                self.store_type(heap, spill, None, true);
            }
            fields => self.store_type(heap, ty, fields, before.had_references),
        }
        Ok(before)
    }

    /// The object must have room for the members of `stored`, and hold that many fields unless they are given.
    fn store_type(self, heap: &mut Heap, stored: Gc<Type>, fields: Option<List>, is_uncached: bool) {
        heap.barrier(stored);
        field!(self.ty = stored);
        self.set_flags(field!(self.header.flags) & !REFERENCES | if is_uncached { REFERENCES } else { 0 });
        fields.into_iter().flat_map(List::iter).enumerate().for_each(|(index, field)| _ = self.set(heap, index, field));
    }

    #[inline(always)]
    pub(super) fn trace(self, marker: &mut Marker) -> usize {
        let ty = self.stored_type();
        marker.mark_object(ty.header());
        // SAFETY: there are that many fields, and marking changes none. In reverse, the first field is traced first,
        // which tends to be the order of allocation.
        (0..ty.member_count()).rev().for_each(|index| marker.mark(unsafe { self.field_slot(index).read() }));
        Self::size(ty.member_count())
    }
}

/// What an instance was before [`Record::change_type`].
#[derive(Clone, Copy)]
pub struct RecordState {
    record: Record,
    stored: Gc<Type>,
    /// Those that followed the object, if the change has overwritten or abandoned them.
    fields: Option<List>,
    had_references: bool,
}

impl RecordState {
    /// What must be kept alive for it.
    pub fn values(self) -> [Value; 3] {
        [self.record.into(), self.stored.into(), self.fields.map_or(Value::NULL, Value::from)]
    }

    /// Takes no memory. Any later change of the same instance must have been undone first.
    pub fn restore(self, heap: &mut Heap) {
        let is_restorable =
            self.fields.is_some() || self.record.stored_type().member_count() == self.stored.member_count();
        if is_restorable {
            let is_uncached = self.had_references || self.fields.is_none() && self.record.holds_references();
            self.record.store_type(heap, self.stored, self.fields, is_uncached);
        }
    }
}
