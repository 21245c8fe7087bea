//! Calls of script functions, and returns.
//!
//! A call copies its own arguments, from registers named in its shorts, so they need no instructions. With more than
//! fit there, earlier instructions have [`PLACED`] them. Every call has the same words, so a call can be *linked*:
//! rewritten for whichever handler suits what it finds.

use super::native::{call_core_method, call_native, call_shadowed};
use super::source::{self, Kind, Source, first, some, with_const, with_source};
use super::{Flow, Frame, Handler, INIT_RETURNS, Ip, ReturnSite, Vm, charged, deliver, intrinsic, outside, portable};
use super::{fiber, iteration, parameters};
use crate::bytecode::{CallId, CallMode, Callee, Instruction, Operand};
use crate::heap::{Closure, Gc, Value};
use crate::vm::exec::fuel::ITEMS_PER_FUEL;
use crate::vm::exec::iteration::has_one_name;
use crate::vm::exec::lower::quick;
use crate::vm::exec::stack::{SPECIAL_SPAN, Special};
use crate::vm::ops::class::takes_this;
use crate::vm::{Class, Function, Global, Intrinsic, Method, Native, Outcome, OverloadSet, Userdata};

pub use super::native::call_linked_native;

/// The global that is called; or the registers that hold the callee and a method's receiver.
pub(super) const CALLEE: usize = 2;
/// Once linked: the closure or the native.
pub(super) const TARGET: usize = 3;
/// Once linked: the closure's entry, or the native's handler.
pub(super) const ENTRY: usize = 4;
/// The number of arguments, and the call's index in the portable code.
const COUNT: usize = 5;
/// The last word is the [`ReturnSite`].
pub const CALL_WORDS: usize = 7;

pub const MAX_COPIED: usize = 4;
pub(super) const PLACED: usize = MAX_COPIED + 1;

const PLAIN: u8 = 0;
const TAIL: u8 = 1;
const TRAILING: u8 = 2;

/// Where a call finds its callee.
#[derive(Clone, Copy)]
pub enum Called {
    Global(u64),
    Value(u16),
    Method { value: u16, receiver: u16 },
}

/// Evaluates `$body` with the constants for a number of arguments and a mode.
macro_rules! with_shape {
    ($count:expr, $mode:expr, $n:ident, $m:ident => $body:expr) => {
        with_const!($count.min(PLACED), [0, 1, 2, 3, 4, PLACED], $n: usize =>
            with_const!(match $mode { CallMode::Tail => TAIL, CallMode::Trailing => TRAILING, _ => PLAIN }, [PLAIN, TAIL, TRAILING], $m: u8 => $body))
    };
}

pub fn call(called: Called, count: usize, mode: CallMode) -> Option<Handler> {
    with_shape!(count, mode, N, MODE => some(match called {
        Called::Global(_) => call_unlinked::<N, MODE>,
        Called::Value(_) => call_value::<false, N, MODE>,
        Called::Method { .. } => call_method::<N, MODE>,
    }))
}

/// For a call whose last arguments are in the list that short 0 names. The others have been placed.
pub fn call_spreading(called: Called, mode: CallMode) -> Option<Handler> {
    with_const!(match mode { CallMode::Tail => TAIL, CallMode::Trailing => TRAILING, _ => PLAIN }, [PLAIN, TAIL, TRAILING], MODE: u8 => some(match called {
        Called::Global(_) => spread::<true, false, MODE>,
        Called::Value(_) => spread::<false, false, MODE>,
        Called::Method { .. } => spread::<false, true, MODE>,
    }))
}

