//! The display of values.
