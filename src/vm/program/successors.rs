//! Closures that a hot reload has replaced.
//!
//! Such a closure loses its quick arity and its entry, so that every call of it takes the slow path, which looks up its
//! successor here. Frames that are running it are not touched, and finish on the old code. Each reload leads all the
//! replaced closures to the newest successors, so no chain of old programs builds up.
//!
//! One closure can have several successors, since an edit can split the counts of arguments that it accepts among
//! overloads. For a count that none of them accepts, it still serves itself.

use hashbrown::DefaultHashBuilder;

use crate::heap::{Allocated, AllocatorRef, Closure, List, Marker, Value};
use crate::vm::exec::handlers;
use crate::vm::{Arity, Function, Vm};

/// In place of the quick arity of a closure that has successors.
pub(super) const REPLACED: i16 = -2;
/// Likewise, for one whose state a snapshot has replaced.
pub(super) const RETIRED: i16 = -3;

/// From the bits of each replaced closure to its successors, of which a call takes the first that accepts it. The keys
/// are weak.
pub(super) struct Successors(hashbrown::HashMap<u64, (Closure, List), DefaultHashBuilder, AllocatorRef>);

impl Successors {
    pub fn new(memory: AllocatorRef) -> Self {
        Self(hashbrown::HashMap::new_in(memory))
    }

    pub fn trace(&self, marker: &mut Marker) {
        self.0.values().for_each(|&(_, successors)| marker.mark(successors));
    }

    pub fn forget_unmarked(&mut self) {
        self.0.retain(|_, &mut (old, _)| Value::from(old).is_marked());
        // A reload makes room for every closure that it may replace, dead ones too.
        if super::is_sparse(self.0.len(), self.0.capacity()) {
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

    pub fn get(&self, old: Closure) -> Option<List> {
        self.0.get(&Value::from(old).bits()).map(|&(_, successors)| successors)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Closure, List)> {
        self.0.values().copied()
    }

    /// A closure that has no successor yet needs room to have been reserved.
    pub fn set(&mut self, old: Closure, successors: Option<List>) {
        let key = Value::from(old).bits();
        old.set_entry(handlers::FIRST_CALL.ip().address());
        old.set_quick_arity(successors.map_or(Function::of(old).quick_arity, |_| REPLACED));
        match (successors, self.0.get_mut(&key)) {
            (Some(successors), Some(entry)) => entry.1 = successors,
            (Some(successors), None) => drop(self.0.insert(key, (old, successors))),
            (None, _) => drop(self.0.remove(&key)),
        }
    }
}

fn as_replaced(function: Value) -> Option<Closure> {
    function.as_closure().filter(|closure| closure.quick_arity() == REPLACED)
}

impl Vm {
    /// Those of a closure's environment, since a reload replaces no other's.
    pub(super) fn successors(&self, closure: Closure) -> &Successors {
        &self.program.scope(Function::of(closure).unit.environment).successors
    }

    /// What a call of `function` with `count` arguments runs: itself, unless a reload has replaced it.
    #[inline]
    pub fn newest_for(&self, function: Value, count: usize) -> Value {
        as_replaced(function).map_or(function, |closure| self.successor(closure, Some(count)))
    }

    /// The function that `function` is equal to: itself, or else its first successor.
    #[inline]
    pub fn newest(&self, function: Value) -> Value {
        as_replaced(function).map_or(function, |closure| self.successor(closure, None))
    }

    /// All that a call of `function` may run, with those first that are tried first.
    pub fn versions_of(&self, function: Value) -> impl Iterator<Item = Value> + use<> {
        let successors = as_replaced(function).and_then(|closure| self.successors(closure).get(closure));
        let newer = || successors.into_iter().flat_map(List::iter);
        let serves_itself = successors.is_none() || !super::definitions::is_covered(function, newer());
        successors.into_iter().flat_map(List::iter).chain(serves_itself.then_some(function))
    }

    /// The closures that a reload has replaced by `newest`, and which are therefore equal to it.
    pub fn predecessors_of(&self, newest: Closure) -> impl Iterator<Item = Closure> {
        self.successors(newest).0.values().filter(move |pair| pair.1.get(0) == Some(newest.into())).map(|pair| pair.0)
    }

    #[cold]
    fn successor(&self, closure: Closure, count: Option<usize>) -> Value {
        let accepts = |&new: &Value| count.is_none_or(|count| Arity::of(new).is_some_and(|arity| arity.accepts(count)));
        self.successors(closure).get(closure).and_then(|all| all.iter().find(accepts)).unwrap_or(closure.into())
    }
}
