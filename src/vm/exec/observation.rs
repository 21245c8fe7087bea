//! Following a program line by line, for a debugger or for coverage.
//!
//! A *trap* takes the place of an instruction's handler. It tells the [`Observer`], and then has the slow path run the
//! instruction, so the handler that it replaced neither runs nor rewrites itself meanwhile. Code without traps runs as
//! it always does.
//!
//! The observer is taken out of the VM while it is being told something. So it hears nothing of the scripts that it
//! runs itself, and the values that it keeps must be [held](Vm::hold) by the VM.

use std::any::Any;
use std::cell::RefCell;
use std::mem::replace;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use hashbrown::HashMap;

use super::code::{Handler, Ip};
use super::handlers;
use super::meter::Meter;
use crate::bytecode::lines::{self, Role};
use crate::bytecode::{Position, Program, Target};
use crate::heap::{Gc, Marker, Value};
use crate::vm::control::preempt::Preempt;
use crate::vm::{ErrorKind, Function, Outcome, ScriptError, Vm};

/// How long the observer's own scripts may run.
const LONGEST_EVALUATION: Duration = Duration::from_secs(3);

/// It goes to another thread with its VM, so it must hold nothing that belongs to one thread.
pub trait Observer: Any {
    /// A function has got its execution code, and can be given traps. This must not run code or collect.
    fn lowered(&mut self, vm: &mut Vm, function: Gc<Function>);

    /// The top frame is about to run an instruction that has a trap.
    fn trapped(&mut self, vm: &mut Vm, arrival: Arrival);

    /// The flag for requests is set, and a script is at a check point.
    fn polled(&mut self, _: &mut Vm) {}

    /// An error has been raised, and its frames are still there.
    fn raised(&mut self, _: &mut Vm, _: &ScriptError, _is_caught: bool) {}
}

#[derive(Clone, Copy)]
pub struct Arrival {
    pub function: Gc<Function>,
    pub pc: Target,
    pub starts_line: bool,
}

/// Which instructions of a function get traps. Hidden ones never do.
#[derive(Clone, Copy)]
pub enum Traps<'a> {
    Everywhere,
    /// At the starts of the lines for which this holds.
    OnLines(&'a dyn Fn(Position) -> bool),
    Nowhere,
}

struct Lowered {
    function: Gc<Function>,
    /// Empty until it first gets a trap.
    roles: Vec<Role>,
    replaced: Vec<(Ip, Handler)>,
}

impl Lowered {
    /// Removes its traps, and gives the places for the new ones.
    fn clear_for(&mut self, traps: Traps) -> Vec<Ip> {
        self.remove_traps();
        let function = self.function.get();
        let Some(code) = function.lowered().filter(|_| !matches!(traps, Traps::Nowhere)) else { return Vec::new() };
        if self.roles.is_empty() {
            self.roles = lines::roles(function.unit.program(), function.id);
        }
        let position = |pc: Target| function.source().positions.get(pc as usize).copied().unwrap_or_default();
        let wanted = (0..).zip(&self.roles).filter(|&(pc, role)| match traps {
            Traps::OnLines(is_wanted) => (role.starts_line || role.enters_loop) && is_wanted(position(pc)),
            _ => !role.is_hidden,
        });
        wanted.filter_map(|(pc, _)| Some(code.address(pc)?.0)).collect()
    }

    fn remove_traps(&mut self) {
        let is_trap = |site: &Ip| std::ptr::fn_addr_eq(site.handler(), handlers::trap as Handler);
        self.replaced.drain(..).filter(|(site, _)| is_trap(site)).for_each(|(site, handler)| site.set_handler(handler));
    }
}

/// What is put aside while the observer runs a script.
struct Evaluation {
    preempt: Preempt,
    deadline: Instant,
}

