//! Follows all paths through a function, in the order of its code.

use super::Hooks;
use super::amount::{Amount, Blame, CodeId, Construct, Cost};
use super::analysis::{Analysis, Code, Outcome, Stop};
use super::counter::Guard;
use super::range::{Range, mirrored};
use super::value::{Path, Value};
use crate::bytecode::{Comparison, Constant, Function, Instruction, Operand, OperandKind, Target};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::rc::Rc;

/// The most registers that the paths waiting in one region may hold together.
const MAX_WAITING_REGISTERS: usize = 1 << 17;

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
        let program = self.code.program;
        match operand.kind() {
            OperandKind::Register(register) => path.registers[usize::from(register)],
            OperandKind::Constant(id) => match program.constants[id as usize] {
                Constant::Null => Value::Simple { truth: Some(false) },
                Constant::Bool(truth) => Value::Simple { truth: Some(truth) },
                Constant::Variant { .. } => Value::Simple { truth: Some(true) },
                Constant::Number(number) => Value::Number(Range::of(number)),
                Constant::String(text) => Value::String { bytes: Some(program.strings.get(text).len() as u64) },
            },
        }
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
        let function = self.code.function;
        for at in start.. {
            self.at = at;
            self.analysis.spend(1)?;
            let instruction = function.code[at as usize];
            if let Some(target) = instruction.target() {
                let (jumping, falling) = self.branch(instruction, path);
                let jumping = jumping.map(|mut path| {
                    path.charge(Cost::fuel(Amount::Finite(Function::jump_fuel(at, target))));
                    (target, path)
                });
                return Ok((at, jumping.into_iter().chain(falling.map(|path| (at + 1, path))).collect()));
            }
            if let Instruction::Return { src } | Instruction::ReturnReference { src } = instruction {
                if !self.probing {
                    let value = self.value(&path, src).exported();
                    self.returned = Some(self.returned.map_or(value, |earlier| earlier.join(value)));
                    self.ended = self.ended.or(path.cost);
                }
                return Ok((at, Vec::new()));
            }
            self.apply(instruction, &mut path)?;
            if self.code.loops.is_target(at + 1) {
                break;
            }
        }
        Ok((self.at, vec![(self.at + 1, path)]))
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
            Instruction::JumpIf { condition, when, .. } => {
                let value = path.registers[usize::from(condition)];
                if value.number().is_none() {
                    return decided(value.truth().map(|truth| truth == when), path);
                }
                let (left, zero) = ((Some(condition), value), (None, Value::Number(Range::of(0.0))));
                let op = Comparison::NotEqual;
                (assume(path.clone(), left, op, zero, when), assume(path, left, op, zero, !when))
            }
            Instruction::JumpIfFunction { value, .. } => match path.registers[usize::from(value)] {
                Value::Any => decided(None, path),
                value => decided(Some(matches!(value, Value::Function(_))), path),
            },
            _ => decided(None, path),
        }
    }

    /// Charges for a comparison, and gives its operands as they must be if it does not fail.
    pub fn compare(&mut self, op: Comparison, operands: [Operand; 2], path: &mut Path) -> [Side; 2] {
        let [left, right] = operands.map(|operand| self.value(path, operand));
        self.charge_hook(path, &[left, right]);
        if matches!(op, Comparison::Equal | Comparison::NotEqual) {
            let shorter = match (self.analysis.string_bytes(left), self.analysis.string_bytes(right)) {
                (Some(left), Some(right)) => Some(left.min(right)),
                (left, right) => left.or(right),
            };
            path.charge(Cost::fuel(self.string_fuel(shorter, Construct::Comparison)));
        } else {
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
fn assume(mut path: Path, left: Side, op: Comparison, right: Side, outcome: bool) -> Option<Path> {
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
