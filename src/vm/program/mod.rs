//! The code that a VM has loaded: units, their functions, the global scope and hot reload.

pub(super) mod globals;
mod preparation;
pub(super) mod reload;
pub(super) mod unit;
