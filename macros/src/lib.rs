//! The macros of the `zym` crate. Use them through it, where they have their examples.

mod data;
mod host_type;
mod methods;
mod options;

use proc_macro::TokenStream;
use syn::{DeriveInput, Error, ItemImpl, parse_macro_input};

/// Reads a struct or an enum from script data.
#[proc_macro_derive(FromValue, attributes(zym))]
pub fn derive_from_value(item: TokenStream) -> TokenStream {
    data::from_value(&parse_macro_input!(item as DeriveInput)).unwrap_or_else(Error::into_compile_error).into()
}

/// Copies a struct or an enum into script data.
#[proc_macro_derive(IntoValue, attributes(zym))]
pub fn derive_into_value(item: TokenStream) -> TokenStream {
    data::into_value(&parse_macro_input!(item as DeriveInput)).unwrap_or_else(Error::into_compile_error).into()
}

/// Makes a type one whose instances scripts hold.
#[proc_macro_derive(HostType, attributes(zym))]
pub fn derive_host_type(item: TokenStream) -> TokenStream {
    host_type::derive(&parse_macro_input!(item as DeriveInput)).unwrap_or_else(Error::into_compile_error).into()
}

/// Gives scripts the functions of a host type's `impl` block.
#[proc_macro_attribute]
pub fn methods(arguments: TokenStream, item: TokenStream) -> TokenStream {
    methods::expand(arguments.into(), parse_macro_input!(item as ItemImpl)).into()
}
