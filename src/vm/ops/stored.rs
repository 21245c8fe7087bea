//! References, bound methods and classes as a snapshot describes them.

use super::class::{Class, ClassVersion, Declaration};
use super::overloads::{Arity, OverloadSet};
use super::reference::{NativeReference, Reference};
use crate::bytecode::ClassId;
use crate::heap::{Allocated, Gc, Key, List, Str, Type, Value};
use crate::vm::host::hooks::Member;
use crate::vm::stored::{Made, Unmade, require};
use crate::vm::{Fault, Global, Method, Unit, Userdata, Vm};

/// What a reference that is no cell names.
#[derive(Clone, Copy)]
pub enum Place {
    Global(Gc<Global>),
    /// Of a list.
    Element(u32),
    /// Of an instance of a struct or a class.
    Field(u32),
    /// Of a map, by a key.
    Entry,
    /// These two are of an instance of a host type, by a key.
    HostField,
    HostIndex,
}

impl Place {
    /// With the holder and the key, as far as it has those. `None` for a native reference.
    pub fn of(reference: Reference) -> Option<(Self, [Value; 2])> {
        // No container is so long, so that index names nothing, as this one does.
        let clamp = |index: usize| u32::try_from(index).unwrap_or(u32::MAX);
        let (place, key) = match reference {
            Reference::Global(global) => (Self::Global(global), Value::NULL),
            Reference::Element(_, index) => (Self::Element(clamp(index)), Value::NULL),
            Reference::Field(_, index) => (Self::Field(clamp(index)), Value::NULL),
            Reference::Entry(_, key) => (Self::Entry, key.value()),
            Reference::Member(_, Member::Field(name)) => (Self::HostField, name.into()),
            Reference::Member(_, Member::Index(key)) => (Self::HostIndex, key),
            _ => return None,
        };
        Some((place, [reference.holder(), key]))
    }

    /// How many of the holder and the key it has.
    pub fn part_count(self) -> usize {
        match self {
            Self::Global(_) => 0,
            Self::Element(_) | Self::Field(_) => 1,
            Self::Entry | Self::HostField | Self::HostIndex => 2,
        }
    }

    fn with(self, parts: &[Value]) -> Option<Reference> {
        let (holder, key) = (parts.first().copied(), parts.get(1).copied());
        Some(match self {
            Self::Global(global) => Reference::Global(global),
            Self::Element(index) => Reference::Element(holder?.as_list()?, index as usize),
            Self::Field(index) => Reference::Field(holder?.as_record()?, index as usize),
            Self::Entry => Reference::Entry(holder?.as_map()?, Key::of(key?)?),
            Self::HostField => Reference::Member(holder?.downcast()?, Member::Field(key?.as_string()?)),
            Self::HostIndex => Reference::Member(holder?.downcast()?, Member::Index(key.filter(|it| it.is_plain())?)),
        })
    }
}

/// One run of a class declaration.
#[derive(Clone, Copy)]
pub struct StoredClass {
    pub class: Gc<Class>,
    pub unit: Gc<Unit>,
    pub id: ClassId,
    /// The type of the instances of the version that it inherits from.
    pub base: Option<Gc<Type>>,
    pub operands: List,
}

impl StoredClass {
    /// `None` unless `ty` is that of a class's instances.
    pub fn of(ty: Gc<Type>) -> Option<Self> {
        let version = ty.class.get().downcast::<ClassVersion>()?;
        let Declaration { unit, id, operands, .. } = version.declaration;
        Some(Self { class: version.class, unit, id, base: version.base.map(|base| base.ty), operands })
    }
}

impl Method {
    /// The name of a host type's method.
    pub fn name_in_type(&self) -> Option<Str> {
        self.ty?.methods().find(|(_, method)| method.function == self.function).map(|(name, _)| name)
    }
}

impl Vm {
    /// The method of a host type that has this function, or has it as an overload. A call that is under way may hold
    /// either in place of the method.
    pub fn method_with(&self, function: Value) -> Option<Gc<Method>> {
        let first = OverloadSet::members_of(function).next()?.downcast::<crate::vm::Native>()?;
        let types = self.host_types().filter(|_| first.is_core() || first.is_member.get());
        let has_it = |set: Value| set == function || OverloadSet::members_of(set).any(|member| member == function);
        types.flat_map(|ty| ty.get().methods()).map(|(_, method)| method).find(|method| has_it(method.function))
    }

    /// What scripts hold of a thing that the host has given: itself, or a reference to a place of the host's.
    pub fn value_of_thing(&mut self, thing: Value) -> Allocated<Value> {
        thing.downcast::<NativeReference>().map_or(Ok(thing), |place| self.reference_to(Reference::Native(place)))
    }

