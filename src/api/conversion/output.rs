//! Rust data on its way to a script.

use std::collections::HashSet;
use std::marker::PhantomData;

use super::{Converted, IntoValue, Mismatch, deeper};
use crate::api::declarations::Annotation;
use crate::bytecode::TypeKind;
use crate::engine::Omission;
use crate::heap::{self, Key, List, Map, Record, Str, Table};
use crate::vm::Vm;

/// Makes the script value of an [`IntoValue`].
pub struct Output<'a> {
    pub(crate) vm: &'a mut Vm,
    pub(crate) depth: u32,
    /// The data is a native's whole result, which Rust never reads back.
    pub(crate) is_result: bool,
    /// The data is within a [`ReadOnly`].
    pub(crate) is_read_only: bool,
}

/// The value that an [`Output`] made. It serves for no other conversion:
///
/// ```compile_fail
/// use zym::{IntoValue, Mismatch, Output, Written};
///
/// struct Smuggler<'old>(Written<'old>);
///
/// impl IntoValue for Smuggler<'_> {
///     fn into_value(self, _: Output<'_>) -> Result<Written<'_>, Mismatch> {
///         Ok(self.0)
///     }
/// }
/// ```
#[derive(Debug)]
pub struct Written<'a> {
    pub(crate) value: heap::Value,
    /// It was a script value already, so a null here is no lost `None`.
    pub(crate) was_value: bool,
    /// Invariant, so that it fits only the call of `into_value` that made it.
    output: PhantomData<fn(&'a ()) -> &'a ()>,
}

impl Written<'_> {
    #[inline]
    pub(crate) fn new(value: impl Into<heap::Value>) -> Self {
        Self { value: value.into(), was_value: false, output: PhantomData }
    }

    #[inline]
    pub(crate) fn existing(value: heap::Value) -> Self {
        Self { was_value: true, ..Self::new(value) }
    }

    /// The value of a `Some` that holds this.
    #[inline]
    pub(crate) fn inside_some(self, is_result: bool) -> Converted<Self> {
        if self.value.is_null() && !self.was_value && !is_result {
            return Err(Mismatch::new("`Some` holds a null, which would read back as `None`"));
        }
        Ok(Self::new(self.value))
    }
}

