//! A map's keys, each of which is both a number and its text.

use std::collections::HashSet;

use serde::de::{self, Visitor};

use super::EXACT_INTEGERS;
use super::deserializer::visit_number;
use crate::api::conversion::{Converted, Mismatch, deeper};
use crate::heap::{Key, Value, Variant};
use crate::vm::Vm;

/// Makes the keys of one map.
#[derive(Default)]
pub struct KeyWriter {
    pub has_numbers: bool,
    has_text_of_numbers: bool,
}

impl KeyWriter {
    /// `was_number` is set for an integer that is written as its digits too.
    pub fn key(&mut self, vm: &Vm, value: Value, was_number: bool) -> Converted<Key> {
        let refusal = |what: &str| Mismatch::new(format_args!("{what} cannot be the key of a map"));
        let named = value.downcast::<Variant>().map_or(value, |variant| variant.name.into());
        let key = Key::of(named).ok_or_else(|| refusal(&vm.type_phrase(value)))?;
        if value.is_number() && value != key.value() {
            return Err(refusal("-0"));
        }
        self.has_numbers |= was_number;
        self.has_text_of_numbers |= !was_number && (key.value().is_number() || key.with_text(are_digits));
        if self.has_numbers && self.has_text_of_numbers {
            return Err(Mismatch::new("a map cannot tell its keys that are numbers from those that are digits"));
        }
        Ok(key)
    }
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
