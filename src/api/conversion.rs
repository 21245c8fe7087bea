//! Between Rust values and script values.
//!
//! A conversion never collects, so it may hold raw values. The memory limit does not apply to what it makes.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Display;
use std::hash::BuildHasher;

use super::{Error, ErrorKind, Result, Value};
use crate::heap::{self, Key, List, Map, OutOfMemory, Str, View};
use crate::support::budget::Budget;
use crate::support::quotation::quoted;
use crate::vm::{Fault, Vm};

/// A Rust type that a script value can be read as. Nothing is coerced, and a mismatch names its path.
///
/// | Rust | Script |
/// |---|---|
/// | `bool`, `f64`, `f32`, `String` | a boolean, a number, a string that is valid UTF-8 |
/// | the integers up to 64 bits | a whole number in the type's range |
/// | `Option<T>` | null, or a `T` |
/// | `Vec<T>` | a list |
/// | `HashMap<String, T>`, `BTreeMap<String, T>` | a map or a struct |
/// | [`Value`] | anything, not copied |
/// | `()` | anything, ignored |
/// | `Arc<T>` | an instance of the [`HostType`](super::HostType) `T` |
/// | `Serde<T>` | whatever `T` deserialises from |
pub trait FromValue: Read {}

/// A Rust type that can become a script value: those of [`FromValue`], and `&str`, slices, arrays, `&Value` and
/// any [`HostType`](super::HostType).
///
/// `()` and `None` are null. An integer that a number cannot hold exactly is an error.
pub trait IntoValue: Write {}

pub trait Read: Sized {
    /// `value` is not a reference.
    fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self>;
}

pub trait Write {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value>;
}

impl<T: Read> FromValue for T {}
impl<T: Write> IntoValue for T {}

pub type Converted<T> = Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    Fault(Fault),
    Mismatch(Box<Mismatch>),
}

#[derive(Debug)]
pub struct Mismatch {
    /// Such as `.enemies[2].hp`.
    path: String,
    message: String,
}

impl Failure {
    #[cold]
    pub fn new(message: impl Display) -> Self {
        Self::Mismatch(Box::new(Mismatch { path: String::new(), message: message.to_string() }))
    }

    pub fn at_index(self, index: usize) -> Self {
        self.within(format_args!("[{index}]"))
    }

    pub fn at_key(self, key: &[u8]) -> Self {
        let is_name = key.first().is_some_and(|first| !first.is_ascii_digit())
            && key.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let key = quoted(key);
        if is_name { self.within(format_args!(".{key}")) } else { self.within(format_args!("[{key:?}]")) }
    }

    fn within(mut self, step: impl Display) -> Self {
        if let Self::Mismatch(mismatch) = &mut self {
            mismatch.path.insert_str(0, &step.to_string());
        }
        self
    }

    /// `subject` starts the message of a mismatch.
    #[cold]
    pub fn into_error(self, vm: &mut Vm, subject: impl Display) -> Error {
        match self {
            Self::Fault(fault) => Error::from_fault(vm, fault),
            mismatch => Error::of_kind(ErrorKind::Runtime, format!("{subject}{mismatch}")),
        }
    }
}

impl Display for Failure {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Fault(_) => out.write_str("the VM failed"),
            Self::Mismatch(mismatch) if mismatch.path.is_empty() => out.write_str(&mismatch.message),
            Self::Mismatch(mismatch) => write!(out, "{}: {}", mismatch.path.trim_start_matches('.'), mismatch.message),
        }
    }
}

impl std::error::Error for Failure {}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<OutOfMemory> for Failure {
    fn from(_: OutOfMemory) -> Self {
        Self::Fault(Fault::OutOfMemory)
    }
}

#[inline]
pub fn read<T: Read>(vm: &mut Vm, value: heap::Value) -> Result<T> {
    Reader::new(vm).read(value).map_err(|failure| failure.into_error(vm, ""))
}

#[inline]
pub fn write(vm: &mut Vm, value: impl Write) -> Result<heap::Value> {
    write_unlimited(vm, value).map_err(|failure| failure.into_error(vm, ""))
}

#[inline]
pub fn write_unlimited(vm: &mut Vm, value: impl Write) -> Converted<heap::Value> {
    let memory = vm.heap.memory();
    let _unlimited = memory.unlimited();
    value.write(vm)
}

pub struct Reader<'a> {
    pub vm: &'a mut Vm,
    /// About how many bytes the copy has taken so far.
    copied: usize,
    /// Made when first needed, since most values are numbers.
    budget: Option<Budget>,
}

