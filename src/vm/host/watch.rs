//! Watched containers: lists, maps and tables whose changes a host is told of.
//!
//! A watched container has the flag of a frozen one, so every fast path declines to change it, and no other container
//! pays. Where a frozen container would refuse, a watched one is noted instead. Its watcher is called once the
//! instruction, the native or the C function that made the change has finished.

use crate::heap::{Allocated, Key, Marker, Table, Value};
use crate::vm::host::userdata::{Hook, Userdata};
use crate::vm::{Outcome, Vm};

#[derive(Default)]
pub struct Watches {
    /// From containers to their watchers. It is weak, so a watcher may hold its container.
    watchers: Option<Table>,
    /// The containers whose watchers have not been told yet.
    changed: Vec<Value>,
}

impl Watches {
    pub fn trace(&self, marker: &mut Marker) {
        self.watchers.into_iter().for_each(|table| marker.mark(table));
        marker.mark_all(&self.changed);
    }

    fn watcher_of(&self, container: Value) -> Option<Value> {
        self.watchers?.get(Key::of_any(container)?)
    }
}

impl Vm {
    pub fn is_watched(&self, container: Value) -> bool {
        self.host_call.watches.watcher_of(container).is_some()
    }

    /// Gives a container a watcher, which is an instance with a call hook, or takes its watcher away for null. Returns
    /// whether both were fit for that.
    pub fn watch(&mut self, container: Value, watcher: Value) -> Allocated<bool> {
        let is_callable = watcher.downcast::<Userdata>().is_some_and(|instance| instance.ty.hook(Hook::Call).is_some());
        let is_fit = container.is_container() && container.as_record().is_none() && !self.is_frozen(container);
        let Some(key) = Key::of_any(container).filter(|_| is_fit && (is_callable || watcher.is_null())) else {
            return Ok(false);
        };
        let watchers = self.host_call.watches.watchers.map_or_else(|| Table::new(&mut self.heap, true), Ok)?;
        self.host_call.watches.watchers = Some(watchers);
        watchers.set(&mut self.heap, key, watcher)?;
        container.set_frozen(is_callable);
        Ok(true)
    }

    /// Takes the watcher of a container that is being frozen.
    pub(in crate::vm) fn end_watch(&mut self, container: Value) {
        if container.is_frozen_container() && self.is_watched(container) {
            // Removing an entry takes no memory.
            _ = self.watch(container, Value::NULL);
        }
    }

    /// A container with the frozen flag is about to change. Returns whether it may, which it may if it is watched.
    #[cold]
    pub(in crate::vm) fn note_watched_change(&mut self, container: Value) -> bool {
        let watches = &mut self.host_call.watches;
        let is_watched = watches.watcher_of(container).is_some();
        if is_watched && !watches.changed.contains(&container) {
            watches.changed.push(container);
        }
        is_watched
    }

    #[inline(always)]
    pub fn has_watched_changes(&self) -> bool {
        !self.host_call.watches.changed.is_empty()
    }

    /// Ends an operation that may have changed watched containers. One that has failed has changed nothing.
    #[inline(always)]
    pub fn tell_watchers<T>(&mut self, outcome: Outcome<T>) -> Outcome<T> {
        if self.has_watched_changes() {
            self.call_watchers(outcome.is_ok())?;
        }
        outcome
    }

    /// Nothing is collected meanwhile, as the operation's result is not rooted.
    #[cold]
    #[inline(never)]
    fn call_watchers(&mut self, has_succeeded: bool) -> Outcome<()> {
        // A watcher may run code, which must not tell the others ahead of their turn.
        let changed = std::mem::take(&mut self.host_call.watches.changed);
        self.holding_collection(|vm| {
            changed.into_iter().filter(|_| has_succeeded).try_for_each(|container| {
                let Some(watcher) = vm.host_call.watches.watcher_of(container) else { return Ok(()) };
                let hook = watcher.downcast::<Userdata>().and_then(|instance| instance.ty.hook(Hook::Call));
                hook.map_or(Ok(()), |hook| vm.run_hook(hook, &[watcher, container]).map(drop))
            })
        })
    }
}
