//! Signals that end the command.
//!
//! The first one stops the script. The command then ends in its usual way, which flushes the output and frees the VM,
//! and at last dies by that signal, so that its parent sees the true cause. If that takes over a second, as when the
//! script is stuck in C code, an alarm flushes what it can and ends the process.

#![allow(unsafe_code)]

pub use platform::{catch, end_if_signalled, enter_prompt, exit_now};

#[cfg(unix)]
mod platform {
    use std::io::Write;
    use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};
    use std::sync::{Once, OnceLock};
    use std::{mem, ptr};

    use libc::{SIG_DFL, SIG_IGN, SIGALRM, SIGINT, c_int, c_void, sighandler_t};
    use zym::Stdout;

    use crate::Exit;
    use crate::stop::{self, Reason};

    const REQUESTS: [c_int; 9] = {
        use libc::*;
        [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGVTALRM]
    };
    /// What faulty native code raises.
    const CRASHES: [c_int; 5] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGABRT];

    /// The signal that the process is to end by, or 0.
    static RECEIVED: AtomicI32 = AtomicI32::new(0);
    /// At the REPL, Ctrl-C only stops the code that is running.
    static IS_INTERACTIVE: AtomicBool = AtomicBool::new(false);
    /// The REPL is waiting for a line, with its output flushed.
    static IS_AT_PROMPT: AtomicBool = AtomicBool::new(false);
    /// The terminal's modes, as they were before the line editor changed them.
    static TERMINAL: OnceLock<libc::termios> = OnceLock::new();
    static EARLIER_CRASH_ACTIONS: OnceLock<[libc::sigaction; CRASHES.len()]> = OnceLock::new();

    /// Ends the process without flushing or unwinding, either of which could block.
    pub fn exit_now(status: Exit) -> ! {
        // SAFETY: `_exit` has no preconditions.
        unsafe { libc::_exit(status.code().into()) }
    }

    /// Takes over the signals. One that is ignored, as SIGINT is in a shell's background job, stays so.
    pub fn catch() {
        static CAUGHT: Once = Once::new();
        IS_AT_PROMPT.store(false, SeqCst);
        CAUGHT.call_once(|| {
            for signal in REQUESTS.into_iter().filter(|&signal| action(signal).sa_sigaction == SIG_DFL) {
                // C's streams drop what they hold when a write is interrupted.
                handle(signal, on_request as *const () as sighandler_t, libc::SA_RESTART);
            }
            let earlier = EARLIER_CRASH_ACTIONS.get_or_init(|| CRASHES.map(action));
            for (&signal, _) in CRASHES.iter().zip(earlier).filter(|(_, action)| action.sa_sigaction != SIG_IGN) {
                handle(signal, on_crash as *const () as sighandler_t, libc::SA_SIGINFO | libc::SA_ONSTACK);
            }
        });
    }

    /// The REPL is about to wait for a line. That lasts until the next [`catch`].
    pub fn enter_prompt() {
        IS_INTERACTIVE.store(true, SeqCst);
        // SAFETY: zero is a valid `termios`, which the call fills in.
        unsafe {
            let mut modes = mem::zeroed();
            if libc::tcgetattr(libc::STDIN_FILENO, &mut modes) == 0 {
                TERMINAL.get_or_init(|| modes);
            }
        }
        catch();
        IS_AT_PROMPT.store(true, SeqCst);
        end_if_signalled();
    }

    pub fn end_if_signalled() {
        match RECEIVED.load(SeqCst) {
            0 => {}
            signal => die_by(signal),
        }
    }

    fn action(signal: c_int) -> libc::sigaction {
        // SAFETY: zero is a valid `sigaction`, which the call fills in.
        unsafe {
            let mut action = mem::zeroed();
            libc::sigaction(signal, ptr::null(), &mut action);
            action
        }
    }

    fn handle(signal: c_int, handler: sighandler_t, flags: c_int) {
        // SAFETY: zero is a valid `sigaction`, and each handler here has the form that its flags call for.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            (action.sa_sigaction, action.sa_flags) = (handler, flags);
            libc::sigemptyset(&mut action.sa_mask);
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }

    fn unblock(signal: c_int) {
        // SAFETY: the set is initialised before it is used.
        unsafe {
            let mut set = mem::zeroed();
            libc::sigemptyset(&mut set);
            libc::sigaddset(&mut set, signal);
            libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, ptr::null_mut());
        }
    }

    fn in_a_second(handler: extern "C" fn(c_int)) {
        handle(SIGALRM, handler as sighandler_t, libc::SA_RESTART);
        unblock(SIGALRM);
        // SAFETY: `alarm` has no preconditions.
        unsafe { libc::alarm(1) };
    }

    fn die_by(signal: c_int) -> ! {
        if let Some(modes) = TERMINAL.get() {
            // SAFETY: the modes are those that the terminal gave. A job in the background leaves them alone.
            unsafe {
                if libc::tcgetpgrp(libc::STDIN_FILENO) == libc::getpgrp() {
                    libc::tcsetattr(libc::STDIN_FILENO, libc::TCSANOW, modes);
                }
            }
        }
        handle(signal, SIG_DFL, 0);
        unblock(signal);
        // SAFETY: neither has preconditions. The first process of a container outlives its own signal.
        unsafe {
            libc::raise(signal);
            libc::_exit(128 + signal)
        }
    }

    /// A handler should not touch C's streams, but the process is ending anyway, and an alarm ends it if this hangs.
    fn flush_as_a_last_act() {
        extern "C" fn give_up(_: c_int) {
            end_if_signalled();
        }
        in_a_second(give_up);
        let mut output = libc::pollfd { fd: libc::STDOUT_FILENO, events: libc::POLLOUT, revents: 0 };
        // A write that is blocked has sent part of the buffer, which a flush would send again.
        // SAFETY: there is one entry.
        if unsafe { libc::poll(&mut output, 1, 0) } == 1 {
            Stdout.restore_terminal();
            let _ = Stdout.flush();
        }
    }

    extern "C" fn on_request(signal: c_int) {
        extern "C" fn on_stuck(_: c_int) {
            flush_as_a_last_act();
            end_if_signalled();
        }
        if signal == SIGINT && IS_INTERACTIVE.load(SeqCst) && stop::interrupt() {
            return;
        }
        if RECEIVED.compare_exchange(0, signal, SeqCst, SeqCst).is_err() {
            return;
        }
        if IS_AT_PROMPT.load(SeqCst) {
            die_by(signal);
        }
        stop::request(if signal == SIGINT { Reason::Interrupt } else { Reason::Signal });
        in_a_second(on_stuck);
    }

    extern "C" fn on_crash(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
        RECEIVED.store(signal, SeqCst);
        flush_as_a_last_act();
        // Rust's handler, or a sanitizer's, may have something to say, such as that the stack has overflowed.
        let earlier = CRASHES.iter().zip(EARLIER_CRASH_ACTIONS.get().into_iter().flatten());
        for (_, action) in earlier.filter(|(crash, action)| **crash == signal && action.sa_sigaction != SIG_DFL) {
            if action.sa_flags & libc::SA_SIGINFO != 0 {
                type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
                // SAFETY: the flag says that the handler has this form.
                let handler = unsafe { mem::transmute::<sighandler_t, Handler>(action.sa_sigaction) };
                handler(signal, info, context);
            }
        }
        die_by(signal);
    }
}

