//! Delimiters: the prompts, `pcall`s and the like that lie between frames.
//!
//! They are in a list of their own, and ordinary calls and returns know nothing of them. A delimited call has a frame
//! of the VM's own under the callee, whose link leads to `Vm::leave_delimiter`. A pushed prompt has no frame, and
//! instead redirects the link of its owner.

use super::{CallStack, Frame};
use crate::heap::{Allocated, Value};
use crate::vm::exec::code::Ip;
use crate::vm::exec::handlers;

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum DelimiterKind {
    Prompt,
    PushedPrompt,
    /// A pushed prompt that was captured without its owner. It has a frame of its own, like a `Prompt`.
    CarriedPrompt,
    /// `pcall`.
    Protected,
    Resumed,
    /// `Preempt.withDisabled`.
    Disabled,
    /// See [`super::Special::Lending`].
    Lending,
    Shield,
    /// A `Preempt` callback or timer.
    Callback,
    /// A function of the library during which `Preempt` counts, but does not fire.
    Uninterrupted,
}

impl DelimiterKind {
    #[inline(always)]
    pub fn is_prompt(self) -> bool {
        matches!(self, Self::Prompt | Self::PushedPrompt | Self::CarriedPrompt)
    }

    /// Whether it keeps preemption away from the code above it.
    #[inline(always)]
    pub fn is_cover(self) -> bool {
        matches!(self, Self::Shield | Self::Callback | Self::Uninterrupted)
    }
}

/// Four words that all look like values, so that a continuation can hold delimiters among its slots.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct Delimiter {
    pub kind: DelimiterKind,
    /// The offset of its own frame, or of a pushed prompt's owner.
    pub frame: u32,
    /// The stack's depth with that frame on top.
    pub depth: u32,
    /// `Preempt`'s, on entry.
    pub disable_depth: u32,
    /// A prompt's.
    pub tag: Value,
    /// What a pushed prompt's owner had as its link.
    pub(super) link: Value,
}

impl Delimiter {
    pub const SLOTS: usize = size_of::<Self>() / size_of::<Value>();

    #[inline(always)]
    pub fn is_prompt(&self) -> bool {
        self.kind.is_prompt()
    }
}

impl CallStack {
    #[inline(always)]
    pub fn delimiters(&self) -> &[Delimiter] {
        &self.segment.delimiters
    }

    /// The index of the first delimiter that the running code can reach.
    #[inline(always)]
    pub fn floor(&self) -> usize {
        self.segment.floor as usize
    }

    /// The index of the first delimiter that belongs to `frame` or to one above it.
    pub fn first_delimiter_from(&self, frame: Frame) -> usize {
        self.segment.first_delimiter_from(frame)
    }

    /// Whether a delimiter of the top segment keeps preemption away.
    #[inline(always)]
    pub fn has_covers(&self) -> bool {
        self.segment.covers != 0
    }

    #[inline(always)]
    pub fn reserve_delimiters(&mut self, count: usize) -> Allocated<()> {
        self.segment.delimiters.reserve(count)
    }

    #[inline(always)]
    pub fn has_room_for_delimiter(&self) -> bool {
        self.segment.delimiters.len() < self.segment.delimiters.capacity()
    }

    /// Pushed prompts take no frame, so they are held to the call depth apart.
    pub fn may_push_prompt(&self) -> bool {
        self.delimiters().len() < self.max_depth as usize
    }

    /// Gives `frame` a delimiter, for which room has been reserved. Any but a pushed prompt counts as a call.
    #[inline(always)]
    pub fn push_delimiter(&mut self, frame: Frame, kind: DelimiterKind, tag: Value, disable_depth: u32) {
        let link = frame.link().to_value();
        if kind == DelimiterKind::PushedPrompt {
            frame.set_link(handlers::PROMPT_OWNER_RETURNS.ip());
        } else {
            self.depth_left -= 1;
        }
        self.add_delimiter(Delimiter {
            kind,
            frame: self.offset(frame),
            depth: self.depth(),
            disable_depth,
            tag,
            link,
        });
    }

    #[inline(always)]
    pub(super) fn add_delimiter(&mut self, delimiter: Delimiter) {
        self.segment.delimiters.push(delimiter).expect("room for the delimiter was reserved");
        self.segment.covers += u32::from(delimiter.kind.is_cover());
    }

    /// Removes the newest delimiter if its index is at least `floor`. The depth is left to the caller.
    #[inline(always)]
    pub fn pop_delimiter(&mut self, floor: usize) -> Option<Delimiter> {
        let delimiter = (self.delimiters().len() > floor).then(|| self.segment.delimiters.pop())??;
        if delimiter.kind == DelimiterKind::PushedPrompt {
            self.at(delimiter.frame).set_link(Ip::from_value(delimiter.link));
        } else if delimiter.kind.is_cover() {
            self.segment.covers -= 1;
        }
        Some(delimiter)
    }

    /// Takes out the pushed or carried prompt at `index`, above which there is no other prompt.
    pub fn remove_prompt(&mut self, index: usize) {
        let prompt = &mut self.segment.delimiters[index];
        if prompt.kind == DelimiterKind::CarriedPrompt {
            // Its frame has to stay, and from now on only passes the result down.
            (prompt.kind, prompt.tag) = (DelimiterKind::Resumed, Value::NULL);
        } else {
            let prompt = self.segment.delimiters.remove(index);
            self.at(prompt.frame).set_link(Ip::from_value(prompt.link));
        }
    }
}
