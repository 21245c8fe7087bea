//! Native code that is not the host's own: extensions, and foreign calls.

#[cfg(not(target_family = "wasm"))]
mod dependencies;
pub mod extension;
#[cfg(feature = "ffi")]
pub mod ffi;
#[cfg_attr(target_family = "wasm", path = "no_library.rs")]
mod library;

pub use library::Libraries;

use crate::heap::{Allocated, Gc, Value};
use crate::vm::{Native, NativeBody, Outcome, Qualifier, Signature, Vm};

type Body = fn(&mut Vm) -> Outcome;

/// A native with `arity` plain parameters.
fn rust_native(vm: &mut Vm, name: &str, arity: usize, body: Body, context: Value) -> Allocated<Gc<Native>> {
    let parameters = &[Qualifier::None; Native::MAX_PARAMETERS][..arity];
    let signature = Signature { name: name.as_bytes(), parameters, variadic: false };
    // SAFETY: the entry is not C's.
    unsafe { vm.new_native(&signature, NativeBody::Rust(body), context) }
}
