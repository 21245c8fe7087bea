//! A vector on the counted allocator, with no operation that can abort.

use std::ops::{Deref, DerefMut};

use super::{Allocated, AllocatorRef, OutOfMemory};

/// The collector does not look inside: values in one must be traced by its owner or not outlive a collection point.
pub struct HeapVec<T>(allocator_api2::vec::Vec<T, AllocatorRef>);

impl<T> HeapVec<T> {
    pub fn new(memory: AllocatorRef) -> Self {
        Self(allocator_api2::vec::Vec::new_in(memory))
    }

    #[inline(always)]
    pub fn memory(&self) -> AllocatorRef {
        *self.0.allocator()
    }

    /// Makes room for `more` items.
    #[inline(always)]
    pub fn reserve(&mut self, more: usize) -> Allocated<()> {
        if self.0.capacity() - self.0.len() >= more { Ok(()) } else { self.grow(more) }
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self, more: usize) -> Allocated<()> {
        self.0.try_reserve(more).map_err(|_| OutOfMemory)
    }

    #[inline(always)]
    pub fn push(&mut self, item: T) -> Allocated<()> {
        self.reserve(1)?;
        // SAFETY: there is room.
        unsafe {
            self.0.as_mut_ptr().add(self.0.len()).write(item);
            self.0.set_len(self.0.len() + 1);
        }
        Ok(())
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.0.pop()
    }

    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    #[inline(always)]
    pub fn capacity(&self) -> usize {
        self.0.capacity()
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Empties the vector and gives its storage back.
    pub fn release(&mut self) {
        *self = Self::new(*self.0.allocator());
    }

    /// Gives back most of the room of a vector that has shrunk, unless that is refused.
    pub fn shrink_if_sparse(&mut self) {
        if self.0.capacity() > 4 * self.0.len() + 16 {
            let mut smaller = Self::new(*self.0.allocator());
            if smaller.reserve(2 * self.0.len()).is_ok() {
                smaller.0.append(&mut self.0);
                *self = smaller;
            }
        }
    }

    /// The address of the items. Unlike one from a slice, it stays valid when they are borrowed again.
    pub fn as_raw(&mut self) -> *mut T {
        self.0.as_mut_ptr()
    }

    pub fn remove(&mut self, index: usize) -> T {
        self.0.remove(index)
    }

    pub fn retain(&mut self, keep: impl FnMut(&T) -> bool) {
        self.0.retain(keep);
    }
}

impl<T: Copy> HeapVec<T> {
    #[inline]
    pub fn extend_from_slice(&mut self, items: &[T]) -> Allocated<()> {
        self.reserve(items.len())?;
        // SAFETY: there is room, and `items` cannot be part of a vector that is borrowed mutably.
        unsafe {
            self.0.as_mut_ptr().add(self.0.len()).copy_from_nonoverlapping(items.as_ptr(), items.len());
            self.0.set_len(self.0.len() + items.len());
        }
        Ok(())
    }

    pub fn resize(&mut self, len: usize, item: T) -> Allocated<()> {
        self.reserve(len.saturating_sub(self.0.len()))?;
        self.0.resize(len, item);
        Ok(())
    }
}

impl<T> Deref for HeapVec<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for HeapVec<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}
