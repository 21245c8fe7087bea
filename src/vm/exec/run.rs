//! Runs: calls from the host into the VM.
//!
//! A run starts with a boundary frame above whatever is on the stack: nothing, a native that is calling back, or a
//! suspended run. Only runs nest on the native stack.
//!
//! A debug build gives every variable of an inlined function a slot of its own. So what nested runs pass through
//! inlines its helpers only in other builds, and the deepest nesting still fits a Rust thread's 2 MiB.

#[cfg(feature = "snapshots")]
mod stored;

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::code::{Flow, Ip};
use super::handlers;
use super::stack::{Frame, Position, Special, Strand};
use crate::heap::{AllocatorRef, Gc, HeapVec, Marker, Value};
use crate::vm::control::preempt::Cover;
use crate::vm::{ErrorKind, Fault, Outcome, ScriptError, Unit, Vm};

/// Runs inside natives inside runs. Each takes native stack, which cannot be measured portably.
const MAX_LEVEL: u16 = 128;

/// Numbered as in the C API, so that converting is free.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Status {
    Returned = 0,
    /// The error has been reported, or is kept for a `pcall`.
    Failed = 2,
    Yielded = 3,
}

/// It has no padding, so that one store writes it.
#[derive(Clone, Copy)]
struct Run {
    /// 0 when nothing is running, 1 in the outermost run.
    level: u16,
    may_yield: bool,
    _unused: u8,
    /// 0 until it is asked for; see [`Vm::run_serial`].
    serial: u32,
}

impl Run {
    const IDLE: Self = Self { level: 0, may_yield: false, _unused: 0, serial: 0 };
}

/// What a run puts back when it ends.
pub struct Outer {
    position: Position,
    run: Run,
    root_floor: usize,
    /// What the native that started this run has offered to yield. If that is an object, it is the newest root.
    offered: Value,
    error: Option<Box<ScriptError>>,
}

/// A run that has yielded. Its frames stay on the stack.
struct Suspension {
    outer: Outer,
    run: Run,
    cover: Cover,
    /// The strand that it was running in.
    strand: Option<Gc<Strand>>,
}

/// The run in progress, those that are suspended, and what the last one left for the host.
pub struct Runs {
    current: Run,
    /// [`Value::ERROR`] stands for `weak_result`.
    result: Value,
    yielded: Value,
    /// A result that the host has not asked for, and that keeps nothing alive.
    weak_result: Value,
    /// What the running native is going to yield. It may call scripts first, and those change `yielded`.
    offered: Value,
    last_serial: u32,
    suspended: HeapVec<Suspension>,
}

impl Runs {
    pub fn new(memory: AllocatorRef) -> Self {
        Self {
            current: Run::IDLE,
            result: Value::NULL,
            yielded: Value::NULL,
            weak_result: Value::NULL,
            offered: Value::NULL,
            last_serial: 0,
            suspended: HeapVec::new(memory),
        }
    }

    pub fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&[self.result, self.yielded, self.offered]);
    }

    pub fn forget_unmarked(&mut self) {
        if self.result != Value::ERROR || !self.weak_result.is_marked() {
            self.weak_result = Value::NULL;
        }
        self.suspended.shrink_if_sparse();
    }
}

/// What the host may ask.
impl Vm {
    /// Whether script code is on the native stack, so that the caller is a native or a hook.
    #[inline(always)]
    pub fn is_running(&self) -> bool {
        self.runs.current.level != 0
    }

    /// How many runs are nested.
    #[cfg(feature = "debugger")]
    pub fn run_level(&self) -> usize {
        self.runs.current.level.into()
    }

    /// Timeslices and `Preempt` wait while code runs under a native.
    #[inline]
    pub(in crate::vm) fn may_interrupt(&self) -> bool {
        self.runs.current.level <= 1
    }

    /// Of the run that ended last; null after an error or a yield.
    #[inline(always)]
    pub fn result(&self) -> Value {
        if self.runs.result == Value::ERROR { self.runs.weak_result } else { self.runs.result }
    }

    /// As [`Self::result`], which from now on is a root even if it was weak.
    #[inline(always)]
    pub fn hold_result(&mut self) -> Value {
        if self.runs.result == Value::ERROR {
            std::hint::cold_path();
            self.runs.result = self.runs.weak_result;
        }
        self.runs.result
    }

