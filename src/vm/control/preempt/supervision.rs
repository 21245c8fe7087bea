//! A host that supervises its scripts: it has timers of its own in the table that `Preempt` uses, and may ask that a
//! stop or the memory limit suspend a run instead of failing it. A VM whose host does neither has no [`Supervisor`].

use super::{MAX_TIMERS, Preempt};
use crate::heap::{Marker, Value};
use crate::vm::exec::stack::{DelimiterKind, Special};
use crate::vm::{ErrorKind, Fault, Outcome, Vm};

/// How much fuel may pass before a soft memory limit is looked at.
const MEMORY_CHECK_PERIOD: u64 = 1_000;
/// A run fails, rather than being suspended, if it needs this much beyond twice a soft limit.
const MEMORY_MARGIN: usize = 64 << 20;

/// Why a supervisor has suspended a run.
#[derive(Clone, Copy)]
pub enum Interruption {
    Stop,
    Memory,
    /// The timer with this id, which has no callback.
    Watchdog(u32),
    /// The timer with this id, whose callback there was no depth left for.
    Blocked(u32),
}

#[derive(Clone, Copy)]
struct HostTimer {
    id: u32,
    period: u64,
    left: u64,
    repeats: bool,
    /// A shield halts it.
    is_maskable: bool,
    /// Null for a watchdog.
    callback: Value,
}

#[derive(Default)]
pub(super) struct Supervisor {
    timers: Vec<HostTimer>,
    reserved_timers: usize,
    suspends_at_limits: bool,
    /// The run is being taken to its end, so a limit must fail it.
    is_finishing: bool,
    /// 0 for none.
    soft_limit: usize,
    /// The least usage since the soft limit was last looked at. Only growth from there passes the limit again.
    usage_seen: usize,
    is_over_limit: bool,
    excess: usize,
    interruption: Option<Interruption>,
}

impl Supervisor {
    pub fn trace(&self, marker: &mut Marker) {
        self.timers.iter().for_each(|timer| marker.mark(timer.callback));
    }
}

impl Preempt {
    fn host_timers(&self) -> &[HostTimer] {
        self.supervisor.as_ref().map_or(&[], |supervisor| &supervisor.timers)
    }

    /// One callback does not interrupt another.
    fn counts(cover: super::Cover, timer: &HostTimer) -> bool {
        (!timer.is_maskable || cover.shields == 0) && (timer.callback.is_null() || cover.callbacks == 0)
    }

    #[cold]
    pub(super) fn spend_for_host(&mut self, fuel: u64) {
        let timers = self.supervisor.iter_mut().flat_map(|supervisor| &mut supervisor.timers);
        timers
            .filter(|timer| Self::counts(self.cover, timer))
            .for_each(|timer| timer.left = timer.left.saturating_sub(fuel));
    }

    /// Of those that are due together, a watchdog is first.
    fn due_host_timer(&self) -> Option<usize> {
        let due = self
            .host_timers()
            .iter()
            .enumerate()
            .filter(|(_, timer)| timer.left == 0 && Self::counts(self.cover, timer));
        due.min_by_key(|(_, timer)| !timer.callback.is_null()).map(|(index, _)| index)
    }

    fn supervisor(&mut self) -> &mut Supervisor {
        self.supervisor.get_or_insert_default()
    }
}

/// What the meter asks.
impl Vm {
    #[cfg(jit)]
    pub(in crate::vm) fn is_supervised(&self) -> bool {
        self.preempt.supervisor.is_some()
    }

    /// Fuel until the supervisor has something to do. Unlike other interruptions, these do not wait for a native.
    #[inline]
    pub(in crate::vm) fn supervision_due_in(&self) -> Option<u64> {
        let supervisor = self.preempt.supervisor.as_ref()?;
        let timers = supervisor.timers.iter().filter(|timer| Preempt::counts(self.preempt.cover, timer));
        let is_urgent = supervisor.is_over_limit || self.has_grown_past_soft_limit(supervisor);
        let memory = (supervisor.soft_limit != 0).then_some(if is_urgent { 0 } else { MEMORY_CHECK_PERIOD });
        timers.map(|timer| timer.left).chain(memory).min()
    }

    fn has_grown_past_soft_limit(&self, supervisor: &Supervisor) -> bool {
        supervisor.soft_limit != 0 && self.heap.bytes_in_use() > supervisor.soft_limit.max(supervisor.usage_seen)
    }

