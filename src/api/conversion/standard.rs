//! The conversions of Rust's own types.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::ffi::OsStr;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::path::{Path, PathBuf};

use super::{Converted, FromValue, Input, IntoValue, Mismatch, Output, Written};
use crate::api::AsTable;
use crate::api::declarations::Annotation::{self, Any, ListOf, Named, Nothing};
use crate::heap::{self, Key, List, Str};
use crate::stdlib;
use crate::vm::Buffer;

/// Implements [`IntoValue`] for each type, with its generic parameters in brackets before it and its annotation
/// after it.
macro_rules! into_value {
    ($([$($generics:tt)*] $type:ty, $annotation:expr => |$data:pat_param, $output:pat_param| $body:expr;)*) => {$(
        impl<$($generics)*> IntoValue for $type {
            fn __annotation() -> Annotation {
                $annotation
            }

            #[inline]
            fn into_value(self, $output: Output<'_>) -> Converted<Written<'_>> {
                let $data = self;
                $body
            }
        }
    )*};
}

/// As `into_value`, for [`FromValue`].
macro_rules! from_value {
    ($([$($generics:tt)*] $type:ty, $annotation:expr => |$input:pat_param| $body:expr;)*) => {$(
        impl<$($generics)*> FromValue for $type {
            fn __annotation() -> Annotation {
                $annotation
            }

            #[inline]
            fn from_value($input: Input<'_>) -> Converted<Self> {
                $body
            }
        }
    )*};
}

/// A string of any bytes; a buffer is read too. `Vec<u8>` is a list of numbers instead, and
/// [`AsBuffer`] a buffer.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Default, Debug)]
pub struct Bytes<B = Vec<u8>>(pub B);

/// Copies bytes to a script's `Buffer`, or from a buffer or a string.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Default, Debug)]
pub struct AsBuffer<B = Vec<u8>>(pub B);

impl<B: AsRef<[u8]>> IntoValue for AsBuffer<B> {
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        let bytes = self.0.as_ref();
        let buffer = stdlib::host_buffer(output.vm, bytes.len())?;
        Buffer::of(buffer).expect("it was just made").bytes_mut().copy_from_slice(bytes);
        Ok(Written::new(buffer))
    }
}

from_value! {
    [] AsBuffer, Any => |mut input| input.copy_of_bytes().map(AsBuffer);
    [] (), Nothing => |_| Ok(());
    [T: ?Sized] PhantomData<T>, Any => |_| Ok(PhantomData);
    [] bool, Named("bool") => |input| input.value.as_bool().ok_or_else(|| input.expected("a boolean"));
    [] f64, Named("number") => |input| input.value.as_number().ok_or_else(|| input.expected("a number"));
    [] f32, Named("number") => |input| f64::from_value(input).and_then(narrow);
    [] String, Named("string") => |mut input| input.text().map(str::to_owned);
    [] Box<str>, Named("string") => |mut input| input.text().map(Box::from);
    [] PathBuf, Named("string") => |mut input| input.bytes().and_then(path);
    [] Bytes, Any => |mut input| input.copy_of_bytes().map(Bytes);
    [] char, Named("string") =>
        |mut input| input.text()?.parse().map_err(|_| Mismatch::new("expected a string of one character"));
    [T: FromValue] Box<T>, T::__annotation() => |input| T::from_value(input).map(Box::new);
    [T: FromValue] Option<T>, T::__annotation() =>
        |input| if input.is_null() { Ok(None) } else { T::from_value(input).map(Some) };
    [T: FromValue] Vec<T>, ListOf(T::__annotation) => |input| read_items(input);
    [T: FromValue] VecDeque<T>, ListOf(T::__annotation) => |input| read_items(input);
    [T: FromValue + Ord] BTreeSet<T>, ListOf(T::__annotation) => |input| read_items(input);
    [T: FromValue + Eq + Hash, S: BuildHasher + Default] HashSet<T, S>, ListOf(T::__annotation) =>
        |input| read_items(input);
    [T: FromValue] BTreeMap<String, T>, Any => |input| read_entries(input);
    [T: FromValue, S: BuildHasher + Default] HashMap<String, T, S>, Any => |input| read_entries(input);
    [T: FromValue, const N: usize] [T; N], ListOf(T::__annotation) => |input| {
        input.expect_items(N)?;
        Ok(Vec::from_value(input)?.try_into().ok().expect("the length was checked"))
    };
}

