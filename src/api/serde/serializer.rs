//! From Rust data to a script value.

use std::fmt::Display;

use serde::ser::{self, Serialize};

use super::deeper;
use crate::api::conversion::{Converted, Failure, Write};
use crate::bytecode::TypeKind;
use crate::heap::{Key, List, Map, Record, Value, Variant};
use crate::vm::Vm;

impl ser::Error for Failure {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(message)
    }
}

pub struct Serializer<'a> {
    pub vm: &'a mut Vm,
    pub depth: u32,
}

impl<'a> Serializer<'a> {
    fn inner(&mut self, data: &(impl Serialize + ?Sized)) -> Converted<Value> {
        data.serialize(Serializer { vm: self.vm, depth: deeper(self.depth)? })
    }

    fn items(self, variant: Option<&'static str>) -> Converted<Items<'a>> {
        Ok(Items { list: List::new(&mut self.vm.heap)?, variant, out: self })
    }

    /// Wraps a variant's data.
    fn tagged(self, variant: Option<&str>, data: Value) -> Converted<Value> {
        let Some(variant) = variant else { return Ok(data) };
        if data.is_null() {
            return Err(Failure::new(format_args!("the data of {variant} is null, which a map cannot hold")));
        }
        let map = Map::new(&mut self.vm.heap)?;
        map.set_text(&mut self.vm.heap, variant.as_bytes(), data)?;
        Ok(map.into())
    }
}

macro_rules! scalars {
    ($($serialize:ident $type:ty)*) => {$(
        fn $serialize(self, data: $type) -> Converted<Value> {
            data.write(self.vm)
        }
    )*};
}

impl<'a> ser::Serializer for Serializer<'a> {
    type Ok = Value;
    type Error = Failure;
    type SerializeSeq = Items<'a>;
    type SerializeTuple = Items<'a>;
    type SerializeTupleStruct = Items<'a>;
    type SerializeTupleVariant = Items<'a>;
    type SerializeMap = Entries<'a>;
    type SerializeStruct = Fields<'a>;
    type SerializeStructVariant = Fields<'a>;

    scalars! {
        serialize_bool bool serialize_f32 f32 serialize_f64 f64 serialize_str &str serialize_bytes &[u8]
        serialize_i8 i8 serialize_i16 i16 serialize_i32 i32 serialize_i64 i64
        serialize_u8 u8 serialize_u16 u16 serialize_u32 u32 serialize_u64 u64
    }

    fn serialize_i128(self, data: i128) -> Converted<Value> {
        i64::try_from(data).map_err(|_| Failure::new(format_args!("{data} needs more than 64 bits")))?.write(self.vm)
    }

    fn serialize_u128(self, data: u128) -> Converted<Value> {
        u64::try_from(data).map_err(|_| Failure::new(format_args!("{data} needs more than 64 bits")))?.write(self.vm)
    }

    fn serialize_char(self, data: char) -> Converted<Value> {
        self.serialize_str(data.encode_utf8(&mut [0; 4]))
    }

    fn serialize_none(self) -> Converted<Value> {
        Ok(Value::NULL)
    }

    fn serialize_some<T: Serialize + ?Sized>(mut self, data: &T) -> Converted<Value> {
        self.inner(data)
    }

    fn serialize_unit(self) -> Converted<Value> {
        Ok(Value::NULL)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Converted<Value> {
        Ok(Value::NULL)
    }

    fn serialize_unit_variant(self, name: &'static str, _: u32, variant: &'static str) -> Converted<Value> {
        let ty = self.vm.global_type(name.as_bytes(), TypeKind::Enum);
        let own = ty.and_then(|ty| ty.variant(ty.index_of(variant.as_bytes())?));
        own.map_or_else(|| variant.write(self.vm), |own| Ok(own.into()))
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(mut self, _: &'static str, data: &T) -> Converted<Value> {
        self.inner(data)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        mut self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        data: &T,
    ) -> Converted<Value> {
        let data = self.inner(data).map_err(|failure| failure.at_key(variant.as_bytes()))?;
        self.tagged(Some(variant), data)
    }

    fn serialize_seq(self, _: Option<usize>) -> Converted<Items<'a>> {
        self.items(None)
    }

    fn serialize_tuple(self, _: usize) -> Converted<Items<'a>> {
        self.items(None)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Converted<Items<'a>> {
        self.items(None)
    }

