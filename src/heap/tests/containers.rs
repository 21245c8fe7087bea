use proptest::prelude::*;
use proptest::sample::Index;

use super::{Kept, seeded, with_heap};
use crate::heap::{Heap, Key, List, Map, Str, Value};

/// Items are strings, so that a missing barrier shows.
fn item(heap: &mut Heap, serial: usize) -> Value {
    Str::new(heap, format!("item {serial}").as_bytes()).unwrap().into()
}

fn serial_of(item: Value) -> usize {
    item.as_string().unwrap().lossy()["item ".len()..].parse().unwrap()
}

#[derive(Clone, Debug)]
enum ListStep {
    Push(usize),
    Pop,
    Shift(usize),
    Unshift(usize),
    Insert(Index),
    Remove(Index),
    Set(Index),
    Fill(Index, Index),
    Reverse,
    Double,
    Keep(Index),
}

fn list_step() -> impl Strategy<Value = ListStep> {
    prop_oneof![
        prop_oneof![9 => 1..20usize, 1 => 500..700usize].prop_map(ListStep::Push),
        Just(ListStep::Pop),
        (1..30usize).prop_map(ListStep::Shift),
        (1..20usize).prop_map(ListStep::Unshift),
        any::<Index>().prop_map(ListStep::Insert),
        any::<Index>().prop_map(ListStep::Remove),
        any::<Index>().prop_map(ListStep::Set),
        any::<(Index, Index)>().prop_map(|(start, len)| ListStep::Fill(start, len)),
        Just(ListStep::Reverse),
        Just(ListStep::Double),
        any::<Index>().prop_map(ListStep::Keep),
    ]
}

fn apply_to_list(heap: &mut Heap, list: List, model: &mut Vec<usize>, step: ListStep, serial: usize) {
    let (new, gaps) = (item(heap, serial), model.len() + 1);
    match step {
        ListStep::Push(count) => (serial..serial + count).for_each(|serial| {
            let new = item(heap, serial);
            list.push(heap, new).unwrap();
            model.push(serial);
        }),
        ListStep::Pop => assert_eq!(list.pop().map(serial_of), model.pop()),
        ListStep::Shift(count) => (0..count).for_each(|_| {
            assert_eq!(list.shift().map(serial_of), (!model.is_empty()).then(|| model.remove(0)));
        }),
        ListStep::Unshift(count) => (0..count).for_each(|_| {
            list.insert(heap, 0, new).unwrap();
            model.insert(0, serial);
        }),
        ListStep::Insert(index) => {
            list.insert(heap, index.index(gaps), new).unwrap();
            model.insert(index.index(gaps), serial);
        }
        ListStep::Remove(index) => {
            let index = index.index(gaps);
            assert_eq!(list.remove(index).map(serial_of), (index < model.len()).then(|| model.remove(index)));
        }
        ListStep::Set(index) => {
            let index = index.index(gaps);
            assert_eq!(list.set(heap, index, new), model.get_mut(index).map(|slot| *slot = serial).is_some());
        }
        ListStep::Fill(start, len) => {
            let start = start.index(gaps);
            let range = start..start + len.index(gaps - start);
            list.fill(heap, range.clone(), new);
            model[range].fill(serial);
        }
        ListStep::Reverse => {
            list.reverse(heap);
            model.reverse();
        }
        ListStep::Double if model.len() < 1000 => {
            list.extend(heap, list).unwrap();
            model.extend_from_within(..);
        }
        ListStep::Double => {}
        ListStep::Keep(start) => {
            let kept: Vec<_> = list.iter().skip(start.index(gaps)).collect();
            list.assign(heap, kept.into_iter()).unwrap();
            model.drain(..start.index(gaps));
        }
    }
}

#[derive(Clone, Debug)]
enum MapStep {
    Set { key: usize, as_text: bool },
    SetNamed(usize),
    SetRun(usize),
    Remove(usize),
    RemoveRun(usize),
    Merge(Vec<usize>),
    Duplicate,
    Clear,
}

/// Keys below this are names, so steps that use only those keep a map in the form of an object.
const NAMES: usize = 12;
const KEYS: usize = 300;

fn key_text(key: usize) -> String {
    match key % 4 {
        _ if key < NAMES => format!("name{key}"),
        0 => format!("{key}"),
        1 => format!("-{key}.5"),
        2 => format!("0{key}"),
        _ => format!("{key}").repeat(30),
    }
}

fn key(heap: &mut Heap, key: usize, as_text: bool) -> Key {
    let text = key_text(key);
    match text.parse() {
        Ok(number) if key % 4 < 2 && !as_text => Key::of_number(number),
        _ => Key::of_string(Str::new(heap, text.as_bytes()).unwrap()),
    }
}

