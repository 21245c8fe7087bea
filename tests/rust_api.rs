//! The Rust API, as a host uses it.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::{fs, thread};

use zym::{Context, Error, ErrorKind, FromValue, HostType, Members, Modules, Operator, Program, Session, Source, Step};
use zym::{Value, Vm};

fn failure<T: FromValue>(vm: &mut Context, text: &str) -> Error {
    let error = vm.eval::<T>(text).err().unwrap_or_else(|| panic!("no error in {text}"));
    assert_eq!(vm.convert::<i32>(1).unwrap(), 1);
    error
}

fn message(vm: &mut Context, text: &str) -> String {
    failure::<()>(vm, text).message().to_owned()
}

mod values {
    use super::*;

    #[test]
    fn rust_values_pass_through_a_script_unchanged() {
        let mut vm = Vm::new();
        vm.eval::<()>("func same(x) { return x }").unwrap();
        assert_eq!(vm.call::<String>("same", ("é\0z",)).unwrap(), "é\0z");
        assert_eq!(vm.call::<i64>("same", (i64::MIN,)).unwrap(), i64::MIN);
        assert_eq!(vm.call::<Vec<Option<bool>>>("same", ([Some(true), None],)).unwrap(), [Some(true), None]);
        let map = BTreeMap::from([("a b".to_owned(), vec![1.5]), ("7".to_owned(), vec![])]);
        assert_eq!(vm.call::<BTreeMap<String, Vec<f64>>>("same", (map.clone(),)).unwrap(), map);
        let forged_pointer = f64::from_bits(0xfffc_0000_dead_beef);
        assert!(vm.call::<f64>("same", (forged_pointer,)).unwrap().is_nan());
    }

    #[test]
    fn integers_are_never_rounded_or_wrapped() {
        let mut vm = Vm::new();
        assert_eq!(vm.eval::<u8>("255").unwrap(), 255);
        for text in ["256", "-1", "0.5", "num(\"1e400\")", "\"1\"", "null"] {
            assert!(vm.eval::<u8>(text).is_err(), "{text}");
        }
        assert!(vm.eval::<i64>("pow(2, 63)").is_err() && vm.eval::<u64>("pow(2, 64)").is_err());
        assert!(vm.convert::<i32>(f64::NAN).is_err());
        assert!(vm.convert::<Value>(1u64 << 53).is_ok());
        assert!(vm.convert::<Value>((1u64 << 53) + 1).is_err() && vm.convert::<Value>(i64::MAX).is_err());
    }

    #[test]
    fn a_mismatch_names_its_path() {
        let error = failure::<HashMap<String, Vec<bool>>>(&mut Vm::new(), "return {\"a b\": [true, 1]}");
        assert_eq!(error.message(), "[\"a b\"][1]: expected a boolean, found a number");
    }

    #[test]
    fn references_are_read_through() {
        let text = "struct P { x }\nvar n = 4\nvar list = [P{.x = ref n}]\nn = 5\nlist";
        assert_eq!(Vm::new().eval::<Vec<HashMap<String, i32>>>(text).unwrap()[0]["x"], 5);
    }

    #[test]
    fn a_small_value_cannot_ask_for_a_huge_copy() {
        let text = "var list = repeat(\"x\", 100000)
            for (var i = 0; i < 3; i++) { var outer = []; for (var j = 0; j < 1000; j++) push(outer, list); list = outer }
            list";
        assert!(failure::<Vec<Vec<Vec<String>>>>(&mut Vm::new(), text).message().contains("too often"));
    }

    #[test]
    fn a_value_outlives_collections_and_is_freed_when_dropped() {
        let mut vm = Vm::new();
        let text: Value = vm.eval("[repeat(\"x\", 1000000)]").unwrap();
        let copy = text.clone();
        drop(text);
        vm.eval::<()>("GC.cycle()").unwrap();
        assert_eq!(vm.get::<String>(&copy, 0).unwrap().len(), 1_000_000);
        thread::spawn(|| drop(copy)).join().unwrap();
        vm.collect_garbage();
        assert!(vm.memory_used() < 100_000);
    }

