//! Loops over things.
//!
//! What a loop's state registers hold is up to the VM, so to the analysis they may hold anything. It keeps its own
//! state for each loop in *shadow* registers after the function's: the number of rounds made, the most that there can
//! be, and what the names get. `Next` then counts and tests as any counted loop does. Whatever else writes to a state
//! register makes the analysis forget that loop.

use super::amount::{Amount, Construct, Cost};
use super::analysis::Stop;
use super::assumptions::Assumption;
use super::range::{EXACT_LIMIT, Range};
use super::value::{Path, Value};
use super::walk::{Walk, assume};
use super::{Allocation, Hooks};
use crate::bytecode::{BinaryOp, Comparison, Function, Instruction, LOOP_STATE_REGISTERS, Operand, Register};

/// The shadow registers of one loop, from its first.
const ROUNDS_MADE: usize = 0;
const MOST_ROUNDS: usize = 1;
/// What the subject is, once `iterate()` has been followed.
const SUBJECT: usize = 2;
const SHADOWS: usize = 3;

/// No character is longer, and no number that is a map's key.
pub const LONGEST_CHARACTER: u64 = 4;
const LONGEST_NUMBER_KEY: u64 = 25;
/// A loop over a map pays for the removed entries that it passes. There are at most so many for each that is left.
const GAPS_PER_ENTRY: u64 = 16;
const GAPS_PER_FUEL: u64 = 64;
/// How far the analysis looks for a use that a string would fail.
const MAX_LOOKAHEAD: usize = 16;

pub struct Shadows {
    /// The first state register of each loop, in order.
    states: Vec<Register>,
    first: usize,
}

impl Shadows {
    pub fn of(function: &Function) -> Self {
        let state = |instruction: &Instruction| match *instruction {
            Instruction::Iterate { state, .. } | Instruction::Next { state, .. } => Some(state),
            _ => None,
        };
        let mut states: Vec<_> = function.code.iter().filter_map(state).collect();
        states.sort_unstable();
        states.dedup();
        Self { states, first: function.register_count.into() }
    }

    /// The number of registers, with the function's own.
    pub fn end(&self) -> usize {
        self.first + SHADOWS * self.states.len()
    }

    fn of_loop(&self, state: Register) -> usize {
        self.first + SHADOWS * self.states.partition_point(|&other| other < state)
    }

    /// The shadows of the loops whose state is in `register`.
    fn over(&self, register: Register) -> std::ops::Range<usize> {
        self.of_loop(register.saturating_sub(LOOP_STATE_REGISTERS - 1))..self.of_loop(register + 1)
    }

    /// Calls `change` with each register and shadow that `instruction` may change in a way that a loop can count.
    pub fn for_each_change(&self, instruction: &Instruction, mut change: impl FnMut(usize)) {
        instruction.for_each_write(|register| change(register.into()));
        if let Instruction::Next { state, .. } = *instruction {
            change(self.of_loop(state) + ROUNDS_MADE);
        }
    }
}

/// What `range(start, end, step)` gives if it does not fail.
pub fn range_of([start, end, step]: [Range; 3]) -> Value {
    if step.high < 0.0 {
        return match range_of([start, end, step].map(Range::negated)) {
            Value::Range { items, numbers } => Value::Range { items, numbers: numbers.negated() },
            other => other,
        };
    }
    let whole = start.whole && step.whole;
    if step.low <= 0.0 {
        return Value::Range { items: None, numbers: Range { nan: false, whole, ..Range::ANY } };
    }
    // Beyond this, rounding can swallow whole steps.
    let magnitude = start.low.abs().max(end.high.abs());
    let is_exact = whole && magnitude < EXACT_LIMIT / 4.0;
    let high = if is_exact { end.high.ceil() - 1.0 } else { end.high };
    let steps = ((high - start.low) / step.low).floor() + if is_exact { 1.0 } else { 3.0 };
    let items = (magnitude / step.low < EXACT_LIMIT / 16.0).then_some(steps.max(0.0) as u64);
    Value::Range { items, numbers: Range { low: start.low, high: high.max(start.low), nan: false, whole } }
}

fn up_to(count: u64) -> Value {
    Value::Number(Range::of(0.0).join(Range::of(count as f64)))
}

