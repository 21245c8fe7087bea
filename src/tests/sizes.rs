//! Programs with 10,000 of something compile, and give the right answer.

use super::engine::{LAST_ERROR, compile, new_vm, run};
use crate::vm::Status;

/// `template` 10,000 times, with `#` numbered from 0.
fn many(template: &str) -> String {
    (0..10_000).map(|number| template.replace('#', &number.to_string())).collect()
}

/// The sum of those numbers.
const SUM: &str = "49995000";

fn result(source: &str) -> String {
    let mut vm = new_vm(100);
    assert_eq!(run(&mut vm, compile(source)), Status::Returned, "{:?}", LAST_ERROR.take());
    let result = vm.result();
    vm.display_string(result).unwrap().lossy().into_owned()
}

#[test]
fn globals_locals_and_captures() {
    let (variables, sum) = (many("var v# = abs(#);"), many("v# + ") + "0");
    assert_eq!(result(&format!("{variables} return {sum}")), SUM);
    assert_eq!(result(&format!("{{ {variables} return {sum} }}")), SUM);
    assert_eq!(result(&format!("{{ var f = () => () => {sum}; {variables} return f()() }}")), SUM);
}

#[test]
fn local_functions_in_one_cycle() {
    let functions = many("func f#(n) { return n ? f0(0) + all() : # }");
    assert_eq!(result(&format!("{{ {functions} func all() {{ return {} 0 }} return f7(1) }}", many("f#(0) + "))), SUM);
}

#[test]
fn labels_cases_and_arms() {
    let labels = many("goto l#; sum = null; l#: sum += #;");
    assert_eq!(result(&format!("{{ var sum = 0; {labels} return sum }}")), SUM);
    for choice in [
        format!("switch (n) {{ {} }}", many("case #: return #;")),
        format!("{} {{}}", many("if (n == #) return # else ")),
        format!("return {} null", many("n == # ? # : ")),
        format!("return {} null", many("n == # and # or ")),
    ] {
        assert_eq!(result(&format!("func f(n) {{ {choice} }} return [f(1), f(9999), f(-1)]")), "[1, 9999, null]");
    }
}

#[test]
fn fields_and_variants() {
    let types = format!("struct S {{ {} }} enum E {{ {} }}", many("f#,"), many("V#,"));
    let source = format!("{types} var s = S{{{}}}; return [{} 0, E.V9999]", many(".f# = #,"), many("s.f# + "));
    assert_eq!(result(&source), format!("[{SUM}, E.V9999]"));
}

#[test]
fn elements_entries_and_spread_arguments() {
    let (list, map) = (many("abs(#),"), many("k#: abs(#),"));
    let count = "func count(...all) { return length(all) }";
    let source =
        format!("{count} var l = [{list}], m = {{{map}}}; return [l[9999], m.k9999, count({})]", "...l,".repeat(7));
    assert_eq!(result(&source), "[9999, 9999, 70000]");
}

#[test]
fn links_in_a_chain() {
    let source = format!("var o = {{}}; o.f = () => [o]; return o{} == o", ".f()[0]".repeat(10_000));
    assert_eq!(result(&source), "true");
}
