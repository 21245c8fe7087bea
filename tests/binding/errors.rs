//! Errors on their way through scripts.

use std::rc::Rc;
use std::{fmt, thread};

use zym::{Context, Error, Function, Source, Step, TaskStatus, Value, Vm};

use crate::show;

#[derive(Debug)]
struct Refused<T>(T);

impl<T> fmt::Display for Refused<T> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("refused")
    }
}

impl<T: fmt::Debug> std::error::Error for Refused<T> {}

fn code(vm: &mut Context, text: &str) -> Option<u32> {
    vm.eval::<()>(text).unwrap_err().downcast_ref::<Refused<u32>>().map(|refused| refused.0)
}

#[test]
fn a_hosts_error_comes_back_out() {
    let mut vm = Vm::new();
    vm.register("refuse", |code: u32| Err::<(), _>(Refused(code))).unwrap();
    vm.register("wrap", |code: u32| Err::<(), _>(Error::wrap(Refused(code)))).unwrap();
    vm.register("plain", || Err::<(), _>("refused")).unwrap();
    vm.register("apply", |context: &mut Context, f: Function| f.call::<()>(context, ())).unwrap();
    assert_eq!(code(&mut vm, "refuse(1)"), Some(1));
    assert_eq!(code(&mut vm, "apply(() => apply(() => wrap(2)))"), Some(2));
    assert_eq!(code(&mut vm, "pcall(refuse, 3); refuse(4)"), Some(4));
    assert_eq!(code(&mut vm, "try { refuse(7) } catch (e) {\npcall(refuse, 8)\nrethrow(e) }"), Some(7));
    assert_eq!(code(&mut vm, "pcall(refuse, 5); plain()"), None);
    assert_eq!(code(&mut vm, "pcall(refuse, 6)\nerror(\"refused\")"), None);
}

#[test]
fn an_error_that_is_not_send_is_dropped_on_its_own_thread() {
    thread_local!(static TOKEN: Rc<()> = Rc::new(()));
    let mut vm = Vm::new();
    vm.register("refuse", || Err::<(), _>(Refused(TOKEN.with(Rc::clone)))).unwrap();
    let error = vm.eval::<()>("refuse()").unwrap_err();
    thread::spawn(move || assert_eq!(error.message(), "refused")).join().unwrap();
    assert_eq!(TOKEN.with(Rc::strong_count), 2);
    vm.eval::<()>("refuse()").unwrap_err();
    assert_eq!(TOKEN.with(Rc::strong_count), 1);
}

#[test]
fn a_call_makes_up_no_answer_to_a_yield() {
    let mut vm = Vm::new();
    vm.register("wait", || Step::<()>::Yielded(Value::NULL)).unwrap();
    let once: Function = vm.eval("var after = 0\nfunc once() {\nwait(); after++ }\nonce").unwrap();
    let results = [vm.call::<()>("once", ()), once.call(&mut vm, ()), vm.eval("once()"), vm.eval("pcall(once)")];
    for error in results.map(Result::unwrap_err) {
        assert!(error.message().contains("yield") && error.location().unwrap().line == 3, "{error}");
    }
    assert!(!vm.abandon() && show(&mut vm, "after") == "0");

    let program = vm.compile(&Source::text("once()\nafter")).unwrap();
    assert_eq!(vm.run::<u8>(&program).unwrap(), 1);
    vm.set_timeslice(Some(10));
    assert_eq!(vm.eval::<u8>("var n = 0\nwhile (n < 100) n++\nn").unwrap(), 100);
}

#[test]
fn an_errors_value_passes_through_natives() {
    let mut vm = Vm::new();
    vm.register("apply", |context: &mut Context, f: Function| f.call::<()>(context, ())).unwrap();
    vm.register("foreign", || Vm::new().eval::<()>("error([1])")).unwrap();
    assert_eq!(show(&mut vm, "pcall(apply, () => error([7])).error[0]"), "7");
    assert_eq!(show(&mut vm, "typeof pcall(foreign).error"), "string");
    let error = vm.eval::<()>("apply(() => error([str(7)]))").unwrap_err();
    vm.eval::<()>("GC.cycle()").unwrap();
    assert_eq!((error.message(), vm.convert::<[String; 1]>(error.value()).unwrap()), ("[7]", ["7".into()]));
    assert!(vm.eval::<()>("error(\"text\")").unwrap_err().value().is_none());
    assert!(vm.eval::<()>("error(null)").unwrap_err().value().is_some_and(Value::is_null));
}

#[test]
fn the_host_can_fail_a_task() {
    let mut vm = Vm::new();
    vm.register("wait", || Step::<()>::Yielded(Value::NULL)).unwrap();
    let function: Value = vm.eval("var caught\n() => { caught = pcall(wait).error\nwait() }").unwrap();
    let [task, new] = [(); 2].map(|()| vm.new_task(&function, ()).unwrap());
    assert_eq!(vm.task_status(&task).unwrap(), TaskStatus::New);
    vm.resume_task::<()>(&task, ()).unwrap();
    let error = Error::with_value(&mut vm, [5]);
    assert!(matches!(vm.fail_task::<()>(&task, error), Ok(Step::Yielded(_))));
    assert_eq!((vm.task_status(&task).unwrap(), show(&mut vm, "caught[0]")), (TaskStatus::Suspended, "5".into()));
    let error = vm.fail_task::<()>(&task, Error::wrap(Refused(1u32))).unwrap_err();
    assert!(error.location().unwrap().line == 3 && error.downcast_ref::<Refused<u32>>().is_some());
    assert_eq!(vm.fail_task::<()>(&new, Error::new("never")).unwrap_err().message(), "never");
    assert!([task, new].iter().all(|task| vm.task_status(task).unwrap() == TaskStatus::Done));
}
