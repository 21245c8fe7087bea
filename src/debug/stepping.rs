//! Where a step ends.
//!
//! A step starts with traps everywhere. A function that it passes over loses them at its first, so long calls run at
//! full speed. Stepping over or out stays in its fiber or task, however long that is suspended.

use hashbrown::HashSet;

use crate::bytecode::Instruction;
use crate::heap::{Gc, Value};
use crate::vm::{Arrival, Function, Strand, StrandState, Vm};

#[derive(Clone, Copy, PartialEq)]
pub enum StepKind {
    In,
    Over,
    Out,
    /// To the next line that runs, which stops for this reason.
    Anywhere(&'static str),
}

pub enum Verdict {
    Stop(&'static str),
    GoOn,
    /// The step cannot end in the function that is running.
    PassOverFunction,
}

pub struct Step {
    kind: StepKind,
    strand: Option<Gc<Strand>>,
    depth: u32,
    /// The bits of the function that it started in, and of all that were on the stack then.
    function: u64,
    callers: HashSet<u64>,
}

fn bits(function: Gc<Function>) -> u64 {
    Value::from(function).bits()
}

impl Step {
    pub fn new(vm: &mut Vm, kind: StepKind) -> Self {
        let (strand, depth) = vm.running_depth();
        let functions = || vm.shown_calls(None).map(|call| bits(call.function));
        let step = match kind {
            StepKind::Anywhere(_) => Self { kind, strand: None, depth: 0, function: 0, callers: HashSet::new() },
            _ => {
                Self { kind, strand, depth, function: functions().next().unwrap_or(0), callers: functions().collect() }
            }
        };
        step.hold(vm);
        step
    }

    pub fn hold(&self, vm: &mut Vm) {
        self.strand.into_iter().for_each(|strand| vm.hold(strand));
    }

    pub fn judge(&self, vm: &Vm, Arrival { function, starts_line, .. }: Arrival) -> Verdict {
        let (strand, depth) = vm.running_depth();
        let has_ended = self.strand.is_some_and(|strand| strand.state() == StrandState::Dead);
        let is_level = strand == self.strand && depth == self.depth;
        match self.kind {
            StepKind::Anywhere(reason) if starts_line => Verdict::Stop(reason),
            _ if has_ended || strand == self.strand && depth < self.depth => Verdict::Stop("step"),
            StepKind::In if starts_line => Verdict::Stop("step"),
            // A tail call puts another function at the same depth.
            StepKind::Over if starts_line && is_level && bits(function) == self.function => Verdict::Stop("step"),
            StepKind::Over | StepKind::Out if !is_level && !self.callers.contains(&bits(function)) => {
                Verdict::PassOverFunction
            }
            _ => Verdict::GoOn,
        }
    }

    /// If the step's frame is about to return, what runs next may be anything, such as the host's next call. Returns
    /// whether traps are needed everywhere again.
    pub fn widen_at_return(&mut self, vm: &Vm, Arrival { function, pc, .. }: Arrival) -> bool {
        let instruction = function.source().code[pc as usize];
        matches!(instruction, Instruction::Return { .. } | Instruction::ReturnReference { .. })
            && vm.running_depth() == (self.strand, self.depth)
            && (self.kind == StepKind::Over
                || self.strand.is_some() && self.depth == 1
                || vm.shown_calls(None).nth(1).is_none())
            && self.widen()
    }

    /// Has it end at the next line, wherever that is. Returns whether that is a change.
    pub fn widen(&mut self) -> bool {
        let was_narrow = matches!(self.kind, StepKind::Over | StepKind::Out);
        if was_narrow {
            self.kind = StepKind::In;
        }
        was_narrow
    }
}