pub(super) struct Observation {
    /// `None` while it is being told something.
    observer: Option<Box<dyn Observer>>,
    /// Another thread sets it to have the observer polled.
    requests: Option<Arc<AtomicBool>>,
    /// It is to end as soon as the observer is back.
    is_ending: bool,
    /// By the function's bits. It keeps nothing alive.
    functions: HashMap<u64, Lowered>,
    /// Lowered while the observer was out.
    untold: Vec<Gc<Function>>,
    programs: RefCell<Vec<Weak<Program>>>,
    held: Vec<Value>,
    /// The test of the loop that has just been entered.
    entered: Ip,
    evaluation: Option<Evaluation>,
}

fn key(function: Gc<Function>) -> u64 {
    Value::from(function).bits()
}

impl Observation {
    pub fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&self.held);
        self.untold.iter().for_each(|&function| marker.mark(function));
        self.evaluation.iter().for_each(|evaluation| evaluation.preempt.trace(marker));
    }

    pub fn forget_unmarked(&mut self) {
        self.functions.retain(|_, lowered| Value::from(lowered.function).is_marked());
    }

    pub fn has_requests(&self) -> bool {
        self.requests.is_some()
    }

    fn is_wanted(&self) -> bool {
        self.evaluation.is_some() || self.requests.as_ref().is_some_and(|requests| requests.load(Relaxed))
    }
}

/// Starting and ending.
impl Vm {
    /// Whether a debugger or coverage is on. Source is then compiled with all its variables and lines.
    #[inline]
    pub fn is_observed(&self) -> bool {
        self.instruments.observation().is_some()
    }

    /// Comes before the first trap is set, and after the last has been removed.
    fn set_observed(&mut self, _is_observed: bool) {
        #[cfg(jit)]
        self.pause_tier(_is_observed);
        self.unlink_calls();
    }

    /// Returns false if there is an observer already, or the caller is a finalizer or the like.
    pub fn observe(&mut self, observer: Box<dyn Observer>, requests: Option<Arc<AtomicBool>>) -> bool {
        if self.is_observed() || self.host_call.is_holding_collection() {
            return false;
        }
        self.set_observed(true);
        let observation = Observation {
            observer: Some(observer),
            requests,
            is_ending: false,
            functions: HashMap::new(),
            untold: Vec::new(),
            programs: RefCell::default(),
            held: Vec::new(),
            entered: Ip::NONE,
            evaluation: None,
        };
        self.change_instruments(|attached| attached.observation = Some(observation));
        let mut functions = Vec::new();
        _ = self.heap.try_for_each_boxed(|function: Gc<Function>| {
            functions.extend(function.lowered().map(|_| function));
            Ok(())
        });
        functions.into_iter().for_each(|function| self.observe_lowering(function));
        true
    }

    /// Removes the traps, and gives the observer back if it is a `T`. One that is out is dropped when it returns.
    pub fn end_observation<T: Observer>(&mut self) -> Option<Box<T>> {
        let observation = self.instruments.observation_mut()?;
        let Some(observer) = &observation.observer else {
            observation.is_ending = true;
            return None;
        };
        (&**observer as &dyn Any).is::<T>().then(|| (self.remove_observation()? as Box<dyn Any>).downcast().ok())?
    }

    fn remove_observation(&mut self) -> Option<Box<dyn Observer>> {
        let mut observation = self.change_instruments(|attached| attached.observation.take())?;
        observation.functions.values_mut().for_each(Lowered::remove_traps);
        self.set_observed(false);
        observation.observer
    }

    /// Whether the observer, which is out, should hurry back because its host has ended it.
    pub fn is_observation_ending(&self) -> bool {
        self.instruments.observation().is_none_or(|observation| observation.is_ending)
    }
}

