//! Restoring the whole state of the scripts, wholly or not at all.
//!
//! First all that the snapshot needs of the host is found. Then the VM's program and stack are set aside, and the file
//! is read into empty ones. What can be put together only when all values are complete waits as a [`Job`]. Nothing that
//! comes after the jobs can fail.

mod definitions;
mod frames;
mod jobs;
mod needs;
mod objects;

use std::sync::Arc;

use super::Reader;
use crate::bytecode::Program;
use crate::engine::{self, RestoredModules, given};
use crate::heap::{Gc, HeapVec, List, NewText, Type, Value};
use crate::saving::format::Format;
use crate::saving::programs::Programs;
use crate::saving::{Attempt, Grow, loading};
use crate::stdlib::stored::{self, EnvironmentState};
use crate::vm::stored::{Frames, Made, ModuleInstance, PreemptState, ReadyPreempt, StoredClass, TimerState, Unmade};
use crate::vm::{Class, Environment, Function, Global, Unit, Vm};
use jobs::Job;

pub(super) use definitions::Body;

#[derive(Default)]
pub(super) struct Snapshot {
    known_programs: Programs,
    needs: needs::Needs,
    main_has_ffi: bool,
    programs: Vec<Arc<Program>>,
    environments: Vec<Gc<Environment>>,
    globals: Vec<Gc<Global>>,
    units: Vec<Gc<Unit>>,
    functions: Vec<Gc<Function>>,
    instances: Vec<ModuleInstance>,
    types: Vec<Gc<Type>>,
    texts: Vec<NewText>,
    /// By the number of the type of their instances.
    class_versions: Vec<Option<(StoredClass, Option<usize>)>>,
    classes: Vec<(Gc<Class>, Gc<Type>)>,
    /// Each with the list of its values.
    jobs: Vec<(Job, List)>,
    /// What each environment gets once nothing can fail.
    states: Vec<(Option<Gc<Environment>>, RestoredModules, EnvironmentState)>,
}

/// The state that belongs to the whole VM.
struct Settings {
    prompt_serial: u64,
    last_run_serial: u32,
    is_paused: bool,
    random_seed: Option<u64>,
    preempt: ReadyPreempt,
    yielded: Value,
    handles: Vec<Value>,
}

impl<'a> Reader<'a> {
    pub fn restore(vm: &'a mut Vm, programs: &mut Programs, file: &'a [u8]) -> Attempt<()> {
        let mut reader = Self::new(vm, Format::Snapshot, file)?;
        std::mem::swap(programs, &mut reader.snapshot.known_programs);
        let restored = reader.replace_state();
        std::mem::swap(programs, &mut reader.snapshot.known_programs);
        restored
    }

    fn replace_state(&mut self) -> Attempt<()> {
        self.snapshot.main_has_ffi = engine::has_ffi(self.vm, None);
        self.needs()?;
        let released = engine::prepare_for_handles(self.vm, &self.snapshot.needs.handles)?;
        let earlier_objects = self.vm.runnable_objects()?;

        let (program, runs) = (self.vm.set_program_aside(), self.vm.set_runs_aside());
        let apart = self.vm.start_unmetered();
        let read = self.vm.carry_over_from(&program, self.snapshot.main_has_ffi).map_err(Into::into);
        let read = read.and_then(|()| loading(self, |reader| reader.vm, Self::whole_state));
        self.vm.end_unmetered(apart);
        let settings = match read {
            Ok(settings) => settings,
            Err(failure) => {
                self.vm.take_runs_back(runs);
                self.vm.retire(&self.objects);
                self.vm.take_program_back(program);
                return Err(failure);
            }
        };

        let (vm, snapshot) = (&mut *self.vm, &mut self.snapshot);
        vm.retire(&earlier_objects);
        vm.discard_program(program);
        vm.restore_preempt(settings.preempt);
        vm.discard_runs(runs, settings.last_run_serial, settings.yielded);
        vm.set_prompt_serial(settings.prompt_serial);
        if vm.heap.is_paused() != settings.is_paused {
            vm.heap.set_paused(settings.is_paused);
        }
        *stored::random_seed(vm) = settings.random_seed;
        for (environment, modules, state) in snapshot.states.drain(..) {
            modules.install(vm, environment);
            state.install(vm, environment);
        }
        engine::replace_handles(vm, &released, snapshot.needs.handles.iter().copied().zip(settings.handles));
        snapshot.needs.things.drain(..).for_each(|(thing, name)| given::prefer_name(vm, thing, name));
        Ok(())
    }

    fn whole_state(&mut self) -> Attempt<Settings> {
        self.environment_body(None)?;
        let selected = self.environment()?;
        self.catch_up()?;
        let (prompt_serial, last_run_serial) = (self.input.number()?, self.input.small()?);
        self.input.require(prompt_serial < 1 << 63, "a number is too large")?;
        let is_paused = self.input.flag()?;
        let random_seed = self.input.flag()?.then(|| self.input.word()).transpose()?;
        let preempt = self.preempt()?;
        let runs = self.input.flag()?.then(|| self.runs()).transpose()?;
        let yielded = if runs.is_some() { self.value()? } else { Value::NULL };
        let mut handles = Vec::new();
        for _ in 0..self.snapshot.needs.handles.len() {
            handles.add(self.value()?)?;
        }
        self.read_to_end()?;
        self.finish_jobs(runs)?;
        self.vm.heap.memory().admit(0)?;
        self.store_held_values()?;
        self.vm.select_environment(selected);
        Ok(Settings { prompt_serial, last_run_serial, is_paused, random_seed, preempt, yielded, handles })
    }

    fn made<T>(&self, made: Made<T>) -> Attempt<T> {
        made.map_err(|unmade| match unmade {
            Unmade::Fault(fault) => fault.into(),
            Unmade::Invalid(what) => self.input.invalid(what),
        })
    }

    /// So many things, as a count in the file says.
    fn several<T>(&mut self, mut read: impl FnMut(&mut Self) -> Attempt<T>) -> Attempt<HeapVec<T>> {
        let mut all = self.vm.heap.vector();
        for _ in 0..self.input.count()? {
            all.push(read(self)?)?;
        }
        Ok(all)
    }

    fn preempt(&mut self) -> Attempt<ReadyPreempt> {
        let state = PreemptState {
            is_enabled: self.input.flag()?,
            is_requested: self.input.flag()?,
            disable_depth: self.input.small()?,
            timeslice: self.input.number()?,
            budget: self.input.number()?,
            last_timer_id: self.input.number()?,
            callback: self.value()?,
            timers: self.several(|reader| {
                Ok(TimerState {
                    id: reader.input.number()?,
                    period: reader.input.number()?,
                    left: reader.input.number()?,
                    starter: reader.input.small()?,
                    repeats: reader.input.flag()?,
                    callback: reader.value()?,
                })
            })?,
        };
        self.made(state.ready())
    }

    fn runs(&mut self) -> Attempt<(Frames, List)> {
        let (frames, count) = self.frames()?;
        let values = self.define_with_values(Value::NULL, count)?;
        self.rest_of_value()?;
        Ok((frames, values))
    }
}
