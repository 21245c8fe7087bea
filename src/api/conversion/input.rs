//! A script value on its way to Rust.

use std::fmt::{self, Display};

use super::{Converted, FromValue, Mismatch, deeper};
use crate::engine::Omission;
use crate::heap::{self, Key, OutOfMemory, Range, Str, View};
use crate::support::budget::Budget;
use crate::vm::{Buffer, Vm};

/// The script value that a [`FromValue`] reads.
pub struct Input<'a> {
    pub(crate) vm: &'a mut Vm,
    pub(crate) reading: &'a mut Reading,
    /// Not a reference.
    pub(crate) value: heap::Value,
    pub(crate) depth: u32,
}

/// What the parts of one conversion share.
#[derive(Default)]
pub(crate) struct Reading {
    pub progress: Progress,
    /// Made when first needed, since most values are numbers.
    budget: Option<Budget>,
}

/// What a conversion puts back when it starts again.
#[derive(Clone, Copy, Default)]
pub(crate) struct Progress {
    /// About how many bytes the copy has taken so far.
    pub copied: usize,
    /// An [`Omission`] has been made good.
    pub used_omissions: bool,
    pub ignores_omissions: bool,
}

impl Input<'_> {
    /// Reads it as another type. After a mismatch, a different type can be tried.
    pub fn read<T: FromValue>(&mut self) -> Result<T, Mismatch> {
        T::from_value(self.inner(self.value)?)
    }

    /// Reads a field of a struct or an entry of a map. One that is not there is null.
    pub fn field<T: FromValue>(&mut self, name: &'static str) -> Result<T, Mismatch> {
        match self.optional_field(name)? {
            Some(field) => Ok(field),
            None => T::from_value(self.inner(heap::Value::NULL)?).map_err(|_| Mismatch::missing(name)),
        }
    }

    /// As [`Self::field`], but gives `None` for one that is not there.
    pub fn optional_field<T: FromValue>(&mut self, name: &str) -> Result<Option<T>, Mismatch> {
        let key = name.as_bytes();
        let found = match self.value.view() {
            View::Map(map) => map.get_text(key),
            View::Record(record) => record.ty().index_of(key).and_then(|index| record.get(index)),
            _ => return Err(self.expected("a map or a struct")),
        };
        if let Some(value) = found {
            return self.inner(value).and_then(T::from_value).map(Some).map_err(|mismatch| mismatch.at_key(key));
        }
        let was_null = self.omission().is_some_and(|note| note.null_entries.iter().any(|entry| *entry.1 == *key));
        Ok(if was_null { T::from_value(self.inner(heap::Value::NULL)?).ok() } else { None })
    }

    /// Fails unless it is null.
    pub fn expect_null(&self) -> Result<(), Mismatch> {
        if self.is_null() { Ok(()) } else { Err(self.expected("null")) }
    }

    /// Fails unless it is a map or a struct.
    pub fn expect_fields(&self) -> Result<(), Mismatch> {
        let has_fields = matches!(self.value.view(), View::Map(_) | View::Record(_));
        if has_fields { Ok(()) } else { Err(self.expected("a map or a struct")) }
    }

    /// Fails unless it is a list of this many items.
    pub fn expect_items(&self, count: usize) -> Result<(), Mismatch> {
        match self.value.as_list().ok_or_else(|| self.expected("a list"))?.len() {
            found if found == count => Ok(()),
            found => Err(Mismatch::new(format_args!("expected a list of {count}, found one of {found}"))),
        }
    }

    /// Reads an item of a list.
    pub fn item<T: FromValue>(&mut self, index: usize) -> Result<T, Mismatch> {
        let list = self.value.as_list().ok_or_else(|| self.expected("a list"))?;
        let item = list.get(index).ok_or_else(|| Mismatch::new("the list is too short"));
        item.and_then(|item| T::from_value(self.inner(item)?)).map_err(|mismatch| mismatch.at_index(index))
    }

    /// Reads a variant of the enum `name`, in any form that [`Output`](super::Output) gives one. `read` gets its
    /// index among `variants`, and its data, which is null if it has none.
    pub fn variant<T>(
        &mut self,
        name: &str,
        variants: &[&str],
        read: impl FnOnce(usize, Input<'_>) -> Result<T, Mismatch>,
    ) -> Result<T, Mismatch> {
        let (key, data) = self.variant_parts(name)?;
        let index = key.with_text(|key| variants.iter().position(|variant| variant.as_bytes() == key));
        let Some(index) = index else {
            let found = key.with_text(|key| crate::support::quotation::quoted(key).into_owned());
            let known = variants.join("`, `");
            return Err(Mismatch::new(format_args!("unknown variant `{found}`, expected one of `{known}`")));
        };
        let variant = self.inner(data).and_then(|data| read(index, data));
        variant.map_err(|mismatch| mismatch.at_key(variants[index].as_bytes()))
    }

    /// Whether it is null.
    pub fn is_null(&self) -> bool {
        self.value.is_null()
    }

    /// What `typeof` gives for it.
    pub fn type_name(&self) -> String {
        self.vm.type_name(self.value).into_owned()
    }

    /// A mismatch such as "expected a colour, found a list".
    #[inline(always)]
    pub fn expected(&self, wanted: impl Display) -> Mismatch {
        // It is given only the parts, so that an input which is read as a number never has to exist in memory.
        #[cold]
        #[inline(never)]
        fn expected(vm: &Vm, found: heap::Value, wanted: &dyn Display) -> Mismatch {
            Mismatch::new(format_args!("expected {wanted}, found {}", vm.type_phrase(found)))
        }
        expected(self.vm, self.value, &wanted)
    }
}