impl<'a> Output<'a> {
    /// Makes the value that `data` converts to.
    pub fn write(self, data: impl IntoValue) -> Result<Written<'a>, Mismatch> {
        data.into_value(Self { depth: deeper(self.depth)?, ..self })
    }

    /// Starts a list.
    pub fn items(self) -> Result<ItemsOutput<'a>, Mismatch> {
        Ok(ItemsOutput { list: List::new(&mut self.vm.heap)?, variant: None, output: self })
    }

    /// Starts an instance of the global struct `name`, if there is one with the same fields, or else a map.
    pub fn fields(self, name: &'a str) -> FieldsOutput<'a> {
        FieldsOutput { output: self, name, variant: None, fields: Vec::new() }
    }

    /// Makes a variant without data: that of the global enum `name`, if it has one, or else the variant's name.
    pub fn unit_variant(self, name: &str, variant: &str) -> Result<Written<'a>, Mismatch> {
        let ty = self.vm.global_type(name.as_bytes(), TypeKind::Enum);
        let own = ty.and_then(|ty| ty.variant(ty.index_of(variant.as_bytes())?));
        own.map_or_else(|| variant.into_value(self), |own| Ok(Written::new(own)))
    }

    /// Makes a map of one entry, from a variant's name to its data. If that is null, it makes the name alone.
    pub fn variant(mut self, variant: &str, data: impl IntoValue) -> Result<Written<'a>, Mismatch> {
        let data = self.inner(data).map_err(|mismatch| mismatch.at_key(variant.as_bytes()))?;
        self.tagged(Some(variant), data)
    }

    /// Starts a [variant](Self::variant) whose data is a list.
    pub fn variant_items(self, variant: &'a str) -> Result<ItemsOutput<'a>, Mismatch> {
        Ok(ItemsOutput { variant: Some(variant), ..self.items()? })
    }

    /// Starts a [variant](Self::variant) whose data is a map.
    pub fn variant_fields(self, variant: &'a str) -> FieldsOutput<'a> {
        FieldsOutput { variant: Some(variant), ..self.fields(variant) }
    }

    #[inline]
    pub(crate) fn new(vm: &'a mut Vm) -> Self {
        Self { vm, depth: 0, is_result: false, is_read_only: false }
    }

    /// For a part of the data.
    #[inline]
    pub(crate) fn part(&mut self) -> Output<'_> {
        Output { vm: self.vm, depth: self.depth, is_result: false, is_read_only: self.is_read_only }
    }

    /// Converts a part of the data, where a recursive type could go very deep.
    pub(crate) fn inner(&mut self, data: impl IntoValue) -> Converted<heap::Value> {
        self.part().write(data).map(|written| written.value)
    }

    pub(crate) fn map(self) -> Converted<MapOutput<'a>> {
        let map = Map::new(&mut self.vm.heap)?;
        Ok(MapOutput { output: self, map, omission: Omission::default(), null_keys: HashSet::new() })
    }

    pub(crate) fn table(self) -> Converted<TableOutput<'a>> {
        Ok(TableOutput { table: Table::new(&mut self.vm.heap, false)?, output: self })
    }

    /// Gives a new container that has been filled.
    pub(crate) fn filled(&mut self, container: impl Into<heap::Value>) -> Written<'a> {
        let container = container.into();
        if self.is_read_only {
            self.vm.freeze(container);
        }
        Written::new(container)
    }

    fn tagged(mut self, variant: Option<&str>, data: heap::Value) -> Converted<Written<'a>> {
        let Some(variant) = variant.map(str::as_bytes) else { return Ok(Written::new(data)) };
        if data.is_null() {
            let name = Str::new(&mut self.vm.heap, variant)?;
            // The shortest strings are shared, so they cannot carry a note.
            if variant.len() > 1 {
                Omission { null_entries: vec![(0, variant.into())], ..Omission::default() }
                    .attach(self.vm, name.into())?;
            }
            return Ok(Written::new(name));
        }
        let map = Map::new(&mut self.vm.heap)?;
        map.set_text(&mut self.vm.heap, variant, data)?;
        Ok(self.filled(map))
    }
}

/// Converts as `T` does, but a script that tries to change the copy gets an error.
///
/// Return it from a getter. Otherwise `enemy.position.x = 3` would change a copy, and be lost without a word. It has
/// no effect on a [`Value`](crate::Value), a handle or an `Arc` within `T`, as those are not copies, nor on a buffer,
/// which cannot be frozen.
#[derive(Clone, Copy, PartialEq, Eq, Default, Debug)]
pub struct ReadOnly<T>(pub T);

impl<T: IntoValue> IntoValue for ReadOnly<T> {
    fn __annotation() -> Annotation {
        T::__annotation()
    }

    #[inline]
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        self.0.into_value(Output { is_read_only: true, ..output })
    }
}

fn in_variant(variant: Option<&str>, mismatch: Mismatch) -> Mismatch {
    variant.into_iter().fold(mismatch, |mismatch, variant| mismatch.at_key(variant.as_bytes()))
}

/// A list that an [`Output`] is making.
pub struct ItemsOutput<'a> {
    output: Output<'a>,
    list: List,
    variant: Option<&'a str>,
}

impl<'a> ItemsOutput<'a> {
    /// Adds an item.
    pub fn item(&mut self, item: impl IntoValue) -> Result<&mut Self, Mismatch> {
        let item = self.output.inner(item);
        let item = item.map_err(|mismatch| in_variant(self.variant, mismatch.at_index(self.list.len())))?;
        self.list.push(&mut self.output.vm.heap, item)?;
        Ok(self)
    }

    /// Gives the list.
    pub fn finish(mut self) -> Result<Written<'a>, Mismatch> {
        let list = self.output.filled(self.list).value;
        self.output.tagged(self.variant, list)
    }
}

/// A struct or a map that an [`Output`] is making.
pub struct FieldsOutput<'a> {
    output: Output<'a>,
    name: &'a str,
    variant: Option<&'a str>,
    fields: Vec<(&'a str, heap::Value)>,
}

