//! The debug server, coverage and the profiler.
//!
//! The server speaks the Debug Adapter Protocol. Threads of its own accept connections, check the token and read
//! messages. Everything else happens on the VM's thread: at a trap, at a check point, or when the host polls.

#![forbid(unsafe_code)]

mod breakpoints;
mod client;
mod coverage;
mod evaluation;
mod frames;
mod handshake;
mod listener;
mod preview;
mod profiler;
mod protocol;
mod requests;
mod server;
mod sources;
mod stepping;
mod transport;
mod variables;

pub use coverage::{start_coverage, stop_coverage};
pub use profiler::{Frame, Stack, folded, start_profile, stop_profile};
pub use server::{PauseClock, close, listen, poll, wait};

fn lossy(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}