impl Input<'_> {
    /// A part that is shared is copied each time it is met, so a small value can stand for a huge one. A copy may be
    /// this large, and beyond that [`Self::EXPANSION`] times as large as the whole heap.
    const FREE_BYTES: usize = 16 << 20;
    const EXPANSION: usize = 16;

    /// A part of it, where a recursive type could go on without end.
    #[inline]
    pub(crate) fn inner(&mut self, value: heap::Value) -> Converted<Input<'_>> {
        let depth = deeper(self.depth)?;
        self.count(size_of::<heap::Value>())?;
        Ok(Input { depth, ..self.part(value)? })
    }

    /// A part of it, at the same depth.
    #[inline]
    pub(crate) fn part(&mut self, value: heap::Value) -> Converted<Input<'_>> {
        let value = self.vm.load_or_null(value)?;
        Ok(Input { vm: self.vm, reading: self.reading, value, depth: self.depth })
    }

    #[inline]
    pub(crate) fn count(&mut self, bytes: usize) -> Converted<()> {
        self.reading.progress.copied = self.reading.progress.copied.saturating_add(bytes);
        if self.reading.progress.copied.saturating_sub(Self::FREE_BYTES) / Self::EXPANSION
            > self.vm.heap.memory().used()
        {
            return Err(Mismatch::new("the value repeats its parts too often to be copied"));
        }
        self.afford(1, bytes)
    }

    /// Makes sure of the memory for `count` things.
    pub(crate) fn afford(&mut self, count: usize, bytes_each: usize) -> Converted<()> {
        let granted = self.reading.budget.get_or_insert_default().take(count.saturating_mul(bytes_each));
        if granted { Ok(()) } else { Err(OutOfMemory.into()) }
    }

    /// The bytes of a string, which are about to be copied.
    pub(crate) fn bytes<'t>(&mut self) -> Converted<&'t [u8]> {
        let string = self.value.as_string().ok_or_else(|| self.expected("a string"))?;
        self.count(string.len())?;
        Ok(string.bytes())
    }

    /// Of a string or a buffer.
    pub(crate) fn copy_of_bytes(&mut self) -> Converted<Vec<u8>> {
        match Buffer::of(self.value) {
            Some(buffer) => self.count(buffer.bytes().len()).map(|()| buffer.bytes().to_vec()),
            None if self.value.as_string().is_some() => self.bytes().map(<[u8]>::to_vec),
            None => Err(self.expected("a string or a buffer")),
        }
    }

    pub(crate) fn text<'t>(&mut self) -> Converted<&'t str> {
        self.bytes().and_then(Self::utf8)
    }

    #[inline]
    pub(crate) fn utf8(bytes: &[u8]) -> Converted<&str> {
        str::from_utf8(bytes).map_err(|_| Mismatch::new("expected a string, found one that is not UTF-8"))
    }

    /// Of a list, a range or a buffer. It is a copy, as reading through a reference may run a hook that changes the list.
    pub(crate) fn items(&mut self) -> Converted<Vec<heap::Value>> {
        if let Some(range) = self.value.downcast::<Range>().map(|range| *range) {
            let count = range.length() as usize;
            let too_long = |_| Mismatch::new("the range is too long to be copied");
            self.count(count.saturating_mul(size_of::<heap::Value>())).map_err(too_long)?;
            return Ok((0..count).filter_map(|index| range.get(index as f64)).map(heap::Value::number).collect());
        }
        if let Some(buffer) = Buffer::of(self.value) {
            self.count(buffer.bytes().len().saturating_mul(size_of::<heap::Value>()))?;
            return Ok(buffer.bytes().iter().map(|&byte| heap::Value::int(byte.into())).collect());
        }
        let list = self.value.as_list().ok_or_else(|| self.expected("a list"))?;
        self.count(list.len() * size_of::<heap::Value>())?;
        let mut items = Vec::with_capacity(list.len());
        items.extend(list.iter());
        Ok(items)
    }

    /// The keys and values of a table.
    pub(crate) fn table_entries(&mut self) -> Converted<Vec<(heap::Value, heap::Value)>> {
        let table = self.value.as_table().ok_or_else(|| self.expected("a table"))?;
        self.count(table.len() * size_of::<(heap::Value, heap::Value)>())?;
        Ok(table.iter().collect())
    }

    pub(crate) fn omission(&self) -> Option<&Omission> {
        Omission::of(self.vm, self.value).filter(|_| !self.reading.progress.ignores_omissions)
    }

    /// Of a map or a struct. A map's value is null only where Rust wrote a null that is still absent.
    pub(crate) fn entries(&mut self) -> Converted<Vec<(Key, heap::Value)>> {
        let view = self.value.view();
        let count = match view {
            View::Map(map) => map.len(),
            View::Record(record) => record.iter().count(),
            _ => return Err(self.expected("a map or a struct")),
        };
        self.count(count.saturating_mul(size_of::<(Key, heap::Value)>()))?;
        let mut entries = Vec::with_capacity(count);
        if let View::Record(record) = view {
            entries.extend(record.ty().member_names().map(Key::of_string).zip(record.iter()));
        } else if let View::Map(map) = view {
            let mut present = map.iter();
            let omitted = self.omission().map(|note| note.null_entries.clone()).unwrap_or_default();
            for (position, key) in omitted.into_iter().filter(|(_, key)| map.get_text(key).is_none()) {
                entries.extend(present.by_ref().take(position.saturating_sub(entries.len())));
                entries.push((self.new_key(&key)?, heap::Value::NULL));
                self.reading.progress.used_omissions = true;
            }
            entries.extend(present);
        }
        Ok(entries)
    }

    pub(crate) fn new_key(&mut self, text: &[u8]) -> Converted<Key> {
        self.count(text.len() + size_of::<(Key, heap::Value)>())?;
        let memory = self.vm.heap.memory();
        let _unlimited = memory.unlimited();
        Ok(Key::of_string(Str::new(&mut self.vm.heap, text)?))
    }

    pub(crate) fn key_text(&mut self, key: Key) -> Converted<String> {
        self.count(key.with_text(<[u8]>::len))?;
        String::from_utf8(key.with_text(<[u8]>::to_vec)).map_err(|_| Mismatch::new("the key is not UTF-8"))
    }

    /// The name and the data of a variant of the enum `name`.
    pub(crate) fn variant_parts(&self, name: &str) -> Converted<(Key, heap::Value)> {
        let parts = match self.value.view() {
            View::Map(map) if map.len() == 1 => map.iter().next(),
            View::Variant(variant) => Some((Key::of_string(variant.name), heap::Value::NULL)),
            View::String(string) => Some((Key::of_string(string), heap::Value::NULL)),
            _ => None,
        };
        parts.ok_or_else(|| self.expected(format_args!("a variant of {name}")))
    }
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "Input({})", self.type_name())
    }
}
