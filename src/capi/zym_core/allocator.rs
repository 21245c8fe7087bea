//! VMs whose memory comes from a struct of four functions.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::{self, NonNull};

use super::Adapter;
use crate::capi::guard::guard;
use crate::engine;
use crate::heap::{Allocator, Backend};
use crate::vm::Vm;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct ZymAllocator {
    alloc: Option<unsafe extern "C" fn(*mut c_void, usize) -> *mut c_void>,
    calloc: Option<unsafe extern "C" fn(*mut c_void, usize, usize) -> *mut c_void>,
    realloc: Option<unsafe extern "C" fn(*mut c_void, *mut c_void, usize, usize) -> *mut c_void>,
    free: Option<unsafe extern "C" fn(*mut c_void, *mut c_void, usize)>,
    ctx: *mut c_void,
}

unsafe extern "C" fn heap_alloc(_: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: any size may be asked for.
    unsafe { libc::malloc(size) }
}

unsafe extern "C" fn heap_calloc(_: *mut c_void, count: usize, size: usize) -> *mut c_void {
    // SAFETY: any size may be asked for.
    unsafe { libc::calloc(count, size) }
}

unsafe extern "C" fn heap_realloc(_: *mut c_void, block: *mut c_void, _: usize, size: usize) -> *mut c_void {
    // SAFETY: the block is null or from the functions above.
    unsafe { libc::realloc(block, size) }
}

unsafe extern "C" fn heap_free(_: *mut c_void, block: *mut c_void, _: usize) {
    // SAFETY: as above.
    unsafe { libc::free(block) }
}

const C_HEAP: &ZymAllocator = &ZymAllocator {
    alloc: Some(heap_alloc),
    calloc: Some(heap_calloc),
    realloc: Some(heap_realloc),
    free: Some(heap_free),
    ctx: ptr::null_mut(),
};

/// The VM's copy of the host's struct. The VM frees its heap after it has dropped the adapter, so the copy lives until
/// both its lease and its last block are gone.
struct Supply {
    allocator: ZymAllocator,
    users: Cell<usize>,
    has_refused: Cell<bool>,
}

/// These hosts' allocators promise no alignment, so each block has room to be aligned. The byte before the aligned
/// part says how far that is from the start.
const PADDING: usize = Allocator::ALIGNMENT;

impl Supply {
    /// # Safety
    /// The supply must be alive, and the caller one of its users.
    unsafe fn leave(supply: *mut Self) {
        // SAFETY: as this function requires. It came from a box.
        unsafe {
            let users = &(*supply).users;
            if users.replace(users.get() - 1) == 1 {
                drop(Box::from_raw(supply));
            }
        }
    }

    /// A [`Backend`]'s function.
    unsafe extern "C" fn reallocate(data: *mut c_void, block: *mut c_void, old: usize, new: usize) -> *mut c_void {
        // SAFETY: the data is a supply, `block` is null or one of `old` bytes that this gave, and the host vouches for
        // its functions.
        unsafe {
            let (supply, block) = (data.cast::<Self>(), block.cast::<u8>());
            let ZymAllocator { alloc, realloc, free, ctx, .. } = (*supply).allocator;
            let old_offset = if block.is_null() { 0 } else { usize::from(block.sub(1).read()) };
            let start = block.wrapping_sub(old_offset).cast();
            if new == 0 {
                if let Some(free) = free.filter(|_| !block.is_null()) {
                    free(ctx, start, old + PADDING);
                    Self::leave(supply);
                }
                return ptr::null_mut();
            }
            let moved = match (new.checked_add(PADDING), alloc, realloc) {
                (Some(size), Some(alloc), _) if block.is_null() => alloc(ctx, size),
                (Some(size), _, Some(realloc)) => realloc(ctx, start, old + PADDING, size),
                _ => ptr::null_mut(),
            };
            if moved.is_null() {
                (*supply).has_refused.set(true);
                return moved;
            }
            let offset = PADDING - moved.addr() % PADDING;
            let aligned = moved.cast::<u8>().add(offset);
            if block.is_null() {
                (*supply).users.update(|users| users + 1);
            } else if offset != old_offset {
                aligned.copy_from(moved.cast::<u8>().add(old_offset), old.min(new));
            }
            aligned.sub(1).write(offset as u8);
            aligned.cast()
        }
    }
}

/// Keeps a supply alive. The default stands for the C heap.
#[derive(Default)]
pub(super) struct Lease(Option<NonNull<Supply>>);

impl Lease {
    fn new(allocator: ZymAllocator) -> Self {
        Self(Some(Box::leak(Box::new(Supply { allocator, users: 1.into(), has_refused: false.into() })).into()))
    }

    fn supply(&self) -> Option<&Supply> {
        // SAFETY: the lease is one of its users.
        self.0.map(|supply| unsafe { supply.as_ref() })
    }

    /// Whether the host has refused a request since this was last called.
    pub fn take_refusal(&self) -> bool {
        self.supply().is_some_and(|supply| supply.has_refused.take())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        // SAFETY: the lease is one of its users.
        self.0.into_iter().for_each(|supply| unsafe { Supply::leave(supply.as_ptr()) });
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_core_newVM(allocator: Option<&ZymAllocator>) -> *mut Vm {
    guard(ptr::null_mut(), || {
        if allocator.is_some_and(|given| given.alloc.is_none() || given.realloc.is_none() || given.free.is_none()) {
            return None;
        }
        let lease = allocator.copied().map(Lease::new).unwrap_or_default();
        // SAFETY: the supply lives as long as any block from it, and the VM asks for no new one once it is dropped.
        let backend = lease.0.map(|supply| unsafe { Backend::new(Supply::reallocate, supply.as_ptr().cast()) });
        let mut vm = engine::new_vm(backend.unwrap_or(Backend::SYSTEM), Vm::DEFAULT_CALL_DEPTH);
        Adapter::of(&mut vm).allocator = lease;
        vm.heap.memory().probe().ok()?;
        vm.suspend_at_limits();
        Some(vm.into_raw())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_getAllocator(vm: Option<&Vm>) -> Option<&ZymAllocator> {
    let supply = Adapter::peek(vm?).and_then(|adapter| adapter.allocator.supply());
    Some(supply.map_or(C_HEAP, |supply| &supply.allocator))
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_defaultAllocator() -> ZymAllocator {
    *C_HEAP
}
