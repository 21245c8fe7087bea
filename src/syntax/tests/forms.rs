//! Templates, patterns, classes and the other forms whose words are not reserved.

use super::*;
use crate::syntax::ast::*;

/// The tree of the last expression, in prefix form.
fn shape(text: &str) -> String {
    let (ast, faults) = parse(text.as_bytes());
    assert_eq!(faults.locate(&source(text)), [], "{text}");
    show(&ast, ExprId(ast.exprs.len() as u32 - 1))
}

fn show(ast: &Ast, expr: ExprId) -> String {
    let node = |head: &str, parts: &[ExprId]| {
        parts.iter().fold(format!("({head}"), |text, &part| format!("{text} {}", show(ast, part))) + ")"
    };
    match ast[expr].kind {
        ExprKind::Name(name) => ast.symbols.text(ast[name].symbol).into_owned(),
        ExprKind::Number(value) => value.to_string(),
        ExprKind::String(text) => format!("{:?}", ast.symbols.text(text)),
        ExprKind::Template(parts) => node("template", &ast[parts]),
        ExprKind::Hole(value, None) => show(ast, value),
        ExprKind::Hole(value, Some(spec)) => node(&format!(":{}", ast.symbols.text(spec)), &[value]),
        ExprKind::Coalesce(parts) => node("??", &ast[parts]),
        ExprKind::Or(parts) => node("or", &ast[parts]),
        ExprKind::Conditional(parts) => node("?", &ast[parts]),
        ExprKind::Is(value, tested) => node("is", &[value, tested]),
        ExprKind::Binary(operator, left, right) => node(&format!("{operator:?}"), &[left, right]),
        ExprKind::Prefix(prefix, operand) => node(&format!("{prefix:?}"), &[operand]),
        ExprKind::AssignIfNull(target, value) => node("??=", &[target, value]),
        ExprKind::OptionalChain(last) => node("chain", &[last]),
        ExprKind::Optional(tested) => format!("{}?", show(ast, tested)),
        ExprKind::Field(container, field) => format!("{}.{}", show(ast, container), ast.symbols.text(field)),
        ExprKind::Index(container, key) => format!("{}[{}]", show(ast, container), show(ast, key)),
        ExprKind::Call(callee, arguments) => node(&show(ast, callee), &ast[arguments]),
        ExprKind::Func(func) => node("func", &ast[ast[func].defaults]),
        ExprKind::Assign(target, value) => node("=", &[target, value]),
        other => format!("{other:?}"),
    }
}

fn tree(text: &str) -> Ast {
    let (ast, faults) = parse(text.as_bytes());
    assert_eq!(faults.locate(&source(text)), [], "{text}");
    ast
}

fn tries(text: &str) -> usize {
    tree(text).stmts.iter().filter(|stmt| matches!(stmt.kind, StmtKind::Try { .. })).count()
}

