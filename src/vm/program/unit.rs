//! A program as loaded into one VM. Its strings, globals and functions are made as they are first needed.

use std::cell::{Cell, OnceCell};
use std::ptr::NonNull;
use std::sync::Arc;

use crate::bytecode::{self, Constant, ConstantId, FunctionId, Program, StringId, TypeId, TypeKind, TypeScope};
use crate::heap::{Allocated, AllocatorRef, Closure, Gc, Heap, List, Managed, Marker, Str, Traced, Type, Value};
use crate::support::quotation::quoted;
use crate::vm::exec::code::{Code, Ip};
use crate::vm::exec::handlers;
use crate::vm::exec::lower;
use crate::vm::program::entries::{Origin, Purpose};
use crate::vm::program::modules::Modules;
use crate::vm::program::successors::{REPLACED, RETIRED};
use crate::vm::{Arity, Environment, Global, Outcome, Vm};

pub struct Unit {
    program: Arc<Program>,
    /// Where its names are looked up. `None` is main.
    pub environment: Option<Gc<Environment>>,
    /// By [`StringId`]; null until needed.
    strings: List,
    /// By [`StringId`]; null until needed.
    globals: List,
    /// By [`FunctionId`]; null until needed.
    functions: List,
    pub(super) types: List,
    pub(super) modules: Option<Gc<Modules>>,
    /// Null, unless the top level is running as a hot reload.
    pub(in crate::vm) reload: Traced,
    /// The program is not in the heap, but counts as if it were.
    program_bytes: usize,
    memory: AllocatorRef,
}

impl Managed for Unit {
    fn trace(&self, marker: &mut Marker) {
        [self.strings, self.globals, self.functions, self.types].into_iter().for_each(|list| marker.mark(list));
        marker.mark(self.reload.get());
        self.environment.into_iter().for_each(|environment| marker.mark(environment));
        self.modules.into_iter().for_each(|modules| marker.mark(modules));
    }
}

impl Drop for Unit {
    fn drop(&mut self) {
        self.memory.remove_used(self.program_bytes);
    }
}

fn nulls(heap: &mut Heap, count: usize) -> Allocated<List> {
    let list = List::with_capacity(heap, count)?;
    (0..count).try_for_each(|_| list.push(heap, Value::NULL))?;
    Ok(list)
}

impl Unit {
    pub fn program(&self) -> &Program {
        &self.program
    }

    pub fn shared_program(&self) -> &Arc<Program> {
        &self.program
    }

    pub fn text(&self, id: StringId) -> &[u8] {
        self.program.strings.get(id)
    }

    #[inline]
    pub(in crate::vm) fn string(&self, heap: &mut Heap, id: StringId) -> Allocated<Str> {
        if let Some(known) = self.strings.get(id as usize).and_then(Value::as_string) {
            return Ok(known);
        }
        let string = Str::new(heap, self.text(id))?;
        self.strings.set(heap, id as usize, string.into());
        Ok(string)
    }

    /// The global of a name, once it has been needed.
    #[inline(always)]
    pub(in crate::vm) fn known_global(&self, name: StringId) -> Option<Gc<Global>> {
        // SAFETY: the list holds only globals and nulls.
        self.globals
            .get(name as usize)
            .filter(|global| !global.is_null())
            .map(|global| unsafe { Gc::from_value(global) })
    }

    pub(super) fn set_global(&self, heap: &mut Heap, name: StringId, global: Gc<Global>) {
        self.globals.set(heap, name as usize, global.into());
    }

    pub(in crate::vm) fn ty(&self, id: TypeId) -> Gc<Type> {
        self.types.get(id as usize).and_then(Value::downcast).expect("the verifier checks type indexes")
    }

    #[inline]
    pub(in crate::vm) fn constant(&self, heap: &mut Heap, id: ConstantId) -> Allocated<Value> {
        Ok(match self.program.constants[id as usize] {
            Constant::Null => Value::NULL,
            Constant::Bool(truth) => truth.into(),
            Constant::Number(number) => number.into(),
            Constant::String(id) => self.string(heap, id)?.into(),
            Constant::Variant { ty, index } => self.ty(ty).variant(index as usize).map_or(Value::NULL, Value::from),
        })
    }

    /// The types that the top level declares.
    pub(in crate::vm) fn global_types(&self) -> impl Iterator<Item = Gc<Type>> {
        let declared = |&(_, ty): &(usize, &bytecode::Type)| ty.scope == TypeScope::Global;
        self.program.types.iter().enumerate().filter(declared).map(|(id, _)| self.ty(id as TypeId))
    }
}

