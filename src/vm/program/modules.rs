//! Instances of modules, and which of them each unit's imports lead to.
//!
//! Code finds a module through two globals with [private names](Private): its body, and its value. These are in no
//! table. Each unit has its own [`Binding`] of them, so one path can stand for different instances in different
//! units, and different paths for the same. [`super::entries`] chooses the instances.

use std::cell::Cell;

use hashbrown::HashTable;

use super::variables::Variables;
use crate::bytecode::{self, Instruction, Program, StringId, TypeId};
use crate::heap::{Allocated, AllocatorRef, Gc, HeapVec, Managed, Marker, Str, Type, Value};
use crate::support::private_names::Private;
use crate::vm::{Environment, Global, Outcome, Unit, Vm};

/// One module with its state. A reload changes it in place, so that old code sees the new value.
pub(super) struct Instance {
    pub value: Gc<Global>,
    /// More than one entry file has used it, so that none of them may start it afresh in place.
    pub is_shared: Cell<bool>,
    pub version: Cell<Option<Version>>,
}

/// The text that an instance last started to run, and what came of that.
#[derive(Clone, Copy)]
pub(super) struct Version {
    pub unit: Gc<Unit>,
    /// Among the unit's bindings.
    pub index: usize,
    pub variables: Option<Gc<Variables>>,
    /// The instance's value came from this text.
    pub has_run: bool,
    /// The value is not one that the module had from elsewhere, so a later version may merge into it.
    pub owns_value: bool,
}

impl Version {
    pub fn trace(&self, marker: &mut Marker) {
        marker.mark(self.unit);
        self.variables.into_iter().for_each(|variables| marker.mark(variables));
    }

    /// `None` for bytecode of version 2.
    pub fn source(&self) -> Option<&'static bytecode::Module> {
        self.unit.get().program().modules.get(self.index)
    }

    /// What its imports led to, in the order of its text.
    pub fn imports(self) -> impl Iterator<Item = &'static Binding> {
        let imports = self.source().into_iter().flat_map(|module| &module.imports);
        imports.filter_map(move |&import| self.unit.get().bindings().get(import as usize))
    }

    /// The struct or enum of this name that it declares at its top level.
    pub fn ty(&self, name: &[u8], kind: bytecode::TypeKind) -> Option<Gc<Type>> {
        let (unit, path) = (self.unit, self.unit.bindings()[self.index].file.path);
        let is_wanted = |ty: &bytecode::Type| {
            ty.kind == kind && unit.text(ty.name) == name && ty.module.is_some_and(|own| unit.text(own) == path.bytes())
        };
        unit.program().types.iter().rposition(is_wanted).map(|id| unit.ty(id as TypeId))
    }
}

impl Managed for Instance {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.value);
        self.version.get().into_iter().for_each(|version| version.trace(marker));
    }
}

impl Instance {
    pub fn version(&self) -> Option<Version> {
        self.version.get()
    }
}

/// Where a module's text came from.
#[derive(Clone, Copy)]
pub(super) struct File {
    /// As the program spells it.
    pub path: Str,
    /// Known only if the library read the file itself.
    pub real_path: Option<Str>,
}

/// What one module of a program stands for.
#[derive(Clone, Copy)]
pub(super) struct Binding {
    pub file: File,
    pub instance: Gc<Instance>,
    /// Holds the module's text as a function, which `load` calls.
    pub body: Gc<Global>,
    /// The instance has the same text already, and does not run for this program.
    pub is_kept: bool,
}

impl Binding {
    pub fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&[self.file.path.into(), self.instance.into(), self.body.into()]);
        self.file.real_path.into_iter().for_each(|path| marker.mark(path));
    }
}

/// The modules of one unit, in the order of [`Program::modules`].
pub(super) struct Modules {
    /// See [`super::Origin`].
    pub entry: Option<Str>,
    pub is_continuation: bool,
    pub bindings: HeapVec<Binding>,
    pub by_path: TextIndex,
}

impl Managed for Modules {
    fn trace(&self, marker: &mut Marker) {
        self.entry.into_iter().for_each(|entry| marker.mark(entry));
        self.bindings.iter().for_each(|binding| binding.trace(marker));
    }
}

/// From paths or names to numbers. Whoever makes it keeps the strings alive.
pub(super) struct TextIndex(HashTable<(Str, usize), AllocatorRef>);

impl TextIndex {
    pub fn new(memory: AllocatorRef) -> Self {
        Self(HashTable::new_in(memory))
    }

    pub fn add(&mut self, path: Str, number: usize) -> Allocated<()> {
        let hash = |(path, _): &(Str, usize)| super::globals::spread(path.hash());
        self.0.try_reserve(1, hash)?;
        self.0.insert_unique(hash(&(path, number)), (path, number), hash);
        Ok(())
    }

    pub fn get(&self, path: &[u8]) -> Option<usize> {
        self.0.find(super::globals::spread(Str::hash_of(path)), |entry| entry.0.bytes() == path).map(|entry| entry.1)
    }
}

