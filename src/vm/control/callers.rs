//! On whose behalf a native runs.

use crate::heap::Gc;
use crate::vm::exec::stack::{Frame, Special};
use crate::vm::{Environment, Function, Native, Vm};

impl Vm {
    /// The environment of the script function that is running, or that called the running native or hook. If the host
    /// made that call, it is the selected one.
    #[inline]
    pub fn caller_environment(&self) -> Option<Gc<Environment>> {
        if self.has_environments() { self.find_caller_environment() } else { None }
    }

    /// Whether code of an environment may undo what a frame has set up. Main's always may.
    pub(super) fn may_disturb(&self, environment: Option<Gc<Environment>>, frame: Frame) -> bool {
        let unit = frame.callee().as_closure().map(|closure| Function::of(closure).unit);
        environment.is_none() || unit.is_none_or(|unit| unit.environment == environment || unit.program().is_library)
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
