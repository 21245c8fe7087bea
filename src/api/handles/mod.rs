//! Values whose kind is known.

/// Defines a [`Value`](super::Value) that is checked, when it is read, to be of one kind.
macro_rules! handle {
    ($(#[$attribute:meta])* $name:ident, $phrase:literal, $fits:expr) => {
        $(#[$attribute])*
        #[derive(Clone, Debug)]
        pub struct $name(pub(in crate::api) crate::Value);

        impl $name {
            /// The same value, without its kind.
            pub fn as_value(&self) -> &crate::Value {
                &self.0
            }
        }

        impl From<$name> for crate::Value {
            fn from(handle: $name) -> Self {
                handle.0
            }
        }

        impl crate::FromValue for $name {
            #[inline]
            fn from_value(input: crate::Input<'_>) -> Result<Self, crate::Mismatch> {
                let fits: fn(&crate::vm::Vm, crate::heap::Value) -> bool = $fits;
                if !fits(input.vm, input.value) {
                    return Err(input.expected($phrase));
                }
                crate::FromValue::from_value(input).map(Self)
            }
        }

        impl crate::IntoValue for &$name {
            #[inline]
            fn into_value(self, output: crate::Output<'_>) -> Result<crate::Written<'_>, crate::Mismatch> {
                crate::IntoValue::into_value(&self.0, output)
            }
        }

        impl crate::IntoValue for $name {
            #[inline]
            fn into_value(self, output: crate::Output<'_>) -> Result<crate::Written<'_>, crate::Mismatch> {
                crate::IntoValue::into_value(self.0, output)
            }
        }
    };
}

mod function;
mod list;
mod map;

pub use function::Function;
pub use list::{Items, List};
pub use map::{Entries, Map};
