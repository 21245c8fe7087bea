//! `container[key]`. Lists come first; maps, tables and strings take one more jump, and anything that needs a call a second.

use super::arithmetic::index;
use super::intrinsic::byte_at;
use super::source::{self, Kind, Pair, Source, some, third, with_source};
use super::{Flow, Frame, Handler, Ip, Vm, next, next_after_growth, portable, shade, write};
use crate::heap::{Key, Probe, Str, Value};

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

#[inline(always)]
fn element(list: Value, key: Value) -> Option<std::ptr::NonNull<Value>> {
    list.as_list()?.plain_slot(index(key)?)
}

/// Looks in a map or a table without making a call.
#[inline(always)]
fn probe<const TO_STORE: bool>(container: Value, key: Value) -> Probe {
    match container.as_map() {
        Some(map) => map.probe::<TO_STORE>(key),
        None => container.as_table().map_or(Probe::Unsure, |table| table.probe::<TO_STORE>(key)),
    }
}

/// The fuel that using a key costs, if there is that much before the next poll.
#[inline(always)]
fn affordable_fuel(vm: &Vm, key: Value) -> Option<i64> {
    Some(key.as_string().map_or(0, |key| (key.len() / Str::LONG) as i64)).filter(|&fuel| vm.meter.can_spend(fuel))
}

fn get_element<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    let Some(slot) = element(operands.left, operands.right) else {
        return get_entry::<C, K>(ip, frame, vm, accumulator);
    };
    operands.commit(ip, frame);
    // SAFETY: the slot was just found.
    write(ip, frame, vm, unsafe { slot.read() }, Pair::<C, K>::END)
}

#[inline(never)]
fn get_entry<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    let value = match probe::<false>(operands.left, operands.right) {
        // SAFETY: the slot was just found.
        Probe::Found(slot) => unsafe { slot.read() },
        Probe::Absent => Value::NULL,
        Probe::Unsure => return get_item::<C, K>(ip, frame, vm, accumulator),
    };
    operands.commit(ip, frame);
    write(ip, frame, vm, value, Pair::<C, K>::END)
}

/// A character of a narrow string, or an item of a list that is frozen or holds some reference.
#[inline(never)]
fn get_item<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    let item = match operands.left.as_list() {
        Some(list) => index(operands.right).and_then(|index| list.plain_item(index)),
        None => byte_at(operands.left, operands.right).map(|byte| Str::of_byte(byte).into()),
    };
    let Some(item) = item else { return get_entry_slowly::<C, K>(ip, frame, vm, accumulator) };
    operands.commit(ip, frame);
    write(ip, frame, vm, item, Pair::<C, K>::END)
}

#[inline(never)]
fn get_entry_slowly<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn get(vm: &mut Vm, container: Value, key: Value) -> Option<Value> {
        let fuel = affordable_fuel(vm, key)?;
        let found = match container.as_map() {
            Some(map) => map.get(Key::of(key)?),
            None => container.as_table()?.get(Key::of_any(vm.newest(key))?),
        };
        let value = Some(found.unwrap_or(Value::NULL)).filter(|value| !value.is_reference())?;
        vm.meter.spend(fuel);
        Some(value)
    }
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    let Some(value) = get(vm, operands.left, operands.right) else { return portable(ip, frame, vm, 0.0) };
    operands.commit(ip, frame);
    write(ip, frame, vm, value, Pair::<C, K>::END)
}

fn set_element<C: Source, K: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    let Some(slot) = element(operands.left, operands.right) else {
        return set_entry::<C, K, S>(ip, frame, vm, accumulator);
    };
    let value = S::get(third::<C, K>(ip), frame, accumulator);
    if !vm.heap.skips_barrier(value) {
        return shade(ip, frame, vm, accumulator, value);
    }
    // SAFETY: the slot was just found.
    unsafe { slot.write(value) };
    operands.commit(ip, frame);
    next(ip.skip(Pair::<C, K>::END + S::WORDS), frame, vm, accumulator)
}

#[inline(never)]
fn set_entry<C: Source, K: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn set(vm: &mut Vm, container: Value, key: Value, value: Value) -> Option<()> {
        let fuel = affordable_fuel(vm, key)?;
        match container.as_map() {
            Some(map) => map.is_plain().then_some(map)?.set(&mut vm.heap, Key::of(key)?, value).ok()?,
            None => {
                let (table, key) =
                    (container.as_table().filter(|table| !table.is_frozen())?, Key::of_any(vm.newest(key))?);
                table.set(&mut vm.heap, key, value).ok()?
            }
        }
        vm.meter.spend(fuel);
        Some(())
    }
    let (operands, used) = (Pair::<C, K>::read(ip, frame, accumulator), vm.heap.memory().used());
    if set(vm, operands.left, operands.right, S::get(third::<C, K>(ip), frame, accumulator)).is_none() {
        return portable(ip, frame, vm, 0.0);
    }
    operands.commit(ip, frame);
    next_after_growth(ip.skip(Pair::<C, K>::END + S::WORDS), frame, vm, accumulator, used)
}