    #[test]
    fn values_made_without_running_code_are_collected() {
        let (mut vm, text) = (Vm::new(), "x".repeat(10_000));
        (0..2000).for_each(|_| drop(vm.convert::<Value>(&text).unwrap()));
        assert!(vm.memory_used() < 2_000_000);
    }

    #[test]
    fn a_value_of_another_or_a_dropped_vm_is_refused() {
        let (mut first, mut second) = (Vm::new(), Vm::new());
        let function: Value = first.eval("() => 1").unwrap();
        let (task, number) = (first.new_task(&function, ()).unwrap(), first.eval::<Value>("7").unwrap());
        let _same_handle: Value = second.eval("() => 2").unwrap();
        let smuggled = function.clone();
        second.register("smuggle", move || smuggled.clone()).unwrap();
        for first in [Some(first), None] {
            assert!(second.call_value::<()>(&function, ()).unwrap_err().message().contains("another VM"));
            assert!(second.resume_task::<()>(&task, ()).is_err() && second.set_global("f", &function).is_err());
            assert!(second.display(&function).is_err() && message(&mut second, "smuggle()").contains("another VM"));
            assert_eq!(second.convert::<i32>(&number).unwrap(), 7);
            drop(first);
        }
    }

    #[test]
    fn containers_and_globals_can_be_inspected_and_changed() {
        let mut vm = Vm::new();
        vm.set_global("limit", 3).unwrap();
        let point: Value = vm.eval("struct Point { x, y }\nenum Side { L, R }\nPoint(limit, [1])").unwrap();
        vm.set(&point, "x", "left").unwrap();
        assert_eq!(vm.display(&point).unwrap(), vm.eval::<String>("str(Point(\"left\", [1]))").unwrap());
        assert_eq!(
            (vm.type_name(&point).unwrap(), vm.field_names(&point)),
            ("struct".into(), vec!["x".into(), "y".into()])
        );
        assert!(vm.get::<Value>(&point, "z").is_err() && vm.set(&Value::NULL, 0, 1).is_err());
        assert_eq!(vm.global::<i32>("limit").unwrap(), 3);
        assert!(vm.global::<Value>("missing").is_err());
        let names = vm.global_names();
        assert!(["limit", "Point", "Side", "sqrt", "GC"].iter().all(|name| names.contains(&name.to_string())));
        assert!(!names.contains(&"missing".into()));
    }

    #[test]
    fn what_a_host_keeps_can_be_shared_between_threads() {
        fn shared(_: &(impl Send + Sync)) {}
        let mut vm = Vm::new();
        let (program, function) = (vm.compile(&Source::text("[6 * 7]")).unwrap(), vm.eval("() => 1").unwrap());
        shared(&(vm.new_task(&function, ()), vm.stop_handle(), function));
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| assert_eq!(Vm::new().run::<Vec<i32>>(&program).unwrap(), [42]));
            }
        });
    }

    #[test]
    fn a_vm_moves_between_threads_with_its_values() {
        let mut vm = Vm::new();
        let count: Value = vm.eval("var n = 0;\n() => ++n").unwrap();
        assert_eq!(vm.call_value::<i32>(&count, ()).unwrap(), 1);
        assert_eq!(thread::spawn(move || vm.call_value::<i32>(&count, ())).join().unwrap().unwrap(), 2);
    }
}

mod natives {
    use super::*;

    fn with_apply() -> Vm {
        let mut vm = Vm::new();
        vm.register("apply", |context: &mut Context, f: Value, x: Value| context.call_value::<Value>(&f, (x,)))
            .unwrap();
        vm
    }

    #[test]
    fn arguments_are_checked_and_arities_overload() {
        let mut vm = Vm::new();
        vm.register("area", |side: u32| side * side).unwrap();
        vm.register("area", |width: u32, height: u32| width * height).unwrap();
        assert_eq!(vm.eval::<u32>("area(3) + area(2, 5)").unwrap(), 19);
        assert_eq!(message(&mut vm, "area(1, [])"), "area() argument 2: expected a number, found a list");
    }

