use super::*;
use crate::bytecode::{CallMode, Holder, Instruction, TypeScope, disassemble, holder_of};
use crate::syntax::DiagnosticKind;

/// Has the natives `plain(v)` and `bump(ref v)`, and what an earlier program declared.
struct Host;

impl KnownGlobals for Host {
    fn global(&self, name: &str) -> Global {
        let taking = |passing| vec![Signature { parameters: vec![passing], required: 1, has_rest: false }];
        match name {
            "plain" => Global { natives: taking(Passing::Value), ..Global::default() },
            "bump" => Global { natives: taking(Passing::Ref), ..Global::default() },
            "earlier" => Global { functions: taking(Passing::Value), ..Global::default() },
            _ => Global::default(),
        }
    }

    fn global_type(&self, name: &str) -> Option<GlobalType> {
        (name == "Old").then(|| GlobalType { kind: TypeKind::Struct, members: vec!["width".into()] })
    }

    fn has_native_module(&self, name: &str) -> bool {
        name == "vector"
    }
}

fn compiled(text: &str) -> Result<Program, Vec<Diagnostic>> {
    let budget = &Budget::default();
    compile(Source::new(text.as_bytes(), None, None, budget)?, &Host, &Options::default(), budget)
}

fn fault(text: &str) -> String {
    compiled(text).unwrap_err().remove(0).message
}

/// The names of the instructions of the first function in `text`.
fn code(text: &str) -> String {
    compiled(text).unwrap().functions[1].code.iter().map(Instruction::name).collect::<Vec<_>>().join(" ")
}

fn cells(text: &str) -> usize {
    disassemble(&compiled(text).unwrap()).matches("NewCell").count()
}

fn call_modes(text: &str) -> Vec<CallMode> {
    compiled(text).unwrap().functions[1].calls.iter().map(|site| site.mode).collect()
}

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

/// Runs on the smallest stack that the front end promises to fit in.
fn on_small_stack(test: impl FnOnce() + Send + 'static) {
    let size = if cfg!(debug_assertions) { 1024 << 10 } else { 256 << 10 };
    std::thread::Builder::new().stack_size(size).spawn(test).unwrap().join().unwrap();
}

#[test]
fn a_counted_loop_takes_one_jump_a_round() {
    let text = "func f(n) { var sum = 0; for (var i = 0; i < n; i++) { if (i == 3) continue; sum += i } return sum }";
    assert_eq!(code(text), "Move Move JumpIfCompare JumpIfCompare Binary Binary JumpIfCompare Return");
}

#[test]
fn conditions_make_no_booleans() {
    assert_eq!(
        code("func f(a, b) { return !(a < b) and (a or b) ? 1 : 2 }"),
        "JumpIfCompare JumpIf JumpIf Return Return"
    );
}

#[test]
fn constants_are_folded_but_errors_are_not() {
    assert_eq!(code("func f() { var n = 4; if (n * 2 < 1 << 3) g(); return \"a\" + \"b\" }"), "Return");
    assert_eq!(code("func f() { return 1 % 0 }"), "Binary Return");
    assert_eq!(code("func f() { return \"a\" < \"b\" }"), "Compare Return");
}

#[test]
fn an_operand_is_copied_only_if_a_later_one_may_change_it() {
    assert_eq!(code("func f(a) { a = 1; return a + plain(a) }"), "Move Call Binary Return");
    assert_eq!(code("func f(a) { return a + bump(a) }"), "Move Call Binary Return");
    assert_eq!(code("func f(a) { return a + (a = 2) }"), "Move Move Binary Return");
}

#[test]
fn only_variables_that_are_shared_and_change_get_cells() {
    assert_eq!(cells("func f(a) { var b = [a]; return g; func g() { return h(b) } func h(x) { return h(a) } }"), 0);
    assert_eq!(cells("func f(a) { a++; return () => a }"), 1);
    assert_eq!(cells("func f() { g(); var b = []; func g() { return b } }"), 1);
    assert_eq!(cells("func f() { func g() { h() } func h() { g() } return g }"), 1);
}

#[test]
fn references_cost_nothing_where_they_cannot_reach() {
    let plain = "func f(a, o) { var b = g(a); var c = o.m(b, a); return [c, b] } func g(x) { return x }";
    assert_eq!(code(&format!("{plain} func h(ref x) {{ return ref x }} var y; h(y)")), code(plain));
    assert_eq!(cells("func f(a, b, o) { o.m(a); o.m(b, b) } var g = (ref x) => 1"), 1);
}

