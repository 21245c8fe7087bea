//! Instances that hold script values.

use std::sync::Arc;

use zym::{Context, Function, Held, HostType, Instance, Members, Value, Vm};

use crate::{show, started};

struct Node {
    held: Option<Held>,
    /// Counts the live nodes.
    _token: Arc<()>,
}

impl HostType for Node {
    const NAME: &str = "Node";

    fn define(members: &mut Members<Self>) {
        members
            .getter("held", |node| node.held.clone())
            .setter_method("held", |node: &mut Self, held: Option<Held>| node.held = held);
    }
}

fn with_nodes() -> (Vm, impl Fn() -> usize) {
    let (mut vm, token) = (Vm::new(), Arc::new(()));
    let own = token.clone();
    vm.register("node", move |held: Option<Held>| Node { held, _token: own.clone() }).unwrap();
    (vm, move || Arc::strong_count(&token) - 2)
}

#[test]
fn cycles_through_instances_are_freed() {
    let (mut vm, live) = with_nodes();
    let text = "func make() {
            var own = node(() => own)
            var a = node(null); var b = node(a); a.held = b
            var alone = node(null); alone.held = alone
            return own
        }
        var kept = make()
        for (var i = 0; i < 100; i++) make()
        GC.cycle()";
    vm.eval::<()>(text).unwrap();
    vm.collect_garbage();
    assert_eq!((live(), show(&mut vm, "kept.held() == kept")), (1, "true".into()));
}

#[test]
fn a_value_that_is_replaced_is_freed() {
    let (mut vm, _) = with_nodes();
    vm.eval::<()>("var kept = node(null)\nfor (var i = 0; i < 300; i++) kept.held = repeat(\"x\", 9000) + str(i)")
        .unwrap();
    vm.collect_garbage();
    assert!(vm.memory_used() < 200_000 && show(&mut vm, "kept.held").ends_with("x299"));
}

#[test]
fn a_value_that_is_taken_out_lasts_as_long_as_its_instance() {
    let (mut vm, _) = with_nodes();
    let node: Instance<Node> = vm.eval("node(null)").unwrap();
    let held: Held<Vec<u8>> = node.hold(&mut vm, [1, 2]).unwrap();
    vm.collect_garbage();
    assert_eq!(held.get(&mut vm).unwrap(), [1, 2]);
    assert!(held.get(&mut Vm::new()).unwrap_err().message().contains("another VM"));
    drop(node);
    vm.eval::<()>("null").unwrap();
    vm.collect_garbage();
    assert!(held.get(&mut vm).unwrap_err().message().contains("has been freed"));
}

#[test]
fn a_value_outlives_an_instance_whose_data_the_host_has() {
    let (mut vm, _) = with_nodes();
    let shared: Arc<Node> = vm.eval("node([str(1)])").unwrap();
    let mut lent = Node { held: None, _token: Arc::default() };
    let set: Function = vm.eval("(node) => { node.held = [str(2)] }").unwrap();
    vm.scope(|scope| scope.lend_mut(&mut lent).and_then(|node| set.call::<()>(scope, (node,)))).unwrap();
    vm.collect_garbage();
    assert_eq!(vm.convert::<[[String; 1]; 2]>([&shared.held, &lent.held].map(Clone::clone)).unwrap(), [["1"], ["2"]]);
}

#[test]
fn without_an_instance_a_held_value_is_a_root() {
    let (mut vm, mut last) = (started(""), None::<Held>);
    let swap = move |context: &mut Context, next: Held| {
        context.collect_garbage();
        last.replace(next).map_or(Ok(Value::NULL), |last| last.get(context))
    };
    vm.register_mut("swap", swap).unwrap();
    assert_eq!(show(&mut vm, "[swap([str(1)]), swap(2), swap(3)]"), "[null, [1], 2]");
}
