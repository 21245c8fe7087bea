//! Reading lists, maps, tables, and the instances of structs and classes.

use super::{Filling, Reader};
use crate::heap::{Gc, Key, List, Map, Shape, Table, Value};
use crate::saving::format::{Format, MOST_SHARED_KEYS, most_room, tag};
use crate::saving::{Attempt, Grow};
use crate::stdlib::stored::Object;

#[derive(Clone, Copy)]
pub struct KeyList {
    /// In [`Reader::keys`].
    first: u32,
    count: u32,
    form: Form,
}

#[derive(Clone, Copy)]
enum Form {
    /// One map has these keys. They may be data, for which shapes would be wasted, so the heap decides.
    Unique,
    Shape(Gc<Shape>),
    /// No shape can have them.
    Dictionary,
}

impl Reader<'_> {
    #[inline(always)]
    pub(super) fn container(&mut self, byte: u8) -> Attempt<()> {
        let (container, count, filling) = match byte & !tag::FROZEN {
            tag::LIST => {
                let count = self.input.count()?;
                (List::with_capacity(&mut self.vm.heap, count)?.into(), count, Filling::Items)
            }
            tag::KEYED_MAP => self.keyed_map()?,
            tag::RECORD if self.format == Format::Snapshot => self.restored_record()?,
            tag::RECORD => self.record()?,
            kind => self.dictionary(kind)?,
        };
        if byte & tag::FROZEN != 0 {
            container.set_frozen(true);
        }
        self.define_and_open(container, count, filling)
    }

    #[inline(always)]
    fn keyed_map(&mut self) -> Attempt<(Value, usize, Filling)> {
        let list = match self.input.small::<usize>()?.checked_sub(1) {
            None => self.new_key_list()?,
            Some(number) => match self.key_lists.get(number) {
                Some(&list) if !matches!(list.form, Form::Unique) => list,
                _ => self.shared_key_list(number)?,
            },
        };
        let (heap, count) = (&mut self.vm.heap, list.count as usize);
        self.input.announce(count)?;
        Ok(match list.form {
            Form::Shape(shape) => (
                Map::shaped::<false>(heap, shape, count, count.max(1), |_| Value::FALSE)?.into(),
                count,
                Filling::Values,
            ),
            _ => (Map::with_capacity(heap, count)?.into(), count, Filling::ValuesOfKeys(list.first)),
        })
    }

    fn new_key_list(&mut self) -> Attempt<KeyList> {
        let (first, count) = (self.keys.len(), self.input.count()?);
        self.input.require(count <= MOST_SHARED_KEYS && first < u32::MAX as usize, "a list of keys is too long")?;
        for _ in 0..count {
            let key = self.string()?;
            self.keys.add(key)?;
        }
        let list = KeyList { first: first as u32, count: count as u32, form: Form::Unique };
        Ok(self.key_lists.add(list).map(|()| list)?)
    }

    /// A second map has these keys.
    fn shared_key_list(&mut self, number: usize) -> Attempt<KeyList> {
        let list = *self.input.expect(self.key_lists.get(number), "it names keys that it has not defined")?;
        let keys = &self.keys[list.first as usize..][..list.count as usize];
        let model = Map::with_capacity(&mut self.vm.heap, keys.len())?;
        keys.iter().try_for_each(|&key| model.set_named(&mut self.vm.heap, Key::of_string(key), Value::FALSE))?;
        self.input.require(model.len() == keys.len(), "a key is repeated")?;
        self.key_lists[number].form = model.cacheable_shape().map_or(Form::Dictionary, Form::Shape);
        Ok(self.key_lists[number])
    }

    fn dictionary(&mut self, kind: u8) -> Attempt<(Value, usize, Filling)> {
        if kind == tag::LATE_WEAK_TABLE {
            let table = Table::new(&mut self.vm.heap, true)?;
            self.weak_tables.add(table)?;
            return Ok((table.into(), 0, Filling::Pairs));
        }
        let (count, room): (_, usize) = (self.input.count()?, self.input.small()?);
        self.input.require(room <= most_room(count), "a container asks for too much room")?;
        let (heap, room) = (&mut self.vm.heap, room.max(count));
        let container = if kind == tag::MAP {
            let map = Map::with_capacity(heap, 1)?;
            map.reserve(heap, room).map(|()| map.into())?
        } else {
            let table = Table::new(heap, kind == tag::WEAK_TABLE)?;
            table.reserve(heap, room).map(|()| table.into())?
        };
        Ok((container, count.saturating_mul(2), Filling::Pairs))
    }

    /// Puts a value in the next place of the newest open object.
    #[inline(always)]
    pub(super) fn store(&mut self, value: Value) -> Attempt<()> {
        let Some(open) = self.open.last_mut() else {
            self.root = value;
            return Ok(());
        };
        let (heap, target, index) = (&mut self.vm.heap, open.target, open.next as usize);
        open.next += 1;
        match open.filling {
            Filling::Items if let Some(list) = target.as_list() => Ok(list.push_to_new(heap, value)?),
            Filling::Fields if let Some(record) = target.as_record() => {
                record.set(heap, index, value);
                Ok(())
            }
            Filling::Values if let Some(map) = target.as_map() => {
                self.input.require(map.set_value_at(heap, index, value), "a map holds null")
            }
            Filling::Pairs if index % 2 == 0 => {
                open.held = value;
                Ok(())
            }
            _ => self.store_otherwise(index, value),
        }
    }

    fn store_otherwise(&mut self, index: usize, value: Value) -> Attempt<()> {
        let Some(open) = self.open.last_mut() else { return Ok(()) };
        let (heap, target, held) = (&mut self.vm.heap, open.target, open.held);
        match open.filling {
            Filling::ValuesOfKeys(first) if let Some(map) = target.as_map() => {
                map.set(heap, Key::of_string(self.keys[first as usize + index]), value)?;
            }
            Filling::Pairs => self.store_pair(target, held, value)?,
            Filling::EditedFields(ty) => self.store_edited_field(target, ty, index, value),
            Filling::ParserData => {
                self.input.require(!value.is_reference(), "a parser holds a reference")?;
                Object::set_parser_data(heap, target, value);
            }
            Filling::Captures => target.as_closure().into_iter().for_each(|closure| closure.set_capture(index, value)),
            Filling::Cell => target.as_cell().into_iter().for_each(|cell| cell.set(heap, value)),
            Filling::HostData(_) => open.held = value,
            Filling::Items | Filling::Fields | Filling::Values | Filling::ValuesOfKeys(_) => {}
        }
        Ok(())
    }

    pub(super) fn store_pair(&mut self, container: Value, key: Value, value: Value) -> Attempt<()> {
        let heap = &mut self.vm.heap;
        if key.is_null() {
            let fits = value.as_natural().is_some_and(|count| container.add_removed_entries(count as usize));
            return self.input.require(fits, "a container has no room for its removed entries");
        }
        if let Some(table) = container.as_table() {
            let key = Key::of_any(key).filter(|_| !value.is_reference());
            table.set(heap, self.input.expect(key, "a table has an entry that no table can have")?, value)?;
        } else if let Some(map) = container.as_map() {
            map.set(heap, self.input.expect(Key::of(key), "a map's key is no string or number")?, value)?;
        }
        Ok(())
    }
}
