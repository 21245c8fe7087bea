//! Calls of globals that have been *linked*: rewritten for the function that they find now.
//!
//! Any change to what such a call finds undoes all links, and they are made again as they run.

use crate::heap::{Allocated, AllocatorRef, Gc, HeapVec, Value};
use crate::vm::exec::code::{Handler, Ip};
use crate::vm::{Function, Global, Vm};

#[derive(Clone, Copy)]
struct Link {
    owner: Gc<Function>,
    site: Ip,
    unlinked: Handler,
}

/// A link does not keep its function alive.
pub(super) struct Links {
    all: HeapVec<Link>,
    /// The room that calls with cost bounds have been promised.
    reserved: usize,
}

impl Links {
    pub fn new(memory: AllocatorRef) -> Self {
        Self { all: HeapVec::new(memory), reserved: 0 }
    }

    pub fn reserve(&mut self, count: usize) -> Allocated<()> {
        self.reserved = self.reserved.max(count);
        self.all.reserve(count)
    }

    pub fn forget_unmarked(&mut self) {
        self.all.retain(|link| Value::from(link.owner).is_marked());
        let needed = self.all.len() + self.reserved;
        if super::is_sparse(needed, self.all.capacity()) {
            let mut smaller = HeapVec::new(self.all.memory());
            if smaller.reserve(needed).and_then(|()| smaller.extend_from_slice(&self.all)).is_ok() {
                self.all = smaller;
            }
        }
    }
}

impl Vm {
    pub(super) fn calls_changed(&mut self, global: Gc<Global>) {
        if global.linked.replace(false) {
            self.unlink_calls();
        }
    }

    pub fn unlink_calls(&mut self) {
        while let Some(link) = self.program.links.all.pop() {
            link.site.set_handler(link.unlinked);
        }
    }

    /// Rewrites a call of `global` in `owner`, until what it calls changes.
    pub(in crate::vm) fn link_call(
        &mut self,
        global: &Global,
        owner: Gc<Function>,
        site: Ip,
        linked: Handler,
    ) -> Allocated<()> {
        self.program.links.all.push(Link { owner, site, unlinked: site.handler() })?;
        global.linked.set(true);
        site.set_handler(linked);
        Ok(())
    }
}
