//! What the analysis takes for granted about the heap, until it finds that the call itself may make it untrue.
//!
//! Whether a call ever adds to a list is known only once all of it has been followed. So the analysis starts out
//! trusting, notes both what it has relied on and what the call may do, and starts again with less trust if the two
//! conflict.

use hashbrown::HashSet;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Assumption {
    /// No container is larger than the host has stated, other than by what the call adds to it.
    StatedSize,
    /// No list is longer than the host has stated.
    StatedLength,
    /// A list that the call has made keeps its length.
    OwnLength,
    /// The entries that the call reads from modules stay as they are.
    Exports,
    /// Those that it only calls are not replaced by other functions.
    ExportedCallees,
    /// An error ends the call.
    NothingIsCaught,
}

#[derive(Default)]
pub struct Assumptions {
    refuted: Vec<Assumption>,
    relied_on: Vec<Assumption>,
    endangered: Vec<Assumption>,
    exports_read: HashSet<Vec<u8>>,
    names_stored: HashSet<Vec<u8>>,
}

fn add(set: &mut Vec<Assumption>, assumption: Assumption) {
    set.extend((!set.contains(&assumption)).then_some(assumption));
}

impl Assumptions {
    /// Tells whether the analysis may.
    pub fn rely_on(&mut self, assumption: Assumption) -> bool {
        let holds = !self.refuted.contains(&assumption);
        if holds {
            add(&mut self.relied_on, assumption);
        }
        holds
    }

    pub fn rely_on_export(&mut self, name: &[u8], is_called: bool) -> bool {
        self.exports_read.get_or_insert_with(name, <[u8]>::to_vec);
        self.rely_on(if is_called { Assumption::ExportedCallees } else { Assumption::Exports })
    }

    pub fn endanger(&mut self, assumption: Assumption) {
        add(&mut self.endangered, assumption);
    }

    pub fn note_longer_list(&mut self) {
        self.endanger(Assumption::StatedLength);
        self.endanger(Assumption::OwnLength);
    }

    /// Notes a store into what may be a module's map. `None` is a key that may be any name.
    pub fn note_store(&mut self, name: Option<&[u8]>, may_be_callable: bool) {
        match name {
            Some(name) => _ = self.names_stored.get_or_insert_with(name, <[u8]>::to_vec),
            None => self.endanger_exports(may_be_callable),
        }
    }

    fn endanger_exports(&mut self, callees_too: bool) {
        self.endanger(Assumption::Exports);
        if callees_too {
            self.endanger(Assumption::ExportedCallees);
        }
    }

    /// If anything was relied on that the call may make untrue, gives the assumptions with which to start again.
    pub fn without_conflicts(&mut self) -> Option<Self> {
        if !self.exports_read.is_disjoint(&self.names_stored) {
            self.endanger_exports(true);
        }
        let conflicts = self.relied_on.iter().filter(|assumption| self.endangered.contains(assumption));
        let refuted: Vec<_> = self.refuted.iter().chain(conflicts).copied().collect();
        (refuted.len() > self.refuted.len()).then(|| Self { refuted, ..Self::default() })
    }
}
