//! Configuration

use std::ffi::c_void;
use std::ptr::{self, NonNull};

use super::extensible::Extensible;
use super::guard::{Text, guard, on_vm, with_vm};
use crate::engine::{self, Host};
use crate::heap::Backend;
use crate::vm::Vm;

/// A source of memory. With `new_size` 0 it frees `block`. Otherwise it acts as `realloc`: `block` is `NULL` for a new
/// one, and returning `NULL` refuses and leaves the block as it was. `old_size` is the size last asked for. Blocks
/// must be aligned to 16 bytes. It must not use the VM.
pub type ZymAllocator = Option<
    unsafe extern "C" fn(data: *mut c_void, block: *mut c_void, old_size: usize, new_size: usize) -> *mut c_void,
>;

/// For `zym_newVMWith`. A member that is zero has its default.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ZymConfig {
    /// `sizeof(ZymConfig)`. 0 stands for the members up to `call_depth`.
    pub struct_size: usize,
    /// Gives the memory for values, stacks and running code. The default is `malloc`.
    pub allocator: ZymAllocator,
    /// Passed to `allocator`.
    pub allocator_data: *mut c_void,
    /// In place of an allocator: a buffer, of any alignment, that is the VM's until `zym_freeVM`.
    pub arena: *mut c_void,
    /// At least 16 KiB.
    pub arena_size: usize,
    /// As for `zym_setMemoryLimit`.
    pub memory_limit: usize,
    /// How many script calls may be nested. The default is 250,000.
    pub call_depth: usize,
}

// SAFETY: it starts with its size, and any bits are valid for its members.
unsafe impl Extensible for ZymConfig {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, call_depth) + size_of::<usize>();
}

impl ZymConfig {
    /// # Safety
    /// The allocator or the arena must be as documented.
    unsafe fn backend(&self) -> Option<Backend> {
        // SAFETY: as this function requires.
        unsafe {
            match (self.allocator, NonNull::new(self.arena), self.arena_size) {
                (None, None, 0) => Some(Backend::SYSTEM),
                (Some(allocator), None, 0) => Some(Backend::new(allocator, self.allocator_data)),
                (None, Some(arena), size) => Backend::arena(arena.cast(), size),
                _ => None,
            }
        }
    }
}

/// The library's version. It equals the `ZYM_VERSION` of the header that came with it.
#[unsafe(no_mangle)]
pub extern "C" fn zym_version() -> Text {
    // SAFETY: the text is static and ends in a NUL.
    unsafe { Text::new(concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()) }
}

/// As `zym_newVM`, with settings; `NULL` stands for the defaults. The result is `NULL` if the allocator refuses, the
/// arena is too small, or both are given.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_newVMWith(config: *const ZymConfig) -> *mut Vm {
    guard(ptr::null_mut(), || {
        // SAFETY: the host vouches for the struct and what it points to.
        let (config, backend) = unsafe {
            let config = ZymConfig::read(config);
            (config, config.backend()?)
        };
        let call_depth = match config.call_depth {
            0 => Vm::DEFAULT_CALL_DEPTH,
            depth => depth.try_into().unwrap_or(u32::MAX),
        };
        let mut vm = engine::new_vm(backend, call_depth);
        vm.heap.memory().probe().ok()?;
        if config.memory_limit != 0 {
            vm.heap.set_limit(config.memory_limit);
        }
        Some(vm.into_raw())
    })
}

/// Stores one pointer for the host. The VM does not use it.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setUserData(vm: Option<&mut Vm>, data: *mut c_void) {
    on_vm(vm, |vm| Host::of_mut(vm).user_data = data);
}

/// What `zym_setUserData` stored; at first `NULL`. A finalizer may call this.
#[unsafe(no_mangle)]
pub extern "C" fn zym_getUserData(vm: Option<&mut Vm>) -> *mut c_void {
    with_vm(vm, ptr::null_mut(), |vm| Some(Host::of(vm).user_data))
}

/// Adds a folder to those in which imports are looked for, after the ones added before.
#[unsafe(no_mangle)]
pub extern "C" fn zym_addSearchPath(vm: Option<&mut Vm>, folder: Text) {
    on_vm(vm, |vm| Host::of_mut(vm).search_path.extend(folder.bytes().map(Vec::from)));
}
