//! What the compiler may ask of the VM. An answer holds until [`Vm::unlink_calls`], which discards all routines.

use crate::bytecode::{ConstantId, FunctionId, StringId, Target, TypeId};
use crate::heap::{Gc, Shape, Str, Type, Value};
use crate::vm::exec::stack::Frame;
use crate::vm::{Function, Global, Native, NativeBody, Vm};

/// What a global's name means to code that reads or calls it.
pub struct Meaning {
    pub global: Gc<Global>,
    /// What the variable holds now, if it exists.
    pub variable: Option<Value>,
    /// The variable cannot change without the routine being discarded.
    pub is_fixed: bool,
    pub functions: Value,
    pub natives: Value,
    pub has_superseded: bool,
}

impl Vm {
    pub fn meaning_for_compiler(&mut self, function: Gc<Function>, name: StringId) -> Option<Meaning> {
        let own = self.unit_global(function.unit, name).ok()?;
        own.note_linked();
        let global = Global::source(own);
        let (variable, has_superseded) = (global.variable(), global.has_superseded());
        let is_fixed = global.is_constant() && variable.is_some_and(|value| !value.is_reference());
        Some(Meaning {
            global,
            variable,
            is_fixed,
            functions: global.functions(),
            natives: global.natives(),
            has_superseded,
        })
    }

    /// The global that an assignment writes.
    pub fn global_for_compiler(&mut self, function: Gc<Function>, name: StringId) -> Option<Gc<Global>> {
        self.unit_global(function.unit, name).ok()
    }

    pub fn constant_for_compiler(&mut self, function: Gc<Function>, id: ConstantId) -> Option<Value> {
        function.unit.constant(&mut self.heap, id).ok()
    }

    pub fn string_for_compiler(&mut self, function: Gc<Function>, id: StringId) -> Option<Str> {
        function.unit.string(&mut self.heap, id).ok()
    }

    pub fn function_for_compiler(&mut self, maker: Gc<Function>, id: FunctionId) -> Option<Gc<Function>> {
        self.unit_function(maker.unit, id).ok()
    }

    /// The shape of a map with these names, in this order.
    pub fn shape_for_compiler(&mut self, mut names: impl Iterator<Item = Str>) -> Option<Gc<Shape>> {
        names.try_fold(Shape::empty(), |shape, name| {
            let key = crate::heap::Key::of_string(name);
            shape.index_of(key).is_none().then_some(())?;
            self.heap.shape_with(shape, key.value().as_string().filter(|name| name.len() < Str::LONG)?).ok()?
        })
    }

    /// Whether a reload or a restore has replaced any closure, so that one's function no longer says what a call of it runs.
    pub fn has_replaced_closures(&self) -> bool {
        self.program.has_successors() || self.program.has_retired_closures()
    }
}

impl Function {
    pub fn type_for_compiler(&self, id: TypeId) -> Gc<Type> {
        self.unit.ty(id)
    }

    pub fn slots(&self) -> usize {
        self.frame_slots as usize
    }

    pub fn quick_arity(&self) -> i16 {
        self.quick_arity
    }

    pub fn takes_places(&self) -> bool {
        self.has_places
    }

    /// The address of the word that says where its new closures start.
    pub fn address_of_entry(&self) -> usize {
        self.entry.as_ptr().expose_provenance()
    }

    pub fn address_of_machine_entry(&self) -> usize {
        self.machine_entry.as_ptr().expose_provenance()
    }

    /// The link of a pause after which the instruction at `pc` runs, if execution can go on there.
    pub fn link_to(&self, pc: Target) -> Option<Value> {
        Some(self.lowered()?.address(pc)?.0.to_value())
    }

    /// What a pause holds in its second slot.
    pub fn pause_word(distance: usize, progress: u32) -> Value {
        Frame::pause_word(distance, progress)
    }

    /// The quick arity of a method that takes so many arguments after `this`.
    pub fn quick_method_arity(arguments: usize) -> i16 {
        crate::vm::exec::lower::quick::method(arguments)
    }
}

impl Native {
    /// Whether a call with `count` arguments needs no preparation, and costs no fuel of its own.
    pub fn takes_as_they_are(&self, count: usize) -> bool {
        self.is_quick_for(count)
    }

    /// Whether it may work on the stack itself.
    pub fn is_control(&self) -> bool {
        matches!(self.body, NativeBody::Control(_))
    }

    /// Whether it may go on in a script function, or suspend its caller.
    pub fn may_call_back(&self) -> bool {
        !self.restartable
    }

    pub fn is_host_types_member(&self) -> bool {
        self.is_member.get()
    }
}
