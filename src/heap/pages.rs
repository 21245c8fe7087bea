//! Where objects live: pages of equal cells for small ones, a block each for the rest.
//!
//! Allocating pops a size class's free list, and nothing else. The whole list is counted as used when the class takes
//! it from a page, so the slow path that does that is also the only one that needs to think about collecting.
//!
//! A class starts with tiny pages and doubles them, so a small VM stays small. Objects are born white. That is safe
//! during sweeping because a page gives out cells only once it has been swept.

use std::mem::size_of;
use std::ptr::{self, NonNull};

use super::object::{self, Colour, Header, Kind, OWNS};
use super::{Allocated, AllocatorRef, Heap, OutOfMemory, address, poison};

const CELL_SIZES: [u16; 24] =
    [16, 24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 112, 128, 144, 160, 176, 192, 224, 256, 288, 320, 384, 448, 512];
const CLASSES: usize = CELL_SIZES.len();
const LARGEST_CELL: usize = CELL_SIZES[CLASSES - 1] as usize;
const SMALLEST_PAGE: usize = 1024;
/// A little under a power of two leaves room for the backend's own header.
const FULL_PAGE: usize = 16 * 1024 - 16;
/// Under a limit or in an arena, a page is at most this fraction of it.
const PAGES_IN_LIMIT: usize = 128;
/// Up to this size, a large object's block has one of a few sizes, and is kept for the next when it dies. The backend
/// is slow at such sizes, and they are too small for the work of filling them to hide that.
const LARGEST_REUSED: usize = 8 * 1024;
const SIZES_PER_DOUBLING: usize = 8;
const REUSED_SIZES: usize = (LARGEST_REUSED / LARGEST_CELL).ilog2() as usize * SIZES_PER_DOUBLING;

/// The block for a large object of this size, and which of the reused sizes that is, if any.
#[inline]
fn large_block(object_bytes: usize) -> (usize, Option<usize>) {
    let bytes = object_bytes.max(size_of::<FreeCell>()).saturating_add(size_of::<Page>());
    if object_bytes <= LARGEST_CELL || bytes > LARGEST_REUSED {
        return (bytes, None);
    }
    let doublings = ((bytes - 1) / LARGEST_CELL).ilog2() as usize;
    let step = (LARGEST_CELL / SIZES_PER_DOUBLING) << doublings;
    let steps = ((bytes - 1) >> step.ilog2()) + 1;
    (steps * step, Some(doublings * SIZES_PER_DOUBLING + steps - SIZES_PER_DOUBLING - 1))
}

/// Bytes that may be swept in search of room, for each byte of room that was found. Otherwise a long run of pages that
/// are full, or nearly, would be a pause.
const PATIENCE: usize = 8;
const MOST_PATIENCE: usize = PATIENCE * FULL_PAGE;

/// The class of each size, in units of 8 bytes.
pub(super) const CLASS_OF: [u8; LARGEST_CELL / 8 + 1] = {
    let mut table = [0; LARGEST_CELL / 8 + 1];
    let (mut units, mut class) = (0, 0);
    while units < table.len() {
        if units * 8 > CELL_SIZES[class] as usize {
            class += 1;
        }
        table[units] = class as u8;
        units += 1;
    }
    table
};

#[repr(C)]
pub(super) struct FreeCell {
    header: Header,
    pub next: *mut FreeCell,
}

impl FreeCell {
    /// # Safety
    /// `cell` must be free.
    #[inline(always)]
    unsafe fn next(cell: *mut Self) -> *mut Self {
        // SAFETY: as this function requires.
        unsafe { poison::peek(&raw const (*cell).next) }
    }
}

/// Followed by its cells. A large object's block is a page of one cell.
#[repr(C, align(16))]
struct Page {
    next: *mut Page,
    free: *mut FreeCell,
    bytes: usize,
    /// Bytes in cells that are not counted as used.
    free_bytes: u32,
    /// 0 for a large object.
    cell_size: u16,
    /// What the backend had in the top byte of the block's address. Objects' addresses are without it.
    address_tag: u8,
}

#[derive(Clone, Copy)]
struct PageList(*mut Page);

impl PageList {
    const EMPTY: Self = Self(ptr::null_mut());

    fn push(&mut self, page: NonNull<Page>) {
        // SAFETY: pages are valid until released, and this one is in no list.
        unsafe { (*page.as_ptr()).next = self.0 };
        self.0 = page.as_ptr();
    }

