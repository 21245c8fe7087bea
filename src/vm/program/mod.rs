//! The code that a VM has loaded: units, their functions, the global scope and hot reload.

mod globals;
mod links;
mod preparation;
mod reload;
mod successors;
mod unit;

pub use globals::{Global, Library};
pub use reload::ModuleNames;
pub use unit::{Function, Unit};

use crate::heap::{AllocatorRef, Gc, Marker};
use crate::vm::Vm;

/// What the programs that have run in a VM have left there. Only this folder sees inside.
pub(in crate::vm) struct ProgramState {
    globals: globals::Globals,
    links: links::Links,
    successors: successors::Successors,
    /// Whether lowering does more than hand every instruction to the slow path.
    is_optimising: bool,
}

impl ProgramState {
    pub fn new(memory: AllocatorRef) -> Self {
        Self {
            globals: globals::Globals::new(memory),
            links: links::Links::new(memory),
            successors: successors::Successors::new(memory),
            is_optimising: true,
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
    }

    /// Drops what refers to objects that the collector has not marked.
    pub fn forget_unmarked(&mut self) {
        self.globals.forget_unmarked();
        self.links.forget_unmarked();
        self.successors.forget_unmarked();
    }
}

impl Vm {
    /// For functions not yet called. Results and fuel are the same either way, which tests rely on.
    pub fn set_optimising(&mut self, optimising: bool) {
        self.program.is_optimising = optimising;
    }
}
