//! Compiling and running

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::calls::{refuse, running_chunk};
use super::guard::{Text, guard, malloc_copy, put, with_vm};
use super::status::ZymStatus;
use crate::bytecode::{self, Program};
use crate::compiler::Options;
use crate::engine::{self, Chunk};
use crate::support::budget::is_available;
use crate::syntax::{self, LineMap, Macros, Source};
use crate::vm::Vm;

/// cbindgen:ignore
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ZymCompilerConfig {
    include_line_info: bool,
}

/// cbindgen:ignore
pub struct ZymChunk {
    content: Chunk,
    /// The VM's stop flag. Unlike the VM's address, it cannot pass to another VM while this chunk lives.
    owner: Arc<AtomicBool>,
}

impl ZymChunk {
    fn new(vm: &Vm) -> Self {
        Self { content: Chunk::default(), owner: vm.stop_flag().clone() }
    }

    pub(super) fn belongs_to(&self, vm: &Vm) -> bool {
        Arc::ptr_eq(&self.owner, vm.stop_flag())
    }

    pub(super) fn program(&self) -> Option<&Arc<Program>> {
        self.content.program()
    }

    /// Replaces the content, and makes the chunk this VM's.
    fn fill(&mut self, vm: &mut Vm, program: Option<Arc<Program>>) {
        if !self.belongs_to(vm) {
            *self = Self::new(vm);
        }
        self.content.set(vm, program);
    }
}

/// The status of a compile that has failed.
fn failure(vm: &Vm) -> ZymStatus {
    if engine::was_stopped(vm) { ZymStatus::RuntimeError } else { ZymStatus::CompileError }
}

/// Empties a chunk, and fills it with what `make` gives.
///
/// # Safety
/// The chunk must be null or alive. The error callback may free it, which it hears of only if `make` fails.
unsafe fn refill(
    vm: Option<&mut Vm>,
    chunk: *mut ZymChunk,
    make: impl FnOnce(&mut Vm) -> Option<Arc<Program>>,
) -> ZymStatus {
    with_vm(vm, ZymStatus::CompileError, |vm| {
        // SAFETY: as this function requires.
        let fill = |vm: &mut Vm, program| unsafe { chunk.as_mut() }.map(|chunk| chunk.fill(vm, program));
        fill(vm, None)?;
        let Some(program) = make(vm) else { return Some(failure(vm)) };
        fill(vm, Some(program)).map(|()| ZymStatus::Ok)
    })
}

/// An empty chunk, to hold compiled code. The host frees it with `zym_freeChunk`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newChunk(vm: Option<&mut Vm>) -> Option<Box<ZymChunk>> {
    with_vm(vm, None, |vm| Some(Some(Box::new(ZymChunk::new(vm)))))
}

/// Frees a chunk, or nothing for `NULL`. It is always safe: its functions, and a run in progress, live on.
#[unsafe(no_mangle)]
pub extern "C" fn zym_freeChunk(vm: Option<&mut Vm>, chunk: Option<Box<ZymChunk>>) {
    with_vm(vm, (), |vm| chunk.map(|mut chunk| chunk.fill(vm, None)));
}

/// An empty line map, which leads from generated text back to files and lines. The host frees it with
/// `zym_freeLineMap`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newLineMap(vm: *mut Vm) -> Option<Box<LineMap>> {
    _ = vm;
    guard(None, || Some(Some(Box::default())))
}

/// Frees a line map, or nothing for `NULL`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_freeLineMap(vm: *mut Vm, map: Option<Box<LineMap>>) {
    _ = vm;
    drop(map);
}

/// Expands macros, and fills `map` unless it is `NULL`. `*out` is the host's to `free`, and outlives the VM. On failure
/// the errors are reported, `*out` is `NULL` and the status is `ZYM_STATUS_COMPILE_ERROR`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_preprocess(
    vm: Option<&mut Vm>,
    source: Text,
    map: Option<&mut LineMap>,
    out: Option<&mut MaybeUninit<*const c_char>>,
) -> ZymStatus {
    let Some(out) = out.map(|out| out.write(std::ptr::null())) else { return ZymStatus::CompileError };
    with_vm(vm, ZymStatus::CompileError, |vm| {
        let budget = &engine::budget(vm);
        let source = Source::new(source.bytes()?, None, None, budget);
        let expanded = source.and_then(|source| syntax::preprocess(&source, &mut Macros::default(), budget));
        let Some(expanded) = engine::reported(vm, expanded) else { return Some(failure(vm)) };
        let (text, lines) = expanded.into_parts();
        *out = malloc_copy(&text)?;
        if let Some(map) = map {
            *map = lines;
        }
        Some(ZymStatus::Ok)
    })
}

/// Frees the text from `zym_preprocess`, as `free` does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_freeProcessedSource(vm: *mut Vm, source: Text) {
    _ = vm;
    // SAFETY: the text is null or came from `malloc`.
    unsafe { libc::free(source.pointer().cast_mut().cast()) };
}

