//! References, and the places that they name.

use std::ffi::c_void;

use crate::heap::{Allocated, Cell, Gc, Key, List, Managed, Map, Marker, Record, Str, Table, Tag, Value, float_mode};
use crate::vm::host::hooks::Member;
use crate::vm::ops::access::COSTLY_NAME;
use crate::vm::{Fault, Global, NativeContext, Outcome, Userdata, Vm};

pub type Getter = unsafe extern "C" fn(*mut Vm, Value, Value) -> Value;
pub type Setter = unsafe extern "C" fn(*mut Vm, Value, Value);

/// Names a value in a context's data. It ends a chain.
pub struct NativeReference {
    context: Gc<NativeContext>,
    field: *mut c_void,
    get: Option<Getter>,
    set: Option<Setter>,
    /// The context's cell for the field, if the VM stores there.
    stored: Option<Cell>,
}

impl Managed for NativeReference {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.context);
    }
}

/// A place. As an object, this is any reference other than a cell, which is its own reference.
#[derive(Clone, Copy)]
pub enum Reference {
    Cell(Cell),
    Global(Gc<Global>),
    Element(List, usize),
    Entry(Map, Key),
    Field(Record, usize),
    Native(Gc<NativeReference>),
    /// Of a host type's instance. It ends a chain.
    Member(Gc<Userdata>, Member),
    /// No reference names this or the next, so they last only for one instruction.
    TableEntry(Table, Key),
    Character(Str, usize),
}

impl Managed for Reference {
    const TAG: Tag = Tag::Reference;

    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.holder());
        match self {
            Self::Entry(_, key) => marker.mark(key.value()),
            Self::Member(_, member) => marker.mark(member.key()),
            _ => {}
        }
    }
}

impl PartialEq for Reference {
    fn eq(&self, other: &Self) -> bool {
        self.holder() == other.holder()
            && match (*self, *other) {
                (Self::Element(_, own), Self::Element(_, other)) | (Self::Field(_, own), Self::Field(_, other)) => {
                    own == other
                }
                (Self::Entry(_, own), Self::Entry(_, other)) => {
                    own.value() == other.value() || own.value().equals(other.value())
                }
                (Self::Member(_, own), Self::Member(_, other)) => own.is(other),
                _ => true,
            }
    }
}

impl Reference {
    /// The place that `value` names, if it is a reference.
    #[inline]
    pub fn of(value: Value) -> Option<Self> {
        value.as_cell().map(Self::Cell).or_else(|| value.downcast::<Self>().map(|boxed| *boxed))
    }

    /// The [`Self::content`] of the place that `value` names, if it is a reference whose use costs no fuel.
    #[inline(always)]
    pub fn content_of(value: Value) -> Option<Value> {
        match value.as_cell() {
            Some(cell) => Some(cell.get()),
            None => value.downcast::<Self>().filter(|place| place.costly_bytes() == 0)?.content(),
        }
    }

    /// The value at the end of a chain that is too short to cost fuel, unless a host has a say. Any other value comes
    /// back unchanged.
    #[inline(never)]
    pub fn value_of(mut value: Value) -> Option<Value> {
        const MOST_STEPS: usize = 4;
        for _ in 0..MOST_STEPS {
            if !value.is_reference() {
                return Some(value);
            }
            value = Self::content_of(value)?;
        }
        None
    }

    /// The bytes to charge for each use through a reference: those of a key that takes long to compare.
    #[inline(always)]
    pub fn costly_bytes(&self) -> usize {
        let Self::Entry(_, key) = self else { return 0 };
        key.value().as_string().map(Str::len).filter(|&len| len >= COSTLY_NAME).unwrap_or(0)
    }

    /// The object that the place is in.
    pub fn holder(&self) -> Value {
        match *self {
            Self::Cell(cell) => cell.into(),
            Self::Global(global) => global.into(),
            Self::Element(list, _) => list.into(),
            Self::Entry(map, _) => map.into(),
            Self::Field(record, _) => record.into(),
            Self::Native(native) => native.into(),
            Self::Member(userdata, _) => userdata.into(),
            Self::TableEntry(table, _) => table.into(),
            Self::Character(string, _) => string.into(),
        }
    }

    /// What the place itself holds, which may be a reference. `None` where a host decides that, and for an element or
    /// a global that is not there.
    #[inline(always)]
    pub fn content(&self) -> Option<Value> {
        #[inline(never)]
        fn entry(map: Map, key: Key) -> Value {
            map.get(key).unwrap_or(Value::NULL)
        }
        match *self {
            Self::Cell(cell) => Some(cell.get()),
            Self::Global(global) => global.variable(),
            Self::Element(list, index) => list.get(index),
            Self::Entry(map, key) => Some(entry(map, key)),
            Self::Field(record, index) => record.get(index),
            Self::TableEntry(table, key) => Some(table.get(key).unwrap_or(Value::NULL)),
            Self::Native(_) | Self::Member(..) | Self::Character(..) => None,
        }
    }
}

