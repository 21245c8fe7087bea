//! Debugging, profiling and coverage

use std::ffi::{c_int, c_void};

use super::guard::{Text, on_vm, with_vm};
#[cfg(feature = "debugger")]
use crate::debug as built;
use crate::vm::Vm;

/// A build without the feature `debugger` has the same functions, which all fail.
#[cfg(not(feature = "debugger"))]
mod built {
    use crate::vm::Vm;

    pub fn listen(_: &mut Vm, _: u16, _: &[u8]) -> Result<(u16, ()), ()> {
        Err(())
    }
    pub fn wait(_: &mut Vm) {}
    pub fn poll(_: &mut Vm) {}
    pub fn close(_: &mut Vm) {}
    pub fn start_profile(_: &mut Vm, _: u32) -> Result<(), ()> {
        Err(())
    }
    pub fn stop_profile(_: &mut Vm) -> Option<()> {
        None
    }
    pub fn folded((): &()) -> String {
        String::new()
    }
    pub fn start_coverage(_: &mut Vm) -> bool {
        false
    }
    pub fn stop_coverage(_: &mut Vm) -> Option<String> {
        None
    }
}

/// # Safety
/// `file` must be null, which discards the text, or an open `FILE *`.
unsafe fn write(text: &str, file: *mut c_void) -> bool {
    // SAFETY: as this function requires.
    file.is_null()
        || unsafe {
            libc::fwrite(text.as_ptr().cast(), 1, text.len(), file.cast()) == text.len()
                && libc::fflush(file.cast()) == 0
        }
}

/// Lets one debugger at a time attach on 127.0.0.1, and gives the port; port 0 picks a free one. Whoever has `token`
/// can do all that this VM's scripts can. Source that is compiled from now on keeps all its variables. -1 if the token
/// is `NULL`, empty or not UTF-8, the port cannot be had, the server or coverage is on already, or this build has no
/// debugger.
#[unsafe(no_mangle)]
pub extern "C" fn zym_debugListen(vm: Option<&mut Vm>, port: c_int, token: Text) -> c_int {
    with_vm(vm, -1, |vm| Some(built::listen(vm, port.try_into().ok()?, token.bytes()?).ok()?.0.into()))
}

/// Waits until a debugger has attached and set its breakpoints, or has gone again. `zym_requestStop` ends the wait. It
/// returns at once if the VM is not listening. It runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_debugWait(vm: Option<&mut Vm>) {
    on_vm(vm, built::wait);
}

/// Answers the debugger's requests, without waiting for any. Call it often while no script runs; a running script does
/// so by itself. It runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_debugPoll(vm: Option<&mut Vm>) {
    on_vm(vm, built::poll);
}

/// Ends the debug server with its threads and sockets, as `zym_freeVM` does.
#[unsafe(no_mangle)]
pub extern "C" fn zym_debugClose(vm: Option<&mut Vm>) {
    on_vm(vm, built::close);
}

/// Starts to sample running scripts `hertz` times a second, from 1 to 100,000. A thread keeps the time. False if the
/// rate is outside that, the profiler is on already, or this build has no debugger.
#[unsafe(no_mangle)]
pub extern "C" fn zym_profileStart(vm: Option<&mut Vm>, hertz: c_int) -> bool {
    with_vm(vm, false, |vm| Some(built::start_profile(vm, hertz.try_into().ok()?).is_ok()))
}

/// Ends the profiler, and writes its samples to `file`, an open `FILE *`, as folded stacks: lines such as
/// `<script>;update;move 12`. `NULL` discards them. False if the profiler was not on, or the file cannot be written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_profileStop(vm: Option<&mut Vm>, file: *mut c_void) -> bool {
    // SAFETY: the file is null or open.
    with_vm(vm, false, |vm| Some(unsafe { write(&built::folded(&built::stop_profile(vm)?), file) }))
}

/// Starts to count how often each line and function runs. Call it before compiling. False if coverage or the debug
/// server is on already, or this build has no debugger.
#[unsafe(no_mangle)]
pub extern "C" fn zym_coverageStart(vm: Option<&mut Vm>) -> bool {
    with_vm(vm, false, |vm| Some(built::start_coverage(vm)))
}

/// Ends coverage, and writes the counts to `file`, an open `FILE *`, in the LCOV format. `NULL` discards them. False if
/// coverage was not on, or the file cannot be written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_coverageStop(vm: Option<&mut Vm>, file: *mut c_void) -> bool {
    // SAFETY: the file is null or open.
    with_vm(vm, false, |vm| Some(unsafe { write(&built::stop_coverage(vm)?, file) }))
}
