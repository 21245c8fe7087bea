//! Hot reload

use std::ffi::c_uint;

use super::calls::{refuse, running};
use super::chunks::{ZymChunk, path_of};
use super::guard::{Text, with_vm};
use super::status::ZymStatus;
use crate::engine;
use crate::vm::{Origin, Vm};

/// For `zym_reloadWith`: only new and changed modules run. A top-level variable of theirs that exists is kept, and its
/// initialiser skipped, unless that was edited.
pub const ZYM_RELOAD_KEEP_MODULES: c_uint = 1;

/// Swaps in an edited program, between calls, in a native, or while runs and tasks are suspended. A call that one of
/// its functions accepts reaches that, even through a value that is already held; suspended frames finish on the old
/// code. Variables that exist keep their values, new ones and edited constants are initialised, modules run again and
/// are merged into their old maps, and other top-level statements are skipped. Then `onReload()` is called if the
/// program declares it. It never yields: a native that tries to, outside `onReload`, fails. Runs code.
///
/// If any step fails, the old functions, types, global bindings and modules are back, the error is reported and the
/// status is `ZYM_STATUS_RUNTIME_ERROR`. So it is for an empty chunk, or another VM's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_reload(vm: Option<&mut Vm>, chunk: *mut ZymChunk) -> ZymStatus {
    // SAFETY: the chunk is null or alive.
    unsafe { zym_reloadWith(vm, chunk, 0) }
}

/// As `zym_reload`, with flags: 0, or `ZYM_RELOAD_KEEP_MODULES`. Any other gives `ZYM_STATUS_RUNTIME_ERROR`. Runs code.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_reloadWith(vm: Option<&mut Vm>, chunk: *mut ZymChunk, flags: c_uint) -> ZymStatus {
    running(vm, |vm| {
        if flags & !ZYM_RELOAD_KEEP_MODULES != 0 {
            return refuse(vm, &format!("Cannot reload: unknown flags {:#x}", flags & !ZYM_RELOAD_KEEP_MODULES));
        }
        // SAFETY: the chunk is null or alive, and is not used once code runs, as a native may free it.
        let program = match unsafe { chunk.as_ref() } {
            Some(chunk) if chunk.belongs_to(vm) => chunk.program().cloned(),
            Some(_) => return refuse(vm, "Cannot reload a chunk of another VM"),
            None => return refuse(vm, "Cannot reload a chunk that is NULL"),
        };
        match program {
            Some(program) => engine::reload(vm, &program, &Origin::default(), flags == ZYM_RELOAD_KEEP_MODULES),
            None => refuse(vm, "Cannot reload an empty chunk"),
        }
    })
}

/// Compiles a source file with the modules that it imports, and reloads it with `ZYM_RELOAD_KEEP_MODULES`. If it cannot
/// be read or compiled, that is reported, nothing changes and the status is `ZYM_STATUS_COMPILE_ERROR`. Runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_reloadFile(vm: Option<&mut Vm>, path: Text) -> ZymStatus {
    with_vm(vm, ZymStatus::CompileError, |vm| engine::reload_file(vm, &path_of(path)?).map(ZymStatus::from))
}
