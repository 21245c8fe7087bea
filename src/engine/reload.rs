//! Hot reload.

use std::path::Path;
use std::sync::Arc;

use super::begin;
use super::execution::with_compiled_file;
use crate::bytecode::Program;
use crate::vm::{Origin, Purpose, Status, Vm};

/// Swaps in an edited program, wholly or not at all. It never yields.
pub fn reload(vm: &mut Vm, program: &Arc<Program>, origin: &Origin, keep_modules: bool) -> Status {
    begin(vm);
    vm.reload(program, origin, if keep_modules { Purpose::ReloadKeepingModules } else { Purpose::Reload })
}

/// Compiles a source file with its modules, and swaps it in keeping modules. `None` if it does not compile.
pub fn reload_file(vm: &mut Vm, path: &Path) -> Option<Status> {
    with_compiled_file(vm, path, |vm, program, origin| reload(vm, program, origin, true))
}