/// Calls a script function with so few arguments that spreading them costs no fuel.
fn spread<const GLOBAL: bool, const METHOD: bool, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    /// Gives the number of slots, and leaves the closure in the VM's accumulator.
    #[inline(never)]
    fn place(ip: Ip, frame: Frame, vm: &mut Vm, named: Value, has_receiver: bool) -> Option<usize> {
        let (list, written) = (frame.get(ip.short(0)).as_list().filter(|list| list.is_plain())?, count::<PLACED>(ip));
        let (above, receiver) = (above(ip, frame), Some(()).filter(|()| has_receiver).map(|()| receiver(ip, frame)));
        let first = usize::from(receiver.is_some_and(|it| it.as_record().is_some()) && takes_this(named));
        let count = Some(written + list.len()).filter(|&count| count < ITEMS_PER_FUEL)? + first;
        let callee = OverloadSet::select_quickly(named, count);
        let closure =
            callee.as_closure().filter(|&closure| Function::of(closure).source().is_method == (first == 1))?;
        vm.stack.fits_function(above.above(count), Ip::new(closure.entry())).then_some(())?;
        if let Some(receiver) = receiver.filter(|_| first == 1) {
            move_placed(above, above.above(1), written, true);
            above.set(0usize, receiver);
        }
        list.iter().enumerate().for_each(|(index, item)| above.set(first + written + index, item));
        vm.stack.set_accumulator(callee);
        if first == 0 && closure.is_quick_for(count) {
            return Some(count);
        }
        parameters::prepare(vm, [frame, above], (ip.word::<u64>(COUNT) >> 32) as CallId, count, closure)
    }
    let named = match GLOBAL.then(|| ip.word::<&Global>(CALLEE)) {
        Some(global) if !global.functions().is_null() => global.functions(),
        Some(global) if global.has_superseded() => Value::NULL,
        _ => callee::<GLOBAL>(ip, frame),
    };
    match place(ip, frame, vm, named, METHOD).zip(vm.stack.accumulator().as_closure()) {
        Some((slots, closure)) => enter_prepared::<MODE>(ip, frame, vm, closure, slots),
        None => portable(ip, frame, vm, 0.0),
    }
}

/// The words between a call's shorts and its return site.
pub fn call_words(call: CallId, called: Called, count: usize) -> [u64; 4] {
    let callee = match called {
        Called::Global(address) => address,
        Called::Value(value) => value.into(),
        Called::Method { value, receiver } => u64::from(receiver) << 16 | u64::from(value),
    };
    [callee, 0, 0, u64::from(call) << 32 | count as u64]
}

/// Operands: source.
pub fn return_value(source: Kind) -> Option<Handler> {
    with_source!(source, [Register, Accumulator, Constant], S => some(leave::<S>))
}

fn leave<S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    vm.stack.ascend();
    deliver(frame, vm, S::get(first(ip), frame, accumulator))
}

/// Operands: a register that may hold a reference.
pub fn return_unless_reference(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    if frame.get(ip.short(1)).is_reference() {
        return portable(ip, frame, vm, accumulator);
    }
    leave::<source::Register>(ip, frame, vm, accumulator)
}

#[inline(always)]
pub fn site(ip: Ip) -> ReturnSite {
    ip.word(CALL_WORDS - 1)
}

/// Of a call that is linked to a native.
#[inline(always)]
pub fn linked_native(ip: Ip) -> Gc<Native> {
    ip.word(TARGET)
}

#[inline(always)]
pub(super) fn count<const N: usize>(ip: Ip) -> usize {
    if N == PLACED { ip.word::<u64>(COUNT) as u32 as usize } else { N }
}

/// All are read before any is passed, as the callee's frame may overlap them.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn arguments<const N: usize>(ip: Ip, frame: Frame) -> [Value; N] {
    let mut arguments = [Value::NULL; N];
    each_copied::<N>(
        #[inline(always)]
        |index| arguments[index] = frame.get(ip.short(index)),
    );
    arguments
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn pass<const N: usize>(arguments: [Value; N], to: Frame) {
    each_copied::<N>(
        #[inline(always)]
        |index| to.set(index, arguments[index]),
    );
}

/// Written out, as a build for size keeps a loop, and the arguments then make a slow trip through memory.
#[inline(always)]
pub(super) fn each_copied<const N: usize>(mut step: impl FnMut(usize)) {
    macro_rules! steps {
        ($($index:literal)*) => { $(if N != PLACED && $index < N { step($index) })* };
    }
    steps!(0 1 2 3);
}

/// Copies placed slots down to `to`, or up by one.
#[inline(always)]
fn move_placed(from: Frame, to: Frame, count: usize, is_upwards: bool) {
    for step in 0..count {
        let index = if is_upwards { count - 1 - step } else { step };
        // SAFETY: in bounds. It is volatile only to keep the loop from becoming a call of `memmove`.
        to.set(index, unsafe { from.slots(index, 1).read_volatile() });
    }
}