    fn serialize_tuple_variant(self, _: &'static str, _: u32, variant: &'static str, _: usize) -> Converted<Items<'a>> {
        self.items(Some(variant))
    }

    fn serialize_map(self, _: Option<usize>) -> Converted<Entries<'a>> {
        Ok(Entries { map: Map::new(&mut self.vm.heap)?, key: None, out: self })
    }

    fn serialize_struct(self, name: &'static str, _: usize) -> Converted<Fields<'a>> {
        Ok(Fields { out: self, name, variant: None, fields: Vec::new() })
    }

    fn serialize_struct_variant(
        self,
        name: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Converted<Fields<'a>> {
        Ok(Fields { out: self, name, variant: Some(variant), fields: Vec::new() })
    }
}

fn in_variant(variant: Option<&str>, failure: Failure) -> Failure {
    variant.into_iter().fold(failure, |failure, variant| failure.at_key(variant.as_bytes()))
}

pub struct Items<'a> {
    out: Serializer<'a>,
    list: List,
    variant: Option<&'static str>,
}

macro_rules! items {
    ($($trait:ident $method:ident)*) => {$(
        impl ser::$trait for Items<'_> {
            type Ok = Value;
            type Error = Failure;

            fn $method<T: Serialize + ?Sized>(&mut self, item: &T) -> Converted<()> {
                let item = self.out.inner(item);
                let item = item.map_err(|failure| in_variant(self.variant, failure.at_index(self.list.len())))?;
                Ok(self.list.push(&mut self.out.vm.heap, item)?)
            }

            fn end(self) -> Converted<Value> {
                self.out.tagged(self.variant, self.list.into())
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

pub struct Entries<'a> {
    out: Serializer<'a>,
    map: Map,
    key: Option<Key>,
}

impl ser::SerializeMap for Entries<'_> {
    type Ok = Value;
    type Error = Failure;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Converted<()> {
        let key = self.out.inner(key)?;
        let refusal = || Failure::new(format_args!("{} cannot be the key of a map", self.out.vm.type_phrase(key)));
        let named = key.downcast::<Variant>().map_or(key, |variant| variant.name.into());
        self.key = Some(Key::of(named).ok_or_else(refusal)?);
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Converted<()> {
        let key = self.key.take().ok_or_else(|| Failure::new("a value was given before its key"))?;
        let value = self.out.inner(value).map_err(|failure| key.with_text(|key| failure.at_key(key)))?;
        Ok(self.map.set(&mut self.out.vm.heap, key, value)?)
    }

    fn end(self) -> Converted<Value> {
        Ok(self.map.into())
    }
}

pub struct Fields<'a> {
    out: Serializer<'a>,
    name: &'static str,
    variant: Option<&'static str>,
    fields: Vec<(&'static str, Value)>,
}

impl Fields<'_> {
    fn finish(self) -> Converted<Value> {
        let Self { out, name, variant, fields } = self;
        let ty = out.vm.global_type(name.as_bytes(), TypeKind::Struct).filter(|_| variant.is_none());
        let indexes = ty
            .filter(|ty| ty.member_count() == fields.len())
            .and_then(|ty| fields.iter().map(|(name, _)| ty.index_of(name.as_bytes())).collect::<Option<Vec<_>>>());
        let heap = &mut out.vm.heap;
        if let Some((ty, indexes)) = ty.zip(indexes) {
            let record = Record::new(heap, ty)?;
            for (index, (_, value)) in indexes.into_iter().zip(fields) {
                record.set(heap, index, value);
            }
            return Ok(record.into());
        }
        let map = Map::with_capacity(heap, fields.len())?;
        fields.into_iter().try_for_each(|(name, value)| map.set_text(heap, name.as_bytes(), value))?;
        out.tagged(variant, map.into())
    }
}

macro_rules! fields {
    ($($trait:ident)*) => {$(
        impl ser::$trait for Fields<'_> {
            type Ok = Value;
            type Error = Failure;

            fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Converted<()> {
                let value = self.out.inner(value).map_err(|failure| in_variant(self.variant, failure.at_key(name.as_bytes())))?;
                self.fields.push((name, value));
                Ok(())
            }

            fn end(self) -> Converted<Value> {
                self.finish()
            }
        }
    )*};
}

fields!(SerializeStruct SerializeStructVariant);
