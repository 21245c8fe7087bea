//! Calls of globals that have been *linked*: rewritten for the function that they find now.
//!
//! Any change to what such a call finds undoes all links, and they are made again as they run. The same goes for
//! the words that have been led to the globals which an environment [inherits](super::inheritance).

use crate::heap::{Allocated, AllocatorRef, Gc, HeapVec, Value};
use crate::vm::exec::code::{Handler, Ip};
use crate::vm::exec::global_uses::SavedWord;
use crate::vm::{Function, Global, Vm};

#[derive(Clone, Copy)]
struct Link {
    owner: Gc<Function>,
    unlinked: SavedWord,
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

    /// For links that are about to be made.
    pub fn make_room(&mut self, count: usize) -> Allocated<()> {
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

impl Global {
    /// Has the next change to what a call of it finds undo all links, whether that is made here or in main.
    pub(in crate::vm) fn note_linked(&self) {
        self.linked.set(true);
        self.in_main().into_iter().for_each(|in_main| in_main.linked.set(true));
    }
}

impl Vm {
    pub(super) fn calls_changed(&mut self, global: Gc<Global>) {
        if global.linked.replace(false) {
            self.unlink_calls();
        }
    }

    /// Each word that is linked, with the function that it is in.
    #[cfg(jit)]
    pub(in crate::vm) fn linked_sites(&self) -> impl Iterator<Item = (Gc<Function>, Ip)> {
        self.program.links.all.iter().map(|link| (link.owner, link.unlinked.place()))
    }

    /// Also discards compiled code, which relies on all that links do, on constants and on the versions of classes.
    pub fn unlink_calls(&mut self) {
        #[cfg(jit)]
        self.tier.discard_all();
        while let Some(link) = self.program.links.all.pop() {
            link.unlinked.put_back();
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
        self.link_word(global, owner, site).map(|()| site.set_handler(linked))
    }

    /// Notes what a word of `owner` holds, which is put back when what `global` calls or inherits changes.
    pub(super) fn link_word(&mut self, global: &Global, owner: Gc<Function>, word: Ip) -> Allocated<()> {
        self.program.links.all.push(Link { owner, unlinked: SavedWord::of(word) })?;
        global.note_linked();
        Ok(())
    }
}
