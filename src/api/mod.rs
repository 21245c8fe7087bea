//! The safe Rust face of the engine.

pub(crate) mod engine;
