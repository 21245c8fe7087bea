//! From bytes to a syntax tree.
//!
//! ```text
//! file ─decode─► text ─preprocess─► text ─load_modules─► one text ─parse─► Ast
//! ```
//!
//! Each stage but the last gives a [`Source`]: text, and a [`LineMap`] that leads from it back to what the user
//! wrote. Any stage may be left out when it has nothing to do. Text is bytes, normally UTF-8.

#![forbid(unsafe_code)]

pub mod ast;
mod diagnostic;
mod encoding;
mod files;
pub mod fingerprint;
#[cfg(feature = "front-end")]
pub mod lexemes;
mod lexer;
pub mod limits;
mod literal;
mod loader;
mod notes;
mod parser;
pub mod path;
mod preprocessor;
mod source;
mod symbol;
mod template;
#[cfg(test)]
mod tests;
mod token;

pub use diagnostic::{Diagnostic, DiagnosticKind, Faults};
pub use encoding::{decode, transcode};
pub use files::{FileReader, decode_file, room_for_file};
pub use loader::{ModuleHost, Unit, load_modules};
pub use parser::parse;
#[cfg(feature = "front-end")]
pub use parser::parse_with_marks;
pub use preprocessor::{Macros, preprocess, preprocess_if_needed};
pub use source::{FileName, LineMap, Locator, Position, Source};
pub use symbol::{Symbol, Symbols, is_keyword};
#[cfg(feature = "front-end")]
pub use token::Kind;
