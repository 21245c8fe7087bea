//! `Cont`: prompts and one-shot continuations.
//!
//! A continuation is a copy of the frames and delimiters above a prompt. Nothing points into frames, so that is all there
//! is to it. The topmost frame of the copy is the call that suspended it, from which resuming returns.

use crate::heap::{Continuation, Managed, Marker, Static, Str, Value};
use crate::vm::control::delimiters::{Delimiter, DelimiterKind};
use crate::vm::exec::code::ReturnSite;
use crate::vm::exec::handlers;
use crate::vm::exec::stack::{Frame, HEADER, NOT_STARTED, SPECIAL_SPAN, Special, copy_slots};
use crate::vm::{Fault, Native, Outcome, Vm};

pub struct PromptTag {
    pub name: Option<Str>,
    pub serial: u64,
}

impl Managed for PromptTag {
    fn trace(&self, marker: &mut Marker) {
        self.name.into_iter().for_each(|name| marker.mark(name));
    }
}

pub static CONT: [Static<Native>; 12] = [
    Native::core("newPrompt", 0, new_prompt).shared(),
    Native::core("newPrompt", 1, new_prompt).shared(),
    Native::control("withPrompt", 2, with_prompt).shared(),
    Native::control("pushPrompt", 1, push_prompt).shared(),
    Native::core("popPrompt", 0, pop_prompt).shared(),
    Native::control("capture", 1, capture).shared(),
    Native::control("abort", 2, abort).shared(),
    Native::control("shift", 2, shift).shared(),
    Native::control("resume", 2, resume).shared(),
    Native::core("isValid", 1, |vm| Ok(vm.arg(0).as_continuation().is_some_and(|k| !k.is_consumed()).into())).shared(),
    Native::core("isContinuation", 1, |vm| Ok(vm.arg(0).as_continuation().is_some().into())).shared(),
    Native::core("isPromptTag", 1, |vm| Ok(vm.arg(0).downcast::<PromptTag>().is_some().into())).shared(),
];

/// Starts a saved piece of the stack; the delimiters and then the slots follow. Like a [`Delimiter`], it looks like values.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct Preamble {
    /// From the bottom frame to the top one.
    height: u32,
    delimiter_count: u32,
    depth: u32,
    disable_depth: u32,
}

const PREAMBLE: usize = size_of::<Preamble>() / size_of::<Value>();

/// A part of the stack to be saved. Its top frame is not a script's.
pub(in crate::vm) struct Segment {
    pub bottom: Frame,
    pub top: Frame,
    pub delimiters: std::ops::Range<usize>,
    /// `depth_left` below the bottom frame, and with the top frame's caller on top.
    pub depths: (u32, u32),
    pub disable_depth: u32,
}

impl Segment {
    fn stack_slots(&self) -> usize {
        HEADER + self.top.slots_above(self.bottom) + if self.top.is(Special::Interrupt) { 2 } else { 0 }
    }

    pub fn size(&self) -> usize {
        PREAMBLE + self.delimiters.len() * Delimiter::SLOTS + self.stack_slots()
    }
}

/// A segment as it was saved.
#[derive(Clone, Copy)]
pub(in crate::vm) struct Saved<'a> {
    preamble: Preamble,
    delimiters: &'a [Delimiter],
    slots: &'a [Value],
}

impl<'a> Saved<'a> {
    /// # Safety
    /// `words` must be what [`Vm::save`] wrote.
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
}

impl Vm {
    /// # Safety
    /// `to` must have room for the segment's size.
    #[inline(always)]
    pub(in crate::vm) unsafe fn save(&self, segment: &Segment, to: *mut Value) {
        let Segment { bottom, top, ref delimiters, depths, disable_depth } = *segment;
        let (height, delimiter_count) = (top.slots_above(bottom) as u32, delimiters.len() as u32);
        // SAFETY: this writes exactly the segment's size.
        unsafe {
            to.cast::<Preamble>().write(Preamble {
                height,
                delimiter_count,
                depth: depths.0 - depths.1,
                disable_depth,
            });
            let mut next = to.add(PREAMBLE).cast::<Delimiter>();
            for delimiter in &self.delimiters[delimiters.clone()] {
                next.write(Delimiter {
                    frame: delimiter.frame - self.stack.offset(bottom),
                    depth_left: depths.0 - delimiter.depth_left,
                    ..*delimiter
                });
                next = next.add(1);
            }
            copy_slots(bottom.below(HEADER).slot(0), next.cast(), segment.stack_slots());
        }
    }

