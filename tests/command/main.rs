//! The `zym` command, run as a user runs it.

#![cfg(feature = "cli")]

mod diagnostics;
mod encodings;
mod folder;
mod limits;
mod live;
mod products;
mod running;
#[cfg(unix)]
mod terminal;
mod watch;
