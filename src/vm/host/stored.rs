//! What saving and loading need of host types.

use crate::heap::{Gc, Value};
use crate::vm::{Native, Outcome, Vm};

impl Vm {
    /// Runs a hook that takes one argument, and that can neither run code nor collect.
    pub fn run_codeless_hook(&mut self, hook: Gc<Native>, argument: Value) -> Outcome {
        if self.is_code_forbidden() {
            return Err(self.error(format_args!("A host type's hook cannot run from here")));
        }
        self.run_hook_by(hook, &[argument], |vm| vm.forbidding_code(|vm| vm.run_native(hook)))
    }
}
