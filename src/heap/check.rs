//! Walks over the whole heap.

use super::object::{self, Colour, Kind, PARTLY_TRACED};
use super::{Closure, Heap};

impl Heap {
    /// Panics if a black object points to a white one while marking is under way.
    pub(super) fn check(&mut self) {
        if !self.is_marking() {
            return;
        }
        let marker = &mut self.collector.marker;
        marker.checking = true;
        for object in self.pages.objects() {
            // SAFETY: nothing is freed while marking.
            unsafe {
                let header = object.read();
                if header.colour == Colour::Black && header.flags & PARTLY_TRACED == 0 {
                    object::trace(object, marker);
                }
            }
        }
        marker.checking = false;
    }

    /// Visits every closure, reachable or not.
    pub fn for_each_closure(&mut self, mut visit: impl FnMut(Closure)) {
        self.finish_sweep();
        for object in self.pages.objects() {
            // SAFETY: the sweep is complete, so these are all intact.
            if unsafe { object.as_ref().kind } == Kind::Closure {
                visit(Closure(object.cast()));
            }
        }
    }
}
