//! Putting a restored program in the place of the VM's own, wholly or not at all.
//!
//! Main's scope is set aside, and the new state is built in an empty one. Whichever of the two loses is emptied, since
//! the host may still hold values that lead to its globals, and the collector no longer looks inside those.

use crate::heap::{Allocated, Closure, Gc, Value};
use crate::vm::exec::handlers;
use crate::vm::host::library::LibraryUse;
use crate::vm::program::environments::Scope;
use crate::vm::program::globals::VariableKind;
use crate::vm::program::successors::RETIRED;
use crate::vm::{Attachment, Environment, Function, Native, OverloadSet, Vm};

pub struct EarlierProgram {
    main: Scope,
    selected: Option<Gc<Environment>>,
    /// How many environments there were.
    environments: usize,
}

fn empty(scope: Scope) {
    for global in scope.globals.all() {
        global.variable.set(Value::UNDEFINED);
        global.kind.set(VariableKind::Assignable);
        [&global.functions, &global.superseded, &global.shared].into_iter().for_each(|set| set.set(Value::NULL));
        global.types.iter().for_each(|ty| ty.set(None));
    }
}

impl Function {
    /// Whether a closure is from before a restore.
    #[inline(always)]
    pub fn is_retired(closure: Closure) -> bool {
        closure.quick_arity() == RETIRED
    }

    /// Has every call of a closure fail, unless it is the library's, which belongs to no state.
    pub(in crate::vm) fn retire(closure: Closure) {
        let function = Self::of(closure);
        if !function.unit.program().is_library {
            closure.set_entry(handlers::FIRST_CALL.ip().address());
            closure.set_quick_arity(RETIRED);
            // A hot reload must not give it a successor.
            function.is_global.set(false);
        }
    }
}

impl Vm {
    /// Leaves main selected and empty. Nothing may be collected until what this gives has been taken back or discarded.
    pub fn set_program_aside(&mut self) -> EarlierProgram {
        let main = std::mem::replace(&mut self.program.main, Scope::new(self.heap.memory()));
        self.program.guesses = Default::default();
        EarlierProgram { main, selected: self.select_environment(None), environments: self.environments().len() }
    }

    /// Gives the new main what stays the VM's: the host's natives, and the namespaces of its permissions.
    pub fn carry_over_from(&mut self, earlier: &EarlierProgram, has_ffi: bool) -> Allocated<()> {
        let is_hosts = |member: Value| member.downcast::<Native>().is_some_and(|native| !native.is_core());
        for old in earlier.main.globals.all().filter(|global| !global.is_private) {
            if OverloadSet::members_of(old.natives()).any(is_hosts) {
                let new = self.global_in(None, old.name.bytes())?;
                new.shared.set(old.natives());
                new.drop_library_variable();
            }
            // A host may have taken a namespace, or some of its members, away again.
            let is_taken_away = old.variable() == Some(Value::NULL) && self.permission_for(old.name.bytes()).is_some();
            if self.is_granted(old, has_ffi) || is_taken_away && old.is_withheld() {
                let new = self.global_in(None, old.name.bytes())?;
                new.variable.set(old.variable.get());
                new.kind.set(old.kind.get());
                new.is_withheld.set(true);
            }
        }
        Ok(())
    }

    fn empty_environments(&mut self, range: std::ops::Range<usize>) {
        for index in range {
            let (environment, memory) = (self.environments()[index], self.heap.memory());
            empty(std::mem::replace(self.program.scope_mut(Some(environment)), Scope::new(memory)));
            *self.library_of_mut(Some(environment)) = LibraryUse::new();
            *self.attachment_of_mut(environment) = Attachment::new(());
        }
    }

    pub fn take_program_back(&mut self, earlier: EarlierProgram) {
        empty(std::mem::replace(&mut self.program.main, earlier.main));
        self.empty_environments(earlier.environments..self.environments().len());
        self.select_environment(earlier.selected);
        self.program.guesses = Default::default();
    }

    /// The earlier environments are as new afterwards.
    pub fn discard_program(&mut self, earlier: EarlierProgram) {
        self.unlink_calls();
        self.program.has_retired_closures = true;
        empty(earlier.main);
        self.empty_environments(0..earlier.environments);
        self.program.last_expression = Value::UNDEFINED.bits();
    }
}
