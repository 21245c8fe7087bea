//! Typed handles.

use zym::{Function, List, Map, Result, Vm};

use crate::{show, started};

#[test]
fn a_handle_checks_the_kind() {
    let mut vm = Vm::new();
    assert_eq!(vm.eval::<Function>("[]").unwrap_err().message(), "expected a function, found a list");
    assert_eq!(vm.eval::<List>("sqrt(4)").unwrap_err().message(), "expected a list, found a number");
    assert_eq!(vm.eval::<Map>("null").unwrap_err().message(), "expected a map, found null");
}

#[test]
fn a_list_is_shared_with_scripts() {
    let mut vm = Vm::new();
    let list = List::new(&mut vm).unwrap();
    vm.set_global("list", &list).unwrap();
    (1..4).for_each(|item| list.push(&mut vm, item).unwrap());
    list.insert(&mut vm, 0, "a").unwrap();
    list.set(&mut vm, 3, [true]).unwrap();
    assert!(list.remove::<String>(&mut vm, 1).is_err() && list.insert(&mut vm, 5, 0).is_err());
    assert_eq!((list.remove::<u8>(&mut vm, 1).unwrap(), show(&mut vm, "list")), (1, "[a, 2, [true]]".into()));
    let error = list.iter::<String>(&mut vm).collect::<Result<Vec<_>>>().unwrap_err();
    assert_eq!(error.message(), "[1]: expected a string, found a number");
}

#[test]
fn iterators_allow_for_changes_between_items() {
    let mut vm = started("var list = [1, 2, 3]\nvar map = {a: 1, b: 2, c: 3}");
    let (list, map): (List, Map) = vm.eval("[list, map]").unwrap();
    let (mut items, mut seen) = (list.iter::<u8>(&mut vm), String::new());
    while let Some(item) = items.next() {
        seen += &item.unwrap().to_string();
        items.context().eval::<()>("pop(list); GC.cycle()").unwrap();
    }
    let mut entries = map.iter::<u8>(&mut vm);
    while let Some(entry) = entries.next() {
        seen += &format!("{:?}", entry.unwrap());
        entries.context().eval::<()>("map.b = null; map.c = 9; map.d = 4; GC.cycle()").unwrap();
    }
    assert_eq!(seen, r#"12("a", 1)("c", 9)"#);
}

#[test]
fn a_map_is_shared_with_scripts() {
    let mut vm = Vm::new();
    let map = Map::new(&mut vm).unwrap();
    let double = Function::new(&mut vm, "double", |x: f64| x * 2.0).unwrap();
    map.set(&mut vm, "double", double).unwrap();
    map.set(&mut vm, 7, 21).unwrap();
    vm.set_global("map", &map).unwrap();
    assert_eq!(show(&mut vm, "map.double(map[\"7\"])"), "42");
    map.remove(&mut vm, "double").unwrap();
    assert!(!map.contains_key(&mut vm, "double").unwrap() && map.len(&vm).unwrap() == 1);
}

#[test]
fn a_handle_of_another_vm_gives_one_error() {
    let (list, map): (List, Map) = Vm::new().eval("[[1], {a: 1}]").unwrap();
    let mut other = Vm::new();
    assert!(list.len(&other).is_err() && map.len(&other).is_err() && list.push(&mut other, 1).is_err());
    assert!(matches!(list.iter::<u8>(&mut other).collect::<Vec<_>>()[..], [Err(_)]));
    assert!(matches!(map.iter::<u8>(&mut other).collect::<Vec<_>>()[..], [Err(_)]));
}
