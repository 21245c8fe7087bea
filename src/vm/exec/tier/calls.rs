//! The helpers that may do anything: raise an error, collect, run the host's code or other scripts.
//!
//! Compiled code first puts its frames in the interpreter's form. It gives the innermost, and how many inlined calls
//! deep that is. The answer is a value, or else looks like a reference: [`LEAVE`], or the address of a routine to call.

use super::Door;
use super::bridge::helpers;
use crate::bytecode::{Callee, Instruction, Target};
use crate::heap::{Gc, Value};
use crate::vm::exec::code::Ip;
use crate::vm::exec::handlers;
use crate::vm::exec::iteration::wait_for_fiber;
use crate::vm::exec::slow_path::Went;
use crate::vm::exec::stack::Frame;
use crate::vm::{
    Fault, Function, Global, Hook, Intrinsic, Native, Outcome, OverloadSet, Strand, StrandKind, StrandState, Vm,
};

/// Compiled code must not go on. The VM says where execution does.
pub const LEAVE: u64 = Value::UNDEFINED.bits();

/// Forged code can have a native give a reference, which compiled code would take for the address of a routine.
#[inline(always)]
fn can_answer(result: Value) -> bool {
    !result.is_reference()
}

/// How things stood when compiled code called out.
struct Visit {
    frame: Frame,
    depth: u32,
    discards: u32,
    window: usize,
}

impl Visit {
    #[inline(always)]
    fn start(vm: &mut Vm, frame: *mut Value, depth: u32) -> Self {
        vm.stack.set_frame_address(frame);
        vm.stack.descend_by(depth);
        Self { frame: vm.stack.frame(), depth, discards: vm.tier.discards, window: vm.tier.window }
    }

    /// Whether compiled code can go on as it is, now that `top` should be the top frame.
    #[inline(always)]
    fn is_undisturbed(&self, vm: &mut Vm, top: Frame) -> bool {
        // A collection may have taken room back, and a nested run has a window of its own.
        vm.tier.window = self.window.min(vm.stack.limit());
        vm.stack.frame() == top && vm.tier.discards == self.discards
    }

    #[inline(always)]
    fn end(self, vm: &mut Vm, answer: Value) -> u64 {
        vm.stack.ascend_by(self.depth);
        answer.bits()
    }

    /// After a call that has not returned. If it has just entered a function that has a routine, with `callee` as its
    /// frame and `link` as its link, compiled code can call that itself.
    #[inline(never)]
    fn go_on(&self, vm: &mut Vm, callee: Frame, link: Ip, outcome: Outcome<()>) -> u64 {
        let has_failed = !matches!(outcome, Ok(()) | Err(Fault::Transfer));
        vm.settle(outcome);
        if has_failed || vm.stack.frame() != callee || callee.link() != link {
            return LEAVE;
        }
        if vm.stack.ip() == handlers::INVOKE.ip() && callee.callee().as_closure().is_some() {
            let outcome = vm.invoke(None);
            vm.settle(outcome);
        }
        let Some(door) = vm.entry_door().filter(|_| self.is_undisturbed(vm, callee) && callee.link() == link) else {
            return LEAVE;
        };
        let fits = door.is_open() && callee.above_bytes(door.extent.get()).slots(0, 0).addr() < vm.tier.window;
        if fits { LEAVE | door.address.get() as u64 } else { LEAVE }
    }
}

impl Vm {
    /// Has the VM go on by returning `value` from a frame that waits for one.
    #[inline(always)]
    fn return_from(&mut self, waiting: Frame, value: Value) -> u64 {
        let link = waiting.link();
        let caller = waiting.below_bytes(link.return_site().distance);
        caller.set(link.return_site().dst, value);
        self.stack.set_frame(caller);
        self.stack.go_to(link);
        self.stack.set_accumulator(value);
        LEAVE
    }

    /// If the VM is at the entry of the top frame's function: its door, which the VM is sent to if it is open.
    fn entry_door<'a>(&mut self) -> Option<&'a Door> {
        let function = self.running_function()?.get();
        let (code, ip) = (function.lowered()?, self.stack.ip());
        let door = function.profile().map(|profile| &profile.doors()[0]);
        (ip == code.entry() || door.is_some_and(|door| door.ip() == ip)).then_some(())?;
        match door.filter(|door| door.is_open()) {
            Some(door) => self.stack.go_to(door.ip()),
            None => self.warm_callee(),
        }
        door
    }

