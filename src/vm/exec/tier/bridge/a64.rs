//! The bridge for aarch64: `x19` is the VM, `x20` the frame and `x21` the countdown. `x9` and `x10` are scratch.

use std::arch::naked_asm;

use super::{FIRST_FLOAT, Saved};
use crate::vm::Vm;
use crate::vm::exec::code::Word;
use crate::vm::exec::handlers;
use crate::vm::exec::tier::doors::{Door, FRAME_BYTES, WINDOW};
use crate::vm::exec::tier::{calls, offsets, stops};

/// From `x29` to the array. Between them are the frame record and ten saved registers.
pub const SAVED_OFFSET: i32 = 96;
const FRAME_SIZE: usize = SAVED_OFFSET as usize + size_of::<Saved>();

/// A guarded control stack would forbid dropping returns.
pub fn is_supported() -> bool {
    let mut is_unguarded = 1u64;
    // SAFETY: this is `chkfeat x16`, which clears bit 0 if there is such a stack, and does nothing on older processors.
    unsafe { std::arch::asm!("hint #40", inout("x16") is_unguarded, options(nomem, nostack, preserves_flags)) };
    is_unguarded & 1 != 0
}

/// Every routine starts with the text that makes the frame, for its unwind table, and all but `enter` jump over it.
macro_rules! routine {
    ($skip:literal, $($body:literal)*; $($operands:tt)*) => {
        naked_asm!(
            ".cfi_startproc",
            "hint #38",
            $skip,
            "sub sp, sp, #{size}",
            ".cfi_def_cfa_offset {size}",
            "stp x29, x30, [sp]",
            "mov x29, sp",
            ".cfi_def_cfa x29, {size}",
            ".irp n, 29, 30\n .cfi_offset x\\n, 8 * (\\n - 29) - {size}\n .endr",
            ".irp n, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28",
            "str x\\n, [sp, #8 * (\\n - 17)]",
            ".cfi_offset x\\n, 8 * (\\n - 17) - {size}",
            ".endr",
            "2:",
            $($body,)*
            ".cfi_endproc",
            size = const FRAME_SIZE,
            $($operands)*
        )
    };
}

/// Runs compiled code for as long as the VM is at an open door.
///
/// # Safety
/// The VM's `ip` and frame must be where it is to go on.
pub unsafe fn enter(vm: *mut Vm) {
    #[unsafe(naked)]
    unsafe extern "C-unwind" fn enter(vm: *mut Vm, open_door: usize) {
        routine! { "",
            "mov x19, x0"
            "str x1, [x29, #{saved} + 8 * 31]"
            "ldr x21, [x19, #{countdown}]"
            "b {resume}";
            saved = const SAVED_OFFSET, countdown = const offsets::COUNTDOWN, resume = sym resume
        }
    }
    // Systems differ in how code names an address, so the handler's is passed in. It waits in the array, in the unused
    // place of the stack pointer.
    // SAFETY: as this function requires.
    unsafe { enter(vm, handlers::open_door as *const () as usize) }
}