/// The globals with private names that a program's top level defines.
pub(super) fn private_globals(program: &Program) -> impl Iterator<Item = (StringId, Option<Private>)> {
    program.functions[program.main as usize].code.iter().filter_map(|instruction| {
        let Instruction::DefineGlobal { name, .. } = *instruction else { return None };
        let text = program.strings.get(name);
        Private::is_private(text).then(|| (name, Private::parse(text)))
    })
}

impl Unit {
    pub(super) fn bindings(&self) -> &[Binding] {
        self.modules.map_or(&[], |modules| &modules.get().bindings)
    }

    /// The number and the binding of the module that this unit calls `path`.
    pub(super) fn binding(&self, path: &[u8]) -> Option<(usize, &Binding)> {
        let index = self.modules?.by_path.get(path)?;
        Some((index, &self.bindings()[index]))
    }
}

impl Vm {
    /// The number of the module whose value is the global that `unit` calls `name`, if it is one.
    pub(super) fn module_with_value(&mut self, unit: Gc<Unit>, name: StringId) -> Outcome<Option<usize>> {
        /// Longer than the name for any real path, so that fuel does not depend on where a program is installed.
        const COSTLY_NAME: usize = 16 << 10;
        let text = unit.get().text(name);
        if unit.modules.is_none() || !Private::is_private(text) {
            return Ok(None);
        }
        self.charge_bytes(if text.len() > COSTLY_NAME { text.len() } else { 0 })?;
        Ok(match Private::parse(text) {
            Some(Private::Value(path)) => unit.binding(&path).map(|(index, _)| index),
            _ => None,
        })
    }

    pub(super) fn new_instance(
        &mut self,
        environment: Option<Gc<Environment>>,
        path: &[u8],
    ) -> Allocated<Gc<Instance>> {
        let value =
            self.private_global(environment, format!("{}{}", Private::VALUE, Private::spell(path)).as_bytes())?;
        self.heap.boxed(Instance { value, is_shared: false.into(), version: None.into() })
    }

    pub(super) fn set_version(&mut self, instance: Gc<Instance>, version: Option<Version>) {
        if let Some(Version { unit, variables, .. }) = version {
            self.heap.barrier_all(&[unit.into(), variables.map_or(Value::NULL, Value::from)]);
        }
        instance.version.set(version);
    }

    /// Leads the private names of a new unit to their globals.
    pub(super) fn bind_private_names(&mut self, unit: Gc<Unit>) -> Allocated<()> {
        for (name, private) in private_globals(unit.get().program()) {
            let bound = match private {
                Some(Private::Body(path)) => unit.binding(&path).map(|(_, binding)| binding.body),
                Some(Private::Value(path)) => unit.binding(&path).map(|(_, binding)| binding.instance.value),
                _ => None,
            };
            let global = bound.map_or_else(|| self.private_global(unit.environment, unit.get().text(name)), Ok)?;
            unit.set_global(&mut self.heap, name, global);
        }
        Ok(())
    }

    /// Makes a unit whose top level is about to run the owner of the instances that it does not keep.
    pub(super) fn claim_instances(&mut self, unit: Gc<Unit>) -> Allocated<()> {
        let Some(modules) = unit.modules else { return Ok(()) };
        self.record_entry(unit.environment, &modules)?;
        for (index, binding) in modules.bindings.iter().enumerate().filter(|(_, binding)| !binding.is_kept) {
            let version = Version { unit, index, variables: None, has_run: false, owns_value: false };
            self.set_version(binding.instance, Some(version));
        }
        Ok(())
    }

    /// Gives an instance the value that its module has returned.
    pub(super) fn finish_module(&mut self, unit: Gc<Unit>, index: usize, mut value: Value) -> Allocated<()> {
        let instance = unit.bindings()[index].instance;
        let Some(version) = instance.version().filter(|version| version.unit == unit && !version.has_run) else {
            // A reload or another run came while this text was suspended, and its value stands.
            self.define_variable(instance.value, instance.value.variable().unwrap_or(value));
            return Ok(());
        };
        let is_imported =
            |other: &Binding| other.instance != instance && other.instance.value.variable() == Some(value);
        let mut owns_value = value.as_map().is_some()
            && match version.source() {
                Some(_) => !version.imports().any(is_imported),
                None => !unit.bindings().iter().any(is_imported),
            };
        if let Some(old) = self.merge_exports(version, value, owns_value)? {
            (value, owns_value) = (old.into(), true);
        }
        self.define_variable(instance.value, value);
        self.set_version(instance, Some(Version { has_run: true, owns_value, ..version }));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Version;
    use crate::tests::engine::{compile, new_vm, run};
    use crate::vm::{Function, Vm};

    #[test]
    fn an_instances_version_has_its_barriers() {
        let mut vm = new_vm(Vm::DEFAULT_CALL_DEPTH);
        run(&mut vm, compile("func f() {}"));
        let unit = Function::of(vm.known_global(b"f").unwrap().functions().as_closure().unwrap()).unit;
        let instance = vm.new_instance(None, b"module.zym").unwrap();
        vm.push_root(instance.into()).unwrap();
        vm.blacken_for_test(Some(instance.into()));
        vm.set_version(instance, Some(Version { unit, index: 0, variables: None, has_run: false, owns_value: false }));
        vm.heap.check();
    }
}
