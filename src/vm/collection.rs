//! When the VM collects, and what its roots are.

use std::time::{Duration, Instant};

use crate::heap::{Allocated, Heap, Marker, Roots, Value};
use crate::vm::control::error_maps::ResultShapes;
use crate::vm::control::preempt::Preempt;
use crate::vm::error::ErrorValues;
use crate::vm::exec::instruments::Instruments;
use crate::vm::exec::run::Runs;
use crate::vm::exec::stack::CallStack;
use crate::vm::host::call::HostCall;
use crate::vm::host::finalizers::Finalizers;
use crate::vm::host::userdata::HostTypes;
use crate::vm::ops::class::Classes;
use crate::vm::ops::core_functions::CoreFunctions;
use crate::vm::ops::offsets::Offsets;
use crate::vm::program::ProgramState;
use crate::vm::{Attachment, Fault, Outcome, Vm};

/// The parts of a VM other than its heap.
struct VmRoots<'a> {
    stack: &'a mut CallStack,
    host_call: &'a mut HostCall,
    runs: &'a mut Runs,
    program: &'a mut ProgramState,
    preempt: &'a Preempt,
    attachment: &'a mut Attachment,
    host_types: &'a HostTypes,
    result_shapes: &'a ResultShapes,
    error_values: &'a mut ErrorValues,
    finalizers: &'a mut Finalizers,
    classes: &'a mut Classes,
    offsets: &'a mut Offsets,
    core_functions: &'a CoreFunctions,
    instruments: &'a mut Instruments,
    #[cfg(jit)]
    tier: &'a mut super::tier::TierState,
}

impl Roots for VmRoots<'_> {
    fn trace(&mut self, marker: &mut Marker) {
        self.stack.trace(marker);
        self.host_call.trace(marker);
        self.runs.trace(marker);
        self.result_shapes.trace(marker);
        self.error_values.trace(marker);
        self.host_types.trace(marker);
        self.program.trace(marker);
        self.preempt.trace(marker);
        self.core_functions.trace(marker);
        self.attachment.trace(marker);
        self.instruments.trace(marker);
    }

    fn marking_ended(&mut self) {
        self.stack.forget_unused();
        self.runs.forget_unmarked();
        self.program.forget_unmarked();
        self.attachment.forget_unmarked();
        self.classes.forget_unmarked();
        self.instruments.forget_unmarked();
        self.offsets.forget();
        self.host_call.release_spare_roots();
        self.finalizers.notice_unmarked();
        #[cfg(jit)]
        self.tier.forget_unmarked();
    }
}

impl Vm {
    /// Lets the collector work, unless collection is on hold, and then runs the finalizers that are due.
    fn collecting<T>(&mut self, work: impl FnOnce(&mut Heap, &mut VmRoots) -> T) -> Option<T> {
        if self.host_call.is_holding_collection() {
            return None;
        }
        let earlier_ticks = self.is_instrumented().then(|| self.start_collector_time());
        let result = self.with_roots(work);
        self.run_due_finalizers();
        earlier_ticks.into_iter().for_each(|ticks| self.end_collector_time(ticks));
        Some(result)
    }

