//! One countdown for every deadline: fuel, the host's timeslice, `Preempt`, and looking at the stop flag.
//!
//! Check points subtract their cost and poll when it goes below zero. It is wound to the nearest deadline, and
//! *booked* against all of them whenever it runs out or one of them changes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::heap::{Str, Value};
use crate::vm::exec::stack::{HEADER, Special};
use crate::vm::{ErrorKind, Outcome, Vm};

/// Some tens of microseconds of work.
const LONGEST_WIND: u64 = 20_000;
const ITEMS_PER_FUEL: usize = 8;

pub struct Deadlines {
    /// What the countdown was at the last booking.
    wound: i64,
    /// All the fuel booked so far.
    spent: u64,
    fuel: u64,
    /// 0 for none.
    timeslice: u64,
    timeslice_left: u64,
}

impl Deadlines {
    pub fn new() -> Self {
        Self { wound: 0, spent: 0, fuel: Vm::UNLIMITED, timeslice: 0, timeslice_left: 0 }
    }
}

impl Vm {
    pub const UNLIMITED: u64 = u64::MAX;

    #[inline(always)]
    fn unbooked(&self) -> u64 {
        self.deadlines.wound.wrapping_sub(self.countdown) as u64
    }

    /// Returns whether there was enough fuel.
    fn book(&mut self) -> bool {
        let used = self.unbooked();
        let deadlines = &mut self.deadlines;
        (self.countdown, deadlines.wound) = (0, 0);
        deadlines.spent = deadlines.spent.wrapping_add(used);
        deadlines.timeslice_left = deadlines.timeslice_left.saturating_sub(used);
        self.preempt.spend(used);
        let enough = used <= deadlines.fuel;
        if deadlines.fuel != Self::UNLIMITED {
            deadlines.fuel = deadlines.fuel.saturating_sub(used);
        }
        enough
    }

    fn wind(&mut self) {
        // A script can have the countdown rewound before it ever runs out, which must not put off either of these.
        let is_urgent = self.is_far_over_limit() || self.stop.load(Relaxed);
        let mut nearest = if is_urgent { 0 } else { LONGEST_WIND.min(self.deadlines.fuel) };
        if self.may_interrupt() {
            let timeslice = (self.deadlines.timeslice != 0).then_some(self.deadlines.timeslice_left);
            // These are due on reaching zero, and the countdown polls on passing it.
            let due_in = timeslice.into_iter().chain(self.preempt.due_in()).min();
            nearest = due_in.map_or(nearest, |due_in| nearest.min(due_in.saturating_sub(1)));
        }
        (self.countdown, self.deadlines.wound) = (nearest as i64, nearest as i64);
    }

    /// Makes a change that affects a deadline.
    #[inline(never)]
    pub(in crate::vm) fn rewinding<T>(&mut self, change: impl FnOnce(&mut Self) -> T) -> T {
        self.book();
        let result = change(self);
        self.wind();
        result
    }

    /// Has the next check point poll.
    #[inline]
    pub(in crate::vm) fn poll_soon(&mut self) {
        self.deadlines.wound -= self.countdown;
        self.countdown = 0;
    }

    /// Whether a deadline may have been passed over while interrupts had to wait.
    #[inline]
    pub(in crate::vm) fn has_interrupts(&self) -> bool {
        self.deadlines.timeslice != 0 || self.preempt.is_armed()
    }

    pub fn fuel(&self) -> u64 {
        match self.deadlines.fuel {
            Self::UNLIMITED => Self::UNLIMITED,
            fuel => fuel.saturating_sub(self.unbooked()),
        }
    }

    pub fn set_fuel(&mut self, fuel: u64) {
        self.rewinding(|vm| vm.deadlines.fuel = fuel);
    }

    /// 0 is off.
    pub fn set_timeslice(&mut self, fuel: u64) {
        self.rewinding(|vm| (vm.deadlines.timeslice, vm.deadlines.timeslice_left) = (fuel, fuel));
    }

