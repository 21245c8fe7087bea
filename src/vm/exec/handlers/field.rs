//! `container.name`, through inline caches.
//!
//! A site rewrites its own handler. It starts by expecting the first struct type or shape that it sees; after a
//! second, it looks layouts up in a [`Cache`], which costs the same for any number of them and never mispredicts.
//! A container that may hold references has no cacheable layout, so nothing here looks at the values. A frozen one
//! has a layout of its own, which only reads learn. A dictionary has none, and is looked in by the name's hash.

use std::ptr::NonNull;

use super::cache::{ABSENT, Cache, CacheLine, Found};
use super::source::{self, FIRST_WORD, Kind, Pair, Source, first, some, with_source};
use super::{Flow, Frame, Handler, Ip, Vm, host, next, next_after_growth, shade, write};
use crate::heap::{Key, Probe, Str, Value};
use crate::vm::{COSTLY_NAME, Reference};

/// Operands: destination, container, then [`site_words`].
pub fn get_field(container: Kind) -> Option<Handler> {
    with_source!(container, [Register, Global, Captured, CapturedCell], C => some(get_missed::<C>))
}

/// Operands: container, source, then [`site_words`].
pub fn set_field(container: Kind, source: Kind) -> Option<Handler> {
    with_source!(container, [Register, Global, Captured], C =>
        with_source!(source, [Register, Accumulator, Constant], S => some(set_missed::<C, S>)))
}

const SITE_WORDS: usize = 2 + Cache::WORDS;

/// What a site that has not run holds: the one layout that it expects, the name, and a cache.
pub fn site_words(name: Str) -> [u64; SITE_WORDS] {
    let [entries, mask] = Cache::empty();
    [Found::NOTHING.word(), Value::from(name).bits(), entries, mask]
}

#[derive(Clone, Copy)]
pub(super) struct Site(pub Ip);

/// The handler that a site should have from now on.
#[derive(Clone, Copy)]
enum Expect {
    Same,
    Record,
    Object,
    Several,
    Dictionary,
    /// A map that holds references, with the field at this position.
    References(u16),
}

impl Site {
    #[inline(always)]
    pub fn expected(self) -> Found {
        self.0.word(0)
    }

    #[inline(always)]
    pub fn name(self) -> Value {
        self.0.word(1)
    }

    /// The name as a key, unless using it takes fuel.
    #[inline(always)]
    pub fn key(self) -> Option<Key> {
        self.name().as_string().filter(|name| name.len() < COSTLY_NAME).map(Key::of_string)
    }

    /// Looks in a map by the name's hash, without making a call.
    #[inline(always)]
    fn probe<const TO_STORE: bool>(self, container: Value) -> Probe {
        match (container.as_map(), self.name().as_string()) {
            (Some(map), Some(name)) => map.probe_dictionary::<TO_STORE>(name),
            _ => Probe::Unsure,
        }
    }

    #[inline(always)]
    pub fn cache(self) -> Cache {
        Cache(self.0.skip(2))
    }

    #[inline(always)]
    pub fn end(self) -> Ip {
        self.0.skip(SITE_WORDS)
    }

    /// The field's slot, if `container` has the one expected layout.
    #[inline(always)]
    fn slot<const RECORD: bool>(self, container: Value) -> Option<NonNull<Value>> {
        let (layout, index) = (self.expected().layout(), self.expected().index() as usize);
        // SAFETY: the index was found in an object of this layout.
        unsafe {
            if RECORD {
                container.as_record().filter(|record| record.layout() == layout).map(|record| record.field_slot(index))
            } else {
                container.as_map().filter(|map| map.layout() == layout).map(|map| map.field_slot(index))
            }
        }
    }

    /// Where the field is in `container`, if its layout may be cached.
    fn locate(self, container: Value) -> Option<Found> {
        let key = self.key()?;
        if let Some(record) = container.as_record().filter(|record| !record.holds_references()) {
            let index = record.ty().index_of_key(key).filter(|&index| index < ABSENT as usize)?;
            return Some(Found::new(record.layout(), index as u32));
        }
        let map = container.as_map()?;
        Some(Found::new(map.layout(), map.cacheable_shape()?.index_of(key).map_or(ABSENT, |index| index as u32)))
    }

    /// A site that has seen a layout too keeps its cache, and looks in dictionaries when that misses.
    fn after_uncacheable(self, container: Value) -> Expect {
        match container.as_map().is_some_and(|map| map.is_plain_dictionary()) {
            true if self.expected().word() == Found::NOTHING.word() => Expect::Dictionary,
            true => Expect::Several,
            false => Expect::Same,
        }
    }

    fn remember(self, vm: &mut Vm, frame: Frame, container: Value, entry: CacheLine) -> Expect {
        let is_first = self.expected().word() == Found::NOTHING.word();
        self.0.set_word(0, entry.found);
        if is_first && entry.found.index() != ABSENT && entry.shape.is_none() {
            return if container.as_record().is_some() { Expect::Record } else { Expect::Object };
        }
        self.cache().put(vm, frame, entry);
        Expect::Several
    }
}

