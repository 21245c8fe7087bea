//! What saving and loading need of host types.

use crate::heap::{Gc, List, Value};
use crate::vm::{Native, Outcome, Userdata, Vm};

impl Userdata {
    /// From index 0 to the highest that has been set.
    pub fn held_values(&self) -> impl Iterator<Item = Value> + use<> {
        self.content().as_list().into_iter().flat_map(List::iter)
    }
}

impl Vm {
    /// Runs a hook that takes one argument, and that can neither run code nor collect.
    pub fn run_codeless_hook(&mut self, hook: Gc<Native>, argument: Value) -> Outcome {
        if self.is_code_forbidden() {
            return Err(self.error(format_args!("A host type's hook cannot run from here")));
        }
        self.run_hook_by(hook, &[argument], |vm| vm.forbidding_code(|vm| vm.run_native(hook)))
    }
}