    /// Whether a stop or the soft limit would now suspend the run, at its next check point.
    pub(in crate::vm) fn can_suspend_at_limits(&self) -> bool {
        let is_asked = self.preempt.supervisor.as_ref().is_some_and(|own| own.suspends_at_limits && !own.is_finishing);
        is_asked && self.may_interrupt()
    }

    /// Runs `work`, which resumes a run until it ends, and so must not have it suspended for good.
    #[inline]
    pub(in crate::vm) fn failing_at_limits<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let set =
            |vm: &mut Self, to| vm.preempt.supervisor.as_mut().map(|own| std::mem::replace(&mut own.is_finishing, to));
        let was_finishing = set(self, true);
        let result = work(self);
        set(self, was_finishing.unwrap_or(false));
        result
    }

    /// Whether a run that is being resumed must be suspended again before it does anything.
    #[inline(always)]
    pub(in crate::vm) fn is_held_at_limit(&self) -> bool {
        self.preempt.supervisor.as_ref().is_some_and(|own| own.is_over_limit || self.is_stopped())
    }

    /// Whether [`Self::intervene`] has something to do. It may collect.
    #[inline(always)]
    pub(in crate::vm) fn is_intervention_due(&mut self) -> bool {
        self.preempt.supervisor.is_some() && self.look_for_intervention()
    }

    #[cold]
    fn look_for_intervention(&mut self) -> bool {
        let used = self.heap.bytes_in_use();
        if self.preempt.supervisor.as_ref().is_some_and(|own| !own.is_over_limit && self.has_grown_past_soft_limit(own))
        {
            self.collect_garbage();
            let (live, own) = (self.heap.bytes_in_use(), self.preempt.supervisor());
            (own.is_over_limit, own.excess, own.usage_seen) =
                (live > own.soft_limit, live.saturating_sub(own.soft_limit), live);
            self.rewinding(|_| ());
        }
        let own = self.preempt.supervisor();
        own.usage_seen = own.usage_seen.min(used);
        own.is_over_limit || self.is_stopped() || self.preempt.due_host_timer().is_some()
    }

    /// Suspends the run, or calls a timer's callback, from the top frame, which is an interrupt's.
    #[cold]
    pub(in crate::vm) fn intervene(&mut self) -> Outcome<()> {
        self.check_stop()?;
        let interruption = if self.is_stopped() {
            Interruption::Stop
        } else if self.is_over_soft_limit() {
            self.can_suspend_at_limits().then_some(Interruption::Memory).ok_or(Fault::OutOfMemory)?
        } else {
            // Another thread may have cleared the stop.
            let Some(timer) = self.rewinding(Self::take_due_host_timer) else {
                self.stack.deliver(Value::NULL);
                return Ok(());
            };
            if timer.callback.is_null() {
                Interruption::Watchdog(timer.id)
            } else if !self.stack.can_descend(1) {
                Interruption::Blocked(timer.id)
            } else {
                self.prepare_delimiter(0)?;
                self.push_delimiter(DelimiterKind::Callback, Value::NULL);
                return Err(self.call_above(timer.callback, 0));
            }
        };
        if !self.may_interrupt() {
            let why = "The host's watchdog is due, but code that a native has called cannot be suspended";
            return Err(self.raise(ErrorKind::Stopped, format_args!("{why}")));
        }
        self.preempt.supervisor().interruption = Some(interruption);
        Err(self.yield_without_value())
    }

    fn take_due_host_timer(&mut self) -> Option<HostTimer> {
        let index = self.preempt.due_host_timer()?;
        let timers = &mut self.preempt.supervisor().timers;
        timers[index].left = timers[index].period;
        Some(if timers[index].repeats { timers[index] } else { timers.remove(index) })
    }
}

/// What the host asks about limits.
impl Vm {
    /// From now on, a stop and the soft memory limit suspend a run, unless that is under a native.
    pub fn suspend_at_limits(&mut self) {
        self.preempt.supervisor().suspends_at_limits = true;
    }

    /// Why the supervisor last suspended a run. It forgets that.
    pub fn take_interruption(&mut self) -> Option<Interruption> {
        self.preempt.supervisor.as_mut()?.interruption.take()
    }

    /// Whether the newest suspended run was interrupted, and is not waiting in a native.
    pub fn is_interrupted(&self) -> bool {
        self.suspended_count() > 0 && self.stack.frame().is(Special::Interrupt)
    }

