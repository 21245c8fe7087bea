//! The envelope of a `.zbc` file, and the numbers that stand for things inside it.
//!
//! Every later release must load what this one writes, so no number here or in `opcodes` may change or be reused.
//! `docs/bytecode.md` describes the whole format.

use super::*;

const MAGIC: &[u8; 4] = b"ZYM\0";
/// The version that this release writes.
pub(super) const VERSION: u8 = 3;
/// The oldest version that it reads.
const OLDEST_VERSION: u8 = 2;
/// Version 2 has the opcodes below this one.
pub(super) const OPCODES_IN_VERSION_2: u8 = 39;
const VERSION_AT: usize = 4;
const LENGTH_AT: usize = 5;
const CHECKSUM_AT: usize = 13;
/// The bytes before the body: magic, version, the body's length and the body's CRC-32.
pub const HEADER_SIZE: usize = 17;

/// Whether `bytes` claim to be bytecode, of any version, rather than source text.
pub fn is_bytecode(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// Fills the first [`HEADER_SIZE`] bytes of `file` with the header that fits the rest. If they name a version that
/// this release reads, they keep it.
pub fn seal(file: &mut [u8]) {
    let Some((header, body)) = file.split_at_mut_checked(HEADER_SIZE) else { return };
    header[..VERSION_AT].copy_from_slice(MAGIC);
    if !(OLDEST_VERSION..=VERSION).contains(&header[VERSION_AT]) {
        header[VERSION_AT] = VERSION;
    }
    header[LENGTH_AT..CHECKSUM_AT].copy_from_slice(&(body.len() as u64).to_le_bytes());
    header[CHECKSUM_AT..].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
}

/// Checks the header and gives the version and the body.
pub(super) fn unseal(file: &[u8]) -> Result<(u8, &[u8]), Error> {
    if !is_bytecode(file) {
        return Err(if !file.is_empty() && MAGIC.starts_with(file) { Error::Cut } else { Error::Foreign });
    }
    if let Some(&version) = file.get(VERSION_AT).filter(|version| !(OLDEST_VERSION..=VERSION).contains(version)) {
        return Err(Error::Version(version));
    }
    let (header, body) = file.split_at_checked(HEADER_SIZE).ok_or(Error::Cut)?;
    let little_endian = |bytes: &[u8]| bytes.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte));
    let length = little_endian(&header[LENGTH_AT..CHECKSUM_AT]);
    if (body.len() as u64) < length {
        Err(Error::Cut)
    } else if body.len() as u64 > length || u64::from(crc32fast::hash(body)) != little_endian(&header[CHECKSUM_AT..]) {
        Err(Error::Damaged)
    } else {
        Ok((header[VERSION_AT], body))
    }
}

/// One of a fixed set of values, stored as a byte.
pub(super) trait Choice: Copy {
    /// What a message calls the set.
    const WHAT: &'static str;
    fn code(self) -> u8;
    fn from_code(code: u8) -> Option<Self>;
    /// As the disassembler shows it.
    fn name(self) -> &'static str;
}

macro_rules! choices {
    ($($ty:ident $what:literal { $($code:literal $value:ident $name:literal,)* })*) => {$(
        impl Choice for $ty {
            const WHAT: &'static str = $what;

            fn code(self) -> u8 {
                match self { $(Self::$value => $code,)* }
            }

            fn from_code(code: u8) -> Option<Self> {
                match code { $($code => Some(Self::$value),)* _ => None }
            }

            fn name(self) -> &'static str {
                match self { $(Self::$value => $name,)* }
            }
        }
    )*};
}

choices! {
    UnaryOp "unary operator" {
        0 Negate "negate", 1 Not "not", 2 BitNot "bit-not", 3 TypeOf "typeof", 4 TypeOfCall "typeof-call",
        5 Val "val", 6 Clone "clone", 7 Load "load",
    }
    BinaryOp "binary operator" {
        0 Add "+", 1 Subtract "-", 2 Multiply "*", 3 Divide "/", 4 Remainder "%", 5 BitAnd "&", 6 BitOr "|",
        7 BitXor "^", 8 ShiftLeft "<<", 9 ShiftRight ">>", 10 ShiftRightUnsigned ">>>",
    }
    Comparison "comparison" {
        0 Equal "==", 1 NotEqual "!=", 2 Less "<", 3 LessEqual "<=", 4 Greater ">", 5 GreaterEqual ">=",
    }
    Passed "lookup history" { 0 Nothing "nothing", 1 Functions "functions", 2 Variable "variable", }
    CallMode "call mode" { 0 Plain "plain", 1 Tail "tail", 2 Trailing "trailing", 3 Returning "returning", }
    ResultUse "use of a result" { 0 Value "value", 1 Reference "reference", 2 Ignored "ignored", }
    Passing "way of passing" { 0 Value "value", 1 Ref "ref", 2 Slot "slot", }
    TypeKind "kind of type" { 0 Struct "struct", 1 Enum "enum", }
    MemberKind "kind of member" { 0 Field "field", 1 ComputedField "computed", 2 Method "method", 3 Static "static", }
    TypeScope "scope" { 0 Local "local", 1 Global "global", 2 External "external", }
}

pub(super) mod constant_tag {
    pub const NULL: u8 = 0;
    pub const FALSE: u8 = 1;
    pub const TRUE: u8 = 2;
    /// A whole number from 0 to 2^32 - 1.
    pub const WHOLE: u8 = 3;
    pub const DOUBLE: u8 = 4;
    pub const STRING: u8 = 5;
    pub const VARIANT: u8 = 6;
}

pub(super) mod place_tag {
    pub const LOCAL: u8 = 0;
    pub const REFERENCE: u8 = 1;
    pub const CAPTURE: u8 = 2;
    pub const GLOBAL: u8 = 3;
    pub const INDEX: u8 = 4;
    pub const FIELD: u8 = 5;
}

pub(super) mod capture_tag {
    pub const REGISTER: u8 = 0;
    pub const OUTER: u8 = 1;
    pub const MAKER: u8 = 2;
}

pub(super) mod callee_tag {
    pub const VALUE: u8 = 0;
    pub const VARIABLE: u8 = 1;
    pub const METHOD: u8 = 2;
    pub const GLOBAL: u8 = 3;
}

/// Replaces every NaN by one. Processors differ in the NaN that they compute, and a VM may keep other values in the
/// spare bits of NaNs, which a file must not be able to choose.
pub(super) fn canonical(number: f64) -> f64 {
    if number.is_nan() { f64::from_bits(0x7ff8_0000_0000_0000) } else { number }
}