    /// Any thread may set this. While it is set, running code fails.
    pub fn stop_flag(&self) -> &Arc<AtomicBool> {
        &self.stop
    }

    #[inline(always)]
    pub(in crate::vm) fn fuel_spent(&self) -> u64 {
        self.deadlines.spent.wrapping_add(self.unbooked())
    }

    /// Gives back the fuel used since `fuel_spent` was `before`, so that when memory runs short does not matter.
    pub(in crate::vm) fn refund_since(&mut self, before: u64) {
        self.rewinding(|vm| {
            let deadlines = &mut vm.deadlines;
            deadlines.fuel = deadlines.fuel.saturating_add(deadlines.spent.wrapping_sub(before));
            deadlines.spent = before;
        });
    }

    /// Charges for work that is not at a check point. It fails if fuel has run out or the host asks for a stop.
    #[inline(always)]
    pub fn charge(&mut self, fuel: u64) -> Outcome<()> {
        self.countdown -= fuel.min(1 << 62) as i64;
        if self.countdown < 0 { self.check_limits() } else { Ok(()) }
    }

    #[inline(always)]
    pub fn charge_bytes(&mut self, bytes: usize) -> Outcome<()> {
        self.charge((bytes / Str::LONG) as u64)
    }

    #[inline(always)]
    pub fn charge_items(&mut self, items: usize) -> Outcome<()> {
        self.charge((items / ITEMS_PER_FUEL) as u64)
    }

    #[cold]
    fn check_limits(&mut self) -> Outcome<()> {
        let enough = self.book();
        self.wind();
        // The host's own work, such as displaying a value after a run has failed, is not limited.
        if !self.is_running() {
            return Ok(());
        }
        if !enough {
            return Err(self.raise(ErrorKind::Fuel, format_args!("Out of fuel")));
        }
        self.check_stop()
    }

    #[inline(always)]
    pub fn check_stop(&mut self) -> Outcome<()> {
        if self.stop.load(Relaxed) {
            // A native that recovers from the error must not gain time by it.
            self.poll_soon();
            return Err(self.raise(ErrorKind::Stopped, format_args!("Stopped at the host's request")));
        }
        Ok(())
    }

    /// Charges at a check point. The top frame is a script's, and goes on at `ip` unless something interrupts it.
    #[inline]
    pub(in crate::vm) fn pass_check_point(&mut self, fuel: i64) -> Outcome<()> {
        self.countdown -= fuel;
        if self.countdown < 0 { self.poll() } else { Ok(()) }
    }

    /// The countdown has run out at a check point.
    #[cold]
    pub(in crate::vm) fn poll(&mut self) -> Outcome<()> {
        self.stop_at_ip();
        self.check_limits()?;
        self.enforce_memory_limit()?;
        if !self.may_interrupt() {
            return Ok(());
        }
        let slice_over = self.deadlines.timeslice != 0 && self.deadlines.timeslice_left == 0;
        if !slice_over && self.preempt.due_in() != Some(0) {
            return Ok(());
        }
        let distance = self.frame_len as usize + HEADER;
        self.make_room(distance)?;
        (self.frame, self.frame_len) = (self.frame.above(distance), 2);
        self.frame.set_link(self.ip);
        self.frame.set_callee(Special::Interrupt);
        self.frame.set(1usize, Value::raw(distance));
        if slice_over {
            self.set_timeslice(self.deadlines.timeslice);
            return Err(self.yield_without_value());
        }
        self.fire()
    }

    /// Goes on from a yield to the host. Where a timeslice ended, `Preempt` may have been due too: that fires now, or
    /// a short timeslice would starve it.
    #[inline(always)]
    pub(in crate::vm) fn end_yield(&mut self, value: Value) -> Outcome<()> {
        if self.frame.is(Special::Interrupt) && self.may_interrupt() && self.preempt.due_in() == Some(0) {
            self.frame_len = 2;
            return self.fire();
        }
        self.deliver(value);
        Ok(())
    }
}
