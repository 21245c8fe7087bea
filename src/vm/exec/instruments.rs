//! Where a debugger, coverage or the profiler is told what the VM does.
//!
//! A VM without them has no [`Attached`] state, and its hot paths test nothing on their behalf. Instead, attaching
//! one sets switches that those paths have anyway: natives run through another function, and runs start the long way.

use super::code::Flow;
use super::observation::Observation;
use super::sampling::Sampling;
use crate::heap::{Gc, Marker};
use crate::vm::{Native, Outcome, Vm};

pub struct Instruments {
    /// Runs a native that no handler calls by itself.
    pub run_native: fn(&mut Vm, Gc<Native>) -> Outcome,
    attached: Option<Box<Attached>>,
}

#[derive(Default)]
pub(super) struct Attached {
    pub observation: Option<Observation>,
    pub sampling: Option<Sampling>,
}

fn run_plainly(vm: &mut Vm, native: Gc<Native>) -> Outcome {
    vm.run_native(native)
}

/// A native may take any time for little fuel, so the next poll could be far off.
fn run_watched(vm: &mut Vm, native: Gc<Native>) -> Outcome {
    vm.set_ticks_aside();
    let outcome = run_plainly(vm, native);
    native.keep_watching();
    vm.sample_native(outcome);
    vm.poll_if_wanted();
    outcome
}

impl Instruments {
    pub fn new() -> Self {
        Self { run_native: run_plainly, attached: None }
    }

    pub fn trace(&self, marker: &mut Marker) {
        self.observation().into_iter().for_each(|observation| observation.trace(marker));
    }

    pub fn forget_unmarked(&mut self) {
        self.observation_mut().into_iter().for_each(Observation::forget_unmarked);
    }

    #[inline]
    fn attached(&self) -> Option<&Attached> {
        self.attached.as_deref().filter(|_| cfg!(feature = "debugger"))
    }

    #[inline]
    fn attached_mut(&mut self) -> Option<&mut Attached> {
        self.attached.as_deref_mut().filter(|_| cfg!(feature = "debugger"))
    }

    #[inline]
    pub(super) fn observation(&self) -> Option<&Observation> {
        self.attached()?.observation.as_ref()
    }

    #[inline]
    pub(super) fn observation_mut(&mut self) -> Option<&mut Observation> {
        self.attached_mut()?.observation.as_mut()
    }

    #[inline]
    pub(super) fn sampling(&mut self) -> Option<&mut Sampling> {
        self.attached_mut()?.sampling.as_mut()
    }
}

impl Vm {
    #[inline(always)]
    pub(in crate::vm) fn is_instrumented(&self) -> bool {
        self.instruments.attached().is_some()
    }

    pub(super) fn change_instruments<T>(&mut self, change: impl FnOnce(&mut Attached) -> T) -> T {
        let result = change(self.instruments.attached.get_or_insert_default());
        self.instruments.attached.take_if(|attached| attached.observation.is_none() && attached.sampling.is_none());
        self.instruments_changed();
        result
    }

    fn instruments_changed(&mut self) {
        let watches_time = self.instruments.sampling().is_some()
            || self.instruments.observation().is_some_and(Observation::has_requests);
        self.instruments.run_native = if watches_time { run_watched } else { run_plainly };
        self.host_call.require_long_way(watches_time);
        if watches_time {
            _ = self.heap.try_for_each_boxed(|native: Gc<Native>| {
                native.keep_watching();
                Ok(())
            });
        }
    }

    /// The top frame is a script's, at a check point, and the countdown has just been wound.
    #[cold]
    pub(super) fn poll_instruments(&mut self) -> Outcome<()> {
        self.sample_script();
        self.poll_observer()
    }

    /// Runs `dispatch`, which is all of a run or of its part up to a yield.
    #[cold]
    #[inline(never)]
    pub(super) fn execute_instrumented(&mut self, dispatch: fn(&mut Self) -> Flow) -> Flow {
        self.poll_if_wanted();
        self.sampling_run(dispatch)
    }
}
