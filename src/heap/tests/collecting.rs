//! The collector when memory is short, with weak tables, and as things shrink.

use std::ptr::NonNull;

use super::{Kept, with_backend, with_heap};
use crate::heap::{Allocated, Backend, Heap, Key, List, Map, Shape, Str, Stress, Table, Value, Walk};

fn with_arena(size: usize, test: impl FnOnce(&mut Heap)) {
    let mut buffer = vec![0u8; size];
    // SAFETY: the buffer outlives the heap.
    with_backend(unsafe { Backend::arena(NonNull::from(&mut buffer[..]).cast(), size) }.unwrap(), test);
}

fn object(heap: &mut Heap) -> Value {
    List::with_capacity(heap, 0).unwrap().into()
}

fn key(value: Value) -> Key {
    Key::of_any(value).unwrap()
}

fn collect_twice(heap: &mut Heap, roots: &[Value]) {
    (0..2).for_each(|_| heap.collect(&mut Kept(roots.to_vec())));
}

/// Takes every byte that the backend has left, and gives the list of all that it made.
fn exhaust(heap: &mut Heap) -> Value {
    let mut chain = Value::NULL;
    while let Ok(link) = List::of(heap, &[chain]) {
        chain = link.into();
    }
    chain
}

#[test]
fn marking_a_full_arena_takes_few_passes() {
    for link_position in [0, 1, 2] {
        with_arena(2 << 20, |heap| {
            let link = |heap: &mut Heap, chain| -> Allocated<Value> {
                let mut items =
                    [List::with_capacity(heap, 1)?.into(), List::with_capacity(heap, 1)?.into(), Value::NULL];
                items.rotate_left(2 - link_position);
                items[link_position] = chain;
                Ok(List::of(heap, &items)?.into())
            };
            let (mut chain, mut links) = (Value::NULL, 0);
            while let Ok(longer) = link(heap, chain) {
                (chain, links) = (longer, links + 1);
            }
            let filler = exhaust(heap);
            heap.collect(&mut Kept(vec![chain, filler]));
            assert!(heap.collector.marker.passes <= 4, "{} passes", heap.collector.marker.passes);
            let whole = std::iter::successors(chain.as_list(), |link| link.get(link_position)?.as_list());
            assert_eq!(whole.count(), links);
        });
    }
}

/// Each key is the value of the one before it, in an order that no single pass would follow.
fn chain_of_keys(heap: &mut Heap, tables: &[Table], len: usize) -> Vec<Value> {
    let keys: Vec<_> = (0..=len).map(|_| object(heap)).collect();
    for index in (0..len).map(|step| step * 7 % len) {
        tables[index % tables.len()].set(heap, key(keys[index]), keys[index + 1]).unwrap();
    }
    keys
}

#[test]
fn a_weak_entry_lives_as_long_as_its_key_is_reached_some_other_way() {
    with_heap(|heap| {
        let tables = [(); 3].map(|()| Table::new(heap, true).unwrap());
        let keys = chain_of_keys(heap, &tables, 3000);
        for first_kept in [0, 1000, 2999, 3000] {
            let mut roots = Kept(tables.iter().map(|&table| table.into()).chain([keys[first_kept]]).collect());
            let mut steps = 0;
            for _ in 0..2 {
                while !heap.advance(100, &mut roots) {
                    steps += 1;
                    if steps % 64 == 0 {
                        heap.check();
                    }
                }
            }
            assert_eq!(tables.iter().map(|table| table.len()).sum::<usize>(), 3000 - first_kept);
            assert!(steps < 3000 && heap.collector.marker.passes == 0, "{steps} steps");
        }
    });
}

#[test]
fn weak_tables_are_cleared_when_there_is_no_memory_to_list_their_entries() {
    with_arena(256 << 10, |heap| {
        let table = Table::new(heap, true).unwrap();
        let keys = chain_of_keys(heap, &[table], 200);
        let filler = exhaust(heap);
        heap.collect(&mut Kept(vec![table.into(), keys[50], filler]));
        assert_eq!(table.len(), 150);
        assert!((50..200).all(|index| table.get(key(keys[index])) == Some(keys[index + 1])));
    });
}

/// `grow_and_shrink` must leave little in what it gives.
fn gives_room_back(grow_and_shrink: impl FnOnce(&mut Heap) -> Value) {
    with_heap(|heap| {
        heap.set_stress(Stress::Off);
        let kept = grow_and_shrink(heap);
        collect_twice(heap, &[kept]);
        assert!(heap.bytes_in_use() < 2000, "{} bytes in use", heap.bytes_in_use());
        assert!(heap.memory().reserved() < 100_000, "{} bytes reserved", heap.memory().reserved());
    });
}

#[test]
fn a_list_gives_room_back_however_it_is_drained() {
    let drains: [fn(List, &mut Heap); 3] =
        [|list, _| _ = list.pop(), |list, _| _ = list.shift(), |list, _| _ = list.remove(1)];
    for drain in drains {
        gives_room_back(|heap| {
            let list = List::of(heap, &(0..50_000).map(Value::count).collect::<Vec<_>>()).unwrap();
            (3..50_000).for_each(|_| drain(list, heap));
            let items: Vec<_> = list.iter().collect();
            collect_twice(heap, &[list.into()]);
            assert!(list.iter().eq(items));
            list.into()
        });
    }
}

#[test]
fn a_table_gives_back_its_room_and_its_keys_though_it_was_looped_over() {
    for (is_weak, removed) in [(false, 9_999), (true, 0)] {
        gives_room_back(|heap| {
            let table = Table::new(heap, is_weak).unwrap();
            let keys: Vec<_> = (0..10_000).map(|_| object(heap)).collect();
            keys.iter().for_each(|&it| table.set(heap, key(it), Value::TRUE).unwrap());
            Walk::over_table(heap, table).unwrap();
            keys[..removed].iter().for_each(|&it| table.set(heap, key(it), Value::NULL).unwrap());
            table.into()
        });
    }
    gives_room_back(|heap| {
        let (map, large) = (Map::new(heap).unwrap(), Key::of_string(Str::new(heap, &[b'x'; 200_000]).unwrap()));
        [large, Key::of_number(1.0)].into_iter().for_each(|key| map.set(heap, key, Value::TRUE).unwrap());
        Walk::over_map(heap, map).unwrap();
        map.remove(heap, large).unwrap();
        map.into()
    });
}

#[test]
fn shapes_give_room_back() {
    gives_room_back(|heap| {
        for serial in 0..20_000 {
            let name = Str::new(heap, format!("name{serial}").as_bytes()).unwrap();
            heap.shape_with(Shape::empty(), name).unwrap();
        }
        Value::NULL
    });
}

#[test]
fn an_early_string_does_not_keep_the_room_of_those_that_grew_from_it() {
    gives_room_back(|heap| {
        let piece = Str::new(heap, &[b'x'; 100]).unwrap();
        let grow = |string: &Str| Some(string.join(heap, piece).unwrap().0);
        let strings: Vec<_> = std::iter::successors(Some(piece), grow).take(5000).collect();
        strings[4].into()
    });
}
