//! `for`-`in`, and the patterns that go with it.
//!
//! `Next` rewrites its own handler for the kind of loop that it finds. Its words are the same for every kind, and end
//! with those of a call that returns to [`end_fiber_round`], since a fiber has to run before the round can start.

use super::call::{CALL_WORDS, call_linked_native, site};
use super::source::{FIRST_WORD, some, with_const};
use super::{Flow, Frame, Handler, Ip, Vm, charged, deliver, next, portable, resume};
use crate::heap::{Range, Str, Value, Visit, Walk};
use crate::vm::exec::iteration::{after, counting_state, index_value, position, set_state, wait_for_fiber};
use crate::vm::{Strand, StrandKind, StrandState};

/// The shorts of `Next`.
const STATE: usize = 0;
const FIRST: usize = 1;
const SECOND: usize = 2;
/// Its words; the return site comes before the last.
pub(super) const TARGET: usize = FIRST_WORD;
const FUEL: usize = TARGET + 1;
pub const FIBER_RETURNS: usize = FUEL + 2;
const NEXT_WORDS: usize = FIBER_RETURNS + 1;

const ITERATE_WORDS: usize = FIRST_WORD;

/// Operands: the state, then the subject, in registers.
pub fn iterate<const HAS_ONE_NAME: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let subject = frame.get(ip.short(1));
    let state = match subject.downcast::<Range>() {
        Some(range) if HAS_ONE_NAME => counting_state(range.start(), range.end(), range.step()),
        _ if vm.longest_container.is_some() => None,
        _ => (subject.as_list().is_some() || subject.as_string().is_some()).then_some([
            subject,
            Value::ZERO,
            Value::ZERO,
        ]),
    };
    let Some(state) = state else { return portable(ip, frame, vm, accumulator) };
    set_state(frame, ip.short(0), state);
    next(ip.skip(ITERATE_WORDS), frame, vm, accumulator)
}

/// A call of `range` whose result only starts a loop with one name. It does the `Iterate` too, and makes no range.
pub fn iterate_range(count: usize) -> Option<Handler> {
    fn start<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        let argument = |index: usize| frame.get(ip.short(index)).double();
        let (start, end) = if N == 1 { (0.0, argument(0)) } else { (argument(0), argument(1)) };
        let Some(state) = counting_state(start, end, if N == 3 { argument(2) } else { 1.0 }) else {
            return call_linked_native::<N>(ip, frame, vm, accumulator);
        };
        set_state(frame, site(ip).dst, state);
        next(ip.skip(CALL_WORDS + ITERATE_WORDS), frame, vm, accumulator)
    }
    with_const!(count, [1, 2, 3], N: usize => some(start::<N>))
}

/// The handlers for the start and the end of `Next`.
pub fn next_round(has_two_names: bool) -> [Handler; 2] {
    if has_two_names { [choose::<true>, end_fiber_round::<true>] } else { [choose::<false>, end_fiber_round::<false>] }
}

#[inline(always)]
fn state(ip: Ip, frame: Frame) -> Frame {
    frame.above(ip.short(STATE).into())
}

/// Starts a round with `item`, which is the only name's value or else the second's.
#[inline(always)]
fn round<const TWO: bool>(ip: Ip, frame: Frame, vm: &mut Vm, first: Value, item: Value) -> Flow {
    if TWO {
        frame.set(ip.short(FIRST), first);
    }
    frame.set(ip.short(if TWO { SECOND } else { FIRST }), item);
    charged(ip.word(TARGET), frame, vm, item.double(), ip.word(FUEL))
}

/// A loop that has ended keeps nothing alive.
#[inline(always)]
fn end(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    set_state(frame, ip.short(STATE), [Value::ZERO; 3]);
    next(ip.skip(NEXT_WORDS), frame, vm, accumulator)
}

#[cold]
#[inline(never)]
fn choose<const TWO: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let subject = state(ip, frame).get(0usize);
    let handler: Handler = match subject {
        _ if subject.as_list().is_some() => over_list::<TWO>,
        _ if subject.is_null() => over_limited_list::<TWO>,
        _ if !TWO && !subject.double().is_nan() => counting,
        _ if subject.as_string().is_some() => over_string::<TWO>,
        _ if subject.downcast::<Range>().is_some() => over_range::<TWO>,
        _ if Strand::of(subject, StrandKind::Fiber).is_some() => over_fiber::<TWO>,
        _ if Walk::starts_with(subject) => over_entries::<TWO>,
        _ => return portable(ip, frame, vm, accumulator),
    };
    ip.set_handler(handler);
    next(ip, frame, vm, accumulator)
}

fn over_list<const TWO: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn last_or_unusual<const TWO: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        let (state, at) = (state(ip, frame), position(state(ip, frame).get(1usize)));
        let Some(list) = state.get(0usize).as_list() else { return choose::<TWO>(ip, frame, vm, accumulator) };
        if at >= list.len() as u64 {
            return end(ip, frame, vm, accumulator);
        }
        let Some(item) = list.plain_item(at) else { return portable(ip, frame, vm, accumulator) };
        state.set(1usize, after(at));
        round::<TWO>(ip, frame, vm, index_value(at), item)
    }
    let state = state(ip, frame);
    let at = state.get(1usize).bits();
    let Some(slot) = state.get(0usize).as_list().and_then(|list| list.plain_slot(at)) else {
        return last_or_unusual::<TWO>(ip, frame, vm, accumulator);
    };
    state.set(1usize, after(at));
    // SAFETY: the slot was just found.
    round::<TWO>(ip, frame, vm, index_value(at), unsafe { slot.read() })
}