#[unsafe(naked)]
pub unsafe extern "C-unwind" fn resume() {
    routine! { "b 2f",
        "mov sp, x29"
        "ldr x0, [x19, #{ip}]"
        "ldr x20, [x19, #{frame}]"
        "3:"
        "ldr x1, [x29, #{saved} + 8 * 31]"
        "ldr x2, [x0]"
        "cmp x1, x2"
        "b.ne 4f"
        // The window ends where the segment does, or sooner.
        "ldr w1, [x19, #{depth_left}]"
        "mov w2, #{most_frames}"
        "cmp w1, w2"
        "csel w1, w1, w2, lo"
        "mov x2, #{frame_bytes}"
        "madd x1, x1, x2, x20"
        "ldr x2, [x19, #{limit}]"
        "cmp x1, x2"
        "csel x1, x1, x2, lo"
        "str x1, [x19, #{window}]"
        "ldr w2, [x0, #{extent}]"
        "add x2, x2, x20"
        "cmp x2, x1"
        "b.hs 4f"
        "ldr x16, [x0, #{address}]"
        "adr x30, 5f"
        "str x30, [sp, #-16]!"
        "blr x16"
        // The frame has returned `x9`, and only its link says where to.
        "5:"
        "ldr w1, [x19, #{depth_left}]"
        "add w1, w1, #1"
        "str w1, [x19, #{depth_left}]"
        "ldur x0, [x20, #-16]"
        "ldur w1, [x0, #-{word}]"
        "sub x20, x20, x1"
        "ldurh w1, [x0, #4 - {word}]"
        "str x9, [x20, x1, lsl #3]"
        "str x9, [x19, #{accumulator}]"
        "b 3b"
        "4:"
        "str x0, [x19, #{ip}]"
        "str x20, [x19, #{frame}]"
        "str x21, [x19, #{countdown}]"
        ".irp n, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28\n ldr x\\n, [sp, #8 * (\\n - 17)]\n .endr"
        "ldp x29, x30, [sp]"
        "add sp, sp, #{size}"
        "ret";
        saved = const SAVED_OFFSET, ip = const offsets::IP, frame = const offsets::FRAME,
        depth_left = const offsets::DEPTH_LEFT, limit = const offsets::LIMIT, window = const offsets::WINDOW,
        accumulator = const offsets::ACCUMULATOR, countdown = const offsets::COUNTDOWN,
        most_frames = const WINDOW / FRAME_BYTES, frame_bytes = const FRAME_BYTES, word = const size_of::<Word>(),
        extent = const Door::EXTENT, address = const Door::ADDRESS
    }
}

#[unsafe(naked)]
pub unsafe extern "C-unwind" fn call_helper() {
    routine! { "b 2f",
        "str x21, [x19, #{countdown}]"
        "mov x0, x19"
        "mov x21, x30"
        "blr x9"
        "mov x30, x21"
        "mov x9, x0"
        "ldr x21, [x19, #{countdown}]"
        "ret";
        countdown = const offsets::COUNTDOWN
    }
}

#[unsafe(naked)]
pub unsafe extern "C-unwind" fn uncompiled() {
    routine! { "b 2f",
        "str x20, [x19, #{frame}]"
        "str x21, [x19, #{countdown}]"
        "mov x0, x19"
        "bl {enter_slowly}"
        "ldr x21, [x19, #{countdown}]"
        "b {resume}";
        frame = const offsets::FRAME, countdown = const offsets::COUNTDOWN, enter_slowly = sym calls::enter_slowly,
        resume = sym resume
    }
}

#[unsafe(naked)]
pub unsafe extern "C-unwind" fn stop() {
    routine! { "b 2f",
        "str x20, [x19, #{frame}]"
        "str x21, [x19, #{countdown}]"
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 12, 13, 14, 15, 19, 20, 23, 24, 25, 26, 27, 28"
        "str x\\n, [x29, #{saved} + 8 * \\n]"
        ".endr"
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29"
        "str d\\n, [x29, #{floats} + 8 * \\n]"
        ".endr"
        "mov x21, x30"
        "mov x0, x19"
        "add x1, x29, #{saved}"
        "mov x2, x10"
        "mov w3, w9"
        "bl {serve}"
        "mov x30, x21"
        "mov x9, x0"
        "ldr x21, [x19, #{countdown}]"
        "tbz w1, #0, 3f"
        "b {resume}"
        "3:"
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 12, 13, 14, 15\n ldr x\\n, [x29, #{saved} + 8 * \\n]\n .endr"
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29"
        "ldr d\\n, [x29, #{floats} + 8 * \\n]"
        ".endr"
        "ret";
        frame = const offsets::FRAME, countdown = const offsets::COUNTDOWN, saved = const SAVED_OFFSET,
        floats = const SAVED_OFFSET + 8 * FIRST_FLOAT as i32, serve = sym stops::serve, resume = sym resume
    }
}
