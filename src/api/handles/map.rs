//! A script's map.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use crate::api::conversion::{Converted, try_read};
use crate::api::inspection::operate;
use crate::api::{Context, Error, FromValue, IntoValue, Result, Value};
use crate::heap::{self, Key};
use crate::vm::Vm;

handle! {
    /// A script's map, not copied: scripts see what the host does to it. A key is a string, or a number that stands
    /// for its text.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// let prices: zym::Map = vm.eval("return {sword: 30}")?;
    /// prices.set(&mut vm, "rope", 2)?;
    /// let all: Vec<(String, u32)> = prices.iter(&mut vm).collect::<zym::Result<_>>()?;
    /// assert_eq!(all, [("sword".into(), 30), ("rope".into(), 2)]);
    /// # Ok::<(), zym::Error>(())
    /// ```
    Map, "a map", |_, value| value.as_map().is_some()
}

impl Map {
    /// An empty map. [`Context::convert`] makes one from a `HashMap`.
    pub fn new(context: &mut Context) -> Result<Self> {
        context.convert(BTreeMap::<&str, ()>::new())
    }

    /// How many entries it has.
    pub fn len(&self, context: &Context) -> Result<usize> {
        Ok(self.0.own(context)?.as_map().expect("the kind was checked").len())
    }

    entry_methods!();

    /// Goes through the entries in order, as a script's loop does: over the keys that it has now, skipping any that
    /// has gone when it is reached.
    pub fn iter<'c, V: FromValue>(&self, context: &'c mut Context) -> Entries<'c, String, V> {
        Entries::new(context, &self.0)
    }
}

/// The entries of a [`Map`] or a [`Table`](crate::Table), each converted when it is reached.
pub struct Entries<'c, K, V> {
    context: &'c mut Context,
    /// The container and a list of its keys. An error is given once.
    walk: Result<[Value; 2], Option<Error>>,
    index: usize,
    of: PhantomData<fn() -> (K, V)>,
}

impl<'c, K, V> Entries<'c, K, V> {
    pub(super) fn new(context: &'c mut Context, container: &Value) -> Self {
        context.vm_mut().collection_point();
        let keys = container.own(context).and_then(|container| {
            operate(context.vm_mut(), |vm| {
                let keys = heap::List::new(&mut vm.heap)?;
                for (key, _) in container.as_map().into_iter().flat_map(heap::Map::iter) {
                    let key = key.to_string(&mut vm.heap)?;
                    keys.push(&mut vm.heap, key.into())?;
                }
                for (key, _) in container.as_table().into_iter().flat_map(heap::Table::iter) {
                    keys.push(&mut vm.heap, key)?;
                }
                Ok(Value::keep(vm, keys.into())?)
            })
        });
        Self { context, walk: keys.map(|keys| [container.clone(), keys]).map_err(Some), index: 0, of: PhantomData }
    }

    /// The context, for use between entries.
    pub fn context(&mut self) -> &mut Context {
        self.context
    }
}

fn read_entry<K: FromValue, V: FromValue>(vm: &mut Vm, key: heap::Value, value: heap::Value) -> Converted<(K, V)> {
    let entry = try_read(vm, key).and_then(|key| Ok((key, try_read(vm, value)?)));
    entry.map_err(|mismatch| mismatch.at_any_key(vm, key))
}

impl<K: FromValue, V: FromValue> Iterator for Entries<'_, K, V> {
    type Item = Result<(K, V)>;

    fn next(&mut self) -> Option<Self::Item> {
        let vm = self.context.vm_mut();
        let (container, keys) = match &mut self.walk {
            Ok([container, keys]) => (container.raw(vm)?, keys.raw(vm)?.as_list()?),
            Err(error) => return error.take().map(Err),
        };
        loop {
            let key = keys.get(self.index)?;
            self.index += 1;
            let value = match container.as_table() {
                Some(table) => table.get(Key::of_any(key)?),
                None => container.as_map()?.get(Key::of(key)?),
            };
            if let Some(value) = value {
                return Some(read_entry(vm, key, value).map_err(|mismatch| mismatch.into_error(vm, "")));
            }
        }
    }
}

impl<K, V> std::fmt::Debug for Entries<'_, K, V> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Entries").field("index", &self.index).finish_non_exhaustive()
    }
}
