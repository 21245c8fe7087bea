//! Instruction handlers.
//!
//! Each does the common case of its instruction and ends by going to the next handler, with the instruction pointer,
//! the frame, the VM and the accumulator in argument registers. In a threaded build that last call is a jump. In any
//! other, [`next`] returns to a loop instead.
//!
//! A handler never raises an error. If its case does not apply it changes nothing and goes to
//! [`portable`]. To stay a leaf function without a native frame, it leaves any call to a second handler.

mod arithmetic;
mod branch;
mod buffer;
mod cache;
mod call;
#[cfg(jit)]
mod door;
mod fiber;
mod field;
mod host;
mod index;
mod intrinsic;
mod iteration;
mod literal;
mod method;
mod native;
mod parameters;
mod source;
pub mod template;
mod variable;

pub use arithmetic::{binary, unary};
pub use branch::{Condition, Use, conditional, switch, switch_on_text, switch_slot, text_key};
pub use cache::{Cache, Caches};
pub use call::{Called, MAX_COPIED, call, call_spreading, call_words, return_unless_reference, return_value};
#[cfg(jit)]
pub use door::*;
pub use field::{get_field, set_field, site_words};
pub use index::{get_index, set_index};
pub use iteration::{FIBER_RETURNS, check_list, iterate, next_round};
pub use literal::{Literal, MAX_OBJECT_ITEMS, cell, literal, spread_short_list};
pub use method::{get_method, get_super, is_instance, is_struct};
pub use source::{Item, Kind};
pub use variable::{get_callee, get_disable_depth, get_self, load, store, store_global};

use crate::heap::Value;
use crate::vm::exec::code::{Flow, Handler, Ip, ReturnSite, Stub};
use crate::vm::exec::stack::{Frame, HEADER, SPECIAL_SPAN};
use crate::vm::{Function, Outcome, Vm};

#[inline(always)]
fn next(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[cfg(guarded)]
    if vm.native_floor.is_passed() {
        #[cold]
        #[inline(never)]
        fn unwind(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
            to_loop(ip, frame, vm, accumulator)
        }
        return unwind(ip, frame, vm, accumulator);
    }
    #[cfg(threaded)]
    return ip.handler()(ip, frame, vm, accumulator);
    #[cfg(not(threaded))]
    to_loop(ip, frame, vm, accumulator)
}

#[cfg(any(guarded, not(threaded)))]
#[inline(always)]
fn to_loop(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    vm.stack.go_to(ip);
    vm.stack.set_frame(frame);
    vm.stack.set_accumulator(bits(accumulator));
    Flow::Continue
}

/// Runs `first`, and then handlers until the run ends.
#[inline(always)]
fn dispatch_from(vm: &mut Vm, first: impl FnOnce(&mut Vm) -> Flow) -> Flow {
    #[cfg(guarded)]
    let outer = std::mem::replace(&mut vm.native_floor, super::native_stack::Floor::below_here());
    let flow = first(vm);
    #[cfg(any(guarded, not(threaded)))]
    let flow = {
        let mut flow = flow;
        while flow == Flow::Continue {
            flow = vm.stack.ip().handler()(vm.stack.ip(), vm.stack.frame(), vm, vm.stack.accumulator().double());
        }
        flow
    };
    #[cfg(guarded)]
    {
        vm.native_floor = outer;
    }
    flow
}

/// Runs from the VM's `ip` until the run ends.
#[inline(always)]
pub fn dispatch(vm: &mut Vm) -> Flow {
    dispatch_from(vm, resume)
}

/// As [`dispatch`], from the entry of a function whose frame is ready.
#[inline(always)]
pub fn dispatch_entry(vm: &mut Vm, frame: Frame, entry: Ip) -> Flow {
    dispatch_from(
        vm,
        #[inline(always)]
        |vm| charged(entry, frame, vm, 0.0, entry.entry_fuel()),
    )
}

/// As [`dispatch`], by returning `value` from the frame of a native.
#[inline(always)]
pub fn dispatch_return(vm: &mut Vm, frame: Frame, value: Value) -> Flow {
    dispatch_from(
        vm,
        #[inline(always)]
        |vm| deliver(frame, vm, value),
    )
}

