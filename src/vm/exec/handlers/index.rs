//! `container[key]`.
//!
//! A site starts by expecting a list. When it meets something else, it rewrites its handler to the one for that
//! [`Lookup`]. Those find what needs no call, and leave the rest to a second handler.

use super::arithmetic::index;
use super::buffer::{byte_of, get_byte, set_byte};
use super::intrinsic::byte_at;
use super::source::{self, Kind, Pair, Source, some, third, with_source};
use super::{Flow, Frame, Handler, Ip, Vm, next, next_after_growth, portable, shade, write};
use crate::heap::{Key, Map, Probe, Str, Value};

/// Operands: destination, container, key.
pub fn get_index(container: Kind, key: Kind) -> Option<Handler> {
    with_source!(container, [Register, Global, Captured, CapturedCell], C =>
        with_source!(key, [Register, Accumulator, Constant, Global], K => some(get_element::<C, K>)))
}

/// Operands: container, key, source.
pub fn set_index(container: Kind, key: Kind, source: Kind) -> Option<Handler> {
    with_source!(container, [Register, Global, Captured], C =>
        with_source!(key, [Register, Accumulator, Constant], K =>
            with_source!(source, [Register, Constant], S => some(set_element::<C, K, S>))))
}

/// What a site expects, if not a list.
#[derive(Clone, Copy)]
enum Lookup {
    /// A number, in a map that is used as a list.
    PositionInMap,
    NumberInMap,
    /// A short number's text.
    DigitsInMap,
    StringInMap,
    Table,
}

const POSITION_IN_MAP: u8 = Lookup::PositionInMap as u8;
const DIGITS_IN_MAP: u8 = Lookup::DigitsInMap as u8;
const NUMBER_IN_MAP: u8 = Lookup::NumberInMap as u8;
const STRING_IN_MAP: u8 = Lookup::StringInMap as u8;
const TABLE: u8 = Lookup::Table as u8;

impl Lookup {
    #[inline(always)]
    fn of(container: Value, key: Value) -> Option<Self> {
        let Some(map) = container.as_map() else { return container.as_table().map(|_| Self::Table) };
        match key.as_string() {
            Some(text) if Key::known_number_of(text).is_some() => Some(Self::DigitsInMap),
            Some(_) => Some(Self::StringInMap),
            None if key.double().is_nan() => None,
            None => Some(if map.has_consecutive_keys() { Self::PositionInMap } else { Self::NumberInMap }),
        }
    }
}

/// `None` if the operands are for another lookup.
#[inline(always)]
fn probe<const LOOKUP: u8, const TO_STORE: bool>(container: Value, key: Value) -> Option<Probe> {
    Some(match LOOKUP {
        POSITION_IN_MAP | NUMBER_IN_MAP if key.double().is_nan() => return None,
        POSITION_IN_MAP => container.as_map()?.probe_position::<TO_STORE>(key),
        DIGITS_IN_MAP => container.as_map()?.probe_number::<TO_STORE>(Key::known_number_of(key.as_string()?)?),
        NUMBER_IN_MAP => container.as_map()?.probe_number::<TO_STORE>(key.double()),
        STRING_IN_MAP => container.as_map()?.probe_name::<TO_STORE>(key.as_string()?),
        _ => container.as_table()?.probe::<TO_STORE>(key),
    })
}

#[inline(always)]
fn element(list: Value, key: Value) -> Option<std::ptr::NonNull<Value>> {
    list.as_list()?.plain_slot(index(key)?)
}

/// The fuel that using a key costs, if there is that much.
#[inline(always)]
fn affordable_fuel(vm: &Vm, key: Value) -> Option<usize> {
    match key.as_string() {
        Some(key) if key.len() >= Str::LONG => Some(key.len() / Str::LONG).filter(|&fuel| vm.can_afford(fuel)),
        _ => Some(0),
    }
}

/// Makes `handler` the site's, and runs it.
#[inline(always)]
fn switch(handler: Handler, ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    ip.set_handler(handler);
    handler(ip, frame, vm, accumulator)
}

#[inline(always)]
fn got<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, operands: Pair<C, K>, value: Value) -> Flow {
    operands.commit(ip, frame);
    write(ip, frame, vm, value, Pair::<C, K>::END)
}

