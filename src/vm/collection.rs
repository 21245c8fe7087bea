//! When the VM collects, what its roots are, and finalizers.

use std::ffi::c_void;
use std::time::{Duration, Instant};

use crate::heap::{Allocated, AllocatorRef, Heap, HeapVec, Marker, Roots, Value};
use crate::vm::control::delimiters::Delimiter;
use crate::vm::control::preempt::Preempt;
use crate::vm::exec::code::Ip;
use crate::vm::exec::stack::{Frame, Stack};
use crate::vm::host::userdata::HostTypes;
use crate::vm::ops::offsets::Offsets;
use crate::vm::program::ProgramState;
use crate::vm::{Attachment, Fault, Finalizer, Outcome, Vm};

struct Finalization {
    /// Null once found dead.
    owner: Value,
    finalizer: Finalizer,
    data: *mut c_void,
}

/// Oldest first. They are kept apart from their objects, because sweeping happens where no host code may run.
pub struct Finalizers {
    entries: HeapVec<Finalization>,
    any_due: bool,
}

impl Finalizers {
    pub fn new(memory: AllocatorRef) -> Self {
        Self { entries: HeapVec::new(memory), any_due: false }
    }
}

struct VmRoots<'a> {
    top: Frame,
    loose: [Value; 5],
    stack: &'a mut Stack,
    roots: &'a [Value],
    delimiters: &'a [Delimiter],
    program: &'a mut ProgramState,
    preempt: &'a Preempt,
    attachment: &'a mut Attachment,
    host_types: &'a HostTypes,
    finalizers: &'a mut Finalizers,
    offsets: &'a mut Offsets,
}

impl Roots for VmRoots<'_> {
    fn trace(&mut self, marker: &mut Marker) {
        marker.mark_all(self.stack.up_to(self.top));
        marker.mark_all(&self.loose);
        marker.mark_all(self.roots);
        self.delimiters.iter().for_each(|delimiter| marker.mark(delimiter.tag));
        self.host_types.trace(marker);
        self.program.trace(marker);
        self.preempt.trace(marker);
        self.attachment.trace(marker);
    }

    fn marking_ended(&mut self) {
        self.stack.forget_above(self.top);
        self.program.forget_unmarked();
        self.attachment.forget_unmarked();
        self.offsets.forget();
        for entry in self.finalizers.entries.iter_mut().filter(|entry| !entry.owner.is_marked()) {
            entry.owner = Value::NULL;
            self.finalizers.any_due = true;
        }
    }
}

impl Vm {
    /// Lets the collector work, unless collection is on hold, and then runs the finalizers that are due.
    fn collecting<T>(&mut self, work: impl FnOnce(&mut Heap, &mut VmRoots) -> T) -> Option<T> {
        if self.collection_holds != 0 {
            return None;
        }
        let mut roots = VmRoots {
            top: self.top(),
            loose: [self.result, self.yielded, self.kept, self.success_shapes[0], self.success_shapes[1]],
            stack: &mut self.stack,
            roots: &self.roots,
            delimiters: &self.delimiters,
            program: &mut self.program,
            preempt: &self.preempt,
            attachment: &mut self.attachment,
            host_types: &self.host_types,
            finalizers: &mut self.finalizers,
            offsets: &mut self.offsets,
        };
        let result = work(&mut self.heap, &mut roots);
        if std::mem::take(&mut self.finalizers.any_due) {
            self.run_due_finalizers();
        }
        Some(result)
    }

    fn run_due_finalizers(&mut self) {
        let mut index = self.finalizers.entries.len();
        while index > 0 {
            index -= 1;
            let Finalization { owner, finalizer, data } = self.finalizers.entries[index];
            if owner.is_null() {
                self.finalize(finalizer, data);
            }
        }
        self.finalizers.entries.retain(|entry| !entry.owner.is_null());
    }

    fn finalize(&mut self, finalizer: Finalizer, data: *mut c_void) {
        let error = self.error.take();
        // SAFETY: the host vouched for the function and its data.
        self.forbidding_code(|vm| unsafe { finalizer(vm, data) });
        self.error = error;
    }

    /// Runs every finalizer, newest first. Nothing is running afterwards.
    pub fn finalize_all(&mut self) {
        self.ip = Ip::NONE;
        while let Some(entry) = self.finalizers.entries.pop() {
            self.finalize(entry.finalizer, entry.data);
        }
    }

    /// Has `finalizer(vm, data)` called once, after `owner` has died or when the VM is freed. By then the owner may
    /// have been swept.
    ///
    /// # Safety
    /// That call must be sound.
    pub unsafe fn add_finalizer(&mut self, owner: Value, finalizer: Finalizer, data: *mut c_void) -> Allocated<()> {
        self.finalizers.entries.push(Finalization { owner, finalizer, data })
    }

    /// Runs `work` with collection put off, so that it and its callers may hold values that are not rooted.
    pub fn holding_collection<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.collection_holds += 1;
        let result = work(self);
        self.collection_holds -= 1;
        result
    }

    /// A full collection, even if paused.
    pub fn collect_garbage(&mut self) {
        self.collecting(|heap, roots| heap.collect(roots));
    }

    /// Collector work for about `time`, even if paused. Returns whether a cycle ended.
    pub fn collect_for(&mut self, time: Duration) -> bool {
        /// Some ten microseconds of work.
        const PIECE: usize = 8 * 1024;
        let start = Instant::now();
        let work = |heap: &mut Heap, roots: &mut VmRoots| loop {
            let ended = heap.advance(PIECE, roots);
            if ended || start.elapsed() >= time {
                break ended;
            }
        };
        self.collecting(work).unwrap_or(false)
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
            self.collect_garbage();
            if self.is_far_over_limit() {
                self.poll_soon();
            }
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

    /// Fails if the host has taken the heap past the limit, and collecting does not bring it back.
    pub(super) fn enforce_memory_limit(&mut self) -> Outcome<()> {
        if self.is_far_over_limit() {
            self.collect_garbage();
        }
        if self.is_far_over_limit() { Err(Fault::OutOfMemory) } else { Ok(()) }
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
        self.collect_garbage();
    }

    /// Creates a value for the host, to which the memory limit does not apply. If it is the first that the running
    /// native creates, the collector may work first; what `create` needs must then be in `keep`.
    #[inline]
    pub fn host_creates<T>(&mut self, keep: Value, mut create: impl FnMut(&mut Self) -> Allocated<T>) -> Allocated<T> {
        let fresh = std::mem::take(&mut self.host_is_fresh);
        if fresh && self.heap.wants_collection() {
            self.keeping(keep, Self::collect_step);
        }
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let mut may_collect = fresh;
        loop {
            match create(self) {
                Err(_) if std::mem::take(&mut may_collect) => self.keeping(keep, Self::collect_garbage),
                created => return created,
            }
        }
    }

    #[cold]
    pub(super) fn keeping(&mut self, value: Value, collect: fn(&mut Self)) {
        let outer = std::mem::replace(&mut self.kept, value);
        collect(self);
        self.kept = outer;
    }
}
