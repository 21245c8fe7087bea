//! A value has 48 bits for an object's address. This is where a block that objects will live in is held to that.
//!
//! Android's allocator puts a tag in the top byte of every pointer, which the processor ignores. Such a block is used
//! without its tag, and given back with it. A block that is out of reach in any other way is refused.

use std::ptr::NonNull;

const ADDRESS_BITS: u32 = 48;
const TAG_SHIFT: u32 = 56;

/// The address to use for a block of `bytes`, and the tag that was taken off it. `None` if no value can hold it.
#[inline]
pub fn for_objects(block: NonNull<u8>, bytes: usize) -> Option<(NonNull<u8>, u8)> {
    let tag = (block.addr().get() as u64 >> TAG_SHIFT) as u8;
    let address = block.addr().get() as u64 & ((1 << TAG_SHIFT) - 1);
    let fits = address.checked_add(bytes as u64)? <= 1 << ADDRESS_BITS && (tag == 0 || tags_are_ignored());
    NonNull::new(block.as_ptr().with_addr(address as usize)).filter(|_| fits).map(|block| (block, tag))
}

/// The pointer that the backend gave.
#[inline]
pub fn with_tag(block: NonNull<u8>, tag: u8) -> *mut u8 {
    block.as_ptr().map_addr(|address| (address as u64 | u64::from(tag) << TAG_SHIFT) as usize)
}

/// Linux always has the processor ignore the top byte, unless the thread has asked for memory tags to be checked.
#[cfg(all(target_arch = "aarch64", any(target_os = "linux", target_os = "android"), not(test)))]
fn tags_are_ignored() -> bool {
    const PR_GET_TAGGED_ADDR_CTRL: libc::c_int = 56;
    const PR_MTE_TCF_MASK: libc::c_int = 0b110;
    const UNUSED: libc::c_ulong = 0;
    // SAFETY: this request only reads a setting. A kernel that does not know it checks no tags.
    let control = unsafe { libc::prctl(PR_GET_TAGGED_ADDR_CTRL, UNUSED, UNUSED, UNUSED, UNUSED) };
    control < 0 || control & PR_MTE_TCF_MASK == 0
}

#[cfg(not(any(all(target_arch = "aarch64", any(target_os = "linux", target_os = "android")), test)))]
fn tags_are_ignored() -> bool {
    false
}

#[cfg(test)]
thread_local! {
    /// Lets a test stand in for either kind of platform.
    pub static TAGS_ARE_IGNORED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

#[cfg(test)]
fn tags_are_ignored() -> bool {
    TAGS_ARE_IGNORED.get()
}
