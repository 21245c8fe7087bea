//! The bridge for x86-64: `r15` is the VM, `rbx` the frame and `r14` the countdown. `rax` and `rdx` are scratch.

use std::arch::{asm, naked_asm};

use super::{FIRST_FLOAT, Saved};
use crate::vm::Vm;
use crate::vm::exec::code::Word;
use crate::vm::exec::handlers;
use crate::vm::exec::tier::doors::{Door, FRAME_BYTES, WINDOW};
use crate::vm::exec::tier::{calls, offsets, stops};

/// From `rbp` to the array. Above it are five saved registers, and a word for alignment.
pub const SAVED_OFFSET: i32 = -48 - size_of::<Saved>() as i32;

/// The back end uses AVX and BMI2, as processors have had since 2013. A shadow stack would forbid dropping returns.
pub fn is_supported() -> bool {
    let mut shadow_stack = 0u64;
    // SAFETY: it does nothing unless there is a shadow stack, and then only reads its pointer.
    unsafe { asm!("rdsspq {}", inout(reg) shadow_stack, options(nomem, nostack, preserves_flags)) };
    is_x86_feature_detected!("avx") && is_x86_feature_detected!("bmi2") && shadow_stack == 0
}

/// Makes the frame. Every routine starts with this text, for its unwind table, and all but `enter` jump over it.
#[cfg(not(windows))]
macro_rules! prologue {
    ($name:ident) => {
        "push rbp; .cfi_def_cfa_offset 16; .cfi_offset rbp, -16; mov rbp, rsp; .cfi_def_cfa_register rbp
         push rbx; push r12; push r13; push r14; push r15
         .cfi_offset rbx, -24; .cfi_offset r12, -32; .cfi_offset r13, -40; .cfi_offset r14, -48; .cfi_offset r15, -56"
    };
}

/// Windows wants the frame pointer set after the registers are pushed, and finds them by its offset.
#[cfg(windows)]
macro_rules! prologue {
    ($name:ident) => {
        "push rbp; .seh_pushreg rbp; push rbx; .seh_pushreg rbx; push r12; .seh_pushreg r12; push r13; .seh_pushreg r13
         push r14; .seh_pushreg r14; push r15; .seh_pushreg r15; push rax; .seh_stackalloc 8
         lea rbp, [rsp + 48]; .seh_setframe rbp, 48; .seh_endprologue"
    };
}

macro_rules! routine {
    ($name:ident, $skip:literal, $($body:literal)*; $($operands:tt)*) => {
        #[cfg(not(windows))]
        naked_asm!(".cfi_startproc", $skip, prologue!($name), "2:", $($body,)* ".cfi_endproc", $($operands)*);
        #[cfg(windows)]
        naked_asm!(".seh_proc {this}", $skip, prologue!($name), "2:", $($body,)* ".seh_endproc", this = sym $name, $($operands)*);
    };
}

/// Runs compiled code for as long as the VM is at an open door.
///
/// # Safety
/// The VM's `ip` and frame must be where it is to go on.
#[unsafe(naked)]
pub unsafe extern "sysv64-unwind" fn enter(vm: *mut Vm) {
    routine! { enter, "",
        "mov r15, rdi"
        "mov r14, [r15 + {countdown}]"
        "jmp {resume}";
        countdown = const offsets::COUNTDOWN, resume = sym resume
    }
}

