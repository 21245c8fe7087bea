//! The incremental mark-and-sweep collector.
//!
//! A cycle marks, then sweeps, in steps paced by allocation. While marking, the invariant is that **no black object
//! points to a white one**. [`Heap::barrier`] keeps it: whatever is stored into an existing object is marked. New
//! objects are white, so filling one in needs no barrier.
//!
//! Roots have no barrier. Marking ends in a step that scans them afresh and then runs out of grey objects within its
//! budget; if it does not, the next step tries again. So no step does more than its share plus one scan of the roots.
//!
//! Long containers are traced in slices, from the end down. Moving their items towards the front is therefore safe,
//! and anything else calls [`Heap::rearranging`] first.
//!
//! Marking must work when there is no memory left, so the list of grey objects always has room in proportion to the
//! heap. If it is full and cannot grow, its older half is dropped, and found again by a pass over the whole heap. Each
//! pass then marks at least half a list of objects, which bounds the number of passes whatever the size of the heap.

use std::ptr::NonNull;

use super::check::is_left_out;
use super::ephemerons::Ephemerons;
use super::object::{self, AWAITED, Colour, Header, Kind, PARTLY_TRACED};
use super::{AllocatorRef, Heap, HeapVec, List, Map, Uncounted, Value};

/// The least growth between cycles. It is small enough for a young heap to stay in the processor's cache.
const LEAST_HEADROOM: usize = 128 * 1024;
/// Allocation between the steps of a cycle.
const STEP_BYTES: usize = 16 * 1024;
/// In an arena, that allocation is at most this fraction of it.
const STEPS_IN_ARENA: usize = 64;
/// Bytes marked, and swept, for each byte allocated.
const MARK_RATE: usize = 6;
const SWEEP_RATE: usize = 16;
/// Items of a container traced at a time.
pub const SLICE: usize = 512;
/// The list of grey objects keeps room for one for each this many bytes of the heap.
const BYTES_PER_GREY: usize = 2048;
/// A heap too small to earn this much room keeps none.
const LEAST_GREY_RESERVE: usize = 16;

/// What keeps objects alive from outside the heap.
pub trait Roots {
    fn trace(&mut self, marker: &mut Marker);

    /// Marking is complete and nothing has been freed: forget or finalize whatever is not [`Value::is_marked`].
    fn marking_ended(&mut self);
}

/// A way to make collector faults show at once. Each object then has a block of its own, and the heap is checked.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Stress {
    #[default]
    Off,
    /// A whole cycle at every chance, which finds missing roots.
    Cycles,
    /// A tiny step at every chance, which finds faults in how marking and sweeping are cut up.
    Steps,
    /// All but the newest objects are kept black, so that a store which lacks its barrier fails the check.
    Barriers,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u8)]
pub(super) enum Phase {
    Idle,
    Marking,
    Sweeping,
}

pub struct Marker {
    grey: allocator_api2::vec::Vec<NonNull<Header>, Uncounted>,
    /// Containers being traced in slices, each with the number of items left.
    partial: HeapVec<(NonNull<Header>, usize)>,
    /// A grey object did not fit in `grey`, so the heap must be searched for it.
    overflowed: bool,
    /// Set by the heap checker: reaching a white object is then a fault.
    pub(super) checking: bool,
    pub(super) ephemerons: Ephemerons,
    #[cfg(test)]
    pub(super) passes: usize,
}

pub struct Collector {
    pub(super) phase: Phase,
    pub marker: Marker,
    paused: bool,
    stress: Stress,
    /// Used bytes at which the next cycle starts.
    threshold: usize,
    /// [`Heap::allocation_clock`] after the last step.
    stepped_at: usize,
    /// Used bytes when the threshold was last set or a pause ended. They are no debt.
    used_when_set: usize,
    used_when_marked: usize,
    cycles: u64,
    /// Chances to pass up under stress, so that its cost stays in proportion on a large heap.
    stress_delay: usize,
}

impl Value {
    /// Whether this survives the cycle. Meaningful only in [`Roots::marking_ended`].
    pub fn is_marked(self) -> bool {
        // SAFETY: nothing is freed before the sweep.
        self.header().is_none_or(|header| unsafe { header.as_ref().colour } != Colour::White)
    }
}

