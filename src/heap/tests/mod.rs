//! Random operations on the heap's objects, checked against plain models while the collector works in tiny steps.

mod addresses;
mod barriers;
mod collecting;
mod containers;
mod dictionaries;
mod numbers;
mod strings;

use std::ptr::NonNull;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Allocator, AllocatorRef, Backend, Cell, Heap, List, Marker, Roots, Stress, Value};

/// The same cases on every run.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// Bytes of up to `pieces` pieces: ASCII, whole sequences, and parts of sequences that may or may not join up.
pub fn text(pieces: usize) -> impl Strategy<Value = Vec<u8>> {
    const PIECES: &[&[u8]] = &[
        b"a",
        b"b",
        b"A",
        b" ",
        b"\0",
        b"\xc3\xa9",
        b"\xe2\x82\xac",
        b"\xf0\x9f\x98\x80",
        b"\xc3",
        b"\xa9",
        b"\xe2\x82",
        b"\x82",
        b"\xf0\x9f",
        b"\x98\x80",
        b"\xed\xa0\x80",
        b"\xc0\x80",
        b"\xff",
    ];
    let piece = |kinds| prop::sample::select(&PIECES[..kinds]);
    prop::sample::select(vec![2, 5, 8, PIECES.len()])
        .prop_flat_map(move |kinds| prop::collection::vec(piece(kinds), 0..=pieces))
        .prop_map(|pieces| pieces.concat())
}

/// The characters of `bytes`, as the standard library divides them.
pub fn characters(bytes: &[u8]) -> Vec<&[u8]> {
    let mut characters = Vec::new();
    for chunk in bytes.utf8_chunks() {
        characters.extend(chunk.valid().split_inclusive(|_| true).map(str::as_bytes));
        characters.extend(chunk.invalid().chunks(1));
    }
    characters
}

pub struct Kept(pub Vec<Value>);

impl Roots for Kept {
    fn trace(&mut self, marker: &mut Marker) {
        marker.mark_all(&self.0);
    }

    fn marking_ended(&mut self) {}
}

/// Runs `test` on a new heap, and checks that dropping that gives all its memory back.
pub fn with_heap(test: impl FnOnce(&mut Heap)) {
    with_backend(Backend::SYSTEM, |heap| {
        heap.set_stress(Stress::Steps);
        test(heap);
    });
}

fn with_backend(backend: Backend, test: impl FnOnce(&mut Heap)) {
    let allocator = Allocator::new(backend);
    // SAFETY: the allocator stays here until after the heap is dropped.
    let mut heap = Heap::new(unsafe { AllocatorRef::new(NonNull::from(&allocator)) });
    test(&mut heap);
    drop(heap);
    assert_eq!(allocator.reserved(), 0);
}

/// Stores a new list in a cell that has been marked.
fn store_while_marking(store: fn(Cell, &mut Heap, Value)) {
    with_heap(|heap| {
        heap.set_stress(Stress::Barriers);
        let cell = Cell::new::<false>(heap, Value::NULL).unwrap();
        let mut roots = Kept(vec![cell.into()]);
        for _ in 0..10 {
            let list = List::with_capacity(heap, 0).unwrap();
            store(cell, heap, list.into());
            heap.step(&mut roots);
        }
    });
}

#[test]
fn the_heap_check_passes_a_store_with_its_barrier() {
    store_while_marking(|cell, heap, value| cell.set(heap, value));
}

#[test]
#[should_panic(expected = "a write barrier is missing")]
fn the_heap_check_fails_a_store_without_its_barrier() {
    store_while_marking(|cell, _, value| cell.set_unbarriered(value));
}
