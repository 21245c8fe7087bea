//! `Cont`: prompts and one-shot continuations.
//!
//! A continuation is a copy of the frames and delimiters above a prompt. The topmost frame of the copy is the call
//! that suspended it, from which resuming returns.

use crate::heap::{Continuation, Managed, Marker, Static, Str, Value};
use crate::vm::exec::code::ReturnSite;
use crate::vm::exec::handlers;
use crate::vm::exec::stack::{Delimiter, DelimiterKind, Frame, SPECIAL_SPAN, Saved, Span, Special};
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

/// Where the stack is cut at a prompt.
struct Cut {
    /// Of the prompt's delimiter.
    index: usize,
    /// The lowest frame above the prompt.
    bottom: Frame,
    /// The frame whose return gives the pending call its value.
    pending: Frame,
    /// Once that has returned.
    depth: u32,
}

impl Vm {
    /// Does all that can fail before `saved` goes at most [`SPECIAL_SPAN`] above the top frame, under one more
    /// delimiter.
    #[inline(always)]
    pub(super) fn prepare_restore(&mut self, saved: Saved) -> Outcome<()> {
        if !self.stack.can_descend(saved.depth() + 1) {
            return Err(self.stack_overflow());
        }
        self.charge_items(saved.slots.len())?;
        self.reserve_delimiters(saved.delimiters.len() + 1)?;
        self.make_room(SPECIAL_SPAN + saved.slots.len() + self.stack.largest_frame())
    }

    /// Puts a copy in place of the top frame. Its own top frame then waits for a value.
    #[inline(always)]
    pub(super) fn restore(&mut self, saved: Saved) {
        self.stack.restore(saved);
        for cover in saved.delimiters.iter().filter(|delimiter| delimiter.is_cover()) {
            self.count_cover(cover.kind, 1);
        }
        self.set_disable_depth(saved.disable_depth());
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
        let (tag, floor, delimiters) = (self.arg(0), self.stack.floor(), self.stack.delimiters());
        let Some(found) = delimiters[floor..].iter().rposition(|it| it.tag == tag && it.is_prompt()) else {
            return Err(self.missing_prompt());
        };
        let (index, prompt) = (floor + found, delimiters[floor + found]);
        let owner = self.stack.at(prompt.frame);
        if prompt.kind != DelimiterKind::PushedPrompt {
            return Ok(Cut { index, bottom: owner.above(SPECIAL_SPAN), pending: owner, depth: prompt.depth - 1 });
        }
        // The next delimiter, usually that of a `resume`, is a short cut past the frames above it.
        let next = delimiters.get(index + 1).filter(|next| next.frame != prompt.frame);
        let mut bottom = next.map_or(self.stack.frame(), |next| self.stack.at(next.frame));
        loop {
            let (caller, _) = self.stack.caller_of(bottom);
            if caller == owner {
                break;
            }
            bottom = caller;
        }
        if bottom.interrupts() {
            // Otherwise the search is paid for by the frames that it removes.
            self.charge_items(self.stack.frame().slots_above(bottom))?;
            return Err(
                self.error(format_args!("The prompt's owner was itself interrupted, so it has no pending call"))
            );
        }
        Ok(Cut { index, bottom, pending: bottom, depth: prompt.depth })
    }

    #[cold]
    fn missing_prompt(&mut self) -> Fault {
        let (tag, mut searched) = (self.arg(0), self.stack.delimiters().len() - self.stack.floor());
        // Only under a native can there be prompts that are out of reach.
        let is_hidden = !self.may_interrupt()
            && self.stack.activations().any(|activation| {
                searched += 1;
                activation.segment.delimiters_of(activation.frame).inspect(|_| searched += 1).any(|it| it.tag == tag)
            });
        if let Err(fault) = self.charge_items(searched).and_then(|()| self.tag_argument()) {
            return fault;
        }
        if is_hidden {
            self.error(format_args!("The prompt is out of reach below a native function's call"))
        } else {
            self.error(format_args!("Prompt not found: none with this tag is installed"))
        }
    }

