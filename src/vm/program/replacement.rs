//! Finds the successors of the function values that are held when a reload comes.

use hashbrown::{DefaultHashBuilder, HashMap};

use super::definitions::Counts;
use super::modules::Binding;
use super::reload::Reload;
use crate::bytecode::{FunctionId, Instruction};
use crate::heap::{Allocated, AllocatorRef, Closure, Gc, HeapVec, List, Value};
use crate::vm::{Function, Unit, Vm};

type Table<K, V> = HashMap<K, V, DefaultHashBuilder, AllocatorRef>;

/// What a function has in common with its overloads, and with its versions in other programs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Identity {
    /// The bits of its module's instance.
    module: Option<u64>,
    name: &'static [u8],
}

impl Identity {
    /// Only what is declared at the top level of a script or a module has one.
    fn of(function: Gc<Function>) -> Option<Self> {
        let name = function.get().name()?;
        match function.source().module {
            Some(_) => Some(Self { module: Some(Value::from(module_of(function)?.1.instance).bits()), name }),
            None => function.is_global.get().then_some(Self { module: None, name }),
        }
    }
}

fn module_of(function: Gc<Function>) -> Option<(usize, &'static Binding)> {
    function.unit.get().binding(function.unit.text(function.source().module?))
}

/// The functions of the new program.
struct NewFunctions {
    /// The overloads of each name, with one that has a rest parameter last.
    overloads: Table<Identity, HeapVec<Gc<Function>>>,
    /// By function: its closure, if it has just one or captures nothing.
    closures: HeapVec<Option<Closure>>,
    /// By function: it, or one inside it, names a struct whose fields the reload has changed.
    names_changed_type: HeapVec<bool>,
    /// What has been made to take the place of a closure of an unchanged module, by the bits of that.
    refreshed: Table<u64, Closure>,
}

impl Vm {
    /// All the closures that `is_wanted`, some of them dead. Nothing may collect while they are in use.
    pub(super) fn closures_where(&mut self, is_wanted: impl Fn(Closure) -> bool) -> Allocated<HeapVec<Closure>> {
        let (mut closures, mut room) = (self.heap.vector(), Ok(()));
        self.heap.for_each_closure(|closure| {
            if is_wanted(closure) {
                room = room.and_then(|()| closures.push(closure));
            }
        });
        room.map(|()| closures)
    }

    /// Does nothing the second time. It changes nothing if it fails.
    pub(super) fn replace_held_functions(&mut self, reload: &Reload) -> Allocated<()> {
        if reload.has_replaced_functions.get() {
            return Ok(());
        }
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let is_declared_here = |function: Gc<Function>| {
            function.unit.environment == reload.unit.environment && Identity::of(function).is_some()
        };
        let declared = self.closures_where(|closure| is_declared_here(Function::of(closure)))?;
        let mut new = self.new_functions(reload, &declared)?;
        let mut changes = self.heap.vector();
        for &old in declared.iter().filter(|&&old| Function::of(old).unit != reload.unit) {
            if let Some(successors) = self.successors_of(old, reload.unit, &mut new)? {
                changes.push((old, successors))?;
            }
        }
        self.give_successors(reload, &changes)?;
        reload.has_replaced_functions.set(true);
        Ok(())
    }

    /// Adds to `changes` the closures that earlier reloads have led to one of those, so that no chain forms.
    pub(super) fn extend_to_predecessors(
        &mut self,
        reload: &Reload,
        changes: &mut HeapVec<(Closure, List)>,
    ) -> Allocated<()> {
        let mut newest: Table<u64, List> = Table::new_in(self.heap.memory());
        newest.try_reserve(changes.len())?;
        newest.extend(changes.iter().map(|&(old, successors)| (Value::from(old).bits(), successors)));
        for (old, successors) in self.program.scope(reload.unit.environment).successors.iter() {
            if successors.iter().any(|successor| newest.contains_key(&successor.bits())) {
                let (list, mut counts) = (List::new(&mut self.heap)?, Counts::of(old.into()));
                let newer = successors.iter().filter_map(|successor| newest.get(&successor.bits()).copied());
                let mut needed = newer.flat_map(List::iter).chain(successors.iter()).filter(|&new| counts.give_to(new));
                needed.try_for_each(|successor| list.push(&mut self.heap, successor))?;
                changes.push((old, list))?;
            }
        }
        Ok(())
    }

    /// It changes nothing if it fails.
    pub(super) fn give_successors(&mut self, reload: &Reload, changes: &[(Closure, List)]) -> Allocated<()> {
        reload.replaced.reserve(&mut self.heap, 2 * changes.len())?;
        let known = &mut self.program.scope_mut(reload.unit.environment).successors;
        known.reserve(changes.len())?;
        for &(old, successors) in changes {
            let before = known.get(old);
            reload.replaced.push(&mut self.heap, old.into())?;
            reload.replaced.push(&mut self.heap, before.map_or(Value::NULL, Value::from))?;
            known.set(old, Some(successors));
        }
        self.unlink_calls();
        Ok(())
    }

