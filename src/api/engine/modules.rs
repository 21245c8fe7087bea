//! Native modules, as the compiler, the module loader and the VM ask about them.

use crate::vm::{Outcome, Vm};

pub(super) fn is_registered(_: &Vm, _name: &str) -> bool {
    false
}

pub(super) fn has_extension(_: &mut Vm, _name: &str, _folders: &[String]) -> bool {
    false
}

pub(super) fn import(vm: &mut Vm, name: &[u8]) -> Outcome {
    Err(vm.error(format_args!("Native module not found: \"{}\"", String::from_utf8_lossy(name))))
}
