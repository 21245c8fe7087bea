//! From a script's value to a C struct.

use std::fmt::Display;

use super::memory::move_members;
use super::{Address, Field, Form, Integer, Item, Layout, Path, Step, free};
use crate::heap::{List, Value};
use crate::vm::{Fault, Outcome, Vm};

/// A few lists that share their items can stand for a copy of any size, which would take as long to make.
const LARGEST_COPY: usize = 1 << 30;
/// Under a memory limit, a copy is also at most this many times the limit.
const COPY_PER_LIMIT: usize = 16;
/// What a block from `malloc` takes beyond its size.
const BLOCK_OVERHEAD: usize = 16;

/// Fills in `out`, or leaves it as it was. It does not collect.
pub fn read(vm: &mut Vm, layout: &Layout, value: Value, out: Address) -> Outcome<()> {
    let largest = vm.heap.memory().limit().saturating_mul(COPY_PER_LIMIT).min(LARGEST_COPY);
    // All that is read is reachable from here at once, so a failure has one thing to free.
    let draft = Address::zeroed(1, layout.0[0].size)?;
    let outcome = vm.holding_collection(|vm| {
        let value = vm.load_or_null(value)?;
        Reader { vm, layout, largest, copied: 0 }.item(Item::Struct(0), value, draft, &Path::default())
    });
    match outcome {
        Ok(()) => move_members(layout, 0, draft, out),
        Err(_) => free(layout, draft),
    }
    draft.release();
    outcome
}

struct Reader<'a> {
    vm: &'a mut Vm,
    layout: &'a Layout<'a>,
    largest: usize,
    copied: usize,
}

