//! Moving values between registers, globals and cells.

use super::source::{self, FIRST_WORD, Kind, Pair, Source, first, some, with_source};
use super::{Flow, Frame, Handler, Ip, Vm, next, portable, shade, write};
use crate::heap::Value;
use crate::vm::{Class, Global, OverloadSet, Reference, is_callable};

/// Operands: destination, source.
pub fn load(source: Kind) -> Option<Handler> {
    match source {
        Kind::Global => some(get_global),
        Kind::CapturedCell => some(read_through::<source::Captured>),
        Kind::LocalCell => some(read_through::<Held>),
        _ => with_source!(source, [Register, Accumulator, Constant, Captured], S => some(copy::<S>)),
    }
}

/// Operands: the global, source.
pub fn store_global(source: Kind) -> Option<Handler> {
    with_source!(source, [Register, Accumulator, Constant], S => some(set_global::<S>))
}

/// Operands: reference, source.
pub fn store(reference: Kind, source: Kind) -> Option<Handler> {
    with_source!(reference, [Register, Captured], R =>
        with_source!(source, [Register, Accumulator, Constant], S => some(write_through::<R, S>)))
}

/// What the register of a [`source::LocalCell`] holds.
struct Held;

impl Source for Held {
    #[inline(always)]
    fn get(at: source::At, frame: Frame, _: f64) -> Value {
        frame.get(at.ip.word::<usize>(at.word))
    }
}

fn copy<S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    write(ip, frame, vm, S::get(first(ip), frame, accumulator), FIRST_WORD + S::WORDS)
}

/// Operands: destination.
pub fn get_self(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    write(ip, frame, vm, frame.callee(), FIRST_WORD)
}

/// Operands: destination.
pub fn get_disable_depth(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    write(ip, frame, vm, Value::count(vm.preempt.disable_depth() as usize), FIRST_WORD)
}

fn get_global(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[cold]
    #[inline(never)]
    fn get_function(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        match ip.word::<&Global>(FIRST_WORD).value().and_then(Reference::value_of) {
            Some(value) => write(ip, frame, vm, value, FIRST_WORD + 1),
            _ => portable(ip, frame, vm, accumulator),
        }
    }
    let value = source::Global::get(first(ip), frame, accumulator);
    if value.is_reference() {
        get_function(ip, frame, vm, accumulator)
    } else {
        write(ip, frame, vm, value, FIRST_WORD + 1)
    }
}

/// Operands: destination, the global, the number of arguments.
pub fn get_callee(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let global = ip.word::<&Global>(FIRST_WORD);
    let (functions, variable) = (global.functions.get(), global.variable.get());
    let count = ip.word::<u16>(FIRST_WORD + 1);
    match (functions.as_closure(), variable.as_closure()) {
        (Some(function), _) if function.is_quick_for(count.into()) => write(ip, frame, vm, functions, FIRST_WORD + 2),
        (_, Some(_)) if functions.is_null() && !global.has_superseded() => {
            write(ip, frame, vm, variable, FIRST_WORD + 2)
        }
        _ => get_other_callee(ip, frame, vm, accumulator),
    }
}

/// A class, a native, or a function that needs choosing or preparing.
#[inline(never)]
fn get_other_callee(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn choose(global: &Global, count: usize) -> Option<Value> {
        match global.variable() {
            _ if !global.functions().is_null() => OverloadSet::select(global.functions(), count),
            Some(variable) => (!global.has_superseded() && is_callable(variable)).then_some(variable),
            None => OverloadSet::select(global.natives(), count),
        }
    }
    let global = ip.word::<&Global>(FIRST_WORD);
    let variable = global.variable.get();
    if variable.downcast::<Class>().is_some() && global.functions().is_null() && !global.has_superseded() {
        return write(ip, frame, vm, variable, FIRST_WORD + 2);
    }
    match choose(global, ip.word::<u16>(FIRST_WORD + 1).into()) {
        Some(callee) => write(ip, frame, vm, callee, FIRST_WORD + 2),
        None => portable(ip, frame, vm, accumulator),
    }
}

fn set_global<S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let Pair { left: old, right: new, .. } = Pair::<source::Global, S>::read(ip, frame, accumulator);
    if old.is_reference() || ip.word::<&Global>(FIRST_WORD).is_constant() {
        return portable(ip, frame, vm, accumulator);
    }
    ip.word::<&Global>(FIRST_WORD).variable.set(new);
    next(ip.skip(Pair::<source::Global, S>::END), frame, vm, accumulator)
}

/// The short in which an instruction remembers where a map had the entry that its reference named.
const POSITION: usize = 3;

#[inline(never)]
fn remember_position(ip: Ip, reference: Value) {
    if let Some(Reference::Entry(map, key)) = Reference::of(reference) {
        ip.set_short(POSITION, map.position_in_shape(key).unwrap_or(0) as u16);
    }
}

