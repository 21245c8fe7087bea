//! Jumps, and the tests that they and the comparison operators share.
//!
//! After a test's operands, a jump has its target's address and, if it goes backward, the fuel that it costs.

use super::source::{self, FIRST_WORD, Kind, Pair, Source, first, second, some, with_const, with_source};
use super::{Flow, Frame, Handler, Ip, Vm, arithmetic, charged, next, portable, write};
use crate::bytecode::Comparison;
use crate::heap::{Str, Tag, Value};

/// A condition, by the operands that it takes.
#[derive(Clone, Copy)]
pub enum Condition {
    /// None.
    Always,
    /// A register.
    Truthy,
    /// Two numbers: less, or less or equal.
    Ordered { or_equal: bool, left: Kind, right: Kind },
    /// A register and a constant to which only the same bits are equal.
    Identical,
    /// Anything, and a constant number.
    EqualsNumber(Kind),
    /// Two values, the first in a register.
    Equal(Kind),
    /// A register and a limit, and then a constant step that is first added to the register.
    Stepped { op: Comparison, limit: Kind },
}

/// What is done with a test's answer.
#[derive(Clone, Copy)]
pub enum Use {
    Forward,
    Backward,
    /// It is written to the destination.
    Value,
}

/// A handler that jumps, or gives true, if the answer is `when`.
pub fn conditional(condition: Condition, when: bool, usage: Use) -> Option<Handler> {
    fn using<T: Test>(when: bool, usage: Use) -> Option<Handler> {
        with_const!(when, [false, true], WHEN: bool => match usage {
            Use::Forward => some(decide::<T, WHEN, FORWARD>),
            Use::Backward => some(decide::<T, WHEN, BACKWARD>),
            Use::Value => some(decide::<T, WHEN, VALUE>),
        })
    }
    match condition {
        Condition::Always => match usage {
            Use::Forward => some(decide::<Always, true, FORWARD>),
            Use::Backward => some(decide::<Always, true, BACKWARD>),
            Use::Value => None,
        },
        Condition::Truthy => using::<Truthy>(when, usage),
        Condition::Identical => using::<Identical>(when, usage),
        Condition::EqualsNumber(left) => {
            with_source!(left, [Register, Accumulator], L => using::<EqualsNumber<L>>(when, usage))
        }
        Condition::Equal(right) => {
            with_source!(right, [Register, Constant], R => using::<Equal<R, false>>(when, usage))
        }
        Condition::Ordered { or_equal, left, right } => with_const!(or_equal, [false, true], OR_EQUAL: bool =>
            with_source!(left, [Register, Accumulator, Constant, Global], L =>
                with_source!(right, [Register, Accumulator, Constant, Global], R => using::<Ordered<OR_EQUAL, L, R>>(when, usage)))),
        Condition::Stepped { op, limit } if when && matches!(usage, Use::Backward) => {
            with_const!(op as u8, [LESS, LESS_EQUAL, GREATER, GREATER_EQUAL], OP: u8 =>
                with_source!(limit, [Register, Constant, Global], L => some(decide::<Stepped<OP, L>, true, BACKWARD>)))
        }
        Condition::Stepped { .. } => None,
    }
}

const FORWARD: u8 = 0;
const BACKWARD: u8 = 1;
const VALUE: u8 = 2;

const LESS: u8 = Comparison::Less as u8;
const LESS_EQUAL: u8 = Comparison::LessEqual as u8;
const GREATER: u8 = Comparison::Greater as u8;
const GREATER_EQUAL: u8 = Comparison::GreaterEqual as u8;

trait Test {
    /// The word after its operands.
    const END: usize;

    /// `None`, with nothing changed, if it cannot tell.
    fn test(ip: Ip, frame: Frame, accumulator: f64) -> Option<bool>;

    #[inline(always)]
    fn undecided<const WHEN: bool, const USE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        portable(ip, frame, vm, accumulator)
    }
}

#[inline(never)]
fn decide<T: Test, const WHEN: bool, const USE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    match T::test(ip, frame, accumulator) {
        None => T::undecided::<WHEN, USE>(ip, frame, vm, accumulator),
        Some(answer) if USE == VALUE => write(ip, frame, vm, Value::bool(answer == WHEN), T::END),
        Some(answer) if answer != WHEN => {
            next(ip.skip(T::END + 1 + usize::from(USE == BACKWARD)), frame, vm, accumulator)
        }
        Some(_) if USE == BACKWARD => charged(ip.word(T::END), frame, vm, accumulator, ip.word(T::END + 1)),
        Some(_) => {
            keep_branch();
            next(ip.word(T::END), frame, vm, accumulator)
        }
    }
}

