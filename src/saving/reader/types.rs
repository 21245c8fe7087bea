//! Finding the types of packed values again, in a program that may have been edited.
//!
//! A type that is gone is an error only if a value of it would be left in the result. It is not if the field that held
//! that value has gone too. So an empty list *stands in* for each such value, and the result is searched for those.

use hashbrown::HashMap;

use super::{Filling, Reader};
use crate::heap::{Allocated, Gc, Key, List, Record, Str, Type, Value};
use crate::saving::format::home;
use crate::saving::homes::{self, ModuleName};
use crate::saving::{Attempt, Failure, Grow};
use crate::stdlib::stored::Object;
use crate::vm::{ClassVersion, Module};

/// A field that a class has gained since an instance was packed, and the function that gives its first value.
#[derive(Clone, Copy)]
pub struct Initialiser {
    pub instance: Record,
    pub field: Str,
    pub function: Value,
}

struct PackedType {
    is_enum: bool,
    name: Str,
    members: Vec<Str>,
    module: Option<ModuleName>,
    /// `None` if it is gone.
    ty: Option<Gc<Type>>,
    /// The index that each member has now.
    places: Vec<Option<usize>>,
    is_edited: bool,
    /// The new fields that have initialisers.
    gained: Vec<(Str, Value)>,
}

/// What a value cannot be made without.
#[derive(Clone, Copy)]
pub enum Missing {
    Type(usize),
    Variant { ty: usize, index: usize },
    HostType(Str),
}

#[derive(Default)]
pub struct PackedTypes {
    all: Vec<PackedType>,
    /// Those of the selected environment, newest first, once one has been asked for.
    modules: Option<Vec<(Module, Vec<ModuleName>)>>,
    stand_ins: HashMap<Value, Missing>,
    /// The number of the search that each object was met in, and what each search found.
    searched: HashMap<Value, usize>,
    outcomes: Vec<Option<Missing>>,
    pub initialisers: Vec<Initialiser>,
}