into_value! {
    [] (), Nothing => |(), _| Ok(Written::new(heap::Value::NULL));
    [T: ?Sized] PhantomData<T>, Any => |_, _| Ok(Written::new(heap::Value::NULL));
    [] bool, Named("bool") => |truth, _| Ok(Written::new(truth));
    [] f64, Named("number") => |number, _| Ok(Written::new(heap::Value::number(number)));
    [] f32, Named("number") => |number, output| f64::from(number).into_value(output);
    [B: AsRef<[u8]>] Bytes<B>, Named("string") =>
        |bytes, output| Ok(Written::new(Str::new(&mut output.vm.heap, bytes.0.as_ref())?));
    [] &str, Named("string") => |text, output| Bytes(text).into_value(output);
    [] &String, Named("string") => |text, output| Bytes(text).into_value(output);
    [] String, Named("string") => |text, output| Bytes(text).into_value(output);
    [] Box<str>, Named("string") => |text, output| Bytes(&*text).into_value(output);
    [] Cow<'_, str>, Named("string") => |text, output| Bytes(&*text).into_value(output);
    [] char, Named("string") => |character, output| Bytes(character.encode_utf8(&mut [0; 4])).into_value(output);
    // On Unix, these are their very bytes, whether or not they are UTF-8.
    [] &OsStr, Named("string") => |text, output| Bytes(text.as_encoded_bytes()).into_value(output);
    [] &Path, Named("string") => |path, output| path.as_os_str().into_value(output);
    [] PathBuf, Named("string") => |path, output| path.as_os_str().into_value(output);
    [T: IntoValue] Vec<T>, ListOf(T::__annotation) => |items, output| write_items(output, items.into_iter());
    [T: IntoValue] VecDeque<T>, ListOf(T::__annotation) => |items, output| write_items(output, items.into_iter());
    [T: IntoValue] BTreeSet<T>, ListOf(T::__annotation) => |items, output| write_items(output, items.into_iter());
    [T: IntoValue, S] HashSet<T, S>, ListOf(T::__annotation) => |items, output| write_items(output, items.into_iter());
    [T: IntoValue, const N: usize] [T; N], ListOf(T::__annotation) =>
        |items, output| write_items(output, items.into_iter());
    [T: IntoValue + Clone] &[T], ListOf(T::__annotation) => |items, output| write_items(output, items.iter().cloned());
    [T: IntoValue + Clone] &Vec<T>, ListOf(T::__annotation) =>
        |items, output| write_items(output, items.iter().cloned());
    [K: AsRef<str>, T: IntoValue] BTreeMap<K, T>, Named("map") => |map, output| write_entries(output, map.into_iter());
    [K: AsRef<str>, T: IntoValue, S] HashMap<K, T, S>, Named("map") =>
        |map, output| write_entries(output, map.into_iter());
}

impl<T: IntoValue> IntoValue for Option<T> {
    fn __annotation() -> Annotation {
        T::__annotation()
    }

    #[inline]
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        let Some(data) = self else { return ().into_value(output) };
        let is_result = output.is_result;
        data.into_value(output)?.inside_some(is_result)
    }
}

#[inline]
fn narrow(number: f64) -> Converted<f32> {
    if (number as f32).is_infinite() && number.is_finite() {
        return Err(Mismatch::new(format_args!("expected a number that fits an f32, found {number:?}")));
    }
    Ok(number as f32)
}

#[cfg(unix)]
fn path(bytes: &[u8]) -> Converted<PathBuf> {
    Ok(<OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into())
}