    /// Starts the call at `pc` as a handler would, if its callee is a closure whose arguments are easily prepared.
    #[inline(always)]
    fn call_quickly(&mut self, function: Gc<Function>, pc: Target, link: Ip) -> Option<Outcome<()>> {
        let (source, frame) = (function.get().source(), self.stack.frame());
        let Instruction::Call { call: id, .. } = source.code[pc as usize] else { return None };
        let (call, above) = (&source.calls[id as usize], frame.above_bytes(link.return_site().distance));
        let (named, receiver) = match call.callee {
            Callee::Value(value) | Callee::Variable { value, .. } => (frame.get(value), None),
            Callee::Method { value, receiver } => (frame.get(value), Some(frame.get(receiver))),
            Callee::Global { name, .. } => (Global::source(function.unit.known_global(name)?).functions(), None),
        };
        let receiver = receiver.filter(|_| crate::vm::takes_this(named));
        let (written, first) = (&source.arguments[call.arguments.range()], usize::from(receiver.is_some()));
        let closure = OverloadSet::select_quickly(named, first + written.len()).as_closure()?;
        let is_plain = call.spread.is_none() && !link.return_site().may_replace_caller();
        (is_plain && Function::of(closure).source().is_method == receiver.is_some()).then_some(())?;
        above.set(0usize, receiver.unwrap_or(Value::NULL));
        for (index, argument) in written.iter().enumerate() {
            above.set(first + index, self.operand(function, frame, argument.value).ok()?);
        }
        handlers::prepare(self, [frame, above], id, first + written.len(), closure)?;
        self.stack.descend().then_some(())?;
        above.set_link(link);
        above.set_callee(closure);
        let entry = Ip::new(closure.entry());
        self.stack.set_frame(above);
        self.stack.go_to(entry);
        Some(self.pass_check_point(entry.entry_fuel()))
    }
}

