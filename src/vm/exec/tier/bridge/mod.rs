//! The few routines of assembly between Rust and compiled code.
//!
//! [`enter`] makes one native frame, which all the compiled code of a run shares. It has room for the processor's
//! registers and for spills, as one array of words. Compiled code calls Rust only through thunks, and their unwind
//! tables describe that frame. So debuggers, panics and C++ exceptions pass over compiled code without seeing it.

#[cfg_attr(target_arch = "x86_64", path = "x64.rs")]
#[cfg_attr(target_arch = "aarch64", path = "a64.rs")]
mod processor;

pub use processor::{SAVED_OFFSET, enter, is_supported};

/// In the array, general registers come first, by their numbers.
pub const FIRST_FLOAT: usize = 32;
pub const FIRST_SPILL: usize = 64;
pub const SPILLS: usize = 192;
pub type Saved = [u64; FIRST_SPILL + SPILLS];

/// Defines functions that compiled code can call. It uses one convention for each processor, on every system.
macro_rules! helpers {
    ($($(#[$meta:meta])* $visibility:vis fn $name:ident($($parameters:tt)*) -> $result:ty $body:block)*) => {$(
        $(#[$meta])*
        #[cfg(target_arch = "x86_64")]
        $visibility extern "sysv64-unwind" fn $name($($parameters)*) -> $result $body

        $(#[$meta])*
        #[cfg(not(target_arch = "x86_64"))]
        $visibility extern "C-unwind" fn $name($($parameters)*) -> $result $body
    )*};
}
pub(super) use helpers;

/// The addresses that compiled code jumps to.
pub struct Thunks {
    /// Calls the helper whose address is in the first scratch register, with the VM before the other arguments.
    pub helper: usize,
    /// Makes the stop whose number and routine are in the scratch registers. The result is in the first of them.
    pub stop: usize,
    /// Drops the return addresses, and goes on wherever the VM says.
    pub resume: usize,
}

impl Thunks {
    pub fn new() -> Self {
        Self {
            helper: processor::call_helper as *const () as usize,
            stop: processor::stop as *const () as usize,
            resume: processor::resume as *const () as usize,
        }
    }
}

/// Where compiled code calls a function that has no routine, or whose routine has no room. The frame is ready.
#[inline(always)]
pub fn uncompiled() -> usize {
    processor::uncompiled as *const () as usize
}
