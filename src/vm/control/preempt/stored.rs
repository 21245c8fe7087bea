//! `Preempt` as a snapshot describes it. The host's own timers are no part of that.

use super::{Cover, MAX_DISABLE_DEPTH, MAX_TIMERS, Timer};
use crate::heap::{Allocated, HeapVec, Value};
use crate::vm::Vm;
use crate::vm::exec::stack::{Delimiter, DelimiterKind};
use crate::vm::stored::{Made, require};

#[derive(Clone, Copy)]
pub struct TimerState {
    pub id: u64,
    pub period: u64,
    pub left: u64,
    pub repeats: bool,
    /// The serial of the run or the task that started it.
    pub starter: u32,
    pub callback: Value,
}

pub struct PreemptState {
    pub is_enabled: bool,
    pub is_requested: bool,
    pub disable_depth: u32,
    pub timeslice: u64,
    pub budget: u64,
    pub last_timer_id: u64,
    pub callback: Value,
    pub timers: HeapVec<TimerState>,
}

/// A state that has been checked, and has all the memory that it needs.
pub struct ReadyPreempt(PreemptState, HeapVec<Timer>);

impl Cover {
    pub(in crate::vm) fn add(&mut self, delimiters: &[Delimiter]) {
        let count = |kind| delimiters.iter().filter(|delimiter| delimiter.kind == kind).count() as u32;
        self.shields += count(DelimiterKind::Shield);
        self.callbacks += count(DelimiterKind::Callback);
        self.uninterrupted += count(DelimiterKind::Uninterrupted);
    }
}

pub(in crate::vm) fn check_disable_depth(depth: u32) -> Made<u32> {
    require(depth <= MAX_DISABLE_DEPTH, "preemption is disabled too deeply").map(|()| depth)
}

impl PreemptState {
    pub fn ready(self) -> Made<ReadyPreempt> {
        check_disable_depth(self.disable_depth)?;
        let is_sound = |it: &TimerState| it.period > 0 && it.id <= self.last_timer_id && !it.callback.is_reference();
        let timers_fit = self.timers.len() <= MAX_TIMERS && self.timers.iter().all(is_sound);
        let fits = self.timeslice > 0 && self.last_timer_id < 1 << 53 && !self.callback.is_reference();
        require(timers_fit && fits, "the state of Preempt is impossible")?;
        let mut timers = HeapVec::new(self.timers.memory());
        for &TimerState { id, period, left, repeats, starter, callback } in self.timers.iter() {
            timers.push(Timer { id: id as f64, period, left, repeats, callback, starter })?;
        }
        Ok(ReadyPreempt(self, timers))
    }
}

impl Vm {
    pub fn preempt_state(&mut self) -> Allocated<PreemptState> {
        // The fuel that has been used is taken off the counts first.
        self.rewinding(|_| ());
        let (own, mut timers) = (&self.preempt, self.heap.vector());
        for &Timer { id, period, left, repeats, callback, starter } in own.timers.iter() {
            timers.push(TimerState { id: id as u64, period, left, repeats, starter, callback })?;
        }
        Ok(PreemptState {
            is_enabled: own.enabled,
            is_requested: own.requested,
            disable_depth: own.disable_depth,
            timeslice: own.timeslice,
            budget: own.budget,
            last_timer_id: own.last_timer_id as u64,
            callback: own.callback,
            timers,
        })
    }

    pub fn restore_preempt(&mut self, ReadyPreempt(state, timers): ReadyPreempt) {
        self.rewinding(|vm| {
            let own = &mut vm.preempt;
            (own.enabled, own.requested, own.disable_depth) =
                (state.is_enabled, state.is_requested, state.disable_depth);
            (own.timeslice, own.budget, own.callback, own.timers) =
                (state.timeslice, state.budget, state.callback, timers);
            // The ids of the host's timers must not be given out again.
            let in_use = if own.supervisor.is_some() { own.last_timer_id } else { 0.0 };
            own.last_timer_id = in_use.max(state.last_timer_id as f64);
        });
    }
}