    fn pop(&mut self) -> Option<NonNull<Page>> {
        let page = NonNull::new(self.0)?;
        // SAFETY: a list holds only valid pages.
        self.0 = unsafe { page.as_ref().next };
        Some(page)
    }

    fn take(&mut self) -> Self {
        std::mem::replace(self, Self::EMPTY)
    }

    fn iter(mut self) -> impl Iterator<Item = NonNull<Page>> {
        std::iter::from_fn(move || self.pop())
    }
}

#[derive(Clone, Copy)]
struct Class {
    /// Swept pages with free cells.
    open: PageList,
    /// Pages whose free cells, if any, went to the class's free list.
    taken: PageList,
    /// What the two lists above held when marking ended.
    unswept: [PageList; 2],
    next_page_bytes: usize,
}

impl Class {
    #[inline(always)]
    fn lists(&self) -> [PageList; 4] {
        [self.open, self.taken, self.unswept[0], self.unswept[1]]
    }

    fn pop_unswept(&mut self) -> Option<NonNull<Page>> {
        self.unswept[0].pop().or_else(|| self.unswept[1].pop())
    }
}

pub struct Pages {
    pub(super) free: [*mut FreeCell; CLASSES],
    /// The last is for large objects. This and `spare_blocks` are empty until the first object is made.
    classes: Vec<Class>,
    /// Empty full-sized pages, for any class.
    spare: PageList,
    /// Blocks of dead large objects, by size. They do not count as used.
    spare_blocks: Vec<PageList>,
    /// Classes below this one are swept.
    sweeping: usize,
    /// Bytes that allocation may still sweep; see [`PATIENCE`].
    patience: usize,
    /// Bytes that this sweep has freed.
    pub freed: usize,
    /// Without pooling each object has its own block, where a memory checker can watch it.
    pub pooled: bool,
}

fn cells(page: NonNull<Page>) -> impl DoubleEndedIterator<Item = NonNull<Header>> + ExactSizeIterator {
    // SAFETY: the page is valid, and its cells follow its header.
    let (first, Page { bytes, cell_size, .. }) = unsafe { (page.add(1).cast::<u8>(), page.read()) };
    let size = cell_size as usize;
    let count = (bytes - size_of::<Page>()).checked_div(size).unwrap_or(1);
    // SAFETY: `count` cells fit in the page.
    (0..count).map(move |index| unsafe { first.add(index * size).cast() })
}

/// As [`cells`], from the last, and with no counter to keep.
#[inline(always)]
fn cells_backwards(page: NonNull<Page>) -> impl Iterator<Item = NonNull<Header>> {
    // SAFETY: the page is valid, and its cells follow its header. A large object is one cell of no stated size.
    unsafe {
        let (first, size) = (page.add(1).cast::<Header>(), usize::from(page.as_ref().cell_size.max(1)));
        let mut cell = first.byte_add(cells(page).len() * size);
        std::iter::from_fn(move || {
            (cell != first).then(|| {
                cell = cell.byte_sub(size);
                cell
            })
        })
    }
}

/// Puts `cell`, of `size` bytes, in front of `next`.
///
/// # Safety
/// The cell must hold no live object.
#[inline(always)]
unsafe fn link(cell: NonNull<Header>, size: u16, next: *mut FreeCell) -> *mut FreeCell {
    let cell = cell.cast::<FreeCell>().as_ptr();
    poison::allow(cell.cast(), size_of::<FreeCell>());
    // SAFETY: the caller gives up the cell, and every cell has room for this.
    unsafe { cell.write(FreeCell { header: Header::new(Kind::Free, 0), next }) };
    poison::forbid(cell.wrapping_byte_add(size_of::<Header>()).cast(), size as usize - size_of::<Header>());
    cell
}

/// Makes every cell of a page free, at a new size.
///
/// # Safety
/// The page must have no live object, and be in no list.
unsafe fn format(page: NonNull<Page>, cell_size: u16) {
    // SAFETY: the caller owns a page with no live object.
    unsafe {
        (*page.as_ptr()).cell_size = cell_size;
        let free_bytes = cells(page).len() as u32 * u32::from(cell_size);
        let free = cells_backwards(page).fold(ptr::null_mut(), |next, cell| link(cell, cell_size, next));
        (*page.as_ptr()).free = free;
        (*page.as_ptr()).free_bytes = free_bytes;
    }
}

