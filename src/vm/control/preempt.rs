//! `Preempt`: interrupting a script with a callback of its own, and timers.

mod supervision;

pub use supervision::Interruption;

#[cfg(feature = "snapshots")]
pub(in crate::vm) mod stored;

use crate::heap::{AllocatorRef, HeapVec, List, Marker, Static, Value};
use crate::vm::exec::stack::{DelimiterKind, Special};
use crate::vm::{Native, Outcome, Vm};

const DEFAULT_TIMESLICE: u64 = 10_000;
pub const MAX_TIMERS: usize = 8;
/// A delimiter holds the depth in a word that must not look like an object.
const MAX_DISABLE_DEPTH: u32 = 1 << 30;

#[derive(Clone, Copy)]
struct Timer {
    id: f64,
    period: u64,
    left: u64,
    repeats: bool,
    callback: Value,
    /// The serial of the run or the task that started it.
    starter: u32,
}

/// How many delimiters on the stack keep preemption away.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Cover {
    shields: u32,
    callbacks: u32,
    uninterrupted: u32,
}

/// Whatever affects [`Preempt::due_in`] is changed only inside [`Vm::rewinding`].
pub struct Preempt {
    enabled: bool,
    requested: bool,
    disable_depth: u32,
    cover: Cover,
    callback: Value,
    timeslice: u64,
    budget: u64,
    /// Oldest first.
    timers: HeapVec<Timer>,
    last_timer_id: f64,
    supervisor: Option<Box<supervision::Supervisor>>,
}

impl Preempt {
    pub fn new(memory: AllocatorRef) -> Self {
        Self {
            enabled: false,
            requested: false,
            disable_depth: 0,
            cover: Cover::default(),
            callback: Value::NULL,
            timeslice: DEFAULT_TIMESLICE,
            budget: DEFAULT_TIMESLICE,
            timers: HeapVec::new(memory),
            last_timer_id: 0.0,
            supervisor: None,
        }
    }

    pub fn trace(&self, marker: &mut Marker) {
        marker.mark(self.callback);
        self.supervisor.iter().for_each(|supervisor| supervisor.trace(marker));
        self.timers.iter().for_each(|timer| marker.mark(timer.callback));
    }

    #[inline(always)]
    pub fn disable_depth(&self) -> u32 {
        self.disable_depth
    }

    #[inline]
    pub fn is_armed(&self) -> bool {
        self.enabled || !self.timers.is_empty() || self.supervisor.is_some()
    }

    #[inline]
    pub fn is_in_callback(&self) -> bool {
        self.cover.callbacks != 0
    }

    fn is_active(&self) -> bool {
        self.enabled && self.disable_depth == 0 && self.cover.shields == 0
    }

    fn is_uncovered(&self) -> bool {
        self.cover.shields == 0 && self.cover.callbacks == 0
    }

    pub fn spend(&mut self, fuel: u64) {
        if self.supervisor.is_some() {
            self.spend_for_host(fuel);
        }
        if self.is_uncovered() {
            if self.is_active() {
                self.budget = self.budget.saturating_sub(fuel);
            }
            self.timers.iter_mut().for_each(|timer| timer.left = timer.left.saturating_sub(fuel));
        }
    }

    /// Fuel until something should fire. In a fiber no callback can run, but the VM can still yield to the host.
    fn due_in(&self, is_in_fiber: bool) -> Option<u64> {
        let own = (self.is_active() && self.can_fire(is_in_fiber && !self.callback.is_null()))
            .then_some(if self.requested { 0 } else { self.budget });
        own.into_iter().chain(self.timers.iter().map(|timer| timer.left).filter(|_| self.can_fire(is_in_fiber))).min()
    }

    fn can_fire(&self, must_wait: bool) -> bool {
        !must_wait && self.cover == Cover::default()
    }

    fn refill(&mut self) {
        (self.budget, self.requested) = (self.timeslice, false);
    }

    /// Restarts whatever is first due. Returns its callback, and whether that runs with preemption disabled.
    fn take_due(&mut self) -> (Value, bool) {
        let own_is_due = self.is_active() && (self.requested || self.budget == 0);
        match self.timers.iter().position(|timer| timer.left == 0).filter(|_| !own_is_due) {
            Some(index) => (self.take_timer(index), false),
            None => {
                self.refill();
                (self.callback, true)
            }
        }
    }

    fn take_timer(&mut self, index: usize) -> Value {
        let timer = self.timers[index];
        self.timers[index].left = timer.period;
        if !timer.repeats {
            self.timers.remove(index);
        }
        timer.callback
    }

    fn timer(&self, id: Value) -> Option<usize> {
        self.timers.iter().position(|timer| timer.id == id.double())
    }
}

