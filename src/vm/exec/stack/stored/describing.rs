//! From segments and the copies in continuations to [`Frames`].

use super::{Frames, Item, LiveRegister, LiveRegisters, Wait};
use crate::bytecode::Instruction;
use crate::heap::{Continuation, Gc, Heap, HeapVec, Value};
use crate::vm::exec::code::Ip;
use crate::vm::exec::handlers;
use crate::vm::exec::stack::frame::DISTANCE_BITS;
use crate::vm::exec::stack::strand::WAITING_SLOTS;
use crate::vm::exec::stack::{Delimiter, DelimiterKind, HEADER, Position, SPECIAL_SPAN, Saved, Segment, Special};
use crate::vm::stored::{Made, Unmade};
use crate::vm::{ClassVersion, Function, Native, Strand, StrandKind, Vm};

const UNKNOWN_FRAME: Unmade = Unmade::Invalid("a frame of an unknown kind");

/// Frames in a row of slots. A frame is the index of its first register.
#[derive(Clone, Copy)]
struct Slots<'a> {
    slots: &'a [Value],
    delimiters: &'a [Delimiter],
    /// The index that a delimiter's offset of 0 stands for.
    base: usize,
    /// In a copy, the frame whose link is stale.
    bottom: Option<usize>,
}

impl<'a> Slots<'a> {
    fn of(segment: &'a Segment) -> Self {
        Self { slots: segment.slots(WAITING_SLOTS), delimiters: &segment.delimiters, base: 0, bottom: None }
    }

    fn callee(self, frame: usize) -> Value {
        self.slots[frame - 1]
    }

    fn is(self, frame: usize, special: Special) -> bool {
        self.callee(frame) == special.into()
    }

    fn is_pause(self, frame: usize) -> bool {
        let pauses = [Special::Interrupt, Special::Operator, Special::Unfinished, Special::Initialising];
        pauses.into_iter().any(|pause| self.is(frame, pause))
    }

    fn progress(self, pause: usize) -> u32 {
        (self.slots[pause + 1].bits() >> DISTANCE_BITS) as u32
    }

    fn delimiters_of(self, frame: usize) -> &'a [Delimiter] {
        let offset = (frame - self.base) as u32;
        let from = &self.delimiters[self.delimiters.partition_point(|delimiter| delimiter.frame < offset)..];
        &from[..from.partition_point(|delimiter| delimiter.frame == offset)]
    }

    /// As it was before any prompt was pushed.
    fn link(self, frame: usize) -> Ip {
        let link = Ip::from_value(self.slots[frame - HEADER]);
        let is_redirected = link == handlers::PROMPT_OWNER_RETURNS.ip() && !self.is_pause(frame);
        self.delimiters_of(frame).first().filter(|_| is_redirected).map_or(link, |prompt| Ip::from_value(prompt.link))
    }

    /// The frames of a layer, from the bottom up.
    fn layer(self, heap: &Heap, top: usize) -> Made<HeapVec<usize>> {
        let (mut frames, mut frame) = (heap.vector(), top);
        loop {
            frames.push(frame)?;
            let is_first = |link| link == handlers::RUN_RETURNS.ip() || link == handlers::STRAND_RETURNS.ip();
            frame -= match self.is_pause(frame) {
                _ if Some(frame) == self.bottom => break,
                true => (self.slots[frame + 1].bits() & ((1 << DISTANCE_BITS) - 1)) as usize,
                false if is_first(self.link(frame)) => break,
                false => self.link(frame).return_site().distance as usize / size_of::<Value>(),
            };
        }
        frames.reverse();
        Ok(frames)
    }
}

struct Describer<'a, 'l> {
    heap: &'a Heap,
    live: &'a mut LiveRegisters<'l>,
    frames: Frames,
}

