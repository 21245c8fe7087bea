//! The keys of maps and tables. A map's key is both a number and its text.

use std::collections::{BTreeMap, HashSet};

use serde::de::{self, Visitor};

use super::EXACT_INTEGERS;
use super::deserializer::visit_number;
use crate::api::conversion::{Converted, Input, Mismatch, Output, Written, deeper};
use crate::heap::{Key, Value, Variant, View};

/// What a Rust key has become.
#[derive(Clone, Copy)]
pub struct WrittenKey {
    pub value: Value,
    /// It is a large integer, written as its digits.
    pub is_digits: bool,
}

impl WrittenKey {
    /// What a map would have for it.
    pub fn name(self) -> Value {
        self.value.downcast::<Variant>().map_or(self.value, |variant| variant.name.into())
    }
}

/// Makes a map if that can hold every key, or else a table.
pub fn write_entries<'a>(output: Output<'a>, entries: &[(WrittenKey, Value)]) -> Converted<Written<'a>> {
    let Some(keys) = entries.iter().map(|(key, _)| Key::of(key.name())).collect::<Option<Vec<_>>>() else {
        if entries.iter().any(|(key, _)| key.is_digits) {
            return Err(Mismatch::new("a number cannot hold one of the keys exactly"));
        }
        let mut table = output.table()?;
        return entries.iter().try_for_each(|&(key, value)| table.entry(key.value, value)).map(|()| table.finish());
    };
    let (mut map, mut has_text_of_numbers) = (output.map()?, false);
    for (key, &(written, value)) in keys.into_iter().zip(entries) {
        if written.value.is_number() && written.value != key.value() {
            return Err(Mismatch::new("-0 cannot be the key of a map"));
        }
        let was_number = written.value.is_number() || written.is_digits;
        map.omission.has_number_keys |= was_number;
        has_text_of_numbers |= !was_number && (key.value().is_number() || key.with_text(are_digits));
        map.entry(key, value)?;
    }
    if map.omission.has_number_keys && has_text_of_numbers {
        return Err(Mismatch::new("a map cannot tell its keys that are numbers from those that are digits"));
    }
    map.finish()
}

/// Whether `text` is how an integer is written.
fn are_digits(text: &[u8]) -> bool {
    matches!(text.strip_prefix(b"-").unwrap_or(text), [b'1'..=b'9', rest @ ..] if rest.iter().all(u8::is_ascii_digit))
}

/// Reads one key.
pub struct KeyReader<'a> {
    pub text: String,
    /// Set if the text is the usual one for a number.
    pub number: Option<f64>,
    /// Rust wrote it as a number, so a type that takes either gets one.
    pub prefers_number: bool,
    /// The bits of the numbers read from the map's other keys. `"7"` and `"07"` must not become one entry.
    pub taken: &'a mut HashSet<u128>,
    pub depth: u32,
}

impl KeyReader<'_> {
    fn again(self) -> Converted<Self> {
        Ok(Self { depth: deeper(self.depth)?, ..self })
    }

    fn take<T>(self, wanted: &str, read: Option<T>, bits: impl FnOnce(&T) -> u128) -> Converted<T> {
        let read = read.ok_or_else(|| Mismatch::new(format_args!("expected a key that is {wanted}")))?;
        let is_new = self.taken.insert(bits(&read));
        if is_new { Ok(read) } else { Err(Mismatch::new("another key is the same number")) }
    }

    /// Digits are read exactly. Other spellings, such as `1e+21`, go through a double where that loses nothing.
    fn integer<T: std::str::FromStr>(&self) -> Option<T> {
        self.text.parse().ok().or_else(|| {
            let small = || self.text.parse().ok().filter(|number: &f64| number.abs() < EXACT_INTEGERS);
            let whole = self.number.or_else(small).filter(|number| number.fract() == 0.0)?;
            format!("{:.0}", whole + 0.0).parse().ok()
        })
    }
}

macro_rules! integers {
    ($($deserialize:ident $visit:ident $type:ty)*) => {$(
        fn $deserialize<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
            let (wanted, read) = (concat!("a whole number that fits ", stringify!($type)), self.integer::<$type>());
            visitor.$visit(self.take(wanted, read, |&number| number as u128)?)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for KeyReader<'_> {
    type Error = Mismatch;

    integers! {
        deserialize_i8 visit_i8 i8 deserialize_i16 visit_i16 i16 deserialize_i32 visit_i32 i32
        deserialize_i64 visit_i64 i64 deserialize_i128 visit_i128 i128
        deserialize_u8 visit_u8 u8 deserialize_u16 visit_u16 u16 deserialize_u32 visit_u32 u32
        deserialize_u64 visit_u64 u64 deserialize_u128 visit_u128 u128
    }

    aliases! {
        deserialize_char() = deserialize_string;
        deserialize_str() = deserialize_string;
        deserialize_identifier() = deserialize_string;
        deserialize_bytes() = deserialize_byte_buf;
    }

    serde::forward_to_deserialize_any!(bool unit unit_struct seq tuple tuple_struct map struct ignored_any);

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        let is_integer = self.prefers_number && are_digits(self.text.as_bytes());
        match (self.text.parse(), self.text.parse(), self.number) {
            (Ok(unsigned), ..) if is_integer => visitor.visit_u64(unsigned),
            (_, Ok(signed), _) if is_integer => visitor.visit_i64(signed),
            (.., Some(number)) if self.prefers_number => visit_number(number, visitor),
            _ => self.deserialize_string(visitor),
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        let read = self.text.parse::<f64>().ok();
        visitor.visit_f64(self.take("a number", read, |number| (number + 0.0).to_bits().into())?)
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        let read = self.text.parse::<f64>().ok().filter(|&wide| (wide as f32).is_finite() == wide.is_finite());
        let read = read.map(|wide| wide as f32);
        visitor.visit_f32(self.take("a number that fits f32", read, |number| (number + 0.0).to_bits().into())?)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        visitor.visit_string(self.text)
    }

    fn deserialize_byte_buf<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        visitor.visit_byte_buf(self.text.into_bytes())
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        visitor.visit_some(self.again()?)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Converted<V::Value> {
        visitor.visit_newtype_struct(self.again()?)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Converted<V::Value> {
        visitor.visit_enum(super::deserializer::Variant { name: self.text, data: None })
    }
}

/// The content of a table's key, without the identities that Rust data does not have.
#[derive(PartialEq, Eq, Hash)]
pub enum Outline {
    Bits(u64),
    Text(Box<[u8]>),
    Items(Vec<Outline>),
    Fields(BTreeMap<String, Outline>),
}

impl Outline {
    pub fn of(mut input: Input) -> Converted<Self> {
        Ok(match input.value.view() {
            View::String(_) => Self::Text(input.bytes()?.into()),
            View::Variant(variant) => Self::Text(input.part(variant.name.into())?.bytes()?.into()),
            View::List(_) => {
                let items = input.items()?.into_iter().map(|item| Self::of(input.inner(item)?));
                Self::Items(items.collect::<Converted<_>>()?)
            }
            View::Map(_) | View::Record(_) => {
                let entries = input.entries()?.into_iter();
                let fields = entries.map(|(key, value)| Ok((input.key_text(key)?, Self::of(input.inner(value)?)?)));
                Self::Fields(fields.collect::<Converted<_>>()?)
            }
            _ => Self::Bits(input.value.bits()),
        })
    }
}