impl Vm {
    #[inline]
    pub(in crate::vm) fn set_disable_depth(&mut self, depth: u32) {
        if depth != self.preempt.disable_depth {
            self.rewinding(|vm| vm.preempt.disable_depth = depth.min(MAX_DISABLE_DEPTH));
        }
    }

    /// Counts a delimiter that keeps preemption away in or out.
    #[cold]
    pub(super) fn count_cover(&mut self, kind: DelimiterKind, change: i32) {
        self.rewinding(|vm| {
            let cover = &mut vm.preempt.cover;
            let count = match kind {
                DelimiterKind::Shield => &mut cover.shields,
                DelimiterKind::Callback => &mut cover.callbacks,
                _ => &mut cover.uninterrupted,
            };
            *count = count.wrapping_add_signed(change);
        });
    }

    /// Gives the cover that there was. That of a suspended run does not count for the runs above it.
    #[inline]
    pub(in crate::vm) fn swap_cover(&mut self, cover: Cover) -> Cover {
        if cover == self.preempt.cover {
            cover
        } else {
            self.rewinding(|vm| std::mem::replace(&mut vm.preempt.cover, cover))
        }
    }

    /// What is not callable removes the callback.
    pub fn set_preempt_callback(&mut self, callback: Value) {
        let callback = if self.is_callable(callback) { callback } else { Value::NULL };
        self.rewinding(|vm| vm.preempt.callback = callback);
    }

    /// Fires what is first due, from the top frame, which is one that `Frame::interrupts`.
    pub(in crate::vm) fn fire(&mut self) -> Outcome<()> {
        self.fire_with(Preempt::take_due)
    }

    fn fire_with(&mut self, take: impl FnOnce(&mut Preempt) -> (Value, bool)) -> Outcome<()> {
        self.prepare_delimiter(0)?;
        let (callback, disabling) = self.rewinding(|vm| take(&mut vm.preempt));
        if callback.is_null() {
            return Err(self.yield_without_value());
        }
        self.push_delimiter(DelimiterKind::Callback, Value::NULL);
        self.set_disable_depth(self.preempt.disable_depth + u32::from(disabling));
        Err(self.call_above(callback, 0))
    }

    /// Fuel until something should fire.
    pub(in crate::vm) fn preemption_due_in(&self) -> Option<u64> {
        self.preempt.due_in(self.stack.is_in_fiber())
    }

    /// Whether something could fire now; `calls_back` if it would run a callback.
    fn can_fire(&self, calls_back: bool) -> bool {
        self.may_interrupt() && self.preempt.can_fire(calls_back && self.stack.is_in_fiber())
    }

    /// A run under a native has ended, and its timers now belong to the current one.
    pub(in crate::vm) fn adopt_timers(&mut self, starter: u32) {
        if starter != 0 {
            let heir = self.run_serial();
            self.preempt.timers.iter_mut().filter(|timer| timer.starter == starter).for_each(|it| it.starter = heir);
        }
    }

    /// A limit is ending the current run, whose timers must not go on to wreck others.
    pub(super) fn cancel_timers_of_run(&mut self) {
        let starter = self.take_run_serial();
        self.rewinding(|vm| vm.preempt.timers.retain(|timer| timer.starter != starter));
    }
}

pub static PREEMPT: [Static<Native>; 25] = [
    Native::core("enable", 0, |vm| change(vm, |preempt| preempt.enabled = true)).shared(),
    Native::core("disable", 0, |vm| change(vm, |preempt| preempt.enabled = false)).shared(),
    Native::core("isEnabled", 0, |vm| Ok(vm.preempt.is_active().into())).shared(),
    Native::core("pushDisable", 0, |vm| move_depth(vm, 1)).shared(),
    Native::core("popDisable", 0, |vm| move_depth(vm, -1)).shared(),
    Native::core("getDisableDepth", 0, |vm| Ok(Value::count(vm.preempt.disable_depth as usize))).shared(),
    Native::core("withDisabled", 1, |vm| call_delimited(vm, DelimiterKind::Disabled)).runs_code().shared(),
    Native::core("setCallback", 1, set_callback).shared(),
    Native::core("setTimeslice", 1, set_timeslice).shared(),
    Native::core("getTimeslice", 0, |vm| Ok((vm.preempt.timeslice as f64).into())).shared(),
    Native::core("reset", 0, |vm| change(vm, Preempt::refill)).shared(),
    Native::core("remaining", 0, |vm| Ok((vm.rewinding(|vm| vm.preempt.budget) as f64).into())).shared(),
    Native::core("remaining", 1, timer_remaining).shared(),
    Native::core("request", 0, request).runs_code().shared(),
    Native::core("request", 1, request_timer).runs_code().shared(),
    Native::core("yield", 0, request).runs_code().shared(),
    Native::core("every", 2, |vm| start_timer(vm, true)).shared(),
    Native::core("once", 2, |vm| start_timer(vm, false)).shared(),
    Native::core("cancel", 1, cancel).shared(),
    Native::core("setSlice", 2, set_slice).shared(),
    Native::core("ids", 0, ids).shared(),
    Native::core("capacity", 0, |vm| Ok(Value::count(vm.script_timer_capacity()))).shared(),
    Native::core("available", 0, |vm| Ok(Value::count(vm.script_timers_available()))).shared(),
    Native::core("shield", 1, |vm| call_delimited(vm, DelimiterKind::Shield)).runs_code().shared(),
    Native::core("shieldDepth", 0, |vm| Ok(Value::count(vm.preempt.cover.shields as usize))).shared(),
];

