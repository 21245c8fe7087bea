//! Memory for machine code. No page is ever writable and executable at once, and constants are never executable.

use std::io::Write;
use std::sync::LazyLock;

/// On x86-64 the code reads its pool from the pages before it, with the first word last. Elsewhere the pool stays in
/// the heap, and the code starts with its address.
const MAPS_POOL: bool = cfg!(target_arch = "x86_64");

pub struct CodeMemory {
    block: *mut u8,
    bytes: usize,
    /// Where the code starts in the block.
    offset: usize,
    code_bytes: usize,
    _pool: Vec<u64>,
}

/// Whether the system lets this process run code that it has written.
pub fn is_available() -> bool {
    static WORKS: LazyLock<bool> = LazyLock::new(|| CodeMemory::new(&[0; 8], vec![0]).is_some());
    *WORKS
}

impl CodeMemory {
    fn pool_pages(pool: &[u64]) -> usize {
        if MAPS_POOL { size_of_val(pool).next_multiple_of(system::page_size()) } else { 0 }
    }

    pub fn size(code: &[u8], pool: &[u64]) -> usize {
        Self::pool_pages(pool) + code.len().next_multiple_of(system::page_size())
    }

    pub fn new(code: &[u8], pool: Vec<u64>) -> Option<Self> {
        let (offset, bytes) = (Self::pool_pages(&pool), Self::size(code, &pool));
        let block = system::map(bytes)?;
        // SAFETY: the block is new and writable, and has room for the pool and then the code.
        let is_ready = unsafe {
            let start = block.add(offset);
            system::writing(|| {
                start.copy_from_nonoverlapping(code.as_ptr(), code.len());
                match MAPS_POOL {
                    true => (1..).zip(&pool).for_each(|(index, &word)| start.cast::<u64>().sub(index).write(word)),
                    false => start.cast::<*const u64>().write(pool.as_ptr()),
                }
            });
            system::make_executable(start, bytes - offset)
        };
        let pool = if MAPS_POOL { Vec::new() } else { pool };
        Some(Self { block, bytes, offset, code_bytes: code.len(), _pool: pool }).filter(|_| is_ready)
    }

    pub fn start(&self) -> usize {
        self.block.expose_provenance() + self.offset
    }

    pub fn contains(&self, address: usize) -> bool {
        address.wrapping_sub(self.start()) < self.code_bytes
    }

    /// Adds the code to the map in which `perf` looks for names. Its tools fix the path.
    pub fn announce(&self, symbol: &str) {
        let path = format!("/tmp/perf-{}.map", std::process::id());
        let line = format!("{:x} {:x} {symbol}\n", self.start(), self.code_bytes);
        _ = std::fs::OpenOptions::new()
            .create(true)
            .append(true)
            .open(path)
            .and_then(|mut map| map.write_all(line.as_bytes()));
    }
}

impl Drop for CodeMemory {
    fn drop(&mut self) {
        // SAFETY: a routine is dropped only when no run is in compiled code.
        unsafe { system::unmap(self.block, self.bytes) };
    }
}

#[cfg(unix)]
mod system {
    /// Apple silicon has pages that each thread sees as either writable or executable.
    const SWITCHES_PER_THREAD: bool = cfg!(all(target_os = "macos", target_arch = "aarch64"));

    pub fn page_size() -> usize {
        // SAFETY: it only reads a setting.
        unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
    }

    pub fn map(bytes: usize) -> Option<*mut u8> {
        let (protection, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON);
        #[cfg(all(target_os = "macos", target_arch = "aarch64"))]
        let (protection, flags) = (protection | libc::PROT_EXEC, flags | libc::MAP_JIT);
        // SAFETY: the system chooses the address.
        let block = unsafe { libc::mmap(std::ptr::null_mut(), bytes, protection, flags, -1, 0) };
        (block != libc::MAP_FAILED).then_some(block.cast())
    }

    pub fn writing(write: impl FnOnce()) {
        let protect = |_is_on| {
            // SAFETY: it affects only this thread, which runs no compiled code meanwhile.
            #[cfg(all(target_os = "macos", target_arch = "aarch64"))]
            unsafe {
                libc::pthread_jit_write_protect_np(_is_on)
            }
        };
        protect(0);
        write();
        protect(1);
    }

    /// # Safety
    /// These must be whole pages from [`map`].
    pub unsafe fn make_executable(start: *mut u8, bytes: usize) -> bool {
        // SAFETY: as this function requires.
        unsafe {
            #[cfg(target_arch = "aarch64")]
            flush_instructions(start, bytes);
            SWITCHES_PER_THREAD || libc::mprotect(start.cast(), bytes, libc::PROT_READ | libc::PROT_EXEC) == 0
        }
    }

    #[cfg(target_arch = "aarch64")]
    unsafe fn flush_instructions(start: *mut u8, bytes: usize) {
        unsafe extern "C" {
            #[cfg(target_os = "macos")]
            fn sys_icache_invalidate(start: *mut u8, bytes: usize);
            #[cfg(not(target_os = "macos"))]
            fn __clear_cache(start: *mut u8, end: *mut u8);
        }
        // SAFETY: the caller has mapped these bytes.
        unsafe {
            #[cfg(target_os = "macos")]
            sys_icache_invalidate(start, bytes);
            #[cfg(not(target_os = "macos"))]
            __clear_cache(start, start.add(bytes));
        }
    }

    /// # Safety
    /// The block must be from [`map`], and is not used again.
    pub unsafe fn unmap(block: *mut u8, bytes: usize) {
        // SAFETY: as this function requires.
        unsafe { libc::munmap(block.cast(), bytes) };
    }
}

#[cfg(windows)]
mod system {
    use windows_sys::Win32::System::Memory::{
        MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_EXECUTE_READ, PAGE_READWRITE, VirtualAlloc, VirtualFree,
        VirtualProtect,
    };

    pub fn page_size() -> usize {
        4096
    }

    pub fn map(bytes: usize) -> Option<*mut u8> {
        // SAFETY: the system chooses the address.
        let block = unsafe { VirtualAlloc(std::ptr::null(), bytes, MEM_COMMIT | MEM_RESERVE, PAGE_READWRITE) };
        (!block.is_null()).then_some(block.cast())
    }

    pub fn writing(write: impl FnOnce()) {
        write();
    }

    /// # Safety
    /// These must be whole pages from [`map`].
    pub unsafe fn make_executable(start: *mut u8, bytes: usize) -> bool {
        // SAFETY: as this function requires. An x86-64 keeps its cache of instructions up to date by itself.
        unsafe { VirtualProtect(start.cast(), bytes, PAGE_EXECUTE_READ, &mut 0) != 0 }
    }

    /// # Safety
    /// The block must be from [`map`], and is not used again.
    pub unsafe fn unmap(block: *mut u8, _: usize) {
        // SAFETY: as this function requires.
        unsafe { VirtualFree(block.cast(), 0, MEM_RELEASE) };
    }
}
