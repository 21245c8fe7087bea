//! The barriers that matter only while marking is part of the way through something. See `make barriers`.

use super::{Kept, with_heap};
use crate::heap::{Heap, Key, List, Managed, Map, Marker, Roots, Str, Traced, Value, Walk};

struct MustSurvive(List);

impl Roots for MustSurvive {
    fn trace(&mut self, marker: &mut Marker) {
        marker.mark(self.0);
    }

    fn marking_ended(&mut self) {
        assert!(self.0.iter().all(Value::is_marked), "an item was lost");
    }
}

#[test]
fn items_that_move_in_a_partly_traced_list_are_not_lost() {
    let moves: [fn(List, &mut Heap); 3] = [
        |list, heap| list.reverse(heap),
        |list, heap| list.insert(heap, 0, Value::NULL).unwrap(),
        |list, _| _ = list.remove(list.len() / 2 - 1),
    ];
    for (change, steps_before) in moves.into_iter().flat_map(|change| (1..6).map(move |steps| (change, steps))) {
        with_heap(|heap| {
            let items: Vec<_> = (0..2000).map(|_| List::new(heap).unwrap().into()).collect();
            let mut roots = MustSurvive(List::of(heap, &items).unwrap());
            (0..steps_before).for_each(|_| _ = heap.advance(2000, &mut roots));
            change(roots.0, heap);
            while !heap.advance(usize::MAX, &mut roots) {}
        });
    }
}

/// Traces `object`, and nothing that it points to.
fn blacken_only(heap: &mut Heap, object: Value) {
    // The other stays grey, which keeps the marking from ending.
    let other = List::new(heap).unwrap().into();
    heap.advance(1, &mut Kept(vec![other, object]));
}

fn map_with_name(heap: &mut Heap) -> Map {
    let (map, name) = (Map::new(heap).unwrap(), Str::new(heap, b"name").unwrap());
    map.set_named(heap, Key::of_string(name), Value::TRUE).map(|()| map).unwrap()
}

#[test]
fn keys_that_change_hands_are_marked() {
    with_heap(|heap| {
        let map = map_with_name(heap);
        blacken_only(heap, map.into());
        map.set(heap, Key::of_number(1.0), Value::TRUE).unwrap();
        heap.check();
    });
    with_heap(|heap| {
        let map = map_with_name(heap);
        map.set(heap, Key::of_number(1.0), Value::TRUE).unwrap();
        let walk = Walk::over_map(heap, map).unwrap();
        blacken_only(heap, walk.0[0]);
        map.clear(heap);
        heap.check();
    });
}

#[test]
fn a_value_in_a_boxed_object_is_marked() {
    struct Holder(Traced);
    impl Managed for Holder {
        fn trace(&self, marker: &mut Marker) {
            marker.mark(self.0.get());
        }
    }
    with_heap(|heap| {
        let (holder, list) = (heap.boxed(Holder(Traced::new(Value::NULL))).unwrap(), List::new(heap).unwrap());
        blacken_only(heap, holder.into());
        holder.0.set(heap, list);
        heap.check();
    });
}