impl Marker {
    /// Whether it only looks for missing barriers, as [`Heap::check`] does.
    pub fn is_checking(&self) -> bool {
        self.checking
    }

    #[inline(always)]
    pub fn mark(&mut self, value: impl Into<Value>) {
        if let Some(header) = value.into().header() {
            self.mark_object(header);
        }
    }

    /// # Safety
    /// It must be the address of a live object.
    #[cfg(jit)]
    pub unsafe fn mark_address(&mut self, address: usize) {
        NonNull::new(std::ptr::with_exposed_provenance_mut(address))
            .into_iter()
            .for_each(|object| self.mark_object(object));
    }

    #[inline]
    pub fn mark_all(&mut self, values: &[Value]) {
        values.iter().for_each(|&value| self.mark(value));
    }

    #[inline(always)]
    pub(super) fn mark_object(&mut self, object: NonNull<Header>) {
        let header = object.as_ptr();
        // SAFETY: whatever a live object or a root points to is alive.
        unsafe {
            if (*header).colour == Colour::White {
                (*header).colour = Colour::Grey;
                let len = self.grey.len();
                if len != self.grey.capacity() && !self.checking {
                    self.grey.as_mut_ptr().add(len).write(object);
                    self.grey.set_len(len + 1);
                } else {
                    self.push_slowly(object)
                }
            }
        }
    }

    #[cold]
    fn push_slowly(&mut self, object: NonNull<Header>) {
        assert!(!self.checking, "heap check: a black object points to a white one; a write barrier is missing");
        if self.grey.try_reserve(1).is_err() {
            self.overflowed = true;
            self.grey.drain(..self.grey.len().div_ceil(2));
        }
        if self.grey.len() != self.grey.capacity() {
            self.grey.push(object);
        }
    }

    pub(super) fn memory(&self) -> AllocatorRef {
        self.grey.allocator().0
    }

    fn grey_reserve(&self) -> usize {
        Some(self.memory().reserved() / BYTES_PER_GREY).filter(|&room| room >= LEAST_GREY_RESERVE).unwrap_or(0)
    }

    /// Call as the heap grows. A refusal only makes marking slower.
    #[inline]
    pub(super) fn keep_grey_reserve(&mut self) {
        if self.grey.capacity() < self.grey_reserve() {
            _ = self.grey.try_reserve(self.grey_reserve() - self.grey.len());
        }
    }

    /// Gives back what this cycle's lists took beyond the reserve.
    fn release_lists(&mut self) {
        self.partial.release();
        if self.grey.capacity() > 2 * self.grey_reserve() {
            self.grey = allocator_api2::vec::Vec::new_in(*self.grey.allocator());
            self.keep_grey_reserve();
        }
    }

    /// Returns whether the container is now among those that are traced in slices.
    #[inline(always)]
    fn trace_in_slices(&mut self, container: NonNull<Header>, items: usize) -> bool {
        let sliced = items > SLICE && !self.checking && self.partial.push((container, items)).is_ok();
        if sliced {
            // SAFETY: the container is alive, and not static as it is being traced.
            unsafe { (*container.as_ptr()).flags |= PARTLY_TRACED };
        }
        sliced
    }

    /// As [`Self::mark_items`], for a weak table's keys and values.
    #[inline(never)]
    pub(super) fn mark_weak_table(&mut self, table: Map, items: &[Value]) -> usize {
        if self.trace_in_slices(table.0.cast(), items.len()) {
            return 32;
        }
        self.mark_weak_entries(table, items);
        32 + size_of_val(items)
    }

    /// Traces a grey object. Returns roughly how many bytes that looked at.
    ///
    /// # Safety
    /// The object must be alive.
    #[inline(always)]
    unsafe fn blacken(&mut self, object: NonNull<Header>) -> usize {
        // SAFETY: as this function requires.
        unsafe {
            (*object.as_ptr()).colour = Colour::Black;
            let waiting = if object.as_ref().flags & AWAITED != 0 { self.release_waiting(object) } else { 0 };
            waiting + object::trace(object, self)
        }
    }

    /// Traces a container's items, at once if they are few.
    #[inline(always)]
    pub(super) fn mark_items(&mut self, container: NonNull<Header>, items: &[Value]) -> usize {
        if self.trace_in_slices(container, items.len()) {
            return 32;
        }
        self.mark_all(items);
        32 + size_of_val(items)
    }

