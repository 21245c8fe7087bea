//! The block of memory that a VM lives in.
//!
//! Some things lie beside the [`Vm`] rather than in it, because they are used through shared pointers while a
//! `&mut Vm` exists: the allocator, and the flags that another thread may set at any time.

use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::{Services, Vm};
use crate::heap::{Allocator, AllocatorRef, Backend};

/// The VM is first, so that it has the housing's address, and is dropped before the allocator that it frees into.
#[repr(C)]
struct Housing {
    vm: Vm,
    allocator: Allocator,
    stop: Arc<AtomicBool>,
    cancel: AtomicBool,
}

/// Owns a VM, as a `Box` would.
pub struct OwnedVm(NonNull<Housing>);

impl OwnedVm {
    /// Takes nothing from the backend until something is stored or run.
    pub fn new(services: Services, backend: Backend, call_depth: u32) -> Self {
        let stop = Arc::<AtomicBool>::default();
        let housing =
            NonNull::from(Box::leak(Box::<MaybeUninit<Housing>>::new(MaybeUninit::uninit()))).cast::<Housing>();
        let parts = housing.as_ptr();
        // This is what lets `stop_flag_of` get from a pointer to the VM alone to the whole housing.
        parts.expose_provenance();
        // SAFETY: each field of the new block is written once, and the allocator outlives the VM.
        unsafe {
            (&raw mut (*parts).allocator).write(Allocator::new(backend));
            (&raw mut (*parts).stop).write(Arc::clone(&stop));
            (&raw mut (*parts).cancel).write(AtomicBool::new(false));
            let memory = AllocatorRef::new(NonNull::new_unchecked(&raw mut (*parts).allocator));
            memory.add_used(size_of::<Vm>());
            (&raw mut (*parts).vm).write(Vm::new(services, memory, stop, call_depth));
        }
        Self(housing)
    }

    pub fn into_raw(self) -> *mut Vm {
        std::mem::ManuallyDrop::new(self).0.as_ptr().cast()
    }

    /// # Safety
    /// `vm` must be the address of a VM that [`Self::into_raw`] gave up, and that nothing uses any more.
    pub unsafe fn from_raw(vm: *mut Vm) -> Self {
        // SAFETY: a VM is not at address 0.
        Self(unsafe { NonNull::new_unchecked(housing_of(vm)) })
    }
}

fn housing_of(vm: *const Vm) -> *mut Housing {
    std::ptr::with_exposed_provenance_mut(vm.addr())
}

impl Vm {
    /// The stop flag, without touching a VM that another thread may be running.
    ///
    /// # Safety
    /// The VM must outlive the result.
    pub unsafe fn stop_flag_of<'a>(vm: *const Self) -> &'a AtomicBool {
        // SAFETY: the field never changes, and no mutable reference covers it until the VM is freed.
        unsafe { &(*housing_of(vm)).stop }
    }

    /// As [`Self::stop_flag_of`], for a flag with which a host cancels compiling. The VM itself ignores it.
    ///
    /// # Safety
    /// The VM must outlive the result.
    pub unsafe fn cancel_flag_of<'a>(vm: *const Self) -> &'a AtomicBool {
        // SAFETY: as above.
        unsafe { &(*housing_of(vm)).cancel }
    }
}

impl std::ops::Deref for OwnedVm {
    type Target = Vm;

    #[inline(always)]
    fn deref(&self) -> &Vm {
        // SAFETY: this owns the housing.
        unsafe { &(*self.0.as_ptr()).vm }
    }
}

impl std::ops::DerefMut for OwnedVm {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vm {
        // SAFETY: this owns the housing, and the reference covers only the VM.
        unsafe { &mut (*self.0.as_ptr()).vm }
    }
}

impl Drop for OwnedVm {
    fn drop(&mut self) {
        let parts = self.0.as_ptr();
        // SAFETY: this owns the housing. Its fields are dropped one by one, so that no reference covers the allocator
        // or the flag while the VM's finalizers may use them.
        unsafe {
            (&raw mut (*parts).vm).drop_in_place();
            (&raw mut (*parts).allocator).drop_in_place();
            (&raw mut (*parts).stop).drop_in_place();
            drop(Box::from_raw(parts.cast::<MaybeUninit<Housing>>()));
        }
    }
}