#[inline(always)]
pub(super) fn callee<const GLOBAL: bool>(ip: Ip, frame: Frame) -> Value {
    if GLOBAL { ip.word::<&Global>(CALLEE).variable.get() } else { frame.get(ip.word::<u64>(CALLEE) as u16) }
}

#[inline(always)]
pub(super) fn receiver(ip: Ip, frame: Frame) -> Value {
    frame.get((ip.word::<u64>(CALLEE) >> 16) as u16)
}

#[inline(always)]
fn above(ip: Ip, frame: Frame) -> Frame {
    frame.above_bytes(site(ip).distance)
}

/// Calls a closure whose arguments `fill` puts in the frame that it is given. It also learns whether that is the
/// caller's own.
#[inline(always)]
fn enter_with<const MODE: u8>(
    (ip, frame, accumulator): (Ip, Frame, f64),
    vm: &mut Vm,
    callee: Value,
    entry: Ip,
    fill: impl FnOnce(Frame, bool),
) -> Flow {
    let above = above(ip, frame);
    if !vm.stack.fits_function(above, entry) {
        return portable(ip, frame, vm, accumulator);
    }
    if MODE == TAIL || MODE == TRAILING && frame.link().return_site().has(ReturnSite::IGNORES_RESULT) {
        fill(frame, true);
        frame.set_callee(callee);
        return charged(entry, frame, vm, accumulator, entry.entry_fuel());
    }
    if !vm.stack.descend() {
        return portable(ip, frame, vm, accumulator);
    }
    fill(above, false);
    above.set_link(ip.skip(CALL_WORDS));
    above.set_callee(callee);
    charged(entry, above, vm, accumulator, entry.entry_fuel())
}

/// Calls a closure that takes these arguments as they are.
#[inline(always)]
fn enter<const N: usize, const MODE: u8>(at: (Ip, Frame, f64), vm: &mut Vm, callee: Value, entry: Ip) -> Flow {
    let (ip, frame, _) = at;
    enter_with::<MODE>(at, vm, callee, entry, |to, is_callers| {
        pass(arguments::<N>(ip, frame), to);
        if N == PLACED && is_callers {
            move_placed(above(ip, frame), to, count::<N>(ip), false);
        }
    })
}

/// Calls what a register or a global variable holds.
fn call_value<const GLOBAL: bool, const N: usize, const MODE: u8>(
    ip: Ip,
    frame: Frame,
    vm: &mut Vm,
    accumulator: f64,
) -> Flow {
    let callee = callee::<GLOBAL>(ip, frame);
    match callee.as_closure() {
        Some(closure) if closure.is_quick_for(count::<N>(ip)) => {
            enter::<N, MODE>((ip, frame, accumulator), vm, callee, Ip::new(closure.entry()))
        }
        _ => {
            vm.stack.set_accumulator(callee);
            call_unusual::<N, MODE>(ip, frame, vm, accumulator)
        }
    }
}

/// Calls what `GetMethod` found, which takes the receiver first unless it is the value of a field.
pub(super) fn call_method<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (callee, at) = (callee::<false>(ip, frame), (ip, frame, accumulator));
    match callee.as_closure() {
        Some(closure) if closure.quick_arity() == quick::method(count::<N>(ip)) => {
            enter_with::<MODE>(at, vm, callee, Ip::new(closure.entry()), |to, is_callers| {
                let (receiver, arguments) = (receiver(ip, frame), arguments::<N>(ip, frame));
                if N == PLACED {
                    move_placed(above(ip, frame), to.above(1), count::<N>(ip), !is_callers);
                }
                pass(arguments, to.above(1));
                to.set(0usize, receiver);
            })
        }
        Some(closure) if closure.is_quick_for(count::<N>(ip)) => {
            enter::<N, MODE>(at, vm, callee, Ip::new(closure.entry()))
        }
        _ if receiver(ip, frame).as_map().is_some() => {
            vm.stack.set_accumulator(callee);
            match callee.downcast::<Native>() {
                Some(native) if N <= 2 && fiber::switches(native) => fiber::link_member::<N, MODE>(ip, frame, vm, 0.0),
                Some(_) => call_chosen_native::<N>(ip, frame, vm, accumulator),
                None => call_unusual::<N, MODE>(ip, frame, vm, accumulator),
            }
        }
        _ => call_unusual_method::<N, MODE>(ip, frame, vm, accumulator),
    }
}

