//! Disassembly

use std::ffi::c_int;

use libc::FILE;

use super::chunks::ZymChunk;
use super::guard::{Text, guard, int};
use crate::bytecode::{disassemble, disassemble_instruction};
use crate::engine::stdio::Stream;

fn listing(chunk: Option<&mut ZymChunk>, name: Text) -> Vec<u8> {
    let code = chunk.and_then(|chunk| Some(disassemble(chunk.program()?))).unwrap_or_default();
    [b"== ", name.bytes().unwrap_or_default(), b" ==\n", code.as_bytes()].concat()
}

/// Writes the line `== name ==` and a listing of all the chunk's functions to `stdout`. The listing is for people to
/// read, and may change.
#[unsafe(no_mangle)]
pub extern "C" fn disassembleChunk(chunk: Option<&mut ZymChunk>, name: Text) {
    Stream::Output.write(&guard(Vec::new(), || Some(listing(chunk, name))));
}

/// As `disassembleChunk`, to an open file. It does nothing for `NULL`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn disassembleChunkToFile(chunk: Option<&mut ZymChunk>, name: Text, file: *mut FILE) {
    guard(0, || {
        let text = (!file.is_null()).then(|| listing(chunk, name))?;
        // SAFETY: the file is open.
        Some(unsafe { libc::fwrite(text.as_ptr().cast(), 1, text.len(), file) })
    });
}

/// Writes one instruction of the top level to `stdout`, and returns the offset of the next; the first is at 0. If
/// there is none at `offset`, it writes nothing and returns -1.
#[unsafe(no_mangle)]
pub extern "C" fn disassembleInstruction(chunk: Option<&mut ZymChunk>, offset: c_int) -> c_int {
    guard(-1, || {
        let offset = offset.try_into().ok()?;
        let line = disassemble_instruction(chunk?.program()?, offset)?;
        Stream::Output.write(format!("{}\n", line.trim_end()).as_bytes());
        Some(int(offset + 1))
    })
}
