//! Between Rust values and script values.
//!
//! A conversion never collects, so it may hold raw values. The memory limit does not apply to what it makes.

mod input;
mod mismatch;
mod output;
mod standard;

pub use input::Input;
#[cfg(feature = "serde")]
pub(super) use input::Progress;
pub(super) use input::Reading;
pub use mismatch::Mismatch;
pub use output::{FieldsOutput, ItemsOutput, Output, ReadOnly, Written};
pub use standard::{AsBuffer, Bytes};

use super::Result;
use crate::api::declarations::Annotation;
use crate::heap;
use crate::vm::Vm;

/// A Rust type that a script value can be read as. Nothing is coerced, and a mismatch names its path.
///
/// | Rust | Script |
/// |---|---|
/// | `bool`, `f64`, `f32` | a boolean; a number, which may be rounded to an `f32` but may not overflow it |
/// | the integers up to 64 bits | a whole number in the type's range |
/// | `String`, `char`, [`Bytes`] | a string that is valid UTF-8; one character; any string |
/// | [`AsBuffer`] | a buffer |
/// | `Option<T>` | null, or a `T` |
/// | `Vec<T>`, `VecDeque<T>`, `HashSet<T>`, `BTreeSet<T>` | a list; a range or a buffer is read too |
/// | arrays and tuples | a list of that length |
/// | `HashMap<String, T>`, `BTreeMap<String, T>` | a map; a struct or a table is read too |
/// | [`AsTable`](super::AsTable) of a map with any key | a table |
/// | `start..end`, [`Range`](super::Range) | a range |
/// | [`Value`](super::Value) | anything, not copied |
/// | [`Function`](super::Function), [`List`](super::List) and the other handles | a value of that kind, not copied |
/// | `()` | anything, ignored |
/// | `Arc<T>` | an instance of the [`HostType`](super::HostType) `T` |
/// | `Serde<T>` | whatever `T` deserialises from |
///
/// Derive it, or implement it:
///
/// ```
/// use zym::{FromValue, Input, Mismatch};
///
/// struct Colour(u32);
///
/// impl FromValue for Colour {
///     fn from_value(mut input: Input) -> Result<Self, Mismatch> {
///         let text: String = input.read()?;
///         let number = text.strip_prefix('#').and_then(|digits| u32::from_str_radix(digits, 16).ok());
///         number.map(Colour).ok_or_else(|| Mismatch::new("expected a colour such as #ff8000"))
///     }
/// }
///
/// let error = zym::Vm::new().eval::<Vec<Colour>>(r##"["#00ff00", "green"]"##).err().unwrap();
/// assert_eq!(error.message(), "[1]: expected a colour such as #ff8000");
/// ```
#[diagnostic::on_unimplemented(
    message = "a script value cannot be read as `{Self}`",
    note = "derive or implement `FromValue`, or wrap a type that has `Deserialize` in `Serde`"
)]
pub trait FromValue: Sized {
    /// Reads one value.
    fn from_value(input: Input<'_>) -> Result<Self, Mismatch>;

    #[doc(hidden)]
    fn __annotation() -> Annotation {
        Annotation::Any
    }
}

/// A Rust type that can become a script value: those of [`FromValue`], and `&str`, slices, `&Value` and any
/// [`HostType`](super::HostType).
///
/// `()` and `None` are null. What would not read back equal is an error: an integer that a number cannot hold
/// exactly, or `Some(None)`.
///
/// Derive it, or implement it:
///
/// ```
/// use zym::{IntoValue, Mismatch, Output, Written};
///
/// struct Colour(u32);
///
/// impl IntoValue for Colour {
///     fn into_value(self, output: Output<'_>) -> Result<Written<'_>, Mismatch> {
///         output.write(format!("#{:06x}", self.0))
///     }
/// }
///
/// assert_eq!(zym::Vm::new().convert::<String>(Colour(255))?, "#0000ff");
/// # Ok::<(), zym::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot become a script value",
    note = "derive or implement `IntoValue` or `HostType`, or wrap a type that has `Serialize` in `Serde`"
)]
pub trait IntoValue {
    /// Makes the value.
    fn into_value(self, output: Output<'_>) -> Result<Written<'_>, Mismatch>;

    #[doc(hidden)]
    fn __annotation() -> Annotation {
        Annotation::Any
    }
}

pub(super) type Converted<T> = Result<T, Mismatch>;

/// Each level takes native stack. A value that contains itself ends here too.
const MAX_DEPTH: u32 = 128;

#[inline]
pub(super) fn deeper(depth: u32) -> Converted<u32> {
    if depth == MAX_DEPTH {
        return Err(Mismatch::new(format_args!("the value contains itself, or is nested more than {MAX_DEPTH} deep")));
    }
    Ok(depth + 1)
}

#[inline]
pub(super) fn read<T: FromValue>(vm: &mut Vm, value: heap::Value) -> Result<T> {
    try_read(vm, value).map_err(|mismatch| mismatch.into_error(vm, ""))
}

#[inline]
pub(super) fn try_read<T: FromValue>(vm: &mut Vm, value: heap::Value) -> Converted<T> {
    let value = vm.load_or_null(value)?;
    T::from_value(Input { vm, reading: &mut Reading::default(), value, depth: 0 })
}

#[inline]
pub(super) fn write(vm: &mut Vm, data: impl IntoValue) -> Result<heap::Value> {
    try_write(Output::new(vm), data).map_err(|mismatch| mismatch.into_error(vm, ""))
}

#[inline]
pub(super) fn try_write(output: Output, data: impl IntoValue) -> Converted<heap::Value> {
    let memory = output.vm.heap.memory();
    let _unlimited = memory.unlimited();
    data.into_value(output).map(|written| written.value)
}