impl Walk<'_, '_> {
    /// Every write to one of the function's registers goes through here.
    pub fn write(&self, path: &mut Path, register: Register, value: Value) {
        path.registers[usize::from(register)] = value;
        path.registers[self.code.shadows.over(register)].fill(Value::Any);
    }

    pub fn start_loop(&mut self, state: Register, src: Operand, path: &mut Path) -> Result<(), Stop> {
        let mut subject = self.value(path, src);
        if let Value::Instance { .. } = subject {
            subject = self.call_method(subject, b"iterate", &[], path)?;
        }
        let most_rounds = self.most_rounds(subject, src, path);
        (state..state + LOOP_STATE_REGISTERS).for_each(|register| self.write(path, register, Value::Any));
        let shadows = &mut path.registers[self.code.shadows.of_loop(state)..];
        shadows[ROUNDS_MADE] = Value::Number(Range::of(0.0));
        shadows[MOST_ROUNDS] = most_rounds.map_or(Value::Any, up_to);
        shadows[SUBJECT] = subject;
        Ok(())
    }

    /// Also charges for what a loop over `subject` costs once. The VM ends a loop over a list, a map or a table that
    /// goes past the longest container, so that holds even if the loop adds to it.
    fn most_rounds(&mut self, subject: Value, src: Operand, path: &mut Path) -> Option<u64> {
        let stated = self.analysis.longest_container;
        match subject {
            Value::Range { items, .. } => items,
            Value::FrozenList { items } => Some(items),
            Value::String { .. } => self.analysis.string_bytes(subject),
            Value::List { made_with } => {
                let keeps_length = self.is_literal(src) || self.analysis.assumptions.rely_on(Assumption::OwnLength);
                if keeps_length { Some(made_with) } else { stated }
            }
            Value::Map { made_with } => {
                let entries = if self.is_literal(src) { Some(made_with) } else { stated };
                self.charge_walk(entries, self.is_literal(src), path);
                entries
            }
            // The library's natives have seen to it that its functions get a list or a range.
            Value::Any if self.code.program.is_library => self.analysis.stated_size(),
            Value::Any | Value::Namespace(_) => {
                self.charge_hook(path, &[subject]);
                self.charge_unknown_subject(path);
                let entries = self.analysis.stated_size();
                self.charge_walk(entries, false, path);
                let characters = if self.refuses_characters() { Some(1) } else { self.analysis.longest_string };
                entries.zip(characters).map(|(entries, characters)| entries.max(characters))
            }
            _ => Some(0),
        }
    }

    /// Whether the subject is a literal that the instruction before has made, so that nothing else can reach it.
    fn is_literal(&self, src: Operand) -> bool {
        let Instruction::Iterate { state, .. } = self.code.function.code[self.at as usize] else { return false };
        let is_made = |before: Instruction| match before {
            Instruction::NewList { dst, .. } | Instruction::NewMap { dst, .. } => dst == state,
            _ => false,
        };
        src == Operand::register(state) && self.instruction_before().is_some_and(is_made)
    }

    /// Charges for what a loop over a map costs beside its rounds: finding again the keys that have moved or gone.
    fn charge_walk(&mut self, entries: Option<u64>, is_unchanging: bool, path: &mut Path) {
        self.allocate(path, Allocation::Walk);
        self.analysis.walks_maps = true;
        if let Some(entries) = entries.filter(|_| !is_unchanging) {
            let lookup = self.string_fuel(self.analysis.longest_string, Construct::Subject).plus(Amount::Finite(1));
            let gaps = entries.saturating_add(1).saturating_mul(GAPS_PER_ENTRY) / GAPS_PER_FUEL;
            path.charge(Cost::fuel(lookup.times(Amount::Finite(entries)).plus(Amount::Finite(gaps))));
        }
    }

    /// Whether the loop that starts here fails in its first round if it goes over a string.
    fn refuses_characters(&mut self) -> bool {
        let code = &self.code.function.code[..];
        let (Instruction::Iterate { state: started, .. }, Instruction::Jump { target }) =
            (code[self.at as usize], code[self.at as usize + 1])
        else {
            return false;
        };
        match code[target as usize] {
            Instruction::Next { state, first, second, target } if state == started => {
                self.fails_on_string(target, second.unwrap_or(first), None)
            }
            _ => false,
        }
    }

