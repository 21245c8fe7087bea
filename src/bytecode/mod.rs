//! Portable bytecode: what the compiler makes and `.zbc` files hold.
//!
//! It is plain data and says nothing about caches, fusion or how values are represented. The VM lowers it to
//! execution code one function at a time.

#[allow(dead_code, reason = "the debugger does not exist yet")]
mod debug;
mod disassembler;
mod error;
#[cfg(any(test, fuzzing))]
mod forgery;
mod format;
mod instruction;
#[cfg_attr(not(feature = "debugger"), allow(dead_code))]
pub mod lines;
pub mod liveness;
mod modules;
mod opcodes;
mod program;
mod reader;
#[cfg(test)]
mod tests;
mod traits;
mod verifier;
mod writer;

pub use debug::*;
pub use disassembler::{disassemble, disassemble_instruction};
pub use error::Error;
#[cfg(any(test, fuzzing))]
pub use forgery::forge;
#[cfg(test)]
pub use format::HEADER_SIZE;
pub use format::is_bytecode;
#[cfg(any(test, fuzzing))]
pub use format::seal;
pub use instruction::*;
pub use modules::{Fingerprint, Initialiser, Module};
pub use program::*;
pub use reader::read;
pub use traits::Traits;
pub use verifier::verify;
pub use writer::write;
