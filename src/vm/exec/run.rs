//! Runs: calls from the host into the VM.
//!
//! A run starts with a boundary frame above whatever is on the stack: nothing, a native that is calling back, or a
//! suspended run. Only runs nest on the native stack.

use std::ffi::CStr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;

use crate::heap::{Gc, Value};
use crate::vm::control::preempt::Cover;
use crate::vm::exec::code::{Flow, Ip};
use crate::vm::exec::handlers;
use crate::vm::exec::stack::{Frame, HEADER, NOT_STARTED, SLACK, SPECIAL_SPAN, Special};
use crate::vm::{ErrorKind, Fault, Global, Outcome, ScriptError, Unit, Vm};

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

#[derive(Clone, Copy)]
pub struct Run {
    /// Delimiters below this are out of reach.
    pub delimiter_floor: u32,
    /// Delimiters below this belong to suspended runs.
    pub visible_floor: u32,
    /// The height of the root stack whenever one of this run's natives starts.
    pub root_floor: u32,
    /// 0 when nothing is running, 1 in the outermost run.
    level: u16,
    pub may_yield: bool,
}

impl Run {
    pub const IDLE: Self = Self { delimiter_floor: 0, visible_floor: 0, root_floor: 0, level: 0, may_yield: false };
}

/// What a run puts back when it ends.
pub struct Outer {
    frame: u32,
    frame_len: u32,
    pc: u32,
    depth_left: u32,
    run: Run,
    error: Option<Box<ScriptError>>,
}

/// A run that has yielded. Its frames stay on the stack.
pub struct Suspension {
    outer: Outer,
    run: Run,
    cover: Cover,
}

impl Vm {
    /// Whether script code is on the native stack, so that the caller is a native or a hook.
    #[inline(always)]
    pub fn is_running(&self) -> bool {
        self.run.level != 0
    }

    #[inline]
    pub(in crate::vm) fn may_interrupt(&self) -> bool {
        self.run.level <= 1
    }

    /// Whether a finalizer or the error callback is running. Code that they try to run fails, with no report.
    #[inline(always)]
    pub fn is_code_forbidden(&self) -> bool {
        self.code_forbidden
    }

    /// Of the run that ended last; null after an error or a yield.
    #[inline(always)]
    pub fn result(&self) -> Value {
        self.result
    }

    pub fn yielded_value(&self) -> Value {
        self.yielded
    }

    /// Whether the running native may suspend the run.
    pub fn may_yield(&self) -> bool {
        self.run.may_yield
    }

    /// For a native to return: suspends the run, which gives `out` to the host.
    pub fn yield_with(&mut self, out: Value) -> Fault {
        if !self.run.may_yield {
            return self.error(format_args!("Cannot yield here: only a native that is not under another native can"));
        }
        self.yielded = out;
        Fault::Yield
    }

    /// For an interruption. A task that a native resumed may have left a value.
    pub(in crate::vm) fn yield_without_value(&mut self) -> Fault {
        self.yielded = Value::NULL;
        Fault::Yield
    }

    /// Fails a run that never started.
    #[cold]
    pub fn refuse(&mut self, fault: Fault) -> Status {
        if self.code_forbidden {
            self.error = None;
        } else {
            self.result = Value::NULL;
            self.report(fault);
        }
        Status::Failed
    }

    /// Starts a run, leaving on top an empty frame with room for `count` arguments. It does not collect.
    #[inline(always)]
    pub(in crate::vm) fn begin(&mut self, count: usize) -> Outcome<Outer> {
        if self.code_forbidden {
            return Err(Fault::Raised);
        }
        if self.run.level == MAX_LEVEL {
            return Err(self.stack_overflow());
        }
        self.check_stop()?;
        let distance = self.frame_len as usize + HEADER;
        if self.frame.above(distance + SPECIAL_SPAN + count) >= self.stack.limit {
            self.holding_collection(|vm| vm.make_room(distance + SPECIAL_SPAN + count))?;
        }
        let (run, nested) = (self.run, self.is_running());
        let (frame, frame_len) = (self.stack.offset(self.frame), self.frame_len);
        let outer = Outer { frame, frame_len, pc: self.pc, depth_left: self.depth_left, run, error: self.error.take() };
        let boundary = self.frame.above(distance);
        boundary.set_link(Ip::from_value(Value::raw(self.pc as usize)));
        boundary.set_callee(Special::Boundary);
        boundary.set(0usize, Value::NULL);
        boundary.set(1usize, Value::raw(if nested { distance } else { 0 }));
        let delimiter_floor = self.delimiters.len() as u32;
        let visible_floor = if nested { run.visible_floor } else { delimiter_floor };
        let root_floor = self.roots.len() as u32;
        self.run = Run { delimiter_floor, visible_floor, root_floor, level: run.level + 1, may_yield: !nested };
        (self.frame, self.frame_len, self.pc) = (boundary.above(SPECIAL_SPAN), 0, NOT_STARTED);
        self.frame.set_link(handlers::RUN_RETURNS.ip());
        self.frame.set_callee(Value::NULL);
        Ok(outer)
    }