    /// The collector's share of work, for compiled code, which has roots of its own. Finalizers wait for the next
    /// poll, since the host's code must not see its frames.
    #[cfg(jit)]
    pub(super) fn collect_in_passing(&mut self, mark: &dyn Fn(&mut Marker)) {
        struct Both<'a, 'b>(&'a mut VmRoots<'b>, &'a dyn Fn(&mut Marker));

        impl Roots for Both<'_, '_> {
            fn trace(&mut self, marker: &mut Marker) {
                self.0.trace(marker);
                self.1(marker);
            }

            fn marking_ended(&mut self) {
                self.0.marking_ended();
            }
        }

        if !self.host_call.is_holding_collection() {
            self.with_roots(|heap, roots| heap.step(&mut Both(roots, mark)));
        }
        if self.finalizers.are_due() {
            self.poll_soon();
        }
    }

    fn with_roots<T>(&mut self, work: impl FnOnce(&mut Heap, &mut VmRoots) -> T) -> T {
        let Self {
            stack,
            host_call,
            runs,
            program,
            preempt,
            attachment,
            host_types,
            result_shapes,
            error_values,
            classes,
            finalizers,
            offsets,
            core_functions,
            instruments,
            ..
        } = self;
        let mut roots = VmRoots {
            stack,
            host_call,
            runs,
            program,
            preempt,
            attachment,
            host_types,
            result_shapes,
            error_values,
            classes,
            finalizers,
            offsets,
            core_functions,
            instruments,
            #[cfg(jit)]
            tier: &mut self.tier,
        };
        work(&mut self.heap, &mut roots)
    }

    /// The memory in use, as a script is told it. That must not depend on what has been compiled.
    pub fn bytes_of_script(&self) -> usize {
        #[cfg(jit)]
        return self.heap.bytes_in_use() - self.tier.bytes();
        #[cfg(not(jit))]
        self.heap.bytes_in_use()
    }

    /// A full collection, even if paused. Like a call, it may move the stack.
    pub fn collect_garbage(&mut self) {
        self.collect_all();
        self.trim_stack_unless_held();
    }

    fn trim_stack_unless_held(&mut self) {
        if !self.host_call.is_holding_collection() {
            self.trim_stack();
        }
    }

    /// A full collection that leaves the stack where it is.
    pub(super) fn collect_all(&mut self) {
        self.collecting(|heap, roots| heap.collect(roots));
    }

    /// A full collection because memory is short. It takes no fuel, or fuel would depend on the limit. But it is long,
    /// so the stop flag is looked at soon, and a run that cannot do without one after another is out of memory.
    #[cold]
    fn collect_in_need(&mut self) {
        /// A collection was in vain if it left less than this part of the limit free.
        const FREE_PARTS: usize = 64;
        self.collect_all();
        self.poll_soon();
        let budget = self.heap.memory().budget();
        let was_in_vain = self.is_running() && self.heap.memory().used() > budget - budget / FREE_PARTS;
        self.vain_collections = if was_in_vain { self.vain_collections.saturating_add(1) } else { 0 };
    }

    #[cfg(test)]
    pub fn blacken_for_test(&mut self, only: Option<Value>) {
        self.collecting(|heap, roots| heap.blacken_for_test(only, roots));
    }

    /// Collector work for about `time`, even if paused. Returns whether a cycle ended.
    pub fn collect_for(&mut self, time: Duration) -> bool {
        const PIECE: usize = 8 * 1024;
        const TIME_OF_PIECE: Duration = Duration::from_micros(10);
        // Asking for the time would panic where there is no clock.
        let has_clock = !cfg!(all(target_family = "wasm", target_os = "unknown"));
        let (start, mut estimate) = (has_clock.then(Instant::now), Duration::ZERO);
        let work = |heap: &mut Heap, roots: &mut VmRoots| loop {
            let ended = heap.advance(PIECE, roots);
            estimate += TIME_OF_PIECE;
            if ended || start.map_or(estimate, |start| start.elapsed()) >= time {
                break ended;
            }
        };
        let ended = self.collecting(work).unwrap_or(false);
        self.trim_stack_unless_held();
        ended
    }

    /// Does the collector's share of work, if allocation has earned it any.
    #[inline(always)]
    pub fn collection_point(&mut self) {
        if self.heap.wants_collection() {
            self.collect_step();
        }
    }

    #[cold]
    fn collect_step(&mut self) {
        if self.is_far_over_limit() {
            self.collect_in_need();
        } else {
            self.collecting(|heap, roots| heap.step(roots));
        }
    }

    /// A script cannot allocate past the limit, but the host can on its behalf. The margin lets a VM that is at its
    /// limit load and run the code that frees something.
    pub(super) fn is_far_over_limit(&self) -> bool {
        let memory = self.heap.memory();
        memory.used() > memory.limit().saturating_add(memory.limit() / 8)
    }

    /// Whether the next check point has to enforce the limit.
    pub(super) fn is_out_of_room(&self) -> bool {
        /// So many collections in a row that were in vain.
        const THRASHING: u32 = 16;
        self.is_far_over_limit() || self.vain_collections >= THRASHING
    }

    /// Fails if the host has taken the heap past the limit, and collecting does not bring it back, or if the
    /// script stays so near the limit that it does little but collect.
    pub(super) fn enforce_memory_limit(&mut self) -> Outcome<()> {
        if self.is_far_over_limit() {
            self.collect_all();
        }
        if self.is_out_of_room() {
            self.vain_collections = 0;
            return Err(Fault::OutOfMemory);
        }
        Ok(())
    }

    /// Runs `work`, and if it lacks memory, collects and runs it once more. Only the second run uses fuel.
    #[inline(always)]
    pub fn retrying<T>(&mut self, mut work: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let (mut collected, spent) = (false, self.fuel_spent());
        loop {
            match work(self) {
                Err(Fault::OutOfMemory) if !collected => self.prepare_retry(spent),
                outcome => return outcome,
            }
            collected = true;
        }
    }

    #[cold]
    pub(super) fn prepare_retry(&mut self, fuel_spent_before: u64) {
        self.refund_since(fuel_spent_before);
        self.collect_in_need();
    }

    /// Creates a value for the host, to which the memory limit does not apply. If it is the first that the running
    /// native creates, the collector may work first; what `create` needs must then be in `keep`.
    #[inline]
    pub fn host_creates<T>(&mut self, keep: Value, mut create: impl FnMut(&mut Self) -> Allocated<T>) -> Allocated<T> {
        let fresh = self.host_call.end_freshness();
        if fresh && self.heap.wants_collection() {
            self.keeping(keep, Self::collect_step);
        }
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let mut may_collect = fresh;
        loop {
            match create(self) {
                Err(_) if std::mem::take(&mut may_collect) => self.keeping(keep, Self::collect_all),
                created => return created,
            }
        }
    }
}
