//! Calls and returns.
//!
//! A call copies its own arguments, from registers named in its shorts, so they need no instructions. With more than
//! fit there, earlier instructions have [`PLACED`] them. Every call has the same words, so a call of a global can be
//! linked to whichever handler suits what it finds.

use std::ffi::c_void;
use std::mem::transmute;

use super::source::{self, Kind, Source, first, some, with_const, with_source};
use super::{
    Flow, Frame, Handler, Ip, ReturnSite, Vm, charged, deliver, intrinsic, outside, parameters, portable, resume,
};
use crate::bytecode::{CallId, CallMode};
use crate::heap::{Closure, Gc, Tag, Value};
use crate::vm::host::userdata::{Method, Userdata};
use crate::vm::{Fault, Function, Global, Native, NativeBody, Outcome, OverloadSet};

/// The global that is called; or the register that holds the callee.
const CALLEE: usize = 2;
/// Once linked: the closure or the native.
const TARGET: usize = 3;
/// In a call that is never linked: the register that holds a method's receiver.
const RECEIVER: usize = TARGET;
const NO_RECEIVER: u64 = u64::MAX;
/// Once linked: the closure's entry, or the native's handler.
const ENTRY: usize = 4;
/// The number of arguments, and the call's index in the portable code.
const COUNT: usize = 5;
/// The last word is the [`ReturnSite`].
pub const CALL_WORDS: usize = 7;

pub const MAX_COPIED: usize = 4;
const PLACED: usize = MAX_COPIED + 1;

const PLAIN: u8 = 0;
const TAIL: u8 = 1;
const TRAILING: u8 = 2;

/// Evaluates `$body` with the constants for a number of arguments and a mode.
macro_rules! with_shape {
    ($count:expr, $mode:expr, $n:ident, $m:ident => $body:expr) => {
        with_const!($count.min(PLACED), [0, 1, 2, 3, 4, PLACED], $n: usize =>
            with_const!(match $mode { CallMode::Tail => TAIL, CallMode::Trailing => TRAILING, _ => PLAIN }, [PLAIN, TAIL, TRAILING], $m: u8 => $body))
    };
}

pub fn call(global: bool, count: usize, mode: CallMode) -> Option<Handler> {
    with_shape!(count, mode, N, MODE => some(if global { call_unlinked::<N, MODE> } else { call_value::<false, N, MODE> }))
}

/// The words between a call's shorts and its return site.
pub fn call_words(call: CallId, callee: u64, receiver: Option<u16>, count: usize) -> [u64; 4] {
    [callee, receiver.map_or(NO_RECEIVER, u64::from), 0, u64::from(call) << 32 | count as u64]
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
fn count<const N: usize>(ip: Ip) -> usize {
    if N == PLACED { ip.word::<u64>(COUNT) as u32 as usize } else { N }
}

/// All are read before any is passed, as the callee's frame may overlap them.
#[inline(always)]
fn arguments<const N: usize>(ip: Ip, frame: Frame) -> [Value; N] {
    std::array::from_fn(|index| if N == PLACED { Value::NULL } else { frame.get(ip.short(index)) })
}

#[inline(always)]
fn pass<const N: usize>(arguments: [Value; N], to: Frame) {
    if N != PLACED {
        (0..N).for_each(|index| to.set(index, arguments[index]));
    }
}

/// Calls a closure that has been given its quick arity.
#[inline(always)]
fn enter<const N: usize, const MODE: u8>(
    ip: Ip,
    frame: Frame,
    vm: &mut Vm,
    accumulator: f64,
    callee: Value,
    entry: Ip,
) -> Flow {
    let above = frame.above_bytes(site(ip).distance);
    if !vm.stack.fits_function(above, entry) {
        return portable(ip, frame, vm, accumulator);
    }
    if MODE == TAIL || MODE == TRAILING && frame.link().return_site().has(ReturnSite::IGNORES_RESULT) {
        pass(arguments::<N>(ip, frame), frame);
        // One more may be an empty rest list.
        for index in 0..if N == PLACED { count::<N>(ip) + 1 } else { 0 } {
            // SAFETY: in bounds. It is volatile only to keep the loop from becoming a call of `memmove`.
            frame.set(index, unsafe { above.slots(index, 1).read_volatile() });
        }
        frame.set_callee(callee);
        return charged(entry, frame, vm, accumulator, entry.entry_fuel());
    }
    if !vm.stack.descend() {
        return portable(ip, frame, vm, accumulator);
    }
    pass(arguments::<N>(ip, frame), above);
    above.set_link(ip.skip(CALL_WORDS));
    above.set_callee(callee);
    charged(entry, above, vm, accumulator, entry.entry_fuel())
}

#[inline(always)]
fn callee<const GLOBAL: bool>(ip: Ip, frame: Frame) -> Value {
    if GLOBAL { ip.word::<&Global>(CALLEE).variable.get() } else { frame.get(ip.word::<usize>(CALLEE)) }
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
            enter::<N, MODE>(ip, frame, vm, accumulator, callee, Ip::new(closure.entry()))
        }
        Some(_) => call_value_prepared::<GLOBAL, N, MODE>(ip, frame, vm, accumulator),
        None => call_other_value::<GLOBAL, N>(ip, frame, vm, accumulator),
    }
}

