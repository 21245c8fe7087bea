//! Running programs.

use std::cell::Cell;
use std::path::Path;
use std::rc::{Rc, Weak};
use std::sync::Arc;

use super::{
    Compiled, Handle, begin, budget, compile, keep, kept, load_module_files, read_file, release, report, reported,
    was_stopped,
};
use crate::bytecode::Program;
use crate::compiler::Options;
use crate::heap::Gc;
use crate::support::budget::Budget;
use crate::syntax::{self, Source, decode_file};
use crate::vm::{Outcome, Status, Unit, Vm};

/// A program for one VM. Each run of it has the same functions and types.
#[derive(Default)]
pub struct Chunk {
    program: Option<Arc<Program>>,
    /// Made by the first run.
    unit: Rc<Cell<Option<Handle>>>,
}

impl Chunk {
    pub fn program(&self) -> Option<&Arc<Program>> {
        self.program.as_ref()
    }

    /// Replaces the content. A chunk is emptied before it is dropped, or its code lives as long as the VM.
    pub fn set(&mut self, vm: &mut Vm, program: Option<Arc<Program>>) {
        std::mem::take(&mut self.unit).get().into_iter().for_each(|unit| release(vm, unit));
        self.program = program;
    }

    /// Gives a way to run the chunk that does not borrow it, as a native or a finalizer may free it meanwhile.
    pub fn prepare(&self) -> impl FnOnce(&mut Vm) -> Status + use<> {
        let (program, slot) = (self.program.clone(), Rc::downgrade(&self.unit));
        move |vm| {
            begin(vm);
            let unit = unit_of(vm, program, &slot);
            run(vm, unit)
        }
    }
}

fn unit_of(vm: &mut Vm, program: Option<Arc<Program>>, slot: &Weak<Cell<Option<Handle>>>) -> Outcome<Gc<Unit>> {
    if let Some(unit) = slot.upgrade().and_then(|slot| kept(vm, slot.get()?)?.downcast()) {
        return Ok(unit);
    }
    let Some(program) = program else { return Err(vm.error(format_args!("Cannot run an empty chunk"))) };
    vm.retrying(|vm| {
        let unit = vm.load_unit(program.clone())?;
        if let Some(slot) = slot.upgrade() {
            slot.set(Some(keep(vm, unit.into())?));
        }
        Ok(unit)
    })
}

fn run(vm: &mut Vm, unit: Outcome<Gc<Unit>>) -> Status {
    match unit {
        Ok(unit) => vm.run_unit(unit),
        Err(fault) => vm.refuse(fault),
    }
}

/// Runs a program's top level until it ends or yields.
pub fn run_program(vm: &mut Vm, program: &Arc<Program>) -> Status {
    begin(vm);
    let unit = vm.retrying(|vm| vm.load_unit(program.clone()));
    run(vm, unit)
}

/// Declares a program's functions and types, and gives its top level as a function, which nothing keeps alive.
pub fn declare_program(vm: &mut Vm, program: &Arc<Program>) -> Outcome {
    let unit = vm.retrying(|vm| vm.load_unit(program.clone()))?;
    vm.declare_for_run(unit)
}

/// Resumes a run for as long as it yields.
#[inline]
pub fn finish(vm: &mut Vm, status: Status) -> Status {
    vm.finish(status)
}

/// Compiles and runs text to its end. `None` if it does not compile.
pub fn interpret(vm: &mut Vm, text: &[u8]) -> Option<Status> {
    run_compiled(vm, |vm, budget| compile(vm, Source::new(text, None, None, budget)?, Options::default(), budget))
}

/// As [`interpret`], with the value of a last expression statement as the VM's result.
pub fn eval(vm: &mut Vm, text: &[u8]) -> Option<Status> {
    let options = Options { value_of_last_expression: true, ..Options::default() };
    run_compiled(vm, |vm, budget| compile(vm, Source::new(text, None, None, budget)?, options, budget))
}

/// As [`interpret`], for a source file and its modules.
pub fn interpret_file(vm: &mut Vm, path: &Path) -> Option<Status> {
    if vm.is_code_forbidden() {
        return Some(Status::Failed);
    }
    begin(vm);
    let bytes = read_file(path, &budget(vm)).map_err(|failure| report(vm, *failure)).ok()?;
    run_compiled(vm, |vm, budget| {
        let unit =
            load_module_files(vm, decode_file(bytes.into(), &syntax::path::to_bytes(path), budget)?, false, budget)?;
        compile(vm, unit.source, Options::default(), budget)
    })
}

fn run_compiled(vm: &mut Vm, compile: impl FnOnce(&mut Vm, &Budget) -> Compiled<Arc<Program>>) -> Option<Status> {
    if vm.is_code_forbidden() {
        return Some(Status::Failed);
    }
    let compiled = compile(vm, &budget(vm));
    let Some(program) = reported(vm, compiled) else { return was_stopped(vm).then_some(Status::Failed) };
    let status = run_program(vm, &program);
    Some(finish(vm, status))
}
