//! From a script value to Rust data.

use std::fmt::Display;
use std::vec;

use serde::de::{self, DeserializeSeed, Expected, IntoDeserializer, Unexpected, Visitor};

use super::deeper;
use crate::api::conversion::{Converted, Failure, Read, Reader};
use crate::heap::{Key, Value, View};

/// Up to here, every whole number has a double of its own.
const EXACT_INTEGERS: f64 = (1u64 << 53) as f64;

impl de::Error for Failure {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(message)
    }

    fn invalid_type(found: Unexpected, wanted: &dyn Expected) -> Self {
        Self::new(format_args!("expected {wanted}, found {found}"))
    }
}

pub struct Deserializer<'r, 'v> {
    pub reader: &'r mut Reader<'v>,
    /// Not a reference.
    pub value: Value,
    pub depth: u32,
    /// A map's key is both a number and its text.
    pub is_key: bool,
}

impl<'v> Deserializer<'_, 'v> {
    fn inner(&mut self, value: Value) -> Converted<Deserializer<'_, 'v>> {
        let (depth, value) = (deeper(self.depth)?, self.reader.vm.load_or_null(value)?);
        Ok(Deserializer { reader: self.reader, value, depth, is_key: false })
    }

    fn key(&mut self, key: Key) -> Converted<Deserializer<'_, 'v>> {
        Ok(Deserializer { is_key: true, ..self.inner(key.value())? })
    }

    /// The same value again, which a recursive type could ask for without end.
    fn again(self) -> Converted<Self> {
        Ok(Self { depth: deeper(self.depth)?, ..self })
    }

    fn scalar<T: Read>(self) -> Converted<T> {
        let text = self.value.as_string().filter(|_| self.is_key);
        let number = text.and_then(|text| str::from_utf8(text.bytes()).ok()?.parse().ok());
        T::read(self.reader, number.map_or(self.value, Value::number))
    }

    fn text(&mut self) -> Converted<String> {
        match Key::of(self.value).filter(|_| self.is_key) {
            Some(key) => self.reader.key(key),
            None => String::read(self.reader, self.value),
        }
    }
}

macro_rules! scalars {
    ($($deserialize:ident $visit:ident)*) => {$(
        fn $deserialize<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
            visitor.$visit(self.scalar()?)
        }
    )*};
}