    /// As [`Self::begin`], but if the stack cannot grow it collects all but these values, and tries again.
    #[inline(always)]
    pub(in crate::vm) fn begin_keeping(&mut self, count: usize, callee: Value, arguments: &[Value]) -> Outcome<Outer> {
        match self.begin(count) {
            Err(Fault::OutOfMemory) => self.begin_again(count, callee, arguments),
            begun => begun,
        }
    }

    #[cold]
    #[inline(never)]
    fn begin_again(&mut self, count: usize, callee: Value, arguments: &[Value]) -> Outcome<Outer> {
        self.rooting(arguments, |vm| vm.keeping(callee, Self::collect_garbage))?;
        self.begin(count)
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
    #[inline(always)]
    fn call_from_idle(&mut self, callee: Value, arguments: &[Value]) -> Option<Status> {
        let closure = callee.as_closure().filter(|closure| closure.is_quick_for(arguments.len()))?;
        let (bottom, depth_left) = (self.frame, self.depth_left);
        let frame = bottom.above(HEADER + SPECIAL_SPAN);
        let is_ready =
            bottom == self.stack.at(0) && frame <= self.stack.limit && depth_left != 0 && arguments.len() < SLACK;
        // Collection is on hold wherever code is forbidden, and in a hook, whose floor of roots must be put back.
        if !is_ready || self.collection_holds != 0 || self.stop.load(Relaxed) || self.heap.wants_collection() {
            return None;
        }
        for (index, &argument) in arguments.iter().enumerate() {
            if !argument.is_plain() {
                return None;
            }
            frame.set(index, argument);
        }
        let boundary = bottom.above(HEADER);
        boundary.set_callee(Special::Boundary);
        boundary.set(1usize, Value::raw(0));
        frame.set_link(handlers::RUN_RETURNS.ip());
        frame.set_callee(callee);
        (self.run.root_floor, self.run.level, self.run.may_yield) = (self.roots.len() as u32, 1, true);
        (self.result, self.yielded, self.depth_left) = (Value::NULL, Value::NULL, depth_left - 1);
        let entry = Ip::new(closure.entry());
        let flow = self.guarding(move |vm| handlers::dispatch_entry(vm, frame, entry));
        if flow != Flow::Returned || self.error.is_some() || self.stack.is_oversized() {
            return Some(self.end_from_idle(depth_left, flow));
        }
        self.result = self.frame.get(0usize);
        (self.frame, self.frame_len, self.pc, self.host_is_fresh) = (self.stack.at(0), 0, NOT_STARTED, false);
        (self.run.root_floor, self.run.level, self.run.may_yield) = (0, 0, false);
        Some(Status::Returned)
    }

    #[cold]
    #[inline(never)]
    fn end_from_idle(&mut self, depth_left: u32, flow: Flow) -> Status {
        self.end(Outer { frame: 0, frame_len: 0, pc: NOT_STARTED, depth_left, run: Run::IDLE, error: None }, flow)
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
    #[inline(always)]
    pub(in crate::vm) fn start_call(&mut self, callee: Value, arguments: &[Value]) {
        let mut plain = true;
        for (index, &argument) in arguments.iter().enumerate() {
            plain &= argument.is_plain();
            self.frame.set(index, argument);
        }
        self.frame_len = arguments.len() as u32;
        self.frame.set_unchecked_callee(callee);
        (self.result, self.yielded) = (Value::NULL, Value::NULL);
        match callee.as_closure() {
            Some(closure) if plain && closure.is_quick_for(arguments.len()) && !self.heap.wants_collection() => {
                self.ip = handlers::ENTER.ip();
            }
            _ => {
                let outcome = self.start_call_slowly();
                self.settle(outcome);
            }
        }
    }

    #[inline(never)]
    fn start_call_slowly(&mut self) -> Outcome<()> {
        // Counting from the callee.
        let slots = 0..=self.frame_len as usize;
        if let Some(index) = slots.clone().find(|&index| !self.frame.below(1).get(index).is_valid()) {
            slots.for_each(|index| self.frame.below(1).set(index, Value::NULL));
            let what =
                if index == 0 { "The function to call".to_owned() } else { format!("Argument {index} of the call") };
            return Err(self.error(format_args!("{what} is ZYM_ERROR, or otherwise not a value")));
        }
        self.collection_point();
        self.enforce_memory_limit()?;
        let callee = self.load(self.frame.callee())?;
        self.frame.set_unchecked_callee(callee);
        for index in 0..self.arg_count() {
            let value = self.load(self.frame.get(index))?;
            self.frame.set(index, value);
        }
        self.ip = handlers::INVOKE.ip();
        Ok(())
    }

    /// Calls what a script's call of the global `name` would.
    #[inline(never)]
    pub fn call_global(&mut self, name: &[u8], arguments: &[Value]) -> Status {
        match self.callee_named(name, arguments.len()) {
            Ok(callee) => self.call(callee, arguments),
            Err(fault) => self.refuse(fault),
        }
    }

    /// As [`Self::call_global`], for a name that ends in NUL. Hosts mostly pass the same literal again, so its address
    /// leads to a guess, and comparing with that is all that is done with the text.
    ///
    /// # Safety
    /// `name` must point to text with a NUL after it.
    #[inline(always)]
    pub unsafe fn call_c_name(&mut self, name: *const u8, arguments: &[Value]) -> Status {
        let is_named = |global: &Gc<Global>| {
            let known = global.name.bytes();
            // SAFETY: the comparison stops at the first NUL.
            unsafe {
                known.iter().enumerate().all(|(at, &byte)| name.add(at).read() == byte && byte != 0)
                    && name.add(known.len()).read() == 0
            }
        };
        if let Some(global) = self.program.guess(name.addr()).filter(is_named)
            && let Some(closure) = global.functions.get().as_closure()
            && closure.is_quick_for(arguments.len())
        {
            return self.call(closure.into(), arguments);
        }
        // SAFETY: as this function requires.
        self.call_and_remember(unsafe { CStr::from_ptr(name.cast()) }.to_bytes(), arguments)
    }

    #[cold]
    #[inline(never)]
    fn call_and_remember(&mut self, name: &[u8], arguments: &[Value]) -> Status {
        let global = self.known_global(name);
        *self.program.guess(name.as_ptr().addr()) = global;
        self.call_global(name, arguments)
    }

    /// Calls from a native, which passes a failure on by returning it.
    #[inline]
    pub fn call_nested(&mut self, callee: Value, arguments: &[Value]) -> Outcome {
        if self.call_from_anywhere(callee, arguments) == Status::Returned {
            Ok(self.result)
        } else {
            Err(Fault::Raised)
        }
    }

    /// Declares a unit's functions and types, and runs its top level. Outside a native, this first discards all that
    /// is suspended.
    pub fn run_unit(&mut self, unit: Gc<Unit>) -> Status {
        if self.code_forbidden {
            return Status::Failed;
        }
        while self.abandon() {}
        let declare = |vm: &mut Self| vm.retrying(|vm| Ok(vm.declare_unit(unit)?));
        match self.check_stop().and_then(|()| self.rooting(&[unit.into()], declare)?) {
            Ok(main) => self.call_from_anywhere(main.into(), &[]),
            Err(fault) => self.refuse(fault),
        }
    }

    /// Runs from `ip` until the run returns, fails or yields.
    #[inline(always)]
    pub(in crate::vm) fn execute(&mut self) -> Flow {
        let memory = self.heap.memory();
        let _limited = memory.limited();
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
        // The frames may be half made, so the error must not walk them.
        let run = std::mem::replace(&mut self.run, Run::IDLE);
        let fault = self.raise(ErrorKind::Internal, format_args!("Internal error: {}", text.unwrap_or("a panic")));
        self.run = run;
        self.report(fault);
        Flow::Failed
    }

    #[inline(always)]
    pub(in crate::vm) fn end(&mut self, outer: Outer, flow: Flow) -> Status {
        if flow == Flow::Returned {
            self.result = self.frame.get(0usize);
            self.leave(outer, true);
            return Status::Returned;
        }
        self.end_early(outer, flow)
    }

    #[inline(never)]
    fn end_early(&mut self, outer: Outer, flow: Flow) -> Status {
        self.result = Value::NULL;
        if flow == Flow::Yielded {
            match self.suspended.reserve(1) {
                Ok(()) => return self.suspend(outer),
                Err(refusal) => self.report(refusal.into()),
            }
        }
        self.drop_delimiters(self.run.delimiter_floor as usize);
        self.roots.truncate(self.run.root_floor as usize);
        self.leave(outer, false);
        // The next run's registers must not keep alive what this one hoarded.
        self.stack.forget_above(self.top());
        Status::Failed
    }

    /// Puts back what was there before the run, whose delimiters are gone.
    #[inline(always)]
    pub(in crate::vm) fn leave(&mut self, outer: Outer, succeeded: bool) {
        (self.frame, self.frame_len, self.pc) = (self.stack.at(outer.frame), outer.frame_len, outer.pc);
        (self.depth_left, self.run, self.host_is_fresh) = (outer.depth_left, outer.run, false);
        if succeeded || !self.is_running() {
            self.error = outer.error;
        }
        if self.is_running() {
            if self.has_interrupts() {
                self.poll_soon();
            }
        } else if self.stack.is_oversized() && self.suspended.is_empty() {
            self.stack.release();
            self.delimiters.release();
            self.frame = Frame::NONE;
            // The old stack was larger, so this is refused only if the host's allocator has lost the room since.
            _ = self.keep_promised_stack();
        }
    }

    fn suspend(&mut self, outer: Outer) -> Status {
        let cover = self.swap_cover(Cover::default());
        let run = std::mem::replace(&mut self.run, outer.run);
        (self.frame_len, self.host_is_fresh) = (2, false);
        self.suspended.push(Suspension { outer, run, cover }).expect("room was reserved");
        Status::Yielded
    }

    #[inline]
    fn swap_cover(&mut self, cover: Cover) -> Cover {
        if cover == self.preempt.cover {
            cover
        } else {
            self.rewinding(|vm| std::mem::replace(&mut vm.preempt.cover, cover))
        }
    }

    /// Makes the newest suspended run the current one.
    fn unsuspend(&mut self) -> Option<Outer> {
        if self.is_running() || self.code_forbidden {
            return None;
        }
        let Suspension { outer, run, cover } = self.suspended.pop()?;
        self.run = Run { root_floor: self.roots.len() as u32, ..run };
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
            status = self.resume(Value::NULL);
        }
        status
    }

    /// What resuming does before the suspended code goes on. The top frame has a slot to spare.
    #[inline]
    pub(in crate::vm) fn accept_resume_value(&mut self, value: Value) -> Outcome {
        (self.result, self.yielded) = (Value::NULL, Value::NULL);
        self.frame.set(0usize, value);
        self.check_stop()?;
        self.collection_point();
        self.load(value)
    }

    /// Discards the newest suspended run. Returns whether there was one that could be.
    pub fn abandon(&mut self) -> bool {
        let Some(outer) = self.unsuspend() else { return false };
        self.drop_delimiters(self.run.delimiter_floor as usize);
        self.yielded = Value::NULL;
        self.leave(outer, true);
        true
    }
}

impl Outer {
    /// The bottom frame of the run that this was saved for, and the depth below it.
    pub(in crate::vm) fn bottom(&self, vm: &Vm) -> (Frame, u32) {
        (vm.stack.at(self.frame).above(self.frame_len as usize + HEADER + SPECIAL_SPAN), self.depth_left)
    }
}
