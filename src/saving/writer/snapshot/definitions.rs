//! Writing environments, globals, programs, modules and types.

use std::sync::Arc;

use crate::bytecode::Program;
use crate::engine;
use crate::heap::{Allocated, Gc, Str, Type, Value};
use crate::saving::format::{held, home, type_body};
use crate::saving::programs::digest;
use crate::saving::writer::path::Origin;
use crate::saving::writer::{Later, Writer};
use crate::saving::{Attempt, Grow};
use crate::stdlib::stored::EnvironmentState;
use crate::vm::stored::{Contents, Held, ModuleInstance, StoredClass, StoredEntry};
use crate::vm::{Environment, Function, Global, Home, Native, OverloadSet, Unit};

#[derive(Clone, Copy)]
enum Kind {
    Environment,
    Global,
    Unit,
    Function,
    Instance,
}

pub const KINDS: usize = 5;

/// A definition whose body is yet to be written.
pub enum Body {
    Environment(Gc<Environment>),
    PrivateGlobal(Gc<Global>),
    Instance(ModuleInstance),
    Class(Gc<Type>, StoredClass),
    /// An enum that has given some of its variants to a later version of itself.
    Enum(Gc<Type>),
}

impl Writer<'_> {
    /// Writes a definition's number from 1, or else 0. Returns whether it is new, so that its head must follow.
    #[inline]
    fn is_new(&mut self, kind: Kind, object: impl Into<Value>) -> Allocated<bool> {
        let (slot, count) = (self.snapshot.defined.slot(object)?, &mut self.snapshot.counts[kind as usize]);
        self.out.number(*slot);
        let is_new = *slot == 0;
        if is_new {
            *count += 1;
            *slot = *count;
        }
        Ok(is_new)
    }

    pub(in crate::saving::writer) fn body(&mut self, body: Body) -> Attempt<()> {
        match body {
            Body::Environment(environment) => {
                self.value(environment.into())?;
                self.environment_body(Some(environment))
            }
            Body::PrivateGlobal(global) => {
                let contents = self.vm.contents_of(global, false);
                self.out.flag(contents.is_some());
                contents.map_or(Ok(()), |contents| self.contents(global, contents))
            }
            Body::Instance(instance) => self.instance_body(instance),
            Body::Class(ty, stored) => {
                self.origin = Origin::Name(ty.name);
                self.value(stored.class.into())?;
                self.unit(stored.unit)?;
                self.out.number(stored.id);
                self.optional_type(stored.base)?;
                self.value(stored.operands.into())
            }
            Body::Enum(ty) => (0..).map_while(|index| ty.variant(index)).try_for_each(|it| self.variant(it)),
        }
    }

    pub(super) fn optional_string(&mut self, string: Option<Str>) -> Allocated<()> {
        self.out.flag(string.is_some());
        string.map_or(Ok(()), |string| self.string(string))
    }

    fn optional_type(&mut self, ty: Option<Gc<Type>>) -> Attempt<()> {
        self.out.flag(ty.is_some());
        ty.map_or(Ok(()), |ty| self.ty(ty))
    }

    pub(super) fn environment(&mut self, environment: Option<Gc<Environment>>) -> Allocated<()> {
        self.out.flag(environment.is_some());
        match environment {
            Some(it) if self.is_new(Kind::Environment, it)? => self.put_off(Later::Body(Body::Environment(it))),
            _ => Ok(()),
        }
    }

    pub(super) fn environment_body(&mut self, environment: Option<Gc<Environment>>) -> Attempt<()> {
        let (has_ffi, mut names) = (engine::has_ffi(self.vm, environment), Vec::<&[u8]>::new());
        let in_use = self.vm.globals_met_in(environment).filter(|&it| self.vm.contents_of(it, has_ffi).is_some());
        in_use.into_iter().try_for_each(|global| names.add(global.name.bytes()))?;
        names.sort_unstable();
        for name in names {
            let global = self.vm.own_global(environment, name);
            if let Some((global, contents)) = global.and_then(|it| Some((it, self.vm.contents_of(it, has_ffi)?))) {
                self.out.flag(true);
                self.string(global.name)?;
                self.contents(global, contents)?;
            }
        }
        self.out.flag(false);

        let entries = self.vm.entries_of(environment)?;
        self.out.count(entries.len());
        entries.iter().try_for_each(|entry| self.entry(entry))?;

        let modules = engine::module_values(self.vm, environment);
        self.out.count(modules.len());
        for (module, value) in modules {
            self.origin = Origin::Text(module.name_in(0).to_string());
            self.out.count(self.snapshot.needs.module(module));
            self.value(value)?;
        }

        let EnvironmentState { generator, last_error } = EnvironmentState::of(self.vm, environment);
        generator.into_iter().for_each(|word| self.out.word(word));
        self.out.flag(last_error.is_some());
        if let Some(error) = last_error {
            self.out.bytes(error.code.as_bytes());
            self.out.bytes(&error.message);
            self.out.flag(error.place.is_some());
            error.place.into_iter().flat_map(<[usize; 2]>::from).for_each(|number| self.out.count(number));
        }
        Ok(())
    }

    fn contents(&mut self, global: Gc<Global>, contents: Contents) -> Attempt<()> {
        self.origin = Origin::Name(global.name);
        let (kind, value) = match contents.variable {
            Held::Nothing => (held::NOTHING, None),
            Held::Library => (held::LIBRARY, None),
            Held::Assignable(value) => (held::VARIABLE, Some(value)),
            Held::Constant(value, _) => (held::CONSTANT, Some(value)),
            Held::Namespace(value) => (held::NAMESPACE, Some(value)),
        };
        self.out.byte(kind);
        if let Held::Constant(_, fingerprint) = contents.variable {
            self.out.flag(fingerprint.is_some());
            fingerprint.into_iter().for_each(|word| self.out.word(word));
        }
        self.out.flag(contents.is_withheld);
        value.into_iter().chain([contents.functions, contents.superseded]).try_for_each(|it| self.value(it))?;
        contents.types.into_iter().try_for_each(|ty| self.optional_type(ty))
    }

    pub(super) fn global(&mut self, global: Gc<Global>) -> Allocated<()> {
        if !self.is_new(Kind::Global, global)? {
            return Ok(());
        }
        self.environment(global.environment())?;
        self.string(global.name)?;
        self.out.flag(global.is_private());
        if global.is_private() { self.put_off(Later::Body(Body::PrivateGlobal(global))) } else { Ok(()) }
    }

    /// Equal programs are one, whether or not this VM has compiled them apart.
    fn program(&mut self, program: &Arc<Program>) -> Allocated<usize> {
        let snapshot = &mut self.snapshot;
        let index = snapshot.programs.index_of(program);
        let (all, written) = (&snapshot.programs.all, &snapshot.written_programs);
        let is_same = |number: usize| {
            let (one, other) = (&all[written[number]], &all[index]);
            written[number] == index || one.is_library == other.is_library && one.bytes == other.bytes
        };
        let known = snapshot.program_numbers.find_or_add(digest(&all[index].bytes) as u32, written.len(), is_same)?;
        self.out.count(known.map_or(0, |number| number + 1));
        if known.is_none() {
            self.out.flag(program.is_library);
            self.out.bytes(&all[index].bytes);
            snapshot.written_programs.add(index)?;
        }
        Ok(index)
    }

    fn unit(&mut self, unit: Gc<Unit>) -> Attempt<()> {
        if !self.is_new(Kind::Unit, unit)? {
            return Ok(());
        }
        let stored = self.vm.describe_unit(unit)?;
        let index = self.program(&stored.program)?;
        for &name in &self.snapshot.programs.all[index].mentions {
            let own = |environment| self.vm.own_global(environment, unit.text(name));
            if [own(stored.environment), own(None)].into_iter().flatten().all(|global| global.variable().is_none()) {
                let members = own(None).into_iter().flat_map(|global| OverloadSet::members_of(global.natives()));
                let natives = members.filter_map(Value::downcast::<Native>).filter(|native| !native.is_core());
                natives.for_each(|native| _ = self.snapshot.needs.native(native));
            }
        }
        self.environment(stored.environment)?;
        stored.types.iter().try_for_each(|&ty| self.ty(ty))?;
        self.out.flag(stored.modules.is_some());
        if let Some(modules) = stored.modules {
            self.entry(&modules.entry)?;
            self.out.flag(modules.is_continuation);
            self.out.count(modules.private_globals.len());
            modules.private_globals.iter().try_for_each(|&global| self.global(global))?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn function(&mut self, function: Gc<Function>) -> Attempt<()> {
        if self.is_new(Kind::Function, function)? {
            self.unit(function.unit)?;
            self.out.number(function.id);
        }
        Ok(())
    }

    fn entry(&mut self, entry: &StoredEntry) -> Allocated<()> {
        self.optional_string(entry.path)?;
        self.out.count(entry.bindings.len());
        for binding in entry.bindings.iter() {
            self.string(binding.path)?;
            self.optional_string(binding.real_path)?;
            if self.is_new(Kind::Instance, binding.instance.identity())? {
                self.global(binding.instance.value())?;
                self.out.flag(binding.instance.is_shared());
                self.put_off(Later::Body(Body::Instance(binding.instance)))?;
            }
            self.global(binding.body)?;
            self.out.flag(binding.is_kept);
        }
        Ok(())
    }

    fn instance_body(&mut self, instance: ModuleInstance) -> Attempt<()> {
        let freezer = instance.value().variable().and_then(Value::as_map).and_then(|map| self.vm.freezer_of(map));
        self.out.flag(freezer.is_some() && freezer == instance.value().environment());
        let run = self.vm.run_of(instance)?;
        self.out.flag(run.is_some());
        let Some(run) = run else { return Ok(()) };
        self.unit(run.unit)?;
        self.out.count(run.index);
        [run.has_run, run.owns_value, run.variables.is_some()].into_iter().for_each(|flag| self.out.flag(flag));
        let Some((variables, taken)) = run.variables else { return Ok(()) };
        self.out.count(taken);
        self.out.count(variables.len());
        for (index, variable) in variables.iter().enumerate() {
            [variable.is_kept, variable.exists].into_iter().for_each(|flag| self.out.flag(flag));
            self.origin = Origin::ModuleVariable { unit: run.unit, module: run.index, index };
            self.value(variable.cell.into())?;
        }
        Ok(())
    }

    /// What follows the names of a type's members. The type has just got its number.
    pub(in crate::saving::writer) fn rest_of_type(&mut self, ty: Gc<Type>) -> Attempt<()> {
        let own = self.type_count as usize;
        let first = *self.snapshot.lineages.entry(ty.lineage().into()).or_insert(own);
        self.out.count(if first == own { 0 } else { first });
        match Home::noted_in(ty) {
            Home::TopLevel => self.out.byte(home::TOP_LEVEL),
            Home::Block => self.out.byte(home::BLOCK),
            Home::Module(place) => {
                self.out.byte(home::UNPLACED_MODULE);
                self.string(place.path)?;
                self.optional_string(place.entry)?;
            }
        }
        let has_given_away = (0..).map_while(|index| ty.variant(index)).any(|variant| variant.ty() != ty);
        let (kind, body) = match StoredClass::of(ty) {
            Some(stored) => (type_body::CLASS, Some(Body::Class(ty, stored))),
            None if has_given_away => (type_body::VARIANTS, Some(Body::Enum(ty))),
            None => (type_body::NONE, None),
        };
        self.out.byte(kind);
        Ok(body.map_or(Ok(()), |body| self.put_off(Later::Body(body)))?)
    }
}
