//! An attached client: what it has asked for, and when the script stops for it.

use serde_json::{Value as Json, json};

use super::breakpoints::Breakpoints;
use super::evaluation::Evaluator;
use super::frames::{Frames, MAIN_THREAD};
use super::handshake::{Admitted, Outlet};
use super::lossy;
use super::sources::Sources;
use super::stepping::{Step, StepKind, Verdict};
use super::variables::Variables;
use crate::heap::Gc;
use crate::vm::{Arrival, ErrorKind, Function, ScriptError, Traps, Vm};

/// Why the script is paused.
pub enum Stop {
    /// By the protocol's name for the reason.
    Step(&'static str),
    Breakpoints(Vec<u32>),
    Error {
        kind: ErrorKind,
        message: String,
        is_caught: bool,
    },
}

pub struct Client {
    pub outlet: Outlet,
    pub is_configured: bool,
    pub stops_at_caught: bool,
    pub stops_at_uncaught: bool,
    pub sources: Sources,
    pub breakpoints: Breakpoints,
    pub evaluator: Evaluator,
    pub frames: Frames,
    pub variables: Variables,
    pub stop: Option<Stop>,
    step: Option<Step>,
    /// The message of the last error, and the level of its run. An error that a native passes on is raised
    /// again in that native's caller.
    last_error: Option<(Vec<u8>, usize)>,
}

impl Client {
    pub fn new(vm: &mut Vm, Admitted { outlet, preferences, attach }: Admitted) -> Self {
        let mut client = Self {
            outlet,
            is_configured: false,
            stops_at_caught: false,
            stops_at_uncaught: false,
            sources: Sources::new(&preferences, attach["arguments"]["cwd"].as_str()),
            breakpoints: Breakpoints::default(),
            evaluator: Evaluator::default(),
            frames: Frames::default(),
            variables: Variables::default(),
            stop: None,
            step: None,
            last_error: None,
        };
        if attach["arguments"]["stopOnEntry"] == true {
            client.resume(vm, Some(StepKind::Anywhere("entry")));
        }
        client
    }

    /// Lets the script run on as if it had never been there.
    pub fn leave(self, vm: &mut Vm) {
        self.outlet.close();
        vm.lowered_functions().into_iter().for_each(|function| vm.set_traps(function, Traps::Nowhere));
        vm.release_held();
    }

    pub fn is_paused(&self) -> bool {
        self.stop.is_some()
    }

    pub fn pause(&mut self, vm: &mut Vm, stop: Stop) {
        self.forget_handles(vm);
        let mut body = json!({"threadId": MAIN_THREAD, "allThreadsStopped": true});
        body["reason"] = Json::from(match &stop {
            Stop::Step(reason) => *reason,
            Stop::Breakpoints(ids) => {
                body["hitBreakpointIds"] = ids.as_slice().into();
                "breakpoint"
            }
            Stop::Error { message, is_caught, .. } => {
                body["text"] = message.as_str().into();
                body["description"] = if *is_caught { "Paused on caught error" } else { "Paused on error" }.into();
                "exception"
            }
        });
        self.stop = Some(stop);
        self.outlet.event("stopped", body);
    }

    pub fn resume(&mut self, vm: &mut Vm, kind: Option<StepKind>) {
        self.stop = None;
        self.forget_handles(vm);
        let step = kind.map(|kind| Step::new(vm, kind));
        if std::mem::replace(&mut self.step, step).is_some() || self.step.is_some() {
            self.set_all_traps(vm);
        }
    }

    pub fn forget_handles(&mut self, vm: &mut Vm) {
        self.frames.forget();
        self.variables.forget();
        vm.release_held();
        self.step.iter().for_each(|step| step.hold(vm));
    }

    pub fn set_all_traps(&mut self, vm: &mut Vm) {
        vm.lowered_functions().into_iter().for_each(|function| self.set_traps(vm, function, self.step.is_some()));
    }

    fn set_traps(&self, vm: &mut Vm, function: Gc<Function>, is_stepping: bool) {
        match self.breakpoints.lines_in(function.unit.program()) {
            _ if is_stepping => vm.set_traps(function, Traps::Everywhere),
            Some(has_breakpoint) => vm.set_traps(function, Traps::OnLines(&has_breakpoint)),
            None => vm.set_traps(function, Traps::Nowhere),
        }
    }

    /// A function is about to run for the first time.
    pub fn meet(&mut self, vm: &mut Vm, function: Gc<Function>) {
        for breakpoint in self.breakpoints.place_in(function.unit.shared_program(), &mut self.sources) {
            self.outlet.event("breakpoint", json!({"reason": "changed", "breakpoint": breakpoint}));
        }
        if self.step.is_some() || self.breakpoints.lines_in(function.unit.program()).is_some() {
            self.set_traps(vm, function, self.step.is_some());
        }
    }

    pub fn reason_to_stop(&mut self, vm: &mut Vm, arrival: Arrival) -> Option<Stop> {
        let hit = self.breakpoints.hit(vm, arrival, &mut self.evaluator, &mut self.outlet);
        let verdict = self.step.as_ref().map(|step| step.judge(vm, arrival));
        match verdict {
            Some(Verdict::Stop(reason @ "entry")) => return Some(Stop::Step(reason)),
            _ if !hit.is_empty() => return Some(Stop::Breakpoints(hit)),
            Some(Verdict::Stop(reason)) => return Some(Stop::Step(reason)),
            Some(Verdict::PassOverFunction) => self.set_traps(vm, arrival.function, false),
            Some(Verdict::GoOn) | None => {}
        }
        None
    }

    /// The instruction of a trap is about to run.
    pub fn depart(&mut self, vm: &mut Vm, arrival: Arrival) {
        if self.step.as_mut().is_some_and(|step| step.widen_at_return(vm, arrival)) {
            self.set_all_traps(vm);
        }
    }

    pub fn reason_to_stop_at_error(&mut self, vm: &mut Vm, error: &ScriptError, is_caught: bool) -> Option<Stop> {
        if !is_caught && self.step.as_mut().is_some_and(Step::widen) {
            self.set_all_traps(vm);
        }
        let is_wanted = if is_caught { self.stops_at_caught } else { self.stops_at_uncaught };
        if !is_wanted || matches!(error.kind, ErrorKind::Stopped | ErrorKind::Internal) {
            return None;
        }
        let is_passed_on = |(message, level): &(Vec<u8>, usize)| *message == error.message && vm.run_level() < *level;
        let is_repeated = self.last_error.as_ref().is_some_and(is_passed_on);
        self.last_error = Some((error.message.clone(), vm.run_level()));
        let message = lossy(&error.message[..error.message.len().min(super::preview::LONGEST_TEXT)]);
        let has_frame = vm.shown_calls(None).next().is_some();
        (has_frame && !is_repeated).then_some(Stop::Error { kind: error.kind, message, is_caught })
    }
}
