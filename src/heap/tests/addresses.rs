//! Backends whose addresses do not fit in 48 bits.

#![cfg(target_pointer_width = "64")]

use std::cell::Cell;
use std::ffi::c_void;

use super::{Kept, with_backend};
use crate::heap::address::TAGS_ARE_IGNORED;
use crate::heap::{Backend, OutOfMemory, Str, Value};

/// Sets the bits that `user` points to in each address, and insists on getting them back. It never resizes.
unsafe extern "C" fn with_bits(user: *mut c_void, block: *mut c_void, _: usize, size: usize) -> *mut c_void {
    // SAFETY: the test passes such a pair, and the blocks come from `malloc`.
    unsafe {
        let (bits, blocks) = &*user.cast::<(usize, Cell<isize>)>();
        if size != 0 {
            blocks.set(blocks.get() + 1);
            return libc::malloc(size).map_addr(|address| address | bits);
        }
        blocks.set(blocks.get() - isize::from(block.addr() & bits == *bits));
        libc::free(block.map_addr(|address| address & !bits));
        std::ptr::null_mut()
    }
}

/// Makes a small and a large string, and reads them back through values.
fn strings_work(bits: usize, tags_are_ignored: bool) -> bool {
    let state = (bits, Cell::new(0isize));
    TAGS_ARE_IGNORED.set(tags_are_ignored);
    // SAFETY: only pages are asked for, whose tags the heap takes off.
    let backend = unsafe { Backend::new(with_bits, (&raw const state).cast_mut().cast()) };
    let mut made = 0;
    with_backend(backend, |heap| {
        for text in [&b"small"[..], &[b'x'; 2000]] {
            match Str::new(heap, text) {
                Ok(string) => {
                    assert!(Value::from(string).as_string() == Some(string) && string.bytes() == text);
                    made += 1;
                }
                Err(OutOfMemory) => assert!(heap.memory().take_unusual_refusal().unwrap().contains("48 bits")),
            }
        }
        heap.collect(&mut Kept(Vec::new()));
    });
    assert!(state.1.get() == 0 && made != 1, "every block goes back as it came");
    made == 2
}

#[test]
fn a_tag_in_the_top_byte_is_taken_off_where_the_processor_ignores_it() {
    assert!(strings_work(0xb4 << 56, true));
}

#[test]
fn any_other_high_address_is_refused() {
    assert!(!strings_work(0xb4 << 56, false));
    assert!(!strings_work(1 << 48, true));
    assert!(!strings_work(0xb4 << 56 | 1 << 51, true));
}
