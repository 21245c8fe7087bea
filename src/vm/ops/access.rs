//! Elements, entries and fields.

use crate::heap::{Key, List, OutOfMemory, Range, Record, Str, Table, Value, number, utf8};
use crate::support::quick_spelling::quick_suggestion;
use crate::vm::host::hooks::Member;
use crate::vm::{ClassVersion, Fault, Outcome, Reference, Strand, StrandKind, Vm};

/// Each use of a name of this many bytes takes fuel, as does each use of a reference to such a key.
pub const COSTLY_NAME: usize = 1024;
/// The numbers of a range that are spread between charges.
const SPREAD_BLOCK: usize = 1 << 14;

impl Vm {
    /// The place `container[key]`. A list's element must exist.
    #[inline]
    pub(in crate::vm) fn element(&mut self, container: Value, key: Value) -> Outcome<Reference> {
        if let Some(list) = container.as_list() {
            Ok(Reference::Element(list, self.position(key, "list", list.len())?))
        } else if let Some(map) = container.as_map() {
            Ok(Reference::Entry(map, self.map_key(key)?))
        } else if let Some(table) = container.as_table() {
            Ok(Reference::TableEntry(table, self.table_key(table, key)?))
        } else if let Some(string) = container.as_string() {
            Ok(Reference::Character(string, self.position(key, "string", string.chars())?))
        } else if let Some(userdata) = container.downcast() {
            Ok(Reference::Member(userdata, Member::Index(key)))
        } else {
            Err(self.error(format_args!(
                "Only lists, maps, tables and strings can be indexed, not {}",
                self.type_phrase(container)
            )))
        }
    }

    /// The place `container.name`.
    #[inline]
    pub(in crate::vm) fn field(&mut self, container: Value, name: Str) -> Outcome<Reference> {
        self.charge_name(name)?;
        let key = Key::of_string(name);
        if let Some(map) = container.as_map() {
            Ok(Reference::Entry(map, key))
        } else if let Some(record) = container.as_record() {
            let index = record
                .ty()
                .index_of_key(key)
                .ok_or_else(|| self.no_class_field(container, name).unwrap_or_else(|| self.no_field(record, name)))?;
            Ok(Reference::Field(record, index))
        } else if let Some(userdata) = container.downcast() {
            Ok(Reference::Member(userdata, Member::Field(name)))
        } else if let Some(fault) = self.no_class_field(container, name) {
            Err(fault)
        } else {
            let (name, found) = (name.quoted(), self.type_phrase(container));
            Err(self.error(format_args!("Only maps and structs have fields: cannot use '.{name}' on {found}")))
        }
    }

    #[inline(always)]
    pub(super) fn charge_name(&mut self, name: Str) -> Outcome<()> {
        if name.len() < COSTLY_NAME { Ok(()) } else { self.charge_bytes(name.len()) }
    }

    #[cold]
    fn no_field(&mut self, record: Record, name: Str) -> Fault {
        // Finding a suggestion is bounded, but takes as long as thousands of instructions.
        if let Err(stop) = self.check_stop() {
            return stop;
        }
        let ty = record.ty();
        let hint = quick_suggestion(name.bytes(), ty.member_names().map(Str::bytes));
        self.error(format_args!("Struct {} has no field '{}'{hint}", ty.name.quoted(), name.quoted()))
    }

    /// An index into a list or a string of length `len`.
    fn position(&mut self, key: Value, kind: &str, len: usize) -> Outcome<usize> {
        match key.as_number() {
            None => Err(self.error(format_args!("A {kind} index must be a number, not {}", self.type_phrase(key)))),
            Some(index) if index.trunc() != index => {
                Err(self.error(format_args!("A {kind} index must be an integer, not {}", number::lossless(index))))
            }
            Some(index) if index < 0.0 || index >= len as f64 => Err(self.beyond(index, kind, len)),
            Some(index) => Ok(index as usize),
        }
    }

    #[cold]
    pub(in crate::vm) fn out_of_bounds(&mut self, index: f64, list: List) -> Fault {
        self.beyond(index, "list", list.len())
    }

    #[cold]
    fn beyond(&mut self, index: f64, kind: &str, len: usize) -> Fault {
        self.error(format_args!("Index {} is out of bounds for a {kind} of length {len}", number::display(index)))
    }

