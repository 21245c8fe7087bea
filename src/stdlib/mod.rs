//! The core library: the natives that every VM has, as static tables.
//!
//! Every native here keeps three rules.
//!
//! - It changes nothing until it can no longer fail. When memory runs out, the VM collects and runs it again.
//! - Memory whose size a script controls comes from the heap.
//! - Work that grows with the input is charged as fuel, by amounts that depend on the values alone. One pass over
//!   data that already exists is charged at once; anything longer is charged in pieces, so that it can be stopped.

#![deny(unsafe_code)]

mod arguments;
mod buffer;
mod callbacks;
mod case;
mod conversion;
mod errors;
mod failure;
mod formatting;
mod freezing;
mod gc;
mod json;
mod lists;
mod maps;
mod math;
mod members;
mod path;
mod random;
mod ranges;
#[cfg(feature = "regex")]
mod regex;
mod search;
mod sequences;
mod sort;
mod state;
#[cfg(feature = "snapshots")]
pub mod stored;
mod strings;
#[cfg(feature = "system")]
pub mod system;
mod tables;
#[cfg(test)]
mod tests;
mod text;

pub use buffer::host_buffer;
pub use conversion::write_arguments;
pub use random::set_random_seed;

pub use callbacks::script_function_of;

use crate::vm::Library;

pub static LIBRARY: Library = Library {
    draw: Some(random::draw),
    natives: &[
        &callbacks::NATIVES,
        &case::NATIVES,
        &conversion::NATIVES,
        &errors::NATIVES,
        &failure::NATIVES,
        &formatting::NATIVES,
        &freezing::NATIVES,
        &lists::NATIVES,
        &maps::NATIVES,
        &math::NATIVES,
        &random::NATIVES,
        &ranges::NATIVES,
        &sequences::NATIVES,
        &sort::NATIVES,
        &strings::NATIVES,
        &tables::NATIVES,
    ],
    constants: &[("PI", std::f64::consts::PI), ("INFINITY", f64::INFINITY)],
    modules: &[
        ("GC", &gc::NATIVES),
        ("Buffer", &buffer::MODULE),
        ("JSON", &json::MODULE),
        ("Path", &path::MODULE),
        ("Random", &random::MODULE),
        #[cfg(feature = "regex")]
        ("RegEx", &regex::MODULE),
    ],
    members: &[&json::NULL],
    withheld: &[
        ("File", "ZYM_ALLOW_SYSTEM"),
        ("Dir", "ZYM_ALLOW_SYSTEM"),
        ("Process", "ZYM_ALLOW_SYSTEM"),
        ("System", "ZYM_ALLOW_SYSTEM"),
        ("Time", "ZYM_ALLOW_TIME"),
        ("Console", "ZYM_ALLOW_CONSOLE"),
    ],
};

/// What a host can grant beyond the modules above. The first includes the others.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    System,
    Time,
    Console,
}

/// Whether this is the name of a native that takes numbers and does a fixed amount of work.
pub fn is_math(name: &[u8]) -> bool {
    math::NATIVES.iter().any(|math| math.handle().name() == name)
}