macro_rules! aliases {
    ($($alias:ident($($unused:ty),*) = $original:ident;)*) => {$(
        fn $alias<V: Visitor<'de>>(self, $(_: $unused,)* visitor: V) -> Converted<V::Value> {
            self.$original(visitor)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Deserializer<'_, '_> {
    type Error = Failure;

    scalars! {
        deserialize_bool visit_bool deserialize_f32 visit_f32 deserialize_f64 visit_f64
        deserialize_i8 visit_i8 deserialize_i16 visit_i16 deserialize_i32 visit_i32 deserialize_i64 visit_i64
        deserialize_u8 visit_u8 deserialize_u16 visit_u16 deserialize_u32 visit_u32 deserialize_u64 visit_u64
        deserialize_i128 visit_i64 deserialize_u128 visit_u64
    }

    aliases! {
        deserialize_char() = deserialize_string;
        deserialize_str() = deserialize_string;
        deserialize_identifier() = deserialize_any;
        deserialize_bytes() = deserialize_byte_buf;
        deserialize_unit_struct(&'static str) = deserialize_unit;
        deserialize_tuple(usize) = deserialize_seq;
        deserialize_tuple_struct(&'static str, usize) = deserialize_seq;
        deserialize_struct(&'static str, &'static [&'static str]) = deserialize_map;
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        match self.value.view() {
            _ if self.is_key => self.deserialize_string(visitor),
            View::Null => visitor.visit_unit(),
            View::Bool(truth) => visitor.visit_bool(truth),
            View::Number(number) if number.fract() != 0.0 || number.abs() > EXACT_INTEGERS => visitor.visit_f64(number),
            View::Number(number) if number < 0.0 => visitor.visit_i64(number as i64),
            View::Number(number) => visitor.visit_u64(number as u64),
            View::String(_) => self.deserialize_string(visitor),
            View::Variant(variant) => visitor.visit_str(self.reader.text(variant.name.into())?),
            View::List(_) => self.deserialize_seq(visitor),
            View::Map(_) | View::Record(_) => self.deserialize_map(visitor),
            _ => Err(self.reader.expected(&visitor as &dyn Expected, self.value)),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(mut self, visitor: V) -> Converted<V::Value> {
        visitor.visit_string(self.text()?)
    }

    fn deserialize_byte_buf<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        match self.value.as_string() {
            Some(string) => self.reader.count(string.len()).and_then(|()| visitor.visit_bytes(string.bytes())),
            None => visitor.visit_byte_buf(Vec::read(self.reader, self.value)?),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        if self.value.is_null() { visitor.visit_none() } else { visitor.visit_some(self.again()?) }
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        if self.value.is_null() { visitor.visit_unit() } else { Err(self.reader.expected("null", self.value)) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Converted<V::Value> {
        visitor.visit_newtype_struct(self.again()?)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        let mut items = Items { rest: self.reader.items(self.value)?.into_iter(), taken: 0, list: self };
        let result = visitor.visit_seq(&mut items)?;
        match (items.taken, items.rest.len()) {
            (_, 0) => Ok(result),
            (taken, left) => {
                Err(Failure::new(format_args!("expected a list of {taken}, found one of {}", taken + left)))
            }
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        visitor.visit_map(Entries { rest: self.reader.entries(self.value)?.into_iter(), current: None, map: self })
    }

    fn deserialize_enum<V: Visitor<'de>>(
        mut self,
        name: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Converted<V::Value> {
        let only_entry = self.value.as_map().filter(|map| map.len() == 1).and_then(|map| map.iter().next());
        let variant = match (self.value.view(), only_entry) {
            (_, Some((key, data))) => return visitor.visit_enum(Variant { key, data, map: self }),
            (View::Variant(variant), _) => String::read(self.reader, variant.name.into())?,
            (View::String(_), _) => self.text()?,
            _ => return Err(self.reader.expected(format_args!("a variant of {name}"), self.value)),
        };
        visitor.visit_enum(variant.into_deserializer())
    }

    /// What is ignored is not looked into, so it may be anything.
    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        visitor.visit_unit()
    }
}

fn at_key<T>(key: Key, result: Converted<T>) -> Converted<T> {
    result.map_err(|failure| key.with_text(|key| failure.at_key(key)))
}

struct Items<'r, 'v> {
    list: Deserializer<'r, 'v>,
    rest: vec::IntoIter<Value>,
    taken: usize,
}

impl<'de> de::SeqAccess<'de> for Items<'_, '_> {
    type Error = Failure;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Converted<Option<S::Value>> {
        let Some(item) = self.rest.next() else { return Ok(None) };
        self.taken += 1;
        let item = self.list.inner(item).and_then(|item| seed.deserialize(item));
        item.map(Some).map_err(|failure| failure.at_index(self.taken - 1))
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.rest.len())
    }
}

struct Entries<'r, 'v> {
    map: Deserializer<'r, 'v>,
    rest: vec::IntoIter<(Key, Value)>,
    current: Option<(Key, Value)>,
}

impl<'de> de::MapAccess<'de> for Entries<'_, '_> {
    type Error = Failure;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Converted<Option<S::Value>> {
        self.current = self.rest.next();
        self.current.map(|(key, _)| at_key(key, self.map.key(key).and_then(|key| seed.deserialize(key)))).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Converted<S::Value> {
        let (key, value) = self.current.take().ok_or_else(|| Failure::new("a value was asked for before its key"))?;
        at_key(key, self.map.inner(value).and_then(|value| seed.deserialize(value)))
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.rest.len())
    }
}

/// The one entry of a map.
struct Variant<'r, 'v> {
    map: Deserializer<'r, 'v>,
    key: Key,
    data: Value,
}

impl Variant<'_, '_> {
    fn read<T>(mut self, read: impl FnOnce(Deserializer) -> Converted<T>) -> Converted<T> {
        at_key(self.key, self.map.inner(self.data).and_then(read))
    }
}

impl<'de> de::EnumAccess<'de> for Variant<'_, '_> {
    type Error = Failure;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(mut self, seed: S) -> Converted<(S::Value, Self)> {
        Ok((seed.deserialize(self.map.key(self.key)?)?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_, '_> {
    type Error = Failure;

    fn unit_variant(self) -> Converted<()> {
        self.read(|data| de::Deserialize::deserialize(data))
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Converted<S::Value> {
        self.read(|data| seed.deserialize(data))
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Converted<V::Value> {
        self.read(|data| de::Deserializer::deserialize_seq(data, visitor))
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &'static [&'static str], visitor: V) -> Converted<V::Value> {
        self.read(|data| de::Deserializer::deserialize_map(data, visitor))
    }
}
