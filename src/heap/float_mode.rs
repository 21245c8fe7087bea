//! The processor's floating-point mode: rounding, flushing of tiny numbers, and traps.
//!
//! The engine computes in the default mode. A host that has chosen another one has it set aside while the engine
//! works, and gets it back whenever its own code runs. Reading the mode is slow on some processors, so it is read
//! where the host comes in, and not after each call of the host's code.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};

/// Whether any thread has had a mode set aside. Until then, nothing needs the thread's own state.
static HAS_DIFFERED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// The host's mode, while the engine works in another.
    static SET_ASIDE: Cell<Option<register::Mode>> = const { Cell::new(None) };
}

#[inline(always)]
pub fn has_ever_differed() -> bool {
    HAS_DIFFERED.load(Ordering::Relaxed)
}

#[inline(always)]
fn take_over() {
    #[cold]
    #[inline(never)]
    fn set_aside(mode: register::Mode) {
        HAS_DIFFERED.store(true, Ordering::Relaxed);
        SET_ASIDE.set(Some(mode));
        register::write(register::DEFAULT);
    }
    let mode = register::read();
    if !register::is_default(mode) {
        set_aside(mode);
    }
}

/// Returns whether there was a mode to give back.
#[inline(always)]
fn give_back() -> bool {
    #[cold]
    #[inline(never)]
    fn restore() -> bool {
        SET_ASIDE.take().map(register::write).is_some()
    }
    has_ever_differed() && restore()
}

/// Runs the engine's code, which must not unwind, for a host.
#[inline(always)]
pub fn as_engine<T>(work: impl FnOnce() -> T) -> T {
    /// Returns whether the engine was at work already, with a mode set aside.
    #[cold]
    #[inline(never)]
    fn enter() -> bool {
        let is_nested = SET_ASIDE.get().is_some();
        take_over();
        is_nested
    }
    #[cold]
    #[inline(never)]
    fn leave(is_nested: bool) {
        if !is_nested {
            give_back();
        }
    }
    let is_nested = (has_ever_differed() || !register::is_default(register::read())) && enter();
    let result = work();
    if has_ever_differed() {
        leave(is_nested);
    }
    result
}

/// Runs the host's code, which is trusted to leave the default mode as it finds it.
#[inline(always)]
pub fn as_host<T>(work: impl FnOnce() -> T) -> T {
    let was_set_aside = give_back();
    let result = work();
    if was_set_aside {
        take_over();
    }
    result
}

/// As [`as_host`], for code that may choose a mode, as a library built with `-ffast-math` does when it is loaded.
pub fn as_host_watching<T>(work: impl FnOnce() -> T) -> T {
    // Some entry points do no arithmetic, and leave the host's mode on.
    let is_engines = register::is_default(register::read());
    give_back();
    let result = work();
    if is_engines {
        take_over();
    }
    result
}

#[cfg(all(target_feature = "sse2", not(miri)))]
mod register {
    use std::arch::asm;
    use std::mem::MaybeUninit;

    /// MXCSR.
    pub type Mode = u32;
    pub const DEFAULT: Mode = 0x1f80;
    /// These bits only record what has happened.
    const FLAGS: Mode = 0x3f;

    #[inline(always)]
    pub fn is_default(mode: Mode) -> bool {
        mode & !FLAGS == DEFAULT
    }

    #[inline(always)]
    pub fn read() -> Mode {
        let mut mode = MaybeUninit::<Mode>::uninit();
        // SAFETY: the instruction writes these four bytes, and does nothing else.
        unsafe {
            asm!("stmxcsr [{}]", in(reg) mode.as_mut_ptr(), options(nostack, preserves_flags));
            mode.assume_init()
        }
    }

    pub fn write(mode: Mode) {
        // SAFETY: the mode is the default, or the host's own on the way to the host's code.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const mode, options(nostack)) }
    }
}

#[cfg(all(target_arch = "aarch64", not(miri)))]
mod register {
    use std::arch::asm;

    /// FPCR.
    pub type Mode = u64;
    pub const DEFAULT: Mode = 0;

    #[inline(always)]
    pub fn is_default(mode: Mode) -> bool {
        mode == DEFAULT
    }

    #[inline(always)]
    pub fn read() -> Mode {
        let mode;
        // SAFETY: the instruction only reads the register.
        unsafe { asm!("mrs {}, fpcr", out(reg) mode, options(nostack, preserves_flags)) };
        mode
    }

    pub fn write(mode: Mode) {
        // SAFETY: the mode is the default, or the host's own on the way to the host's code.
        unsafe { asm!("msr fpcr, {}", in(reg) mode, options(nostack, preserves_flags)) }
    }
}

/// Elsewhere the host must keep the default mode.
#[cfg(any(miri, not(any(target_feature = "sse2", target_arch = "aarch64"))))]
mod register {
    pub type Mode = u8;
    pub const DEFAULT: Mode = 0;

    pub fn is_default(_: Mode) -> bool {
        true
    }

    pub fn read() -> Mode {
        DEFAULT
    }

    pub fn write(_: Mode) {}
}