/// Stops the compiler from choosing the next address by a conditional move, which would make every later
/// instruction wait for the comparison instead of running ahead on a prediction.
#[inline(always)]
fn keep_branch() {
    // SAFETY: it does nothing.
    #[cfg(threaded)]
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags))
    }
}

struct Always;

impl Test for Always {
    const END: usize = FIRST_WORD;

    #[inline(always)]
    fn test(_: Ip, _: Frame, _: f64) -> Option<bool> {
        Some(true)
    }
}

struct Truthy;

impl Test for Truthy {
    const END: usize = FIRST_WORD;

    #[inline(always)]
    fn test(ip: Ip, frame: Frame, _: f64) -> Option<bool> {
        Some(frame.get(ip.short(1)).is_truthy())
    }
}

/// `None` if either is NaN, as any value but a number is.
#[inline(always)]
fn order(op: u8, left: f64, right: f64) -> Option<bool> {
    if left.is_nan() | right.is_nan() {
        return None;
    }
    Some(match op {
        LESS => left < right,
        LESS_EQUAL => left <= right,
        GREATER => left > right,
        _ => left >= right,
    })
}

struct Ordered<const OR_EQUAL: bool, L, R>(L, R);

impl<const OR_EQUAL: bool, L: Source, R: Source> Test for Ordered<OR_EQUAL, L, R> {
    const END: usize = Pair::<L, R>::END;

    #[inline(always)]
    fn test(ip: Ip, frame: Frame, accumulator: f64) -> Option<bool> {
        let operands = Pair::<L, R>::read(ip, frame, accumulator);
        let answer = order(if OR_EQUAL { LESS_EQUAL } else { LESS }, operands.left.double(), operands.right.double())?;
        operands.commit(ip, frame);
        Some(answer)
    }

    #[inline(always)]
    fn undecided<const WHEN: bool, const USE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        decide::<OrderedStrings<OR_EQUAL, L, R>, WHEN, USE>(ip, frame, vm, accumulator)
    }
}

/// The second try of [`Ordered`], for strings that are short enough to take no fuel.
struct OrderedStrings<const OR_EQUAL: bool, L, R>(L, R);

#[inline(never)]
fn short_string_order(left: Value, right: Value) -> Option<std::cmp::Ordering> {
    let (left, right) = (left.as_string()?.bytes(), right.as_string()?.bytes());
    let first_difference = || left.iter().zip(right).map(|(left, right)| left.cmp(right)).find(|order| order.is_ne());
    (left.len().min(right.len()) < Str::LONG).then(|| first_difference().unwrap_or(left.len().cmp(&right.len())))
}

impl<const OR_EQUAL: bool, L: Source, R: Source> Test for OrderedStrings<OR_EQUAL, L, R> {
    const END: usize = Pair::<L, R>::END;

    #[inline(always)]
    fn test(ip: Ip, frame: Frame, accumulator: f64) -> Option<bool> {
        let operands = Pair::<L, R>::read(ip, frame, accumulator);
        let order = short_string_order(operands.left, operands.right)?;
        operands.commit(ip, frame);
        Some(if OR_EQUAL { order.is_le() } else { order.is_lt() })
    }
}

/// The end of a counted loop.
struct Stepped<const OP: u8, L>(L);

impl<const OP: u8, L: Source> Test for Stepped<OP, L> {
    const END: usize = FIRST_WORD + L::WORDS + 1;

    #[inline(always)]
    fn test(ip: Ip, frame: Frame, accumulator: f64) -> Option<bool> {
        let (counter, at) = (ip.short(1), second::<source::Register>(ip));
        let (stepped, limit) =
            (frame.get(counter).double() + ip.word::<f64>(Self::END - 1), L::get(at, frame, accumulator));
        let answer = order(OP, stepped, limit.double())?;
        frame.set(counter, arithmetic::number(stepped));
        L::commit(at, frame, limit);
        Some(answer)
    }
}

struct Identical;

impl Test for Identical {
    const END: usize = FIRST_WORD + 1;

    #[inline(always)]
    fn test(ip: Ip, frame: Frame, _: f64) -> Option<bool> {
        Some(frame.get(ip.short(1)) == ip.word(FIRST_WORD))
    }
}

