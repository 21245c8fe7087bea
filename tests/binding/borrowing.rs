//! Natives that borrow, and scopes that lend.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;

use zym::{Context, Function, HostType, Instance, Members, Operator, Rest, Value, Vm};

use crate::{message, show, started};

#[derive(Default, Debug)]
struct Log(Vec<String>);

impl Log {
    fn last(&self) -> Option<&str> {
        self.0.last().map(String::as_str)
    }
}

impl HostType for Log {
    const NAME: &str = "Log";

    fn define(members: &mut Members<Self>) {
        members
            .function("new", Self::default)
            .function("new", |first: String| Self(vec![first]))
            .getter("count", |log| log.0.len())
            .getter_method("last", Self::last)
            .setter_method("last", |log: &mut Self, line: &str| log.0.push(line.into()))
            .method("add", |log: &mut Self, line: String| log.0.push(line))
            .method("take", |log: &mut Self, other: Option<&mut Self>| other.map(|other| log.0.append(&mut other.0)))
            .method("share", |log: Arc<Self>| log.0.len())
            .method("reading", |_: &Self, context: &mut Context, f: Function| f.call::<Value>(context, ()))
            .method("changing", |_: &mut Self, context: &mut Context, f: Function| f.call::<Value>(context, ()))
            .method("explode", |_: &mut Self| -> bool { panic!("boom") })
            .operator(Operator::Iterate, |log: &Self| log.0.clone())
            .operator(Operator::Call, |log: &mut Self, Rest(lines): Rest<String>| log.0.extend(lines));
    }
}

fn with_log() -> Vm {
    let mut vm = Vm::new();
    vm.register_type::<Log>().unwrap();
    vm.eval::<()>("var log = Log.new()").unwrap();
    vm
}

#[test]
fn a_string_is_lent_without_a_copy_and_outlives_collections() {
    fn first_word<'a>(context: &mut Context, text: &'a str) -> zym::Result<&'a str> {
        context.eval::<()>("text = null\nGC.cycle()\nrepeat(\"z\", 3000)")?;
        Ok(text.split(' ').next().unwrap_or_default())
    }
    let mut vm = started("var text = repeat(\"ab \", 1000)");
    vm.register("firstWord", first_word).unwrap();
    vm.register("isOne", |text: &str, bytes: &[u8]| std::ptr::eq(text.as_bytes(), bytes)).unwrap();
    vm.register("isText", |text: Option<&str>| text.is_some()).unwrap();
    assert_eq!(show(&mut vm, "[isOne(text, text), isText(null), firstWord(text)]"), "[true, false, ab]");
    vm.set_global("binary", zym::Bytes([255])).unwrap();
    assert!(message(&mut vm, "isText(binary)").ends_with("not UTF-8"));
}

#[test]
fn methods_change_an_instance() {
    let mut vm = with_log();
    vm.eval::<()>(
        "log.add(\"a\"); log.last = \"b\"; log(); log(\"c\", \"d\"); log.take(Log.new(\"e\")); log.take(null)",
    )
    .unwrap();
    assert_eq!(show(&mut vm, "[log.count, log.last]"), "[5, e]");
    assert_eq!(vm.eval::<String>("var all = \"\"\nfor (var line in log) all += line\nall").unwrap(), "abcde");
    let log: Instance<Log> = vm.global("log").unwrap();
    log.borrow_mut(&mut vm).unwrap().0.truncate(2);
    assert_eq!(log.borrow(&vm).unwrap().0, ["a", "b"]);
    assert!(log.borrow(&Vm::new()).unwrap_err().message().contains("another VM"));
}

#[test]
fn re_entry_that_would_alias_is_an_error() {
    let mut vm = with_log();
    assert_eq!(show(&mut vm, "log.reading(() => log.reading(() => log.count))"), "0");
    let in_use = "Log.add(): the Log cannot be changed, as a call that has not returned is using it";
    assert_eq!(message(&mut vm, "log.reading(() => log.add(\"a\"))"), in_use);
    for inner in ["log.count", "log.share()", "log.add(\"a\")", "log.last = \"a\""] {
        assert!(
            message(&mut vm, &format!("log.changing(() => {{ {inner} }})")).contains("is being changed"),
            "{inner}"
        );
    }
    assert!(message(&mut vm, "log.take(log)").starts_with("Log.take() argument 1: the Log is being changed"));
    vm.register("peek", |context: &mut Context, log: Instance<Log>| log.borrow(context).map(|log| log.0.len()))
        .unwrap();
    assert!(message(&mut vm, "log.changing(() => peek(log))").contains("is being changed"));
    assert!(message(&mut vm, "log.explode()").contains("boom"));
    assert_eq!(show(&mut vm, "[log.add(\"a\"), peek(log)]"), "[null, 1]");
}