impl<'a> FieldsOutput<'a> {
    /// Adds a field.
    pub fn field(&mut self, name: &'a str, value: impl IntoValue) -> Result<&mut Self, Mismatch> {
        let is_new = self.fields.iter().all(|field| field.0 != name);
        let value = if is_new { self.output.inner(value) } else { Err(Mismatch::new("two fields have this name")) };
        let value = value.map_err(|mismatch| in_variant(self.variant, mismatch.at_key(name.as_bytes())))?;
        self.fields.push((name, value));
        Ok(self)
    }

    /// Gives the struct or the map.
    pub fn finish(self) -> Result<Written<'a>, Mismatch> {
        let Self { mut output, name, variant, fields } = self;
        let ty = output.vm.global_type(name.as_bytes(), TypeKind::Struct).filter(|_| variant.is_none());
        let indexes = ty
            .filter(|ty| ty.member_count() == fields.len())
            .and_then(|ty| fields.iter().map(|(name, _)| ty.index_of(name.as_bytes())).collect::<Option<Vec<_>>>());
        let heap = &mut output.vm.heap;
        if let Some((ty, indexes)) = ty.zip(indexes) {
            let record = Record::new(heap, ty)?;
            for (index, (_, value)) in indexes.into_iter().zip(fields) {
                record.set(heap, index, value);
            }
            return Ok(output.filled(record));
        }
        let (map, mut omission) = (Map::with_capacity(heap, fields.len())?, Omission::default());
        for (position, (name, value)) in fields.into_iter().enumerate() {
            match value.is_null() {
                true => omission.null_entries.push((position, name.as_bytes().into())),
                false => map.set_text(heap, name.as_bytes(), value)?,
            }
        }
        omission.attach(output.vm, map.into())?;
        let map = output.filled(map).value;
        output.tagged(variant, map)
    }
}

/// A map whose keys are data.
pub(crate) struct MapOutput<'a> {
    pub output: Output<'a>,
    pub omission: Omission,
    map: Map,
    null_keys: HashSet<Box<[u8]>>,
}

impl<'a> MapOutput<'a> {
    pub fn entry(&mut self, key: Key, value: heap::Value) -> Converted<()> {
        self.add(key, value).map_err(|mismatch| key.with_text(|key| mismatch.at_key(key)))
    }

    fn add(&mut self, key: Key, value: heap::Value) -> Converted<()> {
        let was_null = !self.null_keys.is_empty() && key.with_text(|key| self.null_keys.contains(key));
        if was_null || self.map.get(key).is_some() {
            return Err(Mismatch::new("two entries have this key"));
        }
        if !value.is_null() {
            return Ok(self.map.set(&mut self.output.vm.heap, key, value)?);
        }
        let key = key.with_text(|key| Box::<[u8]>::from(key));
        self.omission.null_entries.push((self.map.len() + self.null_keys.len(), key.clone()));
        self.null_keys.insert(key);
        Ok(())
    }

    pub fn finish(mut self) -> Converted<Written<'a>> {
        self.omission.attach(self.output.vm, self.map.into())?;
        Ok(self.output.filled(self.map))
    }
}

/// A table that an [`Output`] is making.
pub(crate) struct TableOutput<'a> {
    pub output: Output<'a>,
    table: Table,
}

impl<'a> TableOutput<'a> {
    pub fn entry(&mut self, key: heap::Value, value: heap::Value) -> Converted<()> {
        let vm = &mut *self.output.vm;
        let refusal = match vm.key_in(self.table, key) {
            None => return Err(Mismatch::new("a table's key cannot be null or NaN")),
            Some(key) if self.table.get(key).is_some() => "two entries have this key",
            Some(_) if value.is_null() => "a table cannot hold null",
            Some(key) => return Ok(self.table.set(&mut vm.heap, key, value)?),
        };
        Err(Mismatch::new(refusal).at_any_key(vm, key))
    }

    pub fn finish(mut self) -> Written<'a> {
        self.output.filled(self.table)
    }
}

opaque_debug!(Output<'_>, ItemsOutput<'_>, FieldsOutput<'_>);