#[inline(never)]
fn call_unusual_method<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (callee, receiver) = (callee::<false>(ip, frame), receiver(ip, frame));
    vm.stack.set_accumulator(callee);
    if receiver.as_record().is_some() {
        return call_on_record::<N, MODE>(ip, frame, vm, accumulator);
    }
    match receiver.downcast::<Userdata>().zip(callee.downcast::<Method>()) {
        Some((userdata, method)) if N < MAX_COPIED && method.receiver.is_null() && method.ty == Some(userdata.ty) => {
            let native = OverloadSet::select_quickly(method.function, N + 1).downcast::<Native>();
            let Some(native) = native.filter(|native| native.is_quick_for(N + 1)) else {
                return portable(ip, frame, vm, accumulator);
            };
            match *arguments::<N>(ip, frame).as_slice() {
                [] => call_native(ip, frame, vm, native, [receiver]),
                [a] => call_native(ip, frame, vm, native, [receiver, a]),
                [a, b] => call_native(ip, frame, vm, native, [receiver, a, b]),
                [a, b, c] => call_native(ip, frame, vm, native, [receiver, a, b, c]),
                _ => portable(ip, frame, vm, accumulator),
            }
        }
        _ if Vm::passes_itself(receiver) => call_core_method::<N, MODE>(ip, frame, vm, accumulator),
        _ => call_unusual::<N, MODE>(ip, frame, vm, accumulator),
    }
}

/// The callee, in the VM's accumulator, is a method that needs choosing or preparing, or else the value of a field.
#[inline(never)]
fn call_on_record<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let callee = OverloadSet::select_quickly(vm.stack.accumulator(), count::<N>(ip) + 1);
    if !callee.as_closure().is_some_and(|closure| Function::of(closure).source().is_method) {
        return call_unusual::<N, MODE>(ip, frame, vm, accumulator);
    }
    let (above, receiver, arguments) = (above(ip, frame), receiver(ip, frame), arguments::<N>(ip, frame));
    if N == PLACED {
        move_placed(above, above.above(1), count::<N>(ip), true);
    }
    pass(arguments, above.above(1));
    above.set(0usize, receiver);
    vm.stack.set_accumulator(callee);
    call_prepared::<true, MODE>(ip, frame, vm, 0.0)
}

/// Calls what is in the VM's accumulator, which is not a closure that takes these arguments as they are.
#[inline(never)]
fn call_unusual<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let named = vm.stack.accumulator();
    // The C++ binding keeps its functions in variables.
    if named.downcast::<Native>().is_some() {
        return call_chosen_native::<N>(ip, frame, vm, accumulator);
    }
    let callee = OverloadSet::select_quickly(named, count::<N>(ip));
    if callee.downcast::<Native>().is_some() {
        vm.stack.set_accumulator(callee);
        return call_chosen_native::<N>(ip, frame, vm, accumulator);
    }
    match callee.as_closure() {
        Some(closure) if !Function::of(closure).source().is_method => {
            vm.stack.set_accumulator(callee);
            pass(arguments::<N>(ip, frame), above(ip, frame));
            call_prepared::<false, MODE>(ip, frame, vm, 0.0)
        }
        _ if named.downcast::<Class>().is_some() => construct::<N>(ip, frame, vm, accumulator),
        _ => call_other::<N, MODE>(ip, frame, vm, accumulator),
    }
}

/// Calls the native in the VM's accumulator.
#[inline(never)]
pub(super) fn call_chosen_native<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    match vm.stack.accumulator().downcast::<Native>() {
        Some(native) if native.is_quick_for(count::<N>(ip)) && !native.is_member.get() => {
            call_native(ip, frame, vm, native, arguments::<N>(ip, frame))
        }
        _ => portable(ip, frame, vm, 0.0),
    }
}

