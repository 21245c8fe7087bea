//! The forms of preprocessing and compiling that list their faults instead of reporting them.

use std::ffi::{c_char, c_int};
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::Relaxed;

use libc::FILE;

use super::Adapter;
use super::sources::{FileId, NO_FILE};
use crate::bytecode::disassemble_instruction;
use crate::capi::chunks::{ZymChunk, ZymCompilerConfig, zym_compile, zym_preprocess};
use crate::capi::guard::{Text, guard, int, with_vm};
use crate::capi::status::ZymStatus;
use crate::engine::{Host, Report, ReportKind, Sink};
use crate::syntax::LineMap;
use crate::vm::Vm;

/// Runs `work` with nobody listening, and lists what it reports. `unnamed` is the file of a report that names none.
fn listing_faults(vm: &mut Vm, unnamed: FileId, work: impl FnOnce(&mut Vm) -> ZymStatus) -> ZymStatus {
    let sink = std::mem::replace(&mut Host::of_mut(vm).sink, Sink::Nobody);
    // Earlier reports stay while a native has an error pending.
    let earlier = if vm.pending_error().is_some() { Host::of(vm).reports.len() } else { 0 };
    let status = work(vm);
    Host::of_mut(vm).sink = sink;
    if status != ZymStatus::Ok {
        let reports = Host::of(vm).reports.clone();
        reports.iter().skip(earlier).for_each(|report| Adapter::of(vm).sources.add(report, unnamed));
    }
    status
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_core_preprocess(
    vm: Option<&mut Vm>,
    source: Text,
    map: Option<&mut LineMap>,
    file: FileId,
    out: Option<&mut MaybeUninit<*const c_char>>,
) -> ZymStatus {
    let Some(vm) = vm else { return zym_preprocess(None, source, map, out) };
    guard(ZymStatus::CompileError, || {
        map.iter().for_each(|map| Adapter::of(vm).sources.set_origin(map, file));
        Some(listing_faults(vm, file, |vm| zym_preprocess(Some(vm), source, map, out)))
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_core_compile(
    vm: Option<&mut Vm>,
    source: Text,
    chunk: *mut ZymChunk,
    map: Option<&LineMap>,
    file: Text,
    config: ZymCompilerConfig,
) -> ZymStatus {
    with_vm(vm, ZymStatus::CompileError, |vm| {
        let sources = &mut Adapter::of(vm).sources;
        let origin = if map.is_some() { sources.origin(map) } else { sources.register_once(file, source.bytes()?) };
        let origin = origin.unwrap_or(NO_FILE);
        sources.name(file, origin);
        // SAFETY: the chunk is null or alive. A compile without source only empties it.
        let compile =
            |vm: &mut Vm, source| unsafe { zym_compile(Some(vm), source, chunk, map.cloned().as_mut(), file, config) };
        // SAFETY: the VM is alive.
        let is_cancelled = |vm: &mut Vm| unsafe { zym_wasCancelled(vm) };
        if !is_cancelled(vm) {
            let status = listing_faults(vm, origin, |vm| compile(vm, source));
            if status != ZymStatus::Ok || !is_cancelled(vm) {
                return Some(if status == ZymStatus::Ok { status } else { ZymStatus::CompileError });
            }
        }
        compile(vm, Text::NULL);
        Adapter::of(vm).sources.add(&Report::new(ReportKind::Compile, "Compiling was cancelled"), NO_FILE);
        None
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_requestCancel(vm: *mut Vm) {
    if !vm.is_null() {
        // SAFETY: the VM is alive.
        unsafe { Vm::cancel_flag_of(vm) }.store(true, Relaxed);
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_clearCancel(vm: *mut Vm) {
    if !vm.is_null() {
        // SAFETY: the VM is alive.
        unsafe { Vm::cancel_flag_of(vm) }.store(false, Relaxed);
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_wasCancelled(vm: *const Vm) -> bool {
    // SAFETY: the VM is alive.
    !vm.is_null() && unsafe { Vm::cancel_flag_of(vm) }.load(Relaxed)
}

#[unsafe(no_mangle)]
pub extern "C" fn zymConfigSummary() -> Text {
    Text::of_static(
        c"zym_core features: LSP_SURFACE=0, PARSE_TREE_RETENTION=0, SYMBOL_TABLE=0, NATIVE_METADATA=0, \
          DIAGNOSTIC_CODES=0, BUILD_TESTING=0",
    )
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn disassembleInstructionToFile(
    chunk: Option<&mut ZymChunk>,
    offset: c_int,
    file: *mut FILE,
) -> c_int {
    guard(-1, || {
        let offset = usize::try_from(offset).ok().filter(|_| !file.is_null())?;
        let line = format!("{}\n", disassemble_instruction(chunk?.program()?, offset)?.trim_end());
        // SAFETY: the file is open.
        unsafe { libc::fwrite(line.as_ptr().cast(), 1, line.len(), file) };
        Some(int(offset + 1))
    })
}
