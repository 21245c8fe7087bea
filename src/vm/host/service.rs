//! Work that the VM does at the host's request rather than a script's.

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
}
