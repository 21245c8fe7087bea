//! From [`Frames`] to segments and the copies in continuations.
//!
//! Each layer is laid out as the copy of a span, which the stack then takes as it takes a continuation. Every link,
//! distance and depth is worked out here from verified code. A description gives only values, and any value is safe in
//! a register. So it is enough to check that each item can follow the one before it.

use std::mem::swap;

use super::{Frames, Item, Wait};
use crate::bytecode::{self, Instruction, LOOP_STATE_REGISTERS, Register, Target, UnaryOp};
use crate::heap::{Continuation, Gc, Heap, HeapVec, List, OutOfMemory, Type, Value};
use crate::vm::control::preempt::stored::check_disable_depth;
use crate::vm::exec::code::Ip;
use crate::vm::exec::handlers;
use crate::vm::exec::stack::frame::DISTANCE_BITS;
use crate::vm::exec::stack::{Delimiter, DelimiterKind, HEADER, NOT_STARTED, SPECIAL_SPAN, Saved, Segment, Special};
use crate::vm::stored::{Made, Unmade, require};
use crate::vm::{ClassVersion, Function, Native, Strand, StrandKind, StrandState, Vm};

const MISPLACED: &str = "a frame cannot be where it is";

/// The items of one segment, and their values. Without the values it can only be measured.
#[derive(Clone, Copy)]
pub struct Layer<'a> {
    /// The item that starts it, unless it is the first of a strand or a continuation.
    pub start: Option<Item>,
    /// The fiber, if that item is one's.
    fiber: Value,
    items: &'a [Item],
    values: Option<&'a [Value]>,
}

impl Frames {
    /// There is always a first, which may be empty. There must be as many values as the items hold, or none.
    pub(in crate::vm::exec) fn layers(&self) -> impl Iterator<Item = Layer<'_>> {
        let (mut items, mut values, mut start) = (Some(&self.items[..]), &self.values[..], None::<Item>);
        std::iter::from_fn(move || {
            let (own, rest) = items?.split_at(items?.iter().take_while(|item| !item.starts_layer()).count());
            let fiber = values.split_off(..start.map_or(0, Item::value_count)).and_then(<[Value]>::first);
            let count = own.iter().fold(0usize, |sum, item| sum.saturating_add(item.value_count()));
            let layer =
                Layer { start, fiber: *fiber.unwrap_or(&Value::NULL), items: own, values: values.split_off(..count) };
            (start, items) = (rest.first().copied(), rest.get(1..));
            Some(layer)
        })
    }
}

impl Layer<'_> {
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }
}

/// The frame that the items so far have left open.
#[derive(Clone, Copy, PartialEq)]
enum Open {
    /// The next frame has its link, and nothing else yet.
    Callee,
    /// As `Callee`, directly above a script's `Call`.
    CalleeOfScript,
    /// As `Callee`, but it can only wait for a value.
    Waiting,
    /// It is complete, and either waits for a value or calls a `Preempt` callback.
    Interrupter,
}

struct Layout<'a> {
    vm: &'a mut Vm,
    /// Functions are not lowered, and values are not looked at.
    is_trial: bool,
    slots: HeapVec<Value>,
    delimiters: HeapVec<Delimiter>,
    depth: u32,
    /// The index of the first slot of the open frame.
    frame: usize,
    open: Open,
    /// The latest script frame, and the registers from this one up to that one which may yet be given values.
    script: Option<(usize, usize, usize)>,
    /// The list of the latest lending delimiter, while more may be lent.
    lent: Option<List>,
}

/// Whether a frame can be interrupted before this instruction.
fn is_check_point(source: &bytecode::Function, pc: Target) -> bool {
    pc == 0 || source.code[pc as usize..].iter().any(|later| later.target() == Some(pc))
}

