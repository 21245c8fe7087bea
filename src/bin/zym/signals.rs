//! Ctrl-C.

#![allow(unsafe_code)]

use crate::{Exit, stop};

/// Ends the process without flushing or unwinding, either of which could block. A signal handler may call it.
pub fn exit_now(status: Exit) -> ! {
    // There `_exit` lets the C runtime's DLL flush its streams after all.
    #[cfg(windows)]
    {
        #[link(name = "kernel32")]
        unsafe extern "system" {
            fn GetCurrentProcess() -> *mut libc::c_void;
            fn TerminateProcess(process: *mut libc::c_void, status: u32) -> i32;
        }
        // SAFETY: the handle is this process's own.
        unsafe { TerminateProcess(GetCurrentProcess(), status as u32) };
    }
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(status as libc::c_int) }
}

#[cfg(unix)]
pub fn catch_interrupts() {
    extern "C" fn handler(_: libc::c_int) {
        if !stop::interrupt() {
            exit_now(Exit::Interrupted);
        }
    }
    // SAFETY: zero is a valid `sigaction`, and the handler only reads the clock and uses atomics.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler as extern "C" fn(libc::c_int) as libc::sighandler_t;
        // C's streams drop what they hold when a write is interrupted.
        action.sa_flags = libc::SA_RESTART;
        libc::sigemptyset(&mut action.sa_mask);
        libc::sigaction(libc::SIGINT, &action, std::ptr::null_mut());
    }
}

#[cfg(windows)]
pub fn catch_interrupts() {
    const CTRL_C_EVENT: u32 = 0;
    const CTRL_BREAK_EVENT: u32 = 1;

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn SetConsoleCtrlHandler(handler: extern "system" fn(u32) -> i32, add: i32) -> i32;
    }
    /// Runs on a thread of its own. Returning 0 leaves the event to the system.
    extern "system" fn handler(event: u32) -> i32 {
        let is_interrupt = matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT);
        if is_interrupt && !stop::interrupt() {
            exit_now(Exit::Interrupted);
        }
        i32::from(is_interrupt)
    }
    // SAFETY: the handler has the type that Windows expects, and lives as long as the process.
    unsafe { SetConsoleCtrlHandler(handler, 1) };
}
