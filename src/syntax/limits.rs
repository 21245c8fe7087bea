//! The limits on source text. Passing one is a compile error that names it.

/// Bytes in one text, also after macros and modules are put in. Offsets and node numbers then fit in 30 bits.
pub const SOURCE_BYTES: usize = 1 << 29;

/// Parameters of a function, and written arguments of a call.
pub const ARGUMENTS: usize = 255;

/// Files in one unit.
pub const FILES: usize = u16::MAX as usize;

/// Faults that one compile reports. Later ones are seldom independent.
pub const FAULTS: usize = 100;

/// Bytes in the message of a fault, which may quote a name of any length.
pub const MESSAGE_BYTES: usize = 4096;

/// Macros being expanded at once.
pub const MACRO_DEPTH: usize = 200;

/// Tokens that macros may yield in one file.
pub const MACRO_TOKENS: usize = 4_000_000;

/// Bytes that macros may yield in one file, since a token can be a long string.
pub const MACRO_BYTES: usize = 64 << 20;

/// How deep the parser recurses, in the units below. With [`COMPILER_NESTING`] it lets any one construct nest 200
/// deep, and keeps an optimised build within a thread stack of 256 KiB.
pub const NESTING: u32 = 2000;

/// The cost of an expression inside brackets or another construct.
pub const EXPRESSION_NESTING: u32 = 3;

/// The cost of a statement inside another, or inside a function.
pub const STATEMENT_NESTING: u32 = 3;

/// The cost of an operand to the right of an operator.
pub const OPERAND_NESTING: u32 = 2;

/// How deep the compiler recurses, in expressions and statements; a call counts twice.
pub const COMPILER_NESTING: u32 = 700;

pub const TOO_DEEP: &str = "the code is nested too deeply";
