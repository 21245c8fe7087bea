//! Random use of the safe API, nested through natives, and every test here again under collector stress.
//!
//! The test keeps its own account of who is using each Rust value, so a borrow that the engine wrongly allows fails an
//! assertion. A value that is freed too early is caught by its text, and by the collector's checks.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::process::Command;
use std::sync::Arc;
use std::{env, task};

use proptest::prelude::*;
use zym::{AsyncCall, Context, Function, Held, HostType, Instance, List, Map, Members, Result, Task, Value, Vm};

thread_local! {
    /// The choices that are left.
    static CHOICES: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
    /// For each probe that is alive: how many natives are reading it, or -1 if one is changing it.
    static USES: RefCell<HashMap<u32, i32>> = RefCell::default();
    static NEXT_ID: Cell<u32> = const { Cell::new(0) };
    static KEPT: RefCell<Kept> = RefCell::default();
    /// A native's panic is only an error in the script, so it is counted too.
    static FAULTS: Cell<u32> = const { Cell::new(0) };
}

/// What the host holds on to between steps.
#[derive(Default)]
struct Kept {
    /// Each is `[n, "text n"]`.
    pairs: Vec<Value>,
    helds: Vec<Held>,
    shared: Vec<Arc<Probe>>,
    tasks: Vec<Task>,
    calls: Vec<AsyncCall>,
}

fn choose(count: usize) -> usize {
    CHOICES.with_borrow_mut(Vec::pop).map_or(0, usize::from) % count.max(1)
}

fn take<T>(from: impl FnOnce(&mut Kept) -> &mut Vec<T>) -> Option<T> {
    KEPT.with_borrow_mut(|kept| {
        let all = from(kept);
        (!all.is_empty()).then(|| all.swap_remove(choose(all.len())))
    })
}

#[track_caller]
fn check(holds: bool) {
    FAULTS.set(FAULTS.get() + u32::from(!holds));
    assert!(holds);
}

fn check_pair(context: &mut Context, pair: &Value) {
    check(context.convert::<(u8, String)>(pair).is_ok_and(|(n, text)| text == format!("text {n}")));
}

struct Probe {
    id: u32,
    held: Option<Held>,
}

impl Probe {
    fn new(held: Option<Held>) -> Self {
        let id = NEXT_ID.replace(NEXT_ID.get() + 1);
        USES.with_borrow_mut(|uses| uses.insert(id, 0));
        Self { id, held }
    }

    fn uses(&self) -> Option<i32> {
        USES.with_borrow(|uses| uses.get(&self.id).copied())
    }

    /// Takes further steps while it is in use.
    fn using(&self, context: &mut Context, change: i32) {
        check(self.uses().is_some_and(|uses| uses == 0 || uses > 0 && change > 0));
        let add = |change| {
            USES.with_borrow_mut(|uses| uses.entry(self.id).and_modify(|uses| *uses += change).or_default().abs())
        };
        add(change);
        steps(context);
        add(-change);
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        check(USES.with_borrow_mut(|uses| uses.remove(&self.id)) == Some(0));
    }
}

impl HostType for Probe {
    const NAME: &str = "Probe";

    fn define(members: &mut Members<Self>) {
        members
            .method("read", |probe: &Self, context: &mut Context| probe.using(context, 1))
            .method("write", |probe: &mut Self, context: &mut Context| probe.using(context, -1))
            .method("both", |probe: &mut Self, other: &Self| check(probe.id != other.id))
            .method("share", |probe: Arc<Self>, context: &mut Context| {
                probe.using(context, 1);
                KEPT.with_borrow_mut(|kept| kept.shared.push(probe));
            })
            .method("leak", |probe: &Self| KEPT.with_borrow_mut(|kept| kept.helds.extend(probe.held.clone())))
            .getter("held", |probe| probe.held.clone())
            .setter_method("held", |probe: &mut Self, held: Held| probe.held = Some(held));
    }
}

const SCRIPT: &str = r#"
var slots = [null, null, null, null]
func pair(n) { return [n, "text " + str(n)] }
func make(a, b) { slots[a] = probe([pair(a), slots[b]]) }
func drop(a, b) { slots[a] = null }
func hold(a, b) { slots[a].held = [pair(b), slots[b]] }
func held(a, b) { checkPair(slots[a].held[0]) }
func read(a, b) { slots[a].read() }
func write(a, b) { slots[a].write() }
func both(a, b) { slots[a].both(slots[b]) }
func share(a, b) { slots[a].share() }
func leak(a, b) { slots[a].leak() }
func call(a, b) { slots[a]() }
func bind(a, b) { slots[a] = slots[b].write }
func text(a, b) { if (same(repeat("ab", 200) + str(a)) != repeat("ab", 200) + str(a)) checkPair(null) }
func fail(a, b) { pcall(() => { steps(); error(pair(a)) }) }
func task(a, b) { var own = pair(a); pcall(wait); steps(); pcall(later, own); checkPair(own) }"#;

const FUNCTIONS: [&str; 14] =
    ["make", "make", "drop", "hold", "held", "read", "write", "both", "share", "leak", "call", "bind", "text", "fail"];