    /// Does all that can fail before `saved` goes at most [`SPECIAL_SPAN`] above the top frame, under one more delimiter.
    #[inline(always)]
    pub(in crate::vm) fn prepare_restore(&mut self, saved: Saved) -> Outcome<()> {
        if self.depth_left <= saved.preamble.depth {
            return Err(self.stack_overflow());
        }
        self.charge_items(saved.slots.len())?;
        self.reserve_delimiters(saved.delimiters.len() + 1)?;
        self.make_room(SPECIAL_SPAN + saved.slots.len() + self.stack.largest_frame)
    }

    /// Puts a saved segment at `bottom`, in place of a call whose link is there. Its top frame waits for a value.
    #[inline(always)]
    pub(in crate::vm) fn restore(&mut self, saved: Saved, bottom: Frame) {
        let link = bottom.link();
        // SAFETY: room was made, nothing has collected since, and what was saved is not on the stack.
        unsafe { copy_slots(saved.slots.as_ptr(), bottom.below(HEADER).slot(0), saved.slots.len()) };
        let (offset, first_delimiter) = (self.stack.offset(bottom), self.delimiters.len());
        for delimiter in saved.delimiters {
            self.add_delimiter(Delimiter {
                frame: delimiter.frame + offset,
                depth_left: self.depth_left - delimiter.depth_left,
                ..*delimiter
            });
        }
        if bottom.link() == handlers::PROMPT_OWNER_RETURNS.ip() {
            self.delimiters[first_delimiter].link = link.to_value();
        } else {
            bottom.set_link(link);
        }
        self.set_disable_depth(saved.preamble.disable_depth);
        self.depth_left -= saved.preamble.depth;
        self.frame = bottom.above(saved.preamble.height as usize);
    }

    #[inline(always)]
    fn tag_argument(&mut self) -> Outcome {
        let tag = self.arg(0);
        if tag.downcast::<PromptTag>().is_some() { Ok(tag) } else { Err(self.no_tag()) }
    }

    #[cold]
    fn no_tag(&mut self) -> Fault {
        let name = self.callee_name();
        self.error(format_args!("Cont.{name}() requires a prompt tag as first argument"))
    }

    /// Finds the innermost prompt with the tag in argument 0, and the call that it is waiting on.
    #[inline(always)]
    fn find_prompt(&mut self) -> Outcome<Cut> {
        let (tag, floor) = (self.arg(0), self.run.delimiter_floor as usize);
        let Some(found) =
            self.delimiters[floor..].iter().rposition(|delimiter| delimiter.tag == tag && delimiter.is_prompt())
        else {
            return Err(self.missing_prompt());
        };
        let (index, prompt) = (floor + found, self.delimiters[floor + found]);
        let owner = self.stack.at(prompt.frame);
        if prompt.kind != DelimiterKind::PushedPrompt {
            return Ok(Cut {
                index,
                bottom: owner.above(SPECIAL_SPAN),
                pending: owner,
                depth_left: prompt.depth_left + 1,
            });
        }
        // The next delimiter, usually that of a `resume`, is a short cut past the frames above it.
        let next = self.delimiters.get(index + 1).filter(|next| next.frame != prompt.frame);
        let (mut bottom, mut delimiters) =
            (next.map_or(self.frame, |next| self.stack.at(next.frame)), &self.delimiters[..]);
        loop {
            let (caller, _) = self.caller_of(bottom, &mut delimiters);
            if caller == owner {
                break;
            }
            bottom = caller;
        }
        if bottom.interrupts() {
            // Otherwise the search is paid for by the frames that it removes.
            self.charge_items(self.frame.slots_above(bottom))?;
            return Err(
                self.error(format_args!("The prompt's owner was itself interrupted, so it has no pending call"))
            );
        }
        Ok(Cut { index, bottom, pending: bottom, depth_left: prompt.depth_left })
    }

