//! The adapter for hosts of versions 0.2 and 0.3 of the C implementation, which define `ZYM_CORE`.
//!
//! Its headers are written by hand, in `include/zym/core`. Where those versions give an old name a new form, the symbol
//! here starts with `zym_core_`, and a macro leads to it. Nothing here is in the extension table.

mod allocator;
mod compiling;
mod loading;
mod preemption;
mod sources;
mod states;

use crate::engine::Host;
use crate::vm::Vm;

/// What the adapter keeps for a VM.
#[derive(Default)]
struct Adapter {
    allocator: allocator::Lease,
    sources: sources::Sources,
    /// One for each `loadModulesEx` in progress, the innermost last.
    loads: Vec<loading::Load>,
    history: states::History,
}

impl Adapter {
    /// It is made when first needed.
    fn of(vm: &mut Vm) -> &mut Self {
        let adapter = Host::of_mut(vm).adapter.get_or_insert_with(|| Box::new(Self::default()));
        adapter.downcast_mut().expect("there is one adapter")
    }

    /// For queries, which take a constant VM.
    fn peek(vm: &Vm) -> Option<&Self> {
        Host::of(vm).adapter.as_ref()?.downcast_ref()
    }
}