#[cfg(not(unix))]
fn path(bytes: &[u8]) -> Converted<PathBuf> {
    Input::utf8(bytes).map(PathBuf::from)
}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl FromValue for $integer {
            fn __annotation() -> Annotation {
                Named("number")
            }

            #[inline]
            fn from_value(input: Input<'_>) -> Converted<Self> {
                #[cold]
                fn refusal(number: f64) -> Mismatch {
                    let (least, most) = (<$integer>::MIN, <$integer>::MAX);
                    Mismatch::new(format_args!("expected a whole number from {least} to {most}, found {number:?}"))
                }
                let number = f64::from_value(input)?;
                // The largest 64-bit integers round up, to a number that is out of range.
                let fits = number as Self as f64 == number && number < Self::MAX as f64 + 1.0;
                if fits { Ok(number as Self) } else { Err(refusal(number)) }
            }
        }

        impl IntoValue for $integer {
            fn __annotation() -> Annotation {
                Named("number")
            }

            #[inline]
            fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
                let number = self as f64;
                if Self::BITS <= 32 || number as Self == self && number < Self::MAX as f64 + 1.0 {
                    return number.into_value(output);
                }
                Err(Mismatch::new(format_args!("a number cannot hold {self} exactly")))
            }
        }
    )*};
}

integers!(i8 i16 i32 i64 isize u8 u16 u32 u64 usize);

macro_rules! tuples {
    () => {};
    ($($type:ident $name:ident)+) => {
        impl<$($type: FromValue),+> FromValue for ($($type,)+) {
            fn from_value(mut input: Input<'_>) -> Converted<Self> {
                input.expect_items(count!($($name)+))?;
                let mut indexes = 0..;
                Ok(($(input.item::<$type>(indexes.next().unwrap_or_default())?,)+))
            }
        }

        impl<$($type: IntoValue),+> IntoValue for ($($type,)+) {
            fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
                let (($($name,)+), mut items) = (self, output.items()?);
                $(items.item($name)?;)+
                items.finish()
            }
        }
    };
}

for_each_arity!(tuples);

fn read_items<T: FromValue, C: FromIterator<T>>(mut input: Input) -> Converted<C> {
    let items = input.items()?.into_iter().enumerate();
    // A collection that doubles holds its old items and the new ones at once.
    input.afford(items.len(), 4 * size_of::<T>())?;
    let read = |(index, item)| input.part(item).and_then(T::from_value).map_err(|mismatch| mismatch.at_index(index));
    items.map(read).collect()
}

fn read_entries<T: FromValue, C: FromIterator<(String, T)>>(mut input: Input) -> Converted<C> {
    if input.value.as_table().is_some() {
        return AsTable::<Vec<_>>::from_value(input).map(|entries| C::from_iter(entries.0));
    }
    let (entries, is_map) = (input.entries()?, input.value.as_map().is_some());
    input.afford(entries.len(), 4 * size_of::<(String, T)>())?;
    let read = |(key, value): (Key, heap::Value)| {
        match input.key_text(key).and_then(|name| Ok((name, T::from_value(input.part(value)?)?))) {
            // The entry was a `None` of another type, and to a script it is absent.
            Err(mismatch) if is_map && value.is_null() && !mismatch.is_fault() => None,
            entry => Some(entry.map_err(|mismatch| key.with_text(|key| mismatch.at_key(key)))),
        }
    };
    entries.into_iter().filter_map(read).collect()
}

fn write_items<'a>(mut output: Output<'a>, items: impl ExactSizeIterator<Item: IntoValue>) -> Converted<Written<'a>> {
    let list = List::with_capacity(&mut output.vm.heap, items.len())?;
    for (index, item) in items.enumerate() {
        let item = item.into_value(output.part()).map_err(|mismatch| mismatch.at_index(index))?.value;
        list.push(&mut output.vm.heap, item)?;
    }
    Ok(output.filled(list))
}

fn write_entries<'a>(
    output: Output<'a>,
    entries: impl Iterator<Item = (impl AsRef<str>, impl IntoValue)>,
) -> Converted<Written<'a>> {
    let mut map = output.map()?;
    for (key, value) in entries {
        let key = key.as_ref().as_bytes();
        let value = value.into_value(map.output.part()).map_err(|mismatch| mismatch.at_key(key))?.value;
        let key = Key::of_string(Str::new(&mut map.output.vm.heap, key)?);
        map.entry(key, value)?;
    }
    map.finish()
}