    #[test]
    fn any_error_type_fails_the_script_at_the_call() {
        let mut vm = Vm::new();
        vm.register("parse", |text: String| text.parse::<i32>()).unwrap();
        vm.register("refuse", || Err::<(), _>("100%s")).unwrap();
        let error = failure::<()>(&mut vm, "\nparse(\"x\")");
        assert_eq!((error.message(), error.location().unwrap().line), ("invalid digit found in string", 2));
        assert_eq!(message(&mut vm, "refuse()"), "100%s");
    }

    #[test]
    fn variadic_natives_read_their_arguments() {
        let mut vm = Vm::new();
        let sum = |context: &mut Context| -> zym::Result<f64> {
            (0..context.argument_count()).map(|index| context.argument::<f64>(index)).sum()
        };
        vm.register_variadic("sum", sum).unwrap();
        assert_eq!(vm.eval::<f64>("sum() + sum(1, ...[2, 3])").unwrap(), 6.0);
        assert!(message(&mut vm, "sum(1, true)").starts_with("sum() argument 2"));
        assert!(vm.argument_count() == 0 && vm.argument::<Value>(0).unwrap().is_null());
    }

    #[test]
    fn a_panic_is_an_error_that_a_script_can_catch() {
        let mut vm = with_apply();
        vm.register("explode", |x: i32| -> i32 { panic!("boom {x}") }).unwrap();
        assert_eq!(message(&mut vm, "apply((x) => apply(explode, x), 3)"), "explode() panicked: boom 3");
        assert_eq!(vm.eval::<i32>("pcall(explode, 1)\nGC.cycle()\napply((x) => x + 1, 1)").unwrap(), 2);
    }

    #[test]
    fn a_panic_while_a_closure_is_dropped_does_not_spread() {
        struct Bomb(Arc<AtomicUsize>);
        impl Drop for Bomb {
            fn drop(&mut self) {
                panic!("dropped {} times before", self.0.fetch_add(1, Ordering::Relaxed));
            }
        }
        let (mut vm, drops) = (Vm::new(), Arc::new(AtomicUsize::new(0)));
        for _ in 0..2 {
            let bomb = Bomb(drops.clone());
            vm.register("armed", move || bomb.0.load(Ordering::Relaxed)).unwrap();
        }
        vm.collect_garbage();
        assert_eq!(vm.eval::<usize>("armed()").unwrap(), 1);
        drop(vm);
        assert_eq!(drops.load(Ordering::Relaxed), 2);
    }

    #[test]
    fn a_panic_whose_payload_panics_when_dropped_does_not_spread() {
        struct Payload;
        impl Drop for Payload {
            fn drop(&mut self) {
                panic!("again");
            }
        }
        let mut vm = with_apply();
        vm.register("explode", |_: Value| -> bool { std::panic::panic_any(Payload) }).unwrap();
        assert_eq!(message(&mut vm, "explode(1)"), "explode() panicked: no message");
        assert_eq!(vm.eval::<i32>("apply((x) => x + 1, 1)").unwrap(), 2);
    }

    #[test]
    fn a_native_cannot_disturb_the_run_that_called_it() {
        let mut vm = Vm::new();
        let meddle = |context: &mut Context, word: String| {
            let program = context.compile(&Source::text("func where() { return \"new\" }"))?;
            assert!(!context.abandon() && context.resume::<()>(()).is_err());
            _ = context.reload(&program);
            context.eval::<()>("func deep(n) { return n == 0 ? 0 : 1 + deep(n - 1) }\ndeep(20000)")?;
            context.collect_garbage();
            Ok::<_, Error>(word + &context.argument::<String>(0)?)
        };
        vm.register("meddle", meddle).unwrap();
        let text = "func where() { var kept = [str(1)]; return meddle(kept[0] + \"a\") + kept[0] }\nwhere()";
        assert_eq!(vm.eval::<String>(text).unwrap(), "1a1a1");
    }

