//! `Fiber`: calls that can pause at any depth.

use crate::heap::{Gc, Static, StaticStr, Value};
use crate::vm::exec::handlers;
use crate::vm::exec::stack::{Strand, StrandKind, StrandState};
use crate::vm::{Arity, Fault, Intrinsic, Native, Outcome, Status, Vm};

pub static FIBER: [Static<Native>; 8] = [
    Native::control("call", 2, call::<false>).optional(1).intrinsic(Intrinsic::Resume { catches: false }).shared(),
    Native::control("try", 2, call::<true>).optional(1).intrinsic(Intrinsic::Resume { catches: true }).shared(),
    Native::core("error", 1, error).shared(),
    Native::core("status", 1, status).shared(),
    Native::core("isDone", 1, |vm| Ok((vm.fiber_argument()?.state() == StrandState::Dead).into())).shared(),
    Native::core("new", 1, new).shared(),
    Native::control("yield", 1, pause).optional(1).intrinsic(Intrinsic::Yield).shared(),
    Native::core("current", 0, |vm| Ok(vm.current_fiber()?.map_or(Value::NULL, Value::from))).shared(),
];

/// So many of those, from the first, take a fiber and are its methods.
const METHODS: usize = 5;

impl Vm {
    /// What `fiber.name(...)` calls.
    pub(in crate::vm) fn fiber_method(name: &[u8]) -> Option<Gc<Native>> {
        FIBER[..METHODS].iter().map(Static::handle).find(|native| native.name() == name)
    }

    pub fn can_start_fiber(&self, function: Value) -> bool {
        self.accepts(function, 0) || self.accepts(function, 1)
    }

    /// `Fiber.call(fiber, value)`, for the host.
    pub fn call_fiber(&mut self, fiber: Value, value: Value) -> Status {
        self.call(FIBER[0].handle().into(), &[fiber, value])
    }

    #[inline(always)]
    fn fiber_argument(&mut self) -> Outcome<Gc<Strand>> {
        Strand::of(self.arg(0), StrandKind::Fiber).ok_or_else(|| self.no_fiber())
    }

    #[cold]
    fn no_fiber(&mut self) -> Fault {
        let (name, found) = (self.callee_name(), self.type_phrase(self.arg(0)));
        self.error(format_args!("Fiber.{name}() requires a fiber as first argument, not {found}"))
    }

    /// The innermost running fiber. A task is a call of its own, and sees none that is outside it.
    fn current_fiber(&mut self) -> Outcome<Option<Gc<Strand>>> {
        let (outside, mut passed) = (self.strand_under_runs(), 0);
        let running = self.stack.segments().map_while(|segment| segment.owner().filter(|&it| Some(it) != outside));
        let found = running.inspect(|_| passed += 1).find(|strand| strand.kind != StrandKind::Piece);
        self.charge_items(passed)?;
        Ok(found.filter(|strand| strand.kind == StrandKind::Fiber))
    }

    /// Has the VM go on in a fiber, which gets `value`. The top frame waits for what it yields or returns.
    #[inline(always)]
    pub(in crate::vm) fn run_fiber(&mut self, fiber: Gc<Strand>, value: Value, catches: bool) -> Outcome<()> {
        if fiber.state() != StrandState::Suspended {
            return self.start_fiber(fiber, value, catches);
        }
        self.check_depth_for(fiber, 0)?;
        fiber.catches.set(catches);
        self.enter_chain(fiber);
        self.stack.deliver(value);
        Ok(())
    }

    #[inline(never)]
    fn start_fiber(&mut self, fiber: Gc<Strand>, value: Value, catches: bool) -> Outcome<()> {
        if fiber.state() != StrandState::New {
            let state = if fiber.state() == StrandState::Dead { "dead" } else { "running" };
            return Err(self.error(format_args!("Cannot call a fiber that is {state}")));
        }
        let function = fiber.content.get();
        let count = usize::from(!self.accepts(function, 0));
        self.collection_point();
        self.prepare_strand(fiber, function, count)?;
        fiber.catches.set(catches);
        fiber.content.set(&mut self.heap, Value::NULL);
        self.enter_strand(fiber);
        let frame = self.stack.frame();
        frame.set_callee(function);
        frame.set(0usize, value);
        self.stack.set_unstarted(frame, count);
        self.stack.go_to(handlers::INVOKE.ip());
        Ok(())
    }

    /// How many strands a yield suspends: the innermost fiber, and the continuations that run in it.
    #[inline(never)]
    fn strands_up_to_fiber(&mut self) -> Outcome<usize> {
        if self.stack.is_in_fiber() {
            let is_piece = |strand: Gc<Strand>| strand.kind == StrandKind::Piece;
            let pieces = self.stack.segments().take_while(|segment| segment.owner().is_some_and(is_piece)).count();
            return self.charge(pieces as u64).map(|()| pieces + 1);
        }
        Err(if self.current_fiber()?.is_some() {
            self.error(format_args!("A fiber cannot yield across a call of a native function"))
        } else {
            self.error(format_args!("Fiber.yield() was called outside a fiber"))
        })
    }
}

fn new(vm: &mut Vm) -> Outcome {
    let function = vm.arg(0);
    if !vm.is_callable(function) {
        return Err(vm.error(format_args!("Fiber.new() requires a function, not {}", vm.type_phrase(function))));
    }
    if !vm.can_start_fiber(function) {
        let one = Arity::exactly(1);
        return Err(vm.error(format_args!("Fiber.new() requires a function that takes no arguments or {one}")));
    }
    Ok(Strand::new(&mut vm.heap, StrandKind::Fiber, function)?.into())
}

fn call<const CATCHES: bool>(vm: &mut Vm) -> Outcome {
    let fiber = vm.fiber_argument()?;
    vm.run_fiber(fiber, vm.arg(1), CATCHES)?;
    Err(Fault::Transfer)
}

fn pause(vm: &mut Vm) -> Outcome {
    let value = vm.arg(0);
    if vm.stack.is_in_fiber() && vm.stack.strand().is_some_and(|strand| strand.kind == StrandKind::Fiber) {
        vm.leave_strand();
    } else {
        let count = vm.strands_up_to_fiber()?;
        vm.leave_chain(count);
    }
    vm.stack.deliver(value);
    Err(Fault::Transfer)
}

fn error(vm: &mut Vm) -> Outcome {
    Ok(vm.fiber_argument()?.error())
}

fn status(vm: &mut Vm) -> Outcome {
    static NEW: StaticStr = StaticStr::new(c"new");
    static RUNNING: StaticStr = StaticStr::new(c"running");
    static SUSPENDED: StaticStr = StaticStr::new(c"suspended");
    static DEAD: StaticStr = StaticStr::new(c"dead");
    let name = match vm.fiber_argument()?.state() {
        StrandState::New => &NEW,
        StrandState::Running | StrandState::Parked => &RUNNING,
        StrandState::Suspended => &SUSPENDED,
        StrandState::Dead => &DEAD,
    };
    Ok(name.handle().into())
}
