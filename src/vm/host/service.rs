//! Work that the VM does at the host's request rather than a script's.

use std::sync::atomic::AtomicBool;

use crate::heap::Value;
use crate::vm::{Outcome, Vm};

impl Vm {
    /// Runs `work` without the memory limit. Outside a run it also uses no fuel.
    pub fn serving_host<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (memory, fuel) = (self.heap.memory(), self.fuel());
        let _unlimited = memory.unlimited();
        let result = work(self);
        if !self.is_running() && self.fuel() != fuel {
            self.set_fuel(fuel);
        }
        result
    }

    /// As [`Self::serving_host`], for work whose failure is an answer rather than an error.
    pub fn quietly<T>(&mut self, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Option<T> {
        let error = self.error.take();
        let result = self.serving_host(work);
        self.error = error;
        result.ok()
    }

    /// Whether the caller is a native, a hook, a finalizer or the error callback.
    pub fn is_in_callback(&self) -> bool {
        self.is_running() || self.collection_holds != 0
    }

    /// What is not a value is pushed as null, so that the matching pop does not take another root.
    #[inline]
    pub fn push_host_root(&mut self, value: Value) {
        _ = self.push_root(if value.is_valid() { value } else { Value::NULL });
    }

    /// The stop flag, without borrowing a VM that another thread may be running.
    ///
    /// # Safety
    /// The VM must outlive the result.
    pub unsafe fn stop_flag_of<'a>(vm: *const Self) -> &'a AtomicBool {
        // SAFETY: the field never changes after the VM is made.
        unsafe { &(*vm).stop }
    }
}
