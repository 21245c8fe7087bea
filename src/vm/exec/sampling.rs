//! Finding out where the time goes.
//!
//! Another thread counts *ticks* of real time. The VM takes them where its frames can be read. Those that pass while a
//! native runs are the native's, and those that pass while nothing runs are dropped. The rest are set aside for the next
//! poll, which comes after a random amount of fuel so that it does not keep meeting the same place in a loop.

use std::any::Any;
use std::mem::take;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::code::Flow;
use crate::vm::{Fault, Outcome, Vm};

/// The fuel between two polls.
const GAPS: std::ops::Range<u32> = 12_000..20_000;

pub trait Recorder: Any + Send {
    /// Books ticks to the VM's [calls](Vm::calls), or to the collector working for them.
    fn record(&mut self, vm: &Vm, ticks: u32, is_collector: bool);
}

pub(super) struct Sampling {
    ticks: Arc<AtomicU32>,
    script_ticks: u32,
    collector_ticks: u32,
    random: u32,
    /// `None` while it records.
    recorder: Option<Box<dyn Recorder>>,
}

impl Sampling {
    #[inline]
    fn take_ticks(&self) -> u32 {
        if self.ticks.load(Relaxed) == 0 { 0 } else { self.ticks.swap(0, Relaxed) }
    }
}

impl Vm {
    /// Returns false if it is being sampled already, or the caller is a finalizer or the like.
    pub fn start_sampling(&mut self, recorder: Box<dyn Recorder>, ticks: Arc<AtomicU32>) -> bool {
        let is_free = self.instruments.sampling().is_none() && !self.host_call.is_holding_collection();
        if is_free {
            let sampling = Sampling { ticks, script_ticks: 0, collector_ticks: 0, random: 1, recorder: Some(recorder) };
            self.change_instruments(|attached| attached.sampling = Some(sampling));
        }
        is_free
    }

    pub fn stop_sampling(&mut self) -> Option<Box<dyn Recorder>> {
        self.instruments.sampling()?;
        self.change_instruments(|attached| attached.sampling.take())?.recorder
    }

    fn book_ticks(&mut self, ticks: u32, is_collector: bool) {
        if ticks != 0
            && let Some(mut recorder) = self.instruments.sampling().and_then(|sampling| sampling.recorder.take())
        {
            recorder.record(self, ticks, is_collector);
            self.instruments.sampling().into_iter().zip([recorder]).for_each(|(it, own)| it.recorder = Some(own));
        }
    }

    /// The ticks so far were a script's.
    #[inline(always)]
    pub(super) fn set_ticks_aside(&mut self) {
        if let Some(sampling) = self.instruments.sampling() {
            sampling.script_ticks = sampling.script_ticks.saturating_add(sampling.take_ticks());
        }
    }

    pub(super) fn discard_ticks(&mut self) {
        self.instruments.sampling().map(|sampling| sampling.take_ticks());
    }

    /// Whether a poll would book any ticks. Compiled code need not rebuild its frames for one that would not.
    #[cfg(jit)]
    #[inline]
    pub(super) fn is_sample_due(&mut self) -> bool {
        self.instruments.sampling().is_some_and(|it| it.ticks.load(Relaxed) | it.script_ticks | it.collector_ticks != 0)
    }

    /// Call after winding the countdown.
    #[inline]
    pub(super) fn scatter_next_poll(&mut self) {
        let Some(sampling) = self.instruments.sampling() else { return };
        sampling.random = sampling.random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        self.meter.poll_within((GAPS.start + (sampling.random >> 8) % (GAPS.end - GAPS.start)).into());
    }

    pub(super) fn sample_script(&mut self) {
        self.set_ticks_aside();
        self.scatter_next_poll();
        let Some(sampling) = self.instruments.sampling() else { return };
        let (script, collector) = (take(&mut sampling.script_ticks), take(&mut sampling.collector_ticks));
        self.book_ticks(script, false);
        self.book_ticks(collector, true);
    }

    /// A native has just ended so. Its frame is still on top, unless it has handed over to a script.
    #[inline(always)]
    pub(super) fn sample_native(&mut self, outcome: Outcome) {
        if let Some(sampling) = self.instruments.sampling().filter(|_| outcome != Err(Fault::Transfer)) {
            let (ticks, collector) = (sampling.take_ticks(), sampling.collector_ticks);
            if ticks | collector != 0 {
                sampling.collector_ticks = 0;
                self.book_ticks(ticks, false);
                self.book_ticks(collector, true);
            }
        }
    }

    /// Call before the collector works. The result is for [`Self::end_collector_time`].
    #[cold]
    pub(in crate::vm) fn start_collector_time(&mut self) -> u32 {
        self.instruments.sampling().map_or(0, |sampling| sampling.take_ticks())
    }

    /// Frames may be half made where the collector works, so its ticks wait for the next sample.
    #[cold]
    pub(in crate::vm) fn end_collector_time(&mut self, earlier_ticks: u32) {
        let is_running = self.is_running();
        let Some(sampling) = self.instruments.sampling() else { return };
        let ticks = sampling.take_ticks();
        sampling.ticks.fetch_add(earlier_ticks, Relaxed);
        sampling.collector_ticks = sampling.collector_ticks.saturating_add(ticks);
        if !is_running {
            let ticks = take(&mut sampling.collector_ticks);
            self.book_ticks(ticks, true);
        }
    }

    /// The ticks from before a run are those of the native that started it, if there is one, and wait for its end.
    pub(super) fn sampling_run(&mut self, dispatch: fn(&mut Self) -> Flow) -> Flow {
        let earlier_ticks = self.instruments.sampling().map_or(0, |sampling| sampling.take_ticks());
        let flow = dispatch(self);
        self.set_ticks_aside();
        let is_nested = !self.may_interrupt();
        if let Some(sampling) = self.instruments.sampling().filter(|_| is_nested && earlier_ticks != 0) {
            sampling.ticks.fetch_add(earlier_ticks, Relaxed);
        }
        flow
    }
}
