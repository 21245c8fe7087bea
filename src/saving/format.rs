//! The envelope of packed values and snapshots, and the numbers that stand for things inside them.
//!
//! Every later release must load what this one writes, so no number here may change or be reused.
//! `docs/saved-formats.md` describes both formats.

use super::{Attempt, Failure};
use crate::vm::stored::{DelimiterKind, Wait};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Format {
    Packed,
    Snapshot,
}

/// The version of either format that this release writes.
const VERSION: u8 = 1;

const VERSION_AT: usize = 4;
const LENGTH_AT: usize = 5;
const CHECKSUM_AT: usize = 13;

/// The bytes before the body: magic, version, the body's length and the body's CRC-32.
pub const HEADER_SIZE: usize = 17;

impl Format {
    fn magic(self) -> &'static [u8; 4] {
        match self {
            Self::Packed => b"ZYP\0",
            Self::Snapshot => b"ZYS\0",
        }
    }

    /// What messages call bytes in this format.
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Packed => "packed value",
            Self::Snapshot => "snapshot",
        }
    }

    /// The format that `bytes` claim to be in, of any version.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        [Self::Packed, Self::Snapshot].into_iter().find(|format| bytes.starts_with(format.magic()))
    }

    /// Fills the first [`HEADER_SIZE`] bytes of `file` with the header that fits the rest.
    pub fn seal(self, file: &mut [u8]) {
        let Some((header, body)) = file.split_at_mut_checked(HEADER_SIZE) else { return };
        header[..VERSION_AT].copy_from_slice(self.magic());
        header[VERSION_AT] = VERSION;
        header[LENGTH_AT..CHECKSUM_AT].copy_from_slice(&(body.len() as u64).to_le_bytes());
        header[CHECKSUM_AT..].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
    }

    /// Checks the header and gives the body.
    pub(super) fn unseal(self, file: &[u8]) -> Attempt<&[u8]> {
        let noun = self.noun();
        let cut = || Failure::bytes(format!("The {noun} is truncated: it ends before the length in its header."));
        match Self::of(file) {
            Some(format) if format == self => {}
            Some(other) => return Err(Failure::bytes(format!("This is a {}, not a {noun}.", other.noun()))),
            None if !file.is_empty() && self.magic().starts_with(file) => return Err(cut()),
            None => return Err(Failure::bytes(format!("This is not a {noun} of Zym."))),
        }
        if let Some(version) = file.get(VERSION_AT).filter(|&&version| version != VERSION) {
            return Err(Failure::bytes(format!(
                "The {noun} is damaged, or from a newer release: it is in format version {version}, and this release \
                 reads version {VERSION}."
            )));
        }
        let (header, body) = file.split_at_checked(HEADER_SIZE).ok_or_else(cut)?;
        let little_endian = |bytes: &[u8]| bytes.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte));
        let (length, checksum) =
            (little_endian(&header[LENGTH_AT..CHECKSUM_AT]), little_endian(&header[CHECKSUM_AT..]));
        if (body.len() as u64) < length {
            Err(cut())
        } else if body.len() as u64 > length || u64::from(crc32fast::hash(body)) != checksum {
            Err(Failure::bytes(format!("The {noun} is damaged: it does not match its checksum.")))
        } else {
            Ok(body)
        }
    }
}

/// The first byte of a value.
pub(super) mod tag {
    pub const NULL: u8 = 0;
    pub const FALSE: u8 = 1;
    pub const TRUE: u8 = 2;
    /// A whole number from 0 to 2^32 - 1.
    pub const WHOLE: u8 = 3;
    /// A whole number from -1 to -2^32.
    pub const NEGATIVE: u8 = 4;
    pub const DOUBLE: u8 = 5;
    pub const STRING: u8 = 6;
    /// An object that has been written already.
    pub const EARLIER: u8 = 7;
    pub const LIST: u8 = 8;
    /// A map whose keys are given apart, since other maps are likely to have the same.
    pub const KEYED_MAP: u8 = 9;
    pub const MAP: u8 = 10;
    pub const TABLE: u8 = 11;
    /// A weak table with its entries.
    pub const WEAK_TABLE: u8 = 12;
    /// A weak table whose entries come last, when it is known which keys have been written.
    pub const LATE_WEAK_TABLE: u8 = 13;
    pub const RECORD: u8 = 14;
    pub const VARIANT: u8 = 15;
    pub const RANGE: u8 = 16;
    pub const CONSTANT: u8 = 17;
    pub const BUFFER: u8 = 18;
    pub const RANDOM: u8 = 19;
    pub const REGEX: u8 = 20;
    pub const MATCH: u8 = 21;
    pub const JSON_PARSER: u8 = 22;
    pub const HOST_INSTANCE: u8 = 23;

