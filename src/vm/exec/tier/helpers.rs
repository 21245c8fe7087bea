//! The helpers that neither collect, nor raise an error, nor run any other code.
//!
//! So compiled code keeps its values in registers across them. One that cannot do its job changes nothing and gives
//! [`DECLINED`], and the code exits to have the interpreter do it.

use std::cell::Cell;

use super::ShortSpec;
use super::bridge::helpers;
use crate::heap::{Key, Map, Probe, Range, Str, Tag, Value, Visit, Walk};
use crate::vm::exec::handlers::{self, template};
use crate::vm::{Buffer, Class, ClassVersion, Reference, Strand, StrandKind, StrandState, Userdata, Vm};

/// It looks like a reference, so one test finds both.
pub const DECLINED: Value = Value::UNDEFINED;
/// What [`next_entry`] gives after the last.
pub const NO_MORE: Value = Value::ERROR;
/// A site's cache has so many pairs of words: a layout, and what that means for the site.
pub const CACHE_LINES: usize = 256;
/// In a cache, for a key that a map lacks.
pub const ABSENT: u64 = u64::MAX;

#[cfg(target_arch = "x86_64")]
pub(super) type Helper = extern "sysv64-unwind" fn(&mut Vm, u64, u64, u64) -> u64;
#[cfg(not(target_arch = "x86_64"))]
pub(super) type Helper = extern "C-unwind" fn(&mut Vm, u64, u64, u64) -> u64;

type Cache = [[Cell<u64>; 2]; CACHE_LINES];

/// What a `for`-`in` loop goes over, as the first register of its state shows.
#[derive(Clone, Copy, PartialEq)]
pub enum LoopKind {
    List,
    Counting,
    Text,
    Entries,
    Fiber,
    Other,
}

impl LoopKind {
    pub const ALL: [Self; 6] = [Self::List, Self::Counting, Self::Text, Self::Entries, Self::Fiber, Self::Other];

    pub(super) fn of(first: Value) -> Self {
        match first {
            _ if first.as_list().is_some() => Self::List,
            _ if first.is_number() => Self::Counting,
            _ if first.as_string().is_some() => Self::Text,
            _ if Walk::starts_with(first) => Self::Entries,
            _ if Strand::of(first, StrandKind::Fiber).is_some() => Self::Fiber,
            _ => Self::Other,
        }
    }
}

/// For a boxed object, a value that all those share which have the same methods. Otherwise null.
#[inline(always)]
pub fn owner_of(value: Value) -> Value {
    match value.downcast::<Userdata>() {
        Some(instance) => instance.ty.into(),
        None if Strand::of(value, StrandKind::Fiber).is_some() => Value::int(1),
        None if value.downcast::<Range>().is_some() => Value::int(2),
        None if value.downcast::<Class>().is_some() => value,
        None => Value::NULL,
    }
}

#[inline(always)]
fn or_declined(work: impl FnOnce() -> Option<Value>) -> Value {
    work().unwrap_or(DECLINED)
}

fn remember(cache: &Cache, layout: u32, meaning: u64) {
    let [key, content] = &cache[layout as usize % CACHE_LINES];
    key.set(layout.into());
    content.set(meaning);
}

/// The index of a field in a struct or a map with a layout.
fn locate(container: Value, key: Key) -> Option<(u32, u64)> {
    if let Some(record) = container.as_record().filter(|record| !record.holds_references()) {
        return Some((record.layout(), record.ty().index_of_key(key)? as u64));
    }
    let map = container.as_map()?;
    Some((map.layout(), map.cacheable_shape()?.index_of(key).map_or(ABSENT, |index| index as u64)))
}

#[inline(always)]
fn found(probe: Probe, otherwise: impl FnOnce() -> Value) -> Value {
    match probe {
        // SAFETY: the slot was just found.
        Probe::Found(slot) => unsafe { slot.read() },
        Probe::Absent => Value::NULL,
        Probe::Unsure => otherwise(),
    }
}

