//! Classes.
//!
//! A [`Class`] is the value that scripts hold, and stays the same across a hot reload. All that it says is in its
//! current [`ClassVersion`], which never changes. An instance is a record whose type belongs to one version, so a
//! layout number stands for the instance's methods as well as for its fields.

use std::cell::Cell;

use crate::bytecode::{self, BinaryOp, MemberKind};
use crate::heap::{
    Allocated, AllocatorRef, Gc, Heap, HeapVec, Key, List, Managed, Map, Marker, Record, Str, Type, Value,
};
use crate::support::quick_spelling::quick_suggestion;
use crate::vm::{Fault, Function, Method, Outcome, OverloadSet, Unit, Vm};

/// The methods that operators call, in the order of [`BinaryOp`].
const OPERATORS: [&[u8]; 5] = [b"+", b"-", b"*", b"/", b"%"];

pub struct Class {
    pub name: Str,
    /// Only missing while the first version is being made.
    version: Cell<Option<Gc<ClassVersion>>>,
}

/// What one run of a class declaration made, with all that it inherits.
pub struct ClassVersion {
    pub class: Gc<Class>,
    /// Its fields.
    pub ty: Gc<Type>,
    pub declaration: Declaration,
    /// The version of the base that it inherits from. A hot reload renews a class whose base has moved on.
    pub base: Option<Gc<ClassVersion>>,
    /// The classes that it extends, the most distant first, and then itself.
    lineage: List,
    /// What each field starts with. Null where an initialiser is to give that.
    pub starts: List,
    /// For each field, null or the function that gives its first value.
    pub initialisers: List,
    pub has_initialisers: bool,
    /// From the name of each method and static function to its index in `functions`.
    indexes: Map,
    /// Each is one closure or an overload set.
    functions: List,
    /// Null, or the method of that name.
    pub init: Value,
    operators: [Value; OPERATORS.len()],
}

/// A class declaration as it ran.
#[derive(Clone, Copy)]
pub struct Declaration {
    pub unit: Gc<Unit>,
    pub id: bytecode::ClassId,
    pub base: Option<Gc<Class>>,
    /// One for each of the declaration's members.
    pub operands: List,
}

impl Declaration {
    pub fn source<'a>(&self) -> &'a bytecode::Class {
        &self.unit.get().program().classes[self.id as usize]
    }
}

impl Managed for Class {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.name);
        self.version.get().into_iter().for_each(|version| marker.mark(version));
    }
}

impl Managed for ClassVersion {
    fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&[self.class.into(), self.ty.into(), self.declaration.unit.into(), self.indexes.into()]);
        let lists = [self.declaration.operands, self.lineage, self.starts, self.initialisers, self.functions];
        lists.into_iter().for_each(|list| marker.mark(list));
        self.base.into_iter().for_each(|base| marker.mark(base));
    }
}

impl Class {
    #[inline(always)]
    pub fn version(&self) -> Gc<ClassVersion> {
        self.version.get().expect("a class that can be seen has a version")
    }

    /// As [`Self::version`], for handlers, which must not be able to panic.
    #[inline(always)]
    pub fn version_if_made(&self) -> Option<Gc<ClassVersion>> {
        self.version.get()
    }

    pub fn set_version(&self, heap: &mut Heap, version: Gc<ClassVersion>) {
        heap.barrier(version);
        self.version.set(Some(version));
    }
}

/// Whether a function, or the members of an overload set, take `this` first.
#[inline]
pub fn takes_this(set: Value) -> bool {
    OverloadSet::members_of(set)
        .next()
        .and_then(Value::as_closure)
        .is_some_and(|it| Function::of(it).source().is_method)
}

impl ClassVersion {
    /// The version that `value` is an instance of, if it is an instance.
    #[inline(always)]
    pub fn of(value: Value) -> Option<Gc<Self>> {
        value.as_record()?.ty().class.get().downcast()
    }

    /// Whether it is `class`, or extends it.
    #[inline]
    pub fn extends(&self, class: Gc<Class>) -> bool {
        self.lineage.get(class.version().lineage.len() - 1) == Some(class.into())
    }

    /// The index of a method or a static function, for [`Self::function_at`].
    #[inline]
    pub fn index_of(&self, name: Str) -> Option<u32> {
        self.indexes.get(Key::of_string(name))?.as_natural()
    }

    #[inline(always)]
    pub fn function_at(&self, index: u32) -> Value {
        self.functions.get(index as usize).unwrap_or(Value::NULL)
    }

    fn function(&self, name: Str) -> Option<Value> {
        self.index_of(name).map(|index| self.function_at(index))
    }

