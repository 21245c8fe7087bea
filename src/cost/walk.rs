//! Follows all paths through a function, in the order of its code.

use super::amount::{Amount, Blame, CodeId, Construct, Cost};
use super::analysis::{Analysis, Code, Outcome, Stop};
use super::counter::Guard;
use super::effects::{BYTES_PER_FUEL, ELEMENTS_PER_FUEL};
use super::range::{Range, mirrored};
use super::value::{Path, Value};
use super::{Allocation, Hooks};
use crate::bytecode::{
    BinaryOp, Catch, Comparison, Constant, Function, Instruction, Operand, OperandKind, Register, Target,
};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::rc::Rc;

/// The most registers that the paths waiting in one region may hold together.
const MAX_WAITING_REGISTERS: usize = 1 << 17;

/// The most frames in the trace of a caught error. Each takes a unit of fuel.
pub const CAUGHT_FRAMES: u64 = 100;

/// Paths, by the instruction that they have reached.
pub type Paths = BTreeMap<Target, Path>;

/// The analysis of one call of a script function.
pub struct Walk<'w, 'a> {
    pub analysis: &'w mut Analysis<'a>,
    pub id: CodeId,
    pub code: Rc<Code<'a>>,
    pub closure: u32,
    pub captures: Rc<[Value]>,
    /// The instruction being followed.
    pub at: Target,
    /// An enclosing loop is being probed, so costs are not kept and precision is not worth time.
    pub probing: bool,
    /// The worst path that has ended, and what the paths have returned.
    pub ended: Cost,
    pub returned: Option<Value>,
    /// The last `Is` that was followed, the register that it tested, and the class.
    pub last_type_test: Option<(Target, Register, u32)>,
}

impl Walk<'_, '_> {
    pub fn run(mut self, entry: Path) -> Result<Outcome, Stop> {
        let last = self.code.function.code.len() as Target - 1;
        self.pass(None, last, Paths::from([(0, entry)]))?;
        Ok(Outcome { cost: self.ended, value: self.returned.unwrap_or(Value::Any) })
    }

    pub fn blame(&self, construct: Construct) -> Blame {
        Blame { construct, instruction: Some((self.id, self.at)) }
    }

    pub fn value(&self, path: &Path, operand: Operand) -> Value {
        match operand.as_register().map(|register| path.registers[usize::from(register)]) {
            Some(Value::Cell(_)) => Value::Any,
            Some(value) => value,
            None => self.constant(operand),
        }
    }

    pub fn constant(&self, operand: Operand) -> Value {
        let program = self.code.program;
        let OperandKind::Constant(id) = operand.kind() else { return Value::Any };
        match program.constants[id as usize] {
            Constant::Null => Value::Simple { truth: Some(false) },
            Constant::Bool(truth) => Value::Simple { truth: Some(truth) },
            Constant::Variant { .. } => Value::Simple { truth: Some(true) },
            Constant::Number(number) => Value::Number(Range::of(number)),
            Constant::String(text) => Value::String { bytes: Some(program.strings.get(text).len() as u64) },
        }
    }

    /// The instruction before the one being followed, if nothing else leads here.
    pub fn instruction_before(&self) -> Option<Instruction> {
        let before = self.at.checked_sub(1).filter(|_| !self.code.loops.is_target(self.at))?;
        Some(self.code.function.code[before as usize])
    }

    pub fn add(&mut self, paths: &mut Paths, target: Target, path: Path) -> Result<(), Stop> {
        self.analysis.spend_on(&path.registers)?;
        if paths.len() * path.registers.len() > MAX_WAITING_REGISTERS {
            return Err(Stop::TooComplex);
        }
        match paths.entry(target) {
            Entry::Occupied(mut waiting) => waiting.get_mut().join(&path),
            Entry::Vacant(free) => drop(free.insert(path)),
        }
        Ok(())
    }

    /// Follows `waiting` once through the loop `within`, or the whole function, which ends at `last`. Gives the paths
    /// that jump out of it or back to its start.
    pub fn pass(&mut self, within: Option<usize>, last: Target, mut waiting: Paths) -> Result<Paths, Stop> {
        let code = Rc::clone(&self.code);
        let mut leaving = Paths::new();
        while let Some((start, path)) = waiting.pop_first() {
            let (end, onward) = match code.loops.inner(within, start) {
                Some(inner) => {
                    let end = code.loops[inner].last;
                    let mut entering = Paths::from([(start, path)]);
                    while let Some(entry) = waiting.first_entry().filter(|entry| *entry.key() <= end) {
                        entering.extend([entry.remove_entry()]);
                    }
                    (end, self.follow_loop(inner, entering)?.into_iter().collect())
                }
                None => self.block(start, path)?,
            };
            for (target, path) in onward {
                self.add(if end < target && target <= last { &mut waiting } else { &mut leaving }, target, path)?;
            }
        }
        Ok(leaving)
    }