#[inline(always)]
fn probe_entry<const TO_STORE: bool>(map: Map, key: Key) -> Probe {
    key.value().as_string().map_or(
        Probe::Unsure,
        #[inline(always)]
        |name| map.probe_name::<TO_STORE>(name),
    )
}

#[inline(always)]
fn overwrite(vm: &mut Vm, probe: Option<Probe>, [container, key, value]: [Value; 3]) -> Value {
    match probe {
        Some(Probe::Found(slot)) if !value.is_null() && vm.heap.skips_barrier(value) => {
            // SAFETY: the slot was just found, and the value is no reference and needs no barrier.
            unsafe { slot.write(value) };
            Value::NULL
        }
        _ => or_declined(|| handlers::store_entry(vm, container, key, value).then_some(Value::NULL)),
    }
}

helpers! {
    pub fn owner(_: &mut Vm, value: Value) -> Value {
        owner_of(value)
    }

    pub fn join(vm: &mut Vm, left: Value, right: Value) -> Value {
        or_declined(
            #[inline(always)]
            || {
                let (left, right) = (left.as_string()?, right.as_string()?);
                vm.can_afford((left.len() + right.len()) / Str::LONG).then_some(())?;
                let (joined, copied) = left.join(&mut vm.heap, right).ok()?;
                vm.pay(copied / Str::LONG);
                Some(joined.into())
            },
        )
    }

    /// `==`, for two values whose bits differ.
    pub fn equal(vm: &mut Vm, left: Value, right: Value) -> Value {
        or_declined(|| match (left.as_string(), right.as_string()) {
            (Some(left), Some(right)) if left.len() != right.len() => Some(Value::FALSE),
            (Some(left), Some(right)) => vm.can_afford(left.len() / Str::LONG).then(|| {
                vm.pay(left.len() / Str::LONG);
                (left.bytes() == right.bytes()).into()
            }),
            _ if left.has_tag(Tag::Object) && right.has_tag(Tag::Object) => None,
            _ if left.downcast::<Userdata>().is_some() => None,
            _ => Some(vm.newest(left).equals(vm.newest(right)).into()),
        })
    }

    /// Of two strings: 0 for less, 1 for equal and 2 for greater.
    pub fn order(vm: &mut Vm, left: Value, right: Value) -> Value {
        or_declined(|| {
            let (left, right) = (left.as_string()?, right.as_string()?);
            let fuel = Some(left.len().min(right.len()) / Str::LONG).filter(|&fuel| vm.can_afford(fuel))?;
            vm.pay(fuel);
            Some(Value::raw((left.bytes().cmp(right.bytes()) as isize + 1) as usize))
        })
    }

    /// A short string's hash, or else -1.
    pub fn short_hash(_: &mut Vm, value: Value) -> i64 {
        value.as_string().filter(|text| text.len() < Str::LONG).map_or(-1, |text| text.hash().into())
    }

    pub fn remainder(_: &mut Vm, left: Value, right: Value) -> Value {
        or_declined(|| {
            let (left, right) = (left.as_number()?, right.as_number().filter(|&right| right != 0.0)?);
            let (dividend, divisor) = (left as i32, right as i32);
            let are_whole = f64::from(dividend) == left && f64::from(divisor) == right;
            Some(if are_whole { f64::from(dividend.wrapping_rem(divisor)).copysign(left) } else { left % right }.into())
        })
    }

    #[allow(improper_ctypes_definitions, reason = "compiled code only passes the pointer on")]
    pub fn of_number(_: &mut Vm, function: fn(f64) -> f64, x: Value) -> Value {
        or_declined(|| Some(function(x.double())).filter(|result| result.is_finite()).map(Value::number))
    }

    #[allow(improper_ctypes_definitions, reason = "compiled code only passes the pointer on")]
    pub fn of_numbers(_: &mut Vm, function: fn(f64, f64) -> f64, x: Value, y: Value) -> Value {
        or_declined(|| Some(function(x.double(), y.double())).filter(|result| result.is_finite()).map(Value::number))
    }

    /// `container[key]`, for a map or a table. These four differ only in what they are quickest for.
    pub fn get_entry(vm: &mut Vm, container: Value, key: Value) -> Value {
        handlers::look_up(vm, container, key)
    }

    pub fn get_by_name(vm: &mut Vm, container: Value, key: Value) -> Value {
        let probe = container.as_map().zip(key.as_string()).map_or(Probe::Unsure, |(map, name)| map.probe_name::<false>(name));
        found(probe, || handlers::look_up(vm, container, key))
    }

    pub fn get_by_number(vm: &mut Vm, container: Value, key: Value) -> Value {
        let map = container.as_map().filter(|_| !key.double().is_nan());
        found(map.map_or(Probe::Unsure, |map| map.probe_number::<false>(key.double())), || handlers::look_up(vm, container, key))
    }

    pub fn get_in_table(vm: &mut Vm, container: Value, key: Value) -> Value {
        let probe = container.as_table().map_or(Probe::Unsure, |table| table.probe::<false>(key));
        found(probe, || handlers::look_up(vm, container, key))
    }

    /// `container[key] = value`, for a map or a table.
    pub fn set_entry(vm: &mut Vm, container: Value, key: Value, value: Value) -> Value {
        overwrite(vm, None, [container, key, value])
    }

    pub fn set_by_name(vm: &mut Vm, container: Value, key: Value, value: Value) -> Value {
        let probe = container.as_map().zip(key.as_string()).map(#[inline(always)] |(map, name)| map.probe_name::<true>(name));
        overwrite(vm, probe, [container, key, value])
    }

    pub fn set_in_table(vm: &mut Vm, container: Value, key: Value, value: Value) -> Value {
        overwrite(vm, container.as_table().map(#[inline(always)] |table| table.probe::<true>(key)), [container, key, value])
    }

    pub fn set_by_number(vm: &mut Vm, container: Value, key: Value, value: Value) -> Value {
        let map = container.as_map().filter(|map| map.has_consecutive_keys() && !key.double().is_nan());
        let probe = map.map(|map| map.probe_position::<true>(key));
        let is_storable = !value.is_null() && vm.heap.skips_barrier(value);
        if matches!(probe, Some(Probe::Unsure)) && is_storable && map.is_some_and(|map| map.continue_run_plain(key, value)) {
            return Value::NULL;
        }
        overwrite(vm, probe, [container, key, value])
    }

    /// `container.name`, for a struct or a map.
    pub fn get_named(_: &mut Vm, container: Value, name: Value) -> Value {
        let slowly = || {
            or_declined(|| {
                let key = Key::of_string(name.as_string()?);
                Reference::value_of(match container.as_record() {
                    Some(record) => record.get(record.ty().index_of_key(key)?)?,
                    None => container.as_map()?.get(key).unwrap_or(Value::NULL),
                })
            })
        };
        found(container.as_map().zip(name.as_string()).map_or(Probe::Unsure, |(map, name)| map.probe_name::<false>(name)), slowly)
    }

    pub fn set_named(vm: &mut Vm, container: Value, name: Value, value: Value) -> Value {
        or_declined(|| {
            let key = Key::of_string(name.as_string().filter(|_| !container.is_frozen_container())?);
            match container.as_record().filter(|record| !record.holds_references()) {
                Some(record) => _ = record.set(&mut vm.heap, record.ty().index_of_key(key)?, value),
                None => container.as_map().filter(|map| map.is_plain())?.set_named(&mut vm.heap, key, value).ok()?,
            }
            Some(Value::NULL)
        })
    }

    /// Puts the index of a field in a site's cache, and gives it. A store must not learn a frozen layout.
    pub fn learn_field(_: &mut Vm, container: Value, name: Value, cache: &Cache) -> u64 {
        let place = name.as_string().and_then(|name| locate(container, Key::of_string(name)));
        place.inspect(|&(layout, index)| remember(cache, layout, index)).map_or(DECLINED.bits(), |(_, index)| index)
    }

    pub fn learn_changeable_field(vm: &mut Vm, container: Value, name: Value, cache: &Cache) -> u64 {
        if container.is_frozen_container() { DECLINED.bits() } else { learn_field(vm, container, name, cache) }
    }

    /// The same for an instance's method. It lives for as long as any instance has that layout.
    pub fn learn_method(_: &mut Vm, instance: Value, name: Value, cache: &Cache) -> Value {
        or_declined(|| {
            let record = instance.as_record().filter(|record| !record.holds_references())?;
            let method = ClassVersion::of(instance)?.method(name.as_string()?)?;
            remember(cache, record.layout(), method.bits());
            Some(method)
        })
    }

    /// Where a buffer's bytes are, until the next call.
    pub fn buffer_bytes(_: &mut Vm, buffer: Value) -> usize {
        Buffer::of(buffer).and_then(|buffer| buffer.address_of(0)).map_or(0, |first| first.as_ptr().expose_provenance())
    }

    /// 0 for anything but a buffer.
    pub fn buffer_length(_: &mut Vm, buffer: Value) -> usize {
        Buffer::of(buffer).map_or(0, |buffer| buffer.bytes().len())
    }

    pub fn read_through(_: &mut Vm, reference: Value) -> Value {
        let slowly = || or_declined(|| Reference::value_of(reference));
        let value = match reference.downcast::<Reference>().map(|place| *place) {
            Some(Reference::Global(global)) => global.variable.get(),
            Some(Reference::Entry(map, key)) if let Probe::Found(slot) = probe_entry::<false>(map, key) => {
                // SAFETY: the slot was just found.
                unsafe { slot.read() }
            }
            _ => reference.as_cell().map_or(reference, |cell| cell.get()),
        };
        if value.is_reference() { slowly() } else { value }
    }

    pub fn write_through(vm: &mut Vm, reference: Value, value: Value) -> Value {
        if let Some(cell) = reference.as_cell().filter(|cell| !cell.get().is_reference()) {
            cell.set(&mut vm.heap, value);
            return Value::NULL;
        }
        if let Some(Reference::Entry(map, key)) = reference.downcast::<Reference>().map(|place| *place)
            && let probe @ Probe::Found(_) = probe_entry::<true>(map, key)
            && !value.is_null()
        {
            return overwrite(vm, Some(probe), [map.into(), key.value(), value]);
        }
        or_declined(|| handlers::overwrite_place(vm, reference, value).then_some(Value::NULL))
    }

    /// What a `ref` or `slot` parameter gets for an argument that is `container[key]`, or `container.key` if that is
    /// a struct.
    pub fn refer_to_part(vm: &mut Vm, container: Value, key: Value, is_name: u64) -> Value {
        let place = match key.as_string().filter(|_| is_name != 0) {
            Some(name) => handlers::field_place(container, name),
            None => handlers::element_place(container, key),
        };
        place.and_then(|place| vm.heap.boxed(place).ok()).map_or(Value::NULL, Value::from)
    }

    /// The same for a global. These two give null to decline.
    pub fn refer_to_global(vm: &mut Vm, global: Value) -> Value {
        let place = global.downcast().and_then(handlers::global_place);
        place.and_then(|place| vm.heap.boxed(place).ok()).map_or(Value::NULL, Value::from)
    }

    /// Whether this is a reference to a place that holds a value.
    pub fn ends_chain(_: &mut Vm, reference: Value) -> Value {
        Reference::content_of(reference).is_some_and(|content| !content.is_reference()).into()
    }

    pub fn push(vm: &mut Vm, list: Value, item: Value) -> Value {
        or_declined(|| list.as_list().filter(|list| list.is_plain())?.push(&mut vm.heap, item).ok().map(|()| Value::NULL))
    }

    pub fn shift(_: &mut Vm, list: Value) -> Value {
        or_declined(|| list.as_list().filter(|list| list.is_plain())?.shift())
    }

    pub fn size(_: &mut Vm, of: Value) -> Value {
        or_declined(|| Some(Value::count(of.as_map().map(|map| map.len()).or(of.as_table().map(|table| table.len()))?)))
    }

    pub fn type_of(vm: &mut Vm, value: Value, is_call_form: u64) -> Value {
        or_declined(|| vm.type_of(Some(value).filter(|value| !value.is_reference())?, is_call_form != 0).ok())
    }

    pub fn is_instance(_: &mut Vm, value: Value, class: Value) -> Value {
        or_declined(|| class.downcast::<Class>().map(|class| ClassVersion::of(value).is_some_and(|it| it.extends(class)).into()))
    }

    pub fn is_struct(_: &mut Vm, value: Value, ty: Value) -> Value {
        value.as_record().zip(ty.downcast::<crate::heap::Type>()).is_some_and(|(it, ty)| it.ty().is_version_of(&ty)).into()
    }

    pub fn is_callable(_: &mut Vm, value: Value) -> Value {
        crate::vm::is_callable(value).into()
    }

    pub fn random(vm: &mut Vm, environment: Value) -> Value {
        vm.services.library.draw.map_or(DECLINED, |draw| draw(vm, environment.downcast()).into())
    }

    pub fn disable_depth(vm: &mut Vm) -> Value {
        Value::count(vm.preempt.disable_depth() as usize)
    }

    pub fn concat(vm: &mut Vm, parts: *const Value, count: usize) -> Value {
        // SAFETY: compiled code has put so many values there.
        or_declined(|| template::joined(vm, count, |index| unsafe { parts.add(index).read() }).map(Value::from))
    }

    pub fn format(vm: &mut Vm, value: Value, spec: u64) -> Value {
        or_declined(|| template::formatted(vm, value, ShortSpec::from_word(spec)).map(Value::from))
    }

    /// Writes the state of a loop over a map or a table.
    pub fn start_walk(vm: &mut Vm, subject: Value, state: &mut [Value; 3]) -> Value {
        or_declined(|| {
            *state = vm.start_walk(subject).ok()??.0;
            Some(Value::NULL)
        })
    }

    /// Where the entries are that a loop goes over. Until a map or a table changes, it can read them itself.
    pub fn entries_of_walk(_: &mut Vm, first: Value) -> usize {
        Walk::current_entries(first).as_ptr().expose_provenance()
    }

    pub fn entry_count_of_walk(_: &mut Vm, first: Value) -> usize {
        Walk::current_entries(first).len()
    }

    /// The least that a key's bits are when doubled, if it is not removed and a script sees it as it is. That is a
    /// table's key of any kind, and a map's string.
    pub fn least_plain_key_of_walk(_: &mut Vm, first: Value) -> u64 {
        if Walk([first; 3]).is_over_table() { 0 } else { Value::LEAST_DOUBLED_OBJECT }
    }

    /// Gives the next key, and writes the last two values of the new state and then the key's value.
    pub fn next_entry(vm: &mut Vm, first: Value, second: Value, third: Value, results: &mut [Value; 3]) -> Value {
        /// Fewer take no fuel.
        const MOST_GAPS: usize = 63;
        let mut walk = Walk([first, second, third]);
        for _ in 0..MOST_GAPS {
            match walk.advance() {
                Visit::Entry(key, value) if !value.is_reference() => {
                    *results = [walk.0[1], walk.0[2], value];
                    return match key.is_number() && !walk.is_over_table() {
                        true => Str::of_number(&mut vm.heap, key.double()).map_or(DECLINED, Value::from),
                        false => key,
                    };
                }
                Visit::Gap => {}
                Visit::End if Walk::starts_with(first) => return NO_MORE,
                _ => break,
            }
        }
        DECLINED
    }

    pub fn is_running_fiber(_: &mut Vm, fiber: Value) -> Value {
        Strand::of(fiber, StrandKind::Fiber).is_some_and(|fiber| fiber.state() != StrandState::Dead).into()
    }
}