/// For an instruction whose reference has named a map's entry.
fn read_entry<S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    if let Some(place) = S::get(first(ip), frame, accumulator).downcast::<Reference>()
        && let Reference::Entry(map, key) = *place
        && let Some(slot) = map.slot_if_at(ip.short(POSITION).into(), key.value())
        // SAFETY: the slot was just found.
        && let value = unsafe { slot.read() }
        && !value.is_reference()
    {
        return write(ip, frame, vm, value, FIRST_WORD + 1);
    }
    read_through::<S>(ip, frame, vm, accumulator)
}

#[inline(never)]
fn read_through<S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn read_place<S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        let value = S::get(first(ip), frame, accumulator).downcast::<Reference>().and_then(|place| match *place {
            Reference::Global(global) => Some(global.variable.get()),
            Reference::Element(list, index) => list.get(index),
            Reference::Field(record, index) => record.get(index),
            _ => None,
        });
        match value {
            Some(value) if !value.is_reference() => write(ip, frame, vm, value, FIRST_WORD + 1),
            _ => read_chain::<S>(ip, frame, vm, accumulator),
        }
    }
    #[cold]
    #[inline(never)]
    fn read_chain<S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        #[inline(never)]
        fn read(ip: Ip, reference: Value) -> Option<Value> {
            Reference::value_of(reference).inspect(|_| remember_position(ip, reference))
        }
        if S::get(first(ip), frame, accumulator)
            .downcast::<Reference>()
            .is_some_and(|it| matches!(*it, Reference::Entry(..)))
        {
            ip.set_handler(read_entry::<S>);
        }
        match read(ip, S::get(first(ip), frame, accumulator)) {
            Some(value) => write(ip, frame, vm, value, FIRST_WORD + 1),
            None => portable(ip, frame, vm, 0.0),
        }
    }
    match S::get(first(ip), frame, accumulator).as_cell().map(|cell| cell.get()) {
        Some(value) if !value.is_reference() => write(ip, frame, vm, value, FIRST_WORD + 1),
        _ => read_place::<S>(ip, frame, vm, accumulator),
    }
}

fn write_through<R: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<R, S>::read(ip, frame, accumulator);
    let Some(cell) = operands.left.as_cell().filter(|cell| !cell.get().is_reference()) else {
        return write_place::<R, S>(ip, frame, vm, accumulator);
    };
    if !vm.heap.skips_barrier(operands.right) {
        return shade(ip, frame, vm, accumulator, operands.right);
    }
    cell.set_unbarriered(operands.right);
    operands.commit(ip, frame);
    next(ip.skip(Pair::<R, S>::END), frame, vm, accumulator)
}

#[inline(never)]
fn write_place<R: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<R, S>::read(ip, frame, accumulator);
    let slot = operands.left.downcast::<Reference>().and_then(|place| match *place {
        Reference::Entry(map, key) if map.is_plain() => map.slot_if_at(ip.short(POSITION).into(), key.value()),
        Reference::Element(list, index) => list.plain_slot(index as u64),
        _ => None,
    });
    let Some(slot) = slot.filter(|_| !operands.right.is_null() && vm.heap.skips_barrier(operands.right)) else {
        return write_any_place::<R, S>(ip, frame, vm, accumulator);
    };
    // SAFETY: the slot was just found, and the value needs no barrier.
    unsafe { slot.write(operands.right) };
    operands.commit(ip, frame);
    next(ip.skip(Pair::<R, S>::END), frame, vm, accumulator)
}

#[cold]
#[inline(never)]
fn write_any_place<R: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<R, S>::read(ip, frame, accumulator);
    if !overwrite_place(vm, operands.left, operands.right) {
        return portable(ip, frame, vm, 0.0);
    }
    remember_position(ip, operands.left);
    operands.commit(ip, frame);
    next(ip.skip(Pair::<R, S>::END), frame, vm, accumulator)
}

/// Overwrites a place that ends its chain, where that cannot fail.
#[inline(never)]
pub fn overwrite_place(vm: &mut Vm, reference: Value, value: Value) -> bool {
    let Some(place) = reference.downcast::<Reference>() else { return false };
    match *place {
        Reference::Element(list, index) => list.is_plain() && list.set(&mut vm.heap, index, value),
        _ if place.holder().is_frozen_container() => false,
        _ if place.costly_bytes() != 0 || place.content().is_none_or(Value::is_reference) => false,
        Reference::Global(global) if !global.is_constant() => {
            global.variable.set(value);
            true
        }
        Reference::Field(record, index) => record.set(&mut vm.heap, index, value),
        Reference::Entry(map, key) if !value.is_null() && map.get(key).is_some() => {
            map.set(&mut vm.heap, key, value).is_ok()
        }
        _ => false,
    }
}
