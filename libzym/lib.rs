//! Links the engine, whose `capi` module defines every exported function.

extern crate engine;