/// A list that may grow past the longest container that the host has stated.
fn over_limited_list<const TWO: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let state = state(ip, frame);
    if !state.get(0usize).is_null() {
        return choose::<TWO>(ip, frame, vm, accumulator);
    }
    let at = position(state.get(1usize));
    let list = state.get(2usize).as_list().filter(|list| vm.longest_container.is_none_or(|most| list.len() <= most));
    let Some(item) = list.and_then(|list| list.plain_item(at)) else { return portable(ip, frame, vm, accumulator) };
    state.set(1usize, after(at));
    round::<TWO>(ip, frame, vm, index_value(at), item)
}

fn counting(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn last_or_unusual(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        match (state(ip, frame).get(0usize).double().is_nan(), state(ip, frame).get(1usize) == Value::ZERO) {
            (true, _) => choose::<false>(ip, frame, vm, accumulator),
            (false, true) => end(ip, frame, vm, accumulator),
            (false, false) => portable(ip, frame, vm, accumulator),
        }
    }
    let state = state(ip, frame);
    let (number, left) = (state.get(0usize), state.get(1usize).bits().wrapping_sub(1));
    let following = number.double() + state.get(2usize).double();
    if following.is_nan() || left >> 53 != 0 {
        return last_or_unusual(ip, frame, vm, accumulator);
    }
    state.set(0usize, super::arithmetic::number(following));
    state.set(1usize, Value::raw_bits(left));
    round::<false>(ip, frame, vm, number, number)
}

fn over_range<const TWO: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (state, at) = (state(ip, frame), position(state(ip, frame).get(1usize)));
    let Some(range) = state.get(0usize).downcast::<Range>() else { return choose::<TWO>(ip, frame, vm, accumulator) };
    let Some(number) = (*range).get(at as i64 as f64) else { return end(ip, frame, vm, accumulator) };
    state.set(1usize, after(at));
    round::<TWO>(ip, frame, vm, index_value(at), number.into())
}

fn over_string<const TWO: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let state = state(ip, frame);
    let Some(string) = state.get(0usize).as_string() else { return choose::<TWO>(ip, frame, vm, accumulator) };
    let (offset, index) = (position(state.get(1usize)), position(state.get(2usize)));
    match usize::try_from(offset).ok().and_then(|offset| string.bytes().get(offset)) {
        None => end(ip, frame, vm, accumulator),
        Some(&byte @ ..0x80) => {
            state.set(1usize, after(offset));
            state.set(2usize, after(index));
            round::<TWO>(ip, frame, vm, index_value(index), Str::of_byte(byte).into())
        }
        Some(_) => portable(ip, frame, vm, accumulator),
    }
}

fn over_entries<const TWO: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let mut walk = Walk(std::array::from_fn(|index| state(ip, frame).get(index)));
    match walk.advance() {
        Visit::Entry(key, value) if !value.is_reference() && (!key.is_number() || walk.is_over_table()) => {
            set_state(frame, ip.short(STATE), walk.0);
            round::<TWO>(ip, frame, vm, key, if TWO { value } else { key })
        }
        Visit::End if Walk::starts_with(walk.0[0]) => end(ip, frame, vm, accumulator),
        Visit::End => choose::<TWO>(ip, frame, vm, accumulator),
        _ => portable(ip, frame, vm, accumulator),
    }
}

fn over_fiber<const TWO: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    match Strand::of(state(ip, frame).get(0usize), StrandKind::Fiber) {
        Some(fiber) if vm.can_enter_quickly(fiber) => {
            let waiting = wait_for_fiber(frame, ip.skip(FIBER_RETURNS));
            fiber.catches.set(false);
            deliver(vm.stack.enter_from(waiting, fiber), vm, Value::NULL)
        }
        _ => over_unusual_fiber::<TWO>(ip, frame, vm, accumulator),
    }
}

#[inline(never)]
fn over_unusual_fiber<const TWO: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn ask(vm: &mut Vm, fiber: crate::heap::Gc<Strand>, link: Ip) {
        let outcome = vm.ask_fiber(fiber, link);
        vm.settle(outcome);
    }
    let Some(fiber) = Strand::of(state(ip, frame).get(0usize), StrandKind::Fiber) else {
        return choose::<TWO>(ip, frame, vm, accumulator);
    };
    if fiber.state() == StrandState::Dead {
        return end(ip, frame, vm, accumulator);
    }
    vm.stack.set_frame(frame);
    ask(vm, fiber, ip.skip(FIBER_RETURNS));
    resume(vm)
}

/// The fiber has yielded or returned what is now in the third register of the state.
fn end_fiber_round<const TWO: bool>(link: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let ip = link.back(FIBER_RETURNS);
    let state = state(ip, frame);
    if Strand::of(state.get(0usize), StrandKind::Fiber).is_none_or(|fiber| fiber.state() == StrandState::Dead) {
        return end(ip, frame, vm, accumulator);
    }
    let at = position(state.get(1usize));
    state.set(1usize, after(at));
    round::<TWO>(ip, frame, vm, index_value(at), state.get(2usize))
}

/// Operands: the list in short 1, and the least number of items.
pub fn check_list(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    match frame.get(ip.short(1)).as_list() {
        Some(list) if list.len() as u64 >= ip.word(FIRST_WORD) => next(ip.skip(FIRST_WORD + 1), frame, vm, accumulator),
        _ => portable(ip, frame, vm, accumulator),
    }
}
