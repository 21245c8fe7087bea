//! Elements, entries and fields.

use crate::heap::{Key, List, Record, Str, Value, number};
use crate::support::spelling::suggestion;
use crate::vm::host::hooks::Member;
use crate::vm::{Fault, Outcome, Reference, Vm};

impl Vm {
    /// The place `container[key]`. A list's element must exist.
    #[inline]
    pub(in crate::vm) fn element(&mut self, container: Value, key: Value) -> Outcome<Reference> {
        if let Some(list) = container.as_list() {
            Ok(Reference::Element(list, self.list_index(list, key)?))
        } else if let Some(map) = container.as_map() {
            Ok(Reference::Entry(map, self.map_key(key)?))
        } else if let Some(userdata) = container.downcast() {
            Ok(Reference::Member(userdata, Member::Index(key)))
        } else {
            Err(self.error(format_args!("Only lists and maps can be indexed, not {}", self.type_phrase(container))))
        }
    }

    /// The place `container.name`.
    #[inline]
    pub(in crate::vm) fn field(&mut self, container: Value, name: Str) -> Outcome<Reference> {
        let key = Key::of_string(name);
        if let Some(map) = container.as_map() {
            Ok(Reference::Entry(map, key))
        } else if let Some(record) = container.as_record() {
            let index = record.ty().index_of_key(key).ok_or_else(|| self.no_field(record, name))?;
            Ok(Reference::Field(record, index))
        } else if let Some(userdata) = container.downcast() {
            Ok(Reference::Member(userdata, Member::Field(name)))
        } else {
            let (name, found) = (name.quoted(), self.type_phrase(container));
            Err(self.error(format_args!("Only maps and structs have fields: cannot use '.{name}' on {found}")))
        }
    }

    #[cold]
    fn no_field(&mut self, record: Record, name: Str) -> Fault {
        let ty = record.ty();
        let hint = suggestion(name.bytes(), ty.member_names().map(Str::bytes));
        self.error(format_args!("Struct {} has no field '{}'{hint}", ty.name.quoted(), name.quoted()))
    }

    fn list_index(&mut self, list: List, key: Value) -> Outcome<usize> {
        match key.as_number() {
            None => Err(self.error(format_args!("A list index must be a number, not {}", self.type_phrase(key)))),
            Some(index) if index.trunc() != index => {
                Err(self.error(format_args!("A list index must be an integer, not {}", number::lossless(index))))
            }
            Some(index) if index < 0.0 || index >= list.len() as f64 => Err(self.out_of_bounds(index, list)),
            Some(index) => Ok(index as usize),
        }
    }

    #[cold]
    pub(in crate::vm) fn out_of_bounds(&mut self, index: f64, list: List) -> Fault {
        self.error(format_args!(
            "Index {} is out of bounds for a list of length {}",
            number::display(index),
            list.len()
        ))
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
            Reference::Entry(map, key) if !map.holds_references() => Ok(map.set(&mut self.heap, key, value)?),
            Reference::Member(userdata, member) => self.write_member(userdata, member, value),
            place => self.store(place, value),
        }
    }

    pub fn get_field(&mut self, container: Value, name: Str) -> Outcome {
        let place = self.field(container, name)?;
        self.read(place)
    }

    pub fn set_field(&mut self, container: Value, name: Str, value: Value) -> Outcome<()> {
        match self.field(container, name)? {
            Reference::Member(userdata, member) => self.write_member(userdata, member, value),
            place => self.store(place, value),
        }
    }

    /// As [`Self::get_field`], except that a host type's method is not bound.
    pub(in crate::vm) fn get_method(&mut self, container: Value, name: Str) -> Outcome {
        match container.downcast() {
            Some(userdata) => self.method_of(userdata, name),
            None => self.get_field(container, name),
        }
    }

    /// Copies the content of `from` into a literal that is being built.
    pub(in crate::vm) fn spread(&mut self, into: Value, from: Value) -> Outcome<()> {
        if let (Some(into), Some(from)) = (into.as_list(), from.as_list()) {
            self.charge_items(from.len())?;
            Ok(into.extend(&mut self.heap, from)?)
        } else if let (Some(into), Some(from)) = (into.as_map(), from.as_map()) {
            self.charge_items(from.len())?;
            if into.len() != 0 {
                // Equal keys are compared in full.
                let fuel = |(key, _): (Value, _)| key.as_string().map_or(0, |key| (key.len() / Str::LONG) as u64);
                self.charge(from.stored().map(fuel).sum())?;
            }
            Ok(into.merge(&mut self.heap, from)?)
        } else if let (Some(into), Some(from)) = (into.as_record(), from.as_record())
            && into.ty() == from.ty()
        {
            self.charge_items(from.ty().member_count())?;
            from.iter().enumerate().for_each(|(index, field)| _ = into.set(&mut self.heap, index, field));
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