/// Telling the observer.
impl Vm {
    fn tell(&mut self, event: impl FnOnce(&mut dyn Observer, &mut Self)) {
        let Some(mut observer) = self.instruments.observation_mut().and_then(|it| it.observer.take()) else { return };
        let told = catch_unwind(AssertUnwindSafe(|| {
            event(&mut *observer, self);
            while let Some(function) = self.instruments.observation_mut().and_then(|it| it.untold.pop()) {
                observer.lowered(self, function);
            }
        }));
        match self.instruments.observation_mut() {
            Some(observation) if told.is_ok() && !observation.is_ending => observation.observer = Some(observer),
            _ => drop(self.remove_observation()),
        }
    }

    /// Lends the observer to the host, if it is a `T` and the VM could run code now.
    pub fn with_observer<T: Observer, R>(&mut self, work: impl FnOnce(&mut T, &mut Self) -> R) -> Option<R> {
        let mut result = None;
        if !self.host_call.is_holding_collection() {
            self.tell(|observer, vm| result = (observer as &mut dyn Any).downcast_mut().map(|it| work(it, vm)));
        }
        result
    }

    #[cold]
    pub(in crate::vm) fn observe_lowering(&mut self, function: Gc<Function>) {
        self.note_program(function.unit.shared_program());
        let is_shown = !lines::is_hidden_function(function.unit.program(), function.source());
        let Some(observation) = self.instruments.observation_mut().filter(|_| is_shown) else { return };
        observation.functions.insert(key(function), Lowered { function, roles: Vec::new(), replaced: Vec::new() });
        observation.untold.push(function);
        self.tell(|_, _| ());
    }

    /// What [`handlers::trap`] does.
    pub(super) fn spring_trap(&mut self, ip: Ip) -> Outcome<()> {
        let function = Function::of(self.stack.frame().closure());
        let code = function.get().lowered().expect("running code is lowered");
        let pc = code.origin(ip);
        if let Some(observation) = self.instruments.observation_mut().filter(|it| it.observer.is_some())
            && let Some(&role) = observation.functions.get(&key(function)).and_then(|it| it.roles.get(pc as usize))
        {
            let test = function.source().code[pc as usize].target().filter(|_| role.enters_loop);
            let was_entered = replace(&mut observation.entered, test.map_or(Ip::NONE, |pc| code.target(pc))) == ip;
            self.stack.stand_at(&function, pc);
            let arrival = Arrival { function, pc, starts_line: role.starts_line && !was_entered };
            self.tell(|observer, vm| observer.trapped(vm, arrival));
            if self.instruments.observation().is_some_and(Observation::has_requests) {
                // A stop request ends a pause, and the line must not run first.
                self.check_stop()?;
            }
        }
        self.interpret(ip)
    }

    /// Has the next check point poll if the observer has work.
    #[inline]
    pub(super) fn poll_if_wanted(&mut self) {
        if self.instruments.observation().is_some_and(Observation::is_wanted) {
            self.poll_soon();
        }
    }

    pub(super) fn poll_observer(&mut self) -> Outcome<()> {
        let Some(observation) = self.instruments.observation().filter(|it| it.is_wanted()) else { return Ok(()) };
        if observation.evaluation.as_ref().is_some_and(|evaluation| Instant::now() > evaluation.deadline) {
            let seconds = LONGEST_EVALUATION.as_secs();
            return Err(self.raise(ErrorKind::Fuel, format_args!("The evaluation took more than {seconds} seconds")));
        }
        self.tell(|observer, vm| observer.polled(vm));
        Ok(())
    }

    /// The error in flight is about to unwind the stack.
    #[cold]
    pub(in crate::vm) fn observe_error(&mut self, is_caught: bool) {
        let Some(error) = self.error.take() else { return };
        self.tell(|observer, vm| observer.raised(vm, &error, is_caught));
        self.error = Some(error);
    }
}

/// What an observer may ask.
impl Vm {
    /// Notes a program that has been compiled or is running.
    pub fn note_program(&self, program: &Arc<Program>) {
        let Some(observation) = self.instruments.observation().filter(|it| it.evaluation.is_none()) else { return };
        let mut programs = observation.programs.borrow_mut();
        if !program.is_library && !programs.iter().rev().any(|known| known.as_ptr() == Arc::as_ptr(program)) {
            programs.retain(|known| known.strong_count() != 0);
            programs.push(Arc::downgrade(program));
        }
    }

