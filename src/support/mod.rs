//! Small helpers that any folder may use, and that use none.

#![forbid(unsafe_code)]

pub mod budget;
#[allow(dead_code)]
pub mod format_spec;
pub mod private_names;
pub mod quotation;
pub mod spelling;