    pub fn set_result(&mut self, result: Value) {
        self.runs.result = result;
    }

    /// Lets the result be collected, and so become null, unless the host asks for it first.
    pub fn weaken_result(&mut self) {
        (self.runs.weak_result, self.runs.result) = (self.result(), Value::ERROR);
    }

    #[inline(always)]
    pub(in crate::vm) fn forget_results(&mut self) {
        (self.runs.result, self.runs.yielded) = (Value::NULL, Value::NULL);
    }

    /// Puts back a result and a yielded value.
    pub(super) fn restore_results(&mut self, [result, yielded]: [Value; 2]) {
        (self.runs.result, self.runs.yielded) = (result, yielded);
    }

    pub fn yielded_value(&self) -> Value {
        self.runs.yielded
    }

    /// How many runs and calls are suspended. Tasks are not among them.
    pub fn suspended_count(&self) -> usize {
        self.runs.suspended.len()
    }

    /// Whether the running native may suspend the run.
    pub fn may_yield(&self) -> bool {
        self.runs.current.may_yield
    }

    /// The run that has just begun is to refuse yields.
    pub(super) fn refuse_yields(&mut self) {
        self.runs.current.may_yield = false;
    }

    /// The run that has just begun resumes a task, which may yield even under a native.
    #[inline(always)]
    pub(in crate::vm) fn make_run_a_task(&mut self, serial: u32) {
        (self.runs.current.may_yield, self.runs.current.serial) = (true, serial);
    }

    /// A number by which timers know the run or the task that started them.
    pub(in crate::vm) fn run_serial(&mut self) -> u32 {
        if self.runs.current.serial == 0 {
            self.runs.last_serial = self.runs.last_serial.checked_add(1).unwrap_or(1);
            self.runs.current.serial = self.runs.last_serial;
        }
        self.runs.current.serial
    }

    /// The run's serial, or 0 if it has none. It has none afterwards.
    #[inline(always)]
    pub(in crate::vm) fn take_run_serial(&mut self) -> u32 {
        std::mem::take(&mut self.runs.current.serial)
    }

    /// The strand in which the newest suspended run waits. Running code cannot see it, or those under it.
    pub(in crate::vm) fn strand_under_runs(&self) -> Option<Gc<Strand>> {
        self.runs.suspended.last()?.strand
    }

    pub(in crate::vm) fn forbidding_yield<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let may_yield = std::mem::take(&mut self.runs.current.may_yield);
        let result = work(self);
        self.runs.current.may_yield = may_yield;
        result
    }

    /// For a native to return: suspends the run, which gives `out` to the host.
    pub fn yield_with(&mut self, out: Value) -> Fault {
        if self.offer_yield(out) {
            return Fault::Yield;
        }
        self.error(format_args!("Cannot yield here: only a native that is not under another native can"))
    }

    /// Notes what the running native is going to yield. Returns whether it may.
    #[inline(always)]
    pub fn offer_yield(&mut self, out: Value) -> bool {
        if self.may_yield() {
            (self.runs.yielded, self.runs.offered) = (out, out);
        }
        self.may_yield()
    }

    /// For an interruption.
    pub(in crate::vm) fn yield_without_value(&mut self) -> Fault {
        self.runs.offered = Value::NULL;
        Fault::Yield
    }

    /// The run is about to be suspended.
    #[inline(always)]
    pub(in crate::vm) fn accept_yield(&mut self) {
        self.runs.yielded = std::mem::replace(&mut self.runs.offered, Value::NULL);
    }
}

/// Starting.
impl Vm {
    /// Fails a run that never started.
    #[cold]
    pub fn refuse(&mut self, fault: Fault) -> Status {
        if self.is_code_forbidden() {
            self.error = None;
        } else {
            self.runs.result = Value::NULL;
            self.report(fault);
        }
        Status::Failed
    }

