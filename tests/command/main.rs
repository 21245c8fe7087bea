//! The `zym` command, run as a user runs it.

#![cfg(feature = "cli")]

mod checking;
mod diagnostics;
mod encodings;
mod entry;
#[cfg(all(feature = "regex", feature = "system"))]
mod examples;
mod folder;
mod formatting;
mod language_server;
#[cfg(target_os = "linux")]
mod libraries;
mod limits;
mod live;
mod measuring;
#[cfg(feature = "system")]
mod processes;
mod products;
mod running;
#[cfg(unix)]
mod signals;
#[cfg(feature = "system")]
mod system;
#[cfg(unix)]
mod terminal;
mod watch;