/// Frees the white objects of a page and whitens the others. Returns how many are left.
///
/// # Safety
/// The page must not have been swept since marking ended.
unsafe fn sweep(page: NonNull<Page>, memory: AllocatorRef) -> usize {
    /// Of a header. The usual cell has none of these bits: it is dead, and owns nothing.
    const LIVES_OR_OWNS: u32 = u32::from_ne_bytes([0, !0, OWNS, 0]);
    const _: () = assert!(Colour::White as u8 == 0);
    let (mut free, mut live) = (ptr::null_mut(), 0);
    // SAFETY: marking is complete, so white objects are unreachable. Free cells are white and own nothing.
    unsafe {
        let cell_size = page.as_ref().cell_size.max(size_of::<FreeCell>() as u16);
        for mut cell in cells_backwards(page) {
            // It is volatile only to keep the one test from being split up.
            if cell.cast::<u32>().read_volatile() & LIVES_OR_OWNS == 0
                || cell.as_ref().colour == Colour::White && {
                    object::release(cell, memory);
                    true
                }
            {
                free = link(cell, cell_size, free);
            } else {
                cell.as_mut().colour = Colour::White;
                live += 1;
            }
        }
        let free_cells = (cells(page).len() - live) as u32;
        let page = &mut *page.as_ptr();
        let free_bytes = free_cells * u32::from(page.cell_size);
        memory.remove_used((free_bytes - page.free_bytes) as usize);
        (page.free, page.free_bytes) = (free, free_bytes);
    }
    live
}

/// # Safety
/// The page must hold no live object, and is not used again.
unsafe fn release(page: NonNull<Page>, memory: AllocatorRef) {
    // SAFETY: the caller gives up a page with no live object.
    unsafe {
        let Page { bytes, cell_size, address_tag, .. } = page.read();
        let block = address::with_tag(page.cast(), address_tag);
        poison::allow(block, bytes);
        give_back(block, bytes, cell_size == 0, memory);
    }
}

/// # Safety
/// The block must be one that [`new_page`] took with these arguments, and is not used again.
#[inline(always)]
unsafe fn give_back(block: *mut u8, bytes: usize, is_large_object: bool, memory: AllocatorRef) {
    // SAFETY: as this function requires. Only a large object's block is counted as used.
    unsafe { if is_large_object { memory.free(block, bytes) } else { memory.release(block, bytes) } }
}

/// A page of `bytes` that has no cells yet. That of a large object is counted as used.
fn new_page(bytes: usize, is_large_object: bool, memory: AllocatorRef) -> Allocated<NonNull<Page>> {
    let block = if is_large_object { memory.allocate(bytes) } else { memory.reserve(bytes) }?;
    // SAFETY: the block is new, and has room for the page's header.
    unsafe {
        let Some((page, address_tag)) = address::for_objects(block, bytes) else {
            give_back(block.as_ptr(), bytes, is_large_object, memory);
            memory.met_high_address.set(true);
            return Err(OutOfMemory);
        };
        let (next, free) = (ptr::null_mut(), ptr::null_mut());
        page.cast().write(Page { next, free, bytes, free_bytes: 0, cell_size: 0, address_tag });
        Ok(page.cast())
    }
}

impl Pages {
    pub fn new() -> Self {
        Self {
            free: [ptr::null_mut(); CLASSES],
            classes: Vec::new(),
            spare: PageList::EMPTY,
            spare_blocks: Vec::new(),
            sweeping: CLASSES + 1,
            patience: 0,
            freed: 0,
            pooled: true,
        }
    }

    /// The lists are part of the VM itself, and so come from the global allocator as that does.
    #[cold]
    fn make_lists(&mut self) -> Allocated<()> {
        let empty = PageList::EMPTY;
        let class = Class { open: empty, taken: empty, unswept: [empty; 2], next_page_bytes: SMALLEST_PAGE };
        self.classes.try_reserve_exact(CLASSES + 1).map_err(|_| OutOfMemory)?;
        self.spare_blocks.try_reserve_exact(REUSED_SIZES).map_err(|_| OutOfMemory)?;
        self.classes.resize(CLASSES + 1, class);
        self.spare_blocks.resize(REUSED_SIZES, empty);
        Ok(())
    }

    /// Bytes that are counted as used but still wait on the free lists.
    pub fn unclaimed_bytes(&self) -> usize {
        // SAFETY: free lists hold only free cells.
        let length = |first| {
            std::iter::successors(NonNull::new(first), |cell: &NonNull<FreeCell>| {
                NonNull::new(unsafe { FreeCell::next(cell.as_ptr()) })
            })
            .count()
        };
        self.free.iter().zip(CELL_SIZES).map(|(&first, size)| length(first) * usize::from(size)).sum()
    }