#[test]
fn tail_calls_follow_the_mode() {
    use CallMode::*;
    let body = "if (a) return f(1); if (a) return earlier(1); if (a) return plain(1); if (a) f(1) else earlier(1) }";
    assert_eq!(call_modes(&format!("func f(a) {{ {body}")), [Tail, Tail, Returning, Trailing, Plain]);
    assert_eq!(call_modes(&format!("func f(a) {{ @tco smart {body}")), [Tail, Tail, Tail, Trailing, Trailing]);
    assert_eq!(call_modes(&format!("func f(a) {{ @tco off {body}")), [Plain; 5]);
    assert_eq!(
        call_modes(&format!("func f(a) {{ a.pushPrompt; {body}")),
        [Returning, Returning, Returning, Plain, Plain]
    );
}

#[test]
fn types_of_earlier_programs_are_known_and_can_be_hidden() {
    let scopes = |text| compiled(text).unwrap().types.iter().map(|ty| ty.scope).collect::<Vec<_>>();
    assert_eq!(scopes("Old(1); Old{.width = 2}"), [TypeScope::External]);
    assert_eq!(scopes("struct Old {} struct Old { a } Old(1)"), [TypeScope::Local, TypeScope::Global]);
    assert_eq!(fault("Old{.widht = 1}"), "the struct Old has no field 'widht'; did you mean 'width'?");
}

#[test]
fn without_the_loader_only_native_modules_can_be_imported() {
    assert_eq!(code("func f() { return import(\"vector\") }"), "ImportNative Return");
    assert_eq!(code("import v from \"vector\""), "ImportNative Return");
    assert!(fault("import(\"file.zym\")").contains("not found"));
}

#[test]
fn faults_of_every_pass_are_reported_together_in_order() {
    let text = "break\nvar = 1\nfunc f(a, a) {}\nenum E { A } E.B\nif (false) continue\nfunc g(1) {} func g() {}\nS{}";
    let lines: Vec<u32> = compiled(text).unwrap_err().iter().map(|fault| fault.line).collect();
    assert_eq!(lines, [1, 2, 3, 4, 5, 6]);
}

#[test]
fn line_information_can_be_left_out() {
    let options = Options { line_info: false, ..Options::default() };
    let budget = &Budget::default();
    let program =
        compile(Source::new(&b"if (a) f()"[..], None, Some("a.zym"), budget).unwrap(), &Host, &options, budget)
            .unwrap();
    assert!(program.functions[0].positions.is_empty());
}

#[test]
fn syntax_nests_200_deep_and_no_depth_overflows_the_stack() {
    #[rustfmt::skip]
    const FORMS: [(&str, &str); 38] = [
        ("(", ")"), ("[", "]"), ("[{a: ", "}.a]"), ("f(", ")"), ("o.f(", ")"), ("o.f(a[", "])"), ("a[", "]"), ("(a + ", ")"),
        ("(a + b * ", ")"), ("!(a && ", ")"), ("-(", ")"), ("!", ""), ("a = ", ""), ("a[i] += ", ""), ("c ? ", " : 2"),
        ("() => ", ""), ("(func() { return ", " })"), ("f(func() { ", " })"), ("S{.a = ", "}"), ("S(", ")"), ("f(...", ")"),
        ("typeof(", ")"), ("", ".x++"), ("{ ", " }"), ("if (a) {} else { ", " }"), ("if (a) ", ""), ("for (;;) { ", " }"),
        ("do { ", " } while (a)"), ("switch (a) { case 1: { ", " } }"), ("func f() { ", " }"),
        ("`${", "}`"), ("`${a:2}${", "}${f()}`"), ("a?.[", "]"), ("(a ?? ", ")"), ("a ??= ", ""), ("for (var i in a) { ", " }"),
        ("try { ", " } catch {}"), ("try {} catch (e) { ", " }"),
    ];
    on_small_stack(|| {
        for (open, close) in FORMS {
            let nested = |depth| compiled(&format!("struct S {{ a }} {}a{}", open.repeat(depth), close.repeat(depth)));
            assert!(nested(200).is_ok(), "{open}{close}");
            for depth in [300, 400, 660] {
                assert!(nested(depth).err().is_none_or(|faults| faults[0].message.contains("nested")), "{open}{close}");
            }
            assert!(nested(5000).unwrap_err()[0].message.contains("nested too deeply"), "{open}{close}");
        }
    });
}

