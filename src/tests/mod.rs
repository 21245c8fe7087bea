//! Tests that span the layers and need to see inside them.

mod barriers;
mod bounds;
mod corners;
pub mod engine;
mod forgery;
mod golden;
mod library;
mod properties;
mod random;
mod sizes;
