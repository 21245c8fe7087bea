//! The C API: one file for each topic of the headers. It checks arguments and leaves the work to the layers below.
//!
//! `tests/headers` makes `include/zym` from these files. A file's first line is its heading there, and each
//! function's comment is its documentation: it states who owns what, the result on failure, and whether the function
//! "creates a value" or "runs code", which the top of `zym.h` defines.
//!
//! Parameters use types that have C's layout but are safe to handle:
//!
//! | Rust | C |
//! |---|---|
//! | `Option<&mut Vm>` | `ZymVM *` |
//! | `Value` | `ZymValue` |
//! | `Text` | `const char *` |
//! | `Option<&mut MaybeUninit<T>>` | `T *`, an output that may be `NULL` |
//! | `Option<Box<T>>` | `T *`, changing owner |
//!
//! A body that does more than look at a value's bits is wrapped in one of the forms of [`guard::guard`].

#![allow(non_snake_case)]

mod bindings;
mod bounds;
mod calls;
mod chunks;
mod classes;
mod config;
mod debug;
mod debugger;
mod declarations;
mod environments;
mod errors;
mod extensible;
mod extensions;
mod fibers;
mod globals;
mod guard;
mod handles;
mod layouts;
mod library;
mod lifecycle;
mod limits;
mod lists;
mod maps;
mod memory;
mod module_loader;
mod natives;
mod records;
mod references;
mod reload;
mod reports;
mod saving;
mod status;
mod table;
mod tables;
mod tasks;
mod types;
mod utf8;
mod values;
mod zym_core;

pub use table::EXTENSION_TABLE;
