//! Finds loops, and bounds them.
//!
//! A loop is the stretch of code from the target of backward jumps, its *header*, to the last of them. Stretches that
//! overlap are lengthened until they nest, so any tangle of `goto`s is a tree of loops, each of which may be entered
//! and left anywhere. A *round* is a pass that ends in a jump back to the header.

use super::amount::{Amount, Construct, Cost};
use super::analysis::Stop;
use super::counter::Counter;
use super::range::Range;
use super::value::{Path, Value};
use super::walk::{Paths, Walk};
use crate::bytecode::{Function, Instruction, Register, Target};
use std::collections::BTreeMap;
use std::ops::Index;

/// How far a loop without a counter is followed in the hope that it ends. A double can be halved about 2,100 times.
const MAX_HOPEFUL_ROUNDS: u64 = 2200;
/// Hope ends sooner if each round might be the last, as in a loop up to an unknown limit.
const MAX_UNDECIDED_ROUNDS: u32 = 64;

#[derive(Clone, Copy)]
pub struct Loop {
    header: Target,
    pub last: Target,
    /// The last jump back to the header.
    latch: Target,
}

pub struct Loops {
    loops: Vec<Loop>,
    /// The loops directly inside each loop, or the function, by their header.
    children: BTreeMap<(Option<usize>, Target), usize>,
    targets: Vec<bool>,
}

impl Loops {
    pub fn of(function: &Function) -> Self {
        let mut targets = vec![false; function.code.len()];
        let mut latches = BTreeMap::new();
        for (at, instruction) in (0..).zip(&function.code) {
            if let Some(target) = instruction.target() {
                targets[target as usize] = true;
                if target <= at {
                    latches.insert(target, at);
                }
            }
        }
        function.catches.iter().for_each(|catch| targets[catch.target as usize] = true);
        let mut loops: Vec<Loop> = Vec::new();
        let mut children = BTreeMap::new();
        // From the back: each loop swallows the outermost ones so far that start inside it.
        let mut outermost: Vec<usize> = Vec::new();
        for (&header, &latch) in latches.iter().rev() {
            let mut last = latch;
            while let Some(inner) = outermost.pop_if(|inner| loops[*inner].header <= last) {
                last = last.max(loops[inner].last);
                children.insert((Some(loops.len()), loops[inner].header), inner);
            }
            outermost.push(loops.len());
            loops.push(Loop { header, last, latch });
        }
        children.extend(outermost.into_iter().map(|id| ((None, loops[id].header), id)));
        Self { loops, children, targets }
    }

    /// The loop directly inside `outer` that holds the instruction `at`.
    pub fn inner(&self, outer: Option<usize>, at: Target) -> Option<usize> {
        let (_, &id) = self.children.range((outer, 0)..=(outer, at)).next_back()?;
        (at <= self.loops[id].last).then_some(id)
    }

    pub fn is_target(&self, at: Target) -> bool {
        self.targets[at as usize]
    }
}

impl Index<usize> for Loops {
    type Output = Loop;

    fn index(&self, id: usize) -> &Loop {
        &self.loops[id]
    }
}

/// What holds for a loop from some arrival at its header on.
struct Summary {
    /// The registers at the header, in any round.
    registers: Vec<Value>,
    rounds: Option<u64>,
}

impl Walk<'_, '_> {
    /// Follows the paths that enter a loop until they leave it.
    pub fn follow_loop(&mut self, id: usize, entering: Paths) -> Result<Paths, Stop> {
        self.analysis.descend()?;
        let leaving = self.follow_rounds(id, entering);
        self.analysis.ascend();
        leaving
    }

    fn follow_rounds(&mut self, id: usize, mut entering: Paths) -> Result<Paths, Stop> {
        let header = self.code.loops[id].header;
        let direct = entering.remove(&header);
        let mut leaving = self.pass(Some(id), self.code.loops[id].last, entering)?;
        if let Some(path) = direct {
            self.add(&mut leaving, header, path)?;
        }
        let Some(mut path) = leaving.remove(&header) else { return Ok(leaving) };

        let mut summary = self.probe(id, &path)?;
        if !self.probing && self.analysis.can_afford(summary.rounds.unwrap_or(0)) {
            let Some(rest) = self.unroll(id, path, summary.rounds, &mut leaving)? else { return Ok(leaving) };
            path = rest;
            summary = self.probe(id, &path)?;
        }
        self.summarise(id, path, summary, &mut leaving)?;
        Ok(leaving)
    }