impl Reader<'_> {
    /// The number of a type.
    #[inline(always)]
    fn packed_type(&mut self, is_enum: bool) -> Attempt<usize> {
        let number = match self.input.small::<usize>()?.checked_sub(1) {
            Some(known) => known,
            None => self.new_packed_type()?,
        };
        let fits = self.types.all.get(number).is_some_and(|ty| ty.is_enum == is_enum);
        self.input.require(fits, "a value has a type that it cannot have").map(|()| number)
    }

    /// Whether it is an enum, its name, and those of its members.
    pub(super) fn outline_of_type(&mut self) -> Attempt<(bool, Str, Vec<Str>)> {
        let (is_enum, name, mut members) = (self.input.flag()?, self.string()?, Vec::new());
        for _ in 0..self.input.count()? {
            members.add(self.string()?)?;
        }
        Ok((is_enum, name, members))
    }

    fn new_packed_type(&mut self) -> Attempt<usize> {
        let (is_enum, name, members) = self.outline_of_type()?;
        let module = match self.input.byte()? {
            home::TOP_LEVEL => None,
            kind @ (home::MODULE | home::UNPLACED_MODULE) => {
                let path = self.string()?.bytes();
                self.input.require(path.len() <= 1 << 16, "a path is too long")?;
                Some((kind, path.to_vec()))
            }
            _ => return Err(self.input.invalid("a type has an unknown kind of home")),
        };
        let ty = match &module {
            None => self.vm.top_level_type(name.bytes(), is_enum),
            Some(module) => self.type_in_module(module, name, is_enum)?,
        };
        let (mut places, mut gained, mut is_given) = (Vec::new(), Vec::new(), Vec::new());
        is_given.resize(ty.map_or(0, |ty| ty.member_count()), false);
        for &member in &members {
            let place = ty.and_then(|ty| ty.index_of_key(Key::of_string(member)));
            place.into_iter().for_each(|place| is_given[place] = true);
            places.add(place)?;
        }
        if let Some(version) = ty.and_then(|ty| ty.class.get().downcast::<ClassVersion>()) {
            let fields = version.ty.member_names().zip(version.initialisers.iter()).zip(is_given);
            gained.extend(fields.filter(|&((_, function), is_given)| !is_given && !function.is_null()).map(|it| it.0));
        }
        let is_edited = places.iter().enumerate().any(|(index, &place)| place != Some(index));
        self.types.all.add(PackedType { is_enum, name, members, module, ty, places, is_edited, gained })?;
        Ok(self.types.all.len() - 1)
    }

    fn type_in_module(&mut self, wanted: &ModuleName, name: Str, is_enum: bool) -> Allocated<Option<Gc<Type>>> {
        if self.types.modules.is_none() {
            let modules = self.vm.modules_in_use()?.into_iter();
            self.types.modules = Some(modules.map(|module| (module, homes::names_of(self.vm, module.place))).collect());
        }
        let modules = self.types.modules.iter().flatten();
        let exact = modules.clone().filter(|(_, names)| names[0] == *wanted);
        let possible = modules.filter(|(_, names)| names.iter().any(|name| homes::may_be_same(name, wanted)));
        Ok(exact.chain(possible).find_map(|(module, _)| module.ty(name.bytes(), is_enum)))
    }

    #[inline(always)]
    pub(super) fn record(&mut self) -> Attempt<(Value, usize, Filling)> {
        let number = self.packed_type(false)?;
        let packed = &self.types.all[number];
        let count = packed.members.len();
        let filling = if packed.is_edited { Filling::EditedFields(number as u32) } else { Filling::Fields };
        self.input.announce(count)?;
        let Some(ty) = packed.ty else { return Ok((self.stand_in(Missing::Type(number))?, count, filling)) };
        let instance = match ty.class.get().downcast::<ClassVersion>() {
            Some(version) => version.blank_instance::<false>(&mut self.vm.heap)?,
            None => Record::new(&mut self.vm.heap, ty)?,
        };
        for &(field, function) in &packed.gained {
            self.types.initialisers.add(Initialiser { instance, field, function })?;
        }
        Ok((instance.into(), count, filling))
    }

    pub(super) fn store_edited_field(&mut self, instance: Value, ty: u32, index: usize, value: Value) {
        if let Some((instance, place)) = instance.as_record().zip(self.types.all[ty as usize].places[index]) {
            instance.set(&mut self.vm.heap, place, value);
        }
    }

    pub(super) fn variant(&mut self) -> Attempt<Value> {
        let (number, index): (_, usize) = (self.packed_type(true)?, self.input.small()?);
        let packed = &self.types.all[number];
        let place = *self.input.expect(packed.places.get(index), "an enum has no such variant")?;
        Ok(match (packed.ty, packed.ty.zip(place).and_then(|(ty, place)| ty.variant(place))) {
            (_, Some(variant)) => variant.into(),
            (Some(_), None) => self.stand_in(Missing::Variant { ty: number, index })?,
            (None, None) => self.stand_in(Missing::Type(number))?,
        })
    }

    pub(super) fn stand_in(&mut self, missing: Missing) -> Allocated<Value> {
        let stand_in = List::with_capacity(&mut self.vm.heap, 0)?.into();
        self.types.stand_ins.try_reserve(1)?;
        self.types.stand_ins.insert(stand_in, missing);
        Ok(stand_in)
    }

    /// What is missing from a value, if anything is. No object is searched twice, so one that was part of a value
    /// that lacked something is taken to lack it too.
    pub(super) fn missing_in(&mut self, value: Value) -> Allocated<Option<Missing>> {
        if self.types.stand_ins.is_empty() {
            return Ok(None);
        }
        let (mut pending, mut missing, search) = (vec![value], None, self.types.outcomes.len());
        while let Some(object) = pending.pop() {
            self.types.searched.try_reserve(1)?;
            match self.types.searched.insert(object, search) {
                Some(earlier) if earlier == search => continue,
                Some(earlier) => {
                    self.types.searched.insert(object, earlier);
                    missing = missing.or(self.types.outcomes[earlier]);
                    continue;
                }
                None => missing = missing.or(self.types.stand_ins.get(&object).copied()),
            }
            let entries = object.as_map().map(|map| map.stored()).or(object.as_table().map(|table| table.iter()));
            (object.as_list().into_iter().flat_map(List::iter))
                .chain(object.as_record().into_iter().flat_map(Record::iter))
                .chain(entries.into_iter().flatten().flat_map(|(key, value)| [key, value]))
                .chain(Object::parser_data(object))
                .chain(self.held.get(&object).into_iter().flatten().copied())
                .filter(|part| part.is_object() && part.as_string().is_none())
                .try_for_each(|part| pending.add(part))?;
        }
        self.types.outcomes.add(missing).map(|()| missing)
    }

    pub(super) fn check_for_missing_types(&mut self, value: Value) -> Attempt<()> {
        // This search must be exact, and must see the weak entries and the held values that have come since.
        self.types.searched.clear();
        self.missing_in(value)?.map_or(Ok(()), |missing| Err(self.lack(missing)))
    }

    #[cold]
    pub(super) fn lack(&mut self, missing: Missing) -> Failure {
        let describe = |ty: &PackedType| {
            let module = ty.module.as_ref().map(|(_, path)| format!(" of \"{}\"", String::from_utf8_lossy(path)));
            format!("{} {}{}", if ty.is_enum { "enum" } else { "type" }, ty.name.quoted(), module.unwrap_or_default())
        };
        let reason = match missing {
            Missing::Type(ty) => format!("the {} is not declared", describe(&self.types.all[ty])),
            Missing::Variant { ty, index } => {
                let ty = &self.types.all[ty];
                format!("the {} has no variant {}", describe(ty), ty.members[index].quoted())
            }
            Missing::HostType(name) => format!("the host has defined no type {} that can be unpacked", name.quoted()),
        };
        self.cannot(&reason)
    }
}