    /// The bytes of a string from the character at `index` on, which must be in bounds.
    #[inline(always)]
    pub fn bytes_from<'a>(&mut self, string: Str, index: usize) -> Outcome<&'a [u8]> {
        Ok(&string.bytes()[if string.is_narrow() { index } else { self.byte_offset(string, index)? }..])
    }

    /// The character at `index`, which must be below the length.
    #[inline]
    pub fn character(&mut self, string: Str, index: usize) -> Outcome {
        let rest = self.bytes_from(string, index)?;
        Ok(Str::with_chars(&mut self.heap, &rest[..utf8::char_length(rest)], 1)?.into())
    }

    /// What stands for `key` in `table`. `None` for null, NaN and what is no value.
    #[inline(always)]
    pub fn key_in(&self, table: Table, key: Value) -> Option<Key> {
        if key.as_closure().is_some() { self.function_key(table, key) } else { Key::of_any(key) }
    }

    /// A function that a hot reload has replaced equals its successor, and the table may have either.
    #[inline(never)]
    fn function_key(&self, table: Table, function: Value) -> Option<Key> {
        let newest = self.newest(function);
        let equals = [newest].into_iter().chain(self.predecessors_of(newest.as_closure()?).map(Value::from));
        equals.filter_map(Key::of_any).find(|&key| table.get(key).is_some()).or(Key::of_any(newest))
    }

    #[inline]
    pub fn table_key(&mut self, table: Table, key: Value) -> Outcome<Key> {
        self.charge_bytes(key.as_string().map_or(0, Str::len))?;
        self.key_in(table, key).ok_or_else(|| {
            self.error(format_args!("A table key cannot be {}", if key.is_number() { "NaN" } else { "null" }))
        })
    }

    /// Call before any change to a container on behalf of a script or a host. It fails if that is frozen.
    #[inline(always)]
    pub fn check_writable(&mut self, container: Value) -> Outcome<()> {
        if self.is_writable(container) { Ok(()) } else { Err(self.frozen(container)) }
    }

    /// As [`Self::check_writable`], raising nothing.
    #[inline(always)]
    pub fn is_writable(&mut self, container: Value) -> bool {
        !container.is_frozen_container() || self.note_watched_change(container)
    }

    #[cold]
    fn frozen(&mut self, container: Value) -> Fault {
        self.error(format_args!("Cannot change {}: it is frozen", self.type_phrase(container)))
    }

    /// Makes a container read-only for good.
    pub fn freeze(&mut self, value: Value) {
        self.end_watch(value);
        value.set_frozen(true);
        value.as_map().into_iter().for_each(|map| _ = self.note_freezer(map, None));
    }

    /// A value that is no container counts as frozen.
    pub fn is_frozen(&self, value: Value) -> bool {
        !value.is_container() || value.is_frozen_container() && !self.is_watched(value)
    }

    #[inline]
    pub(in crate::vm) fn map_key(&mut self, key: Value) -> Outcome<Key> {
        self.charge_bytes(key.as_string().map_or(0, Str::len))?;
        Key::of(key).ok_or_else(|| {
            self.error(format_args!("A map key must be a string or a number, not {}", self.type_phrase(key)))
        })
    }

    #[inline]
    fn read(&mut self, place: Reference) -> Outcome {
        if let Reference::Member(userdata, member) = place {
            return self.read_member(userdata, member);
        }
        let held = self.peek(place)?;
        self.load(held)
    }

    pub fn get_index(&mut self, container: Value, key: Value) -> Outcome {
        let place = self.element(container, key)?;
        self.read(place)
    }

    pub fn set_index(&mut self, container: Value, key: Value, value: Value) -> Outcome<()> {
        match self.element(container, key)? {
            Reference::Entry(map, key) if map.is_plain() => Ok(map.set(&mut self.heap, key, value)?),
            Reference::Member(userdata, member) => self.write_member(userdata, member, value),
            place => self.store(place, value),
        }
    }

    pub fn get_field(&mut self, container: Value, name: Str) -> Outcome {
        if let Some(member) = self.class_member(container, name) {
            return member;
        }
        let place = self.field(container, name)?;
        self.read(place)
    }