    /// Follows straight-line code. Gives its last instruction and where it goes on.
    fn block(&mut self, start: Target, mut path: Path) -> Result<(Target, Vec<(Target, Path)>), Stop> {
        let (function, mut caught) = (self.code.function, Paths::new());
        for at in start.. {
            self.at = at;
            self.analysis.spend(1)?;
            let instruction = function.code[at as usize];
            let catch = function.catch_at(at).filter(|_| self.may_fail(instruction, &path));
            let before = catch.map(|_| path.clone());
            let onward = self.step(instruction, &mut path)?;
            if let Some((catch, mut failed)) = catch.zip(before) {
                // The instruction may fail at any point between what held before it and what holds after.
                onward.iter().flatten().map(|(_, after)| after).chain([&path]).for_each(|after| failed.join(after));
                self.catch(catch, &mut failed);
                self.add(&mut caught, catch.target, failed)?;
            }
            if let Some(onward) = onward {
                return Ok((at, onward.into_iter().chain(caught).collect()));
            }
        }
        unreachable!("verified code ends in a jump or a return")
    }

    /// Follows one instruction. Gives where the paths go on if it is the last of its block.
    fn step(&mut self, instruction: Instruction, path: &mut Path) -> Result<Option<Vec<(Target, Path)>>, Stop> {
        let at = self.at;
        if let Some(target) = instruction.target() {
            let (jumping, falling) = self.branch(instruction, path.clone());
            let jumping = jumping.map(|mut path| {
                path.charge(Cost::fuel(Amount::Finite(Function::jump_fuel(at, target))));
                (target, path)
            });
            return Ok(Some(jumping.into_iter().chain(falling.map(|path| (at + 1, path))).collect()));
        }
        if let Instruction::Return { src } | Instruction::ReturnReference { src } = instruction {
            if !self.probing {
                let value = self.value(path, src).exported();
                self.returned = Some(self.returned.map_or(value, |earlier| earlier.join(value)));
                self.ended = self.ended.or(path.cost);
            }
            return Ok(Some(Vec::new()));
        }
        self.apply(instruction, path)?;
        Ok(self.code.loops.is_target(at + 1).then(|| vec![(at + 1, path.clone())]))
    }

    /// It matters that arithmetic on numbers cannot, so that a counter inside a `try` still counts.
    fn may_fail(&self, instruction: Instruction, path: &Path) -> bool {
        use Instruction::*;
        match instruction {
            Move { .. } | Jump { .. } | JumpIf { .. } | Return { .. } => false,
            Binary { op: BinaryOp::Remainder, .. } => true,
            Binary { left, right, .. } | Compare { left, right, .. } | JumpIfCompare { left, right, .. } => {
                [left, right].iter().any(|&operand| self.value(path, operand).number().is_none())
            }
            _ => true,
        }
    }

    /// Charges for catching an error: for its message, its trace, and two searches through the frames above.
    fn catch(&mut self, catch: &Catch, path: &mut Path) {
        let (message, has_trace) = (self.analysis.longest_message, catch.wants_trace && catch.error.is_some());
        let frames = match path.cost.depth.plus(Amount::Finite(if has_trace { 4 * CAUGHT_FRAMES } else { 2 })) {
            Amount::Finite(frames) => Amount::Finite(frames.saturating_mul(4) / ELEMENTS_PER_FUEL),
            unlimited => unlimited,
        };
        let fuel = message / BYTES_PER_FUEL + if has_trace { CAUGHT_FRAMES } else { 0 };
        path.charge(Cost::fuel(frames.plus(Amount::Finite(fuel))));
        if let Some(error) = catch.error {
            self.allocate(path, Allocation::CaughtError { message, has_trace });
            self.write(path, error, Value::Any);
        }
    }

