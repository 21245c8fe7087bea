//! The Zym scripting language, for embedding.

mod bytecode;
mod compiler;
mod heap;
mod spelling;
mod syntax;
mod vm;