    fn trace_slice(&mut self) -> Option<usize> {
        let (container, left) = *self.partial.last()?;
        // SAFETY: the container is marked, so it is alive.
        let unfinished = unsafe { container.as_ref().flags } & PARTLY_TRACED != 0;
        let items = if unfinished { items_of(container) } else { &[] };
        let end = left.min(items.len());
        let start = end.saturating_sub(SLICE);
        // SAFETY: as above.
        match (unsafe { container.as_ref().kind } == Kind::Map).then_some(Map(container.cast())) {
            Some(table) if table.is_weak() => self.mark_weak_entries(table, &items[start..end]),
            _ => self.mark_all(&items[start..end]),
        }
        self.partial.last_mut()?.1 = start;
        if start == 0 {
            self.partial.pop();
            // SAFETY: as above.
            unsafe { (*container.as_ptr()).flags &= !PARTLY_TRACED };
        }
        Some((end - start) * size_of::<Value>())
    }

    /// Traces until the budget is spent. Returns whether all known work is done.
    pub(super) fn drain(&mut self, budget: &mut usize) -> bool {
        let mut left = *budget;
        let done = loop {
            if left == 0 {
                break self.grey.is_empty() && self.partial.is_empty();
            }
            let work = if let Some(object) = self.grey.pop() {
                // SAFETY: grey objects are alive.
                unsafe { self.blacken(object) }
            } else if let Some(work) = self.trace_slice() {
                work
            } else {
                break true;
            };
            left = left.saturating_sub(work);
        };
        *budget = left;
        done
    }
}

fn items_of<'a>(container: NonNull<Header>) -> &'a [Value] {
    // SAFETY: only live lists and maps are traced in slices, and nothing changes them while the slice is in use.
    unsafe {
        match container.as_ref().kind {
            Kind::List => List(container.cast()).items(),
            _ => Map(container.cast()).traced_items(),
        }
    }
}

impl Collector {
    pub fn new(memory: AllocatorRef) -> Self {
        let threshold = LEAST_HEADROOM.min(memory.affordable_growth(0));
        memory.trigger.set(threshold);
        Self {
            phase: Phase::Idle,
            marker: Marker {
                grey: allocator_api2::vec::Vec::new_in(Uncounted(memory)),
                partial: HeapVec::new(memory),
                overflowed: false,
                checking: false,
                ephemerons: Ephemerons::new(memory),
                #[cfg(test)]
                passes: 0,
            },
            paused: false,
            stress: Stress::Off,
            threshold,
            stepped_at: 0,
            used_when_set: 0,
            used_when_marked: 0,
            cycles: 0,
            stress_delay: 0,
        }
    }
}

impl Heap {
    /// Whether stores need [`Self::barrier`].
    #[inline(always)]
    pub fn is_marking(&self) -> bool {
        self.collector.phase == Phase::Marking
    }

    /// Call with any value that is stored into an object which may have been there at the last collection point.
    #[inline(always)]
    #[cfg_attr(test, track_caller)]
    pub fn barrier(&mut self, value: impl Into<Value>) {
        if self.is_marking() && !is_left_out() {
            self.collector.marker.mark(value);
        }
    }

    #[inline]
    #[cfg_attr(test, track_caller)]
    pub fn barrier_all(&mut self, values: &[Value]) {
        if self.is_marking() && !is_left_out() {
            self.collector.marker.mark_all(values);
        }
    }

    /// Whether storing `value` can do without the barrier.
    #[inline(always)]
    #[cfg_attr(test, track_caller)]
    pub fn skips_barrier(&self, value: Value) -> bool {
        if self.is_marking() && !is_left_out() {
            std::hint::cold_path();
            return value.is_marked();
        }
        true
    }

    /// Call before moving a container's items towards its end.
    #[inline]
    #[cfg_attr(test, track_caller)]
    pub(super) fn rearranging(&mut self, container: NonNull<Header>) {
        // SAFETY: the caller has a handle to the container.
        unsafe {
            if container.as_ref().flags & PARTLY_TRACED != 0 && !is_left_out() {
                (*container.as_ptr()).flags &= !PARTLY_TRACED;
                self.collector.marker.mark_all(items_of(container));
            }
        }
    }