    /// Starts a run, leaving on top an empty frame with room for `count` arguments. It does not collect.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::vm) fn begin(&mut self, count: usize) -> Outcome<Outer> {
        self.forget_exit_if_idle();
        if self.is_code_forbidden() {
            return Err(Fault::Raised);
        }
        let (run, is_nested) = (self.runs.current, self.is_running());
        if run.level == MAX_LEVEL {
            return Err(self.stack_overflow());
        }
        self.check_stop()?;
        let slots = self.stack.run_distance() + count;
        if !self.stack.fits(self.stack.frame(), slots) {
            self.holding_collection(|vm| vm.make_room(slots))?;
        }
        let offered = if is_nested { self.runs.offered } else { Value::NULL };
        if offered.is_object() {
            self.push_root(offered)?;
        }
        self.runs.current = Run { level: run.level + 1, may_yield: !is_nested, ..Run::IDLE };
        self.runs.offered = Value::NULL;
        let (position, root_floor) = (self.stack.push_boundary(is_nested), self.host_call.raise_root_floor());
        Ok(Outer { position, run, root_floor, offered, error: self.error.take() })
    }

    /// As [`Self::begin`], but if the stack cannot grow it collects all but these values, and tries again.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::vm) fn begin_keeping(&mut self, count: usize, callee: Value, arguments: &[Value]) -> Outcome<Outer> {
        match self.begin(count) {
            Err(Fault::OutOfMemory) => self.begin_again(count, callee, arguments),
            begun => begun,
        }
    }

    #[cold]
    #[inline(never)]
    fn begin_again(&mut self, count: usize, callee: Value, arguments: &[Value]) -> Outcome<Outer> {
        self.rooting(arguments, |vm| vm.keeping(callee, Self::collect_all))?;
        self.begin(count)
    }

    /// Runs `work`, which calls the host's code. What the host starts outside a run gets a run of its own, so that
    /// the rules for natives hold there too. Where none can begin, no code can run either.
    pub(in crate::vm) fn in_some_run<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let own_run = if self.is_running() { None } else { self.quietly(|vm| vm.begin(0)) };
        let result = work(self);
        own_run.into_iter().for_each(|outer| self.leave_with_error(outer));
        result
    }

    #[inline(always)]
    pub(super) fn may_nest_run(&self) -> bool {
        self.runs.current.level < MAX_LEVEL
    }

    /// Runs a hook whose frame a handler has made, under the rules that a run of its own would give it. Nothing else
    /// needs saving: between instructions there is no error in flight, and no native has roots.
    #[inline(always)]
    pub(super) fn as_nested_run<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.runs.current;
        self.runs.current = Run { level: outer.level + 1, ..Run::IDLE };
        let result = work(self);
        let serial = std::mem::replace(&mut self.runs.current, outer).serial;
        self.catch_up_with_interrupts(serial);
        result
    }

    /// Calls any callable. The callee and the arguments need not be rooted.
    #[inline(always)]
    pub fn call(&mut self, callee: Value, arguments: &[Value]) -> Status {
        match self.call_from_idle(callee, arguments) {
            Some(status) => status,
            None => self.call_from_anywhere(callee, arguments),
        }
    }

    /// A host's usual call: of a script function, when nothing is running or suspended. What there is to put back
    /// afterwards is then known, so nothing is saved. `None`, having started nothing, for any other call.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn call_from_idle(&mut self, callee: Value, arguments: &[Value]) -> Option<Status> {
        let closure = callee.as_closure().filter(|closure| closure.is_quick_for(arguments.len()))?;
        if !self.may_start_from_idle() {
            return None;
        }
        let entry = Ip::new(closure.entry());
        let frame = self.stack.push_first_boundary(entry.entry_frame_bytes() as usize + size_of_val(arguments))?;
        // Counting down needs no second counter.
        let mut index = arguments.len();
        while index != 0 {
            index -= 1;
            frame.set(index, Some(arguments[index]).filter(|argument| argument.is_plain())?);
        }
        frame.set_callee(callee);
        self.stack.descend().then_some(())?;
        self.begin_from_idle(0);
        let flow = execute_entry(entry, frame, self);
        if flow != Flow::Returned || !self.may_return_to_idle() {
            return Some(self.end_from_idle(flow));
        }
        self.return_to_idle(self.stack.frame().get(0usize));
        Some(Status::Returned)
    }

    /// As [`Self::call_from_idle`], for resuming a task that a native has suspended.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::vm) fn resume_from_idle(&mut self, task: Gc<Strand>, value: Value) -> Option<Status> {
        if !value.is_plain() || !self.may_start_from_idle() || !self.can_enter_quickly(task) || task.is_interrupted() {
            return None;
        }
        let waiting = self.stack.push_first_boundary(2 * size_of::<Value>())?;
        waiting.set_callee(Special::Waiting);
        waiting.set(0usize, task.into());
        waiting.set(1usize, value);
        self.begin_from_idle(task.serial.get());
        let frame = self.stack.enter_from(waiting, task);
        let flow = execute_return(value, frame, self);
        if flow != Flow::Yielded
            || self.stack.strand() != Some(task)
            || !self.can_leave_quickly(task)
            || !self.may_return_to_idle()
        {
            return Some(self.end_task_from_idle(task, flow));
        }
        self.stack.leave_from(self.stack.frame(), task);
        task.serial.set(self.runs.current.serial);
        self.return_to_idle(Value::NULL);
        Some(Status::Yielded)
    }

    /// Whether a run on an empty stack would have nothing to do before it starts.
    #[inline(always)]
    fn may_start_from_idle(&self) -> bool {
        // Collection is on hold wherever code is forbidden, and in an accessor, whose floor of roots must be put back.
        !(self.host_call.needs_long_way() || self.meter.is_stopped() || self.heap.wants_collection())
    }

    #[inline(always)]
    fn begin_from_idle(&mut self, serial: u32) {
        self.host_call.raise_root_floor();
        self.runs.current = Run { level: 1, may_yield: true, serial, ..Run::IDLE };
        self.forget_results();
    }

    /// Whether [`Self::return_to_idle`] would be all that [`Self::leave`] has to do.
    #[inline(always)]
    fn may_return_to_idle(&self) -> bool {
        self.error.is_none() && !self.stack.is_oversized()
    }

    #[inline(always)]
    fn return_to_idle(&mut self, result: Value) {
        (self.runs.result, self.runs.current) = (result, Run::IDLE);
        self.stack.set_unstarted(self.stack.at(0), 0);
        self.host_call.end_freshness();
        self.host_call.set_root_floor(0);
    }

    /// What a run that began from idle puts back.
    fn idle(&self) -> Outer {
        Outer {
            position: self.stack.empty_position(),
            run: Run::IDLE,
            root_floor: 0,
            offered: Value::NULL,
            error: None,
        }
    }

    #[cold]
    #[inline(never)]
    fn end_from_idle(&mut self, flow: Flow) -> Status {
        self.end(self.idle(), flow)
    }

    #[cold]
    #[inline(never)]
    fn end_task_from_idle(&mut self, task: Gc<Strand>, flow: Flow) -> Status {
        self.end_task_run(task, self.idle(), flow)
    }

    #[inline(never)]
    pub(in crate::vm) fn call_from_anywhere(&mut self, callee: Value, arguments: &[Value]) -> Status {
        let outer = match self.begin_keeping(arguments.len(), callee, arguments) {
            Ok(outer) => outer,
            Err(fault) => return self.refuse(fault),
        };
        self.start_call(callee, arguments);
        let flow = self.execute();
        self.end(outer, flow)
    }

    /// Fills in the frame that [`Self::begin`] left, and has the VM go on by calling it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::vm) fn start_call(&mut self, callee: Value, arguments: &[Value]) {
        let (frame, mut is_plain) = (self.stack.frame(), true);
        for (index, &argument) in arguments.iter().enumerate() {
            is_plain &= argument.is_plain();
            frame.set(index, argument);
        }
        frame.set_unchecked_callee(callee);
        self.stack.set_frame_len(arguments.len());
        self.forget_results();
        match callee.as_closure() {
            Some(closure) if is_plain && closure.is_quick_for(arguments.len()) && !self.heap.wants_collection() => {
                self.stack.go_to(handlers::ENTER.ip());
            }
            _ => {
                let outcome = self.start_call_slowly();
                self.settle(outcome);
            }
        }
    }

    /// Has the VM go on by calling the top frame, whose callee and arguments are the host's, and so may be anything.
    #[inline(never)]
    pub(in crate::vm) fn start_call_slowly(&mut self) -> Outcome<()> {
        // Counting from the callee.
        let (slots, start) = (0..=self.arg_count(), self.stack.frame().below(1));
        if let Some(index) = slots.clone().find(|&index| !start.get(index).is_valid()) {
            slots.for_each(|index| start.set(index, Value::NULL));
            let what =
                if index == 0 { "The function to call".to_owned() } else { format!("Argument {index} of the call") };
            return Err(self.error(format_args!("{what} is ZYM_ERROR, or otherwise not a value")));
        }
        self.collection_point();
        self.enforce_memory_limit()?;
        let callee = self.load(self.stack.frame().callee())?;
        self.stack.frame().set_unchecked_callee(callee);
        for index in 0..self.arg_count() {
            let value = self.load(self.arg(index))?;
            self.stack.frame().set(index, value);
        }
        self.stack.go_to(handlers::INVOKE.ip());
        Ok(())
    }

    /// Calls from a native, which passes a failure on by returning it.
    #[inline]
    pub fn call_nested(&mut self, callee: Value, arguments: &[Value]) -> Outcome {
        match self.call_from_anywhere(callee, arguments) {
            Status::Returned => Ok(self.runs.result),
            _ => Err(Fault::Raised),
        }
    }

    /// Declares a unit's functions and types, and runs its top level. Outside a native, this first discards all that
    /// is suspended.
    pub fn run_unit(&mut self, unit: Gc<Unit>) -> Status {
        if self.is_code_forbidden() {
            return Status::Failed;
        }
        while self.abandon() {}
        match self.declare_for_run(unit) {
            Ok(main) => self.call_from_anywhere(main, &[]),
            Err(fault) => self.refuse(fault),
        }
    }

    /// Declares a unit's functions and types, and gives its top level.
    pub fn declare_for_run(&mut self, unit: Gc<Unit>) -> Outcome {
        self.check_stop()?;
        self.rooting(&[unit.into()], |vm| vm.retrying(|vm| Ok(vm.declare_unit(unit)?.into())))?
    }
}