impl<'a> Reader<'a> {
    /// A part that is shared is copied each time it is met, so a small value can stand for a huge one. A copy may be
    /// this large, and beyond that [`Self::EXPANSION`] times as large as the whole heap.
    const FREE_BYTES: usize = 16 << 20;
    const EXPANSION: usize = 16;

    #[inline]
    pub fn new(vm: &'a mut Vm) -> Self {
        Self { vm, copied: 0, budget: None }
    }

    #[inline]
    pub fn read<T: Read>(&mut self, value: heap::Value) -> Converted<T> {
        let value = self.vm.load_or_null(value)?;
        T::read(self, value)
    }

    #[inline]
    pub fn count(&mut self, bytes: usize) -> Converted<()> {
        self.copied = self.copied.saturating_add(bytes);
        if self.copied.saturating_sub(Self::FREE_BYTES) / Self::EXPANSION > self.vm.heap.memory().used() {
            return Err(Failure::new("the value repeats its parts too often to be copied"));
        }
        self.afford(1, bytes)
    }

    /// Makes sure of the memory for `count` things.
    fn afford(&mut self, count: usize, bytes_each: usize) -> Converted<()> {
        let granted = self.budget.get_or_insert_default().take(count.saturating_mul(bytes_each));
        if granted { Ok(()) } else { Err(OutOfMemory.into()) }
    }

    #[cold]
    pub fn expected(&self, wanted: impl Display, found: heap::Value) -> Failure {
        Failure::new(format_args!("expected {wanted}, found {}", self.vm.type_phrase(found)))
    }

    pub fn text<'t>(&mut self, value: heap::Value) -> Converted<&'t str> {
        let string = value.as_string().ok_or_else(|| self.expected("a string", value))?;
        self.count(string.len())?;
        str::from_utf8(string.bytes()).map_err(|_| Failure::new("expected a string, found one that is not UTF-8"))
    }

    /// A copy, as reading through a reference may run a hook that changes the list.
    pub fn items(&mut self, value: heap::Value) -> Converted<Vec<heap::Value>> {
        let list = value.as_list().ok_or_else(|| self.expected("a list", value))?;
        self.count(list.len() * size_of::<heap::Value>())?;
        let mut items = Vec::with_capacity(list.len());
        items.extend(list.iter());
        Ok(items)
    }

    /// Of a map or a struct.
    pub fn entries(&mut self, value: heap::Value) -> Converted<Vec<(Key, heap::Value)>> {
        let mut room = |count: usize| {
            self.count(count.saturating_mul(size_of::<(Key, heap::Value)>())).map(|()| Vec::with_capacity(count))
        };
        let mut entries;
        match value.view() {
            View::Map(map) => {
                entries = room(map.len())?;
                entries.extend(map.iter());
            }
            View::Record(record) => {
                entries = room(record.iter().count())?;
                entries.extend(record.ty().member_names().map(Key::of_string).zip(record.iter()));
            }
            _ => return Err(self.expected("a map or a struct", value)),
        }
        Ok(entries)
    }

    pub fn key(&mut self, key: Key) -> Converted<String> {
        self.count(key.with_text(<[u8]>::len))?;
        String::from_utf8(key.with_text(<[u8]>::to_vec)).map_err(|_| Failure::new("the key is not UTF-8"))
    }

    fn read_entries<T: Read, C: FromIterator<(String, T)>>(&mut self, value: heap::Value) -> Converted<C> {
        let entries = self.entries(value)?;
        // A table that doubles holds its old entries and the new ones at once.
        self.afford(entries.len(), 4 * size_of::<(String, T)>())?;
        let entry = |(key, value): (Key, heap::Value)| {
            let entry = self.key(key).and_then(|name| Ok((name, self.read(value)?)));
            entry.map_err(|failure| key.with_text(|key| failure.at_key(key)))
        };
        entries.into_iter().map(entry).collect()
    }
}

impl Read for () {
    #[inline]
    fn read(_: &mut Reader, _: heap::Value) -> Converted<Self> {
        Ok(())
    }
}

impl Write for () {
    #[inline]
    fn write(self, _: &mut Vm) -> Converted<heap::Value> {
        Ok(heap::Value::NULL)
    }
}

impl Read for bool {
    #[inline]
    fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self> {
        value.as_bool().ok_or_else(|| reader.expected("a boolean", value))
    }
}

impl Write for bool {
    #[inline]
    fn write(self, _: &mut Vm) -> Converted<heap::Value> {
        Ok(self.into())
    }
}