/// A function of a unit. Its closures share it.
pub struct Function {
    pub unit: Gc<Unit>,
    pub id: FunctionId,
    source: NonNull<bytecode::Function>,
    /// The most slots that its frame uses, the start of the calls that it makes included.
    pub(in crate::vm) frame_slots: u32,
    pub(in crate::vm) quick_arity: i16,
    /// Some parameter is `ref` or `slot`.
    pub(in crate::vm) has_places: bool,
    /// It has been declared in the global scope.
    pub(in crate::vm) is_global: Cell<bool>,
    /// Where its closures start: a stub until it has been lowered.
    pub(in crate::vm) entry: Cell<Ip>,
    /// Where compiled code calls it.
    #[cfg(jit)]
    pub(in crate::vm) machine_entry: Cell<usize>,
    /// The fuel that it has been seen to use, until it has a profile.
    #[cfg(jit)]
    pub(in crate::vm) heat: Cell<u32>,
    /// The one closure that all evaluations give, if it captures nothing.
    pub(super) shared_closure: Cell<Option<Closure>>,
    code: OnceCell<Code>,
}

impl Managed for Function {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.unit);
        self.shared_closure.get().into_iter().for_each(|closure| marker.mark(closure));
        self.code.get().into_iter().for_each(|code| code.trace(marker));
    }
}

impl Function {
    #[inline(always)]
    pub fn of(closure: Closure) -> Gc<Self> {
        // SAFETY: the VM makes every closure, and always from a function.
        unsafe { Gc::from_value(closure.function()) }
    }

    #[inline(always)]
    pub fn source(&self) -> &bytecode::Function {
        // SAFETY: the unit keeps its program alive, and a program never changes.
        unsafe { self.source.as_ref() }
    }

    pub fn name(&self) -> Option<&[u8]> {
        self.source().name.map(|name| self.unit.text(name))
    }

    pub fn arity(&self) -> Arity {
        let (source, fixed) = (self.source(), self.source().parameters.len());
        Arity { fixed, optional: fixed - usize::from(source.required), variadic: source.has_rest }
    }

    #[inline(always)]
    pub(in crate::vm) fn lowered(&self) -> Option<&Code> {
        self.code.get()
    }

    /// `capture` gives each captured value, and must not allocate.
    #[inline]
    pub(in crate::vm) fn new_closure(
        this: Gc<Self>,
        heap: &mut Heap,
        capture: impl FnMut(usize) -> Value,
    ) -> Allocated<Closure> {
        let (entry, count) = (this.entry.get().address(), this.source().capture_count);
        Closure::new::<false>(heap, this.into(), entry, this.quick_arity, count, capture)
    }
}

impl Vm {
    /// Loads a verified program into the selected environment, without running or declaring anything. The memory limit
    /// does not apply.
    pub fn load_unit(&mut self, program: Arc<Program>) -> Outcome<Gc<Unit>> {
        self.load_unit_for(program, &Origin::default(), Purpose::Run)
    }

    /// As [`Self::load_unit`], for a program whose modules may have instances already.
    pub fn load_unit_for(&mut self, program: Arc<Program>, origin: &Origin, purpose: Purpose) -> Outcome<Gc<Unit>> {
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let environment = self.selected_environment();
        let modules = self.choose_instances(environment, &program, origin, purpose)?;
        let unit = self.unit_without_types(program, environment, modules)?;
        if modules.is_some() {
            self.bind_private_names(unit)?;
        }
        for declaration in &unit.get().program.types {
            let earlier = self.earlier_type(&unit, declaration, purpose);
            let ty = self.load_type(unit, declaration, earlier)?;
            unit.types.push(&mut self.heap, ty.into())?;
        }
        Ok(unit)
    }

    pub(super) fn unit_without_types(
        &mut self,
        program: Arc<Program>,
        environment: Option<Gc<Environment>>,
        modules: Option<Gc<Modules>>,
    ) -> Allocated<Gc<Unit>> {
        self.program.traits.include(&program);
        let (memory, heap) = (self.heap.memory(), &mut self.heap);
        let (strings, globals) = (nulls(heap, program.strings.count())?, nulls(heap, program.strings.count())?);
        let (functions, types) =
            (nulls(heap, program.functions.len())?, List::with_capacity(heap, program.types.len())?);
        let (reload, program_bytes) = (Traced::new(Value::NULL), program.footprint());
        memory.add_used(program_bytes);
        heap.boxed(Unit {
            program,
            environment,
            strings,
            globals,
            functions,
            types,
            modules,
            reload,
            program_bytes,
            memory,
        })
    }

    /// The type that a declaration carries over from: a struct with the same fields is then the same type, and an enum
    /// shares the variants of the same name.
    pub(super) fn earlier_type(&self, unit: &Unit, declaration: &bytecode::Type, purpose: Purpose) -> Option<Gc<Type>> {
        let (name, kind) = (unit.text(declaration.name), declaration.kind);
        match declaration.scope {
            TypeScope::External => self.global_type(name, kind),
            // A type that is only inherited is not this environment's to edit.
            TypeScope::Global => self.own_global(unit.environment, name)?.ty(kind).filter(|_| purpose != Purpose::Run),
            TypeScope::Local => {
                let (_, binding) = unit.binding(unit.text(declaration.module?))?;
                binding.instance.version().filter(|_| purpose != Purpose::Run || binding.is_kept)?.ty(name, kind)
            }
        }
    }

    /// The value of the global that a unit calls `name`, if it is a constant.
    pub(in crate::vm) fn constant_global(&mut self, unit: Gc<Unit>, name: StringId) -> Allocated<Option<Value>> {
        let global = Global::source(self.unit_global(unit, name)?);
        Ok(global.variable().filter(|_| global.is_constant()))
    }

