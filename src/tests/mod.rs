//! Tests that span the layers and need to see inside them.

mod bounds;
mod engine;
mod forgery;
mod golden;
mod random;
mod sizes;