    #[cold]
    fn missing_prompt(&mut self) -> Fault {
        let searched = self.delimiters.len() - self.run.visible_floor as usize;
        let tag = match self.charge_items(searched).and_then(|()| self.tag_argument()) {
            Ok(tag) => tag,
            Err(fault) => return fault,
        };
        if self.delimiters[self.run.visible_floor as usize..].iter().any(|delimiter| delimiter.tag == tag) {
            self.error(format_args!("The prompt is out of reach below a native function's call"))
        } else {
            self.error(format_args!("Prompt not found: none with this tag is installed"))
        }
    }

    /// Copies what is above a prompt, without removing it.
    #[inline(always)]
    fn copy_above(&mut self, cut: &Cut) -> Outcome<Continuation> {
        let prompt = self.delimiters[cut.index];
        let mut segment = Segment {
            bottom: cut.bottom,
            top: self.frame,
            delimiters: cut.index + 1..self.delimiters.len(),
            depths: (prompt.depth_left, self.depth_left),
            disable_depth: self.preempt.disable_depth,
        };
        while self.delimiters.get(segment.delimiters.start).is_some_and(|delimiter| delimiter.frame == prompt.frame) {
            segment.delimiters.start += 1;
        }
        let carried = cut.index + 1..segment.delimiters.start;
        if self.preempt.is_in_callback()
            && let Some(index) =
                segment.delimiters.clone().find(|&index| self.delimiters[index].kind == DelimiterKind::Callback)
        {
            let callback = self.delimiters[index];
            (segment.top, segment.delimiters.end) = (self.stack.at(callback.frame), index);
            (segment.depths.1, segment.disable_depth) = (callback.depth_left + 1, callback.disable_depth);
        }
        // The next `resume` brings a delimiter of its own, and lent registers stay behind.
        while let Some(delimiter) = self.delimiters[segment.delimiters.clone()].first()
            && matches!(delimiter.kind, DelimiterKind::Resumed | DelimiterKind::Lending)
            && self.stack.at(delimiter.frame) == segment.bottom
        {
            segment.bottom = segment.bottom.above(SPECIAL_SPAN);
            segment.delimiters.start += 1;
            segment.depths.0 -= 1;
        }
        self.copy_segment(&segment, carried)
    }

    #[inline(always)]
    fn copy_segment(&mut self, segment: &Segment, carried: std::ops::Range<usize>) -> Outcome<Continuation> {
        self.charge_items(segment.size())?;
        self.collection_point();
        if !carried.is_empty() {
            return self.copy_carrying(segment, carried);
        }
        // SAFETY: the slots are written at once, and they are of the segment's size.
        unsafe {
            let (frames, slots) = self.retrying(|vm| Ok(Continuation::new(&mut vm.heap, segment.size())?))?;
            self.save(segment, slots);
            Ok(frames)
        }
    }

    /// Copies a segment with a frame under it for each of the `carried` delimiters: the prompts that the owner of the one
    /// being cut pushed later. They leave with the continuation, though their owner stays.
    #[cold]
    fn copy_carrying(&mut self, segment: &Segment, carried: std::ops::Range<usize>) -> Outcome<Continuation> {
        let (count, inner_delimiters) = (carried.len(), segment.delimiters.len());
        let (rise, added) = ((count * SPECIAL_SPAN) as u32, count * (Delimiter::SLOTS + SPECIAL_SPAN));
        self.charge_items(added)?;
        let returns = handlers::DELIMITER_RETURNS.ip().to_value();
        // SAFETY: the segment is saved at the end, where its stack slots stay. Its preamble and delimiters then move to
        // the start, each read before it is overwritten, and the new delimiters and frames fill all that is between.
        unsafe {
            let (frames, start) = self.retrying(|vm| Ok(Continuation::new(&mut vm.heap, added + segment.size())?))?;
            self.save(segment, start.add(added));
            let old = start.add(added).cast::<Preamble>().read();
            start.cast::<Preamble>().write(Preamble {
                height: old.height + rise,
                delimiter_count: old.delimiter_count + count as u32,
                depth: old.depth + count as u32,
                ..old
            });
            let (delimiters, inner) =
                (start.add(PREAMBLE).cast::<Delimiter>(), start.add(added + PREAMBLE).cast::<Delimiter>());
            for (index, delimiter) in self.delimiters[carried].iter().enumerate() {
                let (frame, depth_left) = ((index * SPECIAL_SPAN) as u32, index as u32 + 1);
                delimiters.add(index).write(Delimiter {
                    kind: DelimiterKind::CarriedPrompt,
                    frame,
                    depth_left,
                    link: returns,
                    ..*delimiter
                });
            }
            for index in 0..inner_delimiters {
                let delimiter = inner.add(index).read();
                let link = if index == 0 && delimiter.frame == 0 { returns } else { delimiter.link };
                let (frame, depth_left) = (delimiter.frame + rise, delimiter.depth_left + count as u32);
                delimiters.add(count + index).write(Delimiter { frame, depth_left, link, ..delimiter });
            }
            let slots = delimiters.add(count + inner_delimiters).cast::<[Value; SPECIAL_SPAN]>();
            (0..count).for_each(|index| {
                slots.add(index).write([returns, Special::Delimited.into(), Value::NULL, Value::NULL])
            });
            if segment.bottom.link() != handlers::PROMPT_OWNER_RETURNS.ip() {
                slots.add(count).cast::<Value>().write(returns);
            }
            Ok(frames)
        }
    }

