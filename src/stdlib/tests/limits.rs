use std::sync::atomic::Ordering::Relaxed;

use super::{Sandbox, items_of};
use crate::heap::{Key, Map, Static, Value};
use crate::vm::{ErrorKind, Native, Vm};

static VAL: Static<Native> = Native::core("val", 1, |vm| vm.copy_val(vm.arg(0))).shared();
static CLONE: Static<Native> = Native::core("clone", 1, |vm| vm.copy_clone(vm.arg(0))).shared();
/// Asks for a stop from inside the run, so that only the native's own charges can notice it.
static STOPPED_DISPLAY: Static<Native> = Native::core("stoppedDisplay", 1, |vm| {
    vm.stop_flag().store(true, Relaxed);
    vm.display_string(vm.arg(0)).map(Value::from)
})
.shared();

type Call = (&'static str, Vec<Value>);

fn sandbox() -> Sandbox {
    let mut sandbox = Sandbox::new();
    [&VAL, &CLONE, &STOPPED_DISPLAY].iter().for_each(|native| sandbox.0.define_native(native.handle()).unwrap());
    sandbox
}

/// A call of each native whose work grows, on inputs of about `size` bytes or items.
fn growing_calls(sandbox: &mut Sandbox, size: usize) -> Vec<Call> {
    let [comma, absent, empty, format] = [&b","[..], b"zz", b"", b"%v"].map(|text| sandbox.string(text));
    let [text, blank, digits] = ["é,a", "   ", "111"].map(|unit| sandbox.string(unit.repeat(size / 3).as_bytes()));
    let numbers: Vec<_> = (0..size).map(|index| Value::count(index * 7 % size)).collect();
    let [list, words, count] = [sandbox.list(&numbers), sandbox.call("split", &[text, comma]), Value::count(size)];
    let rows: Vec<_> = numbers.chunks(2).map(|row| sandbox.list(row)).collect();
    let nested = sandbox.list(&rows);
    let [map, other] = [size, 0].map(|entries| {
        let map = Map::new(&mut sandbox.0.heap).unwrap();
        (0..entries).for_each(|key| map.set(&mut sandbox.0.heap, Key::of_number(key as f64), comma).unwrap());
        sandbox.keep(map.into())
    });
    let table = sandbox.call("Table", &[nested]);
    let (empty_table, range, braces) =
        (sandbox.call("Table", &[]), sandbox.call("range", &[count]), sandbox.string(b"{}"));
    let paragraph = sandbox.string("a\r\n".repeat(size / 3).as_bytes());
    let [long_keyed, same_keyed] = [(); 2].map(|()| {
        let (map, key) = (Map::new(&mut sandbox.0.heap).unwrap(), sandbox.string(&vec![b'k'; size * 4]));
        map.set(&mut sandbox.0.heap, Key::of(key).unwrap(), comma).unwrap();
        sandbox.keep(map.into())
    });
    let (one, middle) = (Value::int(1), Value::count(size / 2));
    vec![
        ("str", vec![nested]),
        ("str", vec![format, map]),
        ("num", vec![digits]),
        ("insert", vec![list, middle, one]),
        ("remove", vec![list, middle]),
        ("reverse", vec![list]),
        ("sort", vec![list]),
        ("sort", vec![words]),
        ("join", vec![list, comma]),
        ("join", vec![words, comma]),
        ("concat", vec![list, list]),
        ("concat", vec![text, text]),
        ("slice", vec![list, one, count]),
        ("slice", vec![text, one, count]),
        ("indexOf", vec![list, absent]),
        ("indexOf", vec![text, absent]),
        ("lastIndexOf", vec![text, absent]),
        ("fillRange", vec![list, one, middle, one]),
        ("fill", vec![list, one]),
        ("keys", vec![map]),
        ("values", vec![map]),
        ("entries", vec![map]),
        ("merge", vec![other, map]),
        ("startsWith", vec![text, text]),
        ("toUpperCase", vec![text]),
        ("trim", vec![blank]),
        ("replace", vec![text, comma, absent]),
        ("replaceAll", vec![text, comma, absent]),
        ("split", vec![text, comma]),
        ("split", vec![text, empty]),
        ("repeat", vec![absent, count]),
        ("padStart", vec![comma, count, absent]),
        ("val", vec![nested]),
        ("clone", vec![nested]),
        ("clone", vec![table]),
        ("Table", vec![nested]),
        ("keys", vec![table]),
        ("merge", vec![empty_table, table]),
        ("merge", vec![long_keyed, same_keyed]),
        ("str", vec![table]),
        ("format", vec![braces, nested]),
        ("sum", vec![list]),
        ("max", vec![range]),
        ("indexOf", vec![text, absent, one]),
        ("parseNumber", vec![digits]),
        ("upper", vec![text]),
        ("lower", vec![blank]),
        ("lines", vec![paragraph]),
    ]
}

fn fuel_for(sandbox: &mut Sandbox, (name, arguments): &Call) -> u64 {
    const PLENTY: u64 = 1 << 40;
    sandbox.0.set_fuel(PLENTY);
    sandbox.call(name, arguments);
    PLENTY - sandbox.0.fuel()
}

fn snapshot(sandbox: &mut Sandbox, values: &[Value]) -> Vec<Vec<u8>> {
    values.iter().map(|&value| sandbox.text("str", &[value])).collect()
}

/// A list of 101 lists that has 2^100 leaves.
fn doubled(sandbox: &mut Sandbox) -> Value {
    (0..100).fold(Value::NULL, |inner, _| sandbox.list(&[inner, inner]))
}

#[test]
fn fuel_grows_with_the_input() {
    let mut sandbox = sandbox();
    let (small, large) = (growing_calls(&mut sandbox, 1200), growing_calls(&mut sandbox, 12_000));
    for (small, large) in small.iter().zip(&large) {
        let ratio = fuel_for(&mut sandbox, large) / fuel_for(&mut sandbox, small).max(1);
        assert!((5..20).contains(&ratio), "{} costs {ratio} times as much", small.0);
    }
}

#[test]
fn a_native_that_lacks_fuel_or_memory_changes_nothing() {
    let (mut sandbox, mut twin) = (sandbox(), sandbox());
    for (call, same_call) in growing_calls(&mut sandbox, 300).iter().zip(growing_calls(&mut twin, 300)) {
        let ((name, arguments), fuel) = (call, fuel_for(&mut twin, &same_call));
        let before = snapshot(&mut sandbox, arguments);
        sandbox.0.set_fuel(fuel - 1);
        assert_eq!(sandbox.attempt(name, arguments), Err(ErrorKind::Fuel), "{name}");
        for room in (0..).map(|step| 1 << step) {
            sandbox.0.set_fuel(Vm::UNLIMITED);
            assert_eq!(snapshot(&mut sandbox, arguments), before, "{name}");
            sandbox.0.collect_garbage();
            let limit = sandbox.0.heap.memory().used() + room;
            sandbox.0.heap.set_limit(limit);
            sandbox.0.set_fuel(fuel);
            let outcome = sandbox.attempt(name, arguments);
            sandbox.0.heap.set_limit(usize::MAX);
            if outcome != Err(ErrorKind::Memory) {
                assert_eq!((outcome.map(drop), sandbox.0.fuel()), (Ok(()), 0), "{name}");
                break;
            }
        }
        sandbox.0.set_fuel(Vm::UNLIMITED);
    }
}

#[test]
fn work_that_is_endless_in_effect_meets_each_limit() {
    let mut sandbox = sandbox();
    let (doubled, long) = (doubled(&mut sandbox), sandbox.string(&[b'x'; 10_000]));
    let (copies, x) = (sandbox.list(&[long; 10_000]), sandbox.string(b"x"));
    let calls = [
        ("str", vec![doubled]),
        ("val", vec![doubled]),
        ("join", vec![copies, x]),
        ("repeat", vec![long, Value::int(10_000)]),
        ("padEnd", vec![x, 1e8.into(), x]),
        ("replaceAll", vec![long, x, long]),
    ];
    for (name, arguments) in calls {
        sandbox.0.set_fuel(50_000);
        assert_eq!(sandbox.attempt(name, &arguments), Err(ErrorKind::Fuel), "{name}");
        sandbox.0.set_fuel(Vm::UNLIMITED);
        sandbox.0.heap.set_limit(500_000);
        assert_eq!(sandbox.attempt(name, &arguments), Err(ErrorKind::Memory), "{name}");
        sandbox.0.heap.set_limit(usize::MAX);
    }
    assert_eq!(sandbox.attempt("stoppedDisplay", &[doubled]), Err(ErrorKind::Stopped));
}

#[test]
fn an_impossible_string_is_a_hosts_limit_only_if_there_is_one() {
    let mut sandbox = sandbox();
    let arguments = [sandbox.string(b"xy"), f64::INFINITY.into()];
    assert_eq!(sandbox.attempt("repeat", &arguments), Err(ErrorKind::Runtime));
    sandbox.0.heap.set_limit(1 << 20);
    assert_eq!(sandbox.attempt("repeat", &arguments), Err(ErrorKind::Memory));
}

#[test]
fn copying_a_long_chain_needs_no_native_stack() {
    let test = || {
        let mut sandbox = sandbox();
        let chain = (0..100_000).fold(Value::NULL, |inner, _| sandbox.list(&[inner]));
        for name in ["val", "clone"] {
            let links = |start| std::iter::successors(Some(start), |&link: &Value| link.as_list()?.get(0));
            let copy = sandbox.call(name, &[chain]);
            assert_eq!(links(copy).zip(links(chain)).filter(|(copy, original)| copy != original).count(), 100_000);
        }
    };
    std::thread::Builder::new().stack_size(128 * 1024).spawn(test).unwrap().join().unwrap();
}

#[test]
fn clone_copies_shared_parts_once() {
    let mut sandbox = sandbox();
    let original = doubled(&mut sandbox);
    let halves = items_of(sandbox.call("clone", &[original]));
    assert!(halves[0] == halves[1] && halves[0] != items_of(original)[0]);
}
