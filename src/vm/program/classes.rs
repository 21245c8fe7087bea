//! Hot reload of classes.
//!
//! When the declaration of a top-level class runs again, the class gets a new version and its instances move to that
//! at once, so that the rest of the top level can use them. What needs the whole top level waits for its end: the
//! classes that inherit from a changed one, the methods that are held as values, and the initialisers of new fields.

use std::cell::RefCell;

use super::definitions::Counts;
use super::reload::Reload;
use crate::bytecode::{MemberKind, Program};
use crate::heap::{Allocated, Closure, Gc, Heap, HeapVec, Key, List, Marker, Record, RecordState, Str, Value};
use crate::vm::ops::class::{Declaration, takes_this};
use crate::vm::{Class, ClassVersion, Function, Outcome, OverloadSet, Reference, Status, Vm};

/// In a reference to a field that no longer exists.
const GONE: usize = usize::MAX;

/// What a reload has done to classes and their instances, oldest first.
pub(super) struct ClassChanges {
    /// The instances that there were at the start, ordered by class. Walking the heap for each class would be slow.
    instances: HeapVec<(Gc<Class>, Record)>,
    changes: RefCell<HeapVec<Change>>,
}

#[derive(Clone, Copy)]
enum Change {
    /// A class no longer has this version.
    Replaced(Gc<ClassVersion>),
    Moved(RecordState),
    /// A reference had this index.
    Renumbered(Gc<Reference>, usize),
    /// An instance has gained a field whose initialiser is yet to run.
    Gained(Record, Str),
}

impl Change {
    fn values(self) -> [Value; 3] {
        match self {
            Self::Replaced(version) => [version.into(), Value::NULL, Value::NULL],
            Self::Moved(state) => state.values(),
            Self::Renumbered(reference, _) => [reference.into(), Value::NULL, Value::NULL],
            Self::Gained(instance, name) => [instance.into(), name.into(), Value::NULL],
        }
    }
}

impl ClassChanges {
    pub fn trace(&self, marker: &mut Marker) {
        self.instances.iter().for_each(|&(_, instance)| marker.mark(instance));
        self.changes.borrow().iter().for_each(|change| marker.mark_all(&change.values()));
    }

    fn reserve(&self, count: usize) -> Allocated<()> {
        self.changes.borrow_mut().reserve(count)
    }

    /// Room must have been reserved.
    fn note(&self, heap: &mut Heap, change: Change) {
        heap.barrier_all(&change.values());
        self.changes.borrow_mut().push(change).expect("room was reserved");
    }

    /// More may be noted meanwhile.
    fn iter(&self) -> impl DoubleEndedIterator<Item = Change> {
        let count = self.changes.borrow().len();
        (0..count).map(|index| self.changes.borrow()[index])
    }

    fn instances_of(&self, class: Gc<Class>) -> &[(Gc<Class>, Record)] {
        let from = &self.instances[self.instances.partition_point(|&(other, _)| order(other) < order(class))..];
        &from[..from.partition_point(|&(other, _)| other == class)]
    }
}

fn order(class: Gc<Class>) -> u64 {
    Value::from(class).bits()
}

fn version_of(instance: Record) -> Gc<ClassVersion> {
    ClassVersion::of(instance.into()).expect("only instances of classes are listed")
}

/// A class and those that it extends, as their declarations now have it.
fn ancestry(class: Option<Gc<Class>>) -> impl Iterator<Item = Gc<Class>> {
    std::iter::successors(class, |class| class.version().declaration.base)
}

/// A reference to a field of an instance, with that field's name.
type FieldReference = (Gc<Reference>, Record, Str);

impl Vm {
    /// Whether the program's classes may have initialisers run for instances that exist. Garbage must then be collected
    /// first, since scripts could tell if they ran for that too.
    pub(super) fn may_initialise_fields(&self, program: &Program) -> bool {
        let mut members = program.classes.iter().filter(|class| class.is_top_level).flat_map(|class| &class.members);
        self.classes().next().is_some() && members.any(|member| member.kind == MemberKind::ComputedField)
    }

