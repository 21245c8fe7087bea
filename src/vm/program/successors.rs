//! Closures that a hot reload has replaced.
//!
//! Such a closure loses its quick arity and its entry, so that every call of it takes the slow path, which looks up its
//! successor here. Frames that are running it are not touched, and finish on the old code. Each reload leads all the
//! replaced closures to the newest successor, so no chain of old programs builds up.

use hashbrown::DefaultHashBuilder;

use crate::heap::{Allocated, AllocatorRef, Closure, Marker, Value};
use crate::vm::exec::handlers;
use crate::vm::{Function, Vm};

/// In place of the quick arity of a closure that has a successor.
pub(super) const REPLACED: i16 = -2;

/// From the bits of each replaced closure to its successor. The keys are weak.
pub(super) struct Successors(hashbrown::HashMap<u64, (Closure, Closure), DefaultHashBuilder, AllocatorRef>);

impl Successors {
    pub fn new(memory: AllocatorRef) -> Self {
        Self(hashbrown::HashMap::new_in(memory))
    }

    pub fn trace(&self, marker: &mut Marker) {
        self.0.values().for_each(|&(_, successor)| marker.mark(successor));
    }

    pub fn forget_unmarked(&mut self) {
        self.0.retain(|_, &mut (old, _)| Value::from(old).is_marked());
        // A reload makes room for every closure that it may replace, dead ones too.
        if self.0.capacity() > 4 * self.0.len() + 16 {
            let mut smaller = Self::new(*self.0.allocator());
            if smaller.0.try_reserve(self.0.len()).is_ok() {
                self.0.drain().for_each(|(key, entry)| _ = smaller.0.insert(key, entry));
                *self = smaller;
            }
        }
    }

    pub fn reserve(&mut self, count: usize) -> Allocated<()> {
        Ok(self.0.try_reserve(count)?)
    }

    pub fn get(&self, old: Closure) -> Option<Closure> {
        self.0.get(&Value::from(old).bits()).map(|&(_, successor)| successor)
    }

    /// A closure that has no successor yet needs room to have been reserved.
    pub fn set(&mut self, old: Closure, successor: Option<Closure>) {
        let key = Value::from(old).bits();
        old.set_entry(handlers::FIRST_CALL.ip().address());
        old.set_quick_arity(successor.map_or(Function::of(old).quick_arity, |_| REPLACED));
        match (successor, self.0.get_mut(&key)) {
            (Some(successor), Some(entry)) => entry.1 = successor,
            (Some(successor), None) => drop(self.0.insert(key, (old, successor))),
            (None, _) => drop(self.0.remove(&key)),
        }
    }
}

impl Vm {
    /// What a call of `function` runs: itself, unless a reload has replaced it.
    #[inline]
    pub fn newest(&self, function: Value) -> Value {
        match function.as_closure() {
            Some(closure) if closure.quick_arity() == REPLACED => self.successor(closure),
            _ => function,
        }
    }

    #[cold]
    fn successor(&self, closure: Closure) -> Value {
        self.program.successors.get(closure).unwrap_or(closure).into()
    }
}
