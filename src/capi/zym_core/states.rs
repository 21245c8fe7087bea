//! The state that a VM is in, and why. It is worked out from how each run, call and resume ends.

use std::ffi::c_int;
use std::mem::MaybeUninit;

use super::Adapter;
use crate::capi::calls::{zym_callv, zym_resume};
use crate::capi::chunks::{ZymChunk, zym_runChunk};
use crate::capi::guard::{Text, on_vm, put, with_vm};
use crate::capi::memory::{zym_getMemoryLimit, zym_setMemoryLimit};
use crate::capi::status::ZymStatus;
use crate::engine::{Host, ReportKind};
use crate::heap::Value;
use crate::vm::{Interruption, Vm};

#[derive(Clone, Copy, PartialEq, Default)]
#[repr(C)]
pub enum State {
    #[default]
    Idle,
    Running,
    Suspended,
    Failed,
}

#[derive(Clone, Copy, PartialEq, Default)]
#[repr(C)]
pub enum Cause {
    #[default]
    None,
    ScriptYield,
    Preempt,
    PreemptBlocked,
    HostStop,
    MemoryLimit,
    OutOfMemory,
    RuntimeError,
}

#[repr(C)]
pub struct ZymVmInfo {
    state: State,
    cause: Cause,
    resumable: bool,
    preempt_id: u32,
    bytes_wanted: usize,
    memory_limit: usize,
    memory_used: usize,
}

#[derive(Clone, Copy, Default)]
struct Standing {
    state: State,
    cause: Cause,
    preempt_id: u32,
}

#[derive(Default)]
pub(super) struct History {
    current: Standing,
    /// For each suspended run or call: how many were suspended below it, and what comes back when it ends well.
    earlier: Vec<(usize, Standing)>,
}

fn standing(vm: &Vm) -> Standing {
    let current = Adapter::peek(vm).map_or_else(Standing::default, |adapter| adapter.history.current);
    match current.state {
        _ if vm.is_running() => Standing { state: State::Running, ..Standing::default() },
        // The rest of the API can end a suspended run too.
        State::Suspended if vm.suspended_count() == 0 => Standing::default(),
        _ => current,
    }
}

fn suspension(vm: &mut Vm) -> Standing {
    let (cause, preempt_id) = match vm.take_interruption() {
        Some(Interruption::Stop) => (Cause::HostStop, 0),
        Some(Interruption::Memory) => (Cause::MemoryLimit, 0),
        Some(Interruption::Watchdog(id)) => (Cause::Preempt, id),
        Some(Interruption::Blocked(id)) => (Cause::PreemptBlocked, id),
        None if vm.is_interrupted() => (Cause::Preempt, 0),
        None => (Cause::ScriptYield, 0),
    };
    Standing { state: State::Suspended, cause, preempt_id }
}

fn failure(vm: &mut Vm) -> Standing {
    let lacked_memory = Host::of(vm).reports.last().is_some_and(|report| report.kind == ReportKind::Memory);
    let was_refused = Adapter::of(vm).allocator.take_refusal() || vm.heap.memory().stated_limit() == usize::MAX;
    let cause = if lacked_memory && was_refused { Cause::OutOfMemory } else { Cause::RuntimeError };
    Standing { state: State::Failed, cause, preempt_id: 0 }
}

