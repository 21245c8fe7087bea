//! The words of execution code through which a function reads and calls globals.
//!
//! They are listed only for a function of an environment, so that they can be led to the globals that it inherits.

use std::mem::MaybeUninit;

use crate::heap::{Allocated, Gc, Heap, HeapVec, Managed, Marker};
use crate::vm::Global;
use crate::vm::exec::code::{Code, Ip};

/// Ordered by global. It is the last of the values that its code holds.
pub struct GlobalUses(HeapVec<GlobalUse>);

pub struct GlobalUse {
    /// The address of the unit's own global.
    own: u64,
    word: Ip,
}

impl Managed for GlobalUses {
    fn trace(&self, _: &mut Marker) {}
}

fn address_of(global: Gc<Global>) -> u64 {
    std::ptr::from_ref(global.get()).expose_provenance() as u64
}

impl GlobalUses {
    /// Gives new code the list of the words at these offsets.
    pub(super) fn add_to(code: &mut Code, offsets: &[usize], heap: &mut Heap) -> Allocated<()> {
        let mut uses = heap.vector();
        uses.reserve(offsets.len())?;
        for word in offsets.iter().map(|&offset| code.start.skip(offset)) {
            uses.push(GlobalUse { own: word.word(0), word })?;
        }
        uses.sort_unstable_by_key(|used| used.own);
        code.held.push(heap.boxed(Self(uses))?.into())
    }

    pub fn of(code: &Code) -> Option<Gc<Self>> {
        code.held.last()?.downcast()
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn of_global(&self, own: Gc<Global>) -> &[GlobalUse] {
        let from = &self.0[self.0.partition_point(|used| used.own < address_of(own))..];
        &from[..from.partition_point(|used| used.own == address_of(own))]
    }
}

impl GlobalUse {
    pub fn word(&self) -> Ip {
        self.word
    }

    pub fn leads_to(&self, global: Gc<Global>) -> bool {
        self.word.word::<u64>(0) == address_of(global)
    }

    /// The unit's own global must keep `global` alive.
    pub fn lead_to(&self, global: Gc<Global>) {
        self.word.set_word(0, address_of(global));
    }
}

/// What a word held before it was linked: a handler or a global.
#[derive(Clone, Copy)]
pub struct SavedWord(Ip, MaybeUninit<u64>);

impl SavedWord {
    pub fn of(word: Ip) -> Self {
        Self(word, word.word(0))
    }

    #[cfg(jit)]
    pub fn place(self) -> Ip {
        self.0
    }

    /// Its code must still be alive.
    pub fn put_back(self) {
        self.0.set_word(0, self.1);
    }
}