    /// Removes a prompt and all above it, leaving the pending call's frame on top.
    #[inline(always)]
    fn remove_above(&mut self, cut: &Cut) -> Outcome<()> {
        let pending = self.stack.offset(cut.pending);
        if cut.pending.is(Special::Lending) {
            self.end_lending(cut.pending)?;
        }
        self.drop_delimiters(cut.index);
        (self.frame, self.frame_len, self.depth_left) = (self.stack.at(pending), 0, cut.depth_left);
        self.frame.set_callee(Special::Delimited);
        Ok(())
    }
}

/// Where the stack is cut at a prompt.
struct Cut {
    /// Of the prompt's delimiter.
    index: usize,
    /// The lowest frame above the prompt.
    bottom: Frame,
    /// The frame whose return gives the pending call its value.
    pending: Frame,
    /// Once that has returned.
    depth_left: u32,
}

fn new_prompt(vm: &mut Vm) -> Outcome {
    let tag = vm.heap.boxed(PromptTag { name: vm.arg(0).as_string(), serial: vm.prompt_serial + 1 })?;
    vm.prompt_serial += 1;
    Ok(tag.into())
}

fn with_prompt(vm: &mut Vm) -> Outcome {
    let (tag, body) = (vm.tag_argument()?, vm.function_argument(1, 0)?);
    vm.prepare_delimiter(0)?;
    vm.push_delimiter(DelimiterKind::Prompt, tag);
    Err(vm.call_above(body, 0))
}

fn push_prompt(vm: &mut Vm) -> Outcome {
    let tag = vm.tag_argument()?;
    let owner = vm.frame.below_bytes(vm.frame.link().return_site().distance);
    // Any other owner is about to return, and would take the prompt with it.
    if owner.callee().as_closure().is_some() {
        if vm.delimiters.len() >= vm.stack.max_delimiters {
            return Err(vm.stack_overflow());
        }
        vm.reserve_delimiters(1)?;
        vm.add_delimiter(vm.delimiter_for(owner, DelimiterKind::PushedPrompt, tag));
        owner.set_link(handlers::PROMPT_OWNER_RETURNS.ip());
    }
    Ok(Value::NULL)
}

fn pop_prompt(vm: &mut Vm) -> Outcome {
    let floor = vm.run.delimiter_floor as usize;
    let found = vm.delimiters[floor..].iter().rposition(Delimiter::is_prompt).map(|index| floor + index);
    vm.charge_items(vm.delimiters.len() - found.unwrap_or(floor))?;
    match found {
        Some(index) if vm.delimiters[index].kind == DelimiterKind::PushedPrompt => {
            let delimiter = vm.delimiters.remove(index);
            vm.stack.at(delimiter.frame).set_link(delimiter.link());
            Ok(Value::NULL)
        }
        Some(index) if vm.delimiters[index].kind == DelimiterKind::CarriedPrompt => {
            // Its frame has to stay, and from now on only passes the result down.
            vm.delimiters[index] = Delimiter { kind: DelimiterKind::Resumed, tag: Value::NULL, ..vm.delimiters[index] };
            Ok(Value::NULL)
        }
        _ => Err(vm.error(format_args!("Cont.popPrompt() found no active prompt that was pushed"))),
    }
}

