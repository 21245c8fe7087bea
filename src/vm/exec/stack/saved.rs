//! Copies of the top of the stack. Nothing points into frames, so they can be copied as plain bytes.

use std::ops::Range;

use super::{CallStack, Delimiter, DelimiterKind, Frame, HEADER, SPECIAL_SPAN, Special};
use crate::heap::Value;
use crate::vm::exec::handlers;

/// Starts a copy; the delimiters and then the slots follow. Like a [`Delimiter`], it looks like values.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct Preamble {
    /// From the bottom frame to the top one.
    height: u32,
    delimiter_count: u32,
    depth: u32,
    disable_depth: u32,
    /// Null, or the suspended strand that the top frame waits for.
    strand: Value,
}

const PREAMBLE: usize = size_of::<Preamble>() / size_of::<Value>();

/// A part of the stack that is to be copied. Its top frame is not a script's.
pub struct Span {
    pub bottom: Frame,
    pub top: Frame,
    pub delimiters: Range<usize>,
    /// Prompts that were pushed by a frame below the bottom one, and that leave without it. Each gets a frame.
    pub carried: Range<usize>,
    /// The stack's depth below the bottom frame, and with the top frame's caller on top.
    pub depths: Range<u32>,
    pub disable_depth: u32,
    /// Null, or the suspended strand that the top frame waits for.
    pub strand: Value,
}

impl Span {
    #[inline(always)]
    fn stack_slots(&self) -> usize {
        HEADER + self.top.slots_above(self.bottom) + if self.top.is(Special::Interrupt) { 2 } else { 0 }
    }

    /// The slots of its copy.
    #[inline(always)]
    pub fn size(&self) -> usize {
        let carried = self.carried.len() * (Delimiter::SLOTS + SPECIAL_SPAN);
        PREAMBLE + self.delimiters.len() * Delimiter::SLOTS + carried + self.stack_slots()
    }
}

/// The copy of a span.
#[derive(Clone, Copy)]
pub struct Saved<'a> {
    preamble: Preamble,
    pub delimiters: &'a [Delimiter],
    pub slots: &'a [Value],
}

impl<'a> Saved<'a> {
    /// # Safety
    /// `words` must be what [`CallStack::save`] wrote.
    #[inline(always)]
    pub unsafe fn new(words: &'a [Value]) -> Self {
        // SAFETY: that is the layout.
        unsafe {
            let preamble = words.as_ptr().cast::<Preamble>().read();
            let count = preamble.delimiter_count as usize;
            let delimiters = std::slice::from_raw_parts(words.as_ptr().add(PREAMBLE).cast(), count);
            Self { preamble, delimiters, slots: words.get_unchecked(PREAMBLE + count * Delimiter::SLOTS..) }
        }
    }

    /// How many calls it holds.
    #[inline(always)]
    pub fn depth(self) -> u32 {
        self.preamble.depth
    }

    #[inline(always)]
    pub fn disable_depth(self) -> u32 {
        self.preamble.disable_depth
    }

    #[inline(always)]
    pub fn strand(self) -> Value {
        self.preamble.strand
    }

    /// The slots that its frames may go on to use, counting from the first of its own.
    pub fn reach(self) -> usize {
        super::segment::reach_of(self.slots)
    }
}

#[cfg(feature = "snapshots")]
impl Saved<'_> {
    /// From the bottom frame to the top one.
    pub(super) fn height(self) -> usize {
        self.preamble.height as usize
    }

    /// The words of a copy with this height, depth, depth of `Preempt` and strand.
    pub(super) fn words(
        heap: &crate::heap::Heap,
        (height, depth, disable_depth, strand): (u32, u32, u32, Value),
        delimiters: &[Delimiter],
        slots: &[Value],
    ) -> crate::heap::Allocated<crate::heap::HeapVec<Value>> {
        let preamble = Preamble { height, delimiter_count: delimiters.len() as u32, depth, disable_depth, strand };
        let mut words = heap.vector();
        // SAFETY: both are made of whole words that look like values.
        let parts: [&[Value]; 3] = unsafe {
            let delimiters =
                std::slice::from_raw_parts(delimiters.as_ptr().cast(), delimiters.len() * Delimiter::SLOTS);
            [std::slice::from_raw_parts((&raw const preamble).cast(), PREAMBLE), delimiters, slots]
        };
        words.reserve(parts.iter().map(|part| part.len()).sum())?;
        parts.into_iter().try_for_each(|part| words.extend_from_slice(part)).map(|()| words)
    }
}