    /// Copies what is above a prompt, without removing it.
    #[inline(always)]
    fn copy_above(&mut self, cut: &Cut) -> Outcome<Continuation> {
        let delimiters = self.stack.delimiters();
        let prompt = delimiters[cut.index];
        // Prompts that the owner pushed later leave with the continuation, though the owner stays.
        let carried = delimiters[cut.index + 1..].iter().take_while(|later| later.frame == prompt.frame).count();
        let first = cut.index + 1 + carried;
        let mut span = Span {
            bottom: cut.bottom,
            top: self.stack.frame(),
            delimiters: first..delimiters.len(),
            carried: cut.index + 1..first,
            depths: prompt.depth..self.stack.depth(),
            disable_depth: self.preempt.disable_depth(),
        };
        if self.preempt.is_in_callback()
            && let Some(index) = span.delimiters.clone().find(|&at| delimiters[at].kind == DelimiterKind::Callback)
        {
            let callback = delimiters[index];
            (span.top, span.delimiters.end) = (self.stack.at(callback.frame), index);
            (span.depths.end, span.disable_depth) = (callback.depth - 1, callback.disable_depth);
        }
        // The next `resume` brings a delimiter of its own, and lent registers stay behind.
        while let Some(delimiter) = delimiters[span.delimiters.clone()].first()
            && matches!(delimiter.kind, DelimiterKind::Resumed | DelimiterKind::Lending)
            && self.stack.at(delimiter.frame) == span.bottom
        {
            span.bottom = span.bottom.above(SPECIAL_SPAN);
            span.delimiters.start += 1;
            span.depths.start += 1;
        }
        self.copy_span(&span)
    }

