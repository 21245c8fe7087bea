//! Typed handles.

use std::collections::BTreeMap;

use zym::{AsTable, Class, Fiber, Function, List, Map, Range, Result, Step, Table, TaskStatus, Value, Vm};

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

#[test]
fn a_table_keeps_its_keys_as_they_are() {
    let mut vm = Vm::new();
    let (table, key) = (Table::new(&mut vm).unwrap(), List::new(&mut vm).unwrap());
    table.set(&mut vm, 1, "number").unwrap();
    table.set(&mut vm, "1", "text").unwrap();
    table.set(&mut vm, &key, "list").unwrap();
    assert!(table.set(&mut vm, (), 1).is_err() && !table.contains_key(&mut vm, [(); 0]).unwrap());
    let entries: Vec<(Value, String)> = table.iter(&mut vm).collect::<Result<_>>().unwrap();
    assert!(
        entries.len() == 3 && entries.iter().all(|(key, value)| table.get::<String>(&mut vm, key).unwrap() == *value)
    );

    let weak = Table::new_weak(&mut vm).unwrap();
    weak.set(&mut vm, &key, 1).unwrap();
    weak.set(&mut vm, [0], 2).unwrap();
    vm.collect_garbage();
    assert_eq!(weak.len(&vm).unwrap(), 1);
}

#[test]
fn a_rust_map_with_any_key_is_a_table() {
    let (mut vm, grid) = (Vm::new(), BTreeMap::from([((0, 1), 'a'), ((2, 3), 'b')]));
    assert_eq!(vm.convert::<AsTable<BTreeMap<_, _>>>(AsTable(grid.clone())).unwrap().0, grid);
    assert!(vm.convert::<Value>(AsTable([(1, 1), (1, 2)])).unwrap_err().message().contains("two entries"));
    assert!(vm.eval::<AsTable<BTreeMap<[u8; 1], u8>>>("Table([[[1], 1], [[1], 2]])").is_err());
    assert_eq!(vm.eval::<BTreeMap<String, u8>>("Table([[\"a\", 1]])").unwrap(), [("a".into(), 1)].into());
}

#[test]
fn ranges_go_both_ways() {
    let mut vm = Vm::new();
    vm.set_global("all", (2..4, Range::new(1.0, 0.0, -0.5).unwrap())).unwrap();
    assert_eq!(show(&mut vm, "all"), "[range(2, 4, 1), range(1, 0, -0.5)]");
    assert_eq!(vm.global::<(std::ops::Range<u8>, Vec<f64>)>("all").unwrap(), (2..4, vec![1.0, 0.5]));
    assert!(Range::new(0.0, 1.0, 0.0).is_err() && vm.eval::<std::ops::Range<u8>>("range(0, 4, 2)").is_err());
    assert!(vm.eval::<Vec<f64>>("range(1e15)").unwrap_err().message().contains("too long"));
}

#[test]
fn the_host_cannot_change_what_is_frozen() {
    let mut vm = Vm::new();
    let (list, map, table): (List, Map, Table) = vm.eval("[[1], freeze({a: 1}), freeze(Table())]").unwrap();
    assert!(!vm.is_frozen(list.as_value()).unwrap());
    vm.freeze(list.as_value()).unwrap();
    let changes = [
        list.push(&mut vm, 1),
        list.remove(&mut vm, 0),
        list.set(&mut vm, 0, 2),
        map.remove(&mut vm, "a"),
        table.set(&mut vm, 1, 1),
    ];
    assert!(changes.iter().all(|change| change.as_ref().is_err_and(|error| error.message().contains("frozen"))));
}

#[test]
fn the_host_and_scripts_take_turns_at_a_fiber() {
    let mut vm = Vm::new();
    let function: Function = vm.eval("(a) => a + Fiber.yield(1) + Fiber.yield(2)").unwrap();
    let fiber = Fiber::new(&mut vm, &function).unwrap();
    vm.set_global("fiber", &fiber).unwrap();
    assert_eq!(fiber.status(&vm).unwrap(), TaskStatus::New);
    assert_eq!((fiber.call::<u8>(&mut vm, "a").unwrap(), show(&mut vm, "Fiber.call(fiber, \"b\")")), (1, "2".into()));
    assert!(matches!(fiber.resume::<String>(&mut vm, "c"), Ok(Step::Finished(text)) if text == "abc"));
    assert!(fiber.call::<()>(&mut vm, ()).unwrap_err().message().contains("dead"));
}

#[test]
fn an_error_ends_a_fiber() {
    let mut vm = Vm::new();
    vm.register("wait", || Step::<()>::Yielded(Value::NULL)).unwrap();
    let [failing, waiting]: [Fiber; 2] = vm.eval("[Fiber.new(() => error(7)), Fiber.new(() => wait())]").unwrap();
    assert_eq!(failing.call::<()>(&mut vm, ()).unwrap_err().message(), "7");
    let error = failing.error(&mut vm).unwrap();
    assert_eq!(vm.convert::<u8>(error).unwrap(), 7);
    assert!(waiting.call::<()>(&mut vm, ()).unwrap_err().message().contains("yield"));
    assert!([failing, waiting].iter().all(|fiber| fiber.status(&vm).unwrap() == TaskStatus::Done));
    let two: Function = vm.eval("(a, b) => a").unwrap();
    assert!(Fiber::new(&mut vm, &two).is_err());
}

#[test]
fn the_host_calls_classes_and_methods() {
    let text = "class Enemy { var hp = 10; func hurt(n = 1) { this.hp -= n; return this.hp }
            static func rat() { return Enemy() } }
        class Boss : Enemy { func init(hp) { this.hp = hp } }";
    let mut vm = started(text);
    let [enemy, boss]: [Class; 2] = vm.eval("[Enemy, Boss]").unwrap();
    let big: Value = boss.instantiate(&mut vm, (50,)).unwrap();
    let rat: Value = vm.call_method(enemy.as_value(), "rat", ()).unwrap();
    assert_eq!([vm.call_method::<u8>(&big, "hurt", (5,)).unwrap(), vm.call_method(&rat, "hurt", ()).unwrap()], [45, 9]);
    assert!(enemy.has_instance(&vm, &big).unwrap() && !boss.has_instance(&vm, &rat).unwrap());
    assert_eq!(Class::of(&mut vm, &big).unwrap().unwrap().name(&vm).unwrap(), "Boss");
    assert!(Class::of(&mut vm, &Value::NULL).unwrap().is_none() && vm.eval::<Class>("Enemy()").is_err());
    assert!(vm.call_method::<()>(&rat, "heal", ()).unwrap_err().message().contains("heal"));
    assert_eq!(vm.convert::<BTreeMap<String, u8>>(&rat).unwrap(), [("hp".into(), 9)].into());
    assert_eq!(vm.call::<BTreeMap<String, u8>>("Boss", (3,)).unwrap()["hp"], 3);
    let text: Value = vm.convert("abc").unwrap();
    assert_eq!(vm.call_method::<String>(&text, "upper", ()).unwrap(), "ABC");
}
