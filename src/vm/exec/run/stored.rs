//! Suspended runs as a snapshot describes them, and work that no limit or timer must notice.

use std::mem::replace;

use super::{Outer, Run, Suspension};
use crate::heap::{HeapVec, Value};
use crate::vm::Vm;
use crate::vm::control::preempt::{Cover, Preempt};
use crate::vm::exec::meter::Meter;
use crate::vm::exec::stack::stored::{EarlierStack, Frames, Item, LiveRegisters};
use crate::vm::stored::{Made, Unmade, require};

pub struct EarlierRuns {
    stack: EarlierStack,
    suspended: HeapVec<Suspension>,
}

pub struct EarlierMeter(Meter, Preempt);

impl Vm {
    /// Gives the VM another meter and another `Preempt` for a while. Nothing may be running, or be collected.
    pub fn start_unmetered(&mut self) -> EarlierMeter {
        let meter = replace(&mut self.meter, Meter::new(Default::default()));
        EarlierMeter(meter, replace(&mut self.preempt, Preempt::new(self.heap.memory())))
    }

    pub fn end_unmetered(&mut self, EarlierMeter(meter, preempt): EarlierMeter) {
        (self.meter, self.preempt) = (meter, preempt);
    }

    /// The serial that a run or a task last got.
    pub fn last_run_serial(&self) -> u32 {
        self.runs.last_serial
    }

    pub fn frames_of_runs(&self, live: &mut LiveRegisters) -> Made<Frames> {
        self.frames_of_stack(&mut self.runs.suspended.iter().rev().map(|it| (it.run.serial, it.outer.position)), live)
    }

    /// Leaves nothing suspended. Nothing may be collected until what this gives is back or discarded.
    pub fn set_runs_aside(&mut self) -> EarlierRuns {
        EarlierRuns { stack: self.set_stack_aside(), suspended: replace(&mut self.runs.suspended, self.heap.vector()) }
    }

    pub fn take_runs_back(&mut self, earlier: EarlierRuns) {
        self.runs.suspended = earlier.suspended;
        drop(self.swap_stack(earlier.stack));
    }

    /// The restored runs are the VM's from now on. A timeslice starts afresh.
    pub fn discard_runs(&mut self, earlier: EarlierRuns, last_serial: u32, yielded: Value) {
        drop(earlier);
        (self.runs.last_serial, self.runs.yielded) = (last_serial, yielded);
        self.rewinding(|vm| vm.meter.restart_timeslice());
        if self.runs.suspended.is_empty() {
            self.shrink_stack();
        }
    }

    /// Suspends runs in these frames. It comes last, since all else is built on an empty stack.
    pub fn restore_runs(&mut self, frames: &Frames) -> Made<()> {
        const OUTSIDE: &str = "a frame belongs to no run";
        self.stack.set_unstarted(self.stack.at(0), 0);
        for layer in frames.layers() {
            let mut first_delimiter = 0;
            match layer.start {
                None => {
                    require(layer.is_empty(), OUTSIDE)?;
                    continue;
                }
                Some(Item::Run { serial }) => {
                    first_delimiter = self.stack.delimiters().len();
                    self.push_layer(layer, &mut |vm, slots| vm.start_suspended_run(serial, slots))?;
                }
                Some(_) => drop(self.enter_layer(layer)?),
            }
            let run = self.runs.suspended.last_mut().ok_or(Unmade::Invalid(OUTSIDE))?;
            run.cover.add(&self.stack.delimiters()[first_delimiter..]);
            run.strand = self.stack.strand();
        }
        Ok(())
    }

    fn start_suspended_run(&mut self, serial: u32, slots: usize) -> Made<()> {
        self.make_room(self.stack.run_distance() + slots)?;
        let position = self.stack.push_boundary(false);
        let outer = Outer { position, run: Run::IDLE, root_floor: 0, offered: Value::NULL, error: None };
        let run = Run { level: 1, may_yield: true, serial, ..Run::IDLE };
        Ok(self.runs.suspended.push(Suspension { outer, run, cover: Cover::default(), strand: None })?)
    }
}