    /// Follows one round after another while that is worth it. Gives the path at the header, unless the loop is over.
    fn unroll(
        &mut self,
        id: usize,
        mut path: Path,
        rounds: Option<u64>,
        leaving: &mut Paths,
    ) -> Result<Option<Path>, Stop> {
        let mut undecided = 0;
        for rounds_left in (0..=rounds.unwrap_or(MAX_HOPEFUL_ROUNDS)).rev() {
            let (registers, work_before, mut exits) = (path.registers.clone(), self.analysis.work(), Paths::new());
            let again = self.round(id, path, &mut exits)?;
            undecided += u32::from(rounds.is_none() && !exits.is_empty());
            exits.into_iter().try_for_each(|(target, exit)| self.add(leaving, target, exit))?;
            let Some(again) = again else { return Ok(None) };
            path = again;
            let work_ahead = (self.analysis.work() - work_before) * rounds.map_or(1, |_| rounds_left);
            if path.registers == registers || undecided > MAX_UNDECIDED_ROUNDS || !self.analysis.can_afford(work_ahead)
            {
                break;
            }
        }
        Ok(Some(path))
    }

    /// Makes one pass from the header. Adds the paths that leave to `leaving`, and gives the one that goes round.
    fn round(&mut self, id: usize, path: Path, leaving: &mut Paths) -> Result<Option<Path>, Stop> {
        let Loop { header, last, .. } = self.code.loops[id];
        let mut onward = self.pass(Some(id), last, Paths::from([(header, path)]))?;
        let again = onward.remove(&header);
        onward.into_iter().try_for_each(|(target, path)| self.add(leaving, target, path))?;
        Ok(again)
    }

    /// Finds what stays true at the header, and how often it can be reached again.
    fn probe(&mut self, id: usize, entry: &Path) -> Result<Summary, Stop> {
        let Loop { header, last, .. } = self.code.loops[id];
        let body = &self.code.function.code[header as usize..=last as usize];
        self.analysis.spend(body.len() as u64 / 4)?;
        let widened = |register: usize, value: Value| match value.number() {
            Some(_) => Value::Counter(Counter::new(header, register as Register)),
            None => Value::Any,
        };
        let mut registers = entry.registers.clone();
        for instruction in body {
            self.code.shadows.for_each_change(instruction, |at| registers[at] = widened(at, registers[at]));
        }

        // Calls change registers too, and a number may not stay one. Forget more until a round changes nothing.
        let was_probing = std::mem::replace(&mut self.probing, true);
        let again = loop {
            let start = Path { registers: registers.clone(), guards: Vec::new(), cost: Cost::ZERO };
            let Some(again) = self.round(id, start, &mut Paths::new())? else { break None };
            let mut stable = true;
            for (assumed, &found) in registers.iter_mut().zip(&again.registers) {
                let holds = match *assumed {
                    Value::Counter(counter) if counter.header == header => found.number().is_some(),
                    value => value.join(found) == value,
                };
                if !holds {
                    (*assumed, stable) = (Value::Any, false);
                }
            }
            if stable {
                break Some(again);
            }
        };
        self.probing = was_probing;
        let Some(again) = again else { return Ok(Summary { registers: entry.registers.clone(), rounds: Some(0) }) };

        // A counter's range on entry, and what a round does to it.
        let movement = |register: usize| match (entry.registers[register].number(), again.registers[register]) {
            (Some(start), Value::Counter(round)) if round.has_base_of(Counter::new(header, register as Register)) => {
                Some((start, round))
            }
            _ => None,
        };
        let guards = again.guards.iter().filter(|guard| guard.counter.header == header);
        let limits = guards.filter_map(|guard| {
            let (start, round) = movement(guard.counter.register.into())?;
            guard.rounds(start, round)
        });
        let rounds = limits.min();
        for (register, value) in registers.iter_mut().enumerate() {
            if matches!(value, Value::Counter(counter) if counter.header == header) {
                let known = movement(register).zip(rounds);
                *value =
                    Value::Number(known.map_or(Range::ANY, |((start, round), rounds)| round.range_over(start, rounds)));
            }
        }
        Ok(Summary { registers, rounds })
    }

    /// Prices the worst round, and the ways out after the most rounds.
    fn summarise(&mut self, id: usize, entry: Path, summary: Summary, leaving: &mut Paths) -> Result<(), Stop> {
        let ended_before = std::mem::replace(&mut self.ended, Cost::ZERO);
        let mut last_pass = Paths::new();
        let again = self.round(id, Path { registers: summary.registers, cost: Cost::ZERO, ..entry }, &mut last_pass)?;

        self.at = self.code.loops[id].latch;
        let is_for_in = matches!(self.code.function.code[self.at as usize], Instruction::Next { .. });
        let obstacle = self.blame(if is_for_in { Construct::Subject } else { Construct::Loop });
        let rounds = summary.rounds.map_or(Amount::Unlimited(obstacle), Amount::Finite);
        let before_last = entry.cost.then(again.map_or(Cost::ZERO, |again| again.cost).times(rounds));
        // This also covers a loop with no way out but an error.
        self.ended = if self.probing { ended_before } else { ended_before.or(before_last.then(self.ended)) };
        for (target, mut path) in last_pass {
            path.cost = before_last.then(path.cost);
            self.add(leaving, target, path)?;
        }
        Ok(())
    }
}