#[test]
fn patterns_classes_and_defaults_do_not_overflow_the_stack() {
    on_small_stack(|| {
        let forms =
            [("var ", "[", "]", " = a"), ("", "class A { func m() { ", " } }", ""), ("", "(p = ", ") => 1", "")];
        for (before, open, close, after) in forms {
            let nested = |depth| compiled(&format!("{before}{}a{}{after}", open.repeat(depth), close.repeat(depth)));
            assert!(nested(50).is_ok(), "{open}");
            for depth in [100, 200, 400, 5000] {
                assert!(nested(depth).err().is_none_or(|faults| faults[0].message.contains("nested")), "{open}");
            }
        }
        assert!(fault(&format!("a{}", " is A".repeat(10_000))).contains("nested"));
    });
}

#[test]
fn a_loop_over_things_takes_one_jump_a_round_and_no_cells() {
    let text = "func f(l) { for (var {x, y} in l) plain(() => x + y) }";
    assert_eq!(code(text), "Iterate Jump GetField GetField NewClosure Call Next Return");
    assert_eq!(cells("func f(l) { for (var x in l) { x++; plain(() => x) } }"), 1);
}

#[test]
fn a_template_makes_text_early_only_if_something_happens_later() {
    assert_eq!(code("func f(a, b) { return `${a.x} and ${b}${1}` }"), "GetField Concat Return");
    assert_eq!(code("func f(a, b) { return `${a} and ${b()}` }"), "Format Call Concat Return");
    assert_eq!(code("func f(a) { return `${a:5}` }"), "Format Return");
    let long = format!("x = `{}`", "${f()}, ".repeat(70_000));
    assert!(compiled(&long).unwrap().functions[0].register_count < 1000);
}

#[test]
fn local_constants_are_folded_and_never_lent() {
    assert_eq!(code("func f(g) { const N = 2 * 3, M = N + 1; return g(M) }"), "Call Return");
    assert_eq!(cells("func f(g) { const l = []; g(l); bump(l); return () => l }"), 0);
}

#[test]
fn try_adds_only_a_jump_and_ranges() {
    let program =
        compiled("func f(a) { try { a.x; try { return f(1) } catch (e) { e.line } a.y } catch (e) { f(e) } }");
    let function = &program.unwrap().functions[1];
    let ranges: Vec<_> = function.catches.iter().map(|it| (it.start, it.end, it.target, it.wants_trace)).collect();
    assert_eq!(ranges, [(0, 1, 6, true), (1, 3, 3, false), (3, 5, 6, true)]);
    assert_eq!(function.calls.iter().map(|site| site.mode).collect::<Vec<_>>(), [CallMode::Plain, CallMode::Trailing]);
}

#[test]
fn a_method_has_up_to_254_parameters() {
    let class = |count| format!("class A {{ func m({}) {{}} }}", numbered(count, |n| format!("a{n}, ")));
    assert!(compiled(&class(254)).is_ok());
    assert!(fault(&class(255)).contains("254"));
}

#[test]
fn variables_are_named_where_they_are_in_scope() {
    let text = "func f(a) {\n var b = a.x\n { const c = [b]; c[0] }\n b++\n return () => b.y + a.z.w\n}";
    let program = compiled(text).unwrap();
    let name = |id| String::from_utf8_lossy(program.variable_names.get(id)).into_owned();
    let (outer, inner) = (program.functions[1].debug.as_ref().unwrap(), &program.functions[2]);
    let locals: Vec<_> = outer.variables.iter().map(|it| (name(it.name), it.start, it.end, it.is_reference)).collect();
    assert_eq!(locals, [("a".into(), 0, 10, false), ("b".into(), 2, 10, true), ("c".into(), 4, 5, false)]);
    assert_eq!((outer.first_line, outer.last_line), (1, 6));

    let holders = (0..).zip(&inner.code).filter_map(|(pc, instruction)| match *instruction {
        Instruction::GetField { container, .. } => holder_of(&program, inner, pc, container),
        _ => None,
    });
    assert_eq!(holders.collect::<Vec<_>>(), [Holder::Variable(b"b"), Holder::Variable(b"a"), Holder::Field(b"z")]);
}