    #[test]
    fn a_native_may_replace_itself_while_it_runs() {
        let (mut vm, text) = (Vm::new(), String::from("still here"));
        let once = move |context: &mut Context| {
            context.register("once", || "gone")?;
            context.collect_garbage();
            Ok::<_, Error>(text.clone())
        };
        vm.register("once", once).unwrap();
        assert_eq!(vm.eval::<Vec<String>>("[once(), once()]").unwrap(), ["still here", "gone"]);
    }

    #[test]
    fn re_entry_goes_deep_and_then_overflows_cleanly() {
        let mut vm = with_apply();
        vm.eval::<()>("func down(n) { if (n == 0) { GC.cycle(); return [] } return [apply(down, n - 1)] }").unwrap();
        assert_eq!(vm.eval::<usize>("length(down(100))").unwrap(), 1);
        assert_eq!(failure::<()>(&mut vm, "down(-1)").kind(), ErrorKind::StackOverflow);
    }

    #[test]
    fn an_error_that_is_passed_on_keeps_its_place_and_kind() {
        let mut vm = with_apply();
        let error = failure::<()>(&mut vm, "func inner(x) {\nerror(x) }\napply(inner, \"deep\")");
        let frames: Vec<_> = error.frames().iter().map(|frame| (&*frame.function, frame.location.line)).collect();
        assert_eq!((error.message(), &frames[..]), ("deep", &[("inner", 2), ("<script>", 3)][..]));
        vm.set_memory_limit(Some(1 << 20));
        assert_eq!(failure::<()>(&mut vm, "pcall(apply, (n) => repeat(\"x\", n), 9e6)").kind(), ErrorKind::Memory);
    }

    #[test]
    fn a_native_can_recover_from_an_error() {
        let mut vm = Vm::new();
        let attempt = |context: &mut Context, text: String| {
            context.eval::<String>(&text).unwrap_or_else(|error| format!("{:?}", error.kind()))
        };
        vm.register("attempt", attempt).unwrap();
        let text = r#"var seen = []
            func all() { push(seen, attempt("error(\"x\")") + attempt("(") + attempt("\"Fine\"")) }
            all(); pcall(all); seen"#;
        assert_eq!(vm.eval::<Vec<String>>(text).unwrap(), ["RuntimeSyntaxFine"; 2]);
    }

    #[test]
    fn a_function_value_can_go_in_a_map() {
        let mut vm = Vm::new();
        let negate = vm.new_function("negate", |x: f64| -x).unwrap();
        vm.set_global("Tools", BTreeMap::from([("negate", negate)])).unwrap();
        assert_eq!(vm.eval::<f64>("Tools.negate(2)").unwrap(), -2.0);
    }
}

mod programs {
    use super::*;

    #[test]
    fn one_compile_gives_every_fault() {
        let error = Vm::new().compile(&Source::new("a.zym", "var = 1\nvar ok = 2\nvar é = )")).unwrap_err();
        let lines: Vec<_> = error.faults().map(|fault| fault.location().unwrap().line).collect();
        assert!(lines[0] == 1 && lines.contains(&3) && !lines.contains(&2) && !error.is_incomplete());
        assert!(error.to_string().starts_with("[a.zym] line 1: "));
    }

    #[test]
    fn a_runtime_error_displays_its_callers() {
        let mut vm = Vm::new();
        let text = "func inner() {\n  error(\"the text\")\n}\nfunc outer() {\n  return 1 + inner()\n}\nouter()";
        let program = vm.compile(&Source::new("main.zym", text)).unwrap();
        let expected = "the text\n[main.zym] line 2\n    at [main.zym] line 5 (called from outer)\n    \
                        at [main.zym] line 7 (called from <script>)";
        assert_eq!(vm.run::<()>(&program).unwrap_err().to_string(), expected);
        let stripped = Program::from_bytecode(&program.to_stripped_bytecode()).unwrap();
        assert_eq!(vm.run::<()>(&stripped).unwrap_err().location().unwrap().line, 0);
    }

