//! Walks over the whole heap, and the switch that tests them.

use std::ptr::NonNull;

use super::object::{self, Colour, Header, Kind, PARTLY_TRACED};
use super::{Allocated, AnyObject, Closure, Gc, Heap, Managed, Record};

/// Whether the barrier being called is the one that `ZYM_SKIP_BARRIER` names as `file:line`. That lets `make barriers`
/// see that each is needed by some test. Only the unit tests have the switch.
#[inline(always)]
#[cfg_attr(test, track_caller)]
pub(super) fn is_left_out() -> bool {
    #[cfg(test)]
    {
        static SITE: std::sync::LazyLock<Option<String>> =
            std::sync::LazyLock::new(|| std::env::var("ZYM_SKIP_BARRIER").ok());
        let caller = std::panic::Location::caller();
        SITE.as_ref().is_some_and(|site| *site == format!("{}:{}", caller.file(), caller.line()))
    }
    #[cfg(not(test))]
    false
}

impl Heap {
    /// Panics if a black object points to a white one while marking is under way.
    pub fn check(&mut self) {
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

    /// All the objects of a kind, reachable or not.
    fn objects_of(&mut self, kind: Kind) -> impl Iterator<Item = NonNull<Header>> {
        self.finish_sweep();
        // SAFETY: the sweep is complete, so these are all intact.
        self.pages.objects().filter(move |object| unsafe { object.as_ref().kind } == kind)
    }

    /// Visits every closure, reachable or not.
    pub fn for_each_closure(&mut self, visit: impl FnMut(Closure)) {
        self.objects_of(Kind::Closure).map(|object| Closure(object.cast())).for_each(visit);
    }

    /// Visits every instance of a struct or a class, reachable or not.
    pub fn try_for_each_record(&mut self, visit: impl FnMut(Record) -> Allocated<()>) -> Allocated<()> {
        self.objects_of(Kind::Record).map(|object| Record(object.cast())).try_for_each(visit)
    }

    /// Visits every closure, continuation and `T`, reachable or not.
    #[cfg(feature = "snapshots")]
    pub fn try_for_each_runnable<T: Managed>(
        &mut self,
        mut visit: impl FnMut(super::Value) -> Allocated<()>,
    ) -> Allocated<()> {
        self.finish_sweep();
        // SAFETY: the sweep is complete, so these are all intact.
        self.pages.objects().try_for_each(|object| match unsafe { object.as_ref().kind } {
            Kind::Closure => visit(Closure(object.cast()).into()),
            Kind::Continuation => visit(super::Continuation(object.cast()).into()),
            Kind::Boxed if let Some(it) = AnyObject(object.cast()).downcast_untagged::<T>() => visit(it.into()),
            _ => Ok(()),
        })
    }

    /// Visits every `T`, reachable or not.
    pub fn try_for_each_boxed<T: Managed>(&mut self, visit: impl FnMut(Gc<T>) -> Allocated<()>) -> Allocated<()> {
        self.objects_of(Kind::Boxed)
            .filter_map(|object| AnyObject(object.cast()).downcast_untagged())
            .try_for_each(visit)
    }
}
