//! Any Rust data that `serde` can describe, to and from script values.

mod deserializer;
mod serializer;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::conversion::{Converted, Failure, Read, Reader, Write};
use crate::heap;
use crate::vm::Vm;

/// Each level takes native stack. A value that contains itself ends here too.
const MAX_DEPTH: u32 = 128;

/// Converts a `T` through `serde`, wherever a [`FromValue`](super::FromValue) or an [`IntoValue`](super::IntoValue)
/// is wanted.
///
/// | Rust | Script |
/// |---|---|
/// | a struct | an instance of the global struct of the same name and fields if there is one, else a map; either is read |
/// | a unit variant | the value of the global enum of the same name if it has one, else its name; either is read |
/// | any other variant | a map of one entry, from its name to its data |
/// | a sequence, a tuple, bytes | a list |
/// | a map, whose keys are strings, numbers or unit variants | a map |
///
/// A map holds no null, so `None` is a missing entry. Data may nest 128 deep.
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

impl<T: DeserializeOwned> Read for Serde<T> {
    fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self> {
        T::deserialize(deserializer::Deserializer { reader, value, depth: 0, is_key: false }).map(Serde)
    }
}

impl<T: Serialize> Write for Serde<T> {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        self.0.serialize(serializer::Serializer { vm, depth: 0 })
    }
}

fn deeper(depth: u32) -> Converted<u32> {
    if depth == MAX_DEPTH {
        return Err(Failure::new(format_args!("the value contains itself, or is nested more than {MAX_DEPTH} deep")));
    }
    Ok(depth + 1)
}
