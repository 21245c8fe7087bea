//! Reading environments, globals, programs, modules and types.

use std::sync::Arc;

use super::jobs::Job;
use crate::bytecode::{self, Program};
use crate::engine::RestoredModules;
use crate::heap::{Gc, List, OutOfMemory, Record, Str, Type, Value};
use crate::saving::format::{held, home, type_body};
use crate::saving::reader::{Filling, Later, Reader};
use crate::saving::{Attempt, Grow};
use crate::stdlib::stored::{self, EnvironmentState, LastError};
use crate::support::budget::Budget;
use crate::vm::stored::{
    Contents, Held, ModuleInstance, ModuleRun, ModuleVariable, StoredBinding, StoredClass, StoredEntry, StoredModules,
    StoredUnit,
};
use crate::vm::{Environment, Function, Global, Home, ModulePlace, Reference, Unit};

/// A definition whose body is yet to be read.
pub enum Body {
    Environment(Gc<Environment>),
    PrivateGlobal(Gc<Global>),
    Instance(ModuleInstance),
    /// With the number of the type of its instances.
    Class(usize),
    Enum(Gc<Type>),
}

impl Reader<'_> {
    pub(in crate::saving::reader) fn body(&mut self, body: Body) -> Attempt<()> {
        match body {
            Body::Environment(environment) => {
                self.value()?;
                self.environment_body(Some(environment))
            }
            Body::PrivateGlobal(global) if self.input.flag()? => self.contents(global),
            Body::PrivateGlobal(_) => Ok(()),
            Body::Instance(instance) => self.instance_body(instance),
            Body::Class(number) => {
                let (class, unit, id) = (self.value()?.downcast(), self.unit()?, self.input.small()?);
                let base = self.input.flag()?.then(|| self.type_number()).transpose()?;
                let parts = class.zip(self.value()?.as_list());
                let (class, operands) = self.input.expect(parts, "a class is made of what no class can be")?;
                let stored = StoredClass { class, unit, id, base: base.map(|it| self.snapshot.types[it]), operands };
                self.snapshot.class_versions[number] = Some((stored, base));
                Ok(())
            }
            Body::Enum(ty) => (0..ty.member_count()).try_for_each(|index| {
                self.input
                    .require(self.input.peek() == Some(crate::saving::format::tag::VARIANT), "a variant is none")?;
                let variant = self.value()?.downcast();
                let fits = variant.is_some_and(|variant| ty.share_variant(&mut self.vm.heap, index, variant));
                self.input.require(fits, "an enum has another's variant")
            }),
        }
    }

    pub(super) fn optional_string(&mut self) -> Attempt<Option<Str>> {
        self.input.flag()?.then(|| self.string()).transpose()
    }

    pub(super) fn environment(&mut self) -> Attempt<Option<Gc<Environment>>> {
        if !self.input.flag()? {
            return Ok(None);
        } else if let Some(&known) = self.input.earlier(&self.snapshot.environments)? {
            return Ok(Some(known));
        }
        let environment = self.vm.new_environment()?;
        self.snapshot.environments.add(environment)?;
        self.put_off(Later::Body(Body::Environment(environment)))?;
        Ok(Some(environment))
    }

    pub(super) fn environment_body(&mut self, environment: Option<Gc<Environment>>) -> Attempt<()> {
        while self.input.flag()? {
            let name = self.string()?;
            let global = self.vm.restore_global(environment, name.bytes(), false)?;
            self.vm.heap.memory().admit(0)?;
            self.contents(global)?;
        }
        for _ in 0..self.input.count()? {
            let entry = self.entry()?;
            self.vm.restore_entry(environment, &entry)?;
        }
        let mut modules = RestoredModules::default();
        for _ in 0..self.input.count()? {
            let module = self.snapshot.needs.modules.get(self.input.small::<usize>()?).cloned();
            let (module, value) =
                (self.input.expect(module, "it names a module that it has not listed")?, self.value()?);
            modules.add(self.vm, module, value);
        }
        let generator = [self.input.word()?, self.input.word()?];
        let last_error = self.input.flag()?.then(|| self.last_error()).transpose()?;
        Ok(self.snapshot.states.add((environment, modules, EnvironmentState { generator, last_error }))?)
    }

    fn last_error(&mut self) -> Attempt<LastError> {
        let (code, message) = (String::from_utf8_lossy(self.input.bytes()?).into_owned(), self.input.bytes()?.to_vec());
        let place = if self.input.flag()? { Some((self.input.small()?, self.input.small()?)) } else { None };
        Ok(LastError { code: code.into(), message, place })
    }

    fn contents(&mut self, global: Gc<Global>) -> Attempt<()> {
        let kind = self.input.byte()?;
        let fingerprint = (kind == held::CONSTANT && self.input.flag()?).then(|| self.input.word()).transpose()?;
        let is_withheld = self.input.flag()?;
        let variable = match kind {
            held::NOTHING => Held::Nothing,
            held::LIBRARY => Held::Library,
            held::VARIABLE => Held::Assignable(self.value()?),
            held::CONSTANT => Held::Constant(self.value()?, fingerprint),
            held::NAMESPACE => Held::Namespace(self.value()?),
            _ => return Err(self.input.invalid("a global is of an unknown kind")),
        };
        let (functions, superseded) = (self.value()?, self.value()?);
        let mut optional_type = || self.input.flag()?.then(|| self.ty()).transpose();
        let types = [optional_type()?, optional_type()?];
        let restored =
            self.vm.restore_contents(global, Contents { variable, is_withheld, functions, superseded, types });
        self.made(restored)
    }

    pub(super) fn global(&mut self) -> Attempt<Gc<Global>> {
        if let Some(&known) = self.input.earlier(&self.snapshot.globals)? {
            return Ok(known);
        }
        let (environment, name, is_private) = (self.environment()?, self.string()?, self.input.flag()?);
        let global = self.vm.restore_global(environment, name.bytes(), is_private)?;
        self.vm.heap.memory().admit(0)?;
        if is_private {
            self.put_off(Later::Body(Body::PrivateGlobal(global)))?;
        }
        Ok(self.snapshot.globals.add(global).map(|()| global)?)
    }

    fn program(&mut self) -> Attempt<Arc<Program>> {
        if let Some(known) = self.input.earlier(&self.snapshot.programs)? {
            return Ok(known.clone());
        }
        let (is_library, bytes, known) = (self.input.flag()?, self.input.bytes()?, &mut self.snapshot.known_programs);
        // The library of another release is kept as it was, for the calls of it that are under way.
        let own = is_library.then(stored::library_program).filter(|&own| {
            let index = known.index_of(own);
            known.all[index].bytes == bytes
        });
        let program = match own.cloned().or_else(|| known.with_bytes(bytes, is_library)) {
            Some(verified) => verified,
            None => match bytecode::read(bytes, &Budget::under(self.vm.heap.memory().stated_limit())) {
                Ok(program) => {
                    let program = Arc::new(Program { is_library, ..program });
                    known.learn(&program, bytes.to_vec());
                    program
                }
                Err(bytecode::Error::Memory(_)) => return Err(OutOfMemory.into()),
                Err(error) => return Err(self.input.invalid(&format!("its code is refused ({error})"))),
            },
        };
        Ok(self.snapshot.programs.add(program.clone()).map(|()| program)?)
    }

    fn unit(&mut self) -> Attempt<Gc<Unit>> {
        if let Some(&known) = self.input.earlier(&self.snapshot.units)? {
            return Ok(known);
        }
        let (program, environment, mut types) = (self.program()?, self.environment()?, self.vm.heap.vector());
        for _ in &program.types {
            types.push(self.ty()?)?;
        }
        let modules = self.input.flag()?.then(|| self.modules()).transpose()?;
        let unit = if Arc::ptr_eq(&program, stored::library_program()) {
            self.vm.library_unit(&program)?
        } else {
            let unit = self.vm.restore_unit(StoredUnit { program, environment, types, modules });
            self.made(unit)?
        };
        self.vm.heap.memory().admit(0)?;
        Ok(self.snapshot.units.add(unit).map(|()| unit)?)
    }

    fn modules(&mut self) -> Attempt<StoredModules> {
        let (entry, is_continuation) = (self.entry()?, self.input.flag()?);
        Ok(StoredModules { entry, is_continuation, private_globals: self.several(Self::global)? })
    }

    #[inline]
    pub(super) fn function(&mut self) -> Attempt<Gc<Function>> {
        if let Some(&known) = self.input.earlier(&self.snapshot.functions)? {
            return Ok(known);
        }
        let (unit, id) = (self.unit()?, self.input.small()?);
        let function = self.vm.restore_function(unit, id);
        let function = self.made(function)?;
        Ok(self.snapshot.functions.add(function).map(|()| function)?)
    }

    fn entry(&mut self) -> Attempt<StoredEntry> {
        let path = self.optional_string()?;
        let bindings = self.several(|reader| {
            Ok(StoredBinding {
                path: reader.string()?,
                real_path: reader.optional_string()?,
                instance: reader.instance()?,
                body: reader.global()?,
                is_kept: reader.input.flag()?,
            })
        })?;
        Ok(StoredEntry { path, bindings })
    }

    fn instance(&mut self) -> Attempt<ModuleInstance> {
        if let Some(&known) = self.input.earlier(&self.snapshot.instances)? {
            return Ok(known);
        }
        let (value, is_shared) = (self.global()?, self.input.flag()?);
        let instance = self.vm.restore_instance(value, is_shared)?;
        self.put_off(Later::Body(Body::Instance(instance)))?;
        Ok(self.snapshot.instances.add(instance).map(|()| instance)?)
    }

    fn instance_body(&mut self, instance: ModuleInstance) -> Attempt<()> {
        if self.input.flag()? {
            self.snapshot.jobs.add((Job::Freezer(instance.value()), List::new(&mut self.vm.heap)?))?;
        }
        if !self.input.flag()? {
            return Ok(());
        }
        let (unit, index) = (self.unit()?, self.input.small()?);
        let (has_run, owns_value, mut variables) = (self.input.flag()?, self.input.flag()?, None);
        if self.input.flag()? {
            let taken = self.input.small()?;
            let all = self.several(|reader| match (reader.input.flag()?, reader.input.flag()?, reader.value()?) {
                (is_kept, exists, value) if let Some(Reference::Cell(cell)) = Reference::of(value) => {
                    Ok(ModuleVariable { cell, is_kept, exists })
                }
                _ => Err(reader.input.invalid("a module's variable is no cell")),
            })?;
            variables = Some((all, taken));
        }
        let restored = self.vm.restore_run(instance, ModuleRun { unit, index, has_run, owns_value, variables });
        self.made(restored)
    }

    #[inline]
    pub(super) fn ty(&mut self) -> Attempt<Gc<Type>> {
        self.type_number().map(|number| self.snapshot.types[number])
    }

    #[inline]
    fn type_number(&mut self) -> Attempt<usize> {
        match self.input.small::<usize>()?.checked_sub(1) {
            Some(known) => self.input.require(known < self.snapshot.types.len(), "a type is undefined").map(|()| known),
            None => self.new_type(),
        }
    }

    fn new_type(&mut self) -> Attempt<usize> {
        let (is_enum, name, members) = self.outline_of_type()?;
        let (heap, number) = (&mut self.vm.heap, self.snapshot.types.len());
        let names = List::with_capacity(heap, members.len())?;
        members.iter().try_for_each(|&member| names.push(heap, member.into()))?;
        let ty = if is_enum { Type::new_enum(heap, name, names, None) } else { Type::new_struct(heap, name, names) }?;
        self.input.require(ty.has_distinct_members(), "a member's name is repeated")?;
        self.input.earlier(&self.snapshot.types)?.into_iter().for_each(|earlier| ty.succeed(earlier));
        let home = match self.input.byte()? {
            home::TOP_LEVEL => Home::TopLevel,
            home::UNPLACED_MODULE => Home::Module(ModulePlace { path: self.string()?, entry: self.optional_string()? }),
            home::BLOCK => Home::Block,
            _ => return Err(self.input.invalid("a type has an unknown kind of home")),
        };
        home.note_in(&mut self.vm.heap, ty)?;
        match self.input.byte()? {
            type_body::NONE => {}
            type_body::CLASS => self.put_off(Later::Body(Body::Class(number)))?,
            type_body::VARIANTS => self.put_off(Later::Body(Body::Enum(ty)))?,
            _ => return Err(self.input.invalid("a type is of an unknown kind")),
        }
        self.snapshot.class_versions.add(None)?;
        Ok(self.snapshot.types.add(ty).map(|()| number)?)
    }

    #[inline(always)]
    pub(in crate::saving::reader) fn restored_record(&mut self) -> Attempt<(Value, usize, Filling)> {
        let ty = self.ty()?;
        self.input.require(!ty.is_enum(), "a value has a type that it cannot have")?;
        self.input.announce(ty.member_count())?;
        Ok((Record::new(&mut self.vm.heap, ty)?.into(), ty.member_count(), Filling::Fields))
    }

    pub(in crate::saving::reader) fn restored_variant(&mut self) -> Attempt<Value> {
        let variant = self.ty()?.variant(self.input.small()?);
        self.input.expect(variant, "an enum has no such variant").map(Value::from)
    }
}
