//! Hot reload

use super::calls::{refuse, running};
use super::chunks::ZymChunk;
use super::status::ZymStatus;
use crate::engine;
use crate::vm::Vm;

/// Swaps in an edited program, between calls, in a native, or while runs and tasks are suspended. Its functions replace
/// those of the same name and arity, even in values that are already held; suspended frames finish on the old code.
/// Variables that exist keep their values, new ones are initialised, modules run again, and other top-level statements
/// are skipped. Then `onReload()` is called if the program declares it. It never yields. Runs code.
///
/// If any step fails, the old functions, types and global bindings are back, the error is reported and the status is
/// `ZYM_STATUS_RUNTIME_ERROR`. So it is for an empty chunk, or another VM's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_reload(vm: Option<&mut Vm>, chunk: *mut ZymChunk) -> ZymStatus {
    running(vm, |vm| {
        // SAFETY: the chunk is null or alive, and is not used once code runs, as a native may free it.
        let program = match unsafe { chunk.as_ref() } {
            Some(chunk) if chunk.belongs_to(vm) => chunk.program().cloned(),
            Some(_) => return refuse(vm, "Cannot reload a chunk of another VM"),
            None => return refuse(vm, "Cannot reload a chunk that is NULL"),
        };
        match program {
            Some(program) => engine::reload(vm, &program),
            None => refuse(vm, "Cannot reload an empty chunk"),
        }
    })
}
