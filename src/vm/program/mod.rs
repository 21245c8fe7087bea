//! The code that a VM has loaded: units, their functions and modules, the global scope and hot reload.

mod classes;
mod definitions;
mod entries;
mod exports;
mod globals;
mod links;
mod modules;
mod preparation;
mod reload;
mod replacement;
mod successors;
mod unit;
mod variables;

pub use entries::{Origin, Purpose};
pub use globals::{Global, Library};
pub use unit::{Function, Unit};

use crate::bytecode::Traits;
use crate::heap::{AllocatorRef, Gc, Marker, Value};
use crate::vm::Vm;

/// What the programs that have run in a VM have left there. Only this folder sees inside.
pub(in crate::vm) struct ProgramState {
    globals: globals::Globals,
    links: links::Links,
    successors: successors::Successors,
    entries: entries::Entries,
    /// The bits of what a top level last noted as the value of its last expression. They keep nothing alive.
    last_expression: u64,
    /// Whether lowering does more than hand every instruction to the slow path.
    is_optimising: bool,
    /// Of all the programs that have been loaded.
    traits: Traits,
}

impl ProgramState {
    pub fn new(memory: AllocatorRef) -> Self {
        Self {
            globals: globals::Globals::new(memory),
            links: links::Links::new(memory),
            successors: successors::Successors::new(memory),
            entries: entries::Entries::new(memory),
            last_expression: Value::UNDEFINED.bits(),
            is_optimising: true,
            traits: Traits::default(),
        }
    }

    pub fn is_optimising(&self) -> bool {
        self.is_optimising
    }

    /// The global that the host last called by a name at this address, or another. The caller compares the names.
    #[inline(always)]
    pub fn guess(&mut self, address: usize) -> &mut Option<Gc<Global>> {
        self.globals.guess(address)
    }

    pub fn trace(&self, marker: &mut Marker) {
        self.globals.trace(marker);
        self.successors.trace(marker);
        self.entries.trace(marker);
    }

    /// Drops what refers to objects that the collector has not marked.
    pub fn forget_unmarked(&mut self) {
        self.globals.forget_unmarked();
        self.links.forget_unmarked();
        self.successors.forget_unmarked();
        self.entries.give_back_room();
    }
}

/// Whether a table is so much larger than it need be that it should give room back.
fn is_sparse(len: usize, capacity: usize) -> bool {
    capacity > 4 * len + 16
}

impl Vm {
    /// For functions not yet called. Results and fuel are the same either way, which tests rely on.
    pub fn set_optimising(&mut self, optimising: bool) {
        self.program.is_optimising = optimising;
    }
}
