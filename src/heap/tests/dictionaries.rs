//! Keys that collide, and loops over maps and tables that change.

use proptest::prelude::*;

use super::{Kept, seeded, with_heap};
use crate::heap::dictionary::{LONGEST_PROBE, Lookup};
use crate::heap::{Heap, Key, List, Map, Str, Table, Value, Visit, Walk};

fn name(heap: &mut Heap, serial: usize) -> Key {
    Key::of_string(Str::new(heap, format!("key {serial}").as_bytes()).unwrap())
}

/// Each of these starts its search at the same slot of any index that they fit.
fn colliding(mut candidate: impl FnMut(usize) -> Key) -> Vec<Key> {
    (0..).map(&mut candidate).filter(|key| key.hash() & 511 == 7).take(LONGEST_PROBE as usize + 20).collect()
}

#[test]
fn keys_that_collide_bring_in_the_strong_hash() {
    with_heap(|heap| {
        let (map, table) = (Map::new(heap).unwrap(), Table::new(heap, false).unwrap());
        let (numbers, names) =
            (colliding(|serial| Key::of_number(serial as f64)), colliding(|serial| name(heap, serial)));
        let objects = colliding(|_| Key::of_any(List::with_capacity(heap, 0).unwrap().into()).unwrap());
        for (map, keys) in [(map, numbers), (map, names), (table.as_untagged_map(), objects)] {
            map.clear(heap);
            keys.iter().enumerate().for_each(|(index, &key)| map.set(heap, key, Value::count(index)).unwrap());
            assert_eq!(map.dictionary().unwrap().lookup(), Lookup::StrongHash);
            assert_eq!(map.duplicate(heap).unwrap().dictionary().unwrap().lookup(), Lookup::StrongHash);
            assert_eq!(map.remove(heap, keys[0]), Ok(true));
            for (index, &key) in keys.iter().enumerate() {
                assert_eq!(map.get(key), (index != 0).then_some(Value::count(index)));
                key.value()
                    .as_string()
                    .into_iter()
                    .for_each(|text| assert_eq!(map.get_text(text.bytes()), map.get(key)));
            }
            assert!(map.stored().map(|(key, _)| key).eq(keys[1..].iter().map(|key| key.value())));
        }
    });
}

#[test]
fn consecutive_keys_need_no_index_and_ordinary_ones_no_strong_hash() {
    with_heap(|heap| {
        let queue = Map::new(heap).unwrap();
        for serial in 5..5000 {
            queue.set(heap, Key::of_number(serial.into()), Value::TRUE).unwrap();
            queue.remove(heap, Key::of_number((serial - 100).into())).unwrap();
        }
        assert_eq!((queue.len(), queue.dictionary().unwrap().lookup()), (100, Lookup::Position));
        (0..50_000).for_each(|serial| queue.set(heap, Key::of_number((serial * 4096).into()), Value::TRUE).unwrap());
        assert_eq!(queue.dictionary().unwrap().lookup(), Lookup::QuickHash);
    });
}

#[derive(Clone, Debug)]
enum Step {
    Store(usize),
    StoreRun(usize),
    Remove(usize),
    RemoveRun(usize),
    Clear,
    Start,
    Advance(usize),
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        8 => (0..12usize).prop_map(Step::Store),
        1 => (0..80usize).prop_map(Step::StoreRun),
        6 => (0..12usize).prop_map(Step::Remove),
        1 => (0..80usize).prop_map(Step::RemoveRun),
        1 => Just(Step::Clear),
        3 => Just(Step::Start),
        12 => (0..4usize).prop_map(Step::Advance),
    ]
}

fn next_value(walk: &mut Walk) -> Option<Value> {
    loop {
        match walk.advance() {
            Visit::Entry(_, value) => return Some(value),
            Visit::Lookup(key) if let Some((_, value)) = walk.look_up(key) => return Some(value),
            Visit::Lookup(_) | Visit::Gap => {}
            Visit::End => return None,
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_loop_goes_as_if_over_the_keys_at_its_start(form in 0..3, steps in prop::collection::vec(step(), 1..120)) {
        with_heap(|heap| {
            let map = Map::new(heap).unwrap();
            let mut model: Vec<(usize, Value)> = Vec::new();
            let mut loops: Vec<(Walk, std::vec::IntoIter<usize>)> = Vec::new();
            for (serial, step) in steps.into_iter().enumerate() {
                let mut store = |keys: std::ops::Range<usize>, is_present: bool| keys.for_each(|number| {
                    let value = if is_present { Value::count(serial * 100 + number) } else { Value::NULL };
                    let key = if form == 0 { Key::of_number(number as f64) } else { name(heap, number) };
                    if form == 1 { map.set_named(heap, key, value) } else { map.set(heap, key, value) }.unwrap();
                    match model.iter_mut().find(|entry| entry.0 == number) {
                        Some(entry) => entry.1 = value,
                        None => model.push((number, value)),
                    }
                    model.retain(|entry| !entry.1.is_null());
                });
                match step {
                    Step::Store(key) => store(key..key + 1, true),
                    Step::StoreRun(end) => store(0..end, true),
                    Step::Remove(key) => store(key..key + 1, false),
                    Step::RemoveRun(end) => store(0..end, false),
                    Step::Clear => {
                        map.clear(heap);
                        model.clear();
                    }
                    Step::Start => {
                        let keys: Vec<_> = model.iter().map(|entry| entry.0).collect();
                        loops.insert(0, (Walk::over_map(heap, map).unwrap(), keys.into_iter()));
                        loops.truncate(serial % 4 + 1);
                    }
                    Step::Advance(which) => loops.get_mut(which).into_iter().for_each(|(walk, keys)| {
                        let expected = keys.find_map(|key| model.iter().find(|entry| entry.0 == key));
                        assert_eq!(next_value(walk), expected.map(|entry| entry.1));
                    }),
                }
                let mut roots = Kept(loops.iter().flat_map(|(walk, _)| walk.0).chain([map.into()]).collect());
                (0..4).for_each(|_| heap.step(&mut roots));
            }
        });
    }
}
