//! Hot reload.

use std::fs;
use std::path::PathBuf;

use zym::{ErrorKind, Source, Step, Value, Vm};

fn started(text: &str) -> Vm {
    let mut vm = Vm::new();
    vm.register("wait", || Step::<()>::Yielded(Value::NULL)).unwrap();
    vm.eval::<()>(text).unwrap();
    vm
}

fn reload(vm: &mut Vm, text: &str) -> zym::Result<()> {
    let program = vm.compile(&Source::text(text))?;
    vm.reload(&program)
}

fn show(vm: &mut Vm, expression: &str) -> String {
    vm.eval(&format!("str({expression})")).unwrap()
}

/// A script with one module, `lib`, in a folder of its own.
struct Project {
    folder: PathBuf,
    vm: Vm,
}

impl Project {
    fn start(name: &str, main: &str, lib: &str) -> Self {
        let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("reload-{name}-{}", std::process::id()));
        fs::create_dir_all(&folder).unwrap();
        let mut project = Self { folder, vm: Vm::new() };
        let program = project.compile(main, lib);
        project.vm.run::<()>(&program).unwrap();
        project
    }

    fn compile(&mut self, main: &str, lib: &str) -> zym::Program {
        fs::write(self.folder.join("main.zym"), main).unwrap();
        fs::write(self.folder.join("lib.zym"), lib).unwrap();
        self.vm.compile(&Source::file(self.folder.join("main.zym")).unwrap()).unwrap()
    }

    fn edit(&mut self, main: &str, lib: &str) -> zym::Result<()> {
        let program = self.compile(main, lib);
        self.vm.reload(&program)
    }
}

impl Drop for Project {
    fn drop(&mut self) {
        fs::remove_dir_all(&self.folder).unwrap();
    }
}

#[test]
fn variables_are_kept_new_ones_are_initialised_and_statements_are_skipped() {
    let mut vm = started("var log = []\nvar hp = 10\nhp = 7");
    reload(&mut vm, "var log = []\nvar hp = error(\"skipped\")\npush(log, 1)\nvar double = hp * 2").unwrap();
    assert_eq!(show(&mut vm, "[log, hp, double]"), "[[], 7, 14]");
}

#[test]
fn old_code_and_held_values_call_the_new_function() {
    let mut vm = started(
        "func f(x) { return x + 1 }
         var held = f
         var table = {f: f}
         var sum = () => { var total = 0; for (var i = 0; i < 50; i++) total += f(1) + held(1) + table.f(1); return total }",
    );
    let held: Value = vm.global("f").unwrap();
    assert_eq!(show(&mut vm, "sum()"), "300");
    for step in [2, 3] {
        reload(&mut vm, &format!("func f(x) {{ return x + {step} }}")).unwrap();
        assert_eq!(vm.call::<i32>("sum", ()).unwrap(), 150 * (1 + step));
        assert_eq!(vm.call_value::<i32>(&held, (1,)).unwrap(), 1 + step);
        assert_eq!(show(&mut vm, "[held == f, held != f, indexOf([held], f)]"), "[true, false, 0]");
    }
}

#[test]
fn only_the_same_arity_is_replaced() {
    let mut vm = started("func f(a) { return \"old 1\" }\nfunc f(a, b) { return \"old 2\" }\nvar both = f");
    reload(&mut vm, "func f(a) { return \"new 1\" }\nfunc f() { return \"new 0\" }").unwrap();
    assert_eq!(show(&mut vm, "f() + f(1) + f(1, 2) + both(1) + both(1, 2)"), "new 0new 1old 2new 1old 2");
}

#[test]
fn a_held_function_takes_its_new_qualifiers() {
    let mut vm = started("func bump(x) { x += 1 }\nvar held = bump\nvar n = 0\nvar go = () => { held(n) }\ngo()");
    reload(&mut vm, "func bump(ref x) { x += 1 }").unwrap();
    vm.call::<()>("go", ()).unwrap();
    assert_eq!(show(&mut vm, "n"), "1");
}

#[test]
fn a_held_comparator_is_replaced() {
    let mut vm = started("func order(a, b) { return a - b }\nvar held = order\nvar list = [1, 3, 2]\nsort(list, held)");
    reload(&mut vm, "func order(a, b) { return b - a }").unwrap();
    vm.eval::<()>("sort(list, held)").unwrap();
    assert_eq!(show(&mut vm, "list"), "[3, 2, 1]");
}

