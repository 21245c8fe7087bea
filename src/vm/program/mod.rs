//! The code that a VM has loaded: units, their functions and modules, environments, their globals and hot reload.

mod classes;
mod definitions;
mod entries;
mod environments;
mod exports;
mod globals;
#[cfg(feature = "snapshots")]
mod homes;
mod inheritance;
#[cfg(feature = "debugger")]
mod inspection;
mod links;
mod modules;
mod preparation;
mod reload;
mod replacement;
#[cfg(feature = "snapshots")]
pub(super) mod stored;
mod successors;
mod unit;
mod variables;

pub use entries::{Origin, Purpose};
pub use environments::Environment;
pub use globals::{Global, Library};
#[cfg(feature = "snapshots")]
pub use homes::{Home, Module, ModulePlace};
pub use unit::{Function, Unit};

use allocator_api2::boxed::Box;

use crate::bytecode::Traits;
use crate::heap::{AllocatorRef, Gc, Marker, Value};
use crate::vm::Vm;

const GUESSES: usize = 16;

/// What the programs that have run in a VM have left there. Only this folder sees inside.
pub(in crate::vm) struct ProgramState {
    main: environments::Scope,
    environments: Option<Box<environments::Environments, AllocatorRef>>,
    /// What the host last called in the selected environment by a name at some address. It keeps nothing alive.
    guesses: [Option<Gc<Global>>; GUESSES],
    links: links::Links,
    /// The bits of what a top level last noted as the value of its last expression. They keep nothing alive.
    last_expression: u64,
    /// Whether lowering does more than hand every instruction to the slow path.
    is_optimising: bool,
    /// A restore has made every earlier closure fail when it is called.
    has_retired_closures: bool,
    /// Of all the programs that have been loaded.
    traits: Traits,
}

impl ProgramState {
    pub fn new(memory: AllocatorRef) -> Self {
        Self {
            main: environments::Scope::new(memory),
            environments: None,
            guesses: [None; GUESSES],
            links: links::Links::new(memory),
            last_expression: Value::UNDEFINED.bits(),
            is_optimising: true,
            has_retired_closures: false,
            traits: Traits::default(),
        }
    }

    #[cfg_attr(not(jit), allow(dead_code))]
    pub fn has_retired_closures(&self) -> bool {
        self.has_retired_closures
    }

    pub fn is_optimising(&self) -> bool {
        self.is_optimising
    }

    /// The global that the host last called by a name at this address, or another. The caller compares the names.
    #[inline(always)]
    pub fn guess(&mut self, address: usize) -> &mut Option<Gc<Global>> {
        &mut self.guesses[(globals::spread(address as u32) >> 32) as usize % GUESSES]
    }

    pub fn trace(&self, marker: &mut Marker) {
        self.main.trace(marker);
        self.environments.iter().for_each(|environments| environments.trace(marker));
    }

    /// Drops what refers to objects that the collector has not marked.
    pub fn forget_unmarked(&mut self) {
        self.guesses = self.guesses.map(|guess| guess.filter(|&global| Value::from(global).is_marked()));
        self.main.forget_unmarked();
        self.environments.iter_mut().for_each(|environments| environments.forget_unmarked());
        self.links.forget_unmarked();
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