struct EqualsNumber<L>(L);

impl<L: Source> Test for EqualsNumber<L> {
    const END: usize = FIRST_WORD + 1;

    #[inline(always)]
    fn test(ip: Ip, frame: Frame, accumulator: f64) -> Option<bool> {
        Some(L::get(first(ip), frame, accumulator).double() == ip.word::<f64>(FIRST_WORD))
    }
}

/// Only a `THOROUGH` test compares the bytes of strings, as that takes a call.
struct Equal<R, const THOROUGH: bool>(R);

impl<R: Source, const THOROUGH: bool> Test for Equal<R, THOROUGH> {
    const END: usize = FIRST_WORD + R::WORDS;

    #[inline(always)]
    fn test(ip: Ip, frame: Frame, accumulator: f64) -> Option<bool> {
        let Pair { left, right, .. } = Pair::<source::Register, R>::read(ip, frame, accumulator);
        if left == right {
            return Some(left != Value::NAN);
        }
        if (left.bits() ^ right.bits()) >> 48 != 0 {
            // Of two types, or two numbers that only the sign of zero can make equal.
            return Some((left.bits() | right.bits()) << 1 == 0);
        }
        match (left.as_string(), right.as_string()) {
            (Some(left), Some(right)) if left.len() != right.len() => Some(false),
            (Some(left), _) if left.len() >= Str::LONG => None,
            (Some(left), Some(right)) if THOROUGH => Some(left.bytes() == right.bytes()),
            (Some(left), Some(right)) => (left.bytes().first() != right.bytes().first()).then_some(false),
            // Host types define their own equality, and a reloaded function equals its replacement.
            _ => (!left.has_tag(Tag::Object) && !left.has_tag(Tag::Closure)).then_some(false),
        }
    }

    #[inline(always)]
    fn undecided<const WHEN: bool, const USE: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        if THOROUGH {
            portable(ip, frame, vm, accumulator)
        } else {
            decide::<Equal<R, true>, WHEN, USE>(ip, frame, vm, accumulator)
        }
    }
}

/// The slots of a [`switch`] table: a constant, or [`Value::ERROR`] if empty, and the address that it leads to.
pub const SWITCH_TABLE: usize = FIRST_WORD + 1;

/// The slot at which the search for `value` starts.
#[inline(always)]
pub fn switch_slot(value: Value, multiplier: u64, mask: u16) -> usize {
    ((value.bits() ^ value.bits() >> 32).wrapping_mul(multiplier) >> 48) as usize & usize::from(mask)
}

/// What stands for a value in the table of [`switch_on_text`]: a short string's hash, or else the value itself.
#[inline(always)]
pub fn text_key(value: Value) -> Value {
    value.as_string().filter(|text| text.len() < Str::LONG).map_or(value, |text| Value::count(text.hash() as usize))
}

/// As [`switch`], for constants among which are strings too short to cost fuel.
pub fn switch_on_text(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn target(ip: Ip, subject: Value) -> Ip {
        let (mask, text) = (ip.short(2), subject.as_string().filter(|text| text.len() < Str::LONG));
        let mut slot = switch_slot(text_key(subject), ip.word(FIRST_WORD), mask);
        loop {
            let constant: Value = ip.word(SWITCH_TABLE + 2 * slot);
            let is_same_text = || text.zip(constant.as_string()).is_some_and(|(text, case)| text.same_name(case));
            if constant == subject || constant == Value::ERROR || is_same_text() {
                return ip.word(SWITCH_TABLE + 2 * slot + 1);
            }
            slot = (slot + 1) & usize::from(mask);
        }
    }
    next(target(ip, frame.get(ip.short(1))), frame, vm, accumulator)
}

/// Jumps forward by a hash table of constants that are equal only to the same bits. An empty slot leads on to the
/// next instruction. Operands: the subject in short 1, the table's mask in short 2, the multiplier, the table.
pub fn switch(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (subject, mask) = (frame.get(ip.short(1)), ip.short(2));
    let mut slot = switch_slot(subject, ip.word(FIRST_WORD), mask);
    loop {
        let constant: Value = ip.word(SWITCH_TABLE + 2 * slot);
        if constant == subject || constant == Value::ERROR {
            return next(ip.word(SWITCH_TABLE + 2 * slot + 1), frame, vm, accumulator);
        }
        slot = (slot + 1) & usize::from(mask);
    }
}