#[test]
fn operators_bind_as_documented() {
    for (text, expected) in [
        ("a ?? b or c ?? d ? e : f", "(? (?? a (or b c) d) e f)"),
        ("a ??= b ??= c", "(??= a (??= b c))"),
        ("a + 1 is T == b", "(Equal (is (Add a 1) T) b)"),
        ("val is T", "(is val T)"),
        ("const is T", "(is const T)"),
        ("typeof is", "(TypeOf is)"),
        ("a\nis", "is"),
        ("a?.b.c?.[k]?.(1)", "(chain (a?.b.c?[k]? 1))"),
        ("(a?.b).c", "(chain a?.b).c"),
        ("a\n?.b", "(chain a?.b)"),
        ("(a = (b = 1))", "(= a (= b 1))"),
        ("(a = (b = 1) => b, c = `)`) => a", r#"(func (func 1) (template ")"))"#),
    ] {
        assert_eq!(shape(text), expected);
    }
}

#[test]
fn templates_are_text_and_holes() {
    for (text, expected) in [
        ("``", "(template)"),
        ("`$ a$${b}\\${\\`\r\n\" //`", r#"(template "$ a$" b "${`\n\" //")"#),
        ("`${a ? b : c:>4}${`${d}`::<2}${e:}`", "(template (:>4 (? a b c)) (::<2 (template d)) e)"),
        ("`${a:`^3}${\"}\"}`", r#"(template (:`^3 a) "}")"#),
    ] {
        assert_eq!(shape(text), expected);
    }
}

#[test]
fn unfinished_forms_ask_for_more_input() {
    for text in ["`a", "`a${", "`a${b +", "`a${b}", "`a${b:>", "`${`a`", "`a\\", "class A {", "try {} catch", "var [a,"]
    {
        let faults = faults(text);
        assert!(faults.len() == 1 && faults[0].incomplete, "{text}: {faults:?}");
        assert_eq!(faults[0].message.contains("unterminated"), text.starts_with('`'), "{text}");
    }
}

#[test]
fn faulty_forms_are_named() {
    for (text, word) in [
        ("const a", "constant"),
        ("const a = ref b", "constant"),
        ("var [a] = ref b", "ref"),
        ("var [a]; 1", "'='"),
        ("var [...a, b] = c", "last"),
        ("for (x in l) {}", "var"),
        ("for (k, v in l) {}", "var"),
        ("for (var [a], b in l) {}", "pattern"),
        ("func f(a = 1, b) {}", "default"),
        ("func f(slot a = 1) {}", "default"),
        ("a?.b = 1", "target"),
        ("a?.b++", "target"),
        ("ref a?.b", "ref"),
        ("`${a:.2q}`", "format"),
        ("`\\x1`", "escape"),
        ("`${a b} \" ${c}`\nd", "'}'"),
        ("if (a) const b = 1", "braces"),
        ("class A { var a = ref b }", "ref"),
        ("class A { var a, a }", "duplicate"),
        ("class A { func a() {} static func a(b) {} }", "duplicate"),
        ("class A { func a(b) {} func a(b, c = 1) {} }", "already"),
        ("class A { func +() {} }", "operator"),
        ("class A { func a() { super.a() } }", "super"),
        ("class A : B { func a() { return super.a } }", "super"),
        ("class A { var a = () => ({this}) }", "this"),
        ("class A : B { static func a() { super.a() } }", "this"),
        ("class A { func a(this) {} }", "constant"),
    ] {
        let faults = faults(text);
        assert!(faults.len() == 1 && faults[0].message.contains(word), "{text}: {faults:?}");
    }
}

#[test]
fn a_file_that_declares_try_or_const_keeps_them_as_names() {
    assert_eq!(tries("try { try {} catch {} `}` } catch (e) { try\n{ 1 } }"), 2);
    assert_eq!(tries("try { 1 } catch (e) { 1 }\nfunc f(try) {}"), 0);
    assert_eq!(tries("func @__body_a() { var try }\nfunc @__body_b() { try {} catch {} }\ntry {} catch {}"), 2);
    assert_eq!(tree("const [i] = 3").patterns.len(), 2);
    assert_eq!(tree("const [i] = 3\nvar const").patterns.len(), 0);
    assert_eq!(tree("const [0] = 3\nconst [i]\nconst\nx = 1\nclass\ny = 2").decls.len(), 0);
}

#[test]
fn a_loop_evaluates_its_subject_outside_its_names() {
    let ast = tree("for (const is, {a, if: [b, ...c]} in map(l, (x) => a)) f(a)\nfor (const is in l) {}");
    let StmtKind::ForIn { subject, scope, .. } = ast[ast[ScopeId::GLOBAL].body][0].kind else { panic!() };
    assert!(subject < ast[scope].start);
    let names: Vec<_> = ast.declarations(scope).map(|decl| ast.symbols.text(ast[decl].name)).collect();
    assert_eq!(names, ["is", "a", "b", "c"]);
    assert!(ast.declarations(scope).all(|decl| ast[decl].is_const));
    assert!(tree("for (var in = 0; in < 1; in++) {}\nfor (var a\nin < 2; in++) {}").patterns.is_empty());
}

#[test]
fn a_class_and_its_base_start_no_struct_literal() {
    let ast =
        tree("class A {}\nclass B : A {}\nclass C : m.f(P{}) { var a = 1, b = [] static func c() {} func -() {} }");
    let kinds: Vec<_> = ast[ast.classes[2].members].iter().map(|member| member.kind).collect();
    use MemberKind::*;
    assert!(matches!(kinds[..], [Field(Some(_)), ComputedField(_), Static(_), Method(_)]));
}

#[test]
fn macros_act_only_in_the_holes_of_templates() {
    for (text, expected) in [
        ("#define N 5\n`N ${N:N<3} // ${`N${N /* a */}`} \"`N", "`N ${5:N<3} // ${`N${5 }`} \"`5"),
        ("#define S(v) `v=${v:v>2}`\nS(`,)${a}`)", "`v=${`,)${a}`:v>2}`"),
        ("#define N 5\n`\n#undef N\n${\n#if 0\n`\n#else\nN\n#endif\n}N`", "` #undef N ${ 5 }N`"),
        ("#if 0\nit`s\n`\"`\n#else\na\n#endif `\nb", "a b"),
        ("##define B(v)\n`v\n\"${v}`\n##enddefine\nB(1)", "`v \"${1}`"),
        ("#define J `a\\\nb`\n`\" \\\\\n${1 + \\\n2}` \\\nJ", "`\" \\\\ ${1 + 2}` `ab`"),
        ("#if 0\n`\n#endif\n#define A 1 \\\n2\nA `b`", "1 2 `b`"),
        ("#define Q ?\na Q?b", "a ? ?b"),
    ] {
        assert_eq!(expanded(text), expected);
    }
    assert!(refused("#define A\n`${A}").incomplete);
}

#[test]
fn bytes_that_are_not_utf8_are_found_in_templates() {
    assert!(decode(b"`// \xff`".to_vec(), None).is_err());
    assert!(decode(b"`\"${1 /* \xff */}` // \xff".to_vec(), None).is_ok());
}

#[test]
fn no_prefix_of_the_forms_panics() {
    let text = "class A : B { var x = `a${b?.[1] ?? 2:>3}` func +(o = (1)) { super.f(this is A) } }\n\
                try { for (const k, {a: [b, ...c]} in l) const [d] = e } catch (e) { x ??= 1 }";
    for end in 0..=text.len() {
        for text in [&text[..end], &text[end..]] {
            assert!(faults(text).len() < 20);
            _ = preprocess(&source(text), &mut Macros::default());
        }
    }
}