    #[test]
    fn damaged_bytecode_is_refused() {
        let mut bytes = Vm::new().compile(&Source::text("1")).unwrap().to_bytecode();
        *bytes.last_mut().unwrap() ^= 1;
        assert_eq!(Vm::new().compile(&Source::new("a.zbc", bytes)).unwrap_err().kind(), ErrorKind::Bytecode);
    }

    #[test]
    fn imports_reach_only_what_the_source_allows() {
        let root = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("imports-{}", std::process::id()));
        let main = root.join("game/main.zym");
        fs::create_dir_all(root.join("game")).unwrap();
        fs::write(root.join("outside.zym"), "return 5").unwrap();
        fs::write(&main, "import(\"../outside\")").unwrap();
        let (mut vm, source) = (Vm::new(), Source::file(&main).unwrap());

        let program = vm.compile(&source).unwrap();
        assert_eq!((vm.run::<i32>(&program).unwrap(), program.files()), (5, &[main, root.join("outside.zym")][..]));
        assert_eq!(Vm::new().eval::<i32>(&vm.combine(&source).unwrap()).unwrap(), 5);
        assert!(message(&mut vm, &format!("import({:?})", root.join("outside.zym"))).contains("not found"));
        let confined = source.with_modules(Modules::Confined);
        assert!(vm.compile(&confined).unwrap_err().message().contains("not found"));
        vm.add_search_path(&root);
        assert!(vm.compile(&confined).is_ok());

        fs::remove_dir_all(&root).unwrap();
        assert!(Source::file(root.join("gone.zym")).unwrap_err().message().contains("gone.zym"));
    }

    #[test]
    fn a_failed_input_defines_no_macro() {
        let (mut vm, mut session) = (Vm::new(), Session::default());
        session.compile(&mut vm, &Source::text("#define N 1")).unwrap();
        session.compile(&mut vm, &Source::text("#define N 2\n)")).unwrap_err();
        let program = session.compile(&mut vm, &Source::text("N")).unwrap();
        assert_eq!(vm.run::<i32>(&program).unwrap(), 1);
    }

    #[test]
    fn later_code_sees_the_latest_type_of_a_name() {
        let mut vm = Vm::new();
        vm.eval::<()>("struct T { x }").unwrap();
        vm.eval::<()>("enum T { A }").unwrap();
        assert_eq!(vm.eval::<String>("str(T.A)").unwrap(), "T.A");
        vm.eval::<()>("struct T { y }").unwrap();
        assert_eq!(vm.eval::<i32>("T(3).y").unwrap(), 3);
    }
}

mod limits {
    use super::*;

    #[test]
    fn each_limit_has_its_kind_and_leaves_the_vm_usable() {
        let mut vm = Vm::with_call_depth(100);
        vm.register("work", |context: &mut Context| context.use_fuel(1 << 40)).unwrap();
        vm.set_memory_limit(Some(1 << 20));
        let cases = [
            ("pcall(() => { while (true) {} })", ErrorKind::Fuel),
            ("pcall(work)", ErrorKind::Fuel),
            ("pcall(() => { var all = []; while (true) push(all, repeat(\"x\", 9000)) })", ErrorKind::Memory),
            ("func f(n) { return 1 + f(n) }\nf(1)", ErrorKind::StackOverflow),
        ];
        for (text, kind) in cases {
            vm.set_fuel(Some(500_000));
            assert_eq!(failure::<()>(&mut vm, text).kind(), kind, "{text}");
            vm.set_fuel(None);
            assert_eq!(vm.eval::<i32>("length([1, 2])").unwrap(), 2);
        }
    }

