//! Charging fuel, and what happens when the meter's countdown runs out.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::meter;
use super::stack::{HEADER, Special};
use crate::heap::{Str, Value};
use crate::vm::{ErrorKind, Outcome, Vm};

pub(super) const ITEMS_PER_FUEL: usize = 8;

impl Vm {
    pub const UNLIMITED: u64 = meter::UNLIMITED;

    /// Returns whether there was enough fuel.
    fn book(&mut self) -> bool {
        let (used, enough) = self.meter.book();
        self.preempt.spend(used);
        enough
    }

    fn wind(&mut self) {
        let interrupts = self.may_interrupt().then(|| [self.meter.timeslice_left(), self.preemption_due_in()]);
        // A script can have the countdown rewound before it ever runs out, which must not put off the memory limit.
        let due_in = if self.is_out_of_room() { Some(0) } else { interrupts.into_iter().flatten().flatten().min() };
        self.meter.wind(due_in.into_iter().chain(self.supervision_due_in()).min());
        #[cfg(jit)]
        if self.tier.wants_every_poll() {
            self.poll_soon();
        }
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
        self.meter.poll_soon();
    }

    /// Whether a deadline may have been passed over while interrupts had to wait.
    #[inline]
    pub(in crate::vm) fn has_interrupts(&self) -> bool {
        self.meter.has_timeslice() || self.preempt.is_armed()
    }

    pub fn fuel(&self) -> u64 {
        self.meter.fuel()
    }

    pub fn set_fuel(&mut self, fuel: u64) {
        self.rewinding(|vm| vm.meter.set_fuel(fuel));
    }

    /// 0 is off.
    pub fn set_timeslice(&mut self, fuel: u64) {
        self.rewinding(|vm| vm.meter.set_timeslice(fuel));
    }

    /// Any thread may set this. While it is set, running code fails.
    pub fn stop_flag(&self) -> &Arc<AtomicBool> {
        self.meter.stop_flag()
    }

    #[inline(always)]
    pub(in crate::vm) fn fuel_spent(&self) -> u64 {
        self.meter.spent()
    }

    /// Gives back the fuel used since `fuel_spent` was `before`, so that when memory runs short does not matter.
    pub(in crate::vm) fn refund_since(&mut self, before: u64) {
        self.rewinding(|vm| vm.meter.refund_since(before));
    }

    /// Charges for work that is not at a check point. It fails if fuel has run out or the host asks for a stop.
    #[inline(always)]
    pub fn charge(&mut self, fuel: u64) -> Outcome<()> {
        if self.meter.spend(fuel.min(1 << 62) as i64) { self.check_limits() } else { Ok(()) }
    }

    #[inline(always)]
    pub fn charge_bytes(&mut self, bytes: usize) -> Outcome<()> {
        self.charge((bytes / Str::LONG) as u64)
    }

    #[inline(always)]
    pub fn charge_items(&mut self, items: usize) -> Outcome<()> {
        self.charge((items / ITEMS_PER_FUEL) as u64)
    }

    /// As [`Self::charge_items`], unless that would make a poll due. Returns whether it has charged.
    #[inline(always)]
    pub(in crate::vm) fn charge_items_before_poll(&mut self, items: usize) -> bool {
        let fuel = (items / ITEMS_PER_FUEL) as i64;
        self.meter.can_spend(fuel) && !self.meter.spend(fuel)
    }

    /// As [`Self::charge_items`], where there is no way to fail. The next charge or check point notices.
    #[inline]
    pub(in crate::vm) fn charge_later(&mut self, items: usize) {
        self.meter.spend((items / ITEMS_PER_FUEL) as i64);
    }

    /// Whether [`Self::charge`] would find this much fuel.
    #[inline(always)]
    pub(super) fn can_afford(&self, fuel: usize) -> bool {
        self.meter.can_spend(fuel as i64) || !self.meter.is_overdrawn() && self.meter.fuel() >= fuel as u64
    }

    /// As [`Self::charge`], for what [can be afforded](Self::can_afford). The next check point notices a stop.
    #[inline(always)]
    pub(super) fn pay(&mut self, fuel: usize) {
        if self.meter.spend(fuel as i64) {
            self.rewinding(|_| ());
        }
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

    pub(in crate::vm) fn is_stopped(&self) -> bool {
        self.meter.is_stopped()
    }

    #[inline(always)]
    pub fn check_stop(&mut self) -> Outcome<()> {
        if let Some(code) = self.meter.exit.filter(|_| self.is_running()) {
            return Err(self.exit(code));
        }
        if self.meter.is_stop_requested() {
            // A native that recovers from the error must not gain time by it.
            self.poll_soon();
            if self.can_suspend_at_limits() {
                return Ok(());
            }
            return Err(self.raise(ErrorKind::Stopped, format_args!("Stopped at the host's request")));
        }
        Ok(())
    }

    /// Charges at a check point. The top frame is a script's, and goes on at `ip` unless something interrupts it.
    #[inline]
    pub(in crate::vm) fn pass_check_point(&mut self, fuel: i64) -> Outcome<()> {
        if self.meter.spend(fuel) { self.poll() } else { Ok(()) }
    }

    /// The countdown has run out at a check point.
    #[cold]
    pub(in crate::vm) fn poll(&mut self) -> Outcome<()> {
        self.stack.stand_at_ip();
        self.check_limits()?;
        if self.is_instrumented() {
            self.poll_instruments()?;
        }
        self.enforce_memory_limit()?;
        self.trim_stack();
        #[cfg(jit)]
        {
            self.run_due_finalizers();
            self.sample_heat();
        }
        let is_slice_over = self.meter.timeslice_left() == Some(0);
        let must_intervene = self.is_intervention_due();
        if !must_intervene && (!self.may_interrupt() || !is_slice_over && self.preemption_due_in() != Some(0)) {
            return Ok(());
        }
        let distance = self.stack.frame_len() + HEADER;
        self.make_room(distance)?;
        self.stack.push_pause(Special::Interrupt, distance, 0);
        if must_intervene {
            return self.intervene();
        }
        if is_slice_over {
            self.rewinding(|vm| vm.meter.restart_timeslice());
            return Err(self.yield_without_value());
        }
        self.fire()
    }

    /// A poll for compiled code, whose frames are not in the interpreter's form. Returns false if there is anything to
    /// do but wind the countdown again; [`Self::poll`] then does all.
    #[cfg(jit)]
    pub(super) fn poll_in_passing(&mut self) -> bool {
        let has_chores =
            self.is_sample_due() || self.finalizers.are_due() || self.stack.may_be_trimmed(self.heap.cycles());
        if self.meter.is_overdrawn() || self.is_stopped() || self.is_out_of_room() || has_chores {
            return false;
        }
        self.rewinding(|_| ());
        self.scatter_next_poll();
        let is_due = self.meter.timeslice_left() == Some(0) || self.preemption_due_in() == Some(0);
        !(self.is_supervised() || is_due && self.may_interrupt())
    }

    /// Goes on from a yield to the host. Where a timeslice ended, `Preempt` may have been due too: that fires now, or
    /// a short timeslice would starve it.
    #[inline(always)]
    pub(in crate::vm) fn end_yield(&mut self, value: Value) -> Outcome<()> {
        if self.stack.frame().is(Special::Interrupt) && self.is_held_at_limit() {
            self.stack.set_frame_len(2);
            return self.intervene();
        }
        if self.stack.frame().is(Special::Interrupt) && self.may_interrupt() && self.preemption_due_in() == Some(0) {
            self.stack.set_frame_len(2);
            return self.fire();
        }
        self.stack.deliver(value);
        Ok(())
    }
}
