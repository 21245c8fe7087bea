//! The Zym scripting language, for embedding.

mod api;
mod bytecode;
mod capi;
mod compiler;
mod heap;
mod native;
mod spelling;
mod stdlib;
mod syntax;
#[cfg(test)]
mod tests;
mod vm;

pub use api::*;