    pub fn set_field(&mut self, container: Value, name: Str, value: Value) -> Outcome<()> {
        match self.field(container, name)? {
            Reference::Member(userdata, member) => self.write_member(userdata, member, value),
            place => self.store(place, value),
        }
    }

    /// As [`Self::get_field`], except that a method is not bound, and that a value which
    /// [has core methods](Self::has_core_methods) gives a core function.
    pub(in crate::vm) fn get_method(&mut self, container: Value, name: Str) -> Outcome {
        if Self::has_core_methods(container) {
            return self.charge_name(name).and_then(|()| self.core_method(container, name));
        }
        if let Some(method) = ClassVersion::of(container).and_then(|version| version.method(name)) {
            return self.charge_name(name).map(|()| method);
        }
        if Strand::of(container, StrandKind::Fiber).is_some() {
            let known = Self::fiber_method(name.bytes()).map(Value::from);
            return known.ok_or_else(|| self.error(format_args!("There is no method '{}' for a fiber", name.quoted())));
        }
        match container.downcast() {
            Some(userdata) => self.charge_name(name).and_then(|()| self.method_of(userdata, name)),
            None => self.get_field(container, name),
        }
    }

    /// What `receiver.name(...)` would call, as a function that takes only the arguments in the brackets.
    pub fn bound_method(&mut self, receiver: Value, name: Str) -> Outcome {
        if !Self::passes_itself(receiver) {
            return self.get_field(receiver, name);
        }
        let function = self.get_method(receiver, name)?;
        Ok(self.bind_method(function, receiver)?)
    }

    /// Charges for comparing each of these keys in full.
    pub fn charge_keys(&mut self, keys: impl Iterator<Item = Value>) -> Outcome<()> {
        self.charge(keys.map(|key| key.as_string().map_or(0, |key| (key.len() / Str::LONG) as u64)).sum())
    }

    fn spread_range(&mut self, into: List, range: Range) -> Outcome<()> {
        let count = Some(range.length()).filter(|&count| count <= List::MAX_LEN as f64).ok_or(OutOfMemory)? as usize;
        into.reserve(&mut self.heap, count)?;
        for (index, number) in range.iter().take(count).enumerate() {
            if index % SPREAD_BLOCK == 0 {
                self.charge_items(SPREAD_BLOCK.min(count - index))?;
            }
            into.push_to_new(&mut self.heap, number.into())?;
        }
        Ok(())
    }

    /// Copies the content of `from` into a literal that is being built.
    pub(in crate::vm) fn spread(&mut self, into: Value, from: Value) -> Outcome<()> {
        self.check_writable(into)?;
        if let (Some(into), Some(from)) = (into.as_list(), from.as_list()) {
            self.charge_items(from.len())?;
            Ok(into.extend(&mut self.heap, from)?)
        } else if let (Some(into), Some(from)) = (into.as_list(), from.downcast::<Range>()) {
            self.spread_range(into, *from)
        } else if let (Some(into), Some(from)) = (into.as_map(), from.as_map()) {
            self.charge_items(from.len())?;
            if into.len() != 0 {
                self.charge_keys(from.stored().map(|(key, _)| key))?;
            }
            Ok(into.merge(&mut self.heap, from)?)
        } else if let (Some(into), Some(from)) = (into.as_record(), from.as_record())
            && into.ty() == from.ty()
        {
            self.charge_items(from.ty().member_count())?;
            from.iter().enumerate().for_each(|(index, field)| _ = into.set(&mut self.heap, index, field));
            Ok(())
        } else if let (Some(into), Some(from)) = (into.as_record(), from.as_record())
            && into.ty().is_version_of(&from.ty())
        {
            for (name, field) in from.ty().member_names().zip(from.iter()) {
                self.charge(1 + (name.len() / Str::LONG) as u64)?;
                into.ty()
                    .index_of(name.bytes())
                    .into_iter()
                    .for_each(|index| _ = into.set(&mut self.heap, index, field));
            }
            Ok(())
        } else {
            Err(self.error(format_args!(
                "Cannot spread {} where {} is needed",
                self.type_phrase(from),
                self.type_phrase(into)
            )))
        }
    }
}
