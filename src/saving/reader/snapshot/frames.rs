//! Reading fibers, tasks and continuations, and the frames in them.

use super::jobs::Job;
use crate::heap::{Continuation, Value};
use crate::saving::Attempt;
use crate::saving::format::{DELIMITERS, WAITS, item, loop_kind, strand_state};
use crate::saving::reader::Reader;
use crate::vm::stored::{Frames, Item, LoopKind};
use crate::vm::{Strand, StrandKind};

impl Reader<'_> {
    pub(super) fn strand(&mut self, kind: StrandKind) -> Attempt<()> {
        let state = self.input.byte()?;
        if state == strand_state::ENTERED && kind == StrandKind::Fiber {
            let fiber = self.vm.blank_fiber()?;
            return self.define_with_job(fiber, 0, Job::Entered(fiber));
        }
        let strand = Strand::new(&mut self.vm.heap, kind, Value::NULL)?;
        match state {
            strand_state::NEW => self.define_with_job(strand, 1, Job::New(strand)),
            strand_state::DEAD => self.define_with_job(strand, 1, Job::Dead(strand)),
            strand_state::SUSPENDED => {
                let disable_depth = self.input.small()?;
                strand.serial.set(self.input.small()?);
                let (frames, count) = self.frames()?;
                self.define_with_job(strand, count, Job::Suspended(strand, frames, disable_depth))
            }
            _ => Err(self.input.invalid("a fiber or a task is in an unknown state")),
        }
    }

    pub(super) fn continuation(&mut self) -> Attempt<()> {
        if !self.input.flag()? {
            let consumed = Continuation::with_room(&mut self.vm.heap, 1)?;
            return self.define(consumed);
        }
        let (disable_depth, (frames, count)) = (self.input.small()?, self.frames()?);
        let blank = self.vm.blank_continuation(&frames);
        let blank = self.made(blank)?;
        self.define_with_job(blank.0, count, Job::Continuation(blank, frames, disable_depth))
    }

    /// The items without their values, and how many of those follow.
    pub(super) fn frames(&mut self) -> Attempt<(Frames, usize)> {
        let items = self.several(Self::item)?;
        for (index, &item) in items.iter().enumerate() {
            let Item::Script { function, pc, wait } = item else { continue };
            let live = self.snapshot.known_programs.live_registers(function, pc, wait);
            let mut given = items[index + 1..].iter().map_while(|item| match *item {
                Item::Register(register) => Some((register, false)),
                Item::Loop(register, _) => Some((register, true)),
                _ => None,
            });
            // Another release may have saved more registers than this one would.
            let fits = live.is_some_and(|live| live.iter().all(|it| given.any(|own| own == (it.register, it.is_loop))));
            self.input.require(fits, "a frame lacks a register that its code needs")?;
        }
        let count = items.iter().fold(0usize, |sum, item| sum.saturating_add(item.value_count()));
        Ok((Frames { items, values: self.vm.heap.vector() }, count))
    }

    fn one_of<T: Copy>(&mut self, all: &[T]) -> Attempt<T> {
        let found = all.get(self.input.small::<usize>()?).copied();
        self.input.expect(found, "a frame is of an unknown kind")
    }

    fn item(&mut self) -> Attempt<Item> {
        Ok(match self.input.byte()? {
            item::SCRIPT => {
                Item::Script { wait: self.one_of(&WAITS)?, pc: self.input.small()?, function: self.function()? }
            }
            item::REGISTER => Item::Register(self.input.small()?),
            item::LOOP => Item::Loop(self.input.small()?, self.loop_kind()?),
            item::DELIMITER => Item::Delimiter { kind: self.one_of(&DELIMITERS)?, disable_depth: self.input.small()? },
            item::LENT => Item::Lent(self.input.small()?),
            item::REQUEST => Item::Request { gives_true: self.input.flag()? },
            item::CONSTRUCTION => Item::Construction,
            item::INITIALISATION => {
                Item::Initialisation { field: self.input.small()?, count: self.input.small()?, ty: self.ty()? }
            }
            item::NATIVE => Item::Native,
            item::PIECE => Item::Piece,
            item::FIBER => Item::Fiber { disable_depth: self.input.small()?, catches: self.input.flag()? },
            item::RUN => Item::Run { serial: self.input.small()? },
            _ => return Err(self.input.invalid("a frame is of an unknown kind")),
        })
    }

    fn loop_kind(&mut self) -> Attempt<LoopKind> {
        let input = &mut self.input;
        Ok(match input.byte()? {
            loop_kind::INDEXED => LoopKind::Indexed { index: input.number()? },
            loop_kind::CHARACTERS => LoopKind::Characters { offset: input.number()?, index: input.number()? },
            loop_kind::COUNTING => LoopKind::Counting { left: input.number()? },
            loop_kind::LAST_ENTRIES => LoopKind::LastEntries { left: input.small()? },
            loop_kind::KEYS => LoopKind::Keys { count: input.small()? },
            _ => return Err(input.invalid("a loop is of an unknown kind")),
        })
    }
}
