//! Keeps the native stack shallow in a threaded build whose last calls may not all have become jumps.
//!
//! Whether they have depends on settings that `build.rs` cannot see, such as a dependent crate's link-time
//! optimisation. In a `guarded` build each dispatch compares the stack pointer with a floor, and below that returns
//! to the loop, which drops the frames that have piled up.

/// How far the stack may grow below the loop.
const SLACK: usize = 2048;

#[derive(Clone, Copy, Default)]
pub struct Floor(usize);

impl Floor {
    /// For a loop that starts in the caller's frame.
    #[inline(always)]
    pub fn below_here() -> Self {
        Self(stack_pointer().saturating_sub(SLACK))
    }

    #[inline(always)]
    pub fn is_passed(self) -> bool {
        stack_pointer() < self.0
    }
}

/// The address of a local would do, but taking one gives the handler a frame.
#[inline(always)]
fn stack_pointer() -> usize {
    let pointer;
    // SAFETY: it only reads a register.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        std::arch::asm!("mov {}, rsp", out(reg) pointer, options(nomem, nostack, preserves_flags));
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!("mov {}, sp", out(reg) pointer, options(nomem, nostack, preserves_flags));
    }
    pointer
}
