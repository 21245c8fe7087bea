//! The core library: the natives that every VM has, as static tables.
//!
//! Every native here keeps three rules.
//!
//! - It changes nothing until it can no longer fail. When memory runs out, the VM collects and runs it again.
//! - Memory whose size a script controls comes from the heap.
//! - Work that grows with the input is charged as fuel, by amounts that depend on the values alone. One pass over
//!   data that already exists is charged at once; anything longer is charged in pieces, so that it can be stopped.

#![forbid(unsafe_code)]

mod arguments;
mod case;
mod conversion;
mod errors;
mod formatting;
mod freezing;
mod gc;
mod lists;
mod maps;
mod math;
mod ranges;
mod search;
mod sequences;
mod sort;
mod strings;
mod tables;
#[cfg(test)]
mod tests;
mod text;

pub use conversion::write_arguments;

use crate::vm::Library;

pub static LIBRARY: Library = Library {
    natives: &[
        &case::NATIVES,
        &conversion::NATIVES,
        &errors::NATIVES,
        &formatting::NATIVES,
        &freezing::NATIVES,
        &lists::NATIVES,
        &maps::NATIVES,
        &math::NATIVES,
        &ranges::NATIVES,
        &sequences::NATIVES,
        &sort::NATIVES,
        &strings::NATIVES,
        &tables::NATIVES,
    ],
    modules: &[("GC", &gc::NATIVES)],
    constants: &[("PI", std::f64::consts::PI), ("INFINITY", f64::INFINITY)],
};

/// Whether this is the name of a native that takes numbers and does a fixed amount of work.
pub fn is_math(name: &[u8]) -> bool {
    math::NATIVES.iter().any(|math| math.handle().name() == name)
}