#[unsafe(naked)]
pub unsafe extern "sysv64-unwind" fn resume() {
    routine! { resume, "jmp 2f",
        "lea rsp, [rbp + {saved}]"
        "mov rcx, [r15 + {ip}]"
        "mov rbx, [r15 + {frame}]"
        "3:"
        "lea rdx, [rip + {open_door}]"
        "cmp [rcx], rdx"
        "jne 4f"
        // The window ends where the segment does, or sooner.
        "mov edx, [r15 + {depth_left}]"
        "mov eax, {most_frames}"
        "cmp edx, eax"
        "cmova edx, eax"
        "imul edx, edx, {frame_bytes}"
        "add rdx, rbx"
        "cmp rdx, [r15 + {limit}]"
        "cmova rdx, [r15 + {limit}]"
        "mov [r15 + {window}], rdx"
        "mov eax, [rcx + {extent}]"
        "add rax, rbx"
        "cmp rax, rdx"
        "jae 4f"
        "call [rcx + {address}]"
        // The frame has returned `rax`, and only its link says where to.
        "inc dword ptr [r15 + {depth_left}]"
        "mov rcx, [rbx - 16]"
        "mov edx, [rcx - {word}]"
        "sub rbx, rdx"
        "movzx edx, word ptr [rcx - {word} + 4]"
        "mov [rbx + rdx * 8], rax"
        "mov [r15 + {accumulator}], rax"
        "jmp 3b"
        "4:"
        "mov [r15 + {ip}], rcx"
        "mov [r15 + {frame}], rbx"
        "mov [r15 + {countdown}], r14"
        "lea rsp, [rbp - 40]"
        "pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp"
        "ret";
        saved = const SAVED_OFFSET, ip = const offsets::IP, frame = const offsets::FRAME,
        depth_left = const offsets::DEPTH_LEFT, limit = const offsets::LIMIT, window = const offsets::WINDOW,
        accumulator = const offsets::ACCUMULATOR, countdown = const offsets::COUNTDOWN,
        most_frames = const WINDOW / FRAME_BYTES, frame_bytes = const FRAME_BYTES, word = const size_of::<Word>(),
        extent = const Door::EXTENT, address = const Door::ADDRESS, open_door = sym handlers::open_door
    }
}

#[unsafe(naked)]
pub unsafe extern "sysv64-unwind" fn call_helper() {
    routine! { call_helper, "jmp 2f",
        "mov [r15 + {countdown}], r14"
        "mov rdi, r15"
        "mov r14, rsp"
        "and rsp, -16"
        "call rax"
        "mov rsp, r14"
        "mov r14, [r15 + {countdown}]"
        "ret";
        countdown = const offsets::COUNTDOWN
    }
}

#[unsafe(naked)]
pub unsafe extern "sysv64-unwind" fn uncompiled() {
    routine! { uncompiled, "jmp 2f",
        "mov [r15 + {frame}], rbx"
        "lea rax, [rip + {enter_slowly}]"
        "call {call_helper}"
        "jmp {resume}";
        frame = const offsets::FRAME, enter_slowly = sym calls::enter_slowly, call_helper = sym call_helper,
        resume = sym resume
    }
}

#[unsafe(naked)]
pub unsafe extern "sysv64-unwind" fn stop() {
    routine! { stop, "jmp 2f",
        "mov [r15 + {frame}], rbx"
        "mov [rbp + {saved} + 8], rcx; mov [rbp + {saved} + 24], rbx; mov [rbp + {saved} + 120], r15"
        "mov [rbp + {saved} + 48], rsi; mov [rbp + {saved} + 56], rdi"
        ".irp n, 8, 9, 10, 11, 12, 13; mov [rbp + {saved} + 8 * \\n], r\\n; .endr"
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13; vmovsd [rbp + {floats} + 8 * \\n], xmm\\n; .endr"
        "lea rsi, [rbp + {saved}]"
        "mov ecx, eax"
        "lea rax, [rip + {serve}]"
        "call {call_helper}"
        "test dl, dl"
        "jnz {resume}"
        "mov rcx, [rbp + {saved} + 8]; mov rsi, [rbp + {saved} + 48]; mov rdi, [rbp + {saved} + 56]"
        ".irp n, 8, 9, 10, 11; mov r\\n, [rbp + {saved} + 8 * \\n]; .endr"
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13; vmovsd xmm\\n, [rbp + {floats} + 8 * \\n]; .endr"
        "ret";
        frame = const offsets::FRAME, saved = const SAVED_OFFSET, floats = const SAVED_OFFSET + 8 * FIRST_FLOAT as i32,
        serve = sym stops::serve, call_helper = sym call_helper, resume = sym resume
    }
}
