//! Switching between strands, with what that means for preemption.

use crate::heap::{Gc, Value};
use crate::vm::exec::stack::{Strand, StrandKind, StrandState};
use crate::vm::{Function, Outcome, OverloadSet, Vm};

impl Vm {
    /// Gives a new strand the stack for calling `callee` with `count` arguments. This may collect.
    pub(super) fn prepare_strand(&mut self, strand: Gc<Strand>, callee: Value, count: usize) -> Outcome<()> {
        // Exactly the first frame, so that thousands of waiting strands stay small.
        let function = OverloadSet::select(callee, count).and_then(Value::as_closure).map(Function::of);
        let slots = function.map_or(0, |function| function.frame_slots as usize).max(count);
        self.retrying(|vm| Ok(vm.stack.prepare_strand(strand, slots)?))?;
        strand.disable_depth.set(self.preempt.disable_depth());
        Ok(())
    }

    /// Fails unless there is depth for a strand and those parked above it.
    #[inline(always)]
    pub(super) fn check_depth_for(&mut self, strand: Gc<Strand>, more: u32) -> Outcome<()> {
        let depth = if strand.content.get().is_null() { strand.depth() } else { self.depth_of_chain(strand)? };
        if self.stack.can_descend(depth.saturating_add(more)) { Ok(()) } else { Err(self.stack_overflow()) }
    }

    #[inline(never)]
    fn depth_of_chain(&mut self, lowest: Gc<Strand>) -> Outcome<u32> {
        let chain = std::iter::successors(Some(lowest), |strand| strand.parked_above());
        let (depth, count) = chain.fold((0, 0), |(depth, count), strand| (depth + strand.depth(), count + 1));
        self.charge(count - 1).map(|()| depth)
    }

    /// Whether `CallStack::enter_from` is all that it takes to go on in this fiber or task.
    #[inline(always)]
    pub(in crate::vm) fn can_enter_quickly(&self, strand: Gc<Strand>) -> bool {
        strand.state() == StrandState::Suspended
            && strand.content.get().is_null()
            && self.stack.can_descend(strand.depth())
            && !strand.has_covers()
            && strand.disable_depth.get() == self.preempt.disable_depth()
    }

    /// Whether `CallStack::leave_from` is all that it takes to suspend this fiber or task, which is the top strand.
    #[inline(always)]
    pub(in crate::vm) fn can_leave_quickly(&self, strand: Gc<Strand>) -> bool {
        !self.stack.has_covers()
            && strand.disable_depth.get() == self.preempt.disable_depth()
            && !self.preempt.is_armed()
            && !self.heap.is_marking()
    }

    #[inline(always)]
    pub(super) fn enter_strand(&mut self, strand: Gc<Strand>) {
        self.stack.enter(strand);
        self.switch_preemption(strand, 1);
    }

    /// Enters a suspended strand, and those that are parked above it. The top frame then waits for a value.
    #[inline(always)]
    pub(super) fn enter_chain(&mut self, lowest: Gc<Strand>) {
        #[inline(never)]
        fn enter_parked(vm: &mut Vm, mut below: Gc<Strand>) {
            while let Some(strand) = below.parked_above() {
                below.content.set(&mut vm.heap, Value::NULL);
                vm.enter_strand(strand);
                below = strand;
            }
        }
        self.enter_strand(lowest);
        if !lowest.content.get().is_null() {
            enter_parked(self, lowest);
        }
    }

    #[inline(always)]
    pub(super) fn leave_strand(&mut self) -> Gc<Strand> {
        let strand = self.stack.strand().expect("a strand is running");
        self.switch_preemption(strand, -1);
        self.stack.leave(&mut self.heap);
        // A callback may have been waiting for this fiber.
        if self.preempt.is_armed() {
            self.poll_soon();
        }
        strand
    }

    /// Suspends the top `count` strands as one, and gives the lowest.
    #[inline]
    pub(super) fn leave_chain(&mut self, count: usize) -> Gc<Strand> {
        let mut lowest = self.leave_strand();
        for _ in 1..count {
            lowest.park();
            let below = self.leave_strand();
            below.content.set(&mut self.heap, lowest);
            lowest = below;
        }
        lowest
    }

    /// The shields of the top segment count in or out. A fiber or a task also has a disable depth of its own.
    #[inline(always)]
    fn switch_preemption(&mut self, strand: Gc<Strand>, change: i32) {
        #[cold]
        fn count_covers(vm: &mut Vm, change: i32) {
            for index in 0..vm.stack.delimiters().len() {
                let delimiter = vm.stack.delimiters()[index];
                if delimiter.kind.is_cover() {
                    vm.count_cover(delimiter.kind, change);
                }
            }
            vm.charge_later(vm.stack.delimiters().len());
        }
        if self.stack.has_covers() {
            count_covers(self, change);
        }
        if strand.kind != StrandKind::Piece {
            self.set_disable_depth(strand.disable_depth.replace(self.preempt.disable_depth()));
        }
    }

    /// Discards the top strand with all that it holds. A fiber keeps `error` as what ended it.
    pub(super) fn end_strand(&mut self, error: Value) {
        self.drop_delimiters(0);
        // Its top frame may be a script's, but a dead strand's frames are never looked at.
        self.leave_strand().die(&mut self.heap, error);
    }

    /// The first frame of the top strand has returned.
    pub(in crate::vm) fn finish_strand(&mut self) {
        let result = self.stack.frame().get(0usize);
        self.end_strand(Value::NULL);
        self.stack.deliver(result);
    }

    /// Discards the strands and the delimiters of the current run.
    pub(in crate::vm) fn discard_run(&mut self, error: Value) {
        while !self.stack.has_run() {
            self.end_strand(error);
        }
        self.drop_delimiters(self.stack.floor());
    }
}
