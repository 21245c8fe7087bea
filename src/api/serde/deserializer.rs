//! From a script value to Rust data.

use std::collections::HashSet;
use std::fmt::Display;
use std::{any, iter, vec};

use serde::de::value::MapDeserializer;
use serde::de::{self, DeserializeSeed, Expected, IntoDeserializer, Unexpected, Visitor};

use super::keys::{KeyReader, Outline};
use crate::api::conversion::{Converted, FromValue, Input, Mismatch, deeper};
use crate::heap::{Key, Range, Value, View};
use crate::vm::Buffer;

impl de::Error for Mismatch {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(message)
    }

    fn invalid_type(found: Unexpected, wanted: &dyn Expected) -> Self {
        Self::new(format_args!("expected {wanted}, found {found}"))
    }

    fn missing_field(field: &'static str) -> Self {
        Self::missing(field)
    }
}

/// Fields that have no default, each with the type of its struct's visitor.
///
/// A field that a map lacks is null to a script, and so can be read as a unit. But `serde` must be left to give such
/// a field its default, and only says that there is none by failing. So reading starts again when it finds one.
pub type RequiredFields = Vec<(&'static str, &'static str)>;

pub struct Deserializer<'a> {
    pub input: Input<'a>,
    pub required: &'a mut RequiredFields,
}

impl<'a> Deserializer<'a> {
    fn inner(&mut self, value: Value) -> Converted<Deserializer<'_>> {
        Ok(Deserializer { input: self.input.inner(value)?, required: self.required })
    }

    /// The same value again, which a recursive type could ask for without end.
    fn again(mut self) -> Converted<Self> {
        self.input.depth = deeper(self.input.depth)?;
        Ok(self)
    }

    fn entries(mut self) -> Converted<Entries<'a>> {
        let prefers_numbers = self.input.omission().is_some_and(|note| note.has_number_keys);
        let rest = self.input.entries()?.into_iter();
        Ok(Entries { map: self, rest, absent: Vec::new(), current: None, prefers_numbers, taken: HashSet::new() })
    }
}

/// For a type that does not say which kind of number it wants. A whole number is an integer if one can hold it.
pub fn visit_number<'de, V: Visitor<'de>>(number: f64, visitor: V) -> Converted<V::Value> {
    let is_whole = number.fract() == 0.0 && (number != 0.0 || number.is_sign_positive());
    if is_whole && (0.0..u64::MAX as f64).contains(&number) {
        visitor.visit_u64(number as u64)
    } else if is_whole && (i64::MIN as f64..0.0).contains(&number) {
        visitor.visit_i64(number as i64)
    } else {
        visitor.visit_f64(number)
    }
}