    /// Call when marking is complete. Cells left on the free lists are found again by the sweep.
    pub fn start_sweep(&mut self) {
        self.free = [ptr::null_mut(); CLASSES];
        for class in &mut self.classes {
            class.unswept = [class.taken.take(), class.open.take()];
        }
        (self.sweeping, self.patience, self.freed) = (0, MOST_PATIENCE, 0);
    }

    /// Sweeps about `budget` bytes. Returns whether the sweep is complete.
    pub fn sweep_some(&mut self, mut budget: usize, memory: AllocatorRef) -> bool {
        while self.sweeping < self.classes.len() {
            if budget == 0 {
                return false;
            }
            match self.sweep_next(self.sweeping, memory) {
                Some(bytes) => budget = budget.saturating_sub(bytes.min(FULL_PAGE)),
                None => self.sweeping += 1,
            }
        }
        true
    }

    /// Sweeps one page of a class and files it. Returns its size.
    fn sweep_next(&mut self, class: usize, memory: AllocatorRef) -> Option<usize> {
        let class = &mut self.classes[class];
        let page = class.pop_unswept()?;
        let before = memory.used();
        // SAFETY: the page was waiting to be swept, and is released only if nothing lives in it.
        let bytes = unsafe {
            let live = sweep(page, memory);
            let Page { bytes, free, cell_size, .. } = page.read();
            match live {
                0 if bytes == FULL_PAGE && cell_size != 0 => self.spare.push(page),
                0 if cell_size == 0
                    && self.pooled
                    && let (_, Some(size)) = large_block(bytes - size_of::<Page>()) =>
                {
                    memory.remove_used(bytes);
                    poison::forbid(page.add(1).cast().as_ptr(), bytes - size_of::<Page>());
                    self.spare_blocks[size].push(page);
                }
                0 => release(page, memory),
                _ if free.is_null() => class.taken.push(page),
                _ => class.open.push(page),
            }
            bytes
        };
        let freed = before.saturating_sub(memory.used());
        self.freed += freed;
        // The next step is due after so much allocation, however much is freed meanwhile.
        memory.trigger.set(memory.trigger.get().saturating_sub(freed));
        Some(bytes)
    }

    pub fn release_spare(&mut self, memory: AllocatorRef) {
        // SAFETY: spare pages are empty.
        self.spare.take().iter().for_each(|page| unsafe { release(page, memory) });
        for blocks in &mut self.spare_blocks {
            while let Some(page) = blocks.pop() {
                // SAFETY: as above. Releasing a large object's block takes it off the used bytes.
                unsafe {
                    memory.add_used(page.as_ref().bytes);
                    release(page, memory);
                }
            }
        }
    }

    fn all_pages(&self) -> impl Iterator<Item = NonNull<Page>> + use<> {
        let lists: [_; CLASSES + 1] =
            std::array::from_fn(|class| self.classes.get(class).map_or([PageList::EMPTY; 4], Class::lists));
        lists.into_iter().flatten().flat_map(PageList::iter)
    }

    /// Every object, dead ones too unless the sweep is complete.
    pub fn objects(&self) -> impl Iterator<Item = NonNull<Header>> + use<> {
        // SAFETY: every cell starts with a header.
        self.all_pages().flat_map(cells).filter(|cell| unsafe { cell.as_ref().kind } != Kind::Free)
    }

    pub fn release_all(&mut self, memory: AllocatorRef) {
        self.release_spare(memory);
        if self.classes.is_empty() {
            return;
        }
        for page in self.all_pages() {
            // SAFETY: the heap is being dropped. The iterator has already read the page's link.
            unsafe {
                cells(page)
                    .filter(|cell| cell.as_ref().flags & OWNS != 0)
                    .for_each(|cell| object::release(cell, memory));
                release(page, memory);
            }
        }
    }

    fn allocate_slowly(&mut self, bytes: usize, memory: AllocatorRef) -> Allocated<NonNull<u8>> {
        if self.classes.is_empty() {
            self.make_lists()?;
        }
        if bytes > LARGEST_CELL || !self.pooled {
            let (bytes, size) = large_block(bytes);
            memory.admit(bytes)?;
            let page = match size.and_then(|size| self.spare_blocks[size].pop()) {
                Some(page) => {
                    memory.add_used(bytes);
                    poison::allow(page.cast().as_ptr(), bytes);
                    page
                }
                None => new_page(bytes, true, memory)?,
            };
            self.classes[CLASSES].taken.push(page);
            // SAFETY: the object follows the page's header.
            return Ok(unsafe { page.add(1).cast() });
        }
        memory.admit(bytes)?;
        let class = usize::from(CLASS_OF[bytes.div_ceil(8)]);
        let page = self.page_with_room(class, memory)?;
        self.classes[class].taken.push(page);
        // SAFETY: the page has at least one free cell.
        unsafe {
            let page = &mut *page.as_ptr();
            let room = std::mem::take(&mut page.free_bytes) as usize;
            memory.add_used(room);
            self.patience = (self.patience + room * PATIENCE).min(MOST_PATIENCE);
            self.free[class] = FreeCell::next(page.free);
            poison::allow(page.free.cast(), bytes);
            Ok(NonNull::new_unchecked(page.free.cast()))
        }
    }

