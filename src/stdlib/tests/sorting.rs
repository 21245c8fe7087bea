use std::cmp::Ordering;

use proptest::prelude::*;

use super::{Sandbox, items_of};
use crate::heap::tests::{seeded, text};
use crate::heap::{Static, Value};
use crate::vm::Native;

static BY_TENS: Static<Native> = Native::core("byTens", 2, |vm| {
    Ok(((vm.arg(0).double() / 10.0).floor() - (vm.arg(1).double() / 10.0).floor()).into())
})
.shared();
static ERRATIC: Static<Native> =
    Native::core("erratic", 2, |vm| Ok((vm.arg(0).double() * 31.0 + vm.arg(1).double() * 17.0).sin().into())).shared();

#[derive(Clone, Debug)]
enum Item {
    Number(f64),
    Text(Vec<u8>),
    Other,
}

fn item() -> impl Strategy<Value = Item> {
    prop_oneof![
        prop::num::f64::ANY.prop_map(Item::Number),
        prop::sample::select(vec![0.0, -0.0, 1.0, f64::NAN, f64::INFINITY]).prop_map(Item::Number),
        text(10).prop_map(Item::Text),
        Just(Item::Other),
    ]
}

fn order(left: &Value, right: &Value) -> Ordering {
    let key = |value: &Value| match (value.as_number(), value.as_string()) {
        (Some(number), _) if !number.is_nan() => (0, number, &[][..]),
        (Some(_), _) => (1, 0.0, &[][..]),
        (_, Some(string)) => (2, 0.0, string.bytes()),
        _ => (3, 0.0, &[][..]),
    };
    key(left).partial_cmp(&key(right)).unwrap()
}

fn assert_sorts(sandbox: &mut Sandbox, mut values: Vec<Value>) {
    let list = sandbox.list(&values);
    sandbox.call("sort", &[list]);
    values.sort_by(order);
    assert_eq!(items_of(list), values);
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_values_sort_stably(items in prop::collection::vec(item(), 0..70)) {
        let mut sandbox = Sandbox::new();
        let values: Vec<_> = items.iter().map(|item| match item {
            Item::Number(number) => Value::number(*number),
            Item::Text(bytes) => sandbox.string(bytes),
            Item::Other => sandbox.list(&[]),
        }).collect();
        assert_sorts(&mut sandbox, values.iter().copied().filter(|value| value.double().is_normal()).collect());
        assert_sorts(&mut sandbox, values);
    }

    #[test]
    fn a_comparator_sorts_stably_and_a_bad_one_permutes(mut numbers in prop::collection::vec(0..100i32, 0..70)) {
        let mut sandbox = Sandbox::new();
        let values = |numbers: &[i32]| numbers.iter().copied().map(Value::int).collect::<Vec<_>>();
        let list = sandbox.list(&values(&numbers));
        sandbox.call("sort", &[list, BY_TENS.handle().into()]);
        numbers.sort_by_key(|number| number / 10);
        prop_assert_eq!(items_of(list), values(&numbers));
        sandbox.call("sort", &[list, ERRATIC.handle().into()]);
        sandbox.call("sort", &[list]);
        numbers.sort_unstable();
        prop_assert_eq!(items_of(list), values(&numbers));
    }
}

#[test]
fn more_numbers_than_one_run_are_merged() {
    let numbers = (0..140_000i64).map(|index| Value::number((index * 7919 % 100_003 - 50_000) as f64));
    assert_sorts(&mut Sandbox::new(), numbers.collect());
}