    #[test]
    fn the_memory_limit_counts_what_natives_return() {
        let mut vm = Vm::new();
        vm.register("block", || "x".repeat(100_000)).unwrap();
        vm.set_memory_limit(Some(1 << 20));
        vm.eval::<()>("for (var i = 0; i < 100; i++) block()").unwrap();
        let hoard = "var held = null\nfor (var i = 0; i < 100; i++) held = [held, block()]";
        assert_eq!(failure::<()>(&mut vm, hoard).kind(), ErrorKind::Memory);
    }

    #[test]
    fn a_timeslice_suspends_a_run_that_can_be_resumed_or_abandoned() {
        let mut vm = Vm::new();
        let program = vm.compile(&Source::text("var n = 0\nwhile (n < 1000) n++\nn")).unwrap();
        vm.set_timeslice(Some(100));
        let (mut step, mut slices) = (vm.start::<i32>(&program).unwrap(), 0);
        while let Step::Yielded(_) = step {
            (step, slices) = (vm.resume(()).unwrap(), slices + 1);
        }
        assert!(matches!(step, Step::Finished(1000)) && slices > 10);
        vm.start::<()>(&program).unwrap();
        assert!(vm.abandon() && !vm.abandon() && vm.resume::<()>(()).is_err());
        assert_eq!(vm.run::<i32>(&program).unwrap(), 1000);
    }

    #[test]
    fn tasks_resume_in_any_order_and_only_until_they_end() {
        let mut vm = Vm::new();
        vm.register("receive", || Step::<()>::Yielded(Value::NULL)).unwrap();
        let add: Value = vm.eval("(base) => base + receive()").unwrap();
        let tasks: Vec<_> = (0..100).map(|base| vm.new_task(&add, (base,)).unwrap()).collect();
        tasks.iter().for_each(|task| assert!(matches!(vm.resume_task::<()>(task, ()), Ok(Step::Yielded(_)))));
        vm.collect_garbage();
        for (base, task) in tasks.iter().enumerate().rev() {
            assert!(matches!(vm.resume_task::<usize>(task, 1), Ok(Step::Finished(sum)) if sum == base + 1));
            assert!(vm.resume_task::<()>(task, 1).unwrap_err().message().contains("finished"));
        }
        assert!(vm.new_task(&Value::NULL, ()).is_err());
    }

    #[test]
    fn a_new_vm_is_small() {
        assert!(Vm::new().memory_used() < 6 * 1024);
    }
}

mod host_types {
    use super::*;

    #[derive(Default)]
    struct Account {
        balance: AtomicI32,
        notes: Mutex<Vec<String>>,
    }

    impl Account {
        fn balance(&self) -> i32 {
            self.balance.load(Ordering::Relaxed)
        }
    }

    impl HostType for Account {
        const NAME: &str = "Account";

        fn define(members: &mut Members<Self>) {
            members
                .getter("balance", Self::balance)
                .setter("balance", |account, amount| account.balance.store(amount, Ordering::Relaxed))
                .method("note", |account: Arc<Self>, text: String| account.notes.lock().unwrap().push(text))
                .method("note", |account: Arc<Self>| account.notes.lock().unwrap().last().cloned())
                .operator(Operator::Length, |account: Arc<Self>| account.notes.lock().unwrap().len())
                .operator(Operator::Less, |left: Arc<Self>, right: Arc<Self>| left.balance() < right.balance())
                .operator(Operator::Call, |account: Arc<Self>, rate: i32| account.balance() * rate)
                .operator(Operator::Display, |account: Arc<Self>| format!("${}", account.balance()));
        }
    }

    struct Token;

    impl HostType for Token {
        const NAME: &str = "Token";

        fn define(members: &mut Members<Self>) {
            members.operator(Operator::Equal, |_: Arc<Self>, _: Arc<Self>| true);
        }
    }

    fn bank() -> (Vm, Arc<Account>) {
        let (mut vm, shared) = (Vm::new(), Arc::new(Account::default()));
        vm.set_global("mine", shared.clone()).unwrap();
        vm.set_global("again", shared.clone()).unwrap();
        vm.register("open", Account::default).unwrap();
        vm.register("token", || Token).unwrap();
        (vm, shared)
    }

