//! From a C struct to a new map.

use super::{Address, Field, Form, Item, Layout, Path, Step};
use crate::heap::{List, Map, Str, Value};
use crate::vm::{Outcome, Vm};

/// It does not collect, so the parts need no roots.
pub fn write(vm: &mut Vm, layout: &Layout, instance: Address) -> Outcome {
    Writer { vm, layout }.item(Item::Struct(0), instance, &Path::default())
}

struct Writer<'a> {
    vm: &'a mut Vm,
    layout: &'a Layout<'a>,
}

impl Writer<'_> {
    fn field(&mut self, field: &Field, base: Address, path: &Path) -> Outcome {
        let member = base.plus(field.offset);
        match field.form {
            Form::Single(Item::String) if field.fallback.is_some() && member.pointer().is_none() => Ok(Value::NULL),
            Form::Single(item) => self.item(item, member, path),
            Form::Chars(size) => Ok(Str::new(&mut self.vm.heap, member.text_within(size))?.into()),
            Form::Fixed(item, count) => self.items(item, member, count, path),
            Form::Counted(item, count_offset) => match (member.pointer(), base.plus(count_offset).get()) {
                (_, 0) => Ok(List::new(&mut self.vm.heap)?.into()),
                (Some(first), count) => self.items(item, first, count, path),
                (None, count) => Err(path.error(self.vm, format_args!("expected an array of {count}, found NULL"))),
            },
        }
    }

    fn items(&mut self, item: Item, first: Address, count: usize, path: &Path) -> Outcome {
        path.check_depth(self.vm)?;
        let (list, size) = (List::with_capacity(&mut self.vm.heap, count)?, self.layout.size_of(item));
        for index in 0..count {
            let value = self.item(item, first.plus(index * size), &path.then(Step::Index(index)))?;
            list.push(&mut self.vm.heap, value)?;
        }
        Ok(list.into())
    }

    fn item(&mut self, item: Item, source: Address, path: &Path) -> Outcome {
        Ok(match item {
            Item::Bool => Value::bool(source.get::<u8>() != 0),
            Item::Integer(integer) => match source.integer(integer) {
                exact if exact as f64 as i128 == exact => Value::number(exact as f64),
                other => return Err(path.error(self.vm, format_args!("a number cannot hold {other} exactly"))),
            },
            Item::Float => Value::number(source.get::<f32>().into()),
            Item::Double => Value::number(source.get()),
            Item::String => {
                let text = source.pointer().ok_or_else(|| path.error(self.vm, "expected a string, found NULL"))?;
                Str::new(&mut self.vm.heap, text.text())?.into()
            }
            Item::Struct(index) => {
                path.check_depth(self.vm)?;
                let fields = &self.layout.0[index].fields;
                let map = Map::with_capacity(&mut self.vm.heap, fields.len())?;
                for field in fields {
                    let value = self.field(field, source, &path.then(Step::Field(field.name)))?;
                    map.set_text(&mut self.vm.heap, field.name, value)?;
                }
                map.into()
            }
            Item::Row(index) => self.field(&self.layout.0[index].fields[0], source, path)?,
        })
    }
}