#[test]
fn a_value_with_two_possible_sources_has_no_holder() {
    for value in ["(a.x ?? a.y)", "(a ? a.x : a.y)", "(a.x or g)", "(a?.x)", "f(a)"] {
        let program = compiled(&format!("func f(a) {{ return {value}.z }}")).unwrap();
        let (function, pc) = (&program.functions[1], program.functions[1].code.len() - 2);
        let Instruction::GetField { container, .. } = function.code[pc] else { panic!("{value}") };
        assert_eq!(holder_of(&program, function, pc as u32, container), None, "{value}");
    }
}

#[test]
fn a_debugger_can_have_every_variable() {
    let (options, budget) = (Options { keep_variables: true, ..Options::default() }, &Budget::default());
    let source = Source::new(&b"func f(a) { const N = 1; var b = 2; return () => a + b + N }"[..], None, None, budget);
    let program = compile(source.unwrap(), &Host, &options, budget).unwrap();
    assert_eq!(program.functions[1].debug.as_ref().unwrap().variables.len(), 3);
    assert!(program.functions[2].debug.as_ref().unwrap().captures.iter().all(|captured| captured.is_reference));
}

#[test]
fn chains_do_not_nest() {
    on_small_stack(|| {
        for link in
            [" + a", " and a", " or a < 1", ".f", "[0]", "(1)", ".f(a)[1]", " ? 1 : a", " ?? a", "?.f", "?.(1).g"]
        {
            assert!(compiled(&format!("x = a{0}; if (a{0}) return a{0}", link.repeat(10_000))).is_ok(), "{link}");
        }
        assert!(compiled(&format!("{} {{}}", "if (a) b else ".repeat(10_000))).is_ok());
        let functions = numbered(10_000, |n| format!("func f{n}() {{ f{}() }}", n + 1));
        assert!(compiled(&format!("{{ f0() {functions} }}")).is_ok());
    });
}

#[test]
fn a_long_literal_needs_few_registers() {
    let text = format!("x = [{}]; y = {{{}}}", "f(), ".repeat(70_000), numbered(70_000, |n| format!("k{n}: -a, ")));
    assert!(compiled(&text).unwrap().functions[0].register_count < 40);
}

#[test]
fn a_function_has_up_to_65000_registers() {
    let locals = |count| format!("{{ {} }}", numbered(count, |n| format!("var v{n};")));
    assert!(compiled(&locals(65_000)).is_ok());
    assert!(fault(&locals(65_001)).contains("65000"));
}

#[test]
fn a_function_has_up_to_65000_captures() {
    let text = |count: usize| {
        let declare = |prefix| numbered(count.div_ceil(2), |n| format!("var {prefix}{n};"));
        let uses = numbered(count, |n| format!("{}{};", ["a", "b"][n % 2], n / 2));
        format!("{{ {} () => {{ {} () => {{ {uses} }} }} }}", declare("a"), declare("b"))
    };
    assert!(compiled(&text(65_000)).is_ok());
    assert!(fault(&text(65_001)).contains("captures more than 65000"));
}

#[test]
fn there_are_up_to_255_parameters_and_arguments() {
    let names = |count| numbered(count, |n| format!("a{n}, "));
    assert!(compiled(&format!("func f({0}) {{ f({0}) }}", names(255))).is_ok());
    assert!(fault(&format!("func f({}) {{}}", names(256))).contains("255"));
    assert!(fault(&format!("f({})", names(256))).contains("255"));
}

#[test]
fn memory_may_run_out_at_any_point() {
    let script = concat!(
        "#define TWICE(x) (x + x)\n#if TWICE(1)\n{ var a = \"a\" + \"b\", f = () => TWICE(a); f(); }\n#endif\n",
        include_str!("../../tests/golden/functions.zym")
    );
    let within = |text: &str, room: usize| {
        let budget = &Budget::under(0);
        assert!(budget.take(Budget::BASE - room));
        compile(Source::new(text.as_bytes(), None, None, budget)?, &Host, &Options::default(), budget)
    };
    let whole = within(script, Budget::BASE).unwrap();
    for step in 1.. {
        // The padding moves the tokens at which the parser looks at the budget.
        match within(&script.replacen("#endif", &format!("#endif{}", "/**/".repeat(step % 128)), 1), step * 97) {
            Ok(program) => return assert!(step > 500 && program == whole),
            Err(faults) => assert!(matches!(faults[..], [Diagnostic { kind: DiagnosticKind::Memory, .. }])),
        }
    }
}
