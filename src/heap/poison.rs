//! Tells AddressSanitizer which bytes of a page hold no object. To it, a page is otherwise one valid block.
//!
//! In other builds this does nothing. The header of a free cell stays readable, as the sweep looks at it.

#[cfg(address_sanitizer)]
unsafe extern "C" {
    #[link_name = "__asan_poison_memory_region"]
    pub safe fn forbid(start: *const u8, bytes: usize);
    #[link_name = "__asan_unpoison_memory_region"]
    pub safe fn allow(start: *const u8, bytes: usize);
}

#[cfg(not(address_sanitizer))]
#[inline(always)]
pub fn forbid(_start: *const u8, _bytes: usize) {}

#[cfg(not(address_sanitizer))]
#[inline(always)]
pub fn allow(_start: *const u8, _bytes: usize) {}

/// Reads from forbidden bytes, which stay so.
///
/// # Safety
/// As for [`std::ptr::read`].
#[inline(always)]
pub unsafe fn peek<T>(place: *const T) -> T {
    allow(place.cast(), size_of::<T>());
    // SAFETY: as this function requires.
    let value = unsafe { place.read() };
    forbid(place.cast(), size_of::<T>());
    value
}
