//! Lowering comparisons and jumps.

use super::{Input, Lowering};
use crate::bytecode::{BinaryOp, Comparison, Instruction, Operand, Register, Target};
use crate::heap::{Allocated, HeapVec, Str, Value};
use crate::vm::exec::handlers::{self, Condition, Kind, Use};

/// Fewer cases are quicker tested in turn.
const LEAST_CASES: usize = 5;
/// A table has at most four slots for each, and its mask must fit a short.
const MOST_CASES: usize = 4096;

fn direction(pc: usize, target: Target) -> Use {
    if target as usize <= pc { Use::Backward } else { Use::Forward }
}

/// Whether only a value with the same bits is equal to this constant, the other zero aside.
fn is_unique(constant: Value) -> bool {
    constant != Value::NAN && constant.as_string().is_none_or(|string| string.len() <= 1)
}

fn is_short_text(constant: Value) -> bool {
    constant.as_string().is_some_and(|string| string.len() < Str::LONG)
}

impl Lowering<'_> {
    pub(super) fn jump(&mut self, pc: usize) -> Allocated<bool> {
        let (condition, when, input, target) = match self.source.code[pc] {
            Instruction::JumpIf { condition, when, target } => (Condition::Truthy, when, condition, target),
            Instruction::Jump { target } => (Condition::Always, true, 0, target),
            _ => return Ok(false),
        };
        let fits =
            self.emit(handlers::conditional(condition, when, direction(pc, target)), None, &[Input::register(input)])?;
        if fits { self.out.jump(pc, target).map(|()| true) } else { Ok(false) }
    }

    pub(super) fn comparison(&mut self, pc: usize, loads: &[Input]) -> Allocated<bool> {
        use Comparison::*;
        let (op, left, right, when, dst, target) = match self.source.code[pc] {
            Instruction::Compare { op, dst, left, right } => (op, left, right, true, Some(dst), None),
            Instruction::JumpIfCompare { op, left, right, when, target } => (op, left, right, when, None, Some(target)),
            _ => return Ok(false),
        };
        let usage = target.map_or(Use::Value, |target| direction(pc, target));
        let fits = if let Equal | NotEqual = op {
            let operands = if left.as_register().is_some() { [left, right] } else { [right, left] };
            let constant = self.constant(operands[1])?;
            self.select(dst, operands, loads, |[left, right]| {
                let condition = match constant {
                    Some(constant)
                        if constant.is_number()
                            && (left != Kind::Register || !constant.is_truthy() || constant == Value::NAN) =>
                    {
                        Condition::EqualsNumber(left)
                    }
                    _ if left != Kind::Register => return None,
                    Some(constant) if is_unique(constant) => Condition::Identical,
                    _ => Condition::Equal(right),
                };
                handlers::conditional(condition, when == (op == Equal), usage)
            })?
        } else {
            let operands = if let Less | LessEqual = op { [left, right] } else { [right, left] };
            let or_equal = matches!(op, LessEqual | GreaterEqual);
            self.select(dst, operands, loads, |[left, right]| {
                handlers::conditional(Condition::Ordered { or_equal, left, right }, when, usage)
            })?
        };
        if let (true, Some(target)) = (fits, target) {
            self.out.jump(pc, target)?;
        }
        Ok(fits)
    }

    /// Lowers `i += constant` with a backward jump on `i` that follows it. Returns the next instruction to lower.
    pub(super) fn counted_loop(&mut self, pc: usize) -> Allocated<Option<usize>> {
        let Instruction::Binary { op: op @ (BinaryOp::Add | BinaryOp::Subtract), dst, left, right } =
            self.source.code[pc]
        else {
            return Ok(None);
        };
        let counter = Operand::register(dst);
        let Some(step) = self.constant(right)?.and_then(Value::as_number).filter(|_| left == counter) else {
            return Ok(None);
        };
        let step = if op == BinaryOp::Add { step } else { -step };
        let load = if self.following(pc + 1).is_some() { self.load(pc + 1)? } else { None };
        let load = load.filter(|&(load, _)| self.can_fuse(load));
        let test = load.map_or(pc + 1, |(_, next)| next);
        let Some(Instruction::JumpIfCompare { op, left, right, when, target }) = self.following(test) else {
            return Ok(None);
        };
        let limit = self.forms(right, load.map(|(load, _)| load).as_slice())?.plain;
        if left != counter || right == counter || load.is_some() != limit.is_load() {
            return Ok(None);
        }
        let handler =
            handlers::conditional(Condition::Stepped { op, limit: limit.kind }, when, direction(test, target));
        if !self.emit(handler, None, &[Input::register(dst), limit])? {
            return Ok(None);
        }
        self.out.operand(step)?;
        self.out.jump(test, target)?;
        self.out.accumulator = None;
        Ok(Some(test + 1))
    }

    /// The subject, constant and target of a forward jump on equality that a table can make.
    fn case(&mut self, pc: usize) -> Allocated<Option<(Register, Value, Target)>> {
        let Instruction::JumpIfCompare { op: Comparison::Equal, left, right, when: true, target } =
            self.source.code[pc]
        else {
            return Ok(None);
        };
        let constant = self
            .constant(right)?
            .filter(|&constant| (is_unique(constant) || is_short_text(constant)) && target as usize > pc);
        Ok(left.as_register().zip(constant).map(|(subject, constant)| (subject, constant, target)))
    }

    /// Lowers a run of cases as a table. Returns the next instruction to lower.
    pub(super) fn switch(&mut self, pc: usize) -> Allocated<Option<usize>> {
        let Some((subject, ..)) = self.case(pc)? else { return Ok(None) };
        let (mut cases, mut next) = (self.vm.heap.vector(), pc);
        while cases.len() < MOST_CASES
            && (next == pc || !self.is_target[next])
            && let Some((_, constant, target)) = self.case(next)?.filter(|case| case.0 == subject)
        {
            cases.push((constant, target))?;
            if constant.double() == 0.0 {
                cases.push((Value::number(-constant.double()), target))?;
            }
            next += 1;
        }
        if next - pc < LEAST_CASES {
            return Ok(None);
        }
        let mut table = self.vm.heap.vector();
        table.resize((cases.len() * 2).next_power_of_two(), (Value::ERROR, next as Target))?;
        let mask = (table.len() - 1) as u16;
        let multipliers =
            (1..=16u64).map(|attempt| attempt.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(attempt as u32) | 1);
        let multiplier =
            multipliers.min_by_key(|&multiplier| fill(&mut table, &cases, multiplier, next as Target)).unwrap_or(1);
        fill(&mut table, &cases, multiplier, next as Target);
        self.out
            .head(if has_texts(&cases) { handlers::switch_on_text } else { handlers::switch }, [0, subject, mask, 0])?;
        self.out.word(multiplier)?;
        for &(constant, target) in table.iter() {
            self.out.word(constant.bits())?;
            self.out.target(target)?;
        }
        Ok(Some(next))
    }
}

fn has_texts(cases: &[(Value, Target)]) -> bool {
    cases.iter().any(|&(constant, _)| !is_unique(constant))
}

/// Fills a switch's table, in which the first of equal cases wins. Returns the number of collisions.
fn fill(table: &mut HeapVec<(Value, Target)>, cases: &[(Value, Target)], multiplier: u64, otherwise: Target) -> usize {
    table.fill((Value::ERROR, otherwise));
    let (mask, has_texts, mut collisions) = (table.len() - 1, has_texts(cases), 0);
    for &(constant, target) in cases {
        let mut slot = handlers::switch_slot(
            if has_texts { handlers::text_key(constant) } else { constant },
            multiplier,
            mask as u16,
        );
        while table[slot].0 != Value::ERROR && table[slot].0 != constant {
            (slot, collisions) = ((slot + 1) & mask, collisions + 1);
        }
        if table[slot].0 == Value::ERROR {
            table[slot] = (constant, target);
        }
    }
    collisions
}
