//! Going down the stack, frame by frame.

use super::{CallStack, Frame, NOT_STARTED, Segment, Special, Strand};
use crate::heap::Gc;
use crate::vm::Function;
use crate::vm::exec::code::Ip;
use crate::vm::exec::handlers;

/// A frame met on the way down the stack.
#[derive(Clone, Copy)]
pub struct Activation<'a> {
    pub segment: &'a Segment,
    pub frame: Frame,
    /// Meaningful in a script frame.
    pub pc: u32,
    /// The strand that the way down has just left, and that this frame waits for.
    pub waits_for: Option<Gc<Strand>>,
}

impl Activation<'_> {
    /// The function of a script frame that has started.
    #[inline]
    pub fn function(&self) -> Option<Gc<Function>> {
        self.frame.callee().as_closure().filter(|_| self.pc != NOT_STARTED).map(Function::of)
    }

    /// The frame under this one. It is `None` at the bottom of a run that no native started.
    fn caller(self) -> Option<Self> {
        let Self { segment, frame, .. } = self;
        if frame.is(Special::Boundary) {
            let (distance, pc) = (frame.get(1usize).as_raw(), frame.link().to_value().as_raw() as u32);
            return (distance != 0).then(|| Self { segment, frame: frame.below(distance), pc, waits_for: None });
        }
        let (caller, link) = segment.caller_of(frame);
        if link == handlers::STRAND_RETURNS.ip() && !frame.is_pause() {
            let below = segment.below()?;
            return Some(Self { segment: below, frame: below.frame(), pc: NOT_STARTED, waits_for: segment.owner });
        }
        let code = caller.callee().as_closure().and_then(|closure| Function::of(closure).get().lowered());
        let pc = code.map_or(NOT_STARTED, |code| match frame {
            _ if frame.is(Special::Interrupt) => code.origin(link),
            _ if frame.is(Special::Operator) => code.origin(link) - 1,
            _ if frame.is(Special::Unfinished) => frame.progress(),
            _ => code.origin(link.back(1)),
        });
        Some(Self { segment, frame: caller, pc, waits_for: None })
    }
}

impl Segment {
    /// The frame that called `frame`, and the address at which it goes on. Not for a boundary.
    #[inline(always)]
    pub fn caller_of(&self, frame: Frame) -> (Frame, Ip) {
        let mut link = frame.link();
        if link == handlers::PROMPT_OWNER_RETURNS.ip() && !frame.is_pause() {
            link = self.link_before_prompts(frame);
        }
        if frame.is_pause() {
            (frame.below(frame.distance()), link)
        } else {
            (frame.below_bytes(link.return_site().distance), link)
        }
    }

    #[inline(never)]
    fn link_before_prompts(&self, owner: Frame) -> Ip {
        Ip::from_value(self.delimiters_of(owner).next().expect("a redirected link has its prompt").link)
    }
}

impl CallStack {
    /// See [`Segment::caller_of`].
    #[inline(always)]
    pub fn caller_of(&self, frame: Frame) -> (Frame, Ip) {
        self.segment.caller_of(frame)
    }

    /// The frames from the top, through the natives that called back into the VM. Code must be running.
    pub fn activations(&self) -> impl Iterator<Item = Activation<'_>> {
        let mut next = Some(Activation { segment: &self.segment, frame: self.frame(), pc: self.pc, waits_for: None });
        let mut is_first = true;
        // Unlike `successors`, this looks at a caller only when it is asked for.
        std::iter::from_fn(move || {
            if !std::mem::take(&mut is_first) {
                next = next?.caller();
            }
            next
        })
    }
}

#[cfg(feature = "debugger")]
impl CallStack {
    /// How many calls there are from the bottom of one of its segments up.
    pub fn depth_from(&self, segment: &Segment) -> u32 {
        segment.base - self.depth_left
    }
}

#[cfg(feature = "debugger")]
impl Strand {
    /// Its own frames, from the top. It must be suspended or parked.
    pub(in crate::vm) fn suspended_activations(&self) -> impl Iterator<Item = Activation<'_>> {
        let segment = self.segment();
        let top = Activation { segment, frame: segment.frame(), pc: NOT_STARTED, waits_for: None };
        std::iter::successors(Some(top), |it| it.caller().filter(|caller| caller.waits_for.is_none()))
    }
}
