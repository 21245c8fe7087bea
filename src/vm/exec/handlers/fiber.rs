//! Switching to a fiber and back, where that takes no more than swapping two segments.
//!
//! A call of `Fiber.yield`, `Fiber.call`, `Fiber.try` or a fiber's method of one of those names is linked to a handler
//! here. Each makes the frame that the native would have had, and leaves all but the common case to the native.
//!
//! Core natives live for ever, so a link needs no tracing. In place of an entry it keeps the handler to go back to when
//! the call finds something else.

use super::call::{CALL_WORDS, ENTRY, TARGET, arguments, call_chosen_native, call_linked_native, call_method};
use super::call::{callee, linked_native, pass, receiver, site};
use super::{Flow, Frame, Handler, Ip, Vm, deliver, next};
use crate::heap::{Gc, Value};
use crate::vm::{Intrinsic, Native, Strand, StrandKind};

#[inline(always)]
pub(super) fn switches(native: Gc<Native>) -> bool {
    matches!(native.intrinsic, Some(Intrinsic::Yield | Intrinsic::Resume { .. }))
}

/// The handler for a fiber's method that is linked to this native, with `count` arguments that include the fiber.
pub(super) fn method_handler(intrinsic: Intrinsic, count: usize) -> Option<Handler> {
    choose::<false>(intrinsic, count)
}

/// If `IS_MEMBER`, the handler first checks that the call still finds its native in a map.
fn choose<const IS_MEMBER: bool>(intrinsic: Intrinsic, count: usize) -> Option<Handler> {
    Some(match (intrinsic, count) {
        (Intrinsic::Yield, 0) if IS_MEMBER => pause::<0>,
        (Intrinsic::Yield, 1) if IS_MEMBER => pause::<1>,
        (Intrinsic::Resume { catches: false }, 1) => resume::<IS_MEMBER, 1, false>,
        (Intrinsic::Resume { catches: false }, 2) => resume::<IS_MEMBER, 2, false>,
        (Intrinsic::Resume { catches: true }, 1) => resume::<IS_MEMBER, 1, true>,
        (Intrinsic::Resume { catches: true }, 2) => resume::<IS_MEMBER, 2, true>,
        _ => return None,
    })
}

/// Links a call of a map's member, which is in the VM's accumulator and [`switches`].
#[cold]
#[inline(never)]
pub(super) fn link_member<const N: usize, const MODE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    let native = vm.stack.accumulator().downcast::<Native>();
    let Some((native, handler)) = native.and_then(|native| Some((native, choose::<true>(native.intrinsic?, N)?)))
    else {
        return call_chosen_native::<N>(ip, frame, vm, 0.0);
    };
    ip.set_word(TARGET, native);
    ip.set_word::<Handler>(ENTRY, call_method::<N, MODE>);
    ip.set_handler(handler);
    next(ip, frame, vm, 0.0)
}

#[inline(always)]
fn finds_member(ip: Ip, frame: Frame) -> bool {
    callee::<false>(ip, frame) == linked_native(ip).into() && receiver(ip, frame).as_map().is_some()
}

#[cold]
#[inline(never)]
fn unlink(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    ip.set_handler(ip.word::<Handler>(ENTRY));
    next(ip, frame, vm, accumulator)
}

/// Makes the native's frame, which then waits for a value.
#[inline(always)]
fn waiting_frame<const N: usize>(ip: Ip, frame: Frame, arguments: [Value; N]) -> Frame {
    let (waiting, native) = (frame.above_bytes(site(ip).distance), linked_native(ip));
    pass(arguments, waiting);
    waiting.set_link(ip.skip(CALL_WORDS));
    waiting.set_callee(native);
    waiting
}

fn pause<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    if !finds_member(ip, frame) {
        return unlink(ip, frame, vm, accumulator);
    }
    match vm.stack.strand() {
        Some(fiber) if fiber.kind == StrandKind::Fiber && !vm.stack.has_run() && vm.can_leave_quickly(fiber) => {
            let arguments = arguments::<N>(ip, frame);
            let caller = vm.stack.leave_from(waiting_frame(ip, frame, arguments), fiber);
            deliver(caller, vm, arguments.first().copied().unwrap_or(Value::NULL))
        }
        _ => call_linked_native::<N>(ip, frame, vm, accumulator),
    }
}

fn resume<const IS_MEMBER: bool, const N: usize, const CATCHES: bool>(
    ip: Ip,
    frame: Frame,
    vm: &mut Vm,
    accumulator: f64,
) -> Flow {
    if IS_MEMBER && !finds_member(ip, frame) {
        return unlink(ip, frame, vm, accumulator);
    }
    match Strand::of(frame.get(ip.short(0)), StrandKind::Fiber) {
        Some(fiber) if vm.can_enter_quickly(fiber) => {
            let arguments = arguments::<N>(ip, frame);
            fiber.catches.set(CATCHES);
            let paused = vm.stack.enter_from(waiting_frame(ip, frame, arguments), fiber);
            deliver(paused, vm, arguments.get(1).copied().unwrap_or(Value::NULL))
        }
        None if !IS_MEMBER => unlink(ip, frame, vm, accumulator),
        _ => call_linked_native::<N>(ip, frame, vm, accumulator),
    }
}