macro_rules! scalars {
    ($($deserialize:ident $visit:ident)*) => {$(
        fn $deserialize<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
            visitor.$visit(FromValue::from_value(self.input)?)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Deserializer<'_> {
    type Error = Mismatch;

    scalars! {
        deserialize_bool visit_bool deserialize_f32 visit_f32 deserialize_f64 visit_f64
        deserialize_i8 visit_i8 deserialize_i16 visit_i16 deserialize_i32 visit_i32 deserialize_i64 visit_i64
        deserialize_u8 visit_u8 deserialize_u16 visit_u16 deserialize_u32 visit_u32 deserialize_u64 visit_u64
        deserialize_u128 visit_u64 deserialize_string visit_string
    }

    aliases! {
        deserialize_char() = deserialize_string;
        deserialize_str() = deserialize_string;
        deserialize_identifier() = deserialize_any;
        deserialize_bytes() = deserialize_byte_buf;
        deserialize_unit_struct(&'static str) = deserialize_unit;
        deserialize_tuple(usize) = deserialize_seq;
        deserialize_tuple_struct(&'static str, usize) = deserialize_seq;
    }

    fn deserialize_any<V: Visitor<'de>>(mut self, visitor: V) -> Converted<V::Value> {
        match self.input.value.view() {
            View::Null => visitor.visit_unit(),
            View::Bool(truth) => visitor.visit_bool(truth),
            View::Number(number) => visit_number(number, visitor),
            // It stands for a variant whose data is null.
            View::String(_) if self.input.omission().is_some() => {
                self.input.reading.progress.used_omissions = true;
                visitor.visit_map(MapDeserializer::new(iter::once((self.input.text()?, ()))))
            }
            View::String(_) => self.deserialize_string(visitor),
            View::Variant(variant) => visitor.visit_str(self.input.part(variant.name.into())?.text()?),
            View::List(_) => self.deserialize_seq(visitor),
            View::Map(_) | View::Record(_) | View::Table(_) => self.deserialize_map(visitor),
            _ if self.input.value.downcast::<Range>().is_some() => self.deserialize_seq(visitor),
            _ if Buffer::of(self.input.value).is_some() => self.deserialize_seq(visitor),
            _ => Err(self.input.expected(&visitor as &dyn Expected)),
        }
    }

    fn deserialize_i128<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        match self.input.value.as_number().is_some_and(|number| number >= 0.0) {
            true => self.deserialize_u64(visitor),
            false => self.deserialize_i64(visitor),
        }
    }

    fn deserialize_byte_buf<V: Visitor<'de>>(mut self, visitor: V) -> Converted<V::Value> {
        match self.input.value.as_string().is_some() || Buffer::of(self.input.value).is_some() {
            true => visitor.visit_byte_buf(self.input.copy_of_bytes()?),
            false => visitor.visit_byte_buf(Vec::from_value(self.input)?),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        if self.input.is_null() { visitor.visit_none() } else { visitor.visit_some(self.again()?) }
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        if self.input.is_null() { visitor.visit_unit() } else { Err(self.input.expected("null")) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Converted<V::Value> {
        visitor.visit_newtype_struct(self.again()?)
    }

    fn deserialize_seq<V: Visitor<'de>>(mut self, visitor: V) -> Converted<V::Value> {
        let mut items = Items { rest: self.input.items()?.into_iter(), taken: 0, list: self };
        let result = visitor.visit_seq(&mut items)?;
        match (items.taken, items.rest.len()) {
            (_, 0) => Ok(result),
            (taken, left) => {
                Err(Mismatch::new(format_args!("expected a list of {taken}, found one of {}", taken + left)))
            }
        }
    }

    fn deserialize_map<V: Visitor<'de>>(mut self, visitor: V) -> Converted<V::Value> {
        if self.input.value.as_table().is_some() {
            let rest = self.input.table_entries()?.into_iter();
            return visitor.visit_map(TableEntries { table: self, rest, current: None, seen: HashSet::new() });
        }
        visitor.visit_map(self.entries()?)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        mut self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Converted<V::Value> {
        // These are the fields of Rust's `start..end`.
        if fields == ["start", "end"] && self.input.value.downcast::<Range>().is_some() {
            let rest = Vec::from(self.input.range_ends()?).into_iter();
            return visitor.visit_seq(Items { rest, taken: 0, list: self });
        }
        if self.input.value.as_table().is_some() {
            return self.deserialize_map(visitor);
        }
        let (mut entries, owner) = (self.entries()?, any::type_name::<V>());
        let required = entries.map.required.iter().filter(|required| required.0 == owner).map(|required| required.1);
        let is_given =
            |field: &str| entries.rest.as_slice().iter().any(|(key, _)| key.with_text(|key| key == field.as_bytes()));
        entries.absent = required.filter(|field| !is_given(field)).collect();
        visitor.visit_map(&mut entries).inspect_err(|mismatch| {
            let new = mismatch.missing_field().map(|field| (owner, field));
            let new = new.filter(|new| !entries.map.required.contains(new));
            entries.map.required.extend(new);
        })
    }

    fn deserialize_enum<V: Visitor<'de>>(
        mut self,
        name: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Converted<V::Value> {
        let (key, data) = self.input.variant_parts(name)?;
        let name = self.input.key_text(key)?;
        let data = Some(Deserializer { input: self.input.part(data)?, required: self.required });
        visitor.visit_enum(Variant { name, data: data.filter(|data| !data.input.is_null()) })
    }

    /// What is ignored is not looked into, so it may be anything.
    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        visitor.visit_unit()
    }
}

fn at_key<T>(key: Key, result: Converted<T>) -> Converted<T> {
    result.map_err(|mismatch| key.with_text(|key| mismatch.at_key(key)))
}

struct Items<'a> {
    list: Deserializer<'a>,
    rest: vec::IntoIter<Value>,
    taken: usize,
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Mismatch;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Converted<Option<S::Value>> {
        let Some(item) = self.rest.next() else { return Ok(None) };
        self.taken += 1;
        let item = self.list.inner(item).and_then(|item| seed.deserialize(item));
        item.map(Some).map_err(|mismatch| mismatch.at_index(self.taken - 1))
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.rest.len())
    }
}

