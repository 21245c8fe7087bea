//! What the VM knows of the host's code that is running: a native, a hook, an accessor, a finalizer or a callback.

use super::watch::Watches;
use crate::heap::{Marker, Value};
use crate::vm::{Fault, Outcome, Vm};

/// Tells a call of a native from later ones, at no cost to calls. Every loop uses fuel.
#[derive(Clone, Copy, PartialEq, Eq)]
struct CallId {
    native: u64,
    fuel_spent: u64,
}

/// Shares a word with the holds on collection, so that one test serves for both.
const LONG_WAY: u32 = 1 << 31;

#[repr(C)]
pub struct HostCall {
    /// The host's function has not yet created a value, so it holds nothing that is not rooted.
    is_fresh: bool,
    /// An accessor has created a value during this instruction, which makes the instruction's end a collection point.
    accessor_created: bool,
    /// A finalizer or the error callback is running, and may not run code.
    is_code_forbidden: bool,
    /// While it counts any, nothing is collected. Its top bit is [`LONG_WAY`].
    collection_holds: u32,
    /// The height of the root stack whenever a native of the current run starts.
    root_floor: usize,
    /// Not from the VM's allocator: C cannot be told that a push was refused, and would go on to use a dead value.
    roots: Vec<Value>,
    /// Survives the collection under way. The root stack would not do, as it cannot grow when memory is short.
    kept: Value,
    /// The call during which the host was last refused memory.
    refused: Option<CallId>,
    pub(super) watches: Watches,
}

impl HostCall {
    pub fn new() -> Self {
        Self {
            is_fresh: false,
            accessor_created: false,
            is_code_forbidden: false,
            collection_holds: 0,
            root_floor: 0,
            roots: Vec::new(),
            kept: Value::NULL,
            refused: None,
            watches: Watches::default(),
        }
    }

    pub fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&self.roots);
        marker.mark(self.kept);
        self.watches.trace(marker);
    }

    /// Gives back most of the room of a root stack that was once much higher, unless that is refused.
    pub fn release_spare_roots(&mut self) {
        let mut smaller = Vec::new();
        let wanted = 2 * self.roots.len() + 64;
        if self.roots.capacity() > 2 * wanted && smaller.try_reserve_exact(wanted).is_ok() {
            smaller.append(&mut self.roots);
            self.roots = smaller;
        }
    }

    /// A function of the host's is about to be called, with arguments that are rooted.
    #[inline(always)]
    pub fn enter(&mut self) {
        self.is_fresh = true;
    }

    /// From here on, the host may hold values that are not rooted. Returns whether it held none so far.
    #[inline(always)]
    pub fn end_freshness(&mut self) -> bool {
        std::mem::take(&mut self.is_fresh)
    }

    #[inline(always)]
    pub fn take_accessor_created(&mut self) -> bool {
        std::mem::take(&mut self.accessor_created)
    }

    #[inline(always)]
    pub fn is_holding_collection(&self) -> bool {
        self.collection_holds & !LONG_WAY != 0
    }

    /// Whether collection is on hold, or a debugger or the profiler must see each run start.
    #[inline(always)]
    pub fn needs_long_way(&self) -> bool {
        self.collection_holds != 0
    }

    pub fn require_long_way(&mut self, is_required: bool) {
        self.collection_holds = self.collection_holds & !LONG_WAY | if is_required { LONG_WAY } else { 0 };
    }

    /// Puts the roots that there are out of reach of the natives to come. Returns the floor to put back.
    #[inline(always)]
    pub fn raise_root_floor(&mut self) -> usize {
        std::mem::replace(&mut self.root_floor, self.roots.len())
    }

    #[inline(always)]
    pub fn set_root_floor(&mut self, floor: usize) {
        self.root_floor = floor;
    }

    /// Whether the running native has popped all the roots that it pushed.
    #[inline(always)]
    pub fn has_no_own_roots(&self) -> bool {
        self.roots.len() == self.root_floor
    }

    #[inline(always)]
    pub fn drop_own_roots(&mut self) {
        self.roots.truncate(self.root_floor);
    }
}

/// Roots.
impl Vm {
    /// Keeps a value alive until it is popped, or the running native returns.
    #[inline]
    pub fn push_root(&mut self, value: Value) -> Outcome<()> {
        self.host_call.roots.try_reserve(1).map_err(|_| Fault::OutOfMemory)?;
        self.host_call.roots.push(value);
        Ok(())
    }