    /// The method of this name, not bound.
    pub fn method(&self, name: Str) -> Option<Value> {
        self.function(name).filter(|&function| takes_this(function))
    }

    pub fn method_named(&self, name: &[u8]) -> Option<Value> {
        Some(self.function_at(self.indexes.get_text(name)?.as_natural()?)).filter(|&function| takes_this(function))
    }

    pub fn static_function(&self, name: Str) -> Option<Value> {
        self.function(name).filter(|&function| !takes_this(function))
    }

    /// The names of its methods and static functions, each with its function or overload set.
    pub fn functions(&self) -> impl Iterator<Item = (Str, Value)> {
        self.indexes
            .iter()
            .filter_map(|(name, index)| Some((name.value().as_string()?, self.function_at(index.as_natural()?))))
    }

    /// The method that an operator calls with this many operands, `this` among them.
    #[inline]
    pub fn operator(&self, op: BinaryOp, operands: usize) -> Option<Value> {
        OverloadSet::select(*self.operators.get(op as usize)?, operands)
    }

    /// As [`Self::operator`] with two operands, where that needs no search. Otherwise it may be any value.
    #[inline(always)]
    pub fn binary_operator(&self, op: usize) -> Value {
        OverloadSet::select_quickly(self.operators[op], 2)
    }

    pub fn has_operators(&self) -> bool {
        self.operators.iter().any(|operator| !operator.is_null())
    }

    /// Whether a call of the class can have `count` arguments.
    pub fn accepts(&self, count: usize) -> bool {
        if self.init.is_null() { count == 0 } else { OverloadSet::select(self.init, count + 1).is_some() }
    }

    /// An instance whose initialisers have not run. If `QUICK`, this fails rather than get more memory.
    #[inline(always)]
    pub fn blank_instance<const QUICK: bool>(&self, heap: &mut Heap) -> Allocated<Record> {
        Record::of::<QUICK>(heap, self.ty, self.starts)
    }
}

/// The classes of a VM, which this does not keep alive.
pub struct Classes(HeapVec<Gc<Class>>);

impl Classes {
    pub fn new(memory: AllocatorRef) -> Self {
        Self(HeapVec::new(memory))
    }

    pub fn forget_unmarked(&mut self) {
        self.0.retain(|&class| Value::from(class).is_marked());
        self.0.shrink_if_sparse();
    }
}

/// The members of a class that is being made, starting from its base's.
struct Members {
    names: List,
    fields: Map,
    starts: List,
    initialisers: List,
    indexes: Map,
    functions: List,
    /// The functions that the declaration itself has given so far.
    own: Map,
}

impl Members {
    fn of_base(heap: &mut Heap, base: Option<Gc<ClassVersion>>) -> Allocated<Self> {
        let mut copy = |list: Option<List>| match list {
            Some(list) => list.slice(heap, 0..list.len()),
            None => List::new(heap),
        };
        let (starts, initialisers) = (copy(base.map(|it| it.starts))?, copy(base.map(|it| it.initialisers))?);
        let (functions, names) = (copy(base.map(|it| it.functions))?, copy(None)?);
        let indexes = match base {
            Some(base) => base.indexes.duplicate(heap)?,
            None => Map::new(heap)?,
        };
        let fields = Map::new(heap)?;
        for (index, name) in base.iter().flat_map(|base| base.ty.member_names()).enumerate() {
            names.push(heap, name.into())?;
            fields.set(heap, Key::of_string(name), Value::count(index))?;
        }
        Ok(Self { names, fields, starts, initialisers, indexes, functions, own: Map::new(heap)? })
    }

    /// What a member of this name is already, for a message.
    fn kind_of(&self, key: Key) -> Option<&'static str> {
        let function = || self.functions.get(self.indexes.get(key)?.as_natural()? as usize);
        let kind = |function| if takes_this(function) { "a method" } else { "a static function" };
        self.fields.get(key).map(|_| "a field").or_else(|| function().map(kind))
    }

    /// The index of `key` in `indexes`, which gets `next` for a new one.
    fn index(heap: &mut Heap, indexes: Map, key: Key, next: usize) -> Allocated<usize> {
        match indexes.get(key).and_then(Value::as_natural) {
            Some(index) => Ok(index as usize),
            None => indexes.set(heap, key, Value::count(next)).map(|()| next),
        }
    }

    fn add_field(&self, heap: &mut Heap, name: Str, start: Value, initialiser: Value) -> Allocated<()> {
        let index = Self::index(heap, self.fields, Key::of_string(name), self.names.len())?;
        for (list, value) in [(self.names, name.into()), (self.starts, start), (self.initialisers, initialiser)] {
            if !list.set(heap, index, value) {
                list.push(heap, value)?;
            }
        }
        Ok(())
    }

    /// A name that the class declares hides the base's whole set of that name.
    fn add_function(&self, heap: &mut Heap, name: Str, function: Value) -> Allocated<()> {
        let key = Key::of_string(name);
        let index = Self::index(heap, self.indexes, key, self.functions.len())?;
        let set = OverloadSet::with(heap, self.own.get(key).unwrap_or(Value::NULL), function)?;
        self.own.set(heap, key, set)?;
        if self.functions.set(heap, index, set) { Ok(()) } else { self.functions.push(heap, set) }
    }

    fn method(&self, name: &[u8]) -> Value {
        let function = || self.functions.get(self.indexes.get_text(name)?.as_natural()? as usize);
        function().filter(|&function| takes_this(function)).unwrap_or(Value::NULL)
    }
}

