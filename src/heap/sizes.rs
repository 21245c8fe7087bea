//! Pins the sizes that speed and memory depend on.

use super::{Cell, Closure, Heap, List, Map, Record, Str, Value};

#[test]
fn a_value_is_a_word() {
    assert_eq!(size_of::<Value>(), 8);
}

#[test]
fn small_objects_take_one_small_cell() {
    let sizes = [Cell::SIZE, Record::size(2), Closure::size(1), List::size(2), Str::size(7), Map::size(4)];
    assert_eq!(sizes.map(Heap::footprint), [16, 32, 32, 40, 32, 64]);
}