#[cold]
#[inline(never)]
fn call_value_prepared<const GLOBAL: bool, const N: usize, const MODE: u8>(
    ip: Ip,
    frame: Frame,
    vm: &mut Vm,
    _: f64,
) -> Flow {
    vm.stack.set_accumulator(callee::<GLOBAL>(ip, frame));
    pass(arguments::<N>(ip, frame), frame.above_bytes(site(ip).distance));
    call_prepared::<MODE>(ip, frame, vm, 0.0)
}

fn call_linked_prepared<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    vm.stack.set_accumulator(ip.word(TARGET));
    pass(arguments::<N>(ip, frame), frame.above_bytes(site(ip).distance));
    call_prepared::<MODE>(ip, frame, vm, 0.0)
}

/// Calls the closure in the VM's accumulator, whose arguments are placed but need preparing.
#[inline(never)]
fn call_prepared<const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    let (callee, above, call) =
        (vm.stack.accumulator(), frame.above_bytes(site(ip).distance), (ip.word::<u64>(COUNT) >> 32) as CallId);
    match callee
        .as_closure()
        .filter(|&closure| parameters::prepare(vm, frame, above, call, count::<PLACED>(ip), closure).is_some())
    {
        Some(closure) => enter::<PLACED, MODE>(ip, frame, vm, 0.0, callee, Ip::new(closure.entry())),
        None => portable(ip, frame, vm, 0.0),
    }
}

#[inline(never)]
fn call_other_value<const GLOBAL: bool, const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    match callee::<GLOBAL>(ip, frame).downcast::<Native>() {
        Some(native) if native.is_quick_for(count::<N>(ip)) && !native.is_member.get() => {
            call_native(ip, frame, vm, native, arguments::<N>(ip, frame))
        }
        _ if GLOBAL || N >= MAX_COPIED => portable(ip, frame, vm, accumulator),
        _ => call_host_method::<N>(ip, frame, vm, accumulator),
    }
}

#[inline(never)]
fn call_host_method<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(always)]
    fn resolve(ip: Ip, frame: Frame, count: usize) -> Option<(Gc<Native>, Value)> {
        let method = callee::<false>(ip, frame).downcast::<Method>().filter(|method| method.receiver.is_null())?;
        let receiver = frame.get(u16::try_from(ip.word::<u64>(RECEIVER)).ok()?);
        receiver.downcast::<Userdata>().filter(|userdata| userdata.ty == method.ty)?;
        Some((method.function.downcast::<Native>().filter(|native| native.is_quick_for(count + 1))?, receiver))
    }
    let Some((native, receiver)) = resolve(ip, frame, N) else { return portable(ip, frame, vm, accumulator) };
    match *arguments::<N>(ip, frame).as_slice() {
        [] => call_native(ip, frame, vm, native, [receiver]),
        [a] => call_native(ip, frame, vm, native, [receiver, a]),
        [a, b] => call_native(ip, frame, vm, native, [receiver, a, b]),
        [a, b, c] => call_native(ip, frame, vm, native, [receiver, a, b, c]),
        _ => portable(ip, frame, vm, accumulator),
    }
}

fn call_linked_closure<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    enter::<N, MODE>(ip, frame, vm, accumulator, ip.word(TARGET), ip.word(ENTRY))
}

#[inline(never)]
pub fn call_linked_native<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    call_native(ip, frame, vm, linked_native(ip), arguments::<N>(ip, frame))
}

