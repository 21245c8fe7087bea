//! Async natives and calls, on Tokio and by hand.

use std::num::ParseIntError;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{self, Poll, Waker};
use std::time::Duration;

use tokio::runtime::Builder;
use tokio::sync::Barrier;
use zym::{AsyncCall, Context, ErrorKind, Function, Step, Value, Vm};

use crate::{message, show};

/// Runs a test as a spawned task, which must be `Send` and may change threads.
fn on_threads(test: impl Future<Output = ()> + Send + 'static) {
    let runtime = Builder::new_multi_thread().worker_threads(2).enable_time().build().unwrap();
    runtime.block_on(runtime.spawn(test)).unwrap();
}

async fn parse(text: String) -> Result<i32, ParseIntError> {
    tokio::time::sleep(Duration::from_millis(1)).await;
    text.parse()
}

fn with_parse() -> Vm {
    let mut vm = Vm::new();
    vm.register("parse", parse).unwrap();
    vm
}

fn poll_once(vm: &mut Context, call: &mut AsyncCall<i32>) -> Poll<zym::Result<i32>> {
    call.poll(vm, &mut task::Context::from_waker(Waker::noop()))
}

#[test]
fn a_script_waits_for_futures() {
    on_threads(async {
        let mut vm = with_parse();
        let text = "var first = parse(\"40\")\nfunc add(text) { GC.cycle(); return first + parse(text) }\nfirst";
        assert_eq!(vm.eval_async::<i32>(text).await.unwrap(), 40);
        assert_eq!(vm.call_async::<i32>("add", ("2",)).await.unwrap(), 42);
        assert_eq!(vm.call_async::<i32>("parse", ("7",)).await.unwrap(), 7);
    });
}

#[test]
fn a_futures_error_is_raised_where_the_script_waits() {
    on_threads(async {
        let mut vm = with_parse();
        vm.register("explode", async || -> bool { panic!("boom") }).unwrap();
        let error = vm.eval_async::<()>("\nparse(\"x\")").await.unwrap_err();
        assert!(error.location().unwrap().line == 2 && error.downcast_ref::<ParseIntError>().is_some(), "{error}");
        let caught: [String; 2] = vm.eval_async("[pcall(parse, \"x\").error, pcall(explode).error]").await.unwrap();
        assert_eq!(caught, ["invalid digit found in string", "explode() panicked: boom"]);
    });
}

#[test]
fn calls_in_one_vm_run_side_by_side() {
    on_threads(async {
        let (mut vm, barrier) = (with_parse(), Arc::new(Barrier::new(50)));
        let meet = move || {
            let barrier = barrier.clone();
            async move { _ = barrier.wait().await }
        };
        vm.register("meet", meet).unwrap();
        let work: Value = vm.eval("(n) => { meet(); return parse(n == 3 ? \"x\" : str(n)) }").unwrap();
        let calls: Vec<_> = (0..50).map(|n| AsyncCall::<i32>::new(&mut vm, &work, (n,)).unwrap()).collect();
        let results: Vec<_> = vm.join(calls).await.into_iter().map(Result::ok).collect();
        assert_eq!(results, Vec::from_iter((0..50).map(|n| (n != 3).then_some(n))));
    });
}

#[test]
fn a_busy_script_gives_the_executor_its_turn() {
    for (text, timeslice) in [("while (!isSet()) {}", Some(1000)), ("while (!isSet()) ready()", None)] {
        Builder::new_current_thread().build().unwrap().block_on(async {
            let (mut vm, flag) = (Vm::new(), Arc::new(AtomicBool::new(false)));
            let own = flag.clone();
            vm.register("isSet", move || own.load(Ordering::Relaxed)).unwrap();
            vm.register("ready", async || ()).unwrap();
            vm.set_timeslice(timeslice);
            vm.set_fuel(Some(10_000_000));
            tokio::spawn(async move { flag.store(true, Ordering::Relaxed) });
            vm.eval_async::<()>(text).await.unwrap();
        });
    }
}

#[test]
fn an_async_native_is_never_answered_with_null() {
    let mut vm = with_parse();
    vm.register("apply", |context: &mut Context, f: Function| f.call::<Value>(context, ())).unwrap();
    vm.register("wait", || Step::<()>::Yielded(Value::NULL)).unwrap();
    let inner_task = |context: &mut Context, f: Value| {
        let task = context.new_task(&f, ())?;
        context.resume_task::<()>(&task, ()).map(drop)
    };
    vm.register("asTask", inner_task).unwrap();
    assert!(message(&mut vm, "parse(\"1\")").starts_with("parse() is async"));
    assert!(vm.call::<Value>("parse", ("1",)).is_err());
    for (text, word) in
        [("apply(() => parse(\"1\"))", "async"), ("asTask(() => parse(\"1\"))", "async"), ("wait()", "yield")]
    {
        let function: Value = vm.eval(&format!("() => {text}")).unwrap();
        let mut call = AsyncCall::new(&mut vm, &function, ()).unwrap();
        assert!(
            matches!(poll_once(&mut vm, &mut call), Poll::Ready(Err(error)) if error.message().contains(word)),
            "{text}"
        );
    }
}

#[test]
fn a_waiting_call_can_be_dropped_or_stopped() {
    let (mut vm, token) = (Vm::new(), Arc::new(()));
    let own = token.clone();
    let never = move || {
        let held = own.clone();
        async move {
            std::future::pending::<()>().await;
            drop(held)
        }
    };
    vm.register("never", never).unwrap();
    let function: Value = vm.eval("() => pcall(never)").unwrap();
    let [mut dropped, mut stopped] = [(); 2].map(|()| AsyncCall::new(&mut vm, &function, ()).unwrap());
    assert!(poll_once(&mut vm, &mut dropped).is_pending() && poll_once(&mut vm, &mut stopped).is_pending());
    assert!(matches!(poll_once(&mut Vm::new(), &mut dropped), Poll::Ready(Err(_))));
    drop(dropped);
    vm.stop_handle().stop();
    assert!(matches!(poll_once(&mut vm, &mut stopped), Poll::Ready(Err(error)) if error.kind() == ErrorKind::Stopped));
    vm.stop_handle().clear();
    assert_eq!((Arc::strong_count(&token), show(&mut vm, "1")), (2, "1".into()));
}
