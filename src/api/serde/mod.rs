//! Any Rust data that `serde` can describe, to and from script values.

/// Defines methods of a deserializer that do what another does.
macro_rules! aliases {
    ($($alias:ident($($unused:ty),*) = $original:ident;)*) => {$(
        fn $alias<V: Visitor<'de>>(self, $(_: $unused,)* visitor: V) -> Converted<V::Value> {
            self.$original(visitor)
        }
    )*};
}

mod deserializer;
mod keys;
mod serializer;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::conversion::{Converted, FromValue, Input, IntoValue, Output, Progress, Written};

/// Up to here, every whole number has a double of its own.
const EXACT_INTEGERS: f64 = (1u64 << 53) as f64;

/// Converts a `T` through `serde`, wherever a [`FromValue`] or an [`IntoValue`]
/// is wanted.
///
/// | Rust | Script |
/// |---|---|
/// | a struct | an instance of the global struct of the same name and fields if there is one, else a map; either is read |
/// | a unit variant | the value of the global enum of the same name if it has one, else its name; either is read |
/// | any other variant | a map of one entry, from its name to its data; only its name if the data is null |
/// | a sequence, a tuple, bytes | a list; a range or a buffer is read too |
/// | a map, whose keys are strings, numbers or unit variants | a map; a table is read too |
/// | any other map | a table, which cannot hold `None` |
/// | `start..end` | as any struct; a range is read too |
///
/// Data that is written reads back equal, or writing it is an error: `Some(None)`, say, or two keys that a map cannot
/// tell apart. A map holds no null, so a script sees `None` as a missing entry; the VM remembers it for that map, but
/// not for a copy that a script makes. A script has one kind of number, so a type that takes either kind, such as an
/// untagged enum, reads a whole number as an integer. Data may nest 128 deep.
///
/// ```
/// use zym::Serde;
///
/// #[derive(serde::Deserialize, Debug)]
/// struct Enemy { hp: u32 }
/// #[derive(serde::Deserialize, Debug)]
/// struct Level { enemies: Vec<Enemy> }
///
/// let mut vm = zym::Vm::new();
/// let Serde(level): Serde<Level> = vm.eval("return {enemies: [{hp: 3}]}")?;
/// assert_eq!(level.enemies[0].hp, 3);
///
/// let error = vm.eval::<Serde<Level>>(r#"return {enemies: [{hp: 3}, {hp: "full"}]}"#).unwrap_err();
/// assert_eq!(error.message(), "enemies[1].hp: expected a number, found a string");
/// # Ok::<(), zym::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Default, Debug)]
pub struct Serde<T>(pub T);

impl<T: DeserializeOwned> FromValue for Serde<T> {
    fn from_value(mut input: Input<'_>) -> Converted<Self> {
        let (required, before) = (&mut Vec::new(), input.reading.progress);
        let mut ignores_omissions = before.ignores_omissions;
        let data = loop {
            let known = required.len();
            input.reading.progress = Progress { used_omissions: false, ignores_omissions, ..before };
            match T::deserialize(deserializer::Deserializer { input: input.part(input.value)?, required }) {
                Err(mismatch) if !mismatch.is_fault() && required.len() > known => {}
                // The data may have been written from another type. Then it is read as a script sees it.
                Err(mismatch) if !mismatch.is_fault() && input.reading.progress.used_omissions => {
                    ignores_omissions = true
                }
                data => break data,
            }
        };
        input.reading.progress.ignores_omissions = before.ignores_omissions;
        data.map(Serde)
    }
}

impl<T: Serialize> IntoValue for Serde<T> {
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        self.0.serialize(serializer::Serializer { output, wrote_digits: None })
    }
}
