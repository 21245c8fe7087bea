//! A backend inside one buffer of the host's.

use std::alloc::Layout;
use std::ffi::c_void;
use std::ptr::{self, NonNull};

use super::{Allocator, Backend};

/// Allocates and frees in constant time. Blocks are under 4 GiB; a larger buffer is used as several.
type Index = rlsf::Tlsf<'static, u32, u16, 27, 16>;

impl Backend {
    /// A smaller buffer could not hold the index, a stack and the smallest pages.
    pub const SMALLEST_ARENA: usize = 16 * 1024;

    /// The index lives at the start of the buffer, so there is nothing to free afterwards.
    ///
    /// # Safety
    /// `buffer` must be writable, and left alone for as long as the backend is used.
    pub unsafe fn arena(buffer: NonNull<u8>, size: usize) -> Option<Self> {
        if !(Self::SMALLEST_ARENA..=isize::MAX as usize).contains(&size) {
            return None;
        }
        let padding = buffer.align_offset(align_of::<Index>());
        let capacity = size - padding - size_of::<Index>();
        // SAFETY: the index is aligned, and it and the pool after it are within the buffer.
        unsafe {
            let mut index = buffer.add(padding).cast::<Index>();
            index.write(Index::new());
            let pool = NonNull::slice_from_raw_parts(index.add(1).cast(), capacity);
            index.as_mut().insert_free_block_ptr(pool)?;
            Some(Self::new(reallocate, index.as_ptr().cast()).with_capacity(capacity))
        }
    }
}

unsafe extern "C" fn reallocate(index: *mut c_void, block: *mut c_void, _: usize, size: usize) -> *mut c_void {
    let Ok(layout) = Layout::from_size_align(size, Allocator::ALIGNMENT) else { return ptr::null_mut() };
    // SAFETY: `index` is from `Backend::arena`, and `block` is null or came from it with this alignment.
    let block = unsafe {
        let index = &mut *index.cast::<Index>();
        match NonNull::new(block.cast()) {
            Some(block) if size == 0 => {
                index.deallocate(block, Allocator::ALIGNMENT);
                None
            }
            Some(block) => index.reallocate(block, layout),
            None => index.allocate(layout),
        }
    };
    block.map_or(ptr::null_mut(), |block| block.as_ptr().cast())
}
