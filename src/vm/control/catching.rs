//! Catching errors: by `pcall`, by `try`, and by `Fiber.try`.
//!
//! Nothing is done on the way in that an error needs. Instead, unwinding goes down the frames until one of them is
//! that of a `pcall`, stands inside a `try` block, or waits for a fiber that it called with `Fiber.try`.

use crate::bytecode::Catch;
use crate::heap::{Static, Value};
use crate::vm::exec::handlers;
use crate::vm::exec::stack::{DelimiterKind, SPECIAL_SPAN, Special, StrandKind};
use crate::vm::{Fault, Function, Native, Outcome, Vm};

pub static PCALL: [Static<Native>; 1] = [Native::control("pcall", 1, pcall).variadic().shared()];

#[derive(Clone, Copy)]
enum CatcherKind {
    Pcall,
    Try(Catch),
    Fiber,
}

/// The frame that catches an error.
#[derive(Clone, Copy)]
pub(super) struct Catcher {
    kind: CatcherKind,
    /// How many strands are above its segment.
    strands: usize,
    /// Its offset in that segment.
    frame: u32,
    /// How many script frames are above it in that segment.
    calls: u32,
    /// The error gets there only if a native passes it on.
    pub is_under_native: bool,
    /// Whether the error ends a fiber on its way.
    ends_fiber: bool,
}

impl Catcher {
    pub fn wants_trace(&self) -> bool {
        matches!(self.kind, CatcherKind::Try(Catch { error: Some(_), wants_trace: true, .. }))
    }
}

fn pcall(vm: &mut Vm) -> Outcome {
    let (callee, count) = (vm.arg(0), vm.arg_count() - 1);
    // The callee may be `pcall` again, so the arguments can be moved once for each of them.
    vm.charge_items(count)?;
    vm.prepare_delimiter(count)?;
    let frame = vm.stack.frame();
    frame.above(SPECIAL_SPAN).copy_from(frame.above(1), count);
    vm.push_delimiter(DelimiterKind::Protected, Value::NULL);
    Err(vm.call_above(callee, count))
}

impl Vm {
    /// What is waiting for the error in flight, in this run or under the natives that led to it, and how many frames
    /// were looked at.
    pub(super) fn find_catcher(&self) -> (Option<Catcher>, usize) {
        if !self.is_running() || !self.error.as_ref().is_some_and(|error| error.is_catchable()) {
            return (None, 0);
        }
        let (mut strands, mut calls, mut is_under_native, mut ends_fiber, mut passed) = (0, 0, false, false, 0);
        for activation in self.stack.activations() {
            passed += 1;
            if let Some(strand) = activation.waits_for {
                (strands, calls) = (strands + 1, 0);
                ends_fiber |= strand.kind == StrandKind::Fiber;
            }
            let function = activation.function();
            let kind = match function {
                Some(function) => function.source().catch_at(activation.pc).copied().map(CatcherKind::Try),
                None if activation.waits_for.is_some_and(|strand| strand.catches.get()) => Some(CatcherKind::Fiber),
                None => activation.frame.is(Special::Protected).then_some(CatcherKind::Pcall),
            };
            if let Some(kind) = kind {
                let frame = activation.segment.offset(activation.frame);
                return (Some(Catcher { kind, strands, frame, calls, is_under_native, ends_fiber }), passed);
            }
            calls += u32::from(function.is_some());
            is_under_native |= activation.frame.is(Special::Boundary);
        }
        (None, passed)
    }