    #[test]
    fn scripts_use_an_instance_that_the_host_shares() {
        let (mut vm, shared) = bank();
        let text = "mine.balance += 7\nvar note = mine.note\nnote(\"paid\")
            str(\"%v %v %v %v %v %v\", mine, mine.note(), length(mine), mine(2), mine > open(), typeof mine)";
        assert_eq!(vm.eval::<String>(text).unwrap(), "$7 paid 1 14 true Account");
        assert_eq!(shared.balance(), 7);
        assert!(Arc::ptr_eq(&vm.global("mine").unwrap(), &shared));
    }

    #[test]
    fn equality_is_sharing_unless_the_type_says_otherwise() {
        let text = "[mine == again, mine == open(), token() == token(), token() == mine, mine == token()]";
        assert_eq!(bank().0.eval::<Vec<bool>>(text).unwrap(), [true, false, true, false, false]);
    }

    #[test]
    fn misuse_is_an_error() {
        let (mut vm, _) = bank();
        assert_eq!(message(&mut vm, "mine.note(1)"), "Account.note() argument 1: expected a string, found a number");
        assert_eq!(message(&mut vm, "mine.balance = []"), "Account.balance: expected a number, found a list");
        assert_eq!(message(&mut vm, "mine()"), "Account takes 1 argument, not 0");
        assert!(message(&mut vm, "mine.balanse").ends_with("did you mean 'balance'?"));
        assert!(message(&mut vm, "mine < token()").ends_with("expected an instance of Account, found a Token"));
    }

    /// Runs a script's function whenever it is shown, measured or indexed.
    struct Callback(Value);

    impl HostType for Callback {
        const NAME: &str = "Callback";

        fn define(members: &mut Members<Self>) {
            fn run(context: &mut Context, callback: Arc<Callback>) -> zym::Result<Value> {
                let result = context.call_value(&callback.0, ());
                context.collect_garbage();
                result
            }
            members
                .getter("faulty", |_| -> bool { panic!("no field") })
                .operator(Operator::Display, run)
                .operator(Operator::GetIndex, |context: &mut Context, own: Arc<Self>, _: Value| run(context, own));
        }
    }

    #[test]
    fn an_operator_may_run_code_that_drops_what_is_being_read() {
        let mut vm = Vm::new();
        vm.register("callback", Callback).unwrap();
        let text = "var holder = [[str(1)], null, [str(2)]]
            holder[1] = callback(() => { while (length(holder) > 0) pop(holder); GC.cycle(); return str(3) })
            holder";
        let holder: Value = vm.eval(text).unwrap();
        assert!(vm.display(&holder).unwrap().contains('3'));
        let callback: Value = vm.eval("callback(() => [str(4)])").unwrap();
        assert_eq!(vm.get::<Vec<String>>(&callback, "key").unwrap(), ["4"]);
        assert!(message(&mut vm, "callback(null).faulty").ends_with("panicked: no field"));
    }

    #[test]
    fn values_inside_instances_are_released_by_a_collection() {
        let mut vm = Vm::new();
        vm.register("callback", Callback).unwrap();
        vm.eval::<()>("for (var i = 0; i < 50; i++) callback(callback(repeat(\"x\", 100000)))").unwrap();
        (0..3).for_each(|_| vm.collect_garbage());
        assert!(vm.memory_used() < 100_000);
    }

    #[test]
    fn an_instance_is_dropped_when_collected_or_with_its_vm() {
        let (mut vm, shared) = bank();
        vm.eval::<()>("mine = null").unwrap();
        vm.collect_garbage();
        assert_eq!(Arc::strong_count(&shared), 2);
        drop(vm);
        assert_eq!(Arc::strong_count(&shared), 1);
    }
}

#[cfg(feature = "serde")]
mod through_serde {
    use serde::{Deserialize, Serialize};
    use zym::Serde;

    use super::*;

    #[derive(Serialize, Deserialize, Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
    enum Order {
        Wait,
        Say(String),
        Go(i32, i32),
        Guard { post: char },
    }

