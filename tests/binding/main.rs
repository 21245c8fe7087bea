//! The Rust API beyond the basics of `rust_api.rs`.

mod borrowing;
mod conversions;
#[cfg(feature = "serde")]
mod data_model;
#[cfg(feature = "macros")]
mod declarations;
#[cfg(feature = "macros")]
mod derives;
mod environments;
mod errors;
mod futures;
mod handles;
mod holding;
mod random;
#[cfg(feature = "serde")]
mod serde_data;

use zym::{Context, Vm};

/// A VM that has run `text`.
fn started(text: &str) -> Vm {
    let mut vm = Vm::new();
    vm.eval::<()>(text).unwrap();
    vm
}

/// The message of the error that `text` must end in.
#[track_caller]
fn message(vm: &mut Context, text: &str) -> String {
    vm.eval::<()>(text).expect_err(text).message().to_owned()
}

/// What `str` makes of an expression.
#[track_caller]
fn show(vm: &mut Context, expression: &str) -> String {
    vm.eval(&format!("str({expression})")).unwrap()
}