    pub(super) fn start_class_changes(&mut self, program: &Program) -> Allocated<ClassChanges> {
        let has_classes = program.classes.iter().any(|class| class.is_top_level);
        let instances = if has_classes { self.instances_where(|_| true)? } else { self.heap.vector() };
        Ok(ClassChanges { instances, changes: self.heap.vector().into() })
    }

    /// Ordered by class.
    fn instances_where(
        &mut self,
        is_wanted: impl Fn(Gc<ClassVersion>) -> bool,
    ) -> Allocated<HeapVec<(Gc<Class>, Record)>> {
        let mut instances = self.heap.vector();
        self.heap.try_for_each_record(|record| match ClassVersion::of(record.into()) {
            Some(version) if is_wanted(version) => instances.push((version.class, record)),
            _ => Ok(()),
        })?;
        instances.sort_unstable_by_key(|&(class, instance)| (order(class), Value::from(instance).bits()));
        Ok(instances)
    }

    /// Carries out a class declaration. In a reload, one at a top level gives the class that was there before.
    pub(in crate::vm) fn declare_class(&mut self, declaration: Declaration) -> Outcome<Gc<Class>> {
        let reload = Reload::of(declaration.unit).filter(|_| declaration.source().is_top_level);
        let Some((reload, class)) = reload.and_then(|reload| Some((reload, self.earlier_class(&reload, declaration)?)))
        else {
            return self.new_class(declaration);
        };
        if ancestry(declaration.base).any(|base| base == class) {
            return Err(self.error(format_args!("The class {} cannot extend itself", class.name.quoted())));
        }
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        self.renew_inheritance(&reload.classes, declaration.base)?;
        self.renew_class(&reload.classes, class, declaration).map(|()| class)
    }

    fn earlier_class(&self, reload: &Reload, declaration: Declaration) -> Option<Gc<Class>> {
        let (unit, source) = (declaration.unit, declaration.source());
        let name = unit.text(source.name);
        let value = match source.module {
            None => self.own_global(unit.environment, name)?.variable()?,
            Some(path) => {
                let (index, binding) = unit.binding(unit.text(path))?;
                // A run by `load` makes classes of its own. It does not declare the instance's variables.
                binding.instance.version()?.variable(name)?;
                reload.earlier_version(index)?.variable(name)?
            }
        };
        let class = value.downcast::<Class>().filter(|class| class.name.bytes() == name)?;
        let earlier = class.version().declaration;
        let instance_of = |declaration: Declaration| {
            let path = declaration.unit.text(declaration.source().module?);
            declaration.unit.binding(path).map(|(_, binding)| binding.instance)
        };
        let is_same = earlier.source().is_top_level
            && earlier.unit.environment == unit.environment
            && instance_of(earlier) == instance_of(declaration);
        (is_same && earlier.unit != unit).then_some(class)
    }

    /// Brings a class and those that it extends up to date with their bases.
    fn renew_inheritance(&mut self, changes: &ClassChanges, class: Option<Gc<Class>>) -> Outcome<()> {
        let mut classes = self.heap.vector();
        ancestry(class).try_for_each(|class| classes.push(class))?;
        for version in classes.iter().rev().map(|class| class.version()) {
            if version.base != version.declaration.base.map(|base| base.version()) {
                self.renew_class(changes, version.class, version.declaration)?;
            }
        }
        Ok(())
    }

    /// It can be done again if memory is short, since the class itself changes last.
    fn renew_class(&mut self, changes: &ClassChanges, class: Gc<Class>, declaration: Declaration) -> Outcome<()> {
        let version = self.new_class_version(class, declaration)?;
        self.move_instances(changes, changes.instances_of(class), version)?;
        changes.reserve(1)?;
        changes.note(&mut self.heap, Change::Replaced(class.version()));
        class.set_version(&mut self.heap, version);
        self.unlink_calls();
        Ok(())
    }

