//! The notes at the end of a compile error. They are worked out from the text around the fault once compiling has
//! failed, so the parser knows nothing of other languages and pays nothing for them.

mod brackets;
mod habits;
mod shapes;

pub use brackets::{Brackets, Unclosed};
pub use habits::advice;