    /// 0 if none is set, and `None` if limits do not suspend.
    pub fn soft_memory_limit(&self) -> Option<usize> {
        self.preempt.supervisor.as_ref().filter(|own| own.suspends_at_limits).map(|own| own.soft_limit)
    }

    /// 0 is none.
    pub fn set_soft_memory_limit(&mut self, bytes: usize) {
        self.heap.set_limit(if bytes == 0 {
            usize::MAX
        } else {
            bytes.saturating_mul(2).saturating_add(MEMORY_MARGIN)
        });
        self.rewinding(|vm| {
            let (used, own) = (vm.heap.bytes_in_use(), vm.preempt.supervisor());
            (own.soft_limit, own.usage_seen) = (bytes, used);
            own.is_over_limit &= bytes != 0 && used > bytes;
        });
    }

    pub fn is_over_soft_limit(&self) -> bool {
        self.preempt.supervisor.as_ref().is_some_and(|own| own.is_over_limit)
    }

    /// By how many bytes the soft limit was last passed.
    pub fn memory_excess(&self) -> usize {
        self.preempt.supervisor.as_ref().map_or(0, |own| own.excess)
    }

    pub fn forget_soft_limit_passed(&mut self) {
        self.preempt.supervisor.iter_mut().for_each(|own| own.is_over_limit = false);
    }
}

/// The table of timers, the script's and the host's.
impl Vm {
    /// Gives its id, or `None` if the table is full. `callback` is null for a watchdog.
    pub fn add_host_timer(&mut self, period: u64, callback: Value, is_maskable: bool, repeats: bool) -> Option<u32> {
        let id = u32::try_from(self.preempt.last_timer_id as u64 + 1).ok().filter(|_| self.free_timers() > 0)?;
        self.preempt.last_timer_id = id.into();
        let timer = HostTimer { id, period, left: period, repeats, is_maskable, callback };
        self.rewinding(|vm| vm.preempt.supervisor().timers.push(timer));
        Some(id)
    }

    /// Returns whether there was one with this id.
    pub fn remove_timer(&mut self, id: u32) -> bool {
        let free = self.free_timers();
        self.rewinding(|vm| {
            vm.preempt.timers.retain(|timer| timer.id != f64::from(id));
            vm.preempt.supervisor.iter_mut().for_each(|own| own.timers.retain(|timer| timer.id != id));
        });
        self.free_timers() > free
    }

    /// Hands `work` a timer's period, and the fuel until it is due.
    pub fn with_timer<T>(&mut self, id: u32, work: impl FnOnce(&mut u64, &mut u64) -> T) -> Option<T> {
        self.rewinding(|vm| match vm.preempt.timers.iter_mut().find(|timer| timer.id == f64::from(id)) {
            Some(timer) => Some(work(&mut timer.period, &mut timer.left)),
            None => {
                let timer = vm.preempt.supervisor.as_mut()?.timers.iter_mut().find(|timer| timer.id == id)?;
                Some(work(&mut timer.period, &mut timer.left))
            }
        })
    }

    /// Oldest first.
    pub fn timer_ids(&self, with_hosts: bool) -> Vec<u32> {
        let hosts = self.preempt.host_timers().iter().filter(|_| with_hosts).map(|timer| timer.id);
        let mut ids: Vec<u32> = self.preempt.timers.iter().map(|timer| timer.id as u32).chain(hosts).collect();
        ids.sort_unstable();
        ids
    }

    /// Keeps some of the table from scripts. Returns false if that is too many, or code has run already.
    pub fn reserve_timers(&mut self, count: usize) -> bool {
        let is_allowed = count <= MAX_TIMERS && self.fuel_spent() == 0;
        if is_allowed {
            self.preempt.supervisor().reserved_timers = count;
        }
        is_allowed
    }

    fn free_timers(&self) -> usize {
        MAX_TIMERS.saturating_sub(self.preempt.timers.len() + self.preempt.host_timers().len())
    }

    pub fn script_timer_capacity(&self) -> usize {
        MAX_TIMERS - self.preempt.supervisor.as_ref().map_or(0, |own| own.reserved_timers)
    }

    pub fn script_timers_available(&self) -> usize {
        self.free_timers().min(self.script_timer_capacity().saturating_sub(self.preempt.timers.len()))
    }
}