/// Compiles `source`, preprocessed or not, into `chunk`. It keeps no pointer, declares nothing and touches no file.
/// `map` and `file` may be `NULL`. On failure each fault is reported, the chunk is empty and the status is
/// `ZYM_STATUS_COMPILE_ERROR`. Past 10,000 tokens any compile obeys `zym_requestStop`, and then gives
/// `ZYM_STATUS_RUNTIME_ERROR`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_compile(
    vm: Option<&mut Vm>,
    source: Text,
    chunk: *mut ZymChunk,
    map: Option<&mut LineMap>,
    file: Text,
    config: ZymCompilerConfig,
) -> ZymStatus {
    let compile = |vm: &mut Vm| {
        engine::begin(vm);
        let options = Options {
            line_info: config.include_line_info,
            value_of_last_expression: true,
            notes_last_expression: true,
            ..Options::default()
        };
        let budget = &engine::budget(vm);
        let source = Source::new(source.bytes()?, map.as_deref(), file.lossy().as_deref(), budget);
        let source = source.map(|source| source.with_path(file.bytes().unwrap_or_default()));
        let compiled = source.and_then(|source| engine::compile(vm, source, options, budget));
        engine::reported(vm, compiled)
    };
    // SAFETY: the chunk is null or alive.
    unsafe { refill(vm, chunk, compile) }
}

/// Gives a chunk's bytecode, which any VM can load. `*out` is the host's to `free`. An empty chunk gives
/// `ZYM_STATUS_COMPILE_ERROR`, `NULL` and 0.
#[unsafe(no_mangle)]
pub extern "C" fn zym_serializeChunk(
    vm: *mut Vm,
    config: ZymCompilerConfig,
    chunk: Option<&mut ZymChunk>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
    size: Option<&mut MaybeUninit<usize>>,
) -> ZymStatus {
    _ = vm;
    let (status, copy, length) = guard((ZymStatus::CompileError, std::ptr::null_mut(), 0), || {
        let chunk = chunk.filter(|_| out.is_some() && size.is_some())?;
        // The stored form is smaller than the program, but it grows by doubling and is then copied.
        let program = chunk.program().filter(|program| is_available(program.footprint().saturating_mul(4)))?;
        let bytes = bytecode::write(program, config.include_line_info);
        Some((ZymStatus::Ok, malloc_copy(&bytes)?, bytes.len()))
    });
    put(out, copy);
    put(size, length);
    status
}

/// Verifies bytecode and loads a copy into `chunk`. Foreign, cut or damaged input is reported, leaves the chunk empty
/// and gives `ZYM_STATUS_COMPILE_ERROR`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_deserializeChunk(
    vm: Option<&mut Vm>,
    chunk: *mut ZymChunk,
    bytes: Text,
    size: usize,
) -> ZymStatus {
    // SAFETY: the chunk is null or alive, and the length is the host's.
    unsafe { refill(vm, chunk, |vm| engine::load_bytecode(vm, bytes.counted(size).unwrap_or_default())) }
}

/// Declares a chunk's functions and types, and runs its top level, as often as asked. Outside a native this first
/// discards all that is suspended. An empty chunk, or another VM's, gives `ZYM_STATUS_RUNTIME_ERROR`. The call
/// result is then what `zym_eval` would give, but the value of a last expression becomes null if it is collected before
/// `zym_getCallResult` has been asked for it. Runs code.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_runChunk(vm: Option<&mut Vm>, chunk: *mut ZymChunk) -> ZymStatus {
    // SAFETY: the chunk is null or alive, and is not used once the run has started, as a native may free it.
    running_chunk(vm, |vm| match unsafe { chunk.as_ref() } {
        Some(chunk) if chunk.belongs_to(vm) => chunk.content.prepare()(vm),
        Some(_) => refuse(vm, "Cannot run a chunk of another VM"),
        None => refuse(vm, "Cannot run a chunk that is NULL"),
    })
}

/// Compiles `source`, runs it, and resumes it until it has ended. It touches no file. Runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_interpret(vm: Option<&mut Vm>, source: Text) -> ZymStatus {
    with_vm(vm, ZymStatus::CompileError, |vm| engine::interpret(vm, source.bytes()?).map(ZymStatus::from))
}

/// A file's name as the platform spells it.
pub(super) fn path_of(name: Text) -> Option<PathBuf> {
    name.bytes().map(syntax::path::from_bytes)
}

/// As `zym_interpret`, for a source file and the modules that it imports. A file that cannot be read is reported, and
/// gives `ZYM_STATUS_COMPILE_ERROR`. Runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_interpretFile(vm: Option<&mut Vm>, path: Text) -> ZymStatus {
    with_vm(vm, ZymStatus::CompileError, |vm| engine::interpret_file(vm, &path_of(path)?).map(ZymStatus::from))
}
