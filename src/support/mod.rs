//! Small helpers that any folder may use, and that use none.

#![forbid(unsafe_code)]

pub mod budget;
pub mod format_spec;
pub mod habits;
pub mod private_names;
pub mod quick_spelling;
pub mod quotation;
pub mod spelling;