/// A generator's turn: a function has pushed the prompt and called `resume`, and there is no delimiter above those two.
/// That needs no search, and the continuation has no delimiters.
fn capture(vm: &mut Vm) -> Outcome {
    let (top, count) = (vm.frame, vm.delimiters.len());
    let Some(&[prompt, resumed]) =
        vm.delimiters.get(vm.run.delimiter_floor as usize..).and_then(<[Delimiter]>::last_chunk)
    else {
        return capture_anywhere(vm);
    };
    let (owner, pending) = (vm.stack.at(prompt.frame), vm.stack.at(resumed.frame));
    let is_turn = prompt.kind == DelimiterKind::PushedPrompt
        && prompt.tag == top.get(0usize)
        && resumed.kind == DelimiterKind::Resumed
        && pending.is(Special::Delimited)
        && pending.below_bytes(pending.link().return_site().distance) == owner;
    if !is_turn {
        return capture_anywhere(vm);
    }
    let (depths, disable_depth) = ((prompt.depth_left - 1, vm.depth_left), vm.preempt.disable_depth);
    let segment = Segment { bottom: pending.above(SPECIAL_SPAN), top, delimiters: 0..0, depths, disable_depth };
    let continuation = vm.copy_segment(&segment, 0..0)?;
    vm.delimiters.truncate(count - 2);
    owner.set_link(prompt.link());
    vm.set_disable_depth(resumed.disable_depth);
    (vm.frame, vm.frame_len, vm.depth_left) = (pending, 0, prompt.depth_left);
    vm.deliver(continuation.into());
    Err(Fault::Transfer)
}

#[inline(never)]
fn capture_anywhere(vm: &mut Vm) -> Outcome {
    let cut = vm.find_prompt()?;
    let continuation = vm.copy_above(&cut)?;
    vm.remove_above(&cut)?;
    vm.deliver(continuation.into());
    Err(Fault::Transfer)
}

fn abort(vm: &mut Vm) -> Outcome {
    let (cut, value) = (vm.find_prompt()?, vm.arg(1));
    vm.remove_above(&cut)?;
    vm.deliver(value);
    Err(Fault::Transfer)
}

fn shift(vm: &mut Vm) -> Outcome {
    vm.tag_argument()?;
    let (handler, cut) = (vm.function_argument(1, 1)?, vm.find_prompt()?);
    let continuation = vm.copy_above(&cut)?;
    vm.remove_above(&cut)?;
    vm.frame.set_callee(handler);
    vm.frame.set(0usize, continuation.into());
    (vm.frame_len, vm.pc, vm.ip) = (1, NOT_STARTED, handlers::INVOKE.ip());
    Err(Fault::Transfer)
}

fn resume(vm: &mut Vm) -> Outcome {
    let (continuation, value) = match vm.arg(0).as_continuation() {
        Some(frames) if !frames.is_consumed() => (frames, vm.arg(1)),
        Some(_) => return Err(vm.error(format_args!("The continuation is already consumed: it can be resumed once"))),
        None => return Err(vm.error(format_args!("Cont.resume() requires a continuation as first argument"))),
    };
    // SAFETY: only `copy_above` makes continuations, and this one is not consumed.
    let saved = unsafe { Saved::new(continuation.slots()) };
    vm.prepare_restore(saved)?;
    continuation.consume();

    let site = vm.frame.link().return_site();
    if site.has(ReturnSite::RETURNS_RESULT | ReturnSite::RETURNS_NULL) {
        let caller = vm.frame.below_bytes(site.distance);
        let result_passes =
            site.has(ReturnSite::RETURNS_RESULT) || caller.link().return_site().has(ReturnSite::IGNORES_RESULT);
        if result_passes && caller.link() != handlers::PROMPT_OWNER_RETURNS.ip() {
            vm.frame = caller;
            vm.depth_left += 1;
        }
    }
    let directly_on_resume = vm.frame.link() == handlers::DELIMITER_RETURNS.ip()
        && vm.delimiters.last().is_some_and(|delimiter| delimiter.kind == DelimiterKind::Resumed);
    if !directly_on_resume {
        vm.push_delimiter(DelimiterKind::Resumed, Value::NULL);
        vm.frame = vm.frame.above(SPECIAL_SPAN);
        vm.frame.set_link(handlers::DELIMITER_RETURNS.ip());
    }
    vm.restore(saved, vm.frame);
    vm.deliver(value);
    Err(Fault::Transfer)
}
