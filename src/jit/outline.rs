//! What the compiler needs to know of a function's portable code: its loops, and which registers matter where.

use crate::bytecode::{self, BinaryOp, Instruction, Register, Target};

/// A function with more registers is interpreted.
pub const MOST_REGISTERS: u16 = u128::BITS as u16;

pub fn bit(register: Register) -> u128 {
    1 << register
}

/// The registers that matter at one place.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Needs {
    /// Their values may yet be read.
    pub live: u128,
    /// Those, and the others that are in use at a later call. A variable keeps its object alive for as long as it is
    /// in scope, and a weak table or a finalizer can tell.
    pub held: u128,
}

impl Needs {
    fn with(self, other: Self) -> Self {
        Self { live: self.live | other.live, held: self.held | other.held }
    }

    fn without(self, registers: u128) -> Self {
        Self { live: self.live & !registers, held: self.held & !registers }
    }

    fn reading(self, registers: u128) -> Self {
        self.with(Self { live: registers, held: registers })
    }
}

pub struct Loop {
    pub head: Target,
    /// Its last instruction. Loops that overlap are made to nest.
    pub end: Target,
    /// What it writes, apart from the states of `for`-`in` loops that are not inside it.
    pub assigned: u128,
    /// The position of each such state.
    pub positions: u128,
    /// The instructions that add a constant to a register in place.
    pub steps: Vec<(Target, Register)>,
    pub is_innermost: bool,
}

pub struct Outline {
    before: Vec<Needs>,
    /// In the order of their heads.
    loops: Vec<Loop>,
}

fn writes(instruction: &Instruction) -> u128 {
    let mut registers = 0;
    instruction.for_each_write(|register| registers |= bit(register));
    registers
}

/// What a `Next` writes only if it jumps.
fn names(instruction: &Instruction) -> u128 {
    let Instruction::Next { first, second, .. } = *instruction else { return 0 };
    bit(first) | second.map_or(0, bit)
}

impl Outline {
    pub fn of(source: &bytecode::Function) -> Self {
        let mut outline = Self { before: vec![Needs::default(); source.code.len() + 1], loops: find_loops(source) };
        let mut reads = vec![0; source.code.len()];
        for (pc, (instruction, reads)) in (0..).zip(source.code.iter().zip(&mut reads)) {
            source.for_each_read(instruction, |register| *reads |= bit(register));
            let callee = source.call_of_argument_read(pc).map(|(call, _)| call.callee.registers());
            callee.into_iter().flatten().flatten().for_each(|register| *reads |= bit(register));
        }
        // Each sweep carries what is needed round one more loop.
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for pc in (0..source.code.len()).rev() {
                let needs = outline.across(source, pc as Target).reading(reads[pc]);
                has_changed |= std::mem::replace(&mut outline.before[pc], needs) != needs && !outline.loops.is_empty();
            }
        }
        outline
    }

    pub fn before(&self, pc: Target) -> Needs {
        self.before[pc as usize]
    }

    /// What must keep its value while the instruction at `pc` runs.
    pub fn across(&self, source: &bytecode::Function, pc: Target) -> Needs {
        let instruction = &source.code[pc as usize];
        let mut needs = if instruction.falls_through() { self.before(pc + 1) } else { Needs::default() };
        if let Some(target) = instruction.target() {
            needs = needs.with(self.before(target).without(names(instruction)));
        }
        needs = needs.without(writes(instruction) & !names(instruction));
        if let Some(catch) = source.catch_at(pc) {
            let caught = self.before(catch.target).without(catch.error.map_or(0, bit));
            needs = needs.with(caught).reading(catch.disable_depth.map_or(0, bit));
        }
        if let Instruction::Call { dst, call } = *instruction {
            let in_use =
                u128::MAX.checked_shl(source.calls[call as usize].first_free.into()).map_or(u128::MAX, |free| !free);
            needs.held = in_use & !bit(dst) | needs.live;
        }
        needs
    }

    pub fn loop_at(&self, head: Target) -> Option<&Loop> {
        self.loops.binary_search_by_key(&head, |found| found.head).ok().map(|index| &self.loops[index])
    }
}

fn find_loops(source: &bytecode::Function) -> Vec<Loop> {
    let mut ends = vec![None; source.code.len()];
    for (pc, instruction) in (0..).zip(&source.code) {
        instruction.target().filter(|&head| head <= pc).into_iter().for_each(|head| ends[head as usize] = Some(pc));
    }
    let mut loops: Vec<Loop> = Vec::new();
    for (head, mut end) in ends.into_iter().enumerate().rev().filter_map(|(head, end)| Some((head as Target, end?))) {
        let mut is_innermost = true;
        for inner in loops.iter().rev() {
            if inner.head > end {
                break;
            }
            (end, is_innermost) = (end.max(inner.end), false);
        }
        let (mut assigned, mut positions, mut steps) = (0, 0, Vec::new());
        for (pc, instruction) in (head..).zip(&source.code[head as usize..=end as usize]) {
            if let Instruction::Binary { op: BinaryOp::Add | BinaryOp::Subtract, dst, left, right } = *instruction
                && left.as_register() == Some(dst)
                && right.as_register().is_none()
            {
                steps.push((pc, dst));
            }
            match *instruction {
                Instruction::Next { state, .. } => {
                    (assigned, positions) = (assigned | names(instruction), positions | bit(state + 1))
                }
                _ => assigned |= writes(instruction),
            }
        }
        loops.push(Loop { head, end, assigned, positions, steps, is_innermost });
    }
    loops.reverse();
    loops
}
