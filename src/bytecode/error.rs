//! Why bytecode was refused.

use super::format::VERSION;
use crate::support::budget::Shortage;
use std::fmt;

#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Error {
    /// It does not start as bytecode does.
    Foreign,
    /// It is in a format version that this release does not read.
    Version(u8),
    /// It is shorter than its header says.
    Cut,
    /// It is longer than its header says, or its checksum is wrong.
    Damaged,
    /// It is intact, but is not a well-formed program.
    Invalid(String),
    /// There is not the memory to load it.
    Memory(Shortage),
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Foreign => write!(out, "Not Zym bytecode: it does not start with the bytes \"ZYM\\0\"."),
            Self::Version(1) => write!(
                out,
                "The bytecode is in format version 1, which belongs to the C implementation of Zym; compile its source \
                 again."
            ),
            Self::Version(version) if version > VERSION => write!(
                out,
                "The bytecode is in format version {version}, and this release reads up to version {VERSION}; use a \
                 newer release or compile its source again."
            ),
            Self::Version(version) => write!(out, "The bytecode is damaged: there is no format version {version}."),
            Self::Cut => write!(out, "The bytecode is truncated: it ends before the length in its header."),
            Self::Damaged => write!(out, "The bytecode is damaged: it does not match its checksum."),
            Self::Invalid(ref reason) => write!(out, "The bytecode is invalid: {reason}."),
            Self::Memory(shortage) => write!(out, "{shortage}."),
        }
    }
}

impl std::error::Error for Error {}