fn get_element<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    match element(operands.left, operands.right) {
        // SAFETY: the slot was just found.
        Some(slot) => got(ip, frame, vm, operands, unsafe { slot.read() }),
        None => get_missed::<C, K>(ip, frame, vm, accumulator),
    }
}

#[inline(never)]
pub(super) fn get_missed<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let Pair { left: container, right: key, .. } = Pair::<C, K>::read(ip, frame, accumulator);
    let handler: Handler = match Lookup::of(container, key) {
        Some(Lookup::PositionInMap) => get_entry::<C, K, POSITION_IN_MAP>,
        Some(Lookup::DigitsInMap) => get_entry::<C, K, DIGITS_IN_MAP>,
        Some(Lookup::NumberInMap) => get_entry::<C, K, NUMBER_IN_MAP>,
        Some(Lookup::StringInMap) => get_entry::<C, K, STRING_IN_MAP>,
        Some(Lookup::Table) => get_entry::<C, K, TABLE>,
        None if element(container, key).is_some() => get_element::<C, K>,
        None if item(container, key).is_some() => get_item::<C, K>,
        None if byte_at(container, key).is_some() => get_character::<C, K>,
        None if byte_of(container, key).is_some() => get_byte::<C, K>,
        None => return portable(ip, frame, vm, 0.0),
    };
    switch(handler, ip, frame, vm, accumulator)
}

#[inline(always)]
fn item(list: Value, key: Value) -> Option<Value> {
    list.as_list()?.plain_item(index(key)?)
}

/// For a site that has met a list which is frozen, or holds some reference. It serves other lists too.
fn get_item<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    match item(operands.left, operands.right) {
        Some(item) => got(ip, frame, vm, operands, item),
        None => get_missed::<C, K>(ip, frame, vm, accumulator),
    }
}

fn get_character<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    match byte_at(operands.left, operands.right) {
        Some(byte) => got(ip, frame, vm, operands, Str::of_byte(byte).into()),
        None => get_missed::<C, K>(ip, frame, vm, accumulator),
    }
}

#[inline(never)]
fn get_entry<C: Source, K: Source, const LOOKUP: u8>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    let value = match probe::<LOOKUP, false>(operands.left, operands.right) {
        // SAFETY: the slot was just found.
        Some(Probe::Found(slot)) => unsafe { slot.read() },
        Some(Probe::Absent) => Value::NULL,
        Some(Probe::Unsure) if LOOKUP == POSITION_IN_MAP => {
            return get_entry::<C, K, NUMBER_IN_MAP>(ip, frame, vm, accumulator);
        }
        Some(Probe::Unsure) => return get_entry_slowly::<C, K>(ip, frame, vm, accumulator),
        None => return get_missed::<C, K>(ip, frame, vm, accumulator),
    };
    got(ip, frame, vm, operands, value)
}

/// The value for a key in a map or a table, or [`Value::UNDEFINED`] if that is for the slow path to say.
#[inline(never)]
pub fn look_up(vm: &mut Vm, container: Value, key: Value) -> Value {
    #[inline(always)]
    fn find(vm: &mut Vm, container: Value, key: Value) -> Option<Value> {
        let fuel = affordable_fuel(vm, key)?;
        let found = match container.as_map() {
            Some(map) => map.get_inline(Key::of(key)?),
            None => container.as_table()?.get(vm.key_in(container.as_table()?, key)?),
        };
        let value = Some(found.unwrap_or(Value::NULL)).filter(|value| !value.is_reference())?;
        if fuel != 0 {
            vm.pay(fuel);
        }
        Some(value)
    }
    find(vm, container, key).unwrap_or(Value::UNDEFINED)
}

#[inline(never)]
fn get_entry_slowly<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    let value = look_up(vm, operands.left, operands.right);
    if value.is_reference() {
        return portable(ip, frame, vm, 0.0);
    }
    // Only now that it has been hashed does a key show that it is a number's text.
    if let Some(Lookup::DigitsInMap) = Lookup::of(operands.left, operands.right) {
        ip.set_handler(get_entry::<C, K, DIGITS_IN_MAP>);
    }
    got(ip, frame, vm, operands, value)
}

#[inline(always)]
fn overwrite<C: Source, K: Source, S: Source>(
    (ip, frame, vm, accumulator): (Ip, Frame, &mut Vm, f64),
    operands: Pair<C, K>,
    slot: std::ptr::NonNull<Value>,
    value: Value,
) -> Flow {
    if !vm.heap.skips_barrier(value) {
        return shade(ip, frame, vm, accumulator, value);
    }
    // SAFETY: the callers have just found the slot.
    unsafe { slot.write(value) };
    operands.commit(ip, frame);
    next(ip.skip(Pair::<C, K>::END + S::WORDS), frame, vm, accumulator)
}