impl Layout<'_> {
    /// Opens a frame so far above the open one.
    fn open_above(&mut self, distance: usize, link: Ip, open: Open) -> Made<()> {
        (self.frame, self.open) = (self.frame + distance, open);
        if self.frame > self.vm.stack.room.max_slots {
            return Err(self.vm.stack_overflow().into());
        }
        self.slots.resize(self.frame + 2, Value::ZERO)?;
        self.slots[self.frame - HEADER] = link.to_value();
        self.set_callee(Special::Waiting);
        Ok(())
    }

    fn set_callee(&mut self, callee: impl Into<Value>) {
        self.slots[self.frame - 1] = callee.into();
    }

    fn open_pause(&mut self, kind: Special, distance: usize, progress: u32, link: Ip) -> Made<()> {
        self.open_above(distance, link, Open::Interrupter)?;
        self.set_callee(kind);
        self.slots[self.frame + 1] = Value::raw_bits(u64::from(progress) << DISTANCE_BITS | distance as u64);
        Ok(())
    }

    fn add_delimiter(&mut self, frame: usize, kind: DelimiterKind, disable_depth: u32, tag: Value) -> Made<()> {
        let (link, disable_depth) = (self.slots[frame - HEADER], check_disable_depth(disable_depth)?);
        let frame = (frame - HEADER) as u32;
        Ok(self.delimiters.push(Delimiter { kind, frame, depth: self.depth, disable_depth, tag, link })?)
    }

    fn add(&mut self, item: Item, values: &[Value]) -> Made<()> {
        let value = values.first().copied().unwrap_or(Value::NULL);
        match item {
            Item::Register(register) => return self.set_registers(register, &[value]),
            Item::Loop(register, kind) => {
                let state = if self.is_trial { Default::default() } else { Some(self.vm.restore_loop(kind, values)?) };
                return self.set_registers(register, &state.unwrap_or([Value::ZERO; LOOP_STATE_REGISTERS as usize]));
            }
            Item::Delimiter { kind: DelimiterKind::PushedPrompt, disable_depth } => {
                let (owner, ..) = self.script.ok_or(Unmade::Invalid(MISPLACED))?;
                self.add_delimiter(owner, DelimiterKind::PushedPrompt, disable_depth, value)?;
                self.slots[owner - HEADER] = handlers::PROMPT_OWNER_RETURNS.ip().to_value();
                return Ok(());
            }
            Item::Lent(register) => {
                let lent = self.lent.ok_or(Unmade::Invalid(MISPLACED))?;
                lent.push(&mut self.vm.heap, Value::count(register.into()))?;
                return Ok(lent.push(&mut self.vm.heap, value)?);
            }
            _ => (self.script, self.lent) = (None, None),
        }
        let is_callback = matches!(item, Item::Delimiter { kind: DelimiterKind::Callback, .. });
        require(self.open != Open::Waiting && is_callback == (self.open == Open::Interrupter), MISPLACED)?;
        match item {
            Item::Script { function, pc, wait } => self.script(function, pc, wait, value),
            Item::Delimiter { kind, disable_depth } => self.delimited(kind, disable_depth, value),
            Item::Request { gives_true } => {
                self.set_callee(if gives_true { Special::ReturnsTrue } else { Special::ReturnsNull });
                self.open = Open::Interrupter;
                Ok(())
            }
            Item::Construction => self.construction(Value::NULL, value),
            Item::Initialisation { ty, field, count } => self.initialisation(ty, field, count as usize, values),
            Item::Native => {
                require(self.is_trial || value.downcast::<Native>().is_some(), "what waits in a call is no native")?;
                self.set_callee(value);
                self.open = Open::Waiting;
                Ok(())
            }
            _ => Err(Unmade::Invalid(MISPLACED)),
        }
    }

    fn set_registers(&mut self, first: Register, values: &[Value]) -> Made<()> {
        let (first, end) = (usize::from(first), usize::from(first) + values.len());
        let script = self.script.as_mut().filter(|&&mut (_, least, limit)| least <= first && end <= limit);
        let (frame, least, _) = script.ok_or(Unmade::Invalid("a frame has a register that it cannot have"))?;
        self.slots[*frame + first..*frame + end].copy_from_slice(values);
        *least = end;
        Ok(())
    }

    fn script(&mut self, function: Gc<Function>, pc: Target, wait: Wait, closure: Value) -> Made<()> {
        let (source, frame) = (function.get().source(), self.frame);
        let instruction = *source.code.get(pc as usize).ok_or(Unmade::Invalid("a frame is outside its code"))?;
        if !self.is_trial {
            require(closure.as_closure().map(Function::of) == Some(function), "a frame has another's closure")?;
            if function.lowered().is_none() {
                self.vm.lower_function(function)?;
            }
        }
        let code = function.get().lowered().filter(|_| !self.is_trial);
        let (address, registers) =
            (|pc| code.map_or(Ip::NONE, |code| code.target(pc)), usize::from(source.register_count));
        self.set_callee(closure);
        self.depth += 1;
        self.script = Some((frame, 0, registers));
        match (wait, instruction) {
            (Wait::Call, Instruction::Call { call, .. }) => {
                let first_free = usize::from(source.calls[call as usize].first_free);
                self.script = Some((frame, 0, first_free));
                self.open_above(first_free + HEADER, address(pc + 1), Open::CalleeOfScript)
            }
            (Wait::Fiber, Instruction::Next { .. }) => {
                self.open_above(registers + HEADER, address(pc).skip(handlers::FIBER_RETURNS), Open::Waiting)
            }
            (
                Wait::Method,
                Instruction::Binary { .. }
                | Instruction::Unary { op: UnaryOp::Negate, .. }
                | Instruction::Iterate { .. },
            ) => {
                self.open_pause(Special::Unfinished, registers + HEADER, pc, address(0))?;
                self.open_above(SPECIAL_SPAN, handlers::INSTRUCTION_GOES_ON.ip(), Open::Callee)
            }
            (Wait::Interruption, _) if is_check_point(source, pc) => {
                self.open_pause(Special::Interrupt, function.frame_slots as usize + HEADER, 0, address(pc))
            }
            _ => Err(Unmade::Invalid("a frame waits where it cannot")),
        }
    }

    fn delimited(&mut self, kind: DelimiterKind, disable_depth: u32, tag: Value) -> Made<()> {
        match kind {
            DelimiterKind::Callback => {}
            DelimiterKind::Protected => self.set_callee(Special::Protected),
            DelimiterKind::Lending => {
                require(self.open == Open::CalleeOfScript, MISPLACED)?;
                self.set_callee(Special::Lending);
                self.slots[self.frame + 1] = (*self.lent.insert(List::new(&mut self.vm.heap)?)).into();
            }
            _ => self.set_callee(Special::Delimited),
        }
        self.depth += 1;
        self.add_delimiter(self.frame, kind, disable_depth, tag)?;
        self.open_above(SPECIAL_SPAN, handlers::DELIMITER_RETURNS.ip(), Open::Callee)
    }

    fn construction(&mut self, init: Value, instance: Value) -> Made<()> {
        require(self.is_trial || instance.as_record().is_some(), "what is being constructed is no instance")?;
        self.set_callee(Special::Constructing);
        self.slots[self.frame..self.frame + 2].copy_from_slice(&[init, instance]);
        self.open_above(SPECIAL_SPAN, handlers::INIT_RETURNS.ip(), Open::Callee)
    }

    fn initialisation(&mut self, ty: Gc<Type>, field: u32, count: usize, values: &[Value]) -> Made<()> {
        let (instance, init, arguments) = match *values {
            [instance, init, ref arguments @ ..] => (instance, init, arguments),
            _ => (Value::NULL, Value::NULL, values),
        };
        let wanted = init.as_closure().map(|init| Function::of(init).source().starting_registers());
        let fits = ty.class.get().downcast::<ClassVersion>().is_some()
            && wanted.or(init.is_null().then_some(1)) == Some(count);
        let is_in_range = count <= bytecode::MAX_REGISTERS && (field as usize) < ty.member_count();
        require(is_in_range && (self.is_trial || fits), "a constructor's call does not fit its class")?;
        self.construction(init, instance)?;
        let waiting = self.frame;
        self.open_pause(Special::Initialising, count + 1 + HEADER, field, Ip::NONE)?;
        self.slots[waiting..waiting + arguments.len()].copy_from_slice(arguments);
        self.slots[waiting + count] = ty.class.get();
        self.open_above(SPECIAL_SPAN, handlers::INITIALISER_RETURNS.ip(), Open::Callee)
    }
}