helpers! {
    /// Runs any instruction but a call or a return, and gives whether it jumps. The jump is not charged.
    pub fn run_instruction(vm: &mut Vm, frame: *mut Value, depth: u32, pc: Target) -> u64 {
        let visit = Visit::start(vm, frame, depth);
        let function = Function::of(visit.frame.closure());
        let outcome = match vm.carry_out(function, pc, None) {
            Ok(went @ (Went::On | Went::To(_))) if visit.is_undisturbed(vm, visit.frame) => {
                return visit.end(vm, (went != Went::On).into());
            }
            Ok(Went::On) => vm.go_on_at(function, pc + 1),
            Ok(Went::To(target)) => vm.jump(function, pc, target),
            outcome => outcome.map(drop),
        };
        vm.settle(outcome);
        LEAVE
    }

    /// Makes any call.
    pub fn call(vm: &mut Vm, frame: *mut Value, depth: u32, pc: Target, link: Value) -> u64 {
        let (visit, link) = (Visit::start(vm, frame, depth), Ip::from_value(link));
        let (function, own_link, site) = (Function::of(visit.frame.closure()), visit.frame.link(), link.return_site());
        let outcome = vm.call_quickly(function, pc, link).unwrap_or_else(|| {
            vm.stack.stand_at(&function, pc);
            let source = function.get().source();
            let Instruction::Call { call, .. } = source.code[pc as usize] else { unreachable!("it is for calls") };
            vm.call_from(function, &source.calls[call as usize], link)
        });
        // Pushing a prompt changes the caller's link, which a return address would not know.
        if outcome.is_ok() && vm.stack.ip() == link && visit.is_undisturbed(vm, visit.frame) && visit.frame.link() == own_link {
            let result = visit.frame.get(site.dst);
            return if can_answer(result) { visit.end(vm, result) } else { LEAVE };
        }
        visit.go_on(vm, visit.frame.above_bytes(site.distance), link, outcome)
    }

    /// Runs the native of a frame that is complete. It takes its arguments as they are.
    pub fn call_native(vm: &mut Vm, frame: *mut Value, depth: u32, count: usize) -> u64 {
        let visit = Visit::start(vm, frame, depth);
        // SAFETY: compiled code has put a native there.
        let (native, link) = (unsafe { Gc::<Native>::from_value(visit.frame.callee()) }, visit.frame.link());
        vm.stack.set_frame_len(count);
        match handlers::run_placed_native(vm, native, count) {
            Ok(result) if visit.is_undisturbed(vm, visit.frame) && can_answer(result) => visit.end(vm, result),
            Ok(result) => {
                vm.stack.deliver(result);
                LEAVE
            }
            Err(fault) => visit.go_on(vm, visit.frame, link, Err(fault)),
        }
    }

    /// As [`call_native`], for one that may work on the stack. It always leaves.
    pub fn call_control(vm: &mut Vm, frame: *mut Value, depth: u32, count: usize) -> u64 {
        let visit = Visit::start(vm, frame, depth);
        // SAFETY: compiled code has put a native there.
        let native = unsafe { Gc::<Native>::from_value(visit.frame.callee()) };
        let argument = |index: usize| if index < count { visit.frame.get(index) } else { Value::NULL };
        match native.intrinsic {
            Some(Intrinsic::Yield)
                if let Some(fiber) = vm.stack.strand().filter(|strand| strand.kind == StrandKind::Fiber)
                    && !vm.stack.has_run()
                    && vm.can_leave_quickly(fiber) =>
            {
                let (value, caller) = (argument(0), vm.stack.leave_from(visit.frame, fiber));
                return vm.return_from(caller, value);
            }
            Some(Intrinsic::Resume { catches })
                if let Some(fiber) = Strand::of(argument(0), StrandKind::Fiber) && vm.can_enter_quickly(fiber) =>
            {
                fiber.catches.set(catches);
                let (value, paused) = (argument(1), vm.stack.enter_from(visit.frame, fiber));
                return vm.return_from(paused, value);
            }
            _ => {}
        }
        vm.stack.set_frame_len(count);
        match vm.run_native(native) {
            Ok(result) => vm.stack.deliver(result),
            Err(Fault::Transfer) => {}
            Err(fault) => vm.settle(Err(fault)),
        }
        LEAVE
    }

    /// Runs the `GetField` or `SetField` at `pc` for an instance of a host type that has a hook for it.
    pub fn use_host_field(vm: &mut Vm, frame: *mut Value, depth: u32, pc: Target, instance: Value, stored: Value) -> u64 {
        let visit = Visit::start(vm, frame, depth);
        let function = Function::of(visit.frame.closure());
        vm.stack.stand_at(&function, pc);
        let (hook, name, dst) = match function.source().code[pc as usize] {
            Instruction::GetField { dst, name, .. } => (Hook::GetField, name, Some(dst)),
            Instruction::SetField { name, .. } => (Hook::SetField, name, None),
            _ => unreachable!("it is for fields"),
        };
        let outcome = function.unit.string(&mut vm.heap, name).map_err(Fault::from).and_then(|name| {
            handlers::run_field_hook(vm, hook, [instance, name.into(), stored])
        });
        let outcome = match outcome {
            Ok(result) if visit.is_undisturbed(vm, visit.frame) && can_answer(result) => return visit.end(vm, result),
            Ok(result) => {
                dst.into_iter().for_each(|dst| vm.stack.frame().set(dst, result));
                vm.go_on_at(function, pc + 1)
            }
            Err(fault) => Err(fault),
        };
        vm.settle(outcome);
        LEAVE
    }

    /// Has a loop's fiber run, and leaves. Gives true instead if the fiber has ended, and false if it is no fiber.
    pub fn ask_fiber(vm: &mut Vm, frame: *mut Value, depth: u32, fiber: Value, link: Value) -> u64 {
        let Some(fiber) = Strand::of(fiber, StrandKind::Fiber) else { return Value::FALSE.bits() };
        if fiber.state() == StrandState::Dead {
            return Value::TRUE.bits();
        }
        let (visit, link) = (Visit::start(vm, frame, depth), Ip::from_value(link));
        if vm.can_enter_quickly(fiber) {
            fiber.catches.set(false);
            let paused = vm.stack.enter_from(wait_for_fiber(visit.frame, link), fiber);
            return vm.return_from(paused, Value::NULL);
        }
        let outcome = vm.ask_fiber(fiber, link);
        vm.settle(outcome);
        LEAVE
    }

    /// Enters the closure of the top frame, whose call compiled code has counted.
    pub fn enter_slowly(vm: &mut Vm) -> () {
        let closure = vm.stack.frame().closure();
        vm.stack.ascend();
        vm.stack.set_unstarted(vm.stack.frame(), Function::of(closure).source().starting_registers());
        let outcome = vm.enter_prepared(closure);
        vm.settle(outcome);
        vm.entry_door();
    }
}
