//! The one fallible, counted source of memory.

use std::alloc::Layout;
use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::{self, NonNull};

use allocator_api2::alloc::AllocError;

use super::Allocated;
use super::float_mode::as_host;

/// The limit or the backend refused.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct OutOfMemory;

/// Where memory comes from. `reallocate(user, block, old_size, new_size)` acts as C's `realloc`, or as `free` when
/// `new_size` is 0. Blocks are aligned to [`Allocator::ALIGNMENT`].
#[derive(Clone, Copy)]
pub struct Backend {
    reallocate: unsafe extern "C" fn(*mut c_void, *mut c_void, usize, usize) -> *mut c_void,
    user: *mut c_void,
    /// The most that it can give, if that is known; else `usize::MAX`.
    capacity: usize,
}

impl Backend {
    pub const SYSTEM: Self = Self { reallocate: system_reallocate, user: ptr::null_mut(), capacity: usize::MAX };

    /// # Safety
    /// `reallocate` must behave as described on the type for as long as the backend is used.
    pub unsafe fn new(
        reallocate: unsafe extern "C" fn(*mut c_void, *mut c_void, usize, usize) -> *mut c_void,
        user: *mut c_void,
    ) -> Self {
        Self { reallocate, user, capacity: usize::MAX }
    }

    pub(super) fn with_capacity(self, capacity: usize) -> Self {
        Self { capacity, ..self }
    }
}

#[cfg(target_pointer_width = "64")]
unsafe extern "C" fn system_reallocate(_: *mut c_void, block: *mut c_void, _: usize, size: usize) -> *mut c_void {
    // SAFETY: `block` is null or came from this function.
    unsafe {
        if size == 0 {
            libc::free(block);
            ptr::null_mut()
        } else if block.is_null() {
            libc::malloc(size)
        } else {
            libc::realloc(block, size)
        }
    }
}

/// With smaller pointers, `malloc` may align to only 8 bytes, and WebAssembly may have no `malloc` at all.
#[cfg(not(target_pointer_width = "64"))]
unsafe extern "C" fn system_reallocate(_: *mut c_void, block: *mut c_void, old: usize, size: usize) -> *mut c_void {
    let layout = |size| Layout::from_size_align(size, Allocator::ALIGNMENT);
    let (Ok(old), Ok(new)) = (layout(old), layout(size)) else { return ptr::null_mut() };
    // SAFETY: `block` is null or came from this function with the size `old`. No block of size 0 is asked for.
    unsafe {
        match (block.is_null(), size) {
            (true, 0) => ptr::null_mut(),
            (true, _) => std::alloc::alloc(new).cast(),
            (false, 0) => {
                std::alloc::dealloc(block.cast(), old);
                ptr::null_mut()
            }
            (false, _) => std::alloc::realloc(block.cast(), old, size).cast(),
        }
    }
}

/// Counts two things. *Used* bytes are objects and their buffers; they pace the collector and meet the limit.
/// *Reserved* bytes are all that the backend gave, free cells included.
pub struct Allocator {
    pub(super) used: Cell<usize>,
    /// The count of used bytes at which the collector next wants to run.
    pub(super) trigger: Cell<usize>,
    reserved: Cell<usize>,
    /// `usize::MAX` for none.
    limit: Cell<usize>,
    /// All ones while the limit is lifted, and otherwise 0.
    lifted: Cell<usize>,
    backend: Backend,
    /// Memory of the global allocator that is given up when the backend refuses. If the two are the same, a script
    /// may have taken all the rest, and reporting that needs some.
    spare: Cell<Vec<u8>>,
    /// The count of reserved bytes beyond which the spare must be taken; `usize::MAX` while it is held.
    spare_due: Cell<usize>,
    /// The backend has given a block for objects at an address that no value can hold.
    pub(super) met_high_address: Cell<bool>,
}

const SPARE_BYTES: usize = 96 << 10;
/// A small VM does without a spare.
const SPARE_FROM: usize = 1 << 20;

/// Room for pages that are mostly free cells, beyond twice the limit. Without a bound on those, a script could pin
/// one object in each page of each size and take many times its limit.
const FRAGMENTATION_ALLOWANCE: usize = 1 << 20;

impl Allocator {
    pub const ALIGNMENT: usize = 16;

    pub fn new(backend: Backend) -> Self {
        Self {
            used: 0.into(),
            trigger: 0.into(),
            reserved: 0.into(),
            limit: usize::MAX.into(),
            lifted: 0.into(),
            backend,
            spare: Cell::default(),
            spare_due: SPARE_FROM.into(),
            met_high_address: false.into(),
        }
    }