struct Entries<'a> {
    map: Deserializer<'a>,
    rest: vec::IntoIter<(Key, Value)>,
    /// Required fields that the map lacks. They come last, as nulls.
    absent: Vec<&'static str>,
    current: Option<(Key, Value)>,
    prefers_numbers: bool,
    taken: HashSet<u128>,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Mismatch;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Converted<Option<S::Value>> {
        self.current = self.rest.next();
        let Some((key, _)) = self.current else {
            return self.absent.last().map(|&field| seed.deserialize(field.into_deserializer())).transpose();
        };
        let (number, prefers_number, depth) = (key.value().as_number(), self.prefers_numbers, self.map.input.depth);
        self.map.input.reading.progress.used_omissions |= prefers_number;
        let text = self.map.input.key_text(key);
        let reader = text.map(|text| KeyReader { text, number, prefers_number, taken: &mut self.taken, depth });
        at_key(key, reader.and_then(|reader| seed.deserialize(reader))).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Converted<S::Value> {
        if let Some((key, value)) = self.current.take() {
            return at_key(key, self.map.inner(value).and_then(|value| seed.deserialize(value)));
        }
        let field = self.absent.pop().ok_or_else(|| Mismatch::new("a value was asked for before its key"))?;
        seed.deserialize(self.map.inner(Value::NULL)?).map_err(|_| Mismatch::missing(field))
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.rest.len() + self.absent.len())
    }
}

struct TableEntries<'a> {
    table: Deserializer<'a>,
    rest: vec::IntoIter<(Value, Value)>,
    current: Option<(Value, Value)>,
    /// A table tells two equal lists apart, where a Rust map would keep only one of their entries.
    seen: HashSet<Outline>,
}

impl<'de> de::MapAccess<'de> for TableEntries<'_> {
    type Error = Mismatch;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Converted<Option<S::Value>> {
        self.current = self.rest.next();
        let Some((key, _)) = self.current else { return Ok(None) };
        let read =
            self.table.input.inner(key).and_then(Outline::of).and_then(|outline| match self.seen.insert(outline) {
                true => seed.deserialize(self.table.inner(key)?),
                false => Err(Mismatch::new("two keys of the table are equal in Rust")),
            });
        read.map(Some).map_err(|mismatch| mismatch.at_any_key(self.table.input.vm, key))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Converted<S::Value> {
        let (key, value) = self.current.take().ok_or_else(|| Mismatch::new("a value was asked for before its key"))?;
        let read = self.table.inner(value).and_then(|value| seed.deserialize(value));
        read.map_err(|mismatch| mismatch.at_any_key(self.table.input.vm, key))
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.rest.len())
    }
}

pub struct Variant<'a> {
    pub name: String,
    /// `None` if it is null.
    pub data: Option<Deserializer<'a>>,
}

impl<'a> Variant<'a> {
    fn read<T>(self, kind: &str, read: impl FnOnce(Deserializer<'a>) -> Converted<T>) -> Converted<T> {
        let Some(data) = self.data else { return Err(de::Error::invalid_type(Unexpected::UnitVariant, &kind)) };
        read(data).map_err(|mismatch| mismatch.at_key(self.name.as_bytes()))
    }
}

impl<'de> de::EnumAccess<'de> for Variant<'_> {
    type Error = Mismatch;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Converted<(S::Value, Self)> {
        Ok((seed.deserialize(IntoDeserializer::<Mismatch>::into_deserializer(self.name.as_str()))?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_> {
    type Error = Mismatch;

    fn unit_variant(self) -> Converted<()> {
        self.data.map_or(Ok(()), |data| Err(data.input.expected("null").at_key(self.name.as_bytes())))
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Converted<S::Value> {
        match self.data {
            None => seed
                .deserialize(Null(0))
                .map_err(|_| de::Error::invalid_type(Unexpected::UnitVariant, &"newtype variant")),
            Some(_) => self.read("newtype variant", |data| seed.deserialize(data.again()?)),
        }
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Converted<V::Value> {
        self.read("tuple variant", |data| de::Deserializer::deserialize_seq(data, visitor))
    }

    fn struct_variant<V: Visitor<'de>>(self, fields: &'static [&'static str], visitor: V) -> Converted<V::Value> {
        self.read("struct variant", |data| de::Deserializer::deserialize_struct(data, "", fields, visitor))
    }
}

/// The data of a variant that is only a name, with how many wrappers have been taken off it.
struct Null(u32);

impl<'de> de::Deserializer<'de> for Null {
    type Error = Mismatch;

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf
        unit unit_struct seq tuple tuple_struct map struct enum identifier ignored_any
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        visitor.visit_unit()
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        visitor.visit_none()
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Converted<V::Value> {
        visitor.visit_newtype_struct(Self(deeper(self.0)?))
    }
}
