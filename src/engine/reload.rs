//! Hot reload.

use std::sync::Arc;

use super::begin;
use crate::bytecode::Program;
use crate::support::private_names::Private;
use crate::vm::{ModuleNames, Status, Vm};

static MODULE_NAMES: ModuleNames =
    ModuleNames { body: |path| name_of(Private::BODY, path), value: |path| name_of(Private::VALUE, path) };

fn name_of(prefix: &str, path: &[u8]) -> Vec<u8> {
    format!("{prefix}{}", Private::spell(path)).into_bytes()
}

/// Swaps in an edited program, wholly or not at all. It never yields.
pub fn reload(vm: &mut Vm, program: &Arc<Program>) -> Status {
    begin(vm);
    vm.reload(program, &MODULE_NAMES)
}
