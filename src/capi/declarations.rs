//! Declarations

use std::ffi::c_void;

use super::guard::{Text, with_vm};
use crate::engine::{Host, declarations};
use crate::vm::Vm;

/// Gives the text that `zym_writeDeclarations` writes for a global or a host type, such as `func spawn(kind: string) {}`
/// after a line of `///` comment. A name like `Entity.hurt` is for a member, and its text goes inside that class. The
/// text replaces any earlier one, and `NULL` removes it. It is not checked. False if `name` is `NULL` or empty.
#[unsafe(no_mangle)]
pub extern "C" fn zym_document(vm: Option<&mut Vm>, name: Text, declaration: Text) -> bool {
    with_vm(vm, false, |vm| {
        let name = name.bytes().filter(|name| !name.is_empty())?;
        Host::of_mut(vm).declarations.document(name, declaration.bytes());
        Some(true)
    })
}

/// Writes a declarations file to `file`, an open `FILE *`: the host's natives, global variables and types as Zym
/// source with empty bodies, for editors and checkers. False if `file` is `NULL` or cannot be written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_writeDeclarations(vm: Option<&mut Vm>, file: *mut c_void) -> bool {
    with_vm(vm, false, |vm| {
        let (text, file) = ((!file.is_null()).then(|| declarations(vm, Default::default()))?, file.cast());
        // SAFETY: the file is open.
        Some(unsafe {
            libc::fwrite(text.as_ptr().cast(), 1, text.len(), file) == text.len() && libc::fflush(file) == 0
        })
    })
}
