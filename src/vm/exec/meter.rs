//! One countdown for every deadline: fuel, the host's timeslice, `Preempt`, and looking at the stop flag.
//!
//! Check points subtract their cost and poll when it goes below zero. It is *wound* to the nearest deadline, and
//! what it has counted is *booked* against all of them whenever it runs out or one of them changes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub const UNLIMITED: u64 = u64::MAX;
/// Some tens of microseconds of work.
const LONGEST_WIND: u64 = 20_000;

#[repr(C)]
pub struct Meter {
    /// Fuel until the next poll.
    countdown: i64,
    /// What the countdown was at the last booking.
    wound: i64,
    /// All the fuel booked so far.
    spent: u64,
    fuel: u64,
    /// 0 for none.
    timeslice: u64,
    timeslice_left: u64,
    stop: Arc<AtomicBool>,
    /// The code with which the script has asked to exit.
    pub(super) exit: Option<u8>,
}

impl Meter {
    pub fn new(stop: Arc<AtomicBool>) -> Self {
        Self { countdown: 0, wound: 0, spent: 0, fuel: UNLIMITED, timeslice: 0, timeslice_left: 0, stop, exit: None }
    }

    /// Returns whether the countdown has run out, so that a poll is due.
    #[inline(always)]
    pub fn spend(&mut self, fuel: i64) -> bool {
        self.countdown -= fuel;
        self.countdown < 0
    }

    /// Whether spending this much would leave no poll due.
    #[inline(always)]
    pub fn can_spend(&self, fuel: i64) -> bool {
        self.countdown >= fuel
    }

    /// Has the next check point poll.
    #[inline]
    pub fn poll_soon(&mut self) {
        // A poll that is due already stays so.
        let left = self.countdown.max(0);
        (self.wound, self.countdown) = (self.wound - left, self.countdown - left);
    }

    /// Has a poll come after no more than this much fuel.
    pub(super) fn poll_within(&mut self, fuel: i64) {
        let excess = (self.countdown - fuel).max(0);
        (self.wound, self.countdown) = (self.wound - excess, self.countdown - excess);
    }

    #[inline(always)]
    fn unbooked(&self) -> u64 {
        self.wound.wrapping_sub(self.countdown) as u64
    }

    /// Gives the fuel used since the last booking, and whether there was that much.
    pub(super) fn book(&mut self) -> (u64, bool) {
        let used = self.unbooked();
        (self.countdown, self.wound) = (0, 0);
        self.spent = self.spent.wrapping_add(used);
        self.timeslice_left = self.timeslice_left.saturating_sub(used);
        let enough = used <= self.fuel;
        if self.fuel != UNLIMITED {
            self.fuel = self.fuel.saturating_sub(used);
        }
        (used, enough)
    }

    /// Winds the countdown after a booking. `due_in` is the fuel until something is to interrupt the script.
    pub(super) fn wind(&mut self, due_in: Option<u64>) {
        // A script can have the countdown rewound before it ever runs out, which must not put off a stop.
        let longest = if self.is_stopped() { 0 } else { LONGEST_WIND.min(self.fuel) };
        // An interruption is due on reaching zero, and the countdown polls on passing it.
        let nearest = due_in.map_or(longest, |due_in| longest.min(due_in.saturating_sub(1)));
        (self.countdown, self.wound) = (nearest as i64, nearest as i64);
    }

    pub fn fuel(&self) -> u64 {
        match self.fuel {
            UNLIMITED => UNLIMITED,
            fuel => fuel.saturating_sub(self.unbooked()),
        }
    }

    /// Whether more has been used than there was.
    #[inline]
    pub(super) fn is_overdrawn(&self) -> bool {
        self.unbooked() > self.fuel
    }

    /// All the fuel that has ever been used. It wraps.
    #[inline(always)]
    pub fn spent(&self) -> u64 {
        self.spent.wrapping_add(self.unbooked())
    }

    #[inline(always)]
    pub fn has_timeslice(&self) -> bool {
        self.timeslice != 0
    }

    /// As of the last booking.
    pub(super) fn timeslice_left(&self) -> Option<u64> {
        self.has_timeslice().then_some(self.timeslice_left)
    }

    #[inline(always)]
    pub fn is_stopped(&self) -> bool {
        self.is_stop_requested() || self.exit.is_some()
    }

    #[inline(always)]
    pub(super) fn is_stop_requested(&self) -> bool {
        self.stop.load(Relaxed)
    }

    pub fn stop_flag(&self) -> &Arc<AtomicBool> {
        &self.stop
    }
}

/// These change a deadline, so they come between a booking and a winding.
impl Meter {
    pub(super) fn set_fuel(&mut self, fuel: u64) {
        self.fuel = fuel;
    }

    pub(super) fn set_timeslice(&mut self, fuel: u64) {
        (self.timeslice, self.timeslice_left) = (fuel, fuel);
    }

    pub(super) fn restart_timeslice(&mut self) {
        self.timeslice_left = self.timeslice;
    }

    /// Gives back the fuel used since [`Self::spent`] was `before`.
    pub(super) fn refund_since(&mut self, before: u64) {
        self.fuel = self.fuel.saturating_add(self.spent.wrapping_sub(before));
        self.spent = before;
    }
}
