//! A VM with the core library and nothing else.

use std::sync::Arc;

use crate::bytecode::Program;
use crate::compiler::{self, Global, GlobalType, KnownGlobals, Options};
use crate::heap::{Backend, Str};
use crate::stdlib::LIBRARY;
use crate::support::budget::Budget;
use crate::syntax::Source;
use crate::vm::{OwnedVm, Services, Status, Vm};

struct Nothing;

impl KnownGlobals for Nothing {
    fn global(&self, _: &str) -> Global {
        Global::default()
    }

    fn global_type(&self, _: &str) -> Option<GlobalType> {
        None
    }

    fn has_native_module(&self, name: &str) -> bool {
        name == "host"
    }
}

pub fn compile(source: &str) -> Program {
    let budget = &Budget::default();
    let compiled = compiler::compile(
        Source::new(source.as_bytes(), None, Some("test.zym"), budget).unwrap(),
        &Nothing,
        &Options::default(),
        budget,
    );
    compiled.unwrap_or_else(|faults| panic!("{} in:\n{source}", faults[0]))
}

/// Every native module is a string: its name.
pub fn new_vm(call_depth: u32) -> OwnedVm {
    let hooks = Services {
        library: &LIBRARY,
        report: |_, error| LAST_ERROR.set(Some(error.clone())),
        import: |vm, name| Ok(Str::new(&mut vm.heap, name)?.into()),
    };
    OwnedVm::new(hooks, Backend::SYSTEM, call_depth)
}

thread_local! {
    pub static LAST_ERROR: std::cell::Cell<Option<crate::vm::ScriptError>> = const { std::cell::Cell::new(None) };
}

pub fn run(vm: &mut Vm, program: Program) -> Status {
    match vm.load_unit(Arc::new(program)) {
        Ok(unit) => vm.run_unit(unit),
        Err(fault) => vm.refuse(fault),
    }
}