    /// Whether the next collection point has anything to do.
    #[inline(always)]
    pub fn wants_collection(&self) -> bool {
        self.memory.used() >= self.memory.trigger.get()
    }

    pub fn is_paused(&self) -> bool {
        self.collector.paused
    }

    pub fn set_paused(&mut self, paused: bool) {
        (self.collector.paused, self.collector.used_when_set) = (paused, self.memory.used());
        // What was allocated during a pause is not owed all at once.
        self.collector.stepped_at = self.allocation_clock();
        self.set_trigger();
    }

    pub fn threshold(&self) -> usize {
        self.collector.threshold
    }

    pub fn set_threshold(&mut self, threshold: usize) {
        (self.collector.threshold, self.collector.used_when_set) = (threshold, self.memory.used());
        self.set_trigger();
    }

    /// `usize::MAX` is no limit.
    pub fn set_limit(&mut self, limit: usize) {
        self.memory.set_limit(limit);
        self.set_trigger();
    }

    pub fn set_stress(&mut self, stress: Stress) {
        self.collector.stress = stress;
        self.pages.pooled = stress == Stress::Off;
        self.set_trigger();
    }

    pub fn stress(&self) -> Stress {
        self.collector.stress
    }

    /// How often marking has ended. An address seen at one count may be another object's at the next.
    pub fn cycles(&self) -> u64 {
        self.collector.cycles
    }

    fn set_trigger(&self) {
        let collector = &self.collector;
        let next = match collector.phase {
            _ if collector.paused => usize::MAX,
            _ if collector.stress != Stress::Off => 0,
            Phase::Idle => collector.threshold,
            _ => self.memory.used().saturating_add(STEP_BYTES.min(self.memory.capacity() / STEPS_IN_ARENA)),
        };
        self.memory.trigger.set(next.min(self.memory.limit().saturating_add(1)));
    }

    /// Does the work that allocation has earned since the last step.
    pub fn step(&mut self, roots: &mut impl Roots) {
        if self.collector.paused {
            return self.set_trigger();
        }
        if self.collector.stress != Stress::Off && self.stress_step(roots) {
            return;
        }
        let used = self.memory.used();
        let debt = match self.collector.phase {
            Phase::Idle if used < self.collector.threshold => return self.set_trigger(),
            Phase::Idle => used - self.collector.threshold.max(self.collector.used_when_set).min(used),
            _ => self.allocation_clock().saturating_sub(self.collector.stepped_at),
        };
        let least = if self.collector.stress == Stress::Off { STEP_BYTES } else { 1 };
        self.advance(debt.max(least), roots);
        // After a large allocation the next chance may be as far off again, so the sweep starts at once.
        if self.collector.phase == Phase::Sweeping && debt > 4 * STEP_BYTES {
            self.advance(debt, roots);
        }
    }

    /// Rises with allocation, and does not fall with sweeping.
    fn allocation_clock(&self) -> usize {
        self.memory.used() + self.pages.freed
    }

    /// Returns whether the usual step is to be left out.
    #[cold]
    fn stress_step(&mut self, roots: &mut impl Roots) -> bool {
        /// One chance is passed up for each this many bytes in use, beyond what small tests reach.
        const BYTES_PER_DELAY: usize = 256;
        /// Likewise for the cycles of a long loop, whose rounds are all alike.
        const MANY_CYCLES: usize = 20_000;
        const CYCLES_PER_DELAY: usize = 256;
        let stays_black = self.collector.stress == Stress::Barriers;
        let small_heap = if stays_black { 128 * 1024 } else { 48 * 1024 };
        let has_doubled = self.allocation_clock().saturating_sub(self.collector.stepped_at) > self.memory.used() / 2;
        if self.collector.stress_delay > 0 && !(stays_black && has_doubled) {
            self.collector.stress_delay -= 1;
            return stays_black;
        }
        self.check();
        if self.collector.stress == Stress::Steps {
            self.advance(16, roots);
        } else {
            self.collect(roots);
        }
        self.collector.stress_delay = self.memory.used().saturating_sub(small_heap) / BYTES_PER_DELAY
            + (self.collector.cycles as usize).saturating_sub(MANY_CYCLES) / CYCLES_PER_DELAY;
        if stays_black {
            self.blacken(roots);
            // A new object is a root at the next chance, and must still be white when it is stored after that.
            self.collector.stress_delay += (self.collector.cycles / 2 % 8) as usize;
        }
        stays_black
    }

