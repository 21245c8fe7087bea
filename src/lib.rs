//! The Zym scripting language, for embedding.

mod bytecode;
mod compiler;
mod heap;
mod spelling;
mod stdlib;
mod syntax;
mod vm;