/// Making classes.
impl Vm {
    /// Every class that is alive, oldest first. Some may be garbage.
    pub fn classes(&self) -> impl Iterator<Item = Gc<Class>> {
        self.classes.0.iter().copied()
    }

    /// A value that is to be extended or tested for, which must be a class.
    pub(in crate::vm) fn class_operand(&mut self, value: Value, role: &str) -> Outcome<Gc<Class>> {
        value
            .downcast()
            .ok_or_else(|| self.error(format_args!("{role} must be a class, not {}", self.type_phrase(value))))
    }

    pub(in crate::vm) fn new_class(&mut self, declaration: Declaration) -> Outcome<Gc<Class>> {
        let name = declaration.unit.string(&mut self.heap, declaration.source().name)?;
        let class = self.blank_class(name)?;
        let version = self.new_class_version(class, declaration)?;
        class.set_version(&mut self.heap, version);
        self.list_class(class)?;
        Ok(class)
    }

    /// One that must get a version before any script sees it.
    pub fn blank_class(&mut self, name: Str) -> Allocated<Gc<Class>> {
        self.heap.boxed(Class { name, version: Cell::new(None) })
    }

    pub(super) fn list_class(&mut self, class: Gc<Class>) -> Allocated<()> {
        self.classes.0.push(class)
    }

    /// What `declaration` makes of `class`, given what its base is now. The class itself is not changed.
    pub(in crate::vm) fn new_class_version(
        &mut self,
        class: Gc<Class>,
        declaration: Declaration,
    ) -> Outcome<Gc<ClassVersion>> {
        self.class_version_over(class, declaration, declaration.base.map(|base| base.version()), None)
    }

    /// `ty` is the type for its instances, if there is one already.
    pub(super) fn class_version_over(
        &mut self,
        class: Gc<Class>,
        declaration: Declaration,
        base: Option<Gc<ClassVersion>>,
        ty: Option<Gc<Type>>,
    ) -> Outcome<Gc<ClassVersion>> {
        self.charge(base.map_or(0, |base| base.starts.len() + base.functions.len() + base.lineage.len()) as u64)?;
        let members = Members::of_base(&mut self.heap, base)?;
        for (member, operand) in declaration.source().members.iter().zip(declaration.operands.iter()) {
            let name = declaration.unit.string(&mut self.heap, member.name)?;
            self.add_member(class, &members, name, member.kind, operand)?;
        }
        let names = members.names.iter().filter_map(Value::as_string).map(Str::bytes);
        if ty.is_some_and(|ty| !ty.member_names().map(Str::bytes).eq(names)) {
            return Err(self.malformed("a field"));
        }
        let heap = &mut self.heap;
        let lineage = match base {
            Some(base) => base.lineage.slice(heap, 0..base.lineage.len())?,
            None => List::with_capacity(heap, 1)?,
        };
        lineage.push(heap, class.into())?;
        let ty = ty.map_or_else(|| Type::new_struct(heap, class.name, members.names), Ok)?;
        let version = heap.boxed(ClassVersion {
            class,
            ty,
            declaration,
            base,
            lineage,
            starts: members.starts,
            initialisers: members.initialisers,
            has_initialisers: members.initialisers.iter().any(|initialiser| !initialiser.is_null()),
            indexes: members.indexes,
            functions: members.functions,
            init: members.method(b"init"),
            operators: OPERATORS.map(|name| members.method(name)),
        })?;
        ty.class.set(heap, version);
        Ok(version)
    }