#[test]
fn suspended_frames_finish_on_the_old_code() {
    let text = |age: &str| {
        format!("func name() {{ return \"{age}\" }}\nfunc work() {{ name(); wait(); return \"{age} \" + name() }}\n")
    };
    let mut vm = started(&text("old"));
    let work: Value = vm.global("work").unwrap();
    let (begun, unstarted) = (vm.new_task(&work, ()).unwrap(), vm.new_task(&work, ()).unwrap());
    vm.resume_task::<()>(&begun, ()).unwrap();
    let main = vm.compile(&Source::text("work()")).unwrap();
    assert!(matches!(vm.start::<()>(&main), Ok(Step::Yielded(_))));

    reload(&mut vm, &text("new")).unwrap();
    vm.collect_garbage();
    vm.resume_task::<()>(&unstarted, ()).unwrap();
    assert!(matches!(vm.resume_task::<String>(&begun, ()), Ok(Step::Finished(text)) if text == "old new"));
    assert!(matches!(vm.resume_task::<String>(&unstarted, ()), Ok(Step::Finished(text)) if text == "new new"));
    assert!(matches!(vm.resume::<String>(()), Ok(Step::Finished(text)) if text == "old new"));
}

#[test]
fn a_loop_that_is_timesliced_sees_the_edit_wherever_it_stopped() {
    for slice in 1..40 {
        let mut vm = Vm::new();
        let text = "func done(n) { return false }\nvar held = done\nwhile (!done(1) || !held(1)) {}\n\"out\"";
        let main = vm.compile(&Source::text(text)).unwrap();
        vm.set_timeslice(Some(slice));
        vm.start::<()>(&main).unwrap();
        vm.resume::<()>(()).unwrap();
        reload(&mut vm, "func done(n) { return true }").unwrap();
        vm.set_timeslice(None);
        vm.set_fuel(Some(1000));
        assert!(matches!(vm.resume::<String>(()), Ok(Step::Finished(text)) if text == "out"));
    }
}

