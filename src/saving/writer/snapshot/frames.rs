//! Writing fibers, tasks and continuations, and the frames in them.

use crate::engine::given;
use crate::heap::{Continuation, Gc, Value};
use crate::saving::format::{DELIMITERS, WAITS, item, loop_kind, strand_state, tag};
use crate::saving::writer::Writer;
use crate::saving::{Attempt, Grow};
use crate::support::quotation::key_step;
use crate::vm::stored::{Frames, Item, LoopKind, Made, Unmade};
use crate::vm::{Function, Native, Strand, StrandKind, StrandState};

fn index_in<T: PartialEq>(all: &[T], wanted: T) -> u8 {
    all.iter().position(|it| *it == wanted).expect("the format has a number for each") as u8
}

impl Writer<'_> {
    pub(super) fn strand(&mut self, strand: Gc<Strand>) -> Attempt<()> {
        let (value, content) = (strand.into(), strand.content.get());
        self.out.byte(if strand.kind == StrandKind::Task { tag::TASK } else { tag::FIBER });
        match strand.state() {
            StrandState::New | StrandState::Dead => {
                self.out.byte(if strand.state() == StrandState::New { strand_state::NEW } else { strand_state::DEAD });
                Ok(self.open_with(value, &[content])?)
            }
            StrandState::Running | StrandState::Parked => {
                self.out.byte(strand_state::ENTERED);
                Ok(())
            }
            StrandState::Suspended => {
                self.out.byte(strand_state::SUSPENDED);
                [strand.disable_depth.get(), strand.serial.get()].into_iter().for_each(|it| self.out.number(it));
                let programs = &mut self.snapshot.programs;
                let frames =
                    self.vm.frames_of_strand(strand, &mut |it, pc, wait| programs.live_registers(it, pc, wait));
                self.frames(value, frames)
            }
        }
    }

    pub(super) fn continuation(&mut self, continuation: Continuation) -> Attempt<()> {
        self.out.byte(tag::CONTINUATION);
        self.out.flag(!continuation.is_consumed());
        if continuation.is_consumed() {
            return Ok(());
        }
        let programs = &mut self.snapshot.programs;
        let live = &mut |function, pc, wait| programs.live_registers(function, pc, wait);
        let described = self.vm.frames_of_continuation(continuation, live);
        self.out.number(described.as_ref().map_or(0, |&(_, disable_depth)| disable_depth));
        self.frames(continuation.into(), described.map(|(frames, _)| frames))
    }

    /// Writes the items, and opens `subject` with their values.
    pub(super) fn frames(&mut self, subject: Value, frames: Made<Frames>) -> Attempt<()> {
        let Frames { items: all, values } = frames.map_err(|unmade| match unmade {
            Unmade::Fault(fault) => fault.into(),
            Unmade::Invalid(what) => self.refuse(what),
        })?;
        let (first, mut items, mut values) = (self.parts.len(), self.vm.heap.vector(), &values[..]);
        self.parts.make_room(values.len())?;
        for &item in all.iter() {
            let own = values.split_off(..item.value_count()).unwrap_or_default();
            // Only traces show the native that a frame waits in, so one without a name is no reason to fail.
            let has_name =
                |it: Gc<Native>| self.global_like(it) == Some(it) || given::name_of(self.vm, own[0]).is_some();
            if !matches!(item, Item::Native) || own[0].downcast().is_some_and(has_name) {
                items.push(item)?;
                self.parts.extend_from_slice(own);
            }
        }
        self.out.count(items.len());
        items.iter().try_for_each(|&item| self.item(item))?;
        while self.snapshot.open_frames.pop_if(|&mut (start, _)| start >= first).is_some() {}
        self.snapshot.open_frames.add((first, items))?;
        Ok(self.open(subject, first, self.parts.len(), false)?)
    }

    fn numbers_after(&mut self, byte: u8, numbers: &[u64]) {
        self.out.byte(byte);
        numbers.iter().for_each(|&number| self.out.number(number));
    }

    fn item(&mut self, item: Item) -> Attempt<()> {
        match item {
            Item::Script { function, pc, wait } => {
                self.numbers_after(item::SCRIPT, &[index_in(&WAITS, wait).into(), pc.into()]);
                self.function(function)?;
            }
            Item::Register(register) => self.numbers_after(item::REGISTER, &[register.into()]),
            Item::Loop(register, kind) => {
                self.numbers_after(item::LOOP, &[register.into()]);
                match kind {
                    LoopKind::Indexed { index } => self.numbers_after(loop_kind::INDEXED, &[index]),
                    LoopKind::Characters { offset, index } => {
                        self.numbers_after(loop_kind::CHARACTERS, &[offset, index])
                    }
                    LoopKind::Counting { left } => self.numbers_after(loop_kind::COUNTING, &[left]),
                    LoopKind::LastEntries { left } => self.numbers_after(loop_kind::LAST_ENTRIES, &[left.into()]),
                    LoopKind::Keys { count } => self.numbers_after(loop_kind::KEYS, &[count.into()]),
                }
            }
            Item::Delimiter { kind, disable_depth } => {
                self.numbers_after(item::DELIMITER, &[index_in(&DELIMITERS, kind).into(), disable_depth.into()]);
            }
            Item::Lent(register) => self.numbers_after(item::LENT, &[register.into()]),
            Item::Request { gives_true } => self.numbers_after(item::REQUEST, &[gives_true.into()]),
            Item::Construction => self.out.byte(item::CONSTRUCTION),
            Item::Initialisation { ty, field, count } => {
                self.numbers_after(item::INITIALISATION, &[field.into(), count.into()]);
                self.ty(ty)?;
            }
            Item::Native => self.out.byte(item::NATIVE),
            Item::Piece => self.out.byte(item::PIECE),
            Item::Fiber { disable_depth, catches } => {
                self.numbers_after(item::FIBER, &[disable_depth.into(), catches.into()]);
            }
            Item::Run { serial } => self.numbers_after(item::RUN, &[serial.into()]),
        }
        Ok(())
    }

    /// For a path: from an object of the program to the part at `index` of those that start at `first`.
    pub(in crate::saving::writer) fn step_in_program(
        &self,
        subject: Value,
        first: usize,
        index: usize,
    ) -> Option<String> {
        if let Some(function) = subject.as_closure().map(Function::of) {
            let capture = function.source().debug.as_ref().and_then(|debug| debug.captures.get(index)?.name);
            let name = capture.map(|name| String::from_utf8_lossy(function.unit.program().variable_names.get(name)));
            return Some(format!("<captured {}>", name.unwrap_or("value".into())));
        }
        let is_suspended = subject.downcast::<Strand>().is_some_and(|it| it.state() == StrandState::Suspended);
        if !is_suspended && subject.as_continuation().is_none() && !subject.is_null() {
            return subject.is_reference().then(String::new);
        }
        let (_, items) = self.snapshot.open_frames.iter().rfind(|&&(start, _)| start == first)?;
        let (mut frame, mut end) = (None, 0);
        let item = items.iter().find(|item| {
            if let Item::Script { function, pc, .. } = **item {
                frame = Some((function, pc));
            }
            end += item.value_count();
            end > index
        })?;
        let (function, pc) = frame?;
        let variable = match (*item, &function.source().debug) {
            (Item::Register(register), Some(debug)) => debug.variables_at(pc).rfind(|it| it.register == register),
            _ => None,
        };
        let variable = variable.map(|it| key_step(function.unit.program().variable_names.get(it.name)));
        let name = String::from_utf8_lossy(function.name().unwrap_or(b"a function"));
        Some(format!("<a call of {name}>{}", variable.unwrap_or_default()))
    }
}
