//! Structs that a C host fills in, and that may grow.

use std::mem::MaybeUninit;

/// # Safety
/// The type must start with a `usize` that gives its size, and be valid with any bits that a host may put in it,
/// zeroes included.
pub unsafe trait Extensible: Sized {
    /// What a size of 0 stands for. It never changes.
    const FIRST_SIZE: usize;

    /// The size of the host's version of the struct.
    ///
    /// # Safety
    /// `host` must point to one.
    unsafe fn size(host: *const Self) -> usize {
        // SAFETY: every version starts with its size.
        match unsafe { host.cast::<usize>().read_unaligned() } {
            0 => Self::FIRST_SIZE,
            size => size,
        }
    }

    /// A copy, with zeroes for the members that the host's version lacks, or for all if `host` is null.
    ///
    /// # Safety
    /// `host` must be null or point to as many bytes as its first member says.
    unsafe fn read(host: *const Self) -> Self {
        let mut copy = MaybeUninit::<Self>::zeroed();
        // SAFETY: no more is copied than both have, and never part of a pointer.
        unsafe {
            if !host.is_null() {
                let size = Self::size(host).min(size_of::<Self>()) / size_of::<usize>() * size_of::<usize>();
                copy.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(host.cast(), size);
            }
            copy.assume_init()
        }
    }
}
