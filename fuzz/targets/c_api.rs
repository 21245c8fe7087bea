//! Sequences of C API calls. The host that makes them is `c_api.c`, so that it is checked against the real headers.

#![no_main]

use std::ffi::c_void;

#[link(name = "c_api", kind = "static")]
unsafe extern "C" {
    fn run_calls(input: *const u8, size: usize);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn set_mode(vm: *mut c_void, choice: usize) {
    // SAFETY: the host passes a VM that it has just made.
    zym::fuzzing::set_mode(unsafe { zym::fuzzing::context_of(vm) }, zym_fuzz::mode(choice));
}

// SAFETY: the host reads no more than `size` bytes.
libfuzzer_sys::fuzz_target!(|input: &[u8]| unsafe { run_calls(input.as_ptr(), input.len()) });
