//! The safe Rust face of the engine.
//!
//! Its safety rests on four things:
//!
//! - A raw value never leaves the crate. A [`Value`] is a handle, checked against the VM that it is used with.
//! - Whatever can run code or collect takes `&mut Context`. So the host's code, which may run in the middle of a
//!   conversion or a sweep, cannot reach the VM then.
//! - Whatever a native borrows is in its frame, and an instance counts its borrows.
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

/// How many names it is given.
macro_rules! count {
    ($($name:ident)*) => { <[&str]>::len(&[$(stringify!($name)),*]) };
}

/// Implements `Debug` for types whose content says nothing to a host.
macro_rules! opaque_debug {
    ($($name:ident$(<$($lifetime:lifetime),*>)?),*) => {$(
        impl std::fmt::Debug for $name$(<$($lifetime),*>)? {
            fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
                out.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

mod bounds;
mod calls;
mod cause;
mod context;
mod conversion;
#[cfg(feature = "debugger")]
mod debugging;
mod declarations;
mod entry;
mod error;
#[cfg(feature = "front-end")]
#[doc(hidden)]
pub mod front_end;
mod futures;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod handles;
mod host_types;
mod inspection;
mod library;
mod limits;
#[cfg(feature = "macros")]
mod macros;
mod natives;
mod program;
mod saving;
mod scope;
#[cfg(feature = "serde")]
mod serde;
mod stdout;
mod value;

#[cfg(feature = "serde")]
pub use self::serde::Serde;
pub use crate::engine::ReportKind as ErrorKind;
pub use bounds::{Bounds, Obstacle};
pub use calls::{Arguments, Step, Task, TaskStatus};
pub use context::{Context, Vm};
pub use conversion::{
    AsBuffer, Bytes, FieldsOutput, FromValue, Input, IntoValue, ItemsOutput, Mismatch, Output, ReadOnly, Written,
};
#[cfg(feature = "debugger")]
pub use debugging::{DebugServer, Profile, ProfileFrame};
pub use error::{Error, Frame, Location, Result};
pub use futures::AsyncCall;
pub use handles::{AsTable, Class, Entries, Environment, Fiber, Function, Items, List, Map, Range, Table};
pub use host_types::{Held, HostType, Instance, Members, Operator};
pub use limits::{Permission, StopHandle};
#[cfg(feature = "macros")]
pub use macros::*;
pub use natives::{NativeFunction, NativeFunctionMut, NativeResult, Rest};
pub use program::{Modules, Program, Session, Source};
pub use scope::Scope;
pub use stdout::Stdout;
pub use value::Value;