    fn page_with_room(&mut self, class: usize, memory: AllocatorRef) -> Allocated<NonNull<Page>> {
        let cell_size = CELL_SIZES[class];
        while self.patience != 0 && self.classes[class].open.0.is_null() && self.spare.0.is_null() {
            let Some(swept) = self.sweep_next(class, memory) else { break };
            self.patience = self.patience.saturating_sub(swept);
        }
        if let Some(page) = self.classes[class].open.pop() {
            return Ok(page);
        }
        if let Some(page) = self.spare.pop() {
            // SAFETY: a spare page is empty. One of the right size still has its free list.
            unsafe {
                if page.as_ref().cell_size != cell_size {
                    format(page, cell_size);
                }
            }
            return Ok(page);
        }
        let wanted = &mut self.classes[class].next_page_bytes;
        let bytes = (*wanted).min((memory.budget() / PAGES_IN_LIMIT).max(SMALLEST_PAGE));
        let (page, bytes) = match new_page(bytes, false, memory) {
            Ok(page) => (page, bytes),
            // A nearly full backend may still have a small gap.
            Err(_) if bytes > SMALLEST_PAGE => (new_page(SMALLEST_PAGE, false, memory)?, SMALLEST_PAGE),
            Err(refusal) => return Err(refusal),
        };
        *wanted = (bytes * 2).min(FULL_PAGE);
        // SAFETY: the block is new.
        unsafe { format(page, cell_size) };
        Ok(page)
    }
}

impl Heap {
    /// Without pooling, each new object is a request to the backend.
    pub fn set_pooled(&mut self, pooled: bool) {
        self.pages.pooled = pooled;
    }

    /// The bytes that an object of this size takes.
    pub fn footprint(bytes: usize) -> usize {
        match CLASS_OF.get(bytes.div_ceil(8)) {
            Some(&class) => CELL_SIZES[usize::from(class)].into(),
            None => large_block(bytes).0,
        }
    }

    /// The address of a cell for compiled code, which writes the object before the collector next works.
    #[cfg(jit)]
    pub fn blank_cell(&mut self, bytes: usize) -> Allocated<usize> {
        self.cell::<u8>(bytes).map(|cell| cell.as_ptr().expose_provenance())
    }

    /// A cell from a free list, if there is one. The caller must write a header before anything else is allocated.
    #[inline(always)]
    pub(super) fn try_cell<T>(&mut self, bytes: usize) -> Option<NonNull<T>> {
        let class = *CLASS_OF.get(bytes.div_ceil(8))?;
        // SAFETY: the table holds only classes, and a free list only free cells.
        unsafe {
            let first = self.pages.free.get_unchecked_mut(usize::from(class));
            let cell = NonNull::new(*first)?;
            *first = FreeCell::next(cell.as_ptr());
            poison::allow(cell.as_ptr().cast(), bytes);
            Some(cell.cast())
        }
    }

    /// As [`Self::try_cell`], but gets more memory if it must.
    #[inline(always)]
    pub(super) fn cell<T>(&mut self, bytes: usize) -> Allocated<NonNull<T>> {
        match self.try_cell(bytes) {
            Some(cell) => Ok(cell),
            None => self.cell_slowly(bytes).map(NonNull::cast),
        }
    }

    #[cold]
    #[inline(never)]
    fn cell_slowly(&mut self, bytes: usize) -> Allocated<NonNull<u8>> {
        self.collector.marker.keep_grey_reserve();
        self.pages.allocate_slowly(bytes, self.memory)
    }

    /// [`Self::try_cell`] if `QUICK`, else [`Self::cell`]. Instruction handlers take the quick way, as it makes no call.
    #[inline(always)]
    pub(super) fn cell_if<const QUICK: bool, T>(&mut self, bytes: usize) -> Allocated<NonNull<T>> {
        if QUICK { self.try_cell(bytes).ok_or(OutOfMemory) } else { self.cell(bytes) }
    }
}
