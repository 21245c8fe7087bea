//! What the warnings and the language server know of a program.
//!
//! A [`File`] is one text with its tree, made by the compiler's parser and resolver, and depends on no other file. The
//! [`Workspace`] keeps files and projects, so an edit costs only the file that changed. A [`View`] answers the
//! questions that cross files, such as what a name means and what type a value has, and lives for one request.

mod definitions;
mod descriptions;
mod file;
mod library;
mod occurrences;
mod project;
mod types;
mod usage;
mod workspace;

pub use definitions::{Callable, Definition, View, What, is_export};
pub use descriptions::Category;
pub use file::File;
pub use occurrences::Occurrence;
pub use types::Type;
pub use workspace::{Workspace, real_path};
