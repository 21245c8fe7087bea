//! State that the layers above keep in a VM, where natives and hooks can reach it.

use std::any::TypeId;

use crate::heap::Marker;

/// It is dropped after the last finalizer has run, and before the heap.
pub trait Attached: 'static {
    /// Marks the values that it holds. They are roots, so storing them needs no barrier.
    fn trace(&self, marker: &mut Marker);

    /// Marking has ended, and the values that it did not reach are about to be freed.
    fn forget_unmarked(&mut self) {}
}

impl Attached for () {
    fn trace(&self, _: &mut Marker) {}
}

/// Unlike `dyn Any`, it gives its content back without a virtual call.
pub struct Attachment {
    type_id: TypeId,
    content: Box<dyn Attached>,
}

impl Attachment {
    pub fn new<T: Attached>(content: T) -> Self {
        Self { type_id: TypeId::of::<T>(), content: Box::new(content) }
    }

    #[inline(always)]
    pub fn get<T: Attached>(&self) -> Option<&T> {
        // SAFETY: the content is a `T`.
        (self.type_id == TypeId::of::<T>()).then(|| unsafe { &*(&raw const *self.content).cast() })
    }

    #[inline(always)]
    pub fn get_mut<T: Attached>(&mut self) -> Option<&mut T> {
        // SAFETY: the content is a `T`.
        (self.type_id == TypeId::of::<T>()).then(|| unsafe { &mut *(&raw mut *self.content).cast() })
    }

    /// # Safety
    /// The content must be a `T`.
    #[inline(always)]
    pub unsafe fn get_unchecked<T: Attached>(&self) -> &T {
        debug_assert!(self.type_id == TypeId::of::<T>());
        // SAFETY: as this function requires.
        unsafe { &*(&raw const *self.content).cast() }
    }

    pub(in crate::vm) fn trace(&self, marker: &mut Marker) {
        self.content.trace(marker);
    }

    pub(in crate::vm) fn forget_unmarked(&mut self) {
        self.content.forget_unmarked();
    }
}
