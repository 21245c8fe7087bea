//! Sorting.
//!
//! Items are sorted in a work area and stored back only at the end, so a failure leaves the list as it was. Sorting
//! with a comparator is in `callbacks.zym`.

use crate::heap::{Allocated, Heap, HeapVec, List, Static, Value};
use crate::vm::{Native, Outcome, Vm};

/// The longest list whose work area is on the native stack.
const SMALL: usize = 16;
/// How many numbers are sorted at one go, between charges.
const NUMBER_RUN: usize = 1 << 16;
/// From this width on, one comparison to see whether two runs are already in order is worth making.
const LEAST_CHECKED_RUN: usize = 8;

const SIGN: u64 = 1 << 63;
/// These ranks are above every number's. A string's has its first six bytes in the low bits.
const NAN_RANK: u64 = 0xfff1 << 48;
const STRING_RANK: u64 = 0xfff2 << 48;
const OTHER_RANK: u64 = u64::MAX;

pub static NATIVES: [Static<Native>; 1] = [Native::core("sort", 1, sort).shared()];

/// An item, the value that it is sorted by, and an integer that settles most comparisons.
#[derive(Clone, Copy)]
struct Ranked {
    rank: u64,
    value: Value,
    item: Value,
}

fn sort(vm: &mut Vm) -> Outcome {
    let list = vm.list_to_change()?;
    vm.charge_items(list.len())?;
    if list.iter().all(|item| !item.double().is_nan() && item.bits() != SIGN) {
        sort_numbers(vm, list)?;
    } else {
        sort_by_keys(vm, list, list, list)?;
    }
    Ok(Value::NULL)
}

/// Without NaN and -0, numbers that tie are identical, so the sort need not be stable, and a rank gives its number back.
fn sort_numbers(vm: &mut Vm, list: List) -> Outcome<()> {
    let mut area = Area::new(&vm.heap, list.len(), 0)?;
    let (ranks, spare) = area.halves();
    ranks.iter_mut().zip(list.iter()).for_each(|(rank, item)| *rank = number_rank(item.double()));
    for run in ranks.chunks_mut(NUMBER_RUN) {
        vm.charge_items(run.len() * run.len().ilog2() as usize)?;
        run.sort_unstable();
    }
    let sorted = merge_sort(vm, ranks, spare, NUMBER_RUN, |vm, left, right| vm.charge(1).map(|()| left > right))?;
    for (index, &rank) in sorted.iter().enumerate() {
        list.set(&mut vm.heap, index, f64::from_bits(if rank & SIGN == 0 { !rank } else { rank ^ SIGN }).into());
    }
    Ok(())
}

fn number_rank(number: f64) -> u64 {
    let bits = number.to_bits();
    if bits & SIGN == 0 { bits | SIGN } else { !bits }
}

fn rank(value: Value) -> u64 {
    match (value.as_number(), value.as_string()) {
        (Some(number), _) if number.is_nan() => NAN_RANK,
        // Adding zero turns -0 into 0.
        (Some(number), _) => number_rank(number + 0.0),
        (_, Some(string)) => {
            let prefix = string.bytes().iter().zip([40, 32, 24, 16, 8, 0]);
            prefix.fold(STRING_RANK, |rank, (&byte, shift)| rank | u64::from(byte) << shift)
        }
        _ => OTHER_RANK,
    }
}

/// Fills `list` with the items of `unsorted`, in the order of their `keys`.
pub fn sort_by_keys(vm: &mut Vm, list: List, unsorted: List, keys: List) -> Outcome<()> {
    let mut area = Area::new(&vm.heap, unsorted.len(), Ranked { rank: 0, value: Value::NULL, item: Value::NULL })?;
    let (items, spare) = area.halves();
    // All are taken before any is read, as a host's hook may change the list.
    for (ranked, (item, key)) in items.iter_mut().zip(unsorted.iter().zip(keys.iter())) {
        (ranked.item, ranked.value) = (item, key);
    }
    for ranked in items.iter_mut() {
        ranked.value = vm.load(ranked.value)?;
        ranked.rank = rank(ranked.value);
    }
    let sorted = merge_sort(vm, items, spare, 1, |vm, left, right| {
        vm.charge(1)?;
        if left.rank == right.rank
            && let (Some(left), Some(right)) = (left.value.as_string(), right.value.as_string())
        {
            vm.charge_bytes(left.len().min(right.len()))?;
            return Ok(left.bytes() > right.bytes());
        }
        Ok(left.rank > right.rank)
    })?;
    vm.check_writable(list.into())?;
    Ok(list.assign(&mut vm.heap, sorted.iter().map(|ranked| ranked.item))?)
}

/// Room for `len` items, twice.
struct Area<T> {
    len: usize,
    small: [T; 2 * SMALL],
    large: HeapVec<T>,
}

impl<T: Copy> Area<T> {
    fn new(heap: &Heap, len: usize, blank: T) -> Allocated<Self> {
        let mut large = heap.vector();
        if len > SMALL {
            large.resize(2 * len, blank)?;
        }
        Ok(Self { len, small: [blank; 2 * SMALL], large })
    }

    fn halves(&mut self) -> (&mut [T], &mut [T]) {
        if self.len > SMALL { &mut self.large[..] } else { &mut self.small[..2 * self.len] }.split_at_mut(self.len)
    }
}

/// Merges runs of `width` items, each in order already, until one is left. Returns the half that it is in.
#[inline]
fn merge_sort<'a, T: Copy>(
    vm: &mut Vm,
    mut items: &'a mut [T],
    mut spare: &'a mut [T],
    mut width: usize,
    goes_after: impl Fn(&mut Vm, T, T) -> Outcome<bool>,
) -> Outcome<&'a [T]> {
    while width < items.len() {
        for (pair, merged) in items.chunks(2 * width).zip(spare.chunks_mut(2 * width)) {
            if pair.len() <= width || width >= LEAST_CHECKED_RUN && !goes_after(vm, pair[width - 1], pair[width])? {
                vm.charge_items(pair.len())?;
                merged.copy_from_slice(pair);
                continue;
            }
            let (mut left, mut right, mut next) = (0, width, 0);
            while left < width && right < pair.len() {
                let take_right = goes_after(vm, pair[left], pair[right])?;
                merged[next] = pair[std::hint::select_unpredictable(take_right, right, left)];
                left += usize::from(!take_right);
                right += usize::from(take_right);
                next += 1;
            }
            merged[next..].copy_from_slice(if left < width { &pair[left..width] } else { &pair[right..] });
        }
        (items, spare) = (spare, items);
        width *= 2;
    }
    Ok(items)
}