    /// Discards what is above the catcher, and has the VM go on there.
    fn catch(&mut self, catcher: Catcher) -> Outcome<()> {
        // All that takes memory comes first, while the frames can still say where the error is.
        self.collection_point();
        if catcher.wants_trace() {
            self.locate_error();
        }
        self.charge_error()?;
        let (value, result) = self.retrying(|vm| {
            let value = if catcher.ends_fiber { vm.error_value()? } else { Value::NULL };
            Ok(match catcher.kind {
                CatcherKind::Pcall => (value, vm.pcall_failure()?),
                CatcherKind::Try(Catch { error: Some(_), .. }) => (value, vm.error_map(catcher.wants_trace())?),
                _ => (value, Value::NULL),
            })
        })?;
        self.error = None;
        (0..catcher.strands).for_each(|_| self.end_strand(value));
        let frame = self.stack.at(catcher.frame);
        match catcher.kind {
            CatcherKind::Try(catch) => return self.enter_catch_block(catcher, catch, result),
            CatcherKind::Fiber => {}
            CatcherKind::Pcall => {
                let index = self.stack.first_delimiter_from(frame);
                let delimiter = self.stack.delimiters()[index];
                self.drop_delimiters(index);
                self.set_disable_depth(delimiter.disable_depth);
                self.stack.set_top(frame, 0);
                self.stack.set_depth(delimiter.depth - 1);
            }
        }
        self.stack.deliver(result);
        Ok(())
    }

    fn enter_catch_block(&mut self, catcher: Catcher, catch: Catch, error: Value) -> Outcome<()> {
        // The prompts that the frame itself has pushed stay.
        let first = self.stack.first_delimiter_from(self.stack.at(catcher.frame).above(1));
        if let Some(lending) = self.stack.delimiters().get(first).filter(|it| it.kind == DelimiterKind::Lending) {
            let lending = self.stack.at(lending.frame);
            if lending.caller() == self.stack.at(catcher.frame) {
                // The variables that it lent keep what the callee wrote. If one cannot be read, it keeps what it had.
                match self.holding_collection(|vm| vm.end_lending(lending)) {
                    Err(_) if self.error.as_ref().is_some_and(|error| error.is_catchable()) => self.error = None,
                    outcome => outcome?,
                }
            }
        }
        let delimited = self.stack.delimiters()[first..].iter().filter(|it| it.kind != DelimiterKind::PushedPrompt);
        let depth = self.stack.depth() - catcher.calls - delimited.count() as u32;
        self.drop_delimiters(first);
        let frame = self.stack.at(catcher.frame);
        let function = Function::of(frame.closure());
        self.stack.set_frame(frame);
        self.stack.set_depth(depth);
        self.stack.stand_at(&function, catch.target);
        self.stack.go_to(function.lowered().expect("running code is lowered").target(catch.target));
        if let Some(depth) = catch.disable_depth.and_then(|register| frame.get(register).as_natural()) {
            self.set_disable_depth(depth);
        }
        catch.error.into_iter().for_each(|register| frame.set(register, error));
        Ok(())
    }

    /// Leaves the VM ready to go on where the fault is caught, or else to fail the run.
    #[cold]
    fn unwind(&mut self, mut fault: Fault) {
        loop {
            self.materialise(fault);
            if self.is_observed() {
                self.observe_error(self.find_catcher().0.is_some());
            }
            let Some(catcher) = self.find_catcher().0.filter(|catcher| !catcher.is_under_native) else { break };
            match self.catch(catcher) {
                Ok(()) => return,
                Err(another) => fault = another,
            }
        }
        let is_limit = self.error.as_ref().is_some_and(|error| !error.kind.is_catchable());
        if is_limit {
            self.cancel_timers_of_run();
        }
        let is_kept = !is_limit && self.stack.is_in_fiber();
        let value = is_kept.then(|| self.serving_host(|vm| vm.error_value().ok())).flatten();
        // The host hears of the error while the frames are still there.
        self.report(Fault::Raised);
        self.discard_run(value.unwrap_or(Value::NULL));
        self.stack.go_to(handlers::RUN_FAILS.ip());
    }

    /// Deals with however a step outside the handlers ended.
    #[inline]
    pub(in crate::vm) fn settle(&mut self, outcome: Outcome<()>) {
        match outcome {
            Ok(()) | Err(Fault::Transfer) => {}
            Err(Fault::Yield) => {
                self.accept_yield();
                self.stack.go_to(handlers::RUN_YIELDS.ip());
            }
            Err(fault) => self.unwind(fault),
        }
    }
}
