//! Finalizers. They are kept apart from their objects, because sweeping happens where no host code may run.

use std::ffi::c_void;

use crate::heap::{Allocated, AllocatorRef, HeapVec, Value, float_mode};
use crate::vm::{Finalizer, Vm};

struct Finalization {
    /// Null once found dead.
    owner: Value,
    finalizer: Finalizer,
    data: *mut c_void,
}

/// Oldest first.
pub struct Finalizers {
    entries: HeapVec<Finalization>,
    any_due: bool,
}

impl Finalizers {
    pub fn new(memory: AllocatorRef) -> Self {
        Self { entries: HeapVec::new(memory), any_due: false }
    }

    #[cfg(jit)]
    pub fn are_due(&self) -> bool {
        self.any_due
    }

    /// Marking has ended, so the finalizers of the objects that it did not reach are due.
    pub fn notice_unmarked(&mut self) {
        for entry in self.entries.iter_mut().filter(|entry| !entry.owner.is_marked()) {
            entry.owner = Value::NULL;
            self.any_due = true;
        }
    }
}

impl Vm {
    /// Has `finalizer(vm, data)` called once, after `owner` has died or when the VM is freed. By then the owner may
    /// have been swept.
    ///
    /// # Safety
    /// That call must be sound.
    pub unsafe fn add_finalizer(&mut self, owner: Value, finalizer: Finalizer, data: *mut c_void) -> Allocated<()> {
        self.finalizers.entries.push(Finalization { owner, finalizer, data })
    }

    pub(in crate::vm) fn run_due_finalizers(&mut self) {
        if !std::mem::take(&mut self.finalizers.any_due) {
            return;
        }
        for index in (0..self.finalizers.entries.len()).rev() {
            let Finalization { owner, finalizer, data } = self.finalizers.entries[index];
            if owner.is_null() {
                self.finalize(finalizer, data);
            }
        }
        self.finalizers.entries.retain(|entry| !entry.owner.is_null());
        self.finalizers.entries.shrink_if_sparse();
    }

    /// Runs every finalizer, newest first.
    pub fn finalize_all(&mut self) {
        while let Some(entry) = self.finalizers.entries.pop() {
            self.finalize(entry.finalizer, entry.data);
        }
    }

    fn finalize(&mut self, finalizer: Finalizer, data: *mut c_void) {
        let error = self.error.take();
        // SAFETY: the host vouched for the function and its data.
        self.forbidding_code(|vm| float_mode::as_host(|| unsafe { finalizer(vm, data) }));
        self.error = error;
    }
}