    /// What is not a value is pushed as null, so that the matching pop does not take another root.
    #[inline]
    pub fn push_host_root(&mut self, value: Value) {
        _ = self.push_root(if value.is_valid() { value } else { Value::NULL });
    }

    /// Does nothing if the running native has nothing of its own to pop.
    #[inline]
    pub fn pop_root(&mut self) {
        if self.host_call.roots.len() > self.host_call.root_floor {
            self.host_call.roots.pop();
        }
    }

    pub fn peek_root(&self, depth: usize) -> Option<Value> {
        self.host_call.roots.iter().rev().nth(depth).copied()
    }

    /// Runs `work`, and then pops whatever roots it has pushed.
    pub fn dropping_new_roots<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let height = self.host_call.roots.len();
        let result = work(self);
        self.host_call.roots.truncate(height);
        result
    }

    /// Runs `work` with `values` rooted.
    pub fn rooting<T>(&mut self, values: &[Value], work: impl FnOnce(&mut Self) -> T) -> Outcome<T> {
        self.host_call.roots.try_reserve(values.len()).map_err(|_| Fault::OutOfMemory)?;
        Ok(self.dropping_new_roots(|vm| {
            vm.host_call.roots.extend_from_slice(values);
            work(vm)
        }))
    }

    /// Runs `collect` with one value rooted. Unlike [`Self::rooting`], it needs no memory.
    #[cold]
    pub(in crate::vm) fn keeping(&mut self, value: Value, collect: fn(&mut Self)) {
        let outer = std::mem::replace(&mut self.host_call.kept, value);
        collect(self);
        self.host_call.kept = outer;
    }
}

/// What the host's code may do.
impl Vm {
    /// Runs `work` with collection put off, so that it and its callers may hold values that are not rooted.
    pub fn holding_collection<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.host_call.collection_holds += 1;
        let result = work(self);
        self.host_call.collection_holds -= 1;
        result
    }

    /// Runs host code that must not run scripts or collect.
    pub fn forbidding_code<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let was_forbidden = std::mem::replace(&mut self.host_call.is_code_forbidden, true);
        let result = self.holding_collection(work);
        self.host_call.is_code_forbidden = was_forbidden;
        result
    }

    /// Whether a finalizer or the error callback is running. Code that they try to run fails, with no report.
    #[inline(always)]
    pub fn is_code_forbidden(&self) -> bool {
        self.host_call.is_code_forbidden
    }

    /// Whether the caller is a native, a hook, a finalizer or the error callback.
    pub fn is_in_callback(&self) -> bool {
        self.is_running() || self.host_call.is_holding_collection()
    }

    fn call_id(&self) -> Option<CallId> {
        Some(CallId { native: Value::from(self.callee()?).bits(), fuel_spent: self.fuel_spent() })
    }

    /// The host has been refused memory. If its native now fails without a message, that is why.
    #[cold]
    pub fn note_refusal(&mut self) {
        self.host_call.refused = self.call_id();
    }

    /// Whether the running native has just been refused memory. It forgets that.
    pub fn was_refused(&mut self) -> bool {
        self.host_call.refused.take().is_some_and(|call| self.call_id() == Some(call))
    }

    /// Calls the getter or the setter of a native reference, from the middle of an operation. That may hold values
    /// which are not rooted, so nothing is collected meanwhile. It fails if the accessor raised an error.
    pub fn call_accessor(&mut self, accessor: impl FnOnce(*mut Vm) -> Value) -> Outcome {
        self.in_some_run(|vm| {
            let (outer_error, root_floor) = (vm.error.take(), vm.host_call.raise_root_floor());
            let was_fresh = std::mem::replace(&mut vm.host_call.is_fresh, true);
            let result = vm.forbidding_yield(|vm| vm.holding_collection(|vm| accessor(vm)));
            let call = &mut vm.host_call;
            call.accessor_created |= !call.is_fresh;
            call.is_fresh &= was_fresh;
            call.drop_own_roots();
            call.root_floor = root_floor;
            if vm.error.is_some() {
                return Err(Fault::Raised);
            }
            vm.error = outer_error;
            if result.is_valid() { Ok(result) } else { Err(vm.error(format_args!("A hook of the host failed"))) }
        })
    }
}