/// As [`Vm::execute`], from the entry of a function whose frame is ready. It is not inlined, so that `catch_unwind`
/// has only one caller and is.
#[inline(never)]
fn execute_entry(entry: Ip, frame: Frame, vm: &mut Vm) -> Flow {
    vm.guarding(move |vm| handlers::dispatch_entry(vm, frame, entry))
}

/// As [`execute_entry`], by returning `value` from a native's frame.
#[inline(never)]
fn execute_return(value: Value, frame: Frame, vm: &mut Vm) -> Flow {
    vm.guarding(move |vm| handlers::dispatch_return(vm, frame, value))
}

/// Running and ending.
impl Vm {
    /// Runs from where the stack says until the run returns, fails or yields.
    #[inline(always)]
    pub(in crate::vm) fn execute(&mut self) -> Flow {
        let memory = self.heap.memory();
        let _limited = memory.limited();
        if self.is_instrumented() {
            return self.execute_instrumented(|vm| vm.guarding(handlers::dispatch));
        }
        self.guarding(handlers::dispatch)
    }

    /// Turns a panic into a failed run.
    #[inline(always)]
    fn guarding(&mut self, dispatch: impl FnOnce(&mut Self) -> Flow) -> Flow {
        catch_unwind(AssertUnwindSafe(|| dispatch(self))).unwrap_or_else(|panic| self.recover(panic))
    }