    /// A reference that names nothing until [`Self::complete_reference`].
    pub fn blank_reference(&mut self) -> Allocated<Gc<Reference>> {
        let nowhere = List::with_capacity(&mut self.heap, 0)?;
        self.heap.boxed(Reference::Element(nowhere, 0))
    }

    pub fn complete_reference(blank: Gc<Reference>, place: Place, parts: &[Value]) -> Made<()> {
        let reference = place.with(parts).ok_or(Unmade::Invalid("a reference names no place"))?;
        // SAFETY: nothing borrows a reference for longer than it takes to copy it.
        unsafe { blank.overwrite(reference) };
        Ok(())
    }

    /// A method that cannot be called until it is completed.
    pub fn blank_method(&mut self) -> Allocated<Gc<Method>> {
        self.heap.boxed(Method { ty: None, function: Value::NULL, receiver: Value::NULL })
    }

    fn complete_method(blank: Gc<Method>, method: Option<Method>) -> Made<()> {
        let method = method.ok_or(Unmade::Invalid("a method does not fit its receiver"))?;
        // SAFETY: no code is running that could have borrowed it.
        unsafe { blank.overwrite(method) };
        Ok(())
    }

    pub fn complete_bound_method(blank: Gc<Method>, function: Value, receiver: Value) -> Made<()> {
        let is_function = Arity::of(function).is_some() || function.downcast::<OverloadSet>().is_some();
        let fits = is_function && receiver.is_plain() && !receiver.is_null();
        Self::complete_method(blank, fits.then_some(Method { ty: None, function, receiver }))
    }

    /// Makes it a method of the type of `receiver`, or else an unbound one of the type that is called `type_name`.
    /// Returns whether the type has such a method.
    pub fn complete_host_method(&self, blank: Gc<Method>, type_name: Str, name: Str, receiver: Value) -> Made<bool> {
        // Its native trusts its first argument, so it is taken from that argument's own type.
        let found = match receiver.downcast::<Userdata>() {
            Some(instance) => instance.ty.method(name),
            None if !receiver.is_null() => return Self::complete_method(blank, None).map(|()| false),
            None => self.host_types().filter(|ty| ty.name.same_name(type_name)).find_map(|ty| ty.method(name)),
        };
        let Some(method) = found else { return Ok(false) };
        Self::complete_method(blank, Some(Method { receiver, ..*method })).map(|()| true)
    }

    /// Makes the version of a class whose instances have the type `ty`. That of its base must have been made.
    pub fn restore_class_version(&mut self, ty: Gc<Type>, stored: StoredClass) -> Made<()> {
        let StoredClass { class, unit, id, base, operands } = stored;
        let fits = unit.program().classes.get(id as usize).is_some_and(|it| it.members.len() == operands.len());
        require(fits && !ty.is_enum() && ty.class.get().is_null(), "a class does not fit its declaration")?;
        let base_version = base.and_then(|base| base.class.get().downcast::<ClassVersion>());
        require(base.is_some() == base_version.is_some(), "a class extends what is no class")?;
        let declaration = Declaration { unit, id, base: base_version.map(|base| base.class), operands };
        match self.class_version_over(class, declaration, base_version, Some(ty)) {
            Ok(_) => Ok(()),
            Err(Fault::OutOfMemory) => Err(Fault::OutOfMemory.into()),
            Err(_) => {
                self.error = None;
                Err(Unmade::Invalid("the members of a class do not fit its declaration"))
            }
        }
    }

    /// Has each class take the version whose instances have the type beside it.
    pub fn restore_current_versions(&mut self, classes: &[(Gc<Class>, Gc<Type>)]) -> Made<()> {
        let mut searches = hashbrown::HashMap::new();
        searches.try_reserve(classes.len()).map_err(crate::heap::OutOfMemory::from)?;
        for &(class, ty) in classes {
            let version = ty.class.get().downcast::<ClassVersion>().filter(|version| version.class == class);
            class.set_version(&mut self.heap, version.ok_or(Unmade::Invalid("a class has another's version"))?);
        }
        // A hot reload follows the bases of the current versions to their end.
        for (search, &(class, _)) in classes.iter().enumerate() {
            let mut next = Some(class);
            while let Some(class) = next {
                let earlier = searches.insert(Value::from(class), search);
                require(earlier != Some(search), "a class extends itself")?;
                next = class.version().declaration.base.filter(|_| earlier.is_none());
            }
        }
        Ok(classes.iter().try_for_each(|&(class, _)| self.list_class(class))?)
    }
}
