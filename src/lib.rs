//! The Zym scripting language, for embedding. Start with [`Vm`], whose methods are those of [`Context`].
//!
//! ```
//! let mut vm = zym::Vm::new();
//! vm.register("half", |x: f64| x / 2.0)?;
//! vm.set_fuel(Some(1_000_000));
//! vm.eval::<()>("func triangle(base, height) { return half(base * height) }")?;
//! assert_eq!(vm.call::<f64>("triangle", (12, 7))?, 42.0);
//! # Ok::<(), zym::Error>(())
//! ```
//!
//! | To | See |
//! |---|---|
//! | run code | [`Context::eval`], [`Context::call`], [`Source`], [`Program`] |
//! | pass data | [`FromValue`](trait@FromValue), [`IntoValue`](trait@IntoValue), and `Serde` with the `serde` feature |
//! | use a script's values in place | [`Value`], [`Function`], [`List`], [`Map`], [`Table`], [`Class`], [`Fiber`] |
//! | give scripts functions and types | [`Context::register`], [`HostType`](trait@HostType), [`Context::scope`] |
//! | limit a script | [`Context::set_fuel`], [`Context::set_memory_limit`], [`StopHandle`] |
//! | suspend and update running code | [`Task`], [`Context::reload`] |
//! | wait for futures | [`Vm::call_async`], [`AsyncCall`] |
//!
//! Undefined behaviour from safe code is a bug in this crate, and so is a VM that is unusable after an error or after
//! a panic in a native.

#![cfg_attr(not(fuzzing), warn(missing_docs))]
#![cfg_attr(
    target_family = "wasm",
    allow(dead_code, unused_imports, unused_macros, reason = "it has no extensions, and may have no C")
)]

mod api;
#[allow(missing_docs, reason = "only the hidden `front_end` exports from it")]
mod bytecode;
#[cfg(any(unix, windows))]
mod capi;
#[allow(missing_docs, reason = "only the hidden `front_end` exports from it")]
mod compiler;
mod cost;
#[cfg(feature = "debugger")]
mod debug;
mod engine;
mod heap;
#[cfg(jit)]
mod jit;
mod native;
#[cfg_attr(not(feature = "snapshots"), path = "saving/absent.rs")]
mod saving;
mod stdlib;
#[allow(missing_docs, reason = "only the hidden `front_end` exports from it")]
mod support;
#[allow(missing_docs, reason = "only the hidden `front_end` exports from it")]
mod syntax;
#[cfg(test)]
mod tests;
mod vm;

pub use api::*;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(all(doctest, feature = "macros"))]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
