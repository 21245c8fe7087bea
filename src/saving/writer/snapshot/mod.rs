//! Writing the whole state of the scripts.
//!
//! Values lead to *definitions*: programs, units, functions, types, globals, modules and environments. Each kind is
//! numbered apart. A definition has a short head, which is written where it is first met and holds no values, and may
//! have a body, which is put off. What the snapshot needs of its host is known last, but goes first in the file.

mod definitions;
mod frames;
mod needs;
mod objects;

use std::num::NonZeroU64;

use hashbrown::HashMap;

use super::numbers::{ByAddress, ByContent};
use super::path::Origin;
use super::{LIBRARY, Writer};
use crate::engine::{self, Handle};
use crate::heap::{Allocated, Gc, HeapVec, Str, Value};
use crate::saving::format::Format;
use crate::saving::programs::Programs;
use crate::saving::{Attempt, Grow};
use crate::vm::stored::{Item, TimerState};
use crate::vm::{Global, Native, OverloadSet, Vm};

pub(super) use definitions::Body;

pub(super) struct Snapshot {
    programs: Programs,
    /// The number of each definition that is an object, from 1.
    defined: ByAddress,
    counts: [u32; definitions::KINDS],
    program_numbers: ByContent,
    /// Indexes among `programs`.
    written_programs: Vec<usize>,
    /// By lineage, the number of the first type that has it.
    lineages: HashMap<u64, usize>,
    /// By address.
    texts: HashMap<u64, usize>,
    /// The namespaces of the library, and those of their members that each VM makes for itself.
    library: HashMap<Value, (Gc<Global>, Option<Str>)>,
    needs: needs::Needs,
    /// For paths: the items of the open frames, each with the index of the first of their parts.
    open_frames: Vec<(usize, HeapVec<Item>)>,
}

impl Snapshot {
    pub fn new() -> Self {
        Self {
            programs: Programs::default(),
            defined: ByAddress::new(),
            counts: Default::default(),
            program_numbers: Default::default(),
            written_programs: Vec::new(),
            lineages: HashMap::new(),
            texts: HashMap::new(),
            library: HashMap::new(),
            needs: Default::default(),
            open_frames: Vec::new(),
        }
    }
}

impl<'a> Writer<'a> {
    pub fn snapshot(vm: &'a mut Vm, programs: &mut Programs) -> Attempt<Vec<u8>> {
        let mut writer = Self::new(vm, Format::Snapshot);
        std::mem::swap(programs, &mut writer.snapshot.programs);
        let written = writer.whole_state();
        std::mem::swap(programs, &mut writer.snapshot.programs);
        written?;
        Ok(writer.out.finish(Format::Snapshot)?)
    }

    fn whole_state(&mut self) -> Attempt<()> {
        self.mark_namespaces()?;
        self.environment_body(None)?;
        self.environment(self.vm.selected_environment())?;
        // Whatever has a path from a global is written under that.
        self.catch_up()?;
        self.settings();
        self.preempt()?;
        self.runs()?;
        let handles = self.handles()?;
        self.catch_up()?;
        self.weak_entries()?;
        let needs = self.snapshot.needs.written(&handles);
        self.out.prepend(needs);
        Ok(())
    }

    fn mark_namespaces(&mut self) -> Allocated<()> {
        let environments: Vec<_> = self.vm.environments().iter().copied().map(Some).collect();
        for environment in [None].into_iter().chain(environments) {
            let has_ffi = engine::has_ffi(self.vm, environment);
            let is_namespace = |&global: &Gc<Global>| self.vm.holds_what_library_gives(global, has_ffi);
            let namespaces: Vec<_> = self.vm.globals_met_in(environment).filter(is_namespace).collect();
            for (global, map) in namespaces.into_iter().filter_map(|it| Some((it, it.variable()?.as_map()?))) {
                self.mark_as_librarys(map.into(), global, None)?;
                for (key, member) in map.stored() {
                    let native = OverloadSet::members_of(member).next().and_then(Value::downcast::<Native>);
                    let is_its_own = |it: Gc<Native>| match it.is_core() {
                        true => member != it.into(),
                        false => global.name.bytes() == b"Ffi" && engine::given::name_of(self.vm, member).is_none(),
                    };
                    if let Some(key) = key.as_string().filter(|_| native.is_some_and(is_its_own)) {
                        self.mark_as_librarys(member, global, Some(key))?;
                    }
                }
            }
        }
        Ok(())
    }

    fn mark_as_librarys(&mut self, value: Value, global: Gc<Global>, member: Option<Str>) -> Allocated<()> {
        self.snapshot.library.try_reserve(1)?;
        if std::mem::replace(self.numbers.slot(value)?, LIBRARY) != LIBRARY {
            self.snapshot.library.insert(value, (global, member));
        }
        Ok(())
    }

    fn settings(&mut self) {
        self.out.number(self.vm.prompt_serial());
        self.out.number(self.vm.last_run_serial());
        self.out.flag(self.vm.heap.is_paused());
        let seed = *crate::stdlib::stored::random_seed(self.vm);
        self.out.flag(seed.is_some());
        seed.into_iter().for_each(|seed| self.out.word(seed));
    }

    fn value_from(&mut self, origin: &'static str, value: Value) -> Attempt<()> {
        self.origin = Origin::Fixed(origin);
        self.value(value)
    }

    fn preempt(&mut self) -> Attempt<()> {
        let state = self.vm.preempt_state()?;
        [state.is_enabled, state.is_requested].into_iter().for_each(|flag| self.out.flag(flag));
        let numbers = [state.disable_depth.into(), state.timeslice, state.budget, state.last_timer_id];
        numbers.into_iter().for_each(|number| self.out.number(number));
        self.value_from("<the callback of Preempt>", state.callback)?;
        self.out.count(state.timers.len());
        for &TimerState { id, period, left, repeats, starter, callback } in state.timers.iter() {
            [id, period, left, starter.into()].into_iter().for_each(|number| self.out.number(number));
            self.out.flag(repeats);
            self.value_from("<a timer>", callback)?;
        }
        Ok(())
    }

    fn runs(&mut self) -> Attempt<()> {
        self.out.flag(self.vm.suspended_count() != 0);
        if self.vm.suspended_count() == 0 {
            return Ok(());
        }
        self.origin = Origin::Fixed("<a suspended run>");
        let programs = &mut self.snapshot.programs;
        let frames = self.vm.frames_of_runs(&mut |function, pc, wait| programs.live_registers(function, pc, wait));
        // They count as an object, as all does that is opened.
        self.object_count += 1;
        self.frames(Value::NULL, frames)?;
        self.rest_of_value()?;
        self.value_from("<the yielded value>", self.vm.yielded_value())
    }

    /// Gives their numbers.
    fn handles(&mut self) -> Attempt<Vec<u64>> {
        let mut numbers = Vec::new();
        engine::saved_handles(self.vm)?.iter().try_for_each(|(handle, _)| numbers.add(handle.0.get()))?;
        numbers.sort_unstable();
        for handle in numbers.iter().filter_map(|&number| NonZeroU64::new(number)).map(Handle) {
            self.origin = Origin::Handle(handle.0.get());
            // A hook may have released it meanwhile.
            self.value(engine::kept(self.vm, handle).unwrap_or(Value::NULL))?;
        }
        Ok(numbers)
    }
}
