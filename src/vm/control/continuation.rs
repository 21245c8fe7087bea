//! `Cont`: prompts and one-shot continuations.
//!
//! A continuation is a copy of the frames and delimiters above a prompt. The topmost frame of the copy is the call
//! that suspended it, from which resuming returns.
//!
//! Copying a deep stack at each turn would be slow, so a large copy is made into a strand, a *piece*, and resuming
//! runs it where it is. A later capture finds the prompt in a segment under that piece, sets the piece aside, and
//! copies only the few frames between the two.

use crate::heap::{Continuation, Gc, Managed, Marker, Static, Str, Value};
use crate::vm::exec::code::ReturnSite;
use crate::vm::exec::handlers;
use crate::vm::exec::stack::{Delimiter, DelimiterKind, Frame, SPECIAL_SPAN, Saved, Span, Special, Strand, StrandKind};
use crate::vm::{Fault, Native, Outcome, Vm};

/// The most slots that are copied at each turn.
const MOST_COPIED: usize = 128;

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
    fn prepare_restore(&mut self, saved: Saved) -> Outcome<()> {
        match piece_of(saved) {
            Some(piece) => self.check_depth_for(piece, saved.depth() + 1)?,
            None if !self.stack.can_descend(saved.depth() + 1) => return Err(self.stack_overflow()),
            None => {}
        }
        self.charge_items(saved.slots.len())?;
        self.reserve_delimiters(saved.delimiters.len() + 1)?;
        let ample = SPECIAL_SPAN + saved.slots.len() + self.stack.largest_frame();
        if self.stack.fits(self.stack.frame(), ample) {
            return Ok(());
        }
        // A little more room spares the next time this search. A strand's stack stays as small as it can.
        let is_cheap = self.stack.largest_frame() <= MOST_COPIED && self.stack.strand().is_none();
        self.make_room(if is_cheap { ample } else { SPECIAL_SPAN + saved.reach() })
    }

    /// Puts a copy in place of the top frame. Its own top frame then waits for a value.
    #[inline(always)]
    fn restore(&mut self, saved: Saved) {
        self.stack.restore(saved);
        for cover in saved.delimiters.iter().filter(|delimiter| delimiter.kind.is_cover()) {
            self.count_cover(cover.kind, 1);
        }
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

    /// How many pieces are above the segment with the innermost delimiter that is `wanted`.
    fn pieces_above(&mut self, wanted: impl Fn(&Delimiter) -> bool) -> Outcome<Option<usize>> {
        let (mut searched, mut found) = (0, None);
        for (pieces, segment) in self.stack.segments().enumerate() {
            let delimiters = segment.reachable_delimiters();
            let index = delimiters.iter().rposition(&wanted);
            searched += 1 + delimiters.len() - index.unwrap_or(0);
            found = index.map(|_| pieces);
            if found.is_some() || !segment.is_transparent() {
                break;
            }
        }
        self.charge_items(searched).map(|()| found)
    }

    /// As [`Self::pieces_above`], for the prompt with the tag in argument 0.
    #[inline]
    fn pieces_above_prompt(&mut self) -> Outcome<usize> {
        let tag = self.arg(0);
        self.pieces_above(|it| it.tag == tag && it.is_prompt())?.ok_or_else(|| self.missing_prompt())
    }

    /// If a `Preempt` callback is running in one of the top `pieces`, discards it. Gives how many pieces are left.
    #[cold]
    fn discard_callback_in(&mut self, pieces: usize) -> Outcome<usize> {
        let is_callback = |delimiter: &Delimiter| delimiter.kind == DelimiterKind::Callback;
        let Some(above) = self.pieces_above(is_callback)?.filter(|&above| above < pieces) else { return Ok(pieces) };
        (0..above).for_each(|_| self.end_strand(Value::NULL));
        let index = self.stack.delimiters().iter().rposition(is_callback).expect("it was just found");
        let callback = self.stack.delimiters()[index];
        self.drop_delimiters(index);
        self.stack.set_top(self.stack.at(callback.frame), 2);
        self.stack.set_depth(callback.depth - 1);
        Ok(pieces - above)
    }

    /// Sets the top `pieces` aside, and runs `work` with them, or null, kept in the top frame. If that fails they are
    /// put back. `kept` stays rooted meanwhile.
    #[inline(always)]
    fn under_pieces<T>(
        &mut self,
        pieces: usize,
        kept: Value,
        work: impl FnOnce(&mut Self, Value) -> Outcome<T>,
    ) -> Outcome<T> {
        let (frame_len, mut chain) = (self.arg_count(), None);
        if pieces != 0 {
            let lowest = if pieces == 1 { self.leave_strand() } else { self.leave_chain(pieces) };
            self.stack.frame().set(0usize, lowest.into());
            self.stack.frame().set(1usize, kept);
            chain = Some(lowest);
        }
        let outcome = work(self, chain.map_or(Value::NULL, Value::from));
        if let (Err(_), Some(chain)) = (&outcome, chain) {
            self.enter_chain(chain);
            self.stack.set_frame_len(frame_len.min(2));
        }
        outcome
    }

    /// Finds the top segment's innermost prompt with this tag, and the call that it is waiting on.
    #[inline(always)]
    fn cut_at(&mut self, tag: Value) -> Outcome<Cut> {
        let (floor, delimiters) = (self.stack.floor(), self.stack.delimiters());
        let found = delimiters[floor..].iter().rposition(|it| it.tag == tag && it.is_prompt());
        let found = found.expect("the prompt has been found in this segment");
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
        // The owner may be waiting for the method of an operator, or the like. That is then its pending call.
        let bottom = if bottom.is_pause() { bottom.above(SPECIAL_SPAN) } else { bottom };
        Ok(Cut { index, bottom, pending: bottom, depth: prompt.depth })
    }

    #[cold]
    fn missing_prompt(&mut self) -> Fault {
        let (tag, mut searched) = (self.arg(0), 0);
        // Only under a native or outside a fiber can there be prompts that are out of reach.
        let mut is_outside_fiber = false;
        let is_hidden = (!self.may_interrupt() || self.stack.is_in_fiber())
            && self.stack.activations().any(|activation| {
                searched += 1;
                is_outside_fiber |= activation.waits_for.is_some_and(|it| it.kind == StrandKind::Fiber);
                activation.segment.delimiters_of(activation.frame).any(|delimiter| {
                    searched += 1;
                    delimiter.tag == tag
                })
            });
        if let Err(fault) = self.charge_items(searched).and_then(|()| self.tag_argument()) {
            return fault;
        }
        if is_hidden && is_outside_fiber {
            self.error(format_args!("Prompt not found: it is installed outside the running fiber, which cannot see it"))
        } else if is_hidden {
            self.error(format_args!("The prompt is out of reach below a native function's call"))
        } else {
            self.error(format_args!("Prompt not found: none with this tag is installed"))
        }
    }

    /// Copies what is above a prompt, without removing it. `strand` is null, or what the top frame waits for.
    #[inline(always)]
    fn copy_above(&mut self, cut: &Cut, strand: Value) -> Outcome<Continuation> {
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
            strand,
        };
        if self.preempt.is_in_callback()
            && let Some(index) = span.delimiters.clone().find(|&at| delimiters[at].kind == DelimiterKind::Callback)
        {
            let callback = delimiters[index];
            (span.top, span.delimiters.end) = (self.stack.at(callback.frame), index);
            (span.depths.end, span.disable_depth) = (callback.depth - 1, callback.disable_depth);
            span.strand = Value::NULL;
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
            let (continuation, slots) = self.retrying(
                #[inline(always)]
                |vm| Ok(Continuation::new(&mut vm.heap, size)?),
            )?;
            self.stack.save(span, slots);
            Ok(continuation)
        }
    }

    /// Removes the prompt with the tag in argument 0 and all above it, and gives that as a continuation. The pending
    /// call's frame is then on top, and holds the continuation and `kept`.
    #[inline(always)]
    fn take_above_prompt(&mut self, kept: Value) -> Outcome<Continuation> {
        let (tag, mut pieces) = (self.arg(0), self.pieces_above_prompt()?);
        if pieces != 0 && self.preempt.is_in_callback() {
            pieces = self.discard_callback_in(pieces)?;
        }
        let (cut, copy) = self.under_pieces(
            pieces,
            kept,
            #[inline(always)]
            |vm, chain| {
                let cut = vm.cut_at(tag)?;
                vm.copy_above(&cut, chain).map(|copy| (cut, copy))
            },
        )?;
        self.remove_above(&cut)?;
        self.stack.frame().set(0usize, copy.into());
        self.stack.frame().set(1usize, kept);
        self.stack.set_frame_len(2);
        if copy.slots().len() > MOST_COPIED { self.make_piece(copy) } else { Ok(copy) }
    }

    /// A continuation with the frames of `copy` in a piece. The top frame keeps `copy` alive, and is left as it was.
    #[inline(never)]
    fn make_piece(&mut self, copy: Continuation) -> Outcome<Continuation> {
        // SAFETY: only `copy_span` makes continuations, and this one is not consumed.
        let saved = unsafe { Saved::new(copy.slots()) };
        self.retrying(|vm| {
            let piece = Strand::new(&mut vm.heap, StrandKind::Piece, saved.strand())?;
            vm.stack.prepare_strand(piece, saved.reach())?;
            vm.stack.enter(piece);
            let restored = vm.stack.reserve_delimiters(saved.delimiters.len()).map(|()| vm.stack.restore(saved));
            vm.stack.leave(&mut vm.heap);
            restored?;
            let (top, depth) = (vm.stack.frame(), vm.stack.depth());
            top.set_callee(Special::Waiting);
            let (disable_depth, strand) = (saved.disable_depth(), piece.into());
            let span =
                Span { bottom: top, top, delimiters: 0..0, carried: 0..0, depths: depth..depth, disable_depth, strand };
            // SAFETY: the slots are written at once, and they are of the span's size.
            unsafe {
                let (continuation, slots) = Continuation::new(&mut vm.heap, span.size())?;
                vm.stack.save(&span, slots);
                Ok(continuation)
            }
        })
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

/// The lowest of the pieces that a copy's top frame waits for.
#[inline(always)]
fn piece_of(saved: Saved) -> Option<Gc<Strand>> {
    saved.strand().downcast()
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
    let no_prompt = |vm: &mut Vm| vm.error(format_args!("Cont.popPrompt() found no active prompt that was pushed"));
    let caller = vm.caller_environment();
    let pieces = vm.pieces_above(Delimiter::is_prompt)?.ok_or_else(|| no_prompt(vm))?;
    vm.under_pieces(pieces, Value::NULL, |vm, chain| {
        let index = vm.stack.delimiters().iter().rposition(Delimiter::is_prompt).expect("it was just found");
        let prompt = vm.stack.delimiters()[index];
        if prompt.kind == DelimiterKind::Prompt || !vm.may_disturb(caller, vm.stack.at(prompt.frame)) {
            return Err(no_prompt(vm));
        }
        vm.stack.remove_prompt(index);
        chain.downcast().into_iter().for_each(|chain| vm.enter_chain(chain));
        Ok(Value::NULL)
    })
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
        && pending.caller() == owner
        && top.slots_above(pending) < MOST_COPIED - SPECIAL_SPAN;
    if !is_turn {
        return capture_anywhere(vm);
    }
    let (depths, disable_depth) = (resumed.depth..vm.stack.depth(), vm.preempt.disable_depth());
    let span = Span {
        bottom: pending.above(SPECIAL_SPAN),
        top,
        delimiters: 0..0,
        carried: 0..0,
        depths,
        disable_depth,
        strand: Value::NULL,
    };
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
    let continuation = vm.take_above_prompt(Value::NULL)?;
    vm.stack.deliver(continuation.into());
    Err(Fault::Transfer)
}

fn abort(vm: &mut Vm) -> Outcome {
    let (tag, value, pieces) = (vm.arg(0), vm.arg(1), vm.pieces_above_prompt()?);
    let cut = vm.under_pieces(pieces, value, |vm, _| vm.cut_at(tag))?;
    vm.remove_above(&cut)?;
    vm.stack.deliver(value);
    Err(Fault::Transfer)
}

fn shift(vm: &mut Vm) -> Outcome {
    vm.tag_argument()?;
    let handler = vm.function_argument(1, 1)?;
    let continuation = vm.take_above_prompt(handler)?;
    let frame = vm.stack.frame();
    frame.set_callee(handler);
    frame.set(0usize, continuation.into());
    vm.stack.set_unstarted(frame, 1);
    vm.stack.go_to(handlers::INVOKE.ip());
    Err(Fault::Transfer)
}

/// The other half of a generator's turn: the continuation is only frames, there is room, and the caller stays.
fn resume(vm: &mut Vm) -> Outcome {
    let top = vm.stack.frame();
    let Some(continuation) = top.get(0usize).as_continuation().filter(|it| !it.is_consumed()) else {
        return resume_anywhere(vm);
    };
    // SAFETY: only `copy_span` and `make_piece` make continuations, and this one is not consumed.
    let (saved, value, link) = (unsafe { Saved::new(continuation.slots()) }, top.get(1usize), top.link());
    let is_turn = saved.delimiters.is_empty()
        && saved.strand().is_null()
        && saved.disable_depth() == vm.preempt.disable_depth()
        && link != handlers::DELIMITER_RETURNS.ip()
        && !link.return_site().has(ReturnSite::RETURNS_RESULT | ReturnSite::RETURNS_NULL)
        && vm.stack.can_descend(saved.depth() + 1)
        && vm.stack.has_room_for_delimiter()
        && vm.stack.fits(top, SPECIAL_SPAN + saved.slots.len() + vm.stack.largest_frame())
        && vm.charge_items_before_poll(saved.slots.len());
    if !is_turn {
        return resume_anywhere(vm);
    }
    continuation.consume();
    vm.push_delimiter(DelimiterKind::Resumed, Value::NULL);
    vm.stack.set_frame(top.above(SPECIAL_SPAN));
    vm.stack.frame().set_link(handlers::DELIMITER_RETURNS.ip());
    vm.stack.restore(saved);
    vm.stack.deliver(value);
    Err(Fault::Transfer)
}

#[inline(never)]
fn resume_anywhere(vm: &mut Vm) -> Outcome {
    let (continuation, value) = match vm.arg(0).as_continuation() {
        Some(continuation) if !continuation.is_consumed() => (continuation, vm.arg(1)),
        Some(_) => return Err(vm.error(format_args!("The continuation is already consumed: it can be resumed once"))),
        None => return Err(vm.error(format_args!("Cont.resume() requires a continuation as first argument"))),
    };
    let site = vm.stack.frame().link().return_site();
    let caller = vm.stack.frame().below_bytes(site.distance);
    let drops_caller = site.has(ReturnSite::RETURNS_RESULT | ReturnSite::RETURNS_NULL)
        && (site.has(ReturnSite::RETURNS_RESULT) || caller.link().return_site().has(ReturnSite::IGNORES_RESULT))
        && caller.link() != handlers::PROMPT_OWNER_RETURNS.ip();
    if drops_caller && caller.link() == handlers::STRAND_RETURNS.ip() && vm.stack.is_transparent() {
        return resume_in_place_of_piece(vm);
    }
    // SAFETY: only `copy_span` and `make_piece` make continuations, and this one is not consumed.
    let saved = unsafe { Saved::new(continuation.slots()) };
    vm.prepare_restore(saved)?;
    continuation.consume();
    if drops_caller {
        vm.stack.set_frame(vm.stack.frame().caller());
        vm.stack.ascend();
    }
    let directly_on_resume = vm.stack.frame().link() == handlers::DELIMITER_RETURNS.ip()
        && vm.stack.delimiters().last().is_some_and(|delimiter| delimiter.kind == DelimiterKind::Resumed);
    if !directly_on_resume {
        vm.push_delimiter(DelimiterKind::Resumed, Value::NULL);
        vm.stack.set_frame(vm.stack.frame().above(SPECIAL_SPAN));
        vm.stack.frame().set_link(handlers::DELIMITER_RETURNS.ip());
    }
    vm.restore(saved);
    if let Some(piece) = piece_of(saved) {
        vm.enter_chain(piece);
    }
    vm.set_disable_depth(saved.disable_depth());
    vm.stack.deliver(value);
    Err(Fault::Transfer)
}

/// The last frame of a piece ends by resuming. The piece goes first, or a chain of such calls would pile pieces up.
#[cold]
fn resume_in_place_of_piece(vm: &mut Vm) -> Outcome {
    let (native, arguments) = (vm.stack.frame().callee(), [vm.arg(0), vm.arg(1)]);
    vm.end_strand(Value::NULL);
    let frame = vm.stack.frame();
    frame.set_callee(native);
    frame.set(0usize, arguments[0]);
    frame.set(1usize, arguments[1]);
    vm.stack.set_unstarted(frame, 2);
    vm.stack.go_to(handlers::INVOKE.ip());
    Err(Fault::Transfer)
}
