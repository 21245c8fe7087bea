//! The safe Rust face of the engine.
//!
//! Its safety rests on three things:
//!
//! - A raw value never leaves the crate. A [`Value`] is a handle, checked against the VM that it is used with.
//! - Whatever can run code or collect takes `&mut Context`. So the host's code, which may run in the middle of a
//!   conversion or a sweep, cannot reach the VM then.
//! - A [`Context`] has no size, so a native cannot move, swap or drop the VM that is running it.

/// Expands a macro for each number of arguments, given as pairs of a type and a name.
macro_rules! for_each_arity {
    ($each:ident) => { for_each_arity!($each: A a B b C c D d E e F f G g H h I i J j); };
    ($each:ident:) => { $each!(); };
    ($each:ident: $type:ident $name:ident $($rest:ident)*) => {
        $each!($type $name $($rest)*);
        for_each_arity!($each: $($rest)*);
    };
}

mod bounds;
mod calls;
mod context;
mod conversion;
mod entry;
mod error;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod host_types;
mod inspection;
mod limits;
mod natives;
mod program;
#[cfg(feature = "serde")]
mod serde;
mod stdout;
mod value;

#[cfg(feature = "serde")]
pub use self::serde::Serde;
pub use crate::engine::ReportKind as ErrorKind;
pub use bounds::{Bounds, Obstacle};
pub use calls::{Arguments, Step, Task};
pub use context::{Context, Vm};
pub use conversion::{FromValue, IntoValue};
pub use error::{Error, Frame, Location, Result};
pub use host_types::{HostType, Members, Operator};
pub use limits::{Permission, StopHandle};
pub use natives::{NativeFunction, NativeResult};
pub use program::{Modules, Program, Session, Source};
pub use stdout::Stdout;
pub use value::Value;