/// The accumulator as a value.
#[inline(always)]
fn bits(accumulator: f64) -> Value {
    // SAFETY: these are the bits of a number, of a register or of a constant that the code keeps alive.
    unsafe { Value::from_bits(accumulator.to_bits()) }
}

/// Goes on wherever code outside the handlers has left the VM.
#[cfg_attr(not(debug_assertions), inline(always))]
fn resume(vm: &mut Vm) -> Flow {
    next(vm.stack.ip(), vm.stack.frame(), vm, vm.stack.accumulator().double())
}

/// Leaves the handlers to do `work`. That is a real call, so its locals cannot keep the jump after it from being one.
#[cfg_attr(not(debug_assertions), inline(always))]
fn outside(ip: Ip, frame: Frame, vm: &mut Vm, work: fn(&mut Vm, Ip) -> Outcome<()>) -> Flow {
    #[inline(never)]
    fn settled(vm: &mut Vm, ip: Ip, work: fn(&mut Vm, Ip) -> Outcome<()>) {
        let outcome = work(vm, ip);
        vm.settle(outcome);
    }
    vm.stack.set_frame(frame);
    settled(vm, ip, work);
    resume(vm)
}

/// Runs the portable instructions that this one stands for.
#[cold]
#[inline(never)]
pub fn portable(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    outside(ip, frame, vm, Vm::interpret)
}

/// Stands in for another handler where a debugger or coverage wants to know of the instruction.
#[cold]
#[inline(never)]
pub fn trap(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    outside(ip, frame, vm, Vm::spring_trap)
}

/// The countdown has run out on the way to `ip`.
#[cold]
#[inline(never)]
fn poll(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    vm.stack.go_to(ip);
    outside(ip, frame, vm, |vm, _| vm.poll())
}

/// Goes to `ip` through a check point.
#[inline(always)]
fn charged(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64, fuel: i64) -> Flow {
    if vm.meter.spend(fuel) { poll(ip, frame, vm, accumulator) } else { next(ip, frame, vm, accumulator) }
}

/// Writes the destination, and goes on to the instruction `words` further.
#[inline(always)]
fn write(ip: Ip, frame: Frame, vm: &mut Vm, value: Value, words: usize) -> Flow {
    frame.set(ip.short(0), value);
    next(ip.skip(words), frame, vm, value.double())
}

/// Goes to `ip` after a store. If that took memory beyond the `used` before it, the collector has its turn first.
#[inline(always)]
fn next_after_growth(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64, used: usize) -> Flow {
    #[cold]
    #[inline(never)]
    fn collect(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        vm.stack.go_to(ip);
        vm.stack.set_accumulator(bits(accumulator));
        outside(ip, frame, vm, |vm, _| {
            vm.stack.stand_at_ip();
            vm.collection_point();
            Ok(())
        })
    }
    if vm.heap.memory().used() > used { collect(ip, frame, vm, accumulator) } else { next(ip, frame, vm, accumulator) }
}

/// Runs the write barrier on a value that the instruction wants to store, and then the instruction again.
#[inline(always)]
fn shade(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64, value: Value) -> Flow {
    #[inline(never)]
    fn barrier(vm: &mut Vm) {
        vm.heap.barrier(vm.stack.accumulator());
    }
    #[cold]
    #[inline(never)]
    fn again(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        barrier(vm);
        next(ip, frame, vm, accumulator)
    }
    vm.stack.set_accumulator(value);
    again(ip, frame, vm, accumulator)
}

/// Gives `value` to the caller of `frame`.
#[cfg_attr(not(debug_assertions), inline(always))]
fn deliver(frame: Frame, vm: &mut Vm, value: Value) -> Flow {
    let link = frame.link();
    let site = link.return_site();
    let caller = frame.below_bytes(site.distance);
    caller.set(site.dst, value);
    next(link, caller, vm, value.double())
}

const fn entry(handler: Handler) -> Stub {
    Stub::new(ReturnSite { distance: 0, dst: 0, flags: 0 }, handler)
}