    #[cold]
    fn recover(&mut self, panic: Box<dyn std::any::Any + Send>) -> Flow {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        let fault = self.raise(ErrorKind::Internal, format_args!("Internal error: {}", text.unwrap_or("a panic")));
        // The frames may be half made, so the error must not walk them.
        self.error.iter_mut().for_each(|error| error.set_frames(Vec::new(), 0));
        self.report(fault);
        Flow::Failed
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::vm) fn end(&mut self, outer: Outer, flow: Flow) -> Status {
        if flow == Flow::Returned {
            self.runs.result = self.stack.frame().get(0usize);
            self.leave(outer, true);
            return Status::Returned;
        }
        self.end_early(outer, flow)
    }

    #[inline(never)]
    fn end_early(&mut self, outer: Outer, flow: Flow) -> Status {
        self.runs.result = Value::NULL;
        if flow == Flow::Yielded {
            match self.runs.suspended.reserve(1) {
                Ok(()) => return self.suspend(outer),
                Err(refusal) => self.report(refusal.into()),
            }
        }
        self.discard_run(Value::NULL);
        self.host_call.drop_own_roots();
        self.leave(outer, false);
        if !self.is_running() {
            // The next run's registers must not keep alive what this one hoarded.
            self.stack.forget_unused();
        }
        Status::Failed
    }

    /// Ends a run whose frames have been put aside.
    #[inline(always)]
    pub(in crate::vm) fn leave_yielded(&mut self, outer: Outer) -> Status {
        self.runs.result = Value::NULL;
        self.leave(outer, true);
        Status::Yielded
    }