    #[derive(Serialize, Deserialize, Clone, PartialEq, Debug)]
    struct Unit {
        name: Option<String>,
        orders: Vec<Order>,
        by_turn: BTreeMap<u32, (bool, f32)>,
        costs: BTreeMap<Order, u128>,
    }

    #[derive(Deserialize, Debug)]
    struct Chain {
        next: Option<Box<Chain>>,
    }

    fn unit() -> Unit {
        let orders = vec![Order::Wait, Order::Say("hi".into()), Order::Go(1, -2), Order::Guard { post: 'é' }];
        Unit { name: None, orders, by_turn: [(3, (true, 0.5))].into(), costs: [(Order::Wait, 9)].into() }
    }

    #[test]
    fn data_makes_the_round_trip_as_maps_or_as_the_scripts_own_types() {
        let declarations =
            [("", "map string"), ("enum Order { Wait }\nstruct Unit { costs, by_turn, orders, name }", "struct enum")];
        for (declaration, types) in declarations {
            let mut vm = Vm::new();
            vm.eval::<()>(declaration).unwrap();
            vm.set_global("unit", Serde(&unit())).unwrap();
            assert_eq!(vm.eval::<String>("typeof unit + \" \" + typeof unit.orders[0]").unwrap(), types);
            assert_eq!(vm.eval::<Serde<Unit>>("clone unit").unwrap().0, unit());
        }
    }

    #[test]
    fn untagged_enums_see_what_is_there() {
        #[derive(Deserialize, PartialEq, Debug)]
        #[serde(untagged)]
        enum Loose {
            Whole(i8),
            Real(f64),
            Text(String),
        }
        let Serde(all): Serde<Vec<Loose>> = Vm::new().eval("enum E { A }\n[-1, 0.5, 300, E.A]").unwrap();
        assert_eq!(all, [Loose::Whole(-1), Loose::Real(0.5), Loose::Real(300.0), Loose::Text("A".into())]);
    }

    #[test]
    fn mismatches_name_their_path() {
        let cases = [
            ("[\"Wait\", {Go: [1, \"2\"]}]", "[1].Go[1]: expected a number, found a string"),
            ("[{Go: [1, 2, 3]}]", "[0].Go: expected a list of 2, found one of 3"),
            ("[{Guard: {}}]", "[0].Guard: missing field `post`"),
            ("[sqrt]", "[0]: expected a variant of Order, found a"),
            ("[\"Run\"]", "[0]: unknown variant `Run`"),
        ];
        for (text, start) in cases {
            let error = failure::<Serde<Vec<Order>>>(&mut Vm::new(), text);
            assert!(error.message().starts_with(start), "{error}");
        }
        let error = Vm::new().convert::<Value>(Serde([(1, u64::MAX)])).unwrap_err();
        assert!(error.message().starts_with("[0][1]: "), "{error}");
    }

    #[test]
    fn a_cycle_is_an_error_unless_it_is_ignored() {
        let mut vm = Vm::new();
        assert!(failure::<Serde<Chain>>(&mut vm, "var a = {}\na.next = a\na").message().contains("contains itself"));
        let Serde(chain): Serde<Chain> = vm.eval("return {next: {other: a}}").unwrap();
        assert!(chain.next.unwrap().next.is_none());
    }

    #[test]
    fn a_panic_in_the_hosts_own_conversion_leaves_the_limit_in_force() {
        struct Faulty;
        impl Serialize for Faulty {
            fn serialize<S: serde::Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
                panic!("no form")
            }
        }
        let mut vm = Vm::new();
        vm.set_memory_limit(Some(1 << 20));
        vm.register("faulty", || Serde([Faulty])).unwrap();
        assert_eq!(message(&mut vm, "faulty()"), "faulty() panicked: no form");
        assert_eq!(failure::<()>(&mut vm, "repeat(\"x\", 9e6)").kind(), ErrorKind::Memory);
    }
}