#[inline(always)]
pub(super) fn getting<C: Source>(ip: Ip) -> Site {
    Site(ip.skip(FIRST_WORD + C::WORDS))
}

#[inline(always)]
pub(super) fn got<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, container: Value, value: Value) -> Flow {
    C::commit(first(ip), frame, container);
    write(ip, frame, vm, value, FIRST_WORD + C::WORDS + SITE_WORDS)
}

fn get_expected<C: Source, const RECORD: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let container = C::get(first(ip), frame, accumulator);
    match getting::<C>(ip).slot::<RECORD>(container) {
        // SAFETY: the slot was just found.
        Some(slot) => got::<C>(ip, frame, vm, container, unsafe { slot.read() }),
        None => get_missed::<C>(ip, frame, vm, accumulator),
    }
}

fn get_cached<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (container, cache) = (C::get(first(ip), frame, accumulator), getting::<C>(ip).cache());
    // SAFETY: each index was found in an object of the same layout.
    let value = unsafe {
        match container.as_map() {
            Some(map) => cache.get(map.layout()).map(|entry| match entry.found.index() {
                ABSENT => Value::NULL,
                index => map.field_slot(index as usize).read(),
            }),
            None => container
                .as_record()
                .and_then(|record| Some(record.field_slot(cache.get(record.layout())?.found.index() as usize).read())),
        }
    };
    match value {
        Some(value) => got::<C>(ip, frame, vm, container, value),
        None => get_by_hash::<C>(ip, frame, vm, accumulator),
    }
}

#[inline(never)]
fn get_by_hash<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let container = C::get(first(ip), frame, accumulator);
    match getting::<C>(ip).probe::<false>(container) {
        // SAFETY: the slot was just found.
        Probe::Found(slot) => got::<C>(ip, frame, vm, container, unsafe { slot.read() }),
        Probe::Absent => got::<C>(ip, frame, vm, container, Value::NULL),
        Probe::Unsure => get_by_text::<C>(ip, frame, vm, accumulator),
    }
}

/// For a dictionary whose key is another string than the site's, as when it was read from data.
#[inline(never)]
fn get_by_text<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (container, site) = (C::get(first(ip), frame, accumulator), getting::<C>(ip));
    match (container.as_map(), site.name().as_string().and_then(Key::of_plain_string)) {
        (Some(map), Some(key)) if map.is_plain_dictionary() => {
            got::<C>(ip, frame, vm, container, map.get(key).unwrap_or(Value::NULL))
        }
        _ => get_missed::<C>(ip, frame, vm, accumulator),
    }
}

#[cold]
#[inline(never)]
pub(super) fn get_missed<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    /// The value, unless the slow path is needed for it.
    #[inline(never)]
    fn read(site: Site, container: Value) -> Option<Value> {
        let key = site.key()?;
        let value = match container.as_record() {
            Some(record) => record.get(record.ty().index_of_key(key)?)?,
            None => container.as_map()?.get(key).unwrap_or(Value::NULL),
        };
        Reference::value_of(value)
    }
    #[inline(never)]
    fn learn(vm: &mut Vm, frame: Frame, site: Site, container: Value) -> Expect {
        match site.locate(container) {
            Some(found) => site.remember(vm, frame, container, CacheLine { found, shape: None }),
            None => match site.key().zip(container.as_map()).and_then(|(key, map)| map.position_in_shape(key)) {
                Some(position) if site.expected().word() == Found::NOTHING.word() => {
                    Expect::References(position as u16)
                }
                _ => site.after_uncacheable(container),
            },
        }
    }
    let (container, site) = (C::get(first(ip), frame, accumulator), getting::<C>(ip));
    let Some(value) = read(site, container) else { return host::get_elsewhere::<C>(ip, frame, vm, accumulator) };
    match learn(vm, frame, site, container) {
        Expect::Same => {}
        Expect::Record => ip.set_handler(get_expected::<C, true>),
        Expect::Object => ip.set_handler(get_expected::<C, false>),
        Expect::Several => ip.set_handler(get_cached::<C>),
        Expect::Dictionary => ip.set_handler(get_by_hash::<C>),
        Expect::References(position) => {
            ip.set_short(POSITION, position);
            ip.set_handler(get_among_references::<C>);
        }
    }
    got::<C>(ip, frame, vm, container, value)
}

/// The short in which a read remembers where a map that holds references had its field.
const POSITION: usize = 3;

/// For a map that holds references, as a module does that exports its variables.
fn get_among_references<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (container, name) = (C::get(first(ip), frame, accumulator), getting::<C>(ip).name());
    let slot = container.as_map().and_then(|map| map.slot_if_at(ip.short(POSITION).into(), name));
    // SAFETY: the slot was just found.
    let Some(held) = slot.map(|slot| unsafe { slot.read() }) else {
        return get_missed::<C>(ip, frame, vm, accumulator);
    };
    let value = match held.downcast::<Reference>().map(|place| *place) {
        Some(Reference::Global(global)) => global.variable.get(),
        _ => held.as_cell().map_or(held, |cell| cell.get()),
    };
    if value.is_reference() {
        get_missed::<C>(ip, frame, vm, accumulator)
    } else {
        got::<C>(ip, frame, vm, container, value)
    }
}