/// How the stack stood before a restore.
pub struct EarlierStack {
    segment: Segment,
    depth_left: u32,
    frame_len: u32,
    pc: u32,
}

impl Strand {
    /// Ends a strand whose frames can no longer run, or that was never completed.
    pub(in crate::vm) fn retire(&self, heap: &mut Heap) {
        static REASON: crate::heap::StaticStr = crate::heap::StaticStr::new(c"It is from before a restore");
        self.state.set(StrandState::Suspended);
        self.die(heap, REASON.handle().into());
    }

    fn is_blank(this: Gc<Self>) -> bool {
        this.state() == StrandState::New && this.content.get() == Value::from(this)
    }
}

impl Vm {
    /// The words of the copy of a span with a layer's frames.
    fn lay_out(&mut self, layer: Layer, disable_depth: u32, strand: Value, is_trial: bool) -> Made<HeapVec<Value>> {
        let (slots, delimiters) = (self.heap.vector(), self.heap.vector());
        let (open, script, lent) = (Open::Callee, None, None);
        let mut layout = Layout { vm: self, is_trial, slots, delimiters, depth: 0, frame: 0, open, script, lent };
        layout.open_above(HEADER, handlers::DELIMITER_RETURNS.ip(), Open::Callee)?;
        let mut values = layer.values.filter(|_| !is_trial).unwrap_or_default();
        for &item in layer.items {
            let own = values.split_off(..item.value_count());
            require(is_trial || own.is_some(), "a frame lacks its values")?;
            layout.add(item, own.unwrap_or_default())?;
        }
        let Layout { slots, delimiters, depth, frame, .. } = layout;
        let end = if slots[frame - 1] == Special::Interrupt.into() { frame + 2 } else { frame };
        let (height, disable_depth) = ((frame - HEADER) as u32, check_disable_depth(disable_depth)?);
        Ok(Saved::words(&self.heap, (height, depth, disable_depth, strand), &delimiters, &slots[..end])?)
    }