fn map_step() -> impl Strategy<Value = MapStep> {
    prop_oneof![
        2 => (0..KEYS, any::<bool>()).prop_map(|(key, as_text)| MapStep::Set { key, as_text }),
        12 => (0..NAMES).prop_map(MapStep::SetNamed),
        1 => (0..KEYS).prop_map(MapStep::SetRun),
        6 => prop_oneof![0..NAMES, 0..KEYS].prop_map(MapStep::Remove),
        1 => (0..KEYS).prop_map(MapStep::RemoveRun),
        2 => prop::collection::vec(prop_oneof![9 => 0..NAMES, 1 => 0..KEYS], 0..8).prop_map(MapStep::Merge),
        2 => Just(MapStep::Duplicate),
        1 => Just(MapStep::Clear),
    ]
}

fn apply_to_map(heap: &mut Heap, map: &mut Map, model: &mut Vec<(usize, usize)>, step: MapStep, serial: usize) {
    let new = item(heap, serial);
    let mut store = |heap: &mut Heap, map: Map, number: usize, as_text: bool, named: bool| {
        let key = key(heap, number, as_text);
        if named { map.set_named(heap, key, new) } else { map.set(heap, key, new) }.unwrap();
        match model.iter_mut().find(|entry| entry.0 == number) {
            Some(entry) => entry.1 = serial,
            None => model.push((number, serial)),
        }
    };
    match step {
        MapStep::Set { key, as_text } => store(heap, *map, key, as_text, false),
        MapStep::SetNamed(key) => store(heap, *map, key, true, true),
        MapStep::SetRun(end) => (0..end).for_each(|key| store(heap, *map, key, false, end % 2 == 0)),
        MapStep::Merge(keys) => {
            let other = Map::new(heap).unwrap();
            keys.into_iter().for_each(|key| store(heap, other, key, true, true));
            map.merge(heap, other).unwrap();
            map.merge(heap, *map).unwrap();
        }
        MapStep::Remove(number) => {
            let key = key(heap, number, true);
            map.set(heap, key, Value::NULL).unwrap();
            model.retain(|entry| entry.0 != number);
        }
        MapStep::RemoveRun(end) => {
            for number in 0..end {
                let key = key(heap, number, false);
                assert_eq!(map.remove(heap, key), Ok(model.iter().any(|entry| entry.0 == number)));
            }
            model.retain(|entry| entry.0 >= end);
        }
        MapStep::Duplicate => *map = map.duplicate(heap).unwrap(),
        MapStep::Clear => {
            map.clear(heap);
            model.clear();
        }
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_list_acts_as_a_vector(steps in prop::collection::vec(list_step(), 1..50)) {
        with_heap(|heap| {
            let (list, mut model) = (List::new(heap).unwrap(), Vec::new());
            for (serial, step) in steps.into_iter().enumerate() {
                apply_to_list(heap, list, &mut model, step, serial * 1000);
                heap.step(&mut Kept(vec![list.into()]));
                assert_eq!(list.iter().map(serial_of).collect::<Vec<_>>(), model);
            }
        });
    }

    #[test]
    fn a_map_keeps_its_entries_in_order_in_every_form(steps in prop::collection::vec(map_step(), 1..60)) {
        with_heap(|heap| {
            let (mut map, mut model) = (Map::new(heap).unwrap(), Vec::new());
            for (serial, step) in steps.into_iter().enumerate() {
                apply_to_map(heap, &mut map, &mut model, step, serial);
                heap.step(&mut Kept(vec![map.into()]));
                let entries = map.iter().map(|(key, value)| (key.with_text(<[u8]>::to_vec), serial_of(value)));
                assert!(entries.eq(model.iter().map(|&(key, serial)| (key_text(key).into_bytes(), serial))));
                assert_eq!(map.len(), model.len());
                for key in (0..NAMES).chain((NAMES + serial % 7..KEYS).step_by(7)) {
                    let stored = model.iter().find(|entry| entry.0 == key).map(|entry| entry.1);
                    assert_eq!(map.get_text(key_text(key).as_bytes()).map(serial_of), stored);
                }
            }
        });
    }
}

#[test]
fn a_queue_takes_bounded_room_in_either_direction() {
    with_heap(|heap| {
        let queue = List::of(heap, &[Value::NULL; 100]).unwrap();
        let before = heap.bytes_in_use();
        for _ in 0..10_000 {
            queue.insert(heap, 0, queue.pop().unwrap()).unwrap();
        }
        assert!(heap.bytes_in_use() < before + List::size(400));
        for _ in 0..10_000 {
            queue.push(heap, queue.shift().unwrap()).unwrap();
        }
        assert!(heap.bytes_in_use() < before + List::size(400));
    });
}
