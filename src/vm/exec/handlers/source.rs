//! Where a handler finds an operand. Handlers are generic over this, so each combination is its own straight code.
//!
//! An operand has one short and [`Source::WORDS`] words. The kinds that stand for a fused load give whatever is
//! stored, even a reference or "undefined"; they are used only where a type test follows that those fail.

use super::{Handler, bits};
use crate::heap::Value;
use crate::vm::exec::code::Ip;
use crate::vm::exec::stack::Frame;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Kind {
    Register,
    Accumulator,
    Constant,
    Global,
    Captured,
    CapturedCell,
    LocalCell,
}

/// Where in an instruction an operand is.
#[derive(Clone, Copy)]
pub struct At {
    pub ip: Ip,
    pub short: usize,
    pub word: usize,
}

pub trait Source {
    const WORDS: usize = 1;

    fn get(at: At, frame: Frame, accumulator: f64) -> Value;

    /// Completes a fused load, once its value is known to be plain, by writing the register that it was bound for.
    /// That costs less than proving that nothing else reads the register.
    #[inline(always)]
    fn commit(at: At, frame: Frame, value: Value) {
        frame.set(at.ip.short(at.short), value);
    }
}

/// The first word after the handler and the shorts.
pub const FIRST_WORD: usize = 2;

/// The first operand. Short 0 is the destination.
#[inline(always)]
pub fn first(ip: Ip) -> At {
    At { ip, short: 1, word: FIRST_WORD }
}

#[inline(always)]
pub fn second<A: Source>(ip: Ip) -> At {
    At { ip, short: 2, word: FIRST_WORD + A::WORDS }
}

#[inline(always)]
pub fn third<A: Source, B: Source>(ip: Ip) -> At {
    At { ip, short: 3, word: FIRST_WORD + A::WORDS + B::WORDS }
}

/// Two operands, read.
pub struct Pair<A, B> {
    pub left: Value,
    pub right: Value,
    kinds: std::marker::PhantomData<(A, B)>,
}

impl<A: Source, B: Source> Pair<A, B> {
    /// The word after them.
    pub const END: usize = FIRST_WORD + A::WORDS + B::WORDS;

    #[inline(always)]
    pub fn read(ip: Ip, frame: Frame, accumulator: f64) -> Self {
        let (left, right) = (A::get(first(ip), frame, accumulator), B::get(second::<A>(ip), frame, accumulator));
        Self { left, right, kinds: std::marker::PhantomData }
    }

    #[inline(always)]
    pub fn commit(&self, ip: Ip, frame: Frame) {
        A::commit(first(ip), frame, self.left);
        B::commit(second::<A>(ip), frame, self.right);
    }
}

pub struct Register;

impl Source for Register {
    const WORDS: usize = 0;

    #[inline(always)]
    fn get(at: At, frame: Frame, _: f64) -> Value {
        frame.get(at.ip.short(at.short))
    }

    #[inline(always)]
    fn commit(_: At, _: Frame, _: Value) {}
}

/// The register that was written last. Its value is still in the processor, so it need not make the trip through
/// memory, which is the longest part of a chain of arithmetic.
pub struct Accumulator;

impl Source for Accumulator {
    const WORDS: usize = 0;

    #[inline(always)]
    fn get(_: At, _: Frame, accumulator: f64) -> Value {
        bits(accumulator)
    }

    #[inline(always)]
    fn commit(_: At, _: Frame, _: Value) {}
}

pub struct Constant;

impl Source for Constant {
    #[inline(always)]
    fn get(at: At, _: Frame, _: f64) -> Value {
        at.ip.word(at.word)
    }

    #[inline(always)]
    fn commit(_: At, _: Frame, _: Value) {}
}

pub struct Global;

impl Source for Global {
    #[inline(always)]
    fn get(at: At, _: Frame, _: f64) -> Value {
        at.ip.word::<&crate::vm::Global>(at.word).variable.get()
    }
}

pub struct Captured;

impl Source for Captured {
    #[inline(always)]
    fn get(at: At, frame: Frame, _: f64) -> Value {
        capture(frame, at.ip.word(at.word))
    }
}

#[inline(always)]
pub fn capture(frame: Frame, index: usize) -> Value {
    // SAFETY: the verifier checks capture indexes against the function, and each of its closures has that many.
    unsafe { *frame.closure().captures().get_unchecked(index) }
}

/// A cell's content. Any other reference stands for itself, and so fails the test that follows.
#[inline(always)]
fn content(reference: Value) -> Value {
    reference.as_cell().map_or(Value::UNDEFINED, |cell| cell.get())
}

pub struct CapturedCell;

impl Source for CapturedCell {
    #[inline(always)]
    fn get(at: At, frame: Frame, _: f64) -> Value {
        content(capture(frame, at.ip.word(at.word)))
    }
}

/// An item of a literal or a capture, in one word: a constant, or else where to find it under a reference's tag.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Item(u64);

impl Item {
    const IN_FRAME: u64 = 0xffff << 48;
    const IN_CLOSURE: u64 = 0xfffe << 48;

    pub fn constant(value: Value) -> Self {
        Self(value.bits())
    }

    /// The running closure is at -1.
    pub fn in_frame(slot: i32) -> Self {
        Self(Self::IN_FRAME | u64::from(slot as u32))
    }

    pub fn captured(index: u16) -> Self {
        Self(Self::IN_CLOSURE | u64::from(index))
    }

    pub fn word(self) -> u64 {
        self.0
    }

    #[inline(always)]
    pub fn get(self, frame: Frame) -> Value {
        match self.0 >> 48 {
            0xffff => frame.below(1).get((self.0 as u32).wrapping_add(1) as usize),
            0xfffe => capture(frame, (self.0 as u16).into()),
            _ => bits(f64::from_bits(self.0)),
        }
    }
}

/// Evaluates `$body` with `$name` as the source type of `$kind`. It is `None` for a kind that is not listed.
macro_rules! with_source {
    ($kind:expr, [$($source:ident),*], $name:ident => $body:expr) => {
        match $kind {
            $(source::Kind::$source => {
                type $name = source::$source;
                $body
            })*
            #[allow(unreachable_patterns, reason = "some uses list every kind")]
            _ => None,
        }
    };
}

/// Evaluates `$body` with `$name` as a constant equal to `$value`. It is `None` for a value that is not listed.
macro_rules! with_const {
    ($value:expr, [$($choice:expr),*], $name:ident: $type:ty => $body:expr) => {{
        let value: $type = $value;
        $(if value == $choice {
            const $name: $type = $choice;
            $body
        } else)* {
            None
        }
    }};
}

pub(super) use {with_const, with_source};

/// Coerces a function to a handler.
#[inline(always)]
pub fn some(handler: Handler) -> Option<Handler> {
    Some(handler)
}