    /// Puts a layer's frames in place of the top frame, whose link they keep. `make_room` gets the slots that they need.
    pub(in crate::vm::exec) fn push_layer(
        &mut self,
        layer: Layer,
        make_room: &mut dyn FnMut(&mut Self, usize) -> Made<()>,
    ) -> Made<()> {
        let words = self.lay_out(layer, 0, Value::NULL, false)?;
        // SAFETY: the words have just been laid out as a copy.
        let saved = unsafe { Saved::new(&words) };
        if !self.stack.can_descend(saved.depth()) {
            return Err(self.stack_overflow().into());
        }
        make_room(self, saved.reach())?;
        self.stack.reserve_delimiters(saved.delimiters.len())?;
        self.stack.restore(saved);
        self.stack.set_frame_len(2);
        Ok(())
    }

    /// Gives a new strand a layer's frames, and leaves it running.
    fn enter_with(&mut self, strand: Gc<Strand>, layer: Layer) -> Made<()> {
        self.push_layer(layer, &mut |vm, slots| {
            vm.stack.prepare_strand(strand, slots)?;
            vm.stack.enter(strand);
            Ok(())
        })
    }

    /// Enters the strand that a layer starts. A fiber must be blank, and so cannot be in two places.
    pub(in crate::vm::exec) fn enter_layer(&mut self, layer: Layer) -> Made<Gc<Strand>> {
        let strand = match (layer.start, Strand::of(layer.fiber, StrandKind::Fiber).filter(|&it| Strand::is_blank(it)))
        {
            (Some(Item::Piece), _) => Strand::new(&mut self.heap, StrandKind::Piece, Value::NULL)?,
            (Some(Item::Fiber { disable_depth, catches }), Some(fiber)) => {
                fiber.disable_depth.set(check_disable_depth(disable_depth)?);
                fiber.catches.set(catches);
                fiber.content.set(&mut self.heap, Value::NULL);
                fiber
            }
            _ => return Err(Unmade::Invalid("a fiber cannot be where it is")),
        };
        self.enter_with(strand, layer).map(|()| strand)
    }

    /// A fiber that waits for [`Item::Fiber`] to give it frames. Until then, it is its own content.
    pub fn blank_fiber(&mut self) -> Result<Gc<Strand>, OutOfMemory> {
        let fiber = Strand::new(&mut self.heap, StrandKind::Fiber, Value::NULL)?;
        fiber.content.set(&mut self.heap, fiber);
        Ok(fiber)
    }

    /// A fiber that has got no frames was called by a task that is gone. It counts as running for ever, as it did.
    pub fn settle_blank_fiber(&mut self, fiber: Gc<Strand>) {
        if Strand::is_blank(fiber) {
            fiber.content.set(&mut self.heap, Value::NULL);
            fiber.state.set(StrandState::Parked);
        }
    }

    /// `content` is a fiber's function, or the list of a task's callee and arguments.
    pub fn restore_new_strand(&mut self, strand: Gc<Strand>, content: Value) -> Made<()> {
        let content = match content.as_list().filter(|call| !call.is_empty()) {
            // No script may be able to change it.
            Some(call) if strand.kind == StrandKind::Task => Some(call.slice(&mut self.heap, 0..call.len())?.into()),
            _ => (strand.kind == StrandKind::Fiber && content.downcast::<Strand>().is_none()).then_some(content),
        };
        strand.content.set(&mut self.heap, content.ok_or(Unmade::Invalid("a fiber or a task has nothing to call"))?);
        Ok(())
    }