    /// The path if it jumps, and if it does not.
    fn branch(&mut self, instruction: Instruction, mut path: Path) -> (Option<Path>, Option<Path>) {
        let decided = |jumps: Option<bool>, path: Path| match jumps {
            Some(true) => (Some(path), None),
            Some(false) => (None, Some(path)),
            None => (Some(path.clone()), Some(path)),
        };
        match instruction {
            Instruction::Jump { .. } => decided(Some(true), path),
            Instruction::JumpIfCompare { op, left, right, when, .. } => {
                let [left, right] = self.compare(op, [left, right], &mut path);
                (assume(path.clone(), left, op, right, when), assume(path, left, op, right, !when))
            }
            Instruction::Next { state, first, second, .. } => {
                let (again, over) = self.next_round(state, (first, second), path);
                (again, Some(over))
            }
            // Declaring follows only the declarations of a top level, as they first run.
            Instruction::JumpIfReloading { .. } if self.analysis.known.is_declaring => decided(Some(true), path),
            Instruction::JumpIfKept { .. } | Instruction::JumpIfCellKept { .. } if self.analysis.known.is_declaring => {
                decided(Some(false), path)
            }
            Instruction::JumpIf { condition, when, .. } if let Some((tested, class)) = self.type_test_of(condition) => {
                let mut passed = path.clone();
                if let value @ (Value::Any | Value::Instance { is_exact: false, .. }) =
                    &mut passed.registers[usize::from(tested)]
                {
                    *value = Value::Instance { class, is_exact: false };
                }
                if when { (Some(passed), Some(path)) } else { (Some(path), Some(passed)) }
            }
            Instruction::JumpIf { condition, when, .. } => {
                let value = path.registers[usize::from(condition)];
                if value.number().is_none() {
                    return decided(value.truth().map(|truth| truth == when), path);
                }
                let (left, zero) = ((Some(condition), value), (None, Value::Number(Range::of(0.0))));
                let op = Comparison::NotEqual;
                (assume(path.clone(), left, op, zero, when), assume(path, left, op, zero, !when))
            }
            Instruction::JumpIfFunction { value, .. } => {
                decided(path.registers[usize::from(value)].is_callable(), path)
            }
            _ => decided(None, path),
        }
    }

    /// The register and the class, if `condition` is the result of an `is` just before.
    fn type_test_of(&self, condition: Register) -> Option<(Register, u32)> {
        let (at, tested, class) = self.last_type_test?;
        let is_result = at + 1 == self.at && self.instruction_before()?.destination() == Some(condition);
        (is_result && tested != condition).then_some((tested, class))
    }

    /// Charges for a comparison, and gives its operands as they must be if it does not fail.
    pub fn compare(&mut self, op: Comparison, operands: [Operand; 2], path: &mut Path) -> [Side; 2] {
        let [left, right] = operands.map(|operand| self.value(path, operand));
        self.charge_hook(path, &[left, right]);
        let shorter = match (self.analysis.string_bytes(left), self.analysis.string_bytes(right)) {
            (Some(left), Some(right)) => Some(left.min(right)),
            (left, right) => left.or(right),
        };
        path.charge(Cost::fuel(self.string_fuel(shorter, Construct::Comparison)));
        let may_order_strings = [left, right].iter().all(|value| matches!(value, Value::Any | Value::String { .. }));
        if !matches!(op, Comparison::Equal | Comparison::NotEqual) && !may_order_strings {
            self.require_numbers(path, &operands);
        }
        operands.map(|operand| (operand.as_register(), self.value(path, operand)))
    }

    /// Notes that the run fails here unless these are numbers.
    pub fn require_numbers(&self, path: &mut Path, operands: &[Operand]) {
        if self.analysis.hooks != Hooks::None {
            return;
        }
        for register in operands.iter().filter_map(|operand| operand.as_register()) {
            let value = &mut path.registers[usize::from(register)];
            if *value == Value::Any {
                *value = Value::NUMBER;
            }
        }
    }
}

/// An operand of a comparison: its register, if it has one, and its value.
pub type Side = (Option<u16>, Value);

/// What is left of `path` if the comparison gives `outcome`.
pub fn assume(mut path: Path, left: Side, op: Comparison, right: Side, outcome: bool) -> Option<Path> {
    let (Some(left_range), Some(right_range)) = (left.1.number(), right.1.number()) else { return Some(path) };
    let (left_range, right_range) = left_range.assume(op, right_range, outcome)?;
    for ((register, value), range, op, (_, other)) in
        [(left, left_range, op, right), (right, right_range, mirrored(op), left)]
    {
        match (register, value, other) {
            (_, Value::Counter(counter), Value::Number(limit)) => path.guard(Guard::new(counter, op, limit, outcome)),
            (Some(register), Value::Number(_), _) => path.registers[usize::from(register)] = Value::Number(range),
            _ => {}
        }
    }
    Some(path)
}