    fn load_type(
        &mut self,
        unit: Gc<Unit>,
        declaration: &bytecode::Type,
        earlier: Option<Gc<Type>>,
    ) -> Outcome<Gc<Type>> {
        let members = || declaration.members.iter().map(|&member| unit.text(member));
        if let Some(same) = earlier.filter(|earlier| earlier.member_names().map(Str::bytes).eq(members())) {
            return Ok(same);
        }
        if declaration.scope == TypeScope::External {
            let name = quoted(unit.text(declaration.name));
            return Err(
                self.error(format_args!("Type '{name}' is undefined, or not as it was when this code was compiled"))
            );
        }
        let heap = &mut self.heap;
        let (name, names) =
            (unit.string(heap, declaration.name)?, List::with_capacity(heap, declaration.members.len())?);
        for &member in &declaration.members {
            let member = unit.string(heap, member)?;
            names.push(heap, member.into())?;
        }
        let ty = match declaration.kind {
            TypeKind::Struct => Type::new_struct(heap, name, names)?,
            TypeKind::Enum => Type::new_enum(heap, name, names, earlier)?,
        };
        earlier.into_iter().for_each(|earlier| ty.succeed(&earlier));
        #[cfg(feature = "snapshots")]
        super::homes::note(heap, unit, declaration, ty)?;
        Ok(ty)
    }

    #[inline]
    pub(in crate::vm) fn unit_global(&mut self, unit: Gc<Unit>, name: StringId) -> Allocated<Gc<Global>> {
        if let Some(known) = unit.known_global(name) {
            return Ok(known);
        }
        let global = self.global_in(unit.environment, unit.text(name))?;
        unit.set_global(&mut self.heap, name, global);
        Ok(global)
    }

    pub(in crate::vm) fn unit_function(&mut self, unit: Gc<Unit>, id: FunctionId) -> Allocated<Gc<Function>> {
        if let Some(known) = unit.functions.get(id as usize).and_then(Value::downcast) {
            return Ok(known);
        }
        let source = &unit.program.functions[id as usize];
        let frame_slots = lower::frame_slots(source);
        let (quick_arity, has_places) = (lower::quick::arity_of(source), lower::quick::has_places(source));
        let (entry, code) = (Cell::new(handlers::FIRST_CALL.ip()), OnceCell::new());
        let function = self.heap.boxed(Function {
            unit,
            is_global: Cell::new(false),
            id,
            source: source.into(),
            frame_slots: frame_slots as u32,
            quick_arity,
            has_places,
            entry,
            #[cfg(jit)]
            machine_entry: Cell::new(crate::vm::tier::uncompiled()),
            #[cfg(jit)]
            heat: Cell::new(0),
            shared_closure: Cell::new(None),
            code,
        })?;
        unit.functions.set(&mut self.heap, id as usize, function.into());
        Ok(function)
    }

    /// A closure of a function that captures nothing.
    pub(in crate::vm) fn unit_closure(&mut self, unit: Gc<Unit>, id: FunctionId) -> Allocated<Closure> {
        let function = self.unit_function(unit, id)?;
        Function::new_closure(function, &mut self.heap, |_| Value::NULL)
    }

    /// What evaluating a function that captures nothing gives. The language lets that be the same closure each time.
    pub fn shared_closure(&mut self, function: Gc<Function>) -> Allocated<Closure> {
        if let Some(closure) = function.shared_closure.get() {
            return Ok(closure);
        }
        let closure = Function::new_closure(function, &mut self.heap, |_| Value::NULL)?;
        self.heap.barrier(closure);
        function.shared_closure.set(Some(closure));
        Ok(closure)
    }

    /// Where a closure starts, once its function has been lowered. That may collect.
    #[inline]
    pub(in crate::vm) fn entry_of(&mut self, closure: Closure) -> Outcome<Ip> {
        if Ip::new(closure.entry()) == handlers::FIRST_CALL.ip() {
            let function = Function::of(closure);
            if closure.quick_arity() == RETIRED {
                return Err(self.error(format_args!("Cannot call a function from before the last restore")));
            }
            if function.lowered().is_none() {
                self.lower_function(function)?;
            }
            // A call that was suspended just as it started may get here after a reload.
            if closure.quick_arity() == REPLACED {
                return Ok(function.entry.get());
            }
            closure.set_entry(function.entry.get().address());
        }
        Ok(Ip::new(closure.entry()))
    }

    /// The memory limit does not apply, as this takes memory in proportion to the code that the host chose to run.
    #[cold]
    pub(in crate::vm) fn lower_function(&mut self, function: Gc<Function>) -> Outcome<()> {
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let code = self.retrying(|vm| Ok(lower::lower(vm, function)?))?;
        self.heap.barrier_all(&code.held);
        function.entry.set(function.code.get_or_init(|| code).entry());
        self.allow_for_frame(function.frame_slots as usize);
        if self.is_observed() {
            self.observe_lowering(function);
        }
        Ok(())
    }
}
