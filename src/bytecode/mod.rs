//! Portable bytecode: what the compiler makes and `.zbc` files hold.
//!
//! It is plain data and says nothing about caches, fusion or how values are represented. The VM lowers it to
//! execution code one function at a time.

mod instruction;
mod program;

pub use instruction::*;
pub use program::*;
