//! The Zym scripting language, for embedding.

mod bytecode;
mod heap;
mod syntax;