    fn add_member(
        &mut self,
        class: Gc<Class>,
        members: &Members,
        name: Str,
        kind: MemberKind,
        operand: Value,
    ) -> Outcome<()> {
        // An overload set is copied to add to it.
        let overloads = OverloadSet::members_of(members.own.get(Key::of_string(name)).unwrap_or(Value::NULL)).count();
        self.charge((1 + overloads + name.len() / Str::LONG) as u64)?;
        let is_method = operand.as_closure().map(|closure| Function::of(closure).source().is_method);
        let (what, is_right) = match kind {
            MemberKind::Field => ("a field", !operand.is_reference()),
            MemberKind::ComputedField => ("a field", is_method == Some(false)),
            MemberKind::Method => ("a method", is_method == Some(true)),
            MemberKind::Static => ("a static function", is_method == Some(false)),
        };
        if !is_right {
            return Err(self.malformed(what));
        }
        if let Some(inherited) = members.kind_of(Key::of_string(name)).filter(|&inherited| inherited != what) {
            let (class, name) = (class.name.quoted(), name.quoted());
            return Err(self.error(format_args!(
                "Duplicate member '{name}': {class} declares it as {what}, but inherits it as {inherited}"
            )));
        }
        Ok(match kind {
            MemberKind::Field => members.add_field(&mut self.heap, name, operand, Value::NULL),
            MemberKind::ComputedField => members.add_field(&mut self.heap, name, Value::NULL, operand),
            MemberKind::Method | MemberKind::Static => members.add_function(&mut self.heap, name, operand),
        }?)
    }
}

/// Members.
impl Vm {
    /// `container.name`, if that is a method of an instance, which is then bound, or anything of a class.
    #[inline]
    pub(in crate::vm) fn class_member(&mut self, container: Value, name: Str) -> Option<Outcome> {
        if let Some(class) = container.downcast::<Class>() {
            return Some(class.version().static_function(name).ok_or_else(|| self.no_static(class, name)));
        }
        let function = ClassVersion::of(container)?.method(name)?;
        if self.heap.wants_collection() {
            self.keeping(container, Self::collection_point);
        }
        Some(self.bind_method(function, container).map_err(Fault::from))
    }

    /// A function that calls `function` with `receiver` before its own arguments.
    pub fn bind_method(&mut self, function: Value, receiver: Value) -> Allocated<Value> {
        Ok(self.heap.boxed(Method { ty: None, function, receiver })?.into())
    }

    /// `super.name`, not bound.
    pub(in crate::vm) fn super_method(&mut self, base: Value, name: Str) -> Outcome {
        let base = self.class_operand(base, "The base")?;
        base.version().method(name).ok_or_else(|| {
            let hint = self.member_suggestion(&base.version(), name, true);
            let (base, name) = (base.name.quoted(), name.quoted());
            self.error(format_args!(
                "The base class {base} has no method '{name}', and super cannot reach a field{hint}"
            ))
        })
    }

    #[cold]
    fn no_static(&mut self, class: Gc<Class>, name: Str) -> Fault {
        let (version, class, quoted) = (class.version(), class.name.quoted(), name.quoted());
        if version.method(name).is_some() || version.ty.index_of_key(Key::of_string(name)).is_some() {
            return self
                .error(format_args!("Class {class} has no static field '{quoted}': that belongs to its instances"));
        }
        let hint = self.member_suggestion(&version, name, false);
        self.error(format_args!("Class {class} has no field or static function '{quoted}'{hint}"))
    }

    fn member_suggestion(&self, version: &ClassVersion, name: Str, are_methods: bool) -> String {
        let known = version.functions().filter(|&(_, function)| takes_this(function) == are_methods);
        quick_suggestion(name.bytes(), known.map(|(name, _)| name.bytes()))
    }

    /// The error for using `container.name` as a place, if `container` is a class or an instance that has no such field.
    #[cold]
    pub(in crate::vm) fn no_class_field(&mut self, container: Value, name: Str) -> Option<Fault> {
        let quoted = name.quoted();
        if let Some(class) = container.downcast::<Class>() {
            let class = class.name.quoted();
            return Some(
                self.error(format_args!("Class {class} has no field '{quoted}' to assign: a class never changes")),
            );
        }
        let version = ClassVersion::of(container)?;
        let class = version.class.name.quoted();
        Some(match version.function(name) {
            Some(function) if takes_this(function) => {
                self.error(format_args!("'{quoted}' is a method of {class}, not a field, and cannot be assigned"))
            }
            Some(_) => {
                self.error(format_args!("{class} has no field '{quoted}': write {class}.{quoted}, as it is static"))
            }
            None => {
                let methods = version.functions().filter(|&(_, function)| takes_this(function)).map(|(name, _)| name);
                let hint = quick_suggestion(name.bytes(), version.ty.member_names().chain(methods).map(Str::bytes));
                self.error(format_args!("{class} has no field or method '{quoted}'{hint}"))
            }
        })
    }
}