    #[inline(always)]
    fn copy_span(&mut self, span: &Span) -> Outcome<Continuation> {
        let size = span.size();
        self.charge_items(size)?;
        self.collection_point();
        // SAFETY: the slots are written at once, and they are of the span's size.
        unsafe {
            let (continuation, slots) = self.retrying(|vm| Ok(Continuation::new(&mut vm.heap, size)?))?;
            self.stack.save(span, slots);
            Ok(continuation)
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
        self.stack.set_top(self.stack.at(pending), 0);
        self.stack.set_depth(cut.depth);
        self.stack.frame().set_callee(Special::Delimited);
        Ok(())
    }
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
    let (tag, owner) = (vm.tag_argument()?, vm.stack.frame().caller());
    // Any other owner is about to return, and would take the prompt with it.
    if owner.callee().as_closure().is_some() {
        if !vm.stack.may_push_prompt() {
            return Err(vm.stack_overflow());
        }
        vm.reserve_delimiters(1)?;
        vm.stack.push_delimiter(owner, DelimiterKind::PushedPrompt, tag, vm.preempt.disable_depth());
    }
    Ok(Value::NULL)
}

fn pop_prompt(vm: &mut Vm) -> Outcome {
    let (floor, count) = (vm.stack.floor(), vm.stack.delimiters().len());
    let found = vm.stack.delimiters()[floor..].iter().rposition(Delimiter::is_prompt).map(|index| floor + index);
    vm.charge_items(count - found.unwrap_or(floor))?;
    match found.filter(|&index| vm.stack.delimiters()[index].kind != DelimiterKind::Prompt) {
        Some(index) => vm.stack.remove_prompt(index),
        None => return Err(vm.error(format_args!("Cont.popPrompt() found no active prompt that was pushed"))),
    }
    Ok(Value::NULL)
}

/// A generator's turn: a function has pushed the prompt and called `resume`, and there is no delimiter above those
/// two. That needs no search, and the continuation has no delimiters.
fn capture(vm: &mut Vm) -> Outcome {
    let (top, delimiters) = (vm.stack.frame(), vm.stack.delimiters());
    let Some(&[prompt, resumed]) = delimiters.get(vm.stack.floor()..).and_then(<[Delimiter]>::last_chunk) else {
        return capture_anywhere(vm);
    };
    let (owner, pending) = (vm.stack.at(prompt.frame), vm.stack.at(resumed.frame));
    let is_turn = prompt.kind == DelimiterKind::PushedPrompt
        && prompt.tag == top.get(0usize)
        && resumed.kind == DelimiterKind::Resumed
        && pending.is(Special::Delimited)
        && pending.caller() == owner;
    if !is_turn {
        return capture_anywhere(vm);
    }
    let (depths, disable_depth) = (resumed.depth..vm.stack.depth(), vm.preempt.disable_depth());
    let span =
        Span { bottom: pending.above(SPECIAL_SPAN), top, delimiters: 0..0, carried: 0..0, depths, disable_depth };
    let continuation = vm.copy_span(&span)?;
    vm.stack.pop_delimiter(0);
    vm.stack.pop_delimiter(0);
    vm.set_disable_depth(resumed.disable_depth);
    vm.stack.set_top(pending, 0);
    vm.stack.set_depth(prompt.depth);
    vm.stack.deliver(continuation.into());
    Err(Fault::Transfer)
}

#[inline(never)]
fn capture_anywhere(vm: &mut Vm) -> Outcome {
    let cut = vm.find_prompt()?;
    let continuation = vm.copy_above(&cut)?;
    vm.remove_above(&cut)?;
    vm.stack.deliver(continuation.into());
    Err(Fault::Transfer)
}

fn abort(vm: &mut Vm) -> Outcome {
    let (cut, value) = (vm.find_prompt()?, vm.arg(1));
    vm.remove_above(&cut)?;
    vm.stack.deliver(value);
    Err(Fault::Transfer)
}

fn shift(vm: &mut Vm) -> Outcome {
    vm.tag_argument()?;
    let (handler, cut) = (vm.function_argument(1, 1)?, vm.find_prompt()?);
    let continuation = vm.copy_above(&cut)?;
    vm.remove_above(&cut)?;
    let frame = vm.stack.frame();
    frame.set_callee(handler);
    frame.set(0usize, continuation.into());
    vm.stack.set_unstarted(frame, 1);
    vm.stack.go_to(handlers::INVOKE.ip());
    Err(Fault::Transfer)
}

fn resume(vm: &mut Vm) -> Outcome {
    let (continuation, value) = match vm.arg(0).as_continuation() {
        Some(continuation) if !continuation.is_consumed() => (continuation, vm.arg(1)),
        Some(_) => return Err(vm.error(format_args!("The continuation is already consumed: it can be resumed once"))),
        None => return Err(vm.error(format_args!("Cont.resume() requires a continuation as first argument"))),
    };
    // SAFETY: only `copy_span` makes continuations, and this one is not consumed.
    let saved = unsafe { Saved::new(continuation.slots()) };
    vm.prepare_restore(saved)?;
    continuation.consume();

    let site = vm.stack.frame().link().return_site();
    if site.has(ReturnSite::RETURNS_RESULT | ReturnSite::RETURNS_NULL) {
        let caller = vm.stack.frame().caller();
        let result_passes =
            site.has(ReturnSite::RETURNS_RESULT) || caller.link().return_site().has(ReturnSite::IGNORES_RESULT);
        if result_passes && caller.link() != handlers::PROMPT_OWNER_RETURNS.ip() {
            vm.stack.set_frame(caller);
            vm.stack.ascend();
        }
    }
    let directly_on_resume = vm.stack.frame().link() == handlers::DELIMITER_RETURNS.ip()
        && vm.stack.delimiters().last().is_some_and(|delimiter| delimiter.kind == DelimiterKind::Resumed);
    if !directly_on_resume {
        vm.push_delimiter(DelimiterKind::Resumed, Value::NULL);
        vm.stack.set_frame(vm.stack.frame().above(SPECIAL_SPAN));
        vm.stack.frame().set_link(handlers::DELIMITER_RETURNS.ip());
    }
    vm.restore(saved);
    vm.stack.deliver(value);
    Err(Fault::Transfer)
}