/// Copies slots that were just written, or are about to be read. A few go one at a time, because a processor cannot
/// forward between that and the wide loads and stores of `memcpy`, and stalls.
///
/// # Safety
/// As for [`std::ptr::copy_nonoverlapping`].
#[inline(always)]
unsafe fn copy_slots(from: *const Value, to: *mut Value, count: usize) {
    // SAFETY: as this function requires.
    unsafe {
        if !(4..=64).contains(&count) {
            return to.copy_from_nonoverlapping(from, count);
        }
        let one = |index: usize| to.add(index).write(from.add(index).read_volatile());
        let mut done = 0;
        while done < count {
            // The last four overlap those before them.
            let at = done.min(count - 4);
            one(at);
            one(at + 1);
            one(at + 2);
            one(at + 3);
            done += 4;
        }
    }
}

impl CallStack {
    /// # Safety
    /// `to` must have room for the span's size.
    #[inline(always)]
    pub unsafe fn save(&self, span: &Span, to: *mut Value) {
        let Span { bottom, top, ref delimiters, ref carried, ref depths, disable_depth, strand } = *span;
        let (extra, rise) = (carried.len() as u32, (carried.len() * SPECIAL_SPAN) as u32);
        let returns = handlers::DELIMITER_RETURNS.ip().to_value();
        let preamble = Preamble {
            height: top.slots_above(bottom) as u32 + rise,
            delimiter_count: delimiters.len() as u32 + extra,
            depth: depths.end - depths.start + extra,
            disable_depth,
            strand,
        };
        // SAFETY: this writes exactly the span's size.
        unsafe {
            to.cast::<Preamble>().write(preamble);
            let mut next = to.add(PREAMBLE).cast::<Delimiter>();
            for (index, at) in (0..).zip(carried.clone()) {
                let (kind, frame) = (DelimiterKind::CarriedPrompt, index * SPECIAL_SPAN as u32);
                next.write(Delimiter { kind, frame, depth: index + 1, link: returns, ..self.delimiters()[at] });
                next = next.add(1);
            }
            let first_own = next;
            for at in delimiters.clone() {
                let delimiter = self.delimiters()[at];
                let frame = delimiter.frame - self.offset(bottom) + rise;
                next.write(Delimiter { frame, depth: delimiter.depth - depths.start + extra, ..delimiter });
                next = next.add(1);
            }
            let mut slots = next.cast::<Value>();
            for _ in carried.clone() {
                slots.cast::<[Value; SPECIAL_SPAN]>().write([
                    returns,
                    Special::Delimited.into(),
                    Value::NULL,
                    Value::NULL,
                ]);
                slots = slots.add(SPECIAL_SPAN);
            }
            copy_slots(bottom.below(HEADER).slots(0, span.stack_slots()), slots, span.stack_slots());
            if extra != 0 && bottom.link() == handlers::PROMPT_OWNER_RETURNS.ip() {
                (*first_own).link = returns;
            } else if extra != 0 {
                slots.write(returns);
            }
        }
    }

    /// Puts a copy in place of the top frame, whose link it keeps. There must be room for its frames, its delimiters
    /// and its depth. The new top frame waits for a value.
    #[inline(always)]
    pub fn restore(&mut self, saved: Saved) {
        let bottom = self.frame();
        let (link, count) = (bottom.link(), saved.slots.len());
        // SAFETY: room was made, nothing has collected since, and what was saved is not on the stack.
        unsafe { copy_slots(saved.slots.as_ptr(), bottom.below(HEADER).slots(0, count), count) };
        let (offset, depth, first) = (self.offset(bottom), self.depth(), self.delimiters().len());
        for delimiter in saved.delimiters {
            self.add_delimiter(Delimiter {
                frame: delimiter.frame + offset,
                depth: delimiter.depth + depth,
                ..*delimiter
            });
        }
        if bottom.link() == handlers::PROMPT_OWNER_RETURNS.ip() {
            self.segment.delimiters[first].link = link.to_value();
        } else {
            bottom.set_link(link);
        }
        self.depth_left -= saved.preamble.depth;
        self.set_frame(bottom.above(saved.preamble.height as usize));
    }
}
