//! `container[key]`. Lists come first; maps take one more jump, and anything that needs a call a second.

use super::arithmetic::index;
use super::source::{self, Kind, Pair, Source, some, third, with_source};
use super::{Flow, Frame, Handler, Ip, Vm, next, next_after_growth, portable, shade, write};
use crate::heap::{Key, Map, Str, Value};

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

/// A key that costs no fuel, for a map that holds no references.
#[inline(always)]
fn plain_key(map: Map, key: Value) -> Option<Key> {
    if map.holds_references() || key.as_string().is_some_and(|key| key.len() >= Str::LONG) {
        None
    } else {
        Key::of(key)
    }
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
    let key = operands.right;
    let Some(found) = operands.left.as_map().and_then(|map| map.probe(key, || index(key).unwrap_or(u64::MAX))) else {
        return get_entry_slowly::<C, K>(ip, frame, vm, accumulator);
    };
    operands.commit(ip, frame);
    // SAFETY: the slot was just found.
    write(ip, frame, vm, found.map_or(Value::NULL, |slot| unsafe { slot.read() }), Pair::<C, K>::END)
}

#[inline(never)]
fn get_entry_slowly<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn get(map: Value, key: Value) -> Option<Value> {
        let map = map.as_map()?;
        Some(map.get(plain_key(map, key)?).unwrap_or(Value::NULL))
    }
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    let Some(value) = get(operands.left, operands.right) else { return portable(ip, frame, vm, 0.0) };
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
    fn set(vm: &mut Vm, map: Value, key: Value, value: Value) -> Option<()> {
        let map = map.as_map()?;
        let key = plain_key(map, key)?;
        map.set(&mut vm.heap, key, value).ok()
    }
    let (operands, used) = (Pair::<C, K>::read(ip, frame, accumulator), vm.heap.memory().used());
    if set(vm, operands.left, operands.right, S::get(third::<C, K>(ip), frame, accumulator)).is_none() {
        return portable(ip, frame, vm, 0.0);
    }
    operands.commit(ip, frame);
    next_after_growth(ip.skip(Pair::<C, K>::END + S::WORDS), frame, vm, accumulator, used)
}