impl Describer<'_, '_> {
    fn layer(&mut self, slots: Slots, frames: &[usize]) -> Made<()> {
        for (index, &frame) in frames.iter().enumerate() {
            let (callee, above) = (slots.callee(frame), frames.get(index + 1).copied());
            if slots.is(frame, Special::ReturnsNull) || slots.is(frame, Special::ReturnsTrue) {
                self.frames.push(Item::Request { gives_true: slots.is(frame, Special::ReturnsTrue) }, &[])?;
            }
            let Some(above) = above else {
                if callee.downcast::<Native>().is_some_and(|native| !native.is_core()) {
                    self.frames.push(Item::Native, &[callee])?;
                }
                break;
            };
            if let Some(closure) = callee.as_closure() {
                self.script(slots, frame, Function::of(closure), above)?;
            } else if slots.is(frame, Special::Constructing) {
                let pause = frames.get(index + 2).copied().filter(|&pause| slots.is(pause, Special::Initialising));
                self.construction(slots, frame, pause)?;
            } else if callee.bits() >= Value::from(Special::Boundary).bits() {
                return Err(UNKNOWN_FRAME);
            }
            slots.delimiters_of(frame).iter().try_for_each(|delimiter| self.delimiter(slots, frame, delimiter))?;
        }
        Ok(())
    }

    fn script(&mut self, slots: Slots, frame: usize, function: Gc<Function>, above: usize) -> Made<()> {
        let code = function.lowered().ok_or(UNKNOWN_FRAME)?;
        let link = code.ordinary(slots.link(above));
        let (pc, wait) = if slots.is(above, Special::Interrupt) {
            (code.origin(link), Wait::Interruption)
        } else if slots.is(above, Special::Operator) {
            (code.origin(link) - 1, Wait::Method)
        } else if slots.is(above, Special::Unfinished) {
            (slots.progress(above), Wait::Method)
        } else {
            let pc = code.origin(link.back(1));
            (
                pc,
                if matches!(function.source().code[pc as usize], Instruction::Next { .. }) {
                    Wait::Fiber
                } else {
                    Wait::Call
                },
            )
        };
        let live =
            (self.live)(function, pc, wait).ok_or(Unmade::Invalid("a call of a function that is too complex"))?;
        self.frames.push(Item::Script { function, pc, wait }, &[slots.callee(frame)])?;
        for &LiveRegister { register, is_loop } in live.iter() {
            let values = &slots.slots[frame + usize::from(register)..];
            match is_loop {
                true => self.frames.push_loop(self.heap, register, [values[0], values[1], values[2]])?,
                false => self.frames.push(Item::Register(register), &values[..1])?,
            }
        }
        Ok(())
    }

    /// `pause` is that of a field's initialiser, if one is running.
    fn construction(&mut self, slots: Slots, frame: usize, pause: Option<usize>) -> Made<()> {
        let [init, instance] = [slots.slots[frame], slots.slots[frame + 1]];
        let Some(pause) = pause else { return Ok(self.frames.push(Item::Construction, &[instance])?) };
        let (version, arguments) =
            slots.slots[frame + SPECIAL_SPAN..pause - HEADER].split_last().ok_or(UNKNOWN_FRAME)?;
        let ty = version.downcast::<ClassVersion>().ok_or(UNKNOWN_FRAME)?.ty;
        let item = Item::Initialisation { ty, field: slots.progress(pause), count: arguments.len() as u32 };
        self.frames.push(item, &[instance, init])?;
        Ok(self.frames.values.extend_from_slice(arguments)?)
    }

    fn delimiter(&mut self, slots: Slots, frame: usize, delimiter: &Delimiter) -> Made<()> {
        let &Delimiter { kind, disable_depth, tag, .. } = delimiter;
        self.frames.push(Item::Delimiter { kind, disable_depth }, &[tag][..usize::from(kind.is_prompt())])?;
        if let Some(lent) = (kind == DelimiterKind::Lending).then(|| slots.slots[frame + 1].as_list()).flatten() {
            let mut items = lent.iter();
            while let Some((register, cell)) = items.next().and_then(Value::as_natural).zip(items.next()) {
                self.frames.push(Item::Lent(register as u16), &[cell])?;
            }
        }
        Ok(())
    }

