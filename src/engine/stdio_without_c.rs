//! The standard streams on a target without a C library.

use std::io::{self, ErrorKind, Write};

#[derive(Clone, Copy)]
pub enum Stream {
    Output,
    Error,
}

impl Stream {
    /// For text whose loss there is nobody to tell of.
    pub fn write(self, bytes: &[u8]) {
        let _ = self.try_write(bytes);
    }

    pub fn try_write(self, bytes: &[u8]) -> io::Result<()> {
        match self {
            // Rust's own streams would drop the text and report success.
            _ if cfg!(target_os = "unknown") => {
                Err(io::Error::new(ErrorKind::Unsupported, "this platform has no standard output"))
            }
            Self::Output => io::stdout().write_all(bytes),
            Self::Error => io::stderr().write_all(bytes),
        }
    }

    pub fn flush(self) -> io::Result<()> {
        match self {
            Self::Output => io::stdout().flush(),
            Self::Error => io::stderr().flush(),
        }
    }
}

/// Writes a script's bytes to standard output as they are.
pub fn write_output(bytes: &[u8]) -> io::Result<()> {
    Stream::Output.try_write(bytes)
}