    /// Moves instances of one class to a version of it, with the references to their fields.
    fn move_instances(
        &mut self,
        changes: &ClassChanges,
        instances: &[(Gc<Class>, Record)],
        to: Gc<ClassVersion>,
    ) -> Allocated<()> {
        let keeps_order = |&(_, instance): &(_, Record)| {
            let old = instance.ty().member_names().map(Str::bytes);
            old.eq(to.ty.member_names().map(Str::bytes).take(instance.ty().member_count()))
        };
        let references = if instances.iter().all(keeps_order) { self.heap.vector() } else { self.field_references()? };
        changes.reserve(references.len())?;
        for &(reference, ..) in references.iter().filter(|(_, instance, _)| version_of(*instance).class == to.class) {
            if let Reference::Field(_, index) = *reference {
                changes.note(&mut self.heap, Change::Renumbered(reference, index));
            }
        }
        let moved = instances.iter().try_for_each(|&(_, instance)| self.move_instance(changes, instance, to));
        renumber(&references);
        moved
    }

    fn move_instance(&mut self, changes: &ClassChanges, instance: Record, to: Gc<ClassVersion>) -> Allocated<()> {
        let (heap, from) = (&mut self.heap, instance.ty());
        changes.reserve(1 + to.ty.member_count())?;
        let mut fields = None;
        if !from.member_names().map(Str::bytes).eq(to.ty.member_names().map(Str::bytes)) {
            let values = *fields.insert(List::with_capacity(heap, to.ty.member_count())?);
            for ((name, start), initialiser) in to.ty.member_names().zip(to.starts.iter()).zip(to.initialisers.iter()) {
                let kept = from.index_of_key(Key::of_string(name)).and_then(|index| instance.get(index));
                values.push(heap, kept.unwrap_or(start))?;
                if kept.is_none() && !initialiser.is_null() {
                    changes.note(heap, Change::Gained(instance, name));
                }
            }
        }
        let before = instance.change_type(heap, to.ty, fields)?;
        changes.note(heap, Change::Moved(before));
        Ok(())
    }

    fn field_references(&mut self) -> Allocated<HeapVec<FieldReference>> {
        let mut references = self.heap.vector();
        self.heap.try_for_each_boxed(|reference: Gc<Reference>| match *reference {
            Reference::Field(instance, index)
                if ClassVersion::of(instance.into()).is_some()
                    && let Some(name) = instance.ty().member_name(index) =>
            {
                references.push((reference, instance, name))
            }
            _ => Ok(()),
        })?;
        Ok(references)
    }

    /// Moves the instances that were made while the reload was under way, and whose class has changed since.
    fn move_stragglers(&mut self, changes: &ClassChanges) -> Allocated<()> {
        let stragglers =
            self.instances_where(|version| version.class.version_if_made().is_some_and(|now| now != version))?;
        let mut groups = stragglers.chunk_by(|one, next| one.0 == next.0);
        groups.try_for_each(|instances| self.move_instances(changes, instances, instances[0].0.version()))
    }

    /// Does what has waited for the end of the top level.
    pub(super) fn finish_class_changes(&mut self, reload: &Reload) -> Outcome<Status> {
        let changes = &reload.classes;
        if changes.iter().next().is_none() {
            return Ok(Status::Returned);
        }
        self.retrying(|vm| {
            let memory = vm.heap.memory();
            let _unlimited = memory.unlimited();
            let mut classes = vm.heap.vector();
            vm.classes().try_for_each(|class| classes.push(class))?;
            classes.iter().try_for_each(|&class| vm.renew_inheritance(changes, Some(class)))?;
            vm.move_stragglers(changes)?;
            Ok(vm.replace_held_methods(reload)?)
        })?;
        for change in changes.iter() {
            let Change::Gained(instance, name) = change else { continue };
            let index = || instance.ty().index_of_key(Key::of_string(name));
            // The top level may have given the field a value already.
            let unset = index().filter(|&index| instance.get(index) == Some(Value::NULL));
            let initialiser = unset.and_then(|index| version_of(instance).initialisers.get(index));
            if let Some(initialiser) = initialiser.filter(|initialiser| !initialiser.is_null()) {
                if self.call_refusing_yields(initialiser) == Status::Failed {
                    return Ok(Status::Failed);
                }
                let value = self.result();
                index().into_iter().for_each(|index| _ = instance.set(&mut self.heap, index, value));
            }
        }
        Ok(Status::Returned)
    }