#[test]
fn types_carry_over_by_name() {
    let mut vm = started("struct P { x }\nstruct Q { x }\nenum E { A, B }\nvar p = P(1)\nvar q = Q(2)\nvar b = E.B");
    let edit = "struct P { x }\nstruct Q { x, y }\nenum E { C, B }
        func name(e) { switch (e) { case E.C: return \"c\"; case E.B: return \"b\" } }";
    reload(&mut vm, edit).unwrap();
    assert_eq!(show(&mut vm, "[b == E.B, name(b) == \"b\", P{...p}.x, q.x, Q(3, 4).y]"), "[true, true, 1, 2, 4]");
    assert!(vm.eval::<()>("q.y").is_err());
}

#[test]
fn on_reload_migrates_only_if_the_new_program_declares_it() {
    let mut vm = started("var runs = 0");
    reload(&mut vm, "var runs = 0\nfunc onReload() { wait(); runs += 1 }").unwrap();
    reload(&mut vm, "var runs = 0").unwrap();
    assert_eq!(show(&mut vm, "runs"), "1");
}

#[test]
fn a_failure_at_any_step_brings_everything_back() {
    let edit =
        "enum E { C, B }\nstruct P { y }\nstruct Fresh { z }\nfunc f() { return 3 }\nfunc g() {}\nvar added = 1\n";
    let faults = [
        "var broken = held() + error(\"in an initialiser\")",
        "func onReload() { n = held(); GC.cycle(); error(\"in onReload\") }",
        "func onReload() { n = 0; while (true) f() }",
    ];
    for fault in faults {
        let mut vm =
            started("enum E { A, B }\nstruct P { x }\nfunc f() { return 1 }\nvar held = f\nvar n = 5\nvar b = E.B");
        reload(&mut vm, "func f() { return 2 }\nvar call = () => f()\nvar later = f").unwrap();
        vm.set_fuel(Some(10_000));
        assert!(reload(&mut vm, &format!("{edit}{fault}")).is_err());
        vm.set_fuel(None);
        vm.collect_garbage();
        assert_eq!(show(&mut vm, "[f(), held(), later(), call(), n, P(6).x, b == E.B]"), "[2, 2, 2, 2, 5, 6, true]");
        assert_eq!(vm.variant_names("E"), ["A", "B"]);
        let names = vm.global_names();
        assert!(["g", "added", "Fresh", "onReload"].iter().all(|gone| !names.contains(&gone.to_string())));
        assert_eq!(show(&mut vm, "typeof GC.cycle"), show(&mut Vm::new(), "typeof GC.cycle"));
    }
}

#[test]
fn a_stopped_vm_refuses_a_reload() {
    let mut vm = started("func f() { return 1 }");
    vm.stop_handle().stop();
    assert_eq!(reload(&mut vm, "func f() { return 2 }").unwrap_err().kind(), ErrorKind::Stopped);
    vm.stop_handle().clear();
    assert_eq!(show(&mut vm, "f()"), "1");
}

#[test]
fn a_native_can_reload() {
    let mut vm = Vm::new();
    vm.register("edit", |context: &mut zym::Context, text: String| {
        let program = context.compile(&Source::text(text))?;
        context.reload(&program)
    })
    .unwrap();
    let text = r#"func f() { return 1 }
        var held = f
        var failed = pcall(edit, "func f() { return 3 } var x = error(\"no\")")
        var before = held()
        edit("func f() { return 2 }");
        [before, f(), held()]"#;
    assert_eq!(vm.eval::<Vec<i32>>(text).unwrap(), [1, 2, 2]);
}

fn counter(step: i32) -> String {
    format!(
        "enum Mood {{ Calm, Wild }}\nvar count = 0
         func next() {{ count += {step}; return count }}
         func step() {{ return {step} }}
         func isWild(mood) {{ return mood == Mood.Wild }}
         return {{next: next, step: step, isWild: isWild, wild: Mood.Wild}}"
    )
}

#[test]
fn a_kept_module_value_calls_the_edited_module() {
    let main = "var lib = import(\"lib\")\nvar next = lib.next\nfunc viaImport() { return import(\"lib\").next() }\n";
    let mut project = Project::start("kept", main, &counter(1));
    assert_eq!(show(&mut project.vm, "[lib.next(), next()]"), "[1, 2]");
    project.edit(&format!("{main}var first = lib.next()"), &counter(10)).unwrap();
    let observed = "[first, next(), viaImport(), lib.step(), lib.isWild(lib.wild)]";
    assert_eq!(show(&mut project.vm, observed), "[10, 20, 30, 10, true]");

    let error = project.edit(&format!("{main}func onReload() {{ error(\"no\") }}"), &counter(100)).unwrap_err();
    assert_eq!(error.message(), "no");
    assert!(project.edit(main, "error(\"in the module\")").is_err());
    assert_eq!(show(&mut project.vm, observed), "[10, 40, 50, 10, true]");
}

#[test]
fn modules_can_be_kept() {
    let main = "var lib = import(\"lib\")\nlib.next()";
    let mut project = Project::start("keeping", main, &counter(1));
    let edited = project.compile(main, &counter(10));
    project.vm.reload_keeping_modules(&edited).unwrap();
    assert_eq!(show(&mut project.vm, "lib.next()"), "11");
    project.compile(main, &counter(100));
    project.vm.reload_file(project.folder.join("main.zym")).unwrap();
    assert_eq!(show(&mut project.vm, "lib.next()"), "111");
    assert_eq!(project.vm.reload_file(project.folder.join("absent.zym")).unwrap_err().kind(), ErrorKind::Compile);
}

#[test]
fn entry_files_and_the_inputs_of_a_prompt_share_modules() {
    let mut project = Project::start("sharing", "import(\"lib\").next()", &counter(1));
    fs::write(project.folder.join("other.zym"), "import(\"lib\").next()").unwrap();
    let other = project.vm.compile(&Source::file(project.folder.join("other.zym")).unwrap()).unwrap();
    assert_eq!(project.vm.run::<i32>(&other).unwrap(), 2);
    assert_eq!(project.vm.run::<i32>(&other).unwrap(), 1);

    let (mut vm, mut session) = (Vm::new(), zym::Session::default());
    vm.add_search_path(&project.folder);
    for count in 1..4 {
        let input = Source::new(format!("<{count}>"), "import(\"lib\").next()").with_modules(zym::Modules::Anywhere);
        let program = session.compile(&mut vm, &input).unwrap();
        assert_eq!(vm.run::<i32>(&program).unwrap(), count);
    }
}

#[test]
fn bytecode_of_version_2_runs_and_reloads_with_its_modules() {
    let old = zym::Program::from_bytecode(include_bytes!("golden/modules.v2.zbc")).unwrap();
    let mut vm = Vm::new();
    vm.run::<()>(&old).unwrap();
    assert_eq!(show(&mut vm, "[counter.next(), import_again() == counter]"), "[2, true]");
    vm.reload_keeping_modules(&old).unwrap();
    assert_eq!(show(&mut vm, "[counter.next(), counter.last, import_again() == counter]"), "[1, 1, true]");
}

#[test]
fn loaded_instances_keep_their_own_state() {
    let main = "var a = load(\"lib\")\nvar b = load(\"lib\")\na.next()\n";
    let mut project = Project::start("loaded", main, &counter(1));
    project.edit(&format!("{main}var c = load(\"lib\")"), &counter(10)).unwrap();
    assert_eq!(show(&mut project.vm, "[a.next(), b.next(), c.next(), a.step()]"), "[2, 1, 10, 10]");
}

#[test]
fn ten_thousand_reloads_leave_memory_flat() {
    let main = |field: &str| {
        format!(
            "struct S {{ {field} }}\nenum E {{ A, {field} }}\nvar lib = import(\"lib\")\nvar a = E.A
             func f() {{ return g() + lib.next() }}\nfunc g() {{ return S(1).{field} }}\nvar held = f
             func onReload() {{ held(); held() }}"
        )
    };
    let mut project = Project::start("flat", &main("x"), &counter(1));
    let versions = [project.compile(&main("y"), &counter(2)), project.compile(&main("z"), &counter(3))];
    let mut memory_after = |reloads: usize| {
        versions.iter().cycle().take(reloads).for_each(|version| project.vm.reload(version).unwrap());
        // A successor dies one cycle after what it replaced.
        (0..2).for_each(|_| project.vm.collect_garbage());
        project.vm.memory_used()
    };
    let (early, late) = (memory_after(500), memory_after(10_000));
    assert!(late < early + 16 * 1024, "{early} bytes grew to {late}");
}