impl Vm {
    /// A reference to a place.
    #[inline]
    pub fn reference_to(&mut self, place: Reference) -> Allocated<Value> {
        Ok(if let Reference::Cell(cell) = place { cell.into() } else { self.heap.boxed(place)?.into() })
    }

    /// # Safety
    /// There must be a value at `offset` in the context's data, unless both hooks are given and the data is null.
    /// The hooks must be sound to call.
    pub unsafe fn new_native_reference(
        &mut self,
        context: Gc<NativeContext>,
        offset: usize,
        get: Option<Getter>,
        set: Option<Setter>,
    ) -> Allocated<Value> {
        let field = if context.data.is_null() { context.data } else { context.data.wrapping_byte_add(offset) };
        let stored = (set.is_none() && !field.is_null()).then(|| self.cell_for_field(context, offset)).transpose()?;
        let native = self.heap.boxed(NativeReference { context, field, get, set, stored })?;
        self.reference_to(Reference::Native(native))
    }

    fn cell_for_field(&mut self, context: Gc<NativeContext>, offset: usize) -> Allocated<Cell> {
        let (heap, key) = (&mut self.heap, Key::of_number(offset as f64));
        let cells = context.stored.get().as_map().map_or_else(|| Map::new(heap), Ok)?;
        context.stored.set(heap, cells);
        if let Some(cell) = cells.get(key).and_then(Value::as_cell) {
            return Ok(cell);
        }
        let cell = Cell::new::<false>(heap, Value::NULL)?;
        cells.set(heap, key, cell.into())?;
        Ok(cell)
    }

    /// Follows a chain, offering `visit` each place, and returns the last.
    #[inline]
    fn follow(&mut self, mut place: Reference, mut visit: impl FnMut(Reference)) -> Outcome<Reference> {
        // Brent's method: a loop comes back to the place remembered at the last power of two.
        let (mut landmark, mut steps) = (place, 0usize);
        loop {
            visit(place);
            let Some(next) = place.content().and_then(Reference::of) else { break };
            if next == landmark {
                return Err(self.circular());
            }
            self.charge_bytes(next.costly_bytes())?;
            (place, steps) = (next, steps + 1);
            if steps.is_power_of_two() {
                landmark = place;
            }
        }
        self.charge_items(steps)?;
        Ok(place)
    }

    /// The place at the end of a chain.
    #[inline]
    pub fn end_of(&mut self, place: Reference) -> Outcome<Reference> {
        self.follow(place, |_| {})
    }

    #[cold]
    pub(in crate::vm) fn circular(&mut self) -> Fault {
        self.error(format_args!("Circular reference: it leads back to itself"))
    }

    /// The value at the end of a reference's chain; any other value comes back unchanged.
    #[inline(always)]
    pub fn load(&mut self, value: Value) -> Outcome {
        if value.is_reference() { self.load_slowly(value, false) } else { Ok(value) }
    }

    /// As [`Self::load`], but an element that is gone gives null.
    #[inline]
    pub fn load_or_null(&mut self, value: Value) -> Outcome {
        if value.is_reference() { self.load_slowly(value, true) } else { Ok(value) }
    }

    #[inline(never)]
    fn load_slowly(&mut self, reference: Value, lenient: bool) -> Outcome {
        let Some(place) = Reference::of(reference) else { return Ok(reference) };
        self.charge_bytes(place.costly_bytes())?;
        match self.end_of(place)? {
            Reference::Element(list, index) if lenient && index >= list.len() => Ok(Value::NULL),
            end => self.peek(end),
        }
    }

    /// What the place itself holds.
    pub fn peek(&mut self, place: Reference) -> Outcome {
        if let Reference::Member(userdata, member) = place {
            return self.holding_collection(|vm| vm.read_member(userdata, member));
        }
        if let Reference::Character(string, index) = place {
            return self.character(string, index);
        }
        if let Reference::Global(global) = place
            && global.inherited().is_some()
        {
            return self.read_inherited(global);
        }
        let Reference::Native(native) = place else { return place.content().ok_or_else(|| self.gone(place)) };
        // SAFETY: the host vouched for the field and the hook.
        let value = self.call_accessor(|vm| unsafe {
            let field =
                if native.field.is_null() { Value::NULL } else { native.field.cast::<Value>().read_unaligned() };
            native.get.map_or(field, |get| float_mode::as_host(|| get(vm, native.context.into(), field)))
        })?;
        if value.is_reference() {
            return Err(self.error(format_args!("A native reference must give a value, not another reference")));
        }
        Ok(value)
    }

    #[cold]
    fn gone(&mut self, place: Reference) -> Fault {
        match place {
            Reference::Global(global) => self.undefined(global),
            Reference::Element(list, index) => self.out_of_bounds(index as f64, list),
            _ => self.error(format_args!("The place that a reference names is gone")),
        }
    }

    /// Stores a value at the end of a place's chain.
    #[inline]
    pub fn store(&mut self, place: Reference, value: Value) -> Outcome<()> {
        let end = self.end_of(place)?;
        if end.holder() != place.holder() {
            self.check_writable(place.holder())?;
        }
        self.replace(end, value)
    }

