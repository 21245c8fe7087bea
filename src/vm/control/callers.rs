//! On whose behalf a native runs.

use crate::heap::Gc;
use crate::vm::exec::stack::Special;
use crate::vm::{Environment, Native, Vm};

impl Vm {
    /// The environment of the script function that is running, or that called the running native or hook. If the host
    /// made that call, it is the selected one.
    #[inline]
    pub fn caller_environment(&self) -> Option<Gc<Environment>> {
        if self.has_environments() { self.find_caller_environment() } else { None }
    }

    /// The library is passed over, both its natives and its functions in Zym: `map(items, native)` is the script's call.
    #[inline(never)]
    fn find_caller_environment(&self) -> Option<Gc<Environment>> {
        let activations = self.is_running().then(|| self.stack.activations()).into_iter().flatten();
        for (depth, activation) in activations.enumerate() {
            if let Some(function) = activation.function().filter(|function| !function.unit.program().is_library) {
                return function.unit.environment;
            }
            // What a timer interrupts has not called its callback, and only main can start one.
            if activation.frame.is(Special::Interrupt) {
                return None;
            }
            if depth > 0 && activation.frame.callee().downcast::<Native>().is_some_and(|native| !native.is_core()) {
                break;
            }
        }
        self.selected_environment()
    }
}
