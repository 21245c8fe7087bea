//! Calls of natives.

use std::ffi::{c_int, c_void};
use std::mem::transmute;

use super::call::{CALL_WORDS, CALLEE, ENTRY, MAX_COPIED, PLACED, TARGET};
use super::call::{arguments, call_method, callee, count, each_copied, linked_native, pass, receiver, site};
use super::{Flow, Frame, Handler, Ip, Vm, deliver, fiber, intrinsic, next, outside, portable, resume};
use crate::heap::{Gc, Tag, Value};
use crate::vm::{Fault, Native, NativeBody, OverloadSet, Strand, StrandKind, is_callable};

#[inline(never)]
pub fn call_linked_native<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    call_native(ip, frame, vm, linked_native(ip), arguments::<N>(ip, frame))
}

/// For a function whose name is also a variable, which wins whenever it can be called.
pub(super) fn call_shadowed<const GLOBAL: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn with_object<const GLOBAL: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        #[inline(never)]
        fn may_be_called(variable: Value) -> bool {
            variable.is_reference() || is_callable(variable)
        }
        match may_be_called(callee::<GLOBAL>(ip, frame)) {
            true => portable(ip, frame, vm, accumulator),
            false => ip.word::<Handler>(ENTRY)(ip, frame, vm, accumulator),
        }
    }
    let variable = callee::<GLOBAL>(ip, frame);
    if variable.is_reference() || [Tag::Closure, Tag::Native, Tag::Object].into_iter().any(|tag| variable.has_tag(tag))
    {
        return with_object::<GLOBAL>(ip, frame, vm, accumulator);
    }
    ip.word::<Handler>(ENTRY)(ip, frame, vm, accumulator)
}

/// Links the call of a method of a core type or a fiber. The receiver goes in front of the arguments in the shorts, so
/// that the call is then like one of the native by name.
#[cold]
#[inline(never)]
pub(super) fn call_core_method<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    let function = OverloadSet::select_quickly(callee::<false>(ip, frame), N + 1);
    // Only a core native lives for ever, and only forged code gets here with another.
    let native = function.downcast::<Native>().filter(|it| N < MAX_COPIED && it.is_core() && it.is_quick_for(N + 1));
    let Some(native) = native else { return portable(ip, frame, vm, 0.0) };
    let plain: [Handler; MAX_COPIED] =
        [call_linked_native::<1>, call_linked_native::<2>, call_linked_native::<3>, call_linked_native::<4>];
    ip.set_word(TARGET, native);
    ip.set_word(ENTRY, native.intrinsic.and_then(intrinsic::handler).unwrap_or(plain[N % MAX_COPIED]));
    ip.set_word(1, [(ip.word::<u64>(CALLEE) >> 16) as u16, ip.short(0), ip.short(1), ip.short(2)]);
    let switch = native.intrinsic.and_then(|intrinsic| fiber::method_handler(intrinsic, N + 1));
    ip.set_handler(match (Vm::has_core_methods(receiver(ip, frame)), switch) {
        (true, _) => call_linked_method::<false, N, MODE>,
        (false, Some(switch)) => {
            ip.set_word::<Handler>(ENTRY, unlink_method::<N, MODE>);
            switch
        }
        (false, _) => call_linked_method::<true, N, MODE>,
    });
    next(ip, frame, vm, 0.0)
}

/// One name gives the same function for every core type, so the kind of receiver is all that has to be checked.
fn call_linked_method<const OF_FIBER: bool, const N: usize, const MODE: u8>(
    ip: Ip,
    frame: Frame,
    vm: &mut Vm,
    accumulator: f64,
) -> Flow {
    let receiver = frame.get(ip.short(0));
    if if OF_FIBER { Strand::of(receiver, StrandKind::Fiber).is_some() } else { Vm::has_core_methods(receiver) } {
        return ip.word::<Handler>(ENTRY)(ip, frame, vm, accumulator);
    }
    unlink_method::<N, MODE>(ip, frame, vm, accumulator)
}

#[cold]
#[inline(never)]
fn unlink_method<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    ip.set_word(1, [ip.short(1), ip.short(2), ip.short(3), 0]);
    ip.set_handler(call_method::<N, MODE>);
    next(ip, frame, vm, accumulator)
}