    /// `declared` are all the closures that have an identity.
    fn new_functions(&mut self, reload: &Reload, declared: &[Closure]) -> Allocated<NewFunctions> {
        let (unit, memory) = (reload.unit, self.heap.memory());
        let sources = &unit.get().program().functions;
        let (mut closures, mut has_several_runs) = (self.heap.vector(), self.heap.vector());
        closures.resize(sources.len(), None)?;
        has_several_runs.resize(unit.bindings().len(), false)?;
        for &closure in declared.iter().filter(|&&closure| Function::of(closure).unit == unit) {
            let function = Function::of(closure);
            if closures[function.id as usize].replace(closure).is_some() && !closure.captures().is_empty() {
                module_of(function).into_iter().for_each(|(index, _)| has_several_runs[index] = true);
            }
        }
        let mut overloads: Table<_, HeapVec<_>> = Table::new_in(memory);
        let is_declared = |&id: &FunctionId| sources[id as usize].module.is_some();
        let ids = (0..sources.len() as FunctionId).filter(is_declared);
        for id in ids.chain(unit.get().program().declarations.iter().copied()) {
            let function = self.unit_function(unit, id)?;
            let Some(identity) = Identity::of(function) else { continue };
            let closure = &mut closures[id as usize];
            if function.source().capture_count == 0 {
                *closure = Some(closure.map_or_else(|| self.unit_closure(unit, id), Ok)?);
            } else if let Some((index, binding)) = module_of(function) {
                // It uses its module's variables, so it can stand in only if those are the imported instance's.
                let has_run = binding.instance.version().is_some_and(|version| version.has_run);
                *closure = closure.filter(|_| has_run && !has_several_runs[index]);
            }
            overloads.try_reserve(1)?;
            let members = overloads.entry(identity).or_insert_with(|| HeapVec::new(memory));
            members.push(function)?;
            members.sort_unstable_by_key(|member| member.source().has_rest);
        }
        let mut names_changed_type = self.heap.vector();
        names_changed_type.resize(sources.len(), false)?;
        // A function comes after the one that it is written in.
        for (id, source) in sources.iter().enumerate().rev().filter(|_| unit.modules.is_some()) {
            names_changed_type[id] = source.code.iter().any(|instruction| match *instruction {
                Instruction::NewStruct { ty, .. } | Instruction::IsStruct { ty, .. } => reload.has_changed(ty),
                Instruction::NewClosure { function, .. } => names_changed_type[function as usize],
                _ => false,
            });
        }
        Ok(NewFunctions { overloads, closures, names_changed_type, refreshed: Table::new_in(memory) })
    }

    /// The successors that `old` is to have, if they are not those that it has.
    fn successors_of(&mut self, old: Closure, unit: Gc<Unit>, new: &mut NewFunctions) -> Allocated<Option<List>> {
        let Some(identity) = Identity::of(Function::of(old)) else { return Ok(None) };
        let Some(first) = new.overloads.get(&identity).map(|members| members[0]) else { return Ok(None) };
        let (mut successors, mut counts) = (self.heap.vector(), Counts::of(old.into()));
        let mut is_changed = false;
        if module_of(first).is_some_and(|(_, binding)| binding.is_kept) {
            for version in self.versions_of(old.into()).filter_map(Value::as_closure) {
                let refreshed = self.refreshed(version, identity, unit, new)?;
                is_changed |= refreshed != version;
                successors.push(refreshed.into())?;
            }
        } else {
            let closures = new.overloads[&identity].iter().filter_map(|member| new.closures[member.id as usize]);
            for closure in closures.map(Value::from).filter(|&closure| counts.give_to(closure)) {
                is_changed = true;
                successors.push(closure)?;
            }
            let earlier = self.successors(old).get(old).into_iter().flat_map(List::iter);
            earlier.filter(|&closure| counts.give_to(closure)).try_for_each(|closure| successors.push(closure))?;
        }
        if !is_changed {
            return Ok(None);
        }
        let list = List::with_capacity(&mut self.heap, successors.len())?;
        successors.iter().try_for_each(|&successor| list.push(&mut self.heap, successor))?;
        Ok(Some(list))
    }

    /// A module that has not changed does not run, but its functions may have moved to other lines, or have been
    /// compiled against something that was edited in the entry file. Such a one gets the new code and its old captures.
    fn refreshed(
        &mut self,
        old: Closure,
        identity: Identity,
        unit: Gc<Unit>,
        new: &mut NewFunctions,
    ) -> Allocated<Closure> {
        let old_function = Function::of(old);
        let text_of = |function: Gc<Function>| {
            let module = function.unit.get().program().modules.get(module_of(function)?.0)?;
            Some((module.fingerprint, module.layout, function.arity(), function.source().capture_count))
        };
        let is_same =
            |function: &&Gc<Function>| text_of(**function).is_some_and(|text| Some(text) == text_of(old_function));
        let Some(&function) = new.overloads[&identity].iter().find(is_same) else { return Ok(old) };
        let places = |function: Gc<Function>| function.get().source().positions.iter().map(|at| (at.line, at.column));
        let is_stale = new.names_changed_type[function.id as usize]
            || !places(function).eq(places(old_function))
            || function.source().places.len() != old_function.source().places.len();
        if !is_stale || old_function.unit == unit {
            return Ok(old);
        }
        let key = Value::from(old).bits();
        if let Some(&made) = new.refreshed.get(&key) {
            return Ok(made);
        }
        new.refreshed.try_reserve(1)?;
        let made = Function::new_closure(function, &mut self.heap, |index| old.captures()[index])?;
        new.refreshed.insert(key, made);
        Ok(made)
    }
}
