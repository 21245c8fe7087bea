//! A script's table, and Rust maps with any key.

use super::Entries;
use crate::api::conversion::{Converted, FromValue, Input, IntoValue, Mismatch, Output, Written, read};
use crate::api::inspection::operate;
use crate::api::{Context, Result};
use crate::heap;

handle! {
    /// A script's table, not copied. It is like a [`Map`](crate::Map), but a key may be any value except null and NaN.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// let hero: zym::Value = vm.eval("var hero = {name: \"Ann\"}\nhero")?;
    /// let scores = zym::Table::new(&mut vm)?;
    /// scores.set(&mut vm, &hero, 10)?;
    /// vm.set_global("scores", &scores)?;
    /// assert_eq!(vm.eval::<u32>("scores[hero]")?, 10);
    /// # Ok::<(), zym::Error>(())
    /// ```
    Table, "a table", |_, value| value.as_table().is_some()
}

impl Table {
    /// An empty table. [`AsTable`] makes one from a Rust map.
    pub fn new(context: &mut Context) -> Result<Self> {
        Self::empty(context, false)
    }

    /// An empty table whose entries go when nothing else reaches their keys, as `WeakTable()` makes.
    pub fn new_weak(context: &mut Context) -> Result<Self> {
        Self::empty(context, true)
    }

    /// How many entries it has.
    pub fn len(&self, context: &Context) -> Result<usize> {
        Ok(self.0.own(context)?.as_table().expect("the kind was checked").len())
    }

    entry_methods!();

    /// Goes through the entries in order, as [`Map::iter`](crate::Map::iter) does.
    pub fn iter<'c, K: FromValue, V: FromValue>(&self, context: &'c mut Context) -> Entries<'c, K, V> {
        Entries::new(context, &self.0)
    }

    fn empty(context: &mut Context, is_weak: bool) -> Result<Self> {
        let vm = context.vm_mut();
        vm.collection_point();
        let table = operate(vm, |vm| Ok(heap::Table::new(&mut vm.heap, is_weak)?))?;
        read(vm, table.into())
    }
}

/// Copies a Rust map with any type of key, or any other collection of pairs, to and from a table.
///
/// ```
/// use std::collections::BTreeMap;
/// use zym::AsTable;
///
/// let mut vm = zym::Vm::new();
/// vm.set_global("answers", AsTable([(true, "yes"), (false, "no")]))?;
/// let AsTable(answers): AsTable<BTreeMap<bool, String>> = vm.eval("answers[true] += \"!\"\nanswers")?;
/// assert_eq!(answers[&true], "yes!");
/// # Ok::<(), zym::Error>(())
/// ```
///
/// A table holds no null, so a `None` is an error. So are two keys that would become one.
#[derive(Clone, Copy, PartialEq, Eq, Default, Debug)]
pub struct AsTable<C>(pub C);

impl<K: IntoValue, V: IntoValue, C: IntoIterator<Item = (K, V)>> IntoValue for AsTable<C> {
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        let mut table = output.table()?;
        for (key, value) in self.0 {
            let key = table.output.inner(key)?;
            let value = table.output.inner(value).map_err(|mismatch| mismatch.at_any_key(table.output.vm, key))?;
            table.entry(key, value)?;
        }
        Ok(table.finish())
    }
}

impl<K: FromValue, V: FromValue, C> FromValue for AsTable<C>
where
    C: IntoIterator<Item = (K, V)> + FromIterator<(K, V)>,
    for<'a> &'a C: IntoIterator,
{
    fn from_value(mut input: Input<'_>) -> Converted<Self> {
        let entries = input.table_entries()?;
        input.afford(entries.len(), 4 * size_of::<(K, V)>())?;
        let read = |&(key, value): &(heap::Value, heap::Value)| {
            let entry =
                input.part(key).and_then(K::from_value).and_then(|key| Ok((key, V::from_value(input.part(value)?)?)));
            entry.map_err(|mismatch| mismatch.at_any_key(input.vm, key))
        };
        let all: C = entries.iter().map(read).collect::<Converted<_>>()?;
        let is_whole = (&all).into_iter().count() == entries.len();
        if is_whole { Ok(Self(all)) } else { Err(Mismatch::new("two keys of the table are equal in Rust")) }
    }
}
