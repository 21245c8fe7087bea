//! From Rust data to a script value.

use std::cell::Cell;
use std::fmt::Display;

use serde::ser::{self, Serialize};

use super::Serde;
use super::keys::{WrittenKey, write_entries};
use crate::api::conversion::{Converted, FieldsOutput, IntoValue, ItemsOutput, Mismatch, Output, Written};
use crate::heap::Value;

impl ser::Error for Mismatch {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(message)
    }
}

pub struct Serializer<'a> {
    pub output: Output<'a>,
    /// Set for a map's key. There a large integer is written as its digits, which this then records.
    pub wrote_digits: Option<&'a Cell<bool>>,
}

/// The compound serializers, under a name of our own so that `serde`'s traits stay off the public types.
pub struct Parts<T>(T);

impl<'a> Serializer<'a> {
    fn integer(self, data: impl Copy + Display + TryInto<i64> + TryInto<u64>) -> Converted<Written<'a>> {
        match (TryInto::<i64>::try_into(data), TryInto::<u64>::try_into(data)) {
            (Ok(small), _) if small.unsigned_abs() <= super::EXACT_INTEGERS as u64 => small.into_value(self.output),
            _ if let Some(wrote_digits) = self.wrote_digits => {
                wrote_digits.set(true);
                data.to_string().into_value(self.output)
            }
            (Ok(signed), _) => signed.into_value(self.output),
            (_, Ok(unsigned)) => unsigned.into_value(self.output),
            _ => Err(Mismatch::new(format_args!("{data} needs more than 64 bits"))),
        }
    }

    /// The same value, inside a wrapper that leaves no trace.
    fn again(self) -> Converted<Self> {
        let depth = crate::api::conversion::deeper(self.output.depth)?;
        Ok(Self { output: Output { depth, ..self.output }, ..self })
    }
}

macro_rules! scalars {
    ($($serialize:ident $type:ty)*) => {$(
        fn $serialize(self, data: $type) -> Converted<Written<'a>> {
            data.into_value(self.output)
        }
    )*};
}

macro_rules! wide_integers {
    ($($serialize:ident $type:ty)*) => {$(
        fn $serialize(self, data: $type) -> Converted<Written<'a>> {
            self.integer(data)
        }
    )*};
}

impl<'a> ser::Serializer for Serializer<'a> {
    type Ok = Written<'a>;
    type Error = Mismatch;
    type SerializeSeq = Parts<ItemsOutput<'a>>;
    type SerializeTuple = Parts<ItemsOutput<'a>>;
    type SerializeTupleStruct = Parts<ItemsOutput<'a>>;
    type SerializeTupleVariant = Parts<ItemsOutput<'a>>;
    type SerializeMap = Entries<'a>;
    type SerializeStruct = Parts<FieldsOutput<'a>>;
    type SerializeStructVariant = Parts<FieldsOutput<'a>>;

    scalars! {
        serialize_bool bool serialize_f32 f32 serialize_f64 f64
        serialize_char char serialize_str &str serialize_bytes &[u8]
        serialize_i8 i8 serialize_i16 i16 serialize_i32 i32 serialize_u8 u8 serialize_u16 u16 serialize_u32 u32
    }

    wide_integers!(serialize_i64 i64 serialize_u64 u64 serialize_i128 i128 serialize_u128 u128);

    fn serialize_none(self) -> Converted<Written<'a>> {
        self.serialize_unit()
    }

    fn serialize_some<T: Serialize + ?Sized>(self, data: &T) -> Converted<Written<'a>> {
        let is_result = self.output.is_result;
        data.serialize(self.again()?)?.inside_some(is_result)
    }

    fn serialize_unit(self) -> Converted<Written<'a>> {
        ().into_value(self.output)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Converted<Written<'a>> {
        self.serialize_unit()
    }

    fn serialize_unit_variant(self, name: &'static str, _: u32, variant: &'static str) -> Converted<Written<'a>> {
        self.output.unit_variant(name, variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, data: &T) -> Converted<Written<'a>> {
        data.serialize(self.again()?)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        data: &T,
    ) -> Converted<Written<'a>> {
        self.output.variant(variant, Serde(data))
    }

    fn serialize_seq(self, _: Option<usize>) -> Converted<Self::SerializeSeq> {
        self.output.items().map(Parts)
    }

    fn serialize_tuple(self, _: usize) -> Converted<Self::SerializeSeq> {
        self.serialize_seq(None)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Converted<Self::SerializeSeq> {
        self.serialize_seq(None)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Converted<Self::SerializeSeq> {
        self.output.variant_items(variant).map(Parts)
    }

    fn serialize_map(self, _: Option<usize>) -> Converted<Entries<'a>> {
        Ok(Entries { output: self.output, entries: Vec::new(), key: None })
    }

    fn serialize_struct(self, name: &'static str, _: usize) -> Converted<Self::SerializeStruct> {
        Ok(Parts(self.output.fields(name)))
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Converted<Self::SerializeStruct> {
        Ok(Parts(self.output.variant_fields(variant)))
    }
}

macro_rules! items {
    ($($trait:ident $method:ident)*) => {$(
        impl<'a> ser::$trait for Parts<ItemsOutput<'a>> {
            type Ok = Written<'a>;
            type Error = Mismatch;

            fn $method<T: Serialize + ?Sized>(&mut self, item: &T) -> Converted<()> {
                self.0.item(Serde(item)).map(drop)
            }

            fn end(self) -> Converted<Written<'a>> {
                self.0.finish()
            }
        }
    )*};
}

items! {
    SerializeSeq serialize_element
    SerializeTuple serialize_element
    SerializeTupleStruct serialize_field
    SerializeTupleVariant serialize_field
}

macro_rules! fields {
    ($($trait:ident)*) => {$(
        impl<'a> ser::$trait for Parts<FieldsOutput<'a>> {
            type Ok = Written<'a>;
            type Error = Mismatch;

            fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Converted<()> {
                self.0.field(name, Serde(value)).map(drop)
            }

            fn end(self) -> Converted<Written<'a>> {
                self.0.finish()
            }
        }
    )*};
}

fields!(SerializeStruct SerializeStructVariant);

/// A map's entries. Only once all its keys are known is it clear whether it must be a table.
pub struct Entries<'a> {
    output: Output<'a>,
    entries: Vec<(WrittenKey, Value)>,
    key: Option<WrittenKey>,
}

impl<'a> ser::SerializeMap for Entries<'a> {
    type Ok = Written<'a>;
    type Error = Mismatch;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Converted<()> {
        let (output, wrote_digits) = (self.output.part(), Cell::new(false));
        let value = key.serialize(Serializer { output, wrote_digits: Some(&wrote_digits) }.again()?)?.value;
        self.key = Some(WrittenKey { value, is_digits: wrote_digits.get() });
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Converted<()> {
        let key = self.key.take().ok_or_else(|| Mismatch::new("a value was given before its key"))?;
        let value =
            self.output.inner(Serde(value)).map_err(|mismatch| mismatch.at_any_key(self.output.vm, key.name()))?;
        self.entries.push((key, value));
        Ok(())
    }

    fn end(self) -> Converted<Written<'a>> {
        write_entries(self.output, &self.entries)
    }
}