#[inline(always)]
pub(super) fn setting<C: Source, S: Source>(ip: Ip) -> Site {
    Site(ip.skip(Pair::<C, S>::END))
}

fn set_expected<C: Source, S: Source, const RECORD: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (operands, site) = (Pair::<C, S>::read(ip, frame, accumulator), setting::<C, S>(ip));
    let value = operands.right;
    let Some(slot) = site.slot::<RECORD>(operands.left).filter(|_| RECORD || !value.is_null()) else {
        return set_missed::<C, S>(ip, frame, vm, accumulator);
    };
    if !vm.heap.skips_barrier(value) {
        return shade(ip, frame, vm, accumulator, value);
    }
    // SAFETY: the slot was just found.
    unsafe { slot.write(value) };
    operands.commit(ip, frame);
    next(site.end(), frame, vm, accumulator)
}

fn set_cached<C: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    /// Returns `None`, having changed nothing, unless the cache knows what to do.
    #[inline(always)]
    fn store(vm: &Vm, cache: Cache, container: Value, value: Value) -> Option<()> {
        // SAFETY: each index and shape was found for an object of the same layout, and the value needs no barrier.
        unsafe {
            let Some(map) = container.as_map() else {
                let record = container.as_record()?;
                record.field_slot(cache.get(record.layout())?.found.index() as usize).write(value);
                return Some(());
            };
            let entry = cache.get(map.layout())?;
            let shape = || entry.shape.filter(|&shape| vm.heap.skips_barrier(shape.into()));
            match (entry.found.index(), value.is_null()) {
                (ABSENT, true) => {}
                (ABSENT, false) => map.add_field_plain(shape()?, value).then_some(())?,
                (index, true) => map.remove_field_plain(shape()?, index as usize),
                (index, false) => map.field_slot(index as usize).write(value),
            }
        }
        Some(())
    }
    let (operands, site) = (Pair::<C, S>::read(ip, frame, accumulator), setting::<C, S>(ip));
    if !vm.heap.skips_barrier(operands.right) {
        return shade(ip, frame, vm, accumulator, operands.right);
    }
    if store(vm, site.cache(), operands.left, operands.right).is_none() {
        return set_by_hash::<C, S>(ip, frame, vm, accumulator);
    }
    operands.commit(ip, frame);
    next(site.end(), frame, vm, accumulator)
}

/// Overwrites an entry of a dictionary.
#[inline(never)]
fn set_by_hash<C: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (operands, site) = (Pair::<C, S>::read(ip, frame, accumulator), setting::<C, S>(ip));
    let (Probe::Found(slot), false) = (site.probe::<true>(operands.left), operands.right.is_null()) else {
        return set_missed::<C, S>(ip, frame, vm, accumulator);
    };
    if !vm.heap.skips_barrier(operands.right) {
        return shade(ip, frame, vm, accumulator, operands.right);
    }
    // SAFETY: the slot was just found.
    unsafe { slot.write(operands.right) };
    operands.commit(ip, frame);
    next(site.end(), frame, vm, accumulator)
}

#[cold]
#[inline(never)]
pub(super) fn set_missed<C: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn store(vm: &mut Vm, frame: Frame, site: Site, container: Value, value: Value) -> Option<Expect> {
        if container.is_frozen_container() {
            return None;
        }
        let (found, key) = (site.locate(container), site.key()?);
        let Some(map) = container.as_map() else {
            container.as_record()?.set(&mut vm.heap, found?.index() as usize, value);
            return Some(site.remember(vm, frame, container, CacheLine { found: found?, shape: None }));
        };
        if map.holds_references() {
            return None;
        }
        map.set_named(&mut vm.heap, key, value).ok()?;
        let Some(found) = found else { return Some(site.after_uncacheable(container)) };
        let shape = map.cacheable_shape().filter(|shape| shape.layout() != found.layout());
        let shape = shape.or_else(|| site.cache().get(found.layout())?.shape);
        Some(site.remember(vm, frame, container, CacheLine { found, shape }))
    }
    let (operands, site) = (Pair::<C, S>::read(ip, frame, accumulator), setting::<C, S>(ip));
    let used = vm.heap.memory().used();
    match store(vm, frame, site, operands.left, operands.right) {
        None => return host::set_elsewhere::<C, S>(ip, frame, vm, accumulator),
        Some(Expect::Same | Expect::References(_)) => {}
        Some(Expect::Record) => ip.set_handler(set_expected::<C, S, true>),
        Some(Expect::Object) => ip.set_handler(set_expected::<C, S, false>),
        Some(Expect::Several) => ip.set_handler(set_cached::<C, S>),
        Some(Expect::Dictionary) => ip.set_handler(set_by_hash::<C, S>),
    }
    operands.commit(ip, frame);
    next_after_growth(site.end(), frame, vm, accumulator, used)
}