fn change(vm: &mut Vm, change: impl FnOnce(&mut Preempt)) -> Outcome {
    vm.rewinding(|vm| change(&mut vm.preempt));
    Ok(Value::NULL)
}

fn move_depth(vm: &mut Vm, by: i32) -> Outcome {
    vm.set_disable_depth(vm.preempt.disable_depth.saturating_add_signed(by));
    Ok(Value::NULL)
}

fn call_delimited(vm: &mut Vm, kind: DelimiterKind) -> Outcome {
    let body = vm.function_argument(0, 0)?;
    vm.prepare_delimiter(0)?;
    vm.push_delimiter(kind, Value::NULL);
    move_depth(vm, (kind == DelimiterKind::Disabled).into())?;
    Err(vm.call_above(body, 0))
}

fn set_callback(vm: &mut Vm) -> Outcome {
    let callback = if vm.arg(0).is_null() { Value::NULL } else { vm.function_argument(0, 0)? };
    change(vm, |preempt| preempt.callback = callback)
}

fn period(value: Value) -> Option<u64> {
    value.as_number().map(|number| (number as u64).clamp(1, i32::MAX as u64))
}

fn period_argument(vm: &mut Vm) -> Outcome<u64> {
    period(vm.arg(0)).ok_or_else(|| {
        let name = vm.callee_name().into_owned();
        vm.error(format_args!("Preempt.{name}() requires a number as first argument"))
    })
}

fn set_timeslice(vm: &mut Vm) -> Outcome {
    vm.preempt.timeslice = period_argument(vm)?;
    Ok(Value::NULL)
}

fn request(vm: &mut Vm) -> Outcome {
    change(vm, |preempt| preempt.requested = true)?;
    if vm.preempt.is_active() && vm.can_fire(!vm.preempt.callback.is_null()) {
        vm.stack.frame().set_callee(Special::ReturnsNull);
        vm.fire()?;
    }
    Ok(Value::NULL)
}

fn start_timer(vm: &mut Vm, repeats: bool) -> Outcome {
    let (period, callback) = (period_argument(vm)?, vm.function_argument(1, 0)?);
    if vm.script_timers_available() == 0 {
        let capacity = vm.script_timer_capacity();
        return Err(vm.error(format_args!("There is no free timer: all {capacity} are in use")));
    }
    let (id, starter) = (vm.preempt.last_timer_id + 1.0, vm.run_serial());
    vm.rewinding(|vm| vm.preempt.timers.push(Timer { id, period, left: period, repeats, callback, starter }))?;
    vm.preempt.last_timer_id = id;
    Ok(id.into())
}

fn cancel(vm: &mut Vm) -> Outcome {
    let Some(index) = vm.preempt.timer(vm.arg(0)) else { return Ok(Value::FALSE) };
    vm.rewinding(|vm| vm.preempt.timers.remove(index));
    Ok(Value::TRUE)
}

fn set_slice(vm: &mut Vm) -> Outcome {
    let (Some(index), Some(period)) = (vm.preempt.timer(vm.arg(0)), period(vm.arg(1))) else { return Ok(Value::FALSE) };
    change(vm, |preempt| preempt.timers[index] = Timer { period, left: period, ..preempt.timers[index] })?;
    Ok(Value::TRUE)
}

fn timer_remaining(vm: &mut Vm) -> Outcome {
    let Some(index) = vm.preempt.timer(vm.arg(0)) else { return Ok(Value::int(-1)) };
    Ok((vm.rewinding(|vm| vm.preempt.timers[index].left) as f64).into())
}

fn request_timer(vm: &mut Vm) -> Outcome {
    let Some(index) = vm.preempt.timer(vm.arg(0)) else { return Ok(Value::FALSE) };
    change(vm, |preempt| preempt.timers[index].left = 0)?;
    if vm.can_fire(true) {
        vm.stack.frame().set_callee(Special::ReturnsTrue);
        vm.fire_with(|preempt| (preempt.take_timer(index), false))?;
    }
    Ok(Value::TRUE)
}

fn ids(vm: &mut Vm) -> Outcome {
    let list = List::new(&mut vm.heap)?;
    vm.preempt.timers.iter().try_for_each(|timer| list.push(&mut vm.heap, timer.id.into()))?;
    Ok(list.into())
}
