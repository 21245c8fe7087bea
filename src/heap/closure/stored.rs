//! What restoring needs of closures and continuations, which exist before what they hold.

use super::{Closure, Continuation};
use crate::heap::{Allocated, Heap, Value};

impl Closure {
    /// For one that has been made since the last collection point. An index out of range does nothing.
    #[inline(always)]
    pub fn set_capture(self, index: usize, value: Value) {
        if index < self.captures().len() {
            // SAFETY: so many captures follow the object.
            unsafe { self.0.add(1).cast::<Value>().add(index).write(value) };
        }
    }
}

impl Continuation {
    /// One with room for `len` slots. It counts as consumed until it is filled.
    pub fn with_room(heap: &mut Heap, len: usize) -> Allocated<Self> {
        // SAFETY: it has no slots once it is consumed.
        let (continuation, _) = unsafe { Self::new(heap, len) }?;
        continuation.consume();
        Ok(continuation)
    }

    /// # Safety
    /// It must have been made with room for `slots` since the last collection point, and they must be a stack's copy.
    pub unsafe fn fill(self, slots: &[Value]) {
        // SAFETY: the caller vouches for the room.
        unsafe {
            self.0.add(1).cast::<Value>().as_ptr().copy_from_nonoverlapping(slots.as_ptr(), slots.len());
            (*self.0.as_ptr()).len = slots.len() as u32;
        }
    }
}