    /// Starts a cycle and marks all that is reachable, but leaves the marking open.
    fn blacken(&mut self, roots: &mut impl Roots) {
        let memory = self.memory;
        let _unlimited = memory.unlimited();
        self.collector.phase = Phase::Marking;
        roots.trace(&mut self.collector.marker);
        self.drain(&mut { usize::MAX });
    }

    /// Collects, and then marks all that is reachable from the roots, or `only` from one value, leaving the marking open.
    #[cfg(test)]
    pub fn blacken_for_test(&mut self, only: Option<Value>, roots: &mut impl Roots) {
        self.collect(roots);
        match only {
            Some(value) => self.blacken(&mut super::tests::Kept(vec![value])),
            None => self.blacken(roots),
        }
    }

    /// Does as much work as allocating `debt` bytes earns, starting a cycle if none is under way. Returns whether
    /// a cycle ended.
    pub fn advance(&mut self, debt: usize, roots: &mut impl Roots) -> bool {
        let mut ended = false;
        if self.collector.phase == Phase::Sweeping {
            ended = self.pages.sweep_some(debt.saturating_mul(SWEEP_RATE), self.memory);
            if ended {
                let live = self.collector.used_when_marked.saturating_sub(self.pages.freed);
                let growth = live.max(LEAST_HEADROOM).min(self.memory.affordable_growth(live));
                self.collector.threshold = live.saturating_add(growth);
                (self.collector.phase, self.collector.used_when_set) = (Phase::Idle, 0);
            }
        } else {
            self.mark_some(debt.saturating_mul(MARK_RATE), roots);
        }
        self.collector.stepped_at = self.allocation_clock();
        self.set_trigger();
        ended
    }

    fn mark_some(&mut self, mut budget: usize, roots: &mut impl Roots) {
        let memory = self.memory;
        // The collector's own lists must not be refused just when they are needed to get back under the limit.
        let _unlimited = memory.unlimited();
        self.collector.phase = Phase::Marking;
        if !self.drain(&mut budget) {
            return;
        }
        roots.trace(&mut self.collector.marker);
        if !self.drain(&mut budget) {
            return;
        }
        while self.mark_unlisted_ephemerons() {
            self.drain(&mut { usize::MAX });
        }
        self.forget_unmarked_watchers();
        self.remove_dead_ephemerons();
        self.shapes.forget_unmarked();
        roots.marking_ended();
        self.collector.marker.release_lists();
        self.collector.cycles += 1;
        self.collector.used_when_marked = memory.used();
        self.collector.phase = Phase::Sweeping;
        // What a whole cycle has not needed is not needed.
        self.pages.release_spare(memory);
        self.pages.start_sweep();
    }

    fn drain(&mut self, budget: &mut usize) -> bool {
        let marker = &mut self.collector.marker;
        while marker.drain(budget) {
            if !std::mem::take(&mut marker.overflowed) {
                return true;
            }
            #[cfg(test)]
            (marker.passes += 1);
            for object in self.pages.objects() {
                // SAFETY: the previous sweep is complete, so these are all intact.
                unsafe {
                    if object.as_ref().colour == Colour::Grey {
                        marker.blacken(object);
                        marker.drain(&mut { usize::MAX });
                    }
                }
            }
        }
        false
    }

    /// Frees everything that is unreachable now.
    pub fn collect(&mut self, roots: &mut impl Roots) {
        // A cycle under way may have marked what has died since.
        let cycles = if self.collector.phase == Phase::Idle { 1 } else { 2 };
        for _ in 0..cycles {
            while !self.advance(usize::MAX, roots) {}
        }
        self.pages.release_spare(self.memory);
        // When marking ended, the reserve was still in proportion to what has now been freed.
        let memory = self.memory;
        let _unlimited = memory.unlimited();
        self.collector.marker.release_lists();
    }

    /// Completes any sweep, so that every object in the pages is intact.
    pub(super) fn finish_sweep(&mut self) {
        if self.collector.phase == Phase::Sweeping {
            self.pages.sweep_some(usize::MAX, self.memory);
        }
    }
}
