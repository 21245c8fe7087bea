//! A script's list.

use std::marker::PhantomData;

use crate::api::conversion::{try_read, write};
use crate::api::inspection::operate;
use crate::api::{Context, FromValue, IntoValue, Result, Value};
use crate::heap;

handle! {
    /// A script's list, not copied: scripts see what the host does to it.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// let scores: zym::List = vm.eval("var scores = [3, 4]\nscores")?;
    /// scores.push(&mut vm, 5)?;
    /// assert_eq!(scores.iter::<u32>(&mut vm).sum::<zym::Result<u32>>()?, 12);
    /// assert_eq!(vm.eval::<u32>("scores[2]")?, 5);
    /// # Ok::<(), zym::Error>(())
    /// ```
    List, "a list", |_, value| value.as_list().is_some()
}

impl List {
    /// An empty list. [`Context::convert`] makes one from a `Vec`.
    pub fn new(context: &mut Context) -> Result<Self> {
        context.convert([(); 0])
    }

    /// How many items it has.
    pub fn len(&self, context: &Context) -> Result<usize> {
        self.raw(context).map(heap::List::len)
    }

    /// Whether it has no items.
    pub fn is_empty(&self, context: &Context) -> Result<bool> {
        self.len(context).map(|len| len == 0)
    }

    /// Reads an item. An index past the end is an error.
    pub fn get<T: FromValue>(&self, context: &mut Context, index: usize) -> Result<T> {
        context.get(&self.0, index)
    }

    /// Replaces an item. An index past the end is an error.
    pub fn set(&self, context: &mut Context, index: usize, item: impl IntoValue) -> Result<()> {
        context.set(&self.0, index, item)
    }

    /// Adds an item at the end.
    pub fn push(&self, context: &mut Context, item: impl IntoValue) -> Result<()> {
        self.insert(context, self.len(context)?, item)
    }

    /// Adds an item before the one at `index`, or at the end if that is the length.
    pub fn insert(&self, context: &mut Context, index: usize, item: impl IntoValue) -> Result<()> {
        let (list, vm) = (self.raw(context)?, context.vm_mut());
        vm.collection_point();
        let item = write(vm, item)?;
        operate(vm, |vm| match list.len() {
            len if index > len => Err(vm.error(format_args!("Cannot insert at {index} in a list of length {len}"))),
            _ => vm.check_writable(list.into()).and_then(|()| Ok(list.insert(&mut vm.heap, index, item)?)),
        })
    }

    /// Takes an item out. If it is not a `T`, it stays.
    pub fn remove<T: FromValue>(&self, context: &mut Context, index: usize) -> Result<T> {
        let (list, item) = (self.raw(context)?, self.get(context, index)?);
        operate(context.vm_mut(), |vm| vm.check_writable(list.into()).map(|()| list.remove(index))).map(|_| item)
    }

    /// Goes through the items, as a script's loop does: the index counts up while it is below the present length.
    pub fn iter<'c, T: FromValue>(&self, context: &'c mut Context) -> Items<'c, T> {
        Items { context, list: Some(self.0.clone()), index: 0, of: PhantomData }
    }

    fn raw(&self, context: &Context) -> Result<heap::List> {
        Ok(self.0.own(context)?.as_list().expect("the kind was checked"))
    }
}

/// The items of a [`List`], each converted when it is reached.
pub struct Items<'c, T> {
    context: &'c mut Context,
    /// `None` once it has been found to be of another VM.
    list: Option<Value>,
    index: usize,
    of: PhantomData<fn() -> T>,
}

impl<T> Items<'_, T> {
    /// The context, for use between items: `while let Some(item) = items.next() { f.call(items.context(), ..) }`.
    pub fn context(&mut self) -> &mut Context {
        self.context
    }
}

impl<T: FromValue> Iterator for Items<'_, T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        let list = match self.list.as_ref()?.own(self.context) {
            Ok(list) => list.as_list()?,
            Err(error) => return self.list.take().map(|_| Err(error)),
        };
        let (index, vm) = (self.index, self.context.vm_mut());
        let item = list.get(index)?;
        self.index += 1;
        Some(try_read(vm, item).map_err(|mismatch| mismatch.at_index(index).into_error(vm, "")))
    }
}

impl<T> std::fmt::Debug for Items<'_, T> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Items").field("index", &self.index).finish_non_exhaustive()
    }
}