/// Calls what is in the VM's accumulator, which is a bound method or nothing that can be called quickly.
#[inline(never)]
fn call_other<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    let bound = vm.stack.accumulator().downcast::<Method>().filter(|method| N != PLACED && !method.receiver.is_null());
    if let Some(method) = bound.filter(|method| method.function.as_closure().is_some()) {
        let above = above(ip, frame);
        pass(arguments::<N>(ip, frame), above.above(1));
        above.set(0usize, method.receiver);
        vm.stack.set_accumulator(method.function);
        return call_prepared::<true, MODE>(ip, frame, vm, 0.0);
    }
    outside(ip, frame, vm, |vm, ip| link_shadowed(vm, ip, call_linked_prepared::<N, MODE>, call_linked_native::<N>))
}

/// Links a call of a local variable that cannot be called to the global of its name, and makes it the slow way.
#[inline(never)]
fn link_shadowed(vm: &mut Vm, ip: Ip, for_closure: Handler, for_native: Handler) -> Outcome<()> {
    let (caller, count) = (Function::of(vm.stack.frame().closure()), count::<PLACED>(ip));
    if let Callee::Variable { name, .. } = caller.source().calls[(ip.word::<u64>(COUNT) >> 32) as usize].callee
        && !vm.is_callable(vm.stack.accumulator())
        && let Some(own) = caller.unit.known_global(name)
        && let Some(global) = Some(Global::source(own)).filter(|global| global.variable().is_none())
    {
        let native = OverloadSet::select(global.natives(), count).and_then(Value::downcast::<Native>);
        let linked = match OverloadSet::select(global.functions(), count) {
            Some(function) => function.as_closure().map(|_| (function, for_closure)),
            None => native
                .filter(|native| native.is_quick_for(count))
                .map(|native| (native.into(), native.intrinsic.and_then(intrinsic::handler).unwrap_or(for_native))),
        };
        if let Some((target, handler)) = linked {
            ip.set_word(TARGET, target);
            if let Some(native) = target.downcast::<Native>() {
                ip.set_word(TARGET, native);
            }
            ip.set_word(ENTRY, handler);
            // Without memory it stays unlinked, which is only slower.
            _ = vm.link_call(&own, caller, ip, call_shadowed::<false>);
        }
    }
    vm.interpret(ip)
}

/// Makes an instance of a class that has no initialiser to run, and calls an `init` that needs no preparation.
/// The class is in the VM's accumulator.
#[inline(never)]
fn construct<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    let version = vm.stack.accumulator().downcast::<Class>().and_then(|class| class.version_if_made());
    let Some(version) = version.filter(|version| N != PLACED && !version.has_initialisers) else {
        return portable(ip, frame, vm, 0.0);
    };
    let init = OverloadSet::select_quickly(version.init, N + 1);
    let Some(closure) = init.as_closure().filter(|closure| closure.quick_arity() == quick::method(N)) else {
        return match (N == 0 && init.is_null()).then(|| version.blank_instance::<true>(&mut vm.heap)) {
            Some(Ok(instance)) => {
                frame.set(site(ip).dst, instance.into());
                super::next(ip.skip(CALL_WORDS), frame, vm, Value::from(instance).double())
            }
            _ => portable(ip, frame, vm, 0.0),
        };
    };
    let (constructing, entry) = (above(ip, frame), Ip::new(closure.entry()));
    let above = constructing.above(SPECIAL_SPAN);
    // A function that has not been lowered says nothing of its frame, so its arguments are allowed for apart.
    if !vm.stack.fits_function(above.above(N), entry) || !vm.stack.can_descend(1) {
        return portable(ip, frame, vm, 0.0);
    }
    let Ok(instance) = version.blank_instance::<true>(&mut vm.heap) else { return portable(ip, frame, vm, 0.0) };
    _ = vm.stack.descend();
    pass(arguments::<N>(ip, frame), above.above(1));
    above.set(0usize, instance.into());
    above.set_link(INIT_RETURNS.ip());
    above.set_callee(init);
    constructing.set_link(ip.skip(CALL_WORDS));
    constructing.set_callee(Special::Constructing);
    constructing.set(1usize, instance.into());
    charged(entry, above, vm, 0.0, entry.entry_fuel())
}

fn call_linked_prepared<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    vm.stack.set_accumulator(ip.word(TARGET));
    pass(arguments::<N>(ip, frame), above(ip, frame));
    call_prepared::<false, MODE>(ip, frame, vm, 0.0)
}