    #[inline(always)]
    pub fn used(&self) -> usize {
        self.used.get()
    }

    #[inline]
    pub(super) fn reserved(&self) -> usize {
        self.reserved.get()
    }

    /// Says why memory was refused, if that was for an address rather than for want of room. It forgets that.
    pub fn take_unusual_refusal(&self) -> Option<&'static str> {
        self.met_high_address.take().then_some("the allocator gave an address that does not fit in 48 bits")
    }

    /// The limit that is in force.
    pub fn limit(&self) -> usize {
        self.limit.get() | self.lifted.get()
    }

    /// The limit that was set, even while it is lifted.
    pub fn stated_limit(&self) -> usize {
        self.limit.get()
    }

    pub(super) fn set_limit(&self, limit: usize) {
        self.limit.set(limit);
    }

    /// The most that can be in use: the lesser of the limit and the backend's size.
    pub fn budget(&self) -> usize {
        self.limit().min(self.capacity())
    }

    pub(super) fn capacity(&self) -> usize {
        self.backend.capacity
    }

    /// How much may be allocated before a cycle starts, if it is to end before the backend is full. Only the first
    /// value that a native creates can wait for a collection, so the host needs room to be kept free.
    pub(super) fn affordable_growth(&self, live: usize) -> usize {
        self.capacity().saturating_sub(live) / 4
    }

    /// Checks that the backend gives memory at all, and aligns it.
    pub fn probe(&self) -> Allocated<()> {
        let block = self.reserve(Self::ALIGNMENT)?;
        // SAFETY: the block is new.
        unsafe { self.release(block.as_ptr(), Self::ALIGNMENT) };
        if block.addr().get().is_multiple_of(Self::ALIGNMENT) { Ok(()) } else { Err(OutOfMemory) }
    }

    /// Lifts the limit until the result is dropped, for what the host asks for itself.
    #[inline]
    pub fn unlimited(&self) -> impl Drop {
        self.lifting(usize::MAX)
    }

    /// Puts the limit in force until the result is dropped, for script code that the host's work leads to.
    #[inline]
    pub fn limited(&self) -> impl Drop {
        self.lifting(0)
    }

    #[inline]
    fn lifting(&self, lifted: usize) -> impl Drop {
        struct Restore<'a>(&'a Cell<usize>, usize);
        impl Drop for Restore<'_> {
            #[inline]
            fn drop(&mut self) {
                self.0.set(self.1);
            }
        }
        Restore(&self.lifted, self.lifted.replace(lifted))
    }

    /// Whether `bytes` more would stay within the limit.
    #[inline]
    pub fn admit(&self, bytes: usize) -> Allocated<()> {
        match self.used().checked_add(bytes) {
            Some(total) if total <= self.limit() && total <= isize::MAX as usize => Ok(()),
            _ => Err(OutOfMemory),
        }
    }

    /// Counts memory that lives elsewhere as used. It never fails: the next collection point enforces the limit.
    #[inline]
    pub fn add_used(&self, bytes: usize) {
        self.used.set(self.used() + bytes);
    }

    #[inline]
    pub fn remove_used(&self, bytes: usize) {
        self.used.set(self.used() - bytes);
    }

    #[inline]
    pub fn allocate(&self, bytes: usize) -> Allocated<NonNull<u8>> {
        // SAFETY: a null block of no size is a request for a new one.
        unsafe { self.resize(ptr::null_mut(), 0, bytes) }
    }

    /// On failure the block is untouched.
    ///
    /// # Safety
    /// `block` must be null with `old` 0, or have been allocated here with size `old`.
    #[inline]
    pub unsafe fn resize(&self, block: *mut u8, old: usize, new: usize) -> Allocated<NonNull<u8>> {
        if new > old {
            self.admit(new - old)?;
        }
        // SAFETY: as this function requires.
        let block = unsafe { self.resize_reserved(block, old, new) }?;
        self.used.set(self.used() - old + new);
        Ok(block)
    }

    /// # Safety
    /// `block` must have been allocated here with size `bytes`, and is not used again.
    #[inline]
    pub unsafe fn free(&self, block: *mut u8, bytes: usize) {
        self.remove_used(bytes);
        // SAFETY: as this function requires.
        unsafe { self.release(block, bytes) }
    }

    /// Takes a block that does not count as used.
    pub(super) fn reserve(&self, bytes: usize) -> Allocated<NonNull<u8>> {
        if self.reserved.get() / 2 > self.limit().saturating_add(FRAGMENTATION_ALLOWANCE / 2) {
            return Err(OutOfMemory);
        }
        // SAFETY: a null block of no size is a request for a new one.
        unsafe { self.resize_reserved(ptr::null_mut(), 0, bytes) }
    }

    /// # Safety
    /// As for [`Self::free`], for a block from [`Self::reserve`].
    #[inline]
    pub(super) unsafe fn release(&self, block: *mut u8, bytes: usize) {
        self.reserved.set(self.reserved.get() - bytes);
        // SAFETY: the block is the backend's, with this size.
        as_host(|| unsafe { (self.backend.reallocate)(self.backend.user, block.cast(), bytes, 0) });
    }

    /// # Safety
    /// `block` must be null with `old` 0, or be the backend's with size `old`. `new` must not be 0.
    #[inline]
    unsafe fn resize_reserved(&self, block: *mut u8, old: usize, new: usize) -> Allocated<NonNull<u8>> {
        debug_assert!(new > 0);
        if self.reserved.get() > self.spare_due.get() {
            self.take_spare()?;
        }
        // SAFETY: the callers pass null or one of the backend's blocks, with its size.
        let block = as_host(|| unsafe { (self.backend.reallocate)(self.backend.user, block.cast(), old, new) });
        let block = NonNull::new(block.cast::<u8>()).ok_or_else(|| self.give_up_spare())?;
        self.reserved.set(self.reserved.get() - old + new);
        Ok(block)
    }

    #[cold]
    fn take_spare(&self) -> Allocated<()> {
        let mut spare = Vec::new();
        spare.try_reserve_exact(SPARE_BYTES).map_err(|_| OutOfMemory)?;
        self.spare.set(spare);
        self.spare_due.set(usize::MAX);
        Ok(())
    }

    #[cold]
    fn give_up_spare(&self) -> OutOfMemory {
        self.spare.take();
        self.spare_due.set(SPARE_FROM);
        OutOfMemory
    }
}