/// Runs `work`, and records how it ended. `earlier` comes back if it ends well. Under a native, nothing changes.
fn recording(vm: &mut Vm, earlier: Standing, work: impl FnOnce(&mut Vm) -> ZymStatus) -> ZymStatus {
    if vm.is_running() || vm.is_code_forbidden() {
        return work(vm);
    }
    Adapter::of(vm).allocator.take_refusal();
    vm.take_interruption();
    let status = work(vm);
    let (current, count) = match status {
        ZymStatus::Ok => (earlier, vm.suspended_count()),
        ZymStatus::Yield => (suspension(vm), vm.suspended_count() - 1),
        _ => (failure(vm), vm.suspended_count()),
    };
    let history = &mut Adapter::of(vm).history;
    history.current = current;
    history.earlier.retain(|&(below, _)| below < count);
    history.earlier.extend((status == ZymStatus::Yield).then_some((count, earlier)));
    status
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_core_runChunk(vm: Option<&mut Vm>, chunk: *mut ZymChunk) -> ZymStatus {
    // SAFETY: the chunk is null or alive.
    let run = |vm: &mut Vm| unsafe { zym_runChunk(Some(vm), chunk) };
    with_vm(vm, ZymStatus::RuntimeError, |vm| Some(recording(vm, Standing::default(), run)))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_core_callv(vm: Option<&mut Vm>, name: Text, argc: c_int, argv: *mut Value) -> ZymStatus {
    // SAFETY: the count is the host's.
    let call = |vm: &mut Vm| unsafe { zym_callv(Some(vm), name, argc, argv) };
    with_vm(vm, ZymStatus::RuntimeError, |vm| Some(recording(vm, standing(vm), call)))
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_core_resume(vm: Option<&mut Vm>) -> ZymStatus {
    with_vm(vm, ZymStatus::RuntimeError, |vm| {
        let count = vm.suspended_count();
        let earlier = Adapter::of(vm).history.earlier.iter().find(|entry| entry.0 + 1 == count).map(|entry| entry.1);
        // Otherwise nothing is suspended, or a call that changes no state is.
        Some(match earlier {
            Some(earlier) => recording(vm, earlier, |vm| zym_resume(Some(vm))),
            None => zym_resume(Some(vm)),
        })
    })
}

fn past_blocked_callbacks(vm: &mut Vm, mut status: ZymStatus) -> ZymStatus {
    while status == ZymStatus::Yield && standing(vm).cause == Cause::PreemptBlocked {
        status = zym_core_resume(Some(vm));
    }
    status
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_runToCompletion(vm: Option<&mut Vm>, chunk: *mut ZymChunk) -> ZymStatus {
    with_vm(vm, ZymStatus::RuntimeError, |vm| {
        // SAFETY: the chunk is null or alive.
        let status = unsafe { zym_core_runChunk(Some(vm), chunk) };
        Some(past_blocked_callbacks(vm, status))
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_callToCompletion(
    vm: Option<&mut Vm>,
    name: Text,
    argc: c_int,
    argv: *mut Value,
) -> ZymStatus {
    with_vm(vm, ZymStatus::RuntimeError, |vm| {
        // SAFETY: the count is the host's.
        let status = unsafe { zym_core_callv(Some(vm), name, argc, argv) };
        Some(past_blocked_callbacks(vm, status))
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_vmState(vm: Option<&Vm>) -> State {
    vm.map(standing).unwrap_or_default().state
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_vmCause(vm: Option<&Vm>) -> Cause {
    vm.map(standing).unwrap_or_default().cause
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_vmInfo(vm: Option<&Vm>, out: Option<&mut MaybeUninit<ZymVmInfo>>) {
    let Standing { state, cause, preempt_id } = vm.map(standing).unwrap_or_default();
    let is_held = vm.is_some_and(|vm| vm.stop_flag().load(std::sync::atomic::Ordering::Relaxed)) || zym_oomPending(vm);
    let info = ZymVmInfo {
        state,
        cause,
        resumable: state == State::Suspended && !is_held,
        preempt_id,
        bytes_wanted: vm.filter(|_| cause == Cause::MemoryLimit).map_or(0, Vm::memory_excess),
        memory_limit: zym_core_getMemoryLimit(vm),
        memory_used: vm.map_or(0, |vm| vm.heap.bytes_in_use()),
    };
    put(out, info);
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_core_setMemoryLimit(vm: Option<&mut Vm>, bytes: usize) {
    on_vm(vm, |vm| match vm.soft_memory_limit() {
        Some(_) => vm.set_soft_memory_limit(bytes),
        None => zym_setMemoryLimit(Some(vm), bytes),
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_core_getMemoryLimit(vm: Option<&Vm>) -> usize {
    vm.and_then(Vm::soft_memory_limit).unwrap_or_else(|| zym_getMemoryLimit(vm))
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_oomPending(vm: Option<&Vm>) -> bool {
    vm.is_some_and(Vm::is_over_soft_limit)
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_clearOom(vm: Option<&mut Vm>) {
    on_vm(vm, Vm::forget_soft_limit_passed);
}