/// Calls the closure in the VM's accumulator, whose arguments are placed but may need preparing.
#[inline(never)]
fn call_prepared<const HAS_RECEIVER: bool, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    let (callee, above, call) = (vm.stack.accumulator(), above(ip, frame), (ip.word::<u64>(COUNT) >> 32) as CallId);
    let Some(closure) = callee.as_closure() else { return portable(ip, frame, vm, 0.0) };
    let count = count::<PLACED>(ip) + usize::from(HAS_RECEIVER);
    match parameters::prepare(vm, [frame, above], call, count, closure) {
        Some(slots) => enter_prepared::<MODE>(ip, frame, vm, closure, slots),
        None => portable(ip, frame, vm, 0.0),
    }
}

#[inline(always)]
fn enter_prepared<const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, closure: Closure, slots: usize) -> Flow {
    enter_with::<MODE>((ip, frame, 0.0), vm, closure.into(), Ip::new(closure.entry()), |to, is_callers| {
        move_placed(above(ip, frame), to, if is_callers { slots } else { 0 }, false);
    })
}

fn call_linked_closure<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    enter::<N, MODE>((ip, frame, accumulator), vm, ip.word(TARGET), ip.word(ENTRY))
}

/// The handlers that a call of a global can be linked to.
struct Choices {
    closure: Handler,
    prepared: Handler,
    variable: Handler,
    native: Handler,
}

#[cold]
fn call_unlinked<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    outside(ip, frame, vm, |vm, ip| {
        let choices = const {
            &Choices {
                closure: call_linked_closure::<N, MODE>,
                prepared: call_linked_prepared::<N, MODE>,
                variable: call_value::<true, N, MODE>,
                native: call_linked_native::<N>,
            }
        };
        link(vm, ip, choices)
    })
}

/// Whether the call at `ip` does nothing but give the subject of a loop with one name.
fn only_starts_a_loop(function: &Function, ip: Ip) -> bool {
    let (pc, dst) = (function.lowered().map_or(0, |code| code.origin(ip)) + 1, site(ip).dst);
    function.source().code.get(pc as usize) == Some(&Instruction::Iterate { state: dst, src: Operand::register(dst) })
        && has_one_name(function.source(), pc)
}

/// Links a call of a global, and makes it the slow way this once.
#[inline(never)]
fn link(vm: &mut Vm, ip: Ip, choices: &Choices) -> Outcome<()> {
    let (global, count) = (ip.word::<&Global>(CALLEE), count::<PLACED>(ip));
    if global.inherited().is_some() {
        // The slow path leads the call to main's global, and it is linked the next time.
        return vm.interpret(ip);
    }
    let caller = Function::of(vm.stack.frame().closure());
    let lowered = |closure: &Closure| Function::of(*closure).lowered().is_some();
    let native = OverloadSet::select(global.natives(), count).and_then(Value::downcast::<Native>);
    let handler = match OverloadSet::select(global.functions(), count).map(Value::as_closure) {
        Some(Some(closure)) if closure.is_quick_for(count) => {
            if !lowered(&closure) {
                return vm.interpret(ip);
            }
            ip.set_word(TARGET, Value::from(closure));
            ip.set_word(ENTRY, Function::of(closure).entry.get());
            choices.closure
        }
        Some(Some(closure)) => {
            ip.set_word(TARGET, Value::from(closure));
            choices.prepared
        }
        Some(None) => portable,
        None => match native.filter(|native| native.is_quick_for(count)) {
            Some(native) if !global.variable().is_some_and(|variable| vm.is_callable(variable)) => {
                let handler = match native.intrinsic {
                    Some(Intrinsic::Range) if only_starts_a_loop(&caller, ip) => iteration::iterate_range(count),
                    other => other.and_then(intrinsic::handler),
                };
                ip.set_word(TARGET, native);
                ip.set_word(ENTRY, handler.unwrap_or(choices.native));
                if global.variable().is_some() { call_shadowed::<true> } else { ip.word::<Handler>(ENTRY) }
            }
            _ => choices.variable,
        },
    };
    // Without memory it stays unlinked, which is only slower.
    _ = vm.link_call(global, caller, ip, handler);
    vm.interpret(ip)
}