    /// This and those up to [`SHARED_STRING`] are only in snapshots.
    pub const CLOSURE: u8 = 32;
    /// One that a hot reload has replaced, or that each evaluation of its function gives.
    pub const SPECIAL_CLOSURE: u8 = 33;
    pub const CELL: u8 = 34;
    pub const REFERENCE: u8 = 35;
    pub const BOUND_METHOD: u8 = 36;
    pub const HOST_METHOD: u8 = 37;
    pub const OVERLOAD_SET: u8 = 38;
    pub const CLASS: u8 = 39;
    pub const ENVIRONMENT: u8 = 40;
    pub const PROMPT_TAG: u8 = 41;
    pub const FIBER: u8 = 42;
    pub const TASK: u8 = 43;
    pub const CONTINUATION: u8 = 44;
    pub const CORE_NATIVE: u8 = 45;
    pub const HOST_NATIVE: u8 = 46;
    /// All the natives of a global.
    pub const NATIVES: u8 = 47;
    /// One of the library's, or a member of it.
    pub const NAMESPACE: u8 = 48;
    /// What the host has given under a name.
    pub const THING: u8 = 49;
    pub const JOINED_STRING: u8 = 50;
    pub const SHARED_STRING: u8 = 51;

    /// Added to the tag of a container.
    pub const FROZEN: u8 = 0x40;
    /// From here on, the byte is this plus a whole number.
    pub const SMALL: u8 = 0x80;
}

/// Where a type is declared.
pub(super) mod home {
    pub const TOP_LEVEL: u8 = 0;
    /// In a module, whose path is from the entry file's folder or a folder of the search path.
    pub const MODULE: u8 = 1;
    /// In a module of a program that does not say where its entry file was, so the path is as the program has it.
    pub const UNPLACED_MODULE: u8 = 2;
    /// Only in a snapshot.
    pub const BLOCK: u8 = 3;
}

/// What follows later for a type of a snapshot.
pub(super) mod type_body {
    pub const NONE: u8 = 0;
    pub const CLASS: u8 = 1;
    pub const VARIANTS: u8 = 2;
}

/// What the variable of a global holds.
pub(super) mod held {
    pub const NOTHING: u8 = 0;
    pub const LIBRARY: u8 = 1;
    pub const VARIABLE: u8 = 2;
    pub const CONSTANT: u8 = 3;
    pub const NAMESPACE: u8 = 4;
}

/// What a reference names.
pub(super) mod place {
    pub const GLOBAL: u8 = 0;
    pub const ELEMENT: u8 = 1;
    pub const FIELD: u8 = 2;
    pub const ENTRY: u8 = 3;
    pub const HOST_FIELD: u8 = 4;
    pub const HOST_INDEX: u8 = 5;
}

pub(super) mod strand_state {
    pub const NEW: u8 = 0;
    pub const SUSPENDED: u8 = 1;
    /// A fiber whose frames are among those of the task or the run that called it.
    pub const ENTERED: u8 = 2;
    pub const DEAD: u8 = 3;
}

/// The first byte of each item of a stack.
pub(super) mod item {
    pub const SCRIPT: u8 = 0;
    pub const REGISTER: u8 = 1;
    pub const LOOP: u8 = 2;
    pub const DELIMITER: u8 = 3;
    pub const LENT: u8 = 4;
    pub const REQUEST: u8 = 5;
    pub const CONSTRUCTION: u8 = 6;
    pub const INITIALISATION: u8 = 7;
    pub const NATIVE: u8 = 8;
    pub const PIECE: u8 = 9;
    pub const FIBER: u8 = 10;
    pub const RUN: u8 = 11;
}

pub(super) mod loop_kind {
    pub const INDEXED: u8 = 0;
    pub const CHARACTERS: u8 = 1;
    pub const COUNTING: u8 = 2;
    pub const LAST_ENTRIES: u8 = 3;
    pub const KEYS: u8 = 4;
}

/// Each of these, and of the next, is stored as its index.
pub(super) const WAITS: [Wait; 4] = [Wait::Call, Wait::Fiber, Wait::Method, Wait::Interruption];

pub(super) const DELIMITERS: [DelimiterKind; 10] = {
    use DelimiterKind::*;
    [Prompt, PushedPrompt, CarriedPrompt, Protected, Resumed, Disabled, Lending, Shield, Callback, Uninterrupted]
};

/// The most keys of a [`tag::KEYED_MAP`].
pub(super) const MOST_SHARED_KEYS: usize = 48;

/// The most room that a map or a table of so many entries may ask for.
pub(super) fn most_room(entries: usize) -> usize {
    entries.saturating_mul(16).saturating_add(64)
}