/// Calls a native that needs no preparation.
#[inline(always)]
pub(super) fn call_native<const N: usize>(
    ip: Ip,
    frame: Frame,
    vm: &mut Vm,
    native: Gc<Native>,
    arguments: [Value; N],
) -> Flow {
    let above = frame.above_bytes(site(ip).distance);
    pass(arguments, above);
    above.set_link(ip.skip(CALL_WORDS));
    above.set_callee(native);
    vm.stack.set_top(above, count::<N>(ip));
    match native.body {
        NativeBody::C(function)
            if N != PLACED && (!native.arity().variadic || has_one_leader(native)) && native.keeps_float_mode() =>
        {
            vm.host_call.enter();
            // SAFETY: the host vouched for the function's form.
            let result = unsafe {
                match native.arity().variadic {
                    true => call_variadic::<N>(function, vm, native.context),
                    false => call_c(function, vm, native.context, arguments),
                }
            };
            vm.host_call.end_freshness();
            if result.is_plain() && vm.left_no_root_or_error() {
                return deliver(vm.stack.frame(), vm, result);
            }
            vm.stack.set_accumulator(result);
            after_unusual_result(ip, vm.stack.frame(), vm, 0.0)
        }
        _ => {
            #[inline(never)]
            fn settle(vm: &mut Vm, fault: Fault) {
                vm.settle(Err(fault));
            }
            let outcome = match native.body {
                NativeBody::Control(body) => body(vm),
                _ => (vm.instruments.run_native)(vm, native),
            };
            match outcome {
                Ok(result) => return deliver(vm.stack.frame(), vm, result),
                Err(Fault::Transfer) => {}
                Err(fault) => settle(vm, fault),
            }
            resume(vm)
        }
    }
}

/// A C function has returned what is in the VM's accumulator, and that or what it left behind needs a closer look.
#[inline(never)]
fn after_unusual_result(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    if vm.stack.accumulator().bits() == Native::YIELDING && vm.may_yield() && vm.left_no_root_or_error() {
        vm.accept_yield();
        return Flow::Yielded;
    }
    accept_result(ip, frame, vm, 0.0)
}

#[inline(never)]
fn accept_result(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    outside(ip, frame, vm, |vm, _| vm.accept_host_result(vm.stack.accumulator()).map(|result| vm.stack.deliver(result)))
}

/// Runs the native of the top frame, which has its `count` arguments, for compiled code.
#[cfg(jit)]
#[inline(always)]
pub fn run_placed_native(vm: &mut Vm, native: Gc<Native>, count: usize) -> crate::vm::Outcome {
    let NativeBody::C(function) = native.body else { return (vm.instruments.run_native)(vm, native) };
    let is_variadic = native.arity().variadic;
    if count > MAX_COPIED || is_variadic && !has_one_leader(native) || !native.keeps_float_mode() {
        return (vm.instruments.run_native)(vm, native);
    }
    let frame = vm.stack.frame();
    macro_rules! with {
        ($count:literal: $($index:literal)*) => {
            match is_variadic {
                true => call_variadic::<$count>(function, vm, native.context),
                false => call_c::<$count>(function, vm, native.context, [$(frame.get($index as usize)),*]),
            }
        };
    }
    vm.host_call.enter();
    // SAFETY: the host vouched for the function's form.
    let result = unsafe {
        match count {
            0 => with!(0:),
            1 => with!(1: 0),
            2 => with!(2: 0 1),
            3 => with!(3: 0 1 2),
            _ => with!(4: 0 1 2 3),
        }
    };
    vm.accept_host_result(result)
}

/// Whether a variadic native takes one value before the rest: its context, or else a parameter such as a method's
/// instance. Bindings to other languages define all their functions so.
#[cfg_attr(not(debug_assertions), inline(always))]
fn has_one_leader(native: Gc<Native>) -> bool {
    native.arity().fixed == usize::from(native.context.is_null())
}

/// Calls such a native with a copy of the top frame's `N` arguments, as the stack may move while it runs.
///
/// # Safety
/// `function` must be of that form. Without a context, `N` is at least 1.
#[inline(never)]
unsafe fn call_variadic<const N: usize>(function: *const c_void, vm: &mut Vm, context: Value) -> Value {
    type Variadic = unsafe extern "C" fn(*mut Vm, Value, *mut Value, c_int) -> Value;
    let (frame, mut values) = (vm.stack.frame(), [Value::NULL; N]);
    each_copied::<N>(
        #[inline(always)]
        // SAFETY: the frame has this argument. The reads are volatile to keep them apart: a processor stalls on a wide
        // load of what narrow stores have just written.
        |index| values[index] = unsafe { frame.slots(index, 1).read_volatile() },
    );
    let (leader, rest) = match &mut values[..] {
        [first, rest @ ..] if context.is_null() => (*first, rest),
        all => (context, all),
    };
    // SAFETY: as this function requires.
    unsafe { transmute::<*const c_void, Variadic>(function)(vm, leader, rest.as_mut_ptr(), rest.len() as c_int) }
}

/// # Safety
/// `function` must take the VM, the context unless that is null, and `N` values.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) unsafe fn call_c<const N: usize>(
    function: *const c_void,
    vm: *mut Vm,
    context: Value,
    arguments: [Value; N],
) -> Value {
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
