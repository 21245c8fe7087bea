//! Running programs.

use std::cell::Cell;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use super::environments::{ChunkContent, EnvironmentState};
use super::{
    Compiled, Handle, begin, budget, compile, keep, kept, load_module_files, origin, read_file, release, report,
    reported, was_stopped,
};
use crate::bytecode::Program;
use crate::compiler::Options;
use crate::heap::Gc;
use crate::support::budget::Budget;
use crate::syntax::{self, Source, decode_file};
use crate::vm::{Origin, Outcome, Purpose, Status, Unit, Vm};

/// A program for one VM. Each run of it in one environment has the same functions and types.
#[derive(Default)]
pub struct Chunk {
    program: Option<Arc<Program>>,
    /// Made by the first run in main. The other environments keep their own.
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

fn unit_of(vm: &mut Vm, program: Option<Arc<Program>>, slot: &ChunkContent) -> Outcome<Gc<Unit>> {
    let environment = vm.selected_environment();
    let known = match environment {
        None => slot.upgrade().and_then(|slot| kept(vm, slot.get()?)?.downcast()),
        Some(_) => EnvironmentState::of(vm, environment).and_then(|state| state.unit_of(slot)),
    };
    if let Some(unit) = known {
        return Ok(unit);
    }
    let Some(program) = program else { return Err(vm.error(format_args!("Cannot run an empty chunk"))) };
    vm.retrying(|vm| {
        let unit = vm.load_unit(program.clone())?;
        if environment.is_some() {
            EnvironmentState::of_mut(vm, environment).keep_unit(slot, unit);
        } else if let Some(slot) = slot.upgrade() {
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
pub fn run_program(vm: &mut Vm, program: &Arc<Program>, origin: &Origin) -> Status {
    begin(vm);
    let unit = vm.retrying(|vm| vm.load_unit_for(program.clone(), origin, Purpose::Run));
    run(vm, unit)
}

/// Declares a program's functions and types, and gives its top level as a function, which nothing keeps alive.
pub fn declare_program(vm: &mut Vm, program: &Arc<Program>, origin: &Origin) -> Outcome {
    let unit = vm.retrying(|vm| vm.load_unit_for(program.clone(), origin, Purpose::Run))?;
    vm.declare_for_run(unit)
}

/// Resumes a run for as long as it yields.
#[inline]
pub fn finish(vm: &mut Vm, status: Status) -> Status {
    vm.finish(status)
}

/// Compiles and runs text to its end. `None` if it does not compile.
pub fn interpret(vm: &mut Vm, text: &[u8]) -> Option<Status> {
    run_text(vm, text, Options::default())
}

/// As [`interpret`], with the value of a last expression statement as the VM's result.
pub fn eval(vm: &mut Vm, text: &[u8]) -> Option<Status> {
    run_text(vm, text, Options { value_of_last_expression: true, ..Options::default() })
}

/// As [`interpret`], for a source file and its modules.
pub fn interpret_file(vm: &mut Vm, path: &Path) -> Option<Status> {
    with_compiled_file(vm, path, run_to_end)
}

fn run_to_end(vm: &mut Vm, program: &Arc<Program>, origin: &Origin) -> Status {
    let status = run_program(vm, program, origin);
    finish(vm, status)
}

fn run_text(vm: &mut Vm, text: &[u8], options: Options) -> Option<Status> {
    let compile_text = |vm: &mut Vm, budget: &Budget| {
        Ok((compile(vm, Source::new(text, None, None, budget)?, options, budget)?, Origin::default()))
    };
    with_compiled(vm, compile_text, run_to_end)
}

/// Compiles a source file with its modules, and hands it to `run`. `None` if it does not compile.
pub(super) fn with_compiled_file(
    vm: &mut Vm,
    path: &Path,
    run: impl FnOnce(&mut Vm, &Arc<Program>, &Origin) -> Status,
) -> Option<Status> {
    if vm.is_code_forbidden() {
        return Some(Status::Failed);
    }
    begin(vm);
    let bytes = read_file(path, &budget(vm)).map_err(|failure| report(vm, *failure)).ok()?;
    let compile_file = |vm: &mut Vm, budget: &Budget| {
        let entry = decode_file(bytes.into(), &syntax::path::to_bytes(path), budget)?;
        let unit = load_module_files(vm, entry, false, budget)?;
        let origin = origin(&unit);
        Ok((compile(vm, unit.source, Options::default(), budget)?, origin))
    };
    with_compiled(vm, compile_file, run)
}

fn with_compiled(
    vm: &mut Vm,
    compile: impl FnOnce(&mut Vm, &Budget) -> Compiled<(Arc<Program>, Origin)>,
    run: impl FnOnce(&mut Vm, &Arc<Program>, &Origin) -> Status,
) -> Option<Status> {
    if vm.is_code_forbidden() {
        return Some(Status::Failed);
    }
    let compiled = compile(vm, &budget(vm));
    match reported(vm, compiled) {
        Some((program, origin)) => Some(run(vm, &program, &origin)),
        None => was_stopped(vm).then_some(Status::Failed),
    }
}