#[cfg(windows)]
mod platform {
    use std::io::Write;
    use std::sync::Once;

    use zym::Stdout;

    use crate::{Exit, stop};

    const CTRL_C_EVENT: u32 = 0;
    const CTRL_BREAK_EVENT: u32 = 1;

    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetCurrentProcess() -> *mut libc::c_void;
        fn TerminateProcess(process: *mut libc::c_void, status: u32) -> i32;
        fn SetConsoleCtrlHandler(handler: extern "system" fn(u32) -> i32, add: i32) -> i32;
    }

    /// Ends the process without flushing or unwinding, either of which could block.
    pub fn exit_now(status: Exit) -> ! {
        // SAFETY: the handle is this process's own. `_exit` alone lets the C runtime's DLL flush its streams.
        unsafe {
            TerminateProcess(GetCurrentProcess(), status.code().into());
            libc::_exit(status.code().into())
        }
    }

    pub fn catch() {
        /// Runs on a thread of its own. Returning 0 leaves the event to the system, which ends the process.
        extern "system" fn handler(event: u32) -> i32 {
            let is_interrupt = matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT);
            if !is_interrupt {
                Stdout.restore_terminal();
                let _ = Stdout.flush();
            } else if !stop::interrupt() {
                exit_now(Exit::Interrupted);
            }
            i32::from(is_interrupt)
        }
        static CAUGHT: Once = Once::new();
        // SAFETY: the handler has the type that Windows expects, and lives as long as the process.
        CAUGHT.call_once(|| _ = unsafe { SetConsoleCtrlHandler(handler, 1) });
    }

    pub fn enter_prompt() {
        catch();
    }

    /// Windows has only the exit status to tell of Ctrl-C.
    pub fn end_if_signalled() {}
}