/// Each of these writes into zeroed memory, and takes a value that is not a reference.
impl Reader<'_> {
    fn field(&mut self, field: &Field, value: Value, base: Address, path: &Path) -> Outcome<()> {
        let member = base.plus(field.offset);
        if value.is_null() && field.fallback.is_some() {
            return self.fall_back(field, base, path);
        }
        match field.form {
            Form::Single(item) => self.item(item, value, member, path),
            Form::Chars(size) => {
                let text = self.text(value, path)?;
                if text.len() >= size {
                    return Err(self.mismatch(path, format_args!("at most {} bytes", size - 1), text.len()));
                }
                member.set_bytes(text);
                Ok(())
            }
            Form::Fixed(item, count) => {
                let list = self.list(value, path)?;
                if list.len() != count {
                    return Err(self.mismatch(path, format_args!("a list of length {count}"), list.len()));
                }
                self.items(item, list, member, path)
            }
            Form::Counted(item, count_offset) => {
                let list = self.list(value, path)?;
                if list.is_empty() {
                    return Ok(());
                }
                let first = self.allocate(list.len(), self.layout.size_of(item), path)?;
                member.set_pointer(Some(first));
                base.plus(count_offset).set(list.len());
                self.items(item, list, first, path)
            }
        }
    }

    fn fall_back(&mut self, field: &Field, base: Address, path: &Path) -> Outcome<()> {
        let (Form::Single(item), Some(fallback)) = (field.form, field.fallback) else { return Ok(()) };
        let member = base.plus(field.offset);
        match item {
            Item::String => Ok(()),
            Item::Bool => self.item(item, Value::bool(fallback != 0.0), member, path),
            Item::Struct(index) | Item::Row(index) => {
                self.layout.0[index].fields.iter().try_for_each(|inner| self.fall_back(inner, member, path))
            }
            _ => self.item(item, Value::number(fallback), member, path),
        }
    }

    fn items(&mut self, item: Item, list: List, first: Address, path: &Path) -> Outcome<()> {
        path.check_depth(self.vm)?;
        let size = self.layout.size_of(item);
        // A reference's hook may change the list meanwhile.
        (0..list.len()).try_for_each(|index| {
            let value = self.vm.load_or_null(list.get(index).unwrap_or(Value::NULL))?;
            self.item(item, value, first.plus(index * size), &path.then(Step::Index(index)))
        })
    }

    fn item(&mut self, item: Item, value: Value, out: Address, path: &Path) -> Outcome<()> {
        match item {
            Item::Bool => out.set(value.as_bool().ok_or_else(|| self.wrong_type(path, "a boolean", value))?),
            Item::Integer(integer) => out.set_integer(integer, self.integer(integer, value, path)?),
            Item::Float => {
                let number = self.number(value, path)?;
                if number.is_finite() && (number as f32).is_infinite() {
                    return Err(self.mismatch(path, "a number that fits a float", format_args!("{number:e}")));
                }
                out.set(number as f32);
            }
            Item::Double => out.set(self.number(value, path)?),
            Item::String => {
                let text = self.text(value, path)?;
                let copy = self.allocate(text.len() + 1, 1, path)?;
                copy.set_bytes(text);
                out.set_pointer(Some(copy));
            }
            Item::Struct(index) => self.fields(&self.layout.0[index].fields, value, out, path)?,
            Item::Row(index) => self.field(&self.layout.0[index].fields[0], value, out, path)?,
        }
        Ok(())
    }

    fn fields(&mut self, fields: &[Field], value: Value, base: Address, path: &Path) -> Outcome<()> {
        path.check_depth(self.vm)?;
        if value.as_map().is_none() && value.as_record().is_none() {
            return Err(self.wrong_type(path, "a map or a struct", value));
        }
        fields.iter().try_for_each(|field| {
            let stored = match value.as_record() {
                Some(record) => record.ty().index_of(field.name).and_then(|index| record.get(index)),
                None => value.as_map().and_then(|map| map.get_text(field.name)),
            };
            let member = self.vm.load_or_null(stored.unwrap_or(Value::NULL))?;
            self.field(field, member, base, &path.then(Step::Field(field.name)))
        })
    }

    fn number(&mut self, value: Value, path: &Path) -> Outcome<f64> {
        value.as_number().ok_or_else(|| self.wrong_type(path, "a number", value))
    }

    fn integer(&mut self, integer: Integer, value: Value, path: &Path) -> Outcome<i128> {
        let (number, range) = (self.number(value, path)?, integer.range());
        if number.fract() == 0.0 && range.contains(&(number as i128)) {
            return Ok(number as i128);
        }
        let found = if number.abs() < 1e21 { number.to_string() } else { format!("{number:e}").to_lowercase() };
        Err(self.mismatch(path, format_args!("an integer in the range {} to {}", range.start(), range.end()), found))
    }

    fn text<'t>(&mut self, value: Value, path: &Path) -> Outcome<&'t [u8]> {
        let text = value.as_string().ok_or_else(|| self.wrong_type(path, "a string", value))?.bytes();
        match memchr::memchr(0, text) {
            None => Ok(text),
            Some(at) => Err(self.mismatch(path, "a string without NUL", format_args!("one at byte {at}"))),
        }
    }

    fn list(&mut self, value: Value, path: &Path) -> Outcome<List> {
        value.as_list().ok_or_else(|| self.wrong_type(path, "a list", value))
    }

    fn allocate(&mut self, count: usize, size: usize, path: &Path) -> Outcome<Address> {
        self.copied = self.copied.saturating_add(count.saturating_mul(size)).saturating_add(BLOCK_OVERHEAD);
        if self.copied > self.largest {
            return Err(path.error(self.vm, format_args!("the copy needs more than {} bytes of memory", self.largest)));
        }
        Ok(Address::zeroed(count, size)?)
    }

    fn wrong_type(&mut self, path: &Path, expected: &str, found: Value) -> Fault {
        let found = self.vm.type_phrase(found);
        self.mismatch(path, expected, found)
    }

    fn mismatch(&mut self, path: &Path, expected: impl Display, found: impl Display) -> Fault {
        path.error(self.vm, format_args!("expected {expected}, found {found}"))
    }
}