    /// Those that are still in use, oldest first.
    pub fn noted_programs(&self) -> Vec<Arc<Program>> {
        let alive = |it: &Observation| it.programs.borrow().iter().filter_map(Weak::upgrade).collect();
        self.instruments.observation().map(alive).unwrap_or_default()
    }

    /// The functions that can have traps. Nothing keeps them alive.
    pub fn lowered_functions(&self) -> Vec<Gc<Function>> {
        let all = self.instruments.observation().into_iter().flat_map(|observation| observation.functions.values());
        all.map(|lowered| lowered.function).collect()
    }

    /// Replaces a function's traps.
    pub fn set_traps(&mut self, function: Gc<Function>, traps: Traps) {
        let sites = self.lowered_mut(function).map(|lowered| lowered.clear_for(traps)).unwrap_or_default();
        if !sites.is_empty() {
            // Undoing a link later would remove the trap. A call that has one is never linked.
            self.unlink_calls();
            let replaced = sites.iter().map(|&site| (site, site.handler())).collect();
            sites.iter().for_each(|site| site.set_handler(handlers::trap));
            self.lowered_mut(function).expect("it was just found").replaced = replaced;
        }
    }

    fn lowered_mut(&mut self, function: Gc<Function>) -> Option<&mut Lowered> {
        self.instruments.observation_mut()?.functions.get_mut(&key(function))
    }

    /// Keeps a value alive until [`Self::release_held`].
    pub fn hold(&mut self, value: impl Into<Value>) {
        let value = value.into();
        self.instruments.observation_mut().into_iter().for_each(|observation| observation.held.push(value));
    }

    pub fn release_held(&mut self) {
        self.instruments.observation_mut().into_iter().for_each(|observation| observation.held = Vec::new());
    }

    /// Runs `work`, which may call scripts, so that the program cannot tell: it uses none of its fuel, moves none of
    /// its timers, and reports nothing to the host. Its result is not rooted. A failure gives the error's message.
    pub fn evaluating<T>(&mut self, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Result<T, String> {
        let (stop, memory) = (self.stop_flag().clone(), self.heap.memory());
        let Some(observation) = self.instruments.observation_mut().filter(|it| it.evaluation.is_none()) else {
            return Err("Nothing can be evaluated now".into());
        };
        let preempt = replace(&mut self.preempt, Preempt::new(memory));
        observation.evaluation = Some(Evaluation { preempt, deadline: Instant::now() + LONGEST_EVALUATION });
        let meter = replace(&mut self.meter, Meter::new(stop));
        let report = replace(&mut self.services.report, |_, _| ());
        let (error, ip, results) = (self.error.take(), self.stack.ip(), [self.result(), self.yielded_value()]);
        let run = |vm: &mut Self| vm.in_some_run(|vm| vm.forbidding_yield(work));
        let outcome = catch_unwind(AssertUnwindSafe(|| self.rooting(&results, run).flatten()));
        let result = match outcome {
            Ok(Ok(result)) => Ok(result),
            Ok(Err(fault)) => Err(String::from_utf8_lossy(&self.take_error(fault).message).into_owned()),
            Err(_) => Err("Internal error".into()),
        };
        (self.meter, self.services.report, self.error) = (meter, report, error);
        if let Some(evaluation) = self.instruments.observation_mut().and_then(|it| it.evaluation.take()) {
            self.preempt = evaluation.preempt;
        }
        self.stack.go_to(ip);
        self.restore_results(results);
        result
    }

    /// Call after a pause, which a stop request may have ended, and whose time is no script's.
    pub fn end_pause(&mut self) {
        self.discard_ticks();
        self.poll_soon();
    }
}
