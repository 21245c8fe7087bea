//! Data reads back equal, or is refused.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::fmt::Debug;
use std::path::PathBuf;

use zym::{Bytes, FromValue, Input, IntoValue, Mismatch, Value, Vm};

use crate::{show, started};

#[track_caller]
fn comes_back<T: FromValue + IntoValue + Clone + PartialEq + Debug>(data: T) {
    assert_eq!(started("func same(x) { GC.cycle(); return x }").call::<T>("same", (data.clone(),)).unwrap(), data);
}

#[test]
fn standard_types_come_back() {
    comes_back((1u8, 'é', [true, false], Box::<str>::from("a"), PathBuf::from("a/b")));
    comes_back((VecDeque::from([1, 2]), BTreeSet::from([(1, -1)]), Bytes(vec![0, 255])));
    comes_back(BTreeMap::from([("hand".to_owned(), None), ("7".to_owned(), None), ("head".to_owned(), Some(1))]));
    comes_back(HashMap::from([("unit".to_owned(), ())]));
}

#[test]
fn what_would_change_is_refused() {
    let mut vm = Vm::new();
    assert!(vm.convert::<Value>([Some(None::<u8>)]).unwrap_err().message().starts_with("[0]: `Some` holds a null"));
    assert!(vm.convert::<Value>(Some(())).is_err());
    assert!(vm.eval::<f32>("1e300").is_err() && vm.eval::<Vec<f32>>("[-3.5e38]").is_err());
    assert_eq!(vm.convert::<[f32; 3]>([0.1, f64::INFINITY, f32::MAX.into()]).unwrap(), [0.1, f32::INFINITY, f32::MAX]);
    assert!(vm.eval::<char>("\"ab\"").is_err() && vm.eval::<(u8, u8)>("[1, 2, 3]").is_err());
}

#[test]
fn a_null_that_nobody_reads_back_is_allowed() {
    let mut vm = Vm::new();
    vm.register("attempt", || Some(())).unwrap();
    vm.set_global("found", Some(Value::NULL)).unwrap();
    assert_eq!(show(&mut vm, "[attempt(), found]"), "[null, null]");
}

#[test]
fn a_script_sees_no_entry_for_none() {
    let mut vm = Vm::new();
    vm.set_global("slots", BTreeMap::from([("a", None), ("b", Some(2)), ("c", None)])).unwrap();
    assert_eq!(show(&mut vm, "keys(slots)"), "[b]");
    assert_eq!(vm.global::<BTreeMap<String, u8>>("slots").unwrap(), [("b".into(), 2)].into());
    let changed: BTreeMap<String, Option<u8>> = vm.eval("slots.c = 3\nslots").unwrap();
    assert_eq!(changed, [("a".into(), None), ("b".into(), Some(2)), ("c".into(), Some(3))].into());
}

#[test]
fn what_is_remembered_of_a_map_is_counted_and_goes_with_it() {
    let mut vm = Vm::new();
    let map: Value = vm.convert((0..10_000).map(|key| (key.to_string(), ())).collect::<HashMap<_, _>>()).unwrap();
    vm.collect_garbage();
    assert!(vm.memory_used() > 200_000);
    drop(map);
    vm.collect_garbage();
    assert!(vm.memory_used() < 100_000);
}

#[derive(Debug)]
struct Tree(Vec<Tree>);

impl FromValue for Tree {
    fn from_value(mut input: Input) -> Result<Self, Mismatch> {
        input.read().map(Tree)
    }
}

#[test]
fn a_hosts_own_recursive_type_survives_a_cycle() {
    let mut vm = Vm::new();
    assert_eq!(vm.eval::<Tree>("[[], [[]]]").unwrap().0[1].0.len(), 1);
    assert!(vm.eval::<Tree>("var a = []\npush(a, a)\na").unwrap_err().message().contains("contains itself"));
}
