//! Making objects. These only pop a free list; when it is empty, the slow path refills it and lets the collector work.
//!
//! Operands: destination, the number of items in short 1, what the object is made from if anything, the items.

use super::cache::{Cache, CacheLine, Found};
use super::source::{self, FIRST_WORD, Item, Kind, Source, first, some, with_const, with_source};
use super::{Flow, Frame, Handler, Ip, Vm, portable, write};
use crate::heap::{Allocated, Cell, Closure, Gc, List, Map, Record, Shape, Type, Value};
use crate::vm::Function;
use crate::vm::exec::fuel::ITEMS_PER_FUEL;
use crate::vm::exec::lower::literal_capacity;

/// In place of a number of items that the handler is unrolled for.
const ANY: usize = usize::MAX;

/// The most entries of a map literal that has a handler: one bit for each must fit a cache's key.
pub const MAX_OBJECT_ITEMS: usize = 31;

#[derive(Clone, Copy)]
pub enum Literal {
    List,
    /// From its type.
    Record,
    /// From its shape and a [`Cache`].
    Object,
    /// From its function.
    Closure,
}

pub fn literal(kind: Literal, items: usize) -> Option<Handler> {
    with_const!(if items <= 4 { items } else { ANY }, [0, 1, 2, 3, 4, ANY], N: usize => match kind {
        Literal::List => some(new_list::<N>),
        Literal::Record => some(new_record::<N>),
        Literal::Object => some(new_object::<N>),
        Literal::Closure => some(new_closure::<N>),
    })
}

/// Operands: destination, source.
pub fn cell(source: Kind) -> Option<Handler> {
    with_source!(source, [Register, Constant], S => some(new_cell::<S>))
}

#[inline(always)]
fn count<const N: usize>(ip: Ip) -> usize {
    if N == ANY { ip.short(1).into() } else { N }
}

#[inline(always)]
fn items(ip: Ip, frame: Frame, first_word: usize) -> impl Fn(usize) -> Value + Copy {
    move |index| ip.word::<Item>(first_word + index).get(frame)
}

#[inline(always)]
fn made(ip: Ip, frame: Frame, vm: &mut Vm, object: Allocated<impl Into<Value>>, words: usize) -> Flow {
    match object {
        Ok(object) => write(ip, frame, vm, object.into(), words),
        Err(_) => portable(ip, frame, vm, 0.0),
    }
}

fn new_cell<S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let cell = Cell::new::<true>(&mut vm.heap, S::get(first(ip), frame, accumulator));
    made(ip, frame, vm, cell, FIRST_WORD + S::WORDS)
}

fn new_list<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    let count = count::<N>(ip);
    let capacity = if N == 0 { List::STARTING_CAPACITY } else { count };
    let list = List::inline::<true>(&mut vm.heap, count, capacity, items(ip, frame, FIRST_WORD));
    made(ip, frame, vm, list, FIRST_WORD + count)
}

fn new_record<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    let (count, ty) = (count::<N>(ip), ip.word::<Gc<Type>>(FIRST_WORD));
    // SAFETY: lowering gives an item for each field.
    let record = unsafe { Record::filled::<true>(&mut vm.heap, ty, count, items(ip, frame, FIRST_WORD + 1)) };
    made(ip, frame, vm, record, FIRST_WORD + 1 + count)
}

fn new_closure<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    let (count, function) = (count::<N>(ip), ip.word::<Gc<Function>>(FIRST_WORD));
    let (entry, captures) = (function.entry.get().address(), items(ip, frame, FIRST_WORD + 1));
    let closure =
        Closure::new::<true>(&mut vm.heap, function.into(), entry, function.quick_arity, count as u16, captures);
    made(ip, frame, vm, closure, FIRST_WORD + 1 + count)
}

/// Spreads a list into one that is being built, if there is room. So few items cost no fuel.
/// Operands: the two lists in shorts 1 and 2.
pub fn spread_short_list(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    #[inline(always)]
    fn spread(vm: &Vm, into: List, from: List) -> bool {
        from.len() < ITEMS_PER_FUEL && into != from && into.extend_plain(&vm.heap, from)
    }
    match frame.get(ip.short(1)).as_list().zip(frame.get(ip.short(2)).as_list()) {
        Some((into, from)) if spread(vm, into, from) => super::next(ip.skip(FIRST_WORD), frame, vm, 0.0),
        _ => portable(ip, frame, vm, 0.0),
    }
}

const OBJECT_ITEMS: usize = FIRST_WORD + 1 + Cache::WORDS;

fn new_object<const N: usize>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (count, item) = (count::<N>(ip), items(ip, frame, OBJECT_ITEMS));
    if (0..count).any(|index| item(index).is_null()) {
        return new_partial_object(ip, frame, vm, accumulator);
    }
    let map = Map::shaped::<true>(&mut vm.heap, ip.word(FIRST_WORD), count, literal_capacity(count), item);
    made(ip, frame, vm, map, OBJECT_ITEMS + count)
}

/// Null values leave their keys out. The cache has the shape for each set of values that has been present.
#[inline(never)]
fn new_partial_object(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    #[cold]
    fn learn(ip: Ip, frame: Frame, vm: &mut Vm, present: u32) -> Option<Gc<Shape>> {
        let mut shape = Shape::empty();
        for (index, key) in ip.word::<Gc<Shape>>(FIRST_WORD).keys().iter().enumerate() {
            if present >> index & 1 != 0 {
                shape = vm.heap.shape_with(shape, key.as_string()?).ok()??;
            }
        }
        Cache(ip.skip(FIRST_WORD + 1)).put(vm, frame, CacheLine { found: Found::new(present, 0), shape: Some(shape) });
        Some(shape)
    }
    #[inline(never)]
    fn make(ip: Ip, frame: Frame, vm: &mut Vm) -> Option<Map> {
        let (count, item) = (count::<ANY>(ip), items(ip, frame, OBJECT_ITEMS));
        let mut present = (0..count).fold(0u32, |present, index| present | u32::from(!item(index).is_null()) << index);
        let known = Cache(ip.skip(FIRST_WORD + 1)).get(present).and_then(|entry| entry.shape);
        let shape = known.or_else(|| learn(ip, frame, vm, present))?;
        let next_present = |_| {
            let index = present.trailing_zeros();
            present &= present - 1;
            item(index as usize)
        };
        Map::shaped::<true>(&mut vm.heap, shape, shape.keys().len(), literal_capacity(count), next_present).ok()
    }
    match make(ip, frame, vm) {
        Some(map) => write(ip, frame, vm, map.into(), OBJECT_ITEMS + count::<ANY>(ip)),
        None => portable(ip, frame, vm, 0.0),
    }
}
