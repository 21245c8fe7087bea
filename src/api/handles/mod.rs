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

/// Defines the methods that maps and tables share, for a handle that has `len`.
macro_rules! entry_methods {
    () => {
        /// Whether it has no entries.
        pub fn is_empty(&self, context: &Context) -> Result<bool> {
            self.len(context).map(|len| len == 0)
        }

        /// Reads an entry. A missing one is null, so ask for an `Option` if it may be missing.
        pub fn get<T: FromValue>(&self, context: &mut Context, key: impl IntoValue) -> Result<T> {
            context.get(&self.0, key)
        }

        /// Whether it has an entry with this key.
        pub fn contains_key(&self, context: &mut Context, key: impl IntoValue) -> Result<bool> {
            self.get::<Option<()>>(context, key).map(|entry| entry.is_some())
        }

        /// Adds or replaces an entry. Storing null removes it.
        pub fn set(&self, context: &mut Context, key: impl IntoValue, value: impl IntoValue) -> Result<()> {
            context.set(&self.0, key, value)
        }

        /// Removes an entry, if it is there.
        pub fn remove(&self, context: &mut Context, key: impl IntoValue) -> Result<()> {
            self.set(context, key, ())
        }
    };
}

mod class;
mod environment;
mod fiber;
mod function;
mod list;
mod map;
mod range;
mod table;

pub use class::Class;
pub use environment::Environment;
pub use fiber::Fiber;
pub use function::Function;
pub use list::{Items, List};
pub use map::{Entries, Map};
pub use range::Range;
pub use table::{AsTable, Table};
