//! Values, the objects behind them, the allocator and the collector.
//!
//! # The rule for handles
//!
//! [`Value`] and the typed handles ([`Str`], [`List`], [`Map`], [`Gc`]...) are plain pointers. Nothing moves, and
//! allocating never collects, so a handle stays valid until its owner next calls [`Heap::step`] or
//! [`Heap::collect`]. To outlive that, it must be reachable from the roots. The accessors are safe functions on that
//! understanding, which is why none of this is public outside the crate.

mod address;
mod allocator;
mod arena;
mod boxed;
mod check;
mod closure;
mod collector;
mod dictionary;
mod ephemerons;
pub mod float_mode;
mod key;
mod list;
mod map;
pub mod number;
mod object;
#[cfg(jit)]
pub mod offsets;
mod pages;
mod poison;
mod range;
mod record;
mod shape;
#[cfg(test)]
mod sizes;
mod string;
mod table;
#[cfg(test)]
pub mod tests;
pub mod utf8;
mod value;
mod vector;
mod walk;

pub use allocator::{Allocator, AllocatorRef, Backend, OutOfMemory, Uncounted};
pub use boxed::{AnyObject, Gc, Managed, Static, Traced};
pub use closure::{Cell, Closure, Continuation};
pub use collector::{Marker, Roots, Stress};
pub use dictionary::Probe;
#[cfg(feature = "snapshots")]
pub use dictionary::stored::Wear;
pub use key::Key;
pub use list::List;
pub use map::{Entries, Map};
pub use range::Range;
pub use record::{Record, RecordState, Type, Variant};
pub use shape::Shape;
#[cfg(feature = "snapshots")]
pub use string::stored::{NewText, Storage, TextContent};
pub use string::{Draft, StaticStr, Str};
pub use table::Table;
pub use value::{Tag, Value, View};
pub use vector::HeapVec;
pub use walk::{Visit, Walk};

pub type Allocated<T> = Result<T, OutOfMemory>;

/// One VM's objects.
pub struct Heap {
    pages: pages::Pages,
    collector: collector::Collector,
    shapes: shape::Shapes,
    watchers: Option<Gc<walk::Watcher>>,
    memory: AllocatorRef,
    /// Joins of this length or more take the slow way: they are shared, or longer than the host allows.
    least_slow_join: usize,
    longest_join: Option<usize>,
}

impl Heap {
    /// `memory` must outlive the heap.
    pub fn new(memory: AllocatorRef) -> Self {
        Self {
            pages: pages::Pages::new(),
            collector: collector::Collector::new(memory),
            shapes: shape::Shapes::new(memory),
            watchers: None,
            memory,
            least_slow_join: string::LEAST_SHARED,
            longest_join: None,
        }
    }

    #[inline(always)]
    pub fn memory(&self) -> AllocatorRef {
        self.memory
    }

    /// An empty vector whose storage counts as this heap's.
    pub fn vector<T>(&self) -> HeapVec<T> {
        HeapVec::new(self.memory)
    }

    /// Bytes in use, counting garbage that has not been swept.
    pub fn bytes_in_use(&self) -> usize {
        self.memory.used() - self.pages.unclaimed_bytes()
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.pages.release_all(self.memory);
    }
}