    /// Gives the methods and static functions of the replaced versions successors, for those who hold them as values.
    fn replace_held_methods(&mut self, reload: &Reload) -> Allocated<()> {
        let mut successors = self.heap.vector();
        for change in reload.classes.iter() {
            let Change::Replaced(old) = change else { continue };
            let (declaration, new) = (old.declaration, old.class.version());
            if declaration.unit == new.declaration.unit {
                continue;
            }
            for (member, function) in declaration.source().members.iter().zip(declaration.operands.iter()) {
                let is_own = |closure: &Closure| Function::of(*closure).unit.environment == reload.unit.environment;
                let Some(closure) = function.as_closure().filter(is_own) else { continue };
                let name = declaration.unit.string(&mut self.heap, member.name)?;
                let set = match member.kind {
                    MemberKind::Method | MemberKind::Static if takes_this(function) => new.method(name),
                    MemberKind::Method | MemberKind::Static => new.static_function(name),
                    MemberKind::Field | MemberKind::ComputedField => None,
                };
                if let Some(list) = self.serving(closure, set.unwrap_or(Value::NULL))? {
                    successors.push((closure, list))?;
                }
            }
        }
        self.extend_to_predecessors(reload, &mut successors)?;
        self.give_successors(reload, &successors)
    }

    /// The members of `set` that take over some of the calls of `old`, if any do.
    fn serving(&mut self, old: Closure, set: Value) -> Allocated<Option<List>> {
        let (list, mut counts) = (List::new(&mut self.heap)?, Counts::of(old.into()));
        let has_rest = |member: &Value| member.as_closure().is_some_and(|it| Function::of(it).source().has_rest);
        let members = || OverloadSet::members_of(set);
        for member in members().filter(|member| !has_rest(member)).chain(members().filter(has_rest)) {
            if counts.give_to(member) {
                list.push(&mut self.heap, member)?;
            }
        }
        Ok((!list.is_empty()).then_some(list))
    }

    pub(super) fn undo_class_changes(&mut self, changes: &ClassChanges) {
        if changes.iter().next().is_none() {
            return;
        }
        // This and the last step are for what the failed reload has made itself, and are left out if memory is short.
        let references = self.field_references();
        for change in changes.iter().rev() {
            match change {
                Change::Replaced(version) => version.class.set_version(&mut self.heap, version),
                Change::Moved(state) => state.restore(&mut self.heap),
                Change::Renumbered(..) | Change::Gained(..) => {}
            }
        }
        references.iter().for_each(|references| renumber(references));
        for change in changes.iter().rev() {
            if let Change::Renumbered(reference, index) = change {
                set_index(reference, index);
            }
        }
        _ = self.move_stragglers(changes);
    }
}

fn renumber(references: &[FieldReference]) {
    for &(reference, instance, name) in references {
        set_index(reference, instance.ty().index_of_key(Key::of_string(name)).unwrap_or(GONE));
    }
}

fn set_index(reference: Gc<Reference>, index: usize) {
    if let Reference::Field(instance, _) = *reference {
        // SAFETY: references are copied out of their objects before any code runs, so none is borrowed. It leads to
        // the same instance as before.
        unsafe { reference.overwrite(Reference::Field(instance, index)) };
    }
}