    /// Replaces what the place itself holds by a value, or by a reference that does not lead back to it.
    pub fn bind(&mut self, place: Reference, value: Value) -> Outcome<()> {
        let Some(target) = Reference::of(value) else { return self.replace(place, value) };
        if let Reference::TableEntry(..) = place {
            return Err(self.error(format_args!("A table's entry is not a place, so it cannot hold a reference")));
        }
        if let Reference::Native(_) | Reference::Member(..) = place {
            let value = self.load(value)?;
            return self.replace(place, value);
        }
        let mut leads_back = false;
        self.follow(target, |step| leads_back |= step == place)?;
        if leads_back { Err(self.circular()) } else { self.replace(place, value) }
    }

    /// As [`Self::bind`], except that a native reference held in the place is written through.
    pub fn store_in_named(&mut self, place: Reference, value: Value) -> Outcome<()> {
        let held = place.content().and_then(Reference::of).filter(|held| matches!(held, Reference::Native(_)));
        self.bind(held.unwrap_or(place), value)
    }

    /// Replaces what the place itself holds, without looking for a loop.
    pub(in crate::vm) fn replace(&mut self, place: Reference, value: Value) -> Outcome<()> {
        self.check_writable(place.holder())?;
        let heap = &mut self.heap;
        match place {
            Reference::Cell(cell) => cell.set(heap, value),
            Reference::Global(global) if global.is_constant() => return Err(self.cannot_assign_constant(global)),
            Reference::Global(global) if global.variable().is_some() => global.variable.set(value),
            Reference::Global(global) => return Err(self.cannot_assign_global(global)),
            Reference::Element(list, index) if list.set(heap, index, value) => {}
            Reference::Entry(map, key) => map.set_named(heap, key, value)?,
            Reference::TableEntry(table, key) => table.set(heap, key, value)?,
            Reference::Character(..) => {
                return Err(self.error(format_args!("Cannot assign to a character: a string never changes")));
            }
            Reference::Field(record, index) if record.set(heap, index, value) => {}
            Reference::Native(native) => match native.set {
                Some(set) => {
                    self.call_accessor(|vm| {
                        // SAFETY: the host vouched for the hook.
                        float_mode::as_host(|| unsafe { set(vm, native.context.into(), value) });
                        Value::NULL
                    })?;
                }
                None => {
                    let Some(stored) = native.stored else { return Err(self.gone(place)) };
                    stored.set(heap, value);
                    // SAFETY: the host vouched for the field.
                    unsafe { native.field.cast::<Value>().write_unaligned(value) };
                }
            },
            Reference::Member(userdata, member) => {
                self.holding_collection(|vm| vm.write_member(userdata, member, value))?;
            }
            _ => return Err(self.gone(place)),
        }
        Ok(())
    }

    /// A reference for a `ref` or `slot` parameter, or for `ref P`: to the end of the chain if `flatten`.
    pub(in crate::vm) fn refer(&mut self, place: Reference, flatten: bool) -> Outcome {
        match place {
            Reference::Global(global) if Global::source(global).variable().is_none() => {
                let function = self.read_global(global)?;
                return self.temporary(function);
            }
            Reference::Entry(map, key) if map.get(key).is_none() => {
                let key = key.with_text(|text| String::from_utf8_lossy(&text[..text.len().min(200)]).into_owned());
                return Err(self.error(format_args!("Cannot refer to the key '{key}': it does not exist")));
            }
            Reference::TableEntry(..) | Reference::Character(..) => {
                let part = if place.holder().as_table().is_some() { "A table's entry" } else { "A string's character" };
                return Err(self.error(format_args!("{part} is not a place, so no reference can name it")));
            }
            Reference::Member(..) => drop(self.peek(place)?),
            _ => {}
        }
        let place = if flatten { self.end_of(place)? } else { place };
        Ok(self.reference_to(place)?)
    }

    /// As [`Self::refer`], for the place that a reference names. It is reused if it will do.
    #[inline]
    pub(in crate::vm) fn refer_again(&mut self, reference: Value, flatten: bool) -> Outcome {
        let place = self.named_by(reference)?;
        if !flatten || !place.content().is_some_and(Value::is_reference) {
            return Ok(reference);
        }
        let end = self.end_of(place)?;
        Ok(self.reference_to(end)?)
    }

    #[inline]
    pub(in crate::vm) fn named_by(&mut self, reference: Value) -> Outcome<Reference> {
        let place = Reference::of(reference).ok_or_else(|| self.malformed("a reference"))?;
        self.charge_bytes(place.costly_bytes()).map(|()| place)
    }

    /// A reference to a new variable that holds `value`.
    pub(in crate::vm) fn temporary(&mut self, value: Value) -> Outcome {
        Ok(Cell::new::<false>(&mut self.heap, value)?.into())
    }

    /// Only forged bytecode gets here.
    #[cold]
    pub(in crate::vm) fn malformed(&mut self, expected: &str) -> Fault {
        self.error(format_args!("Malformed bytecode: an instruction expected {expected}"))
    }
}