macro_rules! floats {
    ($($float:ty)*) => {$(
        impl Read for $float {
            #[inline]
            fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self> {
                value.as_number().map(|number| number as Self).ok_or_else(|| reader.expected("a number", value))
            }
        }

        impl Write for $float {
            #[inline]
            fn write(self, _: &mut Vm) -> Converted<heap::Value> {
                Ok(heap::Value::number(self.into()))
            }
        }
    )*};
}

floats!(f32 f64);

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl Read for $integer {
            #[inline]
            fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self> {
                let (number, least, most) = (f64::read(reader, value)?, Self::MIN, Self::MAX);
                // The largest 64-bit integers round up, to a number that is out of range.
                if number as Self as f64 == number && number < most as f64 + 1.0 {
                    return Ok(number as Self);
                }
                Err(Failure::new(format_args!("expected a whole number from {least} to {most}, found {number:?}")))
            }
        }

        impl Write for $integer {
            #[inline]
            fn write(self, _: &mut Vm) -> Converted<heap::Value> {
                let number = self as f64;
                if number as Self == self && number < Self::MAX as f64 + 1.0 {
                    return Ok(heap::Value::number(number));
                }
                Err(Failure::new(format_args!("a number cannot hold {self} exactly")))
            }
        }
    )*};
}

integers!(i8 i16 i32 i64 isize u8 u16 u32 u64 usize);

impl Read for String {
    fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self> {
        reader.text(value).map(str::to_owned)
    }
}

impl Write for &str {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        Ok(Str::new(&mut vm.heap, self.as_bytes())?.into())
    }
}

/// On Unix, its very bytes, whether or not they are UTF-8.
impl Write for &std::ffi::OsStr {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        Ok(Str::new(&mut vm.heap, self.as_encoded_bytes())?.into())
    }
}

impl Write for &String {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        self.as_str().write(vm)
    }
}

impl Write for String {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        self.as_str().write(vm)
    }
}

impl Read for Value {
    #[inline]
    fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self> {
        Ok(Self::keep(reader.vm, value)?)
    }
}

impl Write for &Value {
    #[inline]
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        self.raw(vm).ok_or_else(|| Failure::new("the value belongs to another VM"))
    }
}

impl Write for Value {
    #[inline]
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        (&self).write(vm)
    }
}

impl<T: Read> Read for Option<T> {
    #[inline]
    fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self> {
        if value.is_null() { Ok(None) } else { T::read(reader, value).map(Some) }
    }
}

impl<T: Write> Write for Option<T> {
    #[inline]
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        self.map_or(Ok(heap::Value::NULL), |value| value.write(vm))
    }
}

impl<T: Read> Read for Vec<T> {
    fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self> {
        let items = reader.items(value)?.into_iter().enumerate();
        reader.afford(items.len(), 2 * size_of::<T>())?;
        items.map(|(index, item)| reader.read(item).map_err(|failure| failure.at_index(index))).collect()
    }
}

fn write_items(vm: &mut Vm, items: impl ExactSizeIterator<Item: Write>) -> Converted<heap::Value> {
    let list = List::with_capacity(&mut vm.heap, items.len())?;
    for (index, item) in items.enumerate() {
        let item = item.write(vm).map_err(|failure| failure.at_index(index))?;
        list.push(&mut vm.heap, item)?;
    }
    Ok(list.into())
}

impl<T: Write> Write for Vec<T> {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        write_items(vm, self.into_iter())
    }
}

impl<T: Write, const N: usize> Write for [T; N] {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        write_items(vm, self.into_iter())
    }
}

impl<T: Write + Clone> Write for &[T] {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        write_items(vm, self.iter().cloned())
    }
}

impl<T: Read, S: BuildHasher + Default> Read for HashMap<String, T, S> {
    fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self> {
        reader.read_entries(value)
    }
}

impl<T: Read> Read for BTreeMap<String, T> {
    fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self> {
        reader.read_entries(value)
    }
}

fn write_entries(vm: &mut Vm, entries: impl Iterator<Item = (impl AsRef<str>, impl Write)>) -> Converted<heap::Value> {
    let map = Map::new(&mut vm.heap)?;
    for (key, value) in entries {
        let key = key.as_ref().as_bytes();
        let value = value.write(vm).map_err(|failure| failure.at_key(key))?;
        let key = Key::of_string(Str::new(&mut vm.heap, key)?);
        map.set(&mut vm.heap, key, value)?;
    }
    Ok(map.into())
}

impl<K: AsRef<str>, T: Write, S> Write for HashMap<K, T, S> {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        write_entries(vm, self.into_iter())
    }
}

impl<K: AsRef<str>, T: Write> Write for BTreeMap<K, T> {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        write_entries(vm, self.into_iter())
    }
}
