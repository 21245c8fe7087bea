//! What operations do to values: operators, indexing, references, copying, display and overload sets.

pub(super) mod access;
pub(super) mod class;
pub(super) mod copy;
pub(super) mod core_functions;
pub(super) mod describe;
pub(super) mod display;
pub(super) mod format;
pub(super) mod offsets;
pub(super) mod operators;
pub(super) mod overloads;
pub(super) mod reference;
pub(super) mod stepping;
#[cfg(feature = "snapshots")]
pub(super) mod stored;