fn set_element<C: Source, K: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    let Some(slot) = element(operands.left, operands.right) else {
        return set_slowly::<C, K, S>(ip, frame, vm, accumulator);
    };
    overwrite::<C, K, S>((ip, frame, vm, accumulator), operands, slot, S::get(third::<C, K>(ip), frame, accumulator))
}

/// For a site that has been overwriting entries, or adding to a map that is used as a list.
fn set_entry<C: Source, K: Source, S: Source, const LOOKUP: u8>(
    ip: Ip,
    frame: Frame,
    vm: &mut Vm,
    accumulator: f64,
) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    if let Some(Probe::Found(slot)) = probe::<LOOKUP, true>(operands.left, operands.right) {
        let value = S::get(third::<C, K>(ip), frame, accumulator);
        if !value.is_null() {
            return overwrite::<C, K, S>((ip, frame, vm, accumulator), operands, slot, value);
        }
    } else if LOOKUP == POSITION_IN_MAP
        && let Some(map) = operands.left.as_map()
    {
        let value = S::get(third::<C, K>(ip), frame, accumulator);
        if !value.is_null() && vm.heap.skips_barrier(value) && map.continue_run_plain(operands.right, value) {
            operands.commit(ip, frame);
            return next(ip.skip(Pair::<C, K>::END + S::WORDS), frame, vm, accumulator);
        }
    }
    set_slowly::<C, K, S>(ip, frame, vm, accumulator)
}

pub(super) enum Stored {
    /// Nothing has changed.
    Declined,
    /// The key was there, and still is.
    Overwritten,
    Otherwise,
}

#[inline(never)]
pub(super) fn store(vm: &mut Vm, container: Value, key: Value, value: Value) -> Stored {
    #[inline(always)]
    fn attempt(vm: &mut Vm, container: Value, key: Value, value: Value) -> Option<Stored> {
        let fuel = affordable_fuel(vm, key)?;
        let had_key = match container.as_map() {
            Some(map) if map.is_plain() => map.replace(&mut vm.heap, Key::of(key)?, value).ok()?,
            Some(_) => return None,
            None => {
                let table = container.as_table().filter(|table| !table.is_frozen())?;
                let key = vm.key_in(table, key)?;
                table.replace(&mut vm.heap, key, value).ok()?
            }
        };
        if fuel != 0 {
            vm.pay(fuel);
        }
        Some(if had_key && fuel == 0 { Stored::Overwritten } else { Stored::Otherwise })
    }
    attempt(vm, container, key, value).unwrap_or(Stored::Declined)
}

/// It is the site's own handler for as long as that adds and removes entries.
#[inline(never)]
pub(super) fn set_slowly<C: Source, K: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (operands, used) = (Pair::<C, K>::read(ip, frame, accumulator), vm.heap.memory().used());
    let (container, key) = (operands.left, operands.right);
    if element(container, key).is_some() {
        return switch(set_element::<C, K, S>, ip, frame, vm, accumulator);
    }
    ip.set_handler(match store(vm, container, key, S::get(third::<C, K>(ip), frame, accumulator)) {
        Stored::Declined if byte_of(container, key).is_some() => {
            return switch(set_byte::<C, K, S>, ip, frame, vm, accumulator);
        }
        Stored::Declined => return portable(ip, frame, vm, 0.0),
        _ if container.as_map().is_some_and(Map::has_consecutive_keys) => set_entry::<C, K, S, POSITION_IN_MAP>,
        Stored::Otherwise => set_slowly::<C, K, S>,
        Stored::Overwritten => match Lookup::of(container, key) {
            Some(Lookup::DigitsInMap) => set_slowly::<C, K, S>,
            Some(Lookup::NumberInMap) => set_entry::<C, K, S, NUMBER_IN_MAP>,
            Some(Lookup::StringInMap) => set_entry::<C, K, S, STRING_IN_MAP>,
            _ => set_entry::<C, K, S, TABLE>,
        },
    });
    operands.commit(ip, frame);
    next_after_growth(ip.skip(Pair::<C, K>::END + S::WORDS), frame, vm, accumulator, used)
}