    fn start_strand(&mut self, strand: Gc<Strand>) -> Made<()> {
        let (disable_depth, catches) = (strand.disable_depth.get(), strand.catches.get());
        Ok(match strand.kind {
            StrandKind::Piece => self.frames.push(Item::Piece, &[]),
            StrandKind::Fiber => self.frames.push(Item::Fiber { disable_depth, catches }, &[strand.into()]),
            StrandKind::Task => return Err(UNKNOWN_FRAME),
        }?)
    }

    /// The layer of a strand that is set aside, and those of the strands that are parked above it.
    fn chain(&mut self, lowest: Gc<Strand>) -> Made<()> {
        for strand in std::iter::successors(Some(lowest), |strand| strand.parked_above()) {
            if strand != lowest {
                self.start_strand(strand)?;
            }
            let (segment, slots) = (strand.get().segment(), Slots::of(strand.get().segment()));
            self.layer(slots, &slots.layer(self.heap, segment.offset(segment.frame()) as usize)?)?;
        }
        Ok(())
    }
}

impl Vm {
    fn describing(&self, live: &mut LiveRegisters, work: impl FnOnce(&mut Describer) -> Made<()>) -> Made<Frames> {
        let mut describer = Describer { heap: &self.heap, live, frames: Frames::new(&self.heap) };
        work(&mut describer).map(|()| describer.frames)
    }

    /// Those of a fiber or a task that is suspended.
    pub fn frames_of_strand(&self, strand: Gc<Strand>, live: &mut LiveRegisters) -> Made<Frames> {
        self.describing(live, |describer| describer.chain(strand))
    }

    /// Those of a continuation that has not been consumed, and `Preempt`'s depth in it.
    pub fn frames_of_continuation(&self, continuation: Continuation, live: &mut LiveRegisters) -> Made<(Frames, u32)> {
        // SAFETY: a continuation that has slots holds the copy of a span.
        let saved = unsafe { Saved::new(continuation.slots()) };
        let slots = Slots { slots: saved.slots, delimiters: saved.delimiters, base: HEADER, bottom: Some(HEADER) };
        let frames = self.describing(live, |describer| {
            describer.layer(slots, &slots.layer(describer.heap, HEADER + saved.height())?)?;
            let Some(piece) = saved.strand().downcast() else { return Ok(()) };
            describer.start_strand(piece).and_then(|()| describer.chain(piece))
        });
        Ok((frames?, saved.disable_depth()))
    }

    /// Those of the suspended runs, given each one's serial and how the stack stood under it, the newest first.
    pub(in crate::vm::exec) fn frames_of_stack(
        &self,
        runs: &mut dyn Iterator<Item = (u32, Position)>,
        live: &mut LiveRegisters,
    ) -> Made<Frames> {
        let (mut layers, mut runs) = (self.heap.vector(), runs.peekable());
        let mut segment = &self.stack.segment;
        let mut top = segment.offset(segment.frame());
        while let Some(&(serial, under)) = runs.peek() {
            let frames = Slots::of(segment).layer(&self.heap, top as usize)?;
            if Slots::of(segment).link(frames[0]) == handlers::RUN_RETURNS.ip() {
                layers.push((segment, frames, Some(serial)))?;
                top = under.frame;
                runs.next();
            } else {
                layers.push((segment, frames, None))?;
                segment = segment.below().ok_or(UNKNOWN_FRAME)?;
                top = segment.offset(segment.frame());
            }
        }
        self.describing(live, |describer| {
            layers.iter().rev().try_for_each(|(segment, frames, run)| {
                match *run {
                    Some(serial) => describer.frames.push(Item::Run { serial }, &[])?,
                    None => describer.start_strand(segment.owner().ok_or(UNKNOWN_FRAME)?)?,
                }
                describer.layer(Slots::of(segment), frames)
            })
        })
    }
}