    /// Whether the straight code from `start` on ends the call with an error if `register` holds a string there.
    /// `path` tells what the other registers hold, if that is known.
    pub fn fails_on_string(&mut self, start: u32, register: Register, path: Option<&Path>) -> bool {
        use Instruction::*;
        let (function, string) = (self.code.function, Operand::register(register));
        if self.analysis.hooks != Hooks::None {
            return false;
        }
        let mut written = Vec::new();
        for instruction in function.code[start as usize..].iter().take(MAX_LOOKAHEAD) {
            let is_number = |operand: Operand| match (operand.as_register(), path) {
                (None, _) => self.constant(operand).number().is_some(),
                (Some(other), Some(path)) => !written.contains(&other) && self.value(path, operand).number().is_some(),
                (Some(_), None) => false,
            };
            let fails = match *instruction {
                GetField { container, .. } | SetField { container, .. } | CheckList { list: container, .. } => {
                    container == register
                }
                Binary { op: BinaryOp::Add, left, right, .. } => {
                    left == string && is_number(right) || right == string && is_number(left)
                }
                Binary { left, right, .. } => left == string || right == string && is_number(left),
                _ => false,
            };
            let leaves =
                instruction.target().is_some() || !instruction.falls_through() || matches!(instruction, Call { .. });
            if fails || leaves || instruction.writes(register) {
                return fails && self.analysis.assumptions.rely_on(Assumption::NothingIsCaught);
            }
            instruction.for_each_write(|other| written.push(other));
        }
        false
    }

    /// The path if there is another round, and if there is not.
    pub fn next_round(
        &mut self,
        state: Register,
        names: (Register, Option<Register>),
        mut path: Path,
    ) -> (Option<Path>, Path) {
        let at = self.code.shadows.of_loop(state);
        let [made, most, subject] = [ROUNDS_MADE, MOST_ROUNDS, SUBJECT].map(|shadow| path.registers[at + shadow]);
        if subject == Value::Any {
            self.charge_unknown_subject(&mut path);
        }
        let counter = Some((at + ROUNDS_MADE) as Register);
        let mut again = assume(path.clone(), (counter, made), Comparison::Less, (None, most), true);
        if let Some(path) = &mut again {
            let made = path.registers[at + ROUNDS_MADE];
            let index = match (made, most.number()) {
                (Value::Counter(_), Some(most)) => Value::Number(most),
                _ => made.exported(),
            };
            let (key, item) = self.names_of_round(subject, index, path);
            match names {
                (only, None) => self.write(path, only, if matches!(subject, Value::Map { .. }) { key } else { item }),
                (first, Some(second)) => {
                    [(first, key), (second, item)].into_iter().for_each(|(name, it)| self.write(path, name, it))
                }
            }
            let one = Range::of(1.0);
            let made = match made {
                Value::Counter(counter) => counter.plus(one).map_or(Value::NUMBER, Value::Counter),
                Value::Number(made) => Value::Number(made.plus(one)),
                _ => Value::Any,
            };
            // Loops whose state overlaps this one's are forgotten, and this one is not.
            (state..state + LOOP_STATE_REGISTERS).for_each(|register| self.write(path, register, Value::Any));
            path.registers[at..at + SHADOWS].copy_from_slice(&[made, most, subject]);
        }
        (state..state + LOOP_STATE_REGISTERS).for_each(|register| self.write(&mut path, register, Value::Any));
        (again, path)
    }

    /// A loop over something unknown may run any code, in a VM that has the means.
    fn charge_unknown_subject(&self, path: &mut Path) {
        let traits = self.analysis.traits;
        if self.code.program.is_library {
            return;
        }
        if traits.has_fibers {
            path.charge(Cost::unlimited(self.blame(Construct::Fiber)));
        } else if traits.has_iterators {
            path.charge(Cost::unlimited(self.blame(Construct::Iterator)));
        }
    }

    fn names_of_round(&self, subject: Value, index: Value, path: &mut Path) -> (Value, Value) {
        match subject {
            Value::Range { numbers, .. } => (index, Value::Number(numbers)),
            Value::List { .. } | Value::FrozenList { .. } => (index, Value::Any),
            Value::String { .. } => {
                self.allocate(path, Allocation::String { bytes: LONGEST_CHARACTER });
                (index, Value::String { bytes: Some(LONGEST_CHARACTER) })
            }
            _ => {
                self.allocate(path, Allocation::String { bytes: LONGEST_NUMBER_KEY });
                (Value::Any, Value::Any)
            }
        }
    }
}
