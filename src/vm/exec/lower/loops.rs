//! Lowering `for`-`in`.

use super::Lowering;
use crate::bytecode::{self, Instruction, Operand, Register, Target};
use crate::heap::{Allocated, Value};
use crate::vm::exec::code::{Handler, ReturnSite};
use crate::vm::exec::handlers;
use crate::vm::exec::iteration::has_one_name;
use crate::vm::exec::stack::HEADER;

impl Lowering<'_> {
    pub(super) fn iterate(&mut self, pc: usize, state: Register, subject: Operand) -> Allocated<bool> {
        let Some(subject) = subject.as_register() else { return Ok(false) };
        let handler: Handler = if has_one_name(self.source, pc as Target) {
            handlers::iterate::<true>
        } else {
            handlers::iterate::<false>
        };
        self.out.head(handler, [state, subject, 0, 0])?;
        self.out.accumulator = None;
        Ok(true)
    }

    /// The slow path needs the same words, as a fiber returns to the last of them.
    pub(super) fn next_round(&mut self, pc: usize) -> Allocated<()> {
        let Instruction::Next { state, first, second, target } = self.source.code[pc] else { return Ok(()) };
        let [start, end] = handlers::next_round(second.is_some());
        let start = if self.vm.program.is_optimising() { start } else { handlers::portable };
        self.out.head(start, [state, first, second.unwrap_or(0), 0])?;
        self.out.target(target)?;
        self.out.word(bytecode::Function::jump_fuel(pc as Target, target))?;
        let distance = (usize::from(self.source.register_count) + HEADER) * size_of::<Value>();
        self.out.operand(ReturnSite { distance: distance as u32, dst: state + 2, flags: 0 })?;
        self.out.operand(end)
    }
}
