//! The cache of a site that sees several layouts: a direct-mapped table that grows when two of them collide.

use super::{Frame, Ip, Vm};
use crate::heap::{Gc, Shape, Uncounted, Value};
use crate::vm::Function;

const FIRST_ENTRIES: usize = 4;
const MAX_ENTRIES: usize = 512;

/// The index of a field that a map lacks.
pub const ABSENT: u32 = u16::MAX as u32;

/// A layout and what it means for the site.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Found(u64);

impl Found {
    /// No object has this layout.
    pub const NOTHING: Self = Self(u32::MAX as u64);

    pub fn new(layout: u32, index: u32) -> Self {
        Self(u64::from(index) << 32 | u64::from(layout))
    }

    pub fn word(self) -> u64 {
        self.0
    }

    #[inline(always)]
    pub fn layout(self) -> u32 {
        self.0 as u32
    }

    #[inline(always)]
    pub fn index(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct CacheLine {
    pub found: Found,
    /// If known, the shape that a map has after the site has added or removed its key.
    pub shape: Option<Gc<Shape>>,
}

/// Caches grow with what a site has seen over time, which no bound on the memory of one call could allow for.
type Entries = allocator_api2::vec::Vec<CacheLine, Uncounted>;

/// Owns the entries of all of a function's caches.
pub type Caches = allocator_api2::vec::Vec<Entries, Uncounted>;

impl CacheLine {
    const EMPTY: Self = Self { found: Found::NOTHING, shape: None };
}

/// Two words of an instruction: the entries' address, and their number less one.
#[derive(Clone, Copy)]
pub struct Cache(pub Ip);

/// Where a cache starts out, so that looking in one needs no test for having entries.
static NO_ENTRIES: [u64; 2] = [Found::NOTHING.0, 0];

impl Cache {
    pub const WORDS: usize = 2;

    pub fn empty() -> [u64; Self::WORDS] {
        [NO_ENTRIES.as_ptr().expose_provenance() as u64, 0]
    }

    fn len(self) -> usize {
        self.0.word::<usize>(1) + 1
    }

    #[inline(always)]
    fn slot(self, layout: u32) -> *mut CacheLine {
        self.0.word::<*mut CacheLine>(0).wrapping_add(layout as usize & self.0.word::<usize>(1))
    }

    #[inline(always)]
    pub fn get(self, layout: u32) -> Option<CacheLine> {
        // SAFETY: the index is masked, and the function's code owns the entries.
        Some(unsafe { self.slot(layout).read() }).filter(|entry| entry.found.layout() == layout)
    }

    /// `frame` is running the function that the cache is in. Without memory the entry is just not kept.
    pub fn put(self, vm: &mut Vm, frame: Frame, entry: CacheLine) {
        let layout = entry.found.layout();
        // SAFETY: as in `get`.
        let occupant = unsafe { self.slot(layout).read() }.found.layout();
        let collides = occupant != layout && occupant != Found::NOTHING.layout();
        if (self.len() == 1 || collides && self.len() < MAX_ENTRIES) && self.grow(vm, frame).is_none() {
            return;
        }
        entry.shape.into_iter().for_each(|shape| vm.heap.barrier(Value::from(shape)));
        // SAFETY: as in `get`, and having grown these are not the static entries.
        unsafe { self.slot(layout).write(entry) };
    }

    /// Starts afresh with more room. The old entries stay with the code; together they are smaller than the new.
    fn grow(self, vm: &mut Vm, frame: Frame) -> Option<()> {
        let (len, mut entries) = ((self.len() * 2).max(FIRST_ENTRIES), Entries::new_in(Uncounted(vm.heap.memory())));
        entries.try_reserve_exact(len).ok()?;
        entries.resize(len, CacheLine::EMPTY);
        let address = entries.as_mut_ptr();
        let mut caches = Function::of(frame.closure()).get().lowered()?.caches.borrow_mut();
        caches.try_reserve(1).ok()?;
        caches.push(entries);
        self.0.set_word(0, address);
        self.0.set_word(1, len - 1);
        Some(())
    }
}