    pub fn restore_dead_strand(&mut self, strand: Gc<Strand>, error: Value) -> Made<()> {
        require(!error.is_reference(), "an error is a reference").map(|()| strand.die(&mut self.heap, error))
    }

    /// Makes strands that are set aside of all the layers but the first, each parked above the one before. Gives the
    /// lowest, or null.
    fn park_layers(&mut self, frames: &Frames, may_have_fibers: bool) -> Made<Value> {
        let (mut lowest, mut below) = (Value::NULL, None::<Gc<Strand>>);
        for layer in frames.layers().skip(1) {
            require(may_have_fibers || matches!(layer.start, Some(Item::Piece)), MISPLACED)?;
            let strand = self.enter_layer(layer)?;
            self.stack.leave(&mut self.heap).park();
            match below.replace(strand) {
                Some(below) => below.content.set(&mut self.heap, strand),
                None => lowest = strand.into(),
            }
        }
        Ok(lowest)
    }

    /// Suspends a new fiber or task in these frames. The stack must have been set aside.
    pub fn restore_strand(&mut self, strand: Gc<Strand>, frames: &Frames, disable_depth: u32) -> Made<()> {
        strand.disable_depth.set(check_disable_depth(disable_depth)?);
        let last = frames.items.iter().rfind(|item| {
            !matches!(
                item,
                Item::Register(_) | Item::Loop(..) | Item::Delimiter { kind: DelimiterKind::PushedPrompt, .. }
            )
        });
        let is_interrupted = matches!(last, Some(Item::Script { wait: Wait::Interruption, .. } | Item::Request { .. }));
        require(strand.kind == StrandKind::Task || !is_interrupted, "a fiber is suspended where it cannot yield")?;
        let above = self.park_layers(frames, strand.kind == StrandKind::Task)?;
        frames.layers().take(1).try_for_each(|layer| self.enter_with(strand, layer))?;
        self.stack.leave(&mut self.heap).content.set(&mut self.heap, above);
        Ok(())
    }

    /// A continuation with room for these frames, which need no values yet. It counts as consumed until it has them.
    pub fn blank_continuation(&mut self, frames: &Frames) -> Made<(Continuation, usize)> {
        let first = frames.layers().next().expect("there is always a first layer");
        let room = self.lay_out(first, 0, Value::NULL, true)?.len();
        Ok((Continuation::with_room(&mut self.heap, room)?, room))
    }

    /// `blank` is what [`Self::blank_continuation`] gave. The stack must have been set aside.
    pub fn restore_continuation(
        &mut self,
        blank: (Continuation, usize),
        frames: &Frames,
        disable_depth: u32,
    ) -> Made<()> {
        let (first, above) =
            (frames.layers().next().expect("there is always a first layer"), self.park_layers(frames, false)?);
        let words = self.lay_out(first, disable_depth, above, false)?;
        assert!(words.len() == blank.1, "values do not change a layout");
        // SAFETY: it has this much room, nothing has been collected since it was made, and the words are a copy.
        unsafe { blank.0.fill(&words) };
        Ok(())
    }

    /// Leaves the VM with an empty stack. Nothing may be collected until what this gives is back or discarded.
    pub(in crate::vm::exec) fn set_stack_aside(&mut self) -> EarlierStack {
        let mut segment = Segment::new(self.heap.memory(), self.stack.max_depth);
        (segment.has_run, segment.always_moves) = (true, self.stack.segment.always_moves);
        self.swap_stack(EarlierStack { segment, depth_left: self.stack.max_depth, frame_len: 0, pc: NOT_STARTED })
    }

    pub(in crate::vm::exec) fn swap_stack(&mut self, mut other: EarlierStack) -> EarlierStack {
        swap(&mut self.stack.segment, &mut other.segment);
        swap(&mut self.stack.depth_left, &mut other.depth_left);
        swap(&mut self.stack.frame_len, &mut other.frame_len);
        swap(&mut self.stack.pc, &mut other.pc);
        other
    }
}

impl Drop for EarlierStack {
    /// Any other segments of it are in strands, which are retired.
    fn drop(&mut self) {
        self.segment.release();
    }
}