fn steps(context: &mut Context) {
    for _ in 0..choose(4) {
        // Most steps may be refused.
        _ = step(context);
    }
}

fn step(context: &mut Context) -> Result<()> {
    let (a, b, slots) = (choose(4), choose(4), context.global::<List>("slots")?);
    match choose(FUNCTIONS.len() + 12).checked_sub(FUNCTIONS.len()) {
        None => context.call(FUNCTIONS[choose(FUNCTIONS.len())], (a, b))?,
        Some(0) => context.collect_garbage(),
        Some(1) => {
            let pair = context.call("pair", (a,))?;
            KEPT.with_borrow_mut(|kept| kept.pairs.push(pair));
        }
        Some(2) => take(|kept| &mut kept.pairs).iter().for_each(|pair| check_pair(context, pair)),
        Some(3) => {
            let Some(held) = take(|kept| &mut kept.helds) else { return Ok(()) };
            let pair = held.get(context).and_then(|held| context.get(&held, 0))?;
            check_pair(context, &pair);
        }
        Some(4) => slots.set(context, a, take(|kept| &mut kept.shared))?,
        Some(5) => {
            let instance: Instance<Probe> = slots.get(context, a)?;
            check(instance.borrow(context)?.uses() >= Some(0));
            check(instance.borrow_mut(context)?.uses() == Some(0));
        }
        Some(6) => {
            let (mut probe, calls) = (Box::new(Probe::new(None)), Box::new(Cell::new(0)));
            context.scope(|scope| {
                let lent = if choose(2) == 0 { scope.lend(&*probe)? } else { scope.lend_mut(&mut *probe)? };
                let closure = scope.function_mut("lent", |context: &mut Context| {
                    check(calls.replace(1) == 0);
                    steps(context);
                    calls.set(0);
                })?;
                slots.set(scope, a, lent).and(slots.set(scope, b, closure)).map(|()| steps(scope))
            })?;
        }
        Some(7) => {
            let function = context.global("task")?;
            let (task, call) = (context.new_task(&function, (a, b))?, AsyncCall::new(context, &function, (a, b))?);
            KEPT.with_borrow_mut(|kept| (kept.tasks.push(task), kept.calls.push(call)));
        }
        Some(8) => {
            let Some(task) = take(|kept| &mut kept.tasks) else { return Ok(()) };
            KEPT.with_borrow_mut(|kept| kept.tasks.push(task.clone()));
            if a == 0 {
                context.fail_task::<()>(&task, zym::Error::new("failed"))?
            } else {
                context.resume_task(&task, ())?
            };
        }
        Some(9) => {
            let Some(mut call) = take(|kept| &mut kept.calls) else { return Ok(()) };
            _ = call.poll(context, &mut task::Context::from_waker(task::Waker::noop()));
        }
        Some(10) => {
            let map: Map = context.eval("return {a: pair(1), b: pair(2), 3: pair(3)}")?;
            let mut entries = map.iter::<Value>(context);
            while let Some((key, pair)) = entries.next().transpose()? {
                map.remove(entries.context(), key)?;
                steps(entries.context());
                check_pair(entries.context(), &pair);
            }
        }
        Some(_) => {
            let Some(value) = context.call::<()>("error", ((a, format!("text {a}")),)).unwrap_err().value().cloned()
            else {
                return Ok(());
            };
            steps(context);
            check_pair(context, &value);
        }
    }
    Ok(())
}

fn same<'a>(context: &mut Context, text: &'a str) -> &'a str {
    steps(context);
    text
}

fn run(choices: Vec<u8>) -> Result<()> {
    let mut vm = Vm::new();
    vm.register("probe", Probe::new)?;
    vm.register("steps", steps)?;
    vm.register("same", same)?;
    vm.register("checkPair", |context: &mut Context, pair: Value| check_pair(context, &pair))?;
    vm.register("wait", || zym::Step::<()>::Yielded(Value::NULL))?;
    vm.register("later", async |value: Value| value)?;
    vm.eval::<Function>(&format!("{SCRIPT}\nmake(0, 0); make(1, 0); make"))?;
    CHOICES.set(choices);
    while CHOICES.with_borrow(|choices| !choices.is_empty()) {
        _ = step(&mut vm);
    }
    drop((vm, KEPT.take()));
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn safe_code_breaks_no_rule(choices in prop::collection::vec(any::<u8>(), 0..600)) {
        run(choices).unwrap();
        prop_assert_eq!((FAULTS.take(), USES.take().len()), (0, 0));
    }
}

/// A process reads these settings once, so each needs a process of its own.
#[test]
fn under_stress() {
    let modes = [
        ("ZYM_GC_STRESS", "cycles"),
        ("ZYM_GC_STRESS", "steps"),
        ("ZYM_GC_STRESS", "barriers"),
        ("ZYM_STACK_STRESS", "moves"),
    ];
    for (variable, mode) in modes {
        let mut tests = Command::new(env::current_exe().unwrap());
        let output =
            tests.args(["--skip", "under_stress", "--skip", "data_model"]).env(variable, mode).output().unwrap();
        assert!(output.status.success(), "{variable}={mode}: {}", String::from_utf8_lossy(&output.stdout));
    }
}