    /// Puts back what was there before the run, whose delimiters are gone.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::vm) fn leave(&mut self, outer: Outer, succeeded: bool) {
        self.stack.return_to(outer.position);
        let serial = std::mem::replace(&mut self.runs.current, outer.run).serial;
        self.host_call.set_root_floor(outer.root_floor);
        self.runs.offered = outer.offered;
        if outer.offered.is_object() {
            self.pop_root();
        }
        self.host_call.end_freshness();
        if succeeded || !self.is_running() {
            self.error = outer.error;
        }
        if self.is_running() {
            self.catch_up_with_interrupts(serial);
        } else if self.stack.is_oversized() && self.runs.suspended.is_empty() {
            self.shrink_stack();
        }
    }

    /// A nested run with this serial has ended. Interrupts had to wait for it.
    #[inline(always)]
    fn catch_up_with_interrupts(&mut self, serial: u32) {
        if self.has_interrupts() {
            self.poll_soon();
            self.adopt_timers(serial);
        }
    }

    /// As [`Self::leave`], but any error stays in flight, even if nothing else is running.
    pub(in crate::vm) fn leave_with_error(&mut self, outer: Outer) {
        let error = self.error.take();
        self.leave(outer, false);
        self.error = error;
    }
}

/// Suspending and resuming.
impl Vm {
    fn suspend(&mut self, outer: Outer) -> Status {
        let cover = self.swap_cover(Cover::default());
        let run = std::mem::replace(&mut self.runs.current, outer.run);
        self.host_call.set_root_floor(outer.root_floor);
        self.host_call.end_freshness();
        self.stack.set_frame_len(2);
        self.runs
            .suspended
            .push(Suspension { outer, run, cover, strand: self.stack.strand() })
            .expect("room was reserved");
        Status::Yielded
    }

    /// Makes the newest suspended run the current one.
    pub(super) fn unsuspend(&mut self) -> Option<Outer> {
        self.forget_exit_if_idle();
        if self.is_running() || self.is_code_forbidden() {
            return None;
        }
        let Suspension { outer, run, cover, .. } = self.runs.suspended.pop()?;
        self.runs.current = run;
        self.host_call.raise_root_floor();
        self.swap_cover(cover);
        Some(outer)
    }

    /// Continues the newest suspended run. If a native yielded, `value` is what it returns.
    pub fn resume(&mut self, value: Value) -> Status {
        if !value.is_valid() {
            let fault = self.error(format_args!("The value to resume with is ZYM_ERROR, or otherwise not a value"));
            return self.refuse(fault);
        }
        let Some(outer) = self.unsuspend() else {
            let why = if self.is_running() { "a native cannot resume a run" } else { "nothing is suspended" };
            let fault = self.error(format_args!("Cannot resume: {why}"));
            return self.refuse(fault);
        };
        let outcome = self.accept_resume_value(value).and_then(|value| self.end_yield(value));
        self.settle(outcome);
        let flow = self.execute();
        self.end(outer, flow)
    }

    /// Resumes a run that ended with `status` for as long as it yields.
    #[inline]
    pub fn finish(&mut self, mut status: Status) -> Status {
        while status == Status::Yielded {
            status = self.failing_at_limits(|vm| vm.resume(Value::NULL));
        }
        status
    }

    /// Calls a function without arguments to its end. A native's yield is an error, and timeslices are passed over.
    pub fn call_refusing_yields(&mut self, callee: Value) -> Status {
        let outer = match self.begin_keeping(0, callee, &[]) {
            Ok(outer) => outer,
            Err(fault) => return self.refuse(fault),
        };
        self.refuse_yields();
        self.start_call(callee, &[]);
        let flow = self.execute();
        let status = self.end(outer, flow);
        self.finish(status)
    }

    /// What resuming does before the suspended code goes on. The top frame has a slot to spare.
    #[inline]
    pub(in crate::vm) fn accept_resume_value(&mut self, value: Value) -> Outcome {
        self.forget_results();
        self.stack.frame().set(0usize, value);
        self.check_stop()?;
        self.collection_point();
        self.load(value)
    }

    /// Discards the newest suspended run. Returns whether there was one that could be.
    pub fn abandon(&mut self) -> bool {
        let Some(outer) = self.unsuspend() else { return false };
        self.discard_run(Value::NULL);
        self.runs.yielded = Value::NULL;
        self.leave(outer, true);
        true
    }
}
