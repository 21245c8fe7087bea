//! Tools for the authors of scripts. They are part of the `zym` command and not of the library, and run no script.

#![forbid(unsafe_code)]

pub mod analysis;
pub mod folders;
pub mod format;
pub mod server;
#[path = "../debug/transport.rs"]
pub mod transport;
pub mod warnings;