/// For a native whose name is also a variable, which wins whenever it can be called.
fn call_shadowed_native<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let variable = callee::<true>(ip, frame);
    if variable.is_reference() || [Tag::Closure, Tag::Native, Tag::Object].into_iter().any(|tag| variable.has_tag(tag))
    {
        return portable(ip, frame, vm, accumulator);
    }
    ip.word::<Handler>(ENTRY)(ip, frame, vm, accumulator)
}

/// Calls a native that needs no preparation.
#[inline(always)]
fn call_native<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, native: Gc<Native>, arguments: [Value; N]) -> Flow {
    let above = frame.above_bytes(site(ip).distance);
    pass(arguments, above);
    above.set_link(ip.skip(CALL_WORDS));
    above.set_callee(native);
    vm.stack.set_top(above, count::<N>(ip));
    match native.body {
        NativeBody::C(function) if N != PLACED && !native.arity().variadic => {
            vm.host_call.enter();
            // SAFETY: the host vouched for the function's form.
            let result = unsafe { call_c(function, vm, native.context, arguments) };
            vm.host_call.end_freshness();
            if result.is_plain() && vm.left_no_root_or_error() {
                return deliver(vm.stack.frame(), vm, result);
            }
            vm.stack.set_accumulator(result);
            outside(ip, vm.stack.frame(), vm, |vm, _| {
                vm.accept_host_result(vm.stack.accumulator()).map(|result| vm.stack.deliver(result))
            })
        }
        _ => {
            #[inline(never)]
            fn run(vm: &mut Vm, native: Gc<Native>) -> Outcome {
                vm.run_native(native)
            }
            #[inline(never)]
            fn settle(vm: &mut Vm, fault: Fault) {
                vm.settle(Err(fault));
            }
            let outcome = if let NativeBody::Control(body) = native.body { body(vm) } else { run(vm, native) };
            match outcome {
                Ok(result) => return deliver(vm.stack.frame(), vm, result),
                Err(Fault::Transfer) => {}
                Err(fault) => settle(vm, fault),
            }
            resume(vm)
        }
    }
}

/// # Safety
/// `function` must take the VM, the context unless that is null, and `N` values.
#[inline(always)]
unsafe fn call_c<const N: usize>(function: *const c_void, vm: *mut Vm, context: Value, arguments: [Value; N]) -> Value {
    macro_rules! with {
        ($($value:ident)*) => {
            transmute::<*const c_void, unsafe extern "C" fn(*mut Vm $(, $value: Value)*) -> Value>(function)(vm $(, $value)*)
        };
    }
    // SAFETY: the caller knows that the function takes these.
    unsafe {
        match (context.is_null(), arguments.as_slice()) {
            (true, &[]) => with!(),
            (true, &[a]) => with!(a),
            (true, &[a, b]) => with!(a b),
            (true, &[a, b, c]) => with!(a b c),
            (true, &[a, b, c, d]) => with!(a b c d),
            (false, &[]) => with!(context),
            (false, &[a]) => with!(context a),
            (false, &[a, b]) => with!(context a b),
            (false, &[a, b, c]) => with!(context a b c),
            (false, &[a, b, c, d]) => with!(context a b c d),
            _ => Value::ERROR,
        }
    }
}

/// The handlers that a call of a global can be linked to.
struct Choices {
    closure: Handler,
    prepared: Handler,
    variable: Handler,
    native: Handler,
    shadowed_native: Handler,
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
                shadowed_native: call_shadowed_native::<N>,
            }
        };
        link(vm, ip, choices)
    })
}

/// Links a call of a global, and makes it the slow way this once.
#[inline(never)]
fn link(vm: &mut Vm, ip: Ip, choices: &Choices) -> Outcome<()> {
    let (global, count) = (ip.word::<&Global>(CALLEE), count::<PLACED>(ip));
    let lowered = |closure: &Closure| Function::of(*closure).lowered().is_some();
    let native = OverloadSet::select(global.natives.get(), count).and_then(Value::downcast::<Native>);
    let handler = match OverloadSet::select(global.functions.get(), count).map(Value::as_closure) {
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
                let handler = native.intrinsic.map_or(choices.native, intrinsic::handler);
                ip.set_word(TARGET, native);
                ip.set_word(ENTRY, handler);
                if global.variable().is_some() { choices.shadowed_native } else { handler }
            }
            _ => choices.variable,
        },
    };
    // Without memory it stays unlinked, which is only slower.
    _ = vm.link_call(global, Function::of(vm.stack.frame().closure()), ip, handler);
    vm.interpret(ip)
}
