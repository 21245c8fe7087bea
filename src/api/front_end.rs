//! The library's own lexer, parser and rules for names, for the tools of the `zym` command.
//!
//! This is no part of the public API, and may change in any release. It lets the tools share the one grammar while
//! their code stays out of the library.

pub use crate::bytecode::{TypeKind, is_bytecode};
pub use crate::compiler::referents::{Referent, referents};
pub use crate::compiler::{Global, GlobalType, KnownGlobals, Options, Signature, compile};
pub use crate::support::budget::Budget;
pub use crate::syntax::lexemes::{Lexeme, LexemeKind, lexemes};
pub use crate::syntax::{
    Diagnostic, DiagnosticKind, Kind, Macros, Source, Symbol, decode, parse, parse_with_marks, preprocess_if_needed,
    transcode,
};

pub mod ast {
    pub use crate::syntax::ast::*;
}

pub mod path {
    pub use crate::syntax::path::*;
}

pub mod habits {
    pub use crate::support::habits::*;
}

/// What the compiler is told of the global `name`.
pub fn known_global(context: &super::Context, name: &str) -> Global {
    crate::engine::known_globals::Globals(context.vm()).global(name)
}

/// A place, as an error has one.
pub fn location(file: Option<String>, line: u32, column: u32, length: u32) -> super::Location {
    super::Location { file, line, column, length }
}