#[test]
fn an_instance_cannot_change_while_an_arc_shares_it() {
    let mut vm = with_log();
    let shared: Arc<Log> = vm.global("log").unwrap();
    let weak = Arc::downgrade(&shared);
    drop(shared);
    assert!(message(&mut vm, "log.add(\"a\")").ends_with("shares it through an Arc"));
    drop(weak);
    assert_eq!(show(&mut vm, "[log.add(\"a\"), log.share()]"), "[null, 1]");
}

#[test]
fn a_closure_that_changes_its_state_cannot_be_entered_twice() {
    let (mut vm, mut calls) = (Vm::new(), 0);
    let count = move |context: &mut Context, then: Option<Function>| {
        calls += 1;
        then.map_or(Ok(calls), |then| then.call(context, ()))
    };
    vm.register_mut("count", count).unwrap();
    assert!(message(&mut vm, "count(() => count(null))").starts_with("count() is already running"));
    assert_eq!(show(&mut vm, "count(null)"), "2");
}

#[test]
fn what_a_scope_lends_is_taken_back() {
    let mut vm = started("var kept\nfunc use(a, b, f) { a.add(b.last); f(a.count); kept = [a, b, f, a.add] }");
    let (mut changed, read, seen) = (Log::default(), Log(vec!["x".into()]), Rc::new(Cell::new(0)));
    vm.scope(|scope| {
        let (a, b) = (scope.lend_mut(&mut changed).unwrap(), scope.lend(&read).unwrap());
        let own = seen.clone();
        let f = scope.function("note", move |count: usize| own.set(count)).unwrap();
        scope.call::<()>("use", (a, b, f)).unwrap();
        assert!(message(scope, "kept[1].add(\"y\")").ends_with("lent for reading only"));
        assert!(message(scope, "kept[0].share()").ends_with("cannot be kept"));
    });
    assert_eq!((changed.last(), seen.get(), Rc::strong_count(&seen)), (Some("x"), 1, 1));
    for later in ["kept[0].count", "kept[1].last", "kept[2](1)", "kept[3](\"z\")"] {
        assert!(message(&mut vm, later).ends_with("only lent, and the host has taken it back"), "{later}");
    }
}

#[test]
fn a_panic_ends_a_scope_too() {
    let (mut vm, mut log) = (Vm::new(), Log::default());
    let lend = || {
        vm.scope(|scope| {
            let lent = scope.lend_mut(&mut log).unwrap();
            scope.set_global("log", lent).unwrap();
            panic!("in the scope");
        })
    };
    assert!(catch_unwind(AssertUnwindSafe(lend)).is_err());
    assert!(message(&mut vm, "log.count").contains("taken it back"));
}

#[test]
fn a_method_can_lend_its_own_instance_on() {
    let mut vm = with_log();
    let visit = |log: &mut Log, context: &mut Context, visitor: Function| {
        context.scope(|scope| {
            let lent = scope.lend_mut(log)?;
            visitor.call::<()>(scope, (lent,))
        })
    };
    vm.register("visit", visit).unwrap();
    assert_eq!(show(&mut vm, "[visit(log, (lent) => lent.add(\"a\")), log.last]"), "[null, a]");
}

#[test]
fn a_buffer_is_lent_only_while_nothing_can_change_it() {
    let mut vm = Vm::new();
    vm.set_global("data", zym::AsBuffer([1, 2, 3])).unwrap();
    let data: Value = vm.global("data").unwrap();
    let address = vm.buffer(&data).unwrap().as_ptr().addr();
    vm.register("isOwn", move |bytes: &[u8]| bytes.as_ptr().addr() == address).unwrap();
    let after_change =
        |bytes: &[u8], context: &mut Context| context.eval::<()>("data.clear()").map(|()| bytes.to_vec());
    vm.register("afterChange", after_change).unwrap();
    assert_eq!(
        vm.convert::<(Vec<u8>, zym::Bytes)>((&data, &data)).unwrap(),
        (vec![1, 2, 3], zym::Bytes(vec![1, 2, 3]))
    );
    assert_eq!(show(&mut vm, "[isOwn(data), afterChange(data), data]"), "[true, [1, 2, 3], <buffer 0>]");
    assert!(message(&mut vm, "isOwn([])").ends_with("expected a string or a buffer, found a list"));
}