const fn link(slots_down: usize, dst: u16, handler: Handler) -> Stub {
    Stub::new(ReturnSite { distance: (slots_down * size_of::<Value>()) as u32, dst, flags: 0 }, handler)
}

/// The link of a run's bottom frame.
pub static RUN_RETURNS: Stub = link(SPECIAL_SPAN, 0, |_, frame, vm, _| {
    vm.stack.set_frame(frame);
    Flow::Returned
});

pub static RUN_FAILS: Stub = entry(|_, _, _, _| Flow::Failed);

pub static RUN_YIELDS: Stub = entry(|_, _, _, _| Flow::Yielded);

/// The link of the frame above a delimiter's.
pub static DELIMITER_RETURNS: Stub =
    link(SPECIAL_SPAN, 0, |ip, frame, vm, _| outside(ip, frame, vm, |vm, _| vm.leave_delimiter()));

/// The link of a frame that owns a pushed prompt. The result lands in that frame's callee slot.
pub static PROMPT_OWNER_RETURNS: Stub = link(HEADER, 1, |ip, frame, vm, _| {
    outside(ip, frame.above(HEADER), vm, |vm, _| {
        vm.leave_prompt_owner();
        Ok(())
    })
});

/// The link of a strand's first frame. The result lands in that frame's own first slot.
pub static STRAND_RETURNS: Stub = link(0, 0, |ip, frame, vm, _| {
    outside(ip, frame, vm, |vm, _| {
        vm.finish_strand();
        Ok(())
    })
});

/// The link of `init`. Its caller gives the instance instead.
pub static INIT_RETURNS: Stub = link(SPECIAL_SPAN, 0, |_, frame, vm, _| deliver(frame, vm, frame.get(1usize)));

/// The link of a field's initialiser.
pub static INITIALISER_RETURNS: Stub =
    link(SPECIAL_SPAN, 0, |ip, frame, vm, _| outside(ip, frame, vm, |vm, _| vm.store_initial_value()));

/// The link of a method that a handler called for an operator.
pub static OPERATOR_RETURNS: Stub = link(SPECIAL_SPAN, 0, |_, frame, vm, _| {
    let (result, caller) = (frame.get(0usize), frame.below(frame.distance()));
    caller.set(frame.progress() as u16, result);
    next(frame.link(), caller, vm, result.double())
});

/// The link of a method that the slow path called from the middle of an instruction.
pub static INSTRUCTION_GOES_ON: Stub =
    link(SPECIAL_SPAN, 0, |ip, frame, vm, _| outside(ip, frame, vm, |vm, _| vm.finish_instruction()));

/// Calls the top frame's callee.
pub static INVOKE: Stub = entry(|ip, frame, vm, accumulator| match frame.callee().as_closure() {
    Some(closure) if closure.is_quick_for(vm.arg_count()) => enter(ip, frame, vm, accumulator),
    _ => invoke(ip, frame, vm, accumulator),
});

#[inline(never)]
fn invoke(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    outside(ip, frame, vm, |vm, _| vm.invoke(None))
}

/// As [`INVOKE`], for a closure that has been given its quick arity.
pub static ENTER: Stub = entry(enter);

#[inline(always)]
fn enter(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let entry = Ip::new(frame.closure().entry());
    if !vm.stack.fits_function(frame, entry) || !vm.stack.descend() {
        return invoke(ip, frame, vm, accumulator);
    }
    charged(entry, frame, vm, accumulator, entry.entry_fuel())
}

/// The entry of a closure that was made before its function was lowered.
pub static FIRST_CALL: Stub = entry(|ip, frame, vm, _| {
    outside(ip, frame, vm, |vm, _| {
        let closure = vm.stack.frame().closure();
        vm.stack.set_unstarted(vm.stack.frame(), Function::of(closure).arity().fixed);
        // Until it has room, the frame is that of a call which has not started, and so does not count.
        vm.stack.ascend();
        let entry = vm.entry_of(closure)?;
        vm.make_room(Function::of(closure).frame_slots as usize)?;
        _ = vm.stack.descend();
        vm.stack.go_to(entry);
        vm.pass_check_point(entry.entry_fuel())
    })
});