/// A pointer to an [`Allocator`] that outlives everything allocated from it.
#[derive(Clone, Copy)]
pub struct AllocatorRef(NonNull<Allocator>);

impl AllocatorRef {
    /// # Safety
    /// `allocator` must stay where it is for as long as this or any copy is used.
    pub unsafe fn new(allocator: NonNull<Allocator>) -> Self {
        Self(allocator)
    }
}

impl std::ops::Deref for AllocatorRef {
    type Target = Allocator;

    #[inline(always)]
    fn deref(&self) -> &Allocator {
        // SAFETY: promised to `new`.
        unsafe { self.0.as_ref() }
    }
}

// SAFETY: blocks stay valid until freed, whichever copy frees them, and are aligned as checked here.
unsafe impl allocator_api2::alloc::Allocator for AllocatorRef {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        if layout.align() > Allocator::ALIGNMENT {
            return Err(AllocError);
        }
        let block = Allocator::allocate(self, layout.size().max(1)).map_err(|_| AllocError)?;
        Ok(NonNull::slice_from_raw_parts(block, layout.size()))
    }

    unsafe fn deallocate(&self, block: NonNull<u8>, layout: Layout) {
        // SAFETY: the trait requires a block from `allocate` with this layout.
        unsafe { self.free(block.as_ptr(), layout.size().max(1)) }
    }
}

/// For an index of objects that are counted themselves. Its growth comes in lumps that depend on all that the VM has
/// done, which no bound on the memory of one call could allow for.
#[derive(Clone, Copy)]
pub struct Uncounted(pub AllocatorRef);

// SAFETY: as for `AllocatorRef`.
unsafe impl allocator_api2::alloc::Allocator for Uncounted {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        if layout.align() > Allocator::ALIGNMENT {
            return Err(AllocError);
        }
        let block = self.0.reserve(layout.size().max(1)).map_err(|_| AllocError)?;
        Ok(NonNull::slice_from_raw_parts(block, layout.size()))
    }

    unsafe fn deallocate(&self, block: NonNull<u8>, layout: Layout) {
        // SAFETY: the trait requires a block from `allocate` with this layout.
        unsafe { self.0.release(block.as_ptr(), layout.size().max(1)) }
    }
}

impl From<hashbrown::TryReserveError> for OutOfMemory {
    fn from(_: hashbrown::TryReserveError) -> Self {
        Self
    }
}
