//! Loops over things, constants, classes, templates and `try`.

use super::*;

const HELPERS: &str = "
const LIMIT = 40000, FEW = range(3), TABLE = freeze([1, 2, 3]), SIZES = freeze({big: 40})
func times(n = 7) { var t = 0; for (var i in range(n)) t++; return t }
const aliased = times
class Walker { func walk(n) { return times(3) } }
class Runner : Walker { func walk(n) { return super.walk(n) + times(30) } }
class Starter : Runner {
    var steps = times(2)
    func init(more = 1) { this.walk(more * 1) }
    static func slow() { return Starter(times()) }
}
const runner = Runner()
";

/// Operators and `iterate` take the bounds from unknown values, so only some tests have them.
const OPERATORS: &str = "
class Steps {
    func +(n) { return times(n) }
    func -() { return times(50) }
    func iterate() { return range(5) }
}";

fn source(helpers: &str, body: &str) -> String {
    format!("{HELPERS}{helpers}\nfunc f(a) {{ var s = 0\n{body}\n return s }}")
}

fn with_promises(source: &str) -> OwnedVm {
    let mut vm = load(source, 20);
    vm.heap.set_longest_join(Some(100));
    vm.set_longest_container(Some(10));
    vm
}

#[test]
fn the_new_forms_are_within_twice_their_worst_run() {
    let plain = [
        "for (var i in range(LIMIT)) s += i",
        "for (var i, n in range(40, -40, -3)) s += i * n",
        "for (var i in range(0, 1, 0.001)) s += i",
        "for (var i in range(min(a, LIMIT))) { if (a == 1) continue; s++ }",
        "for (var i in FEW) for (var j in range(LIMIT)) s++",
        "for (var i = 0; i < SIZES.big; i++) for (var n in TABLE) s += n",
        "for (var x in [1, 2, a]) for (var k, v in {x, y: 2}) s += v",
        "var l = [1, 2, 3]; for (var i in range(l.length())) s += sum(l)",
        "for (var letter in \"abcdef\") s += charCodeAt(letter, 0)",
        "s = times() + aliased(100)",
        "s = Starter().walk(1) + runner.walk(1)",
        "s = Starter.slow()",
        "var o = [runner][0]; if (o is Walker) s = o.walk(1)",
        "var [x, {y}, ...z] = [1, {y: 2}, 3, 4]; s = x * y + length(z)",
        "s = TABLE.map((n) => times(20))",
        "s = reduce(FEW, (total, n) => total + times(n), 0)",
        "for (var i in range(300)) s = `${i}: ${a * 1:8.2f}`",
    ];
    let with_operators = ["s = Steps() + 30", "s = -Steps()", "for (var n in Steps()) s += times(n)"];
    let cases = plain.map(|body| ("", body)).into_iter().chain(with_operators.map(|body| (OPERATORS, body)));
    for (helpers, body) in cases {
        let (limits, worst) = bounded(&source(helpers, body));
        let tolerance = if body.contains('`') { 5 } else { 2 };
        assert!(limits[0] <= tolerance * worst[0], "{limits:?} for {worst:?} in {body}");
    }
}

#[test]
fn a_caught_error_is_paid_for() {
    for body in [
        "for (var i = 0; i < 3000; i++) try { times(5); a.x; s++ } catch { s += times(9) }",
        "var i = 0; while (i < 3000) try { i++; error(\"no\") } catch (e) { s = e.line }",
        "for (var i in range(20)) try { error(i) } catch (e) { s = e.trace }",
        "var n = 5; try { n = 500; a.x; n = 5 } catch {} s = times(n)",
    ] {
        bounded(&source("", body));
    }
}

#[test]
fn what_the_call_itself_may_undo_is_not_relied_on() {
    // The second line of `f(a)`, and what then prevents a bound on its fuel.
    let cases = [
        ("", "for (var x in a) push(a, x)", ""),
        ("", "for (var i = 0; i < length(a); i++) s++", ""),
        ("", "for (var i = 0; i < length(a); i++) push(a, i)", "loop"),
        ("", "var l = [1]; for (var i = 0; i < length(l); i++) push([l][0], i)", "loop"),
        ("", "for (var x in [range(5)][0]) s++", ""),
        ("", "for (var x in [range(5000)][0]) s++", "unknown length"),
        ("", "for (var i in range(a)) s++", "unknown length"),
        ("", "for (var i in range(1e16, 1e16 + 4, 1e-9)) s++", "unknown length"),
        ("", "var i = 0; while (i < 10) try { a.x; i++ } catch {}", "loop"),
        ("", "class Local {}", "class declaration"),
        ("var held = {f: times}; const mutable = held", "mutable.f()", "not known"),
        ("func unused() { return Fiber }", "for (var x in a) s++", "fiber"),
        (OPERATORS, "for (var x in a) s++", "iterate()"),
        (OPERATORS, "s = a + 1", "operator"),
        (OPERATORS, "s = 1 + a * 2", ""),
        ("", "s = `${a}`; error(a)", ""),
    ];
    for (helpers, body, why) in cases {
        let fuel = bounds(&mut with_promises(&source(helpers, body)), "f").fuel;
        let construct = fuel.err().map_or(String::new(), |obstacle| obstacle.construct);
        assert!(construct.contains(why) && construct.is_empty() == why.is_empty(), "{construct:?} in {body}");
    }
}

#[test]
fn the_longest_container_and_string_are_enforced() {
    let big = "var big = [0]; for (var i in range(30)) big = [big, big]";
    for (body, argument, complaint) in [
        ("for (var x in a) push(a, x)", "[1]", "longest container"),
        ("for (var k in a) s++", "Table(range(11).map((n) => [n, n]))", "longest container"),
        ("s = `${a}`", "big", "longest string"),
        ("error(a)", "big", "[[["),
    ] {
        let mut vm = with_promises(&source(&format!("{big}; var argument = {argument}"), body));
        let (limits, argument) = (bounds(&mut vm, "f"), function(&vm, "argument"));
        vm.set_fuel(limits.fuel.unwrap());
        let callee = function(&vm, "f");
        vm.call(callee, &[argument]);
        let error = LAST_ERROR.take().unwrap();
        assert!(String::from_utf8_lossy(&error.message).contains(complaint), "{error:?} in {body}");
    }
}

#[test]
fn a_class_and_a_bound_method_have_bounds() {
    for name in ["Starter", "walk"] {
        let mut vm = with_promises(&source("var walk = runner.walk", ""));
        let limits = bounds(&mut vm, name);
        let usage = measure(&mut vm, name, &[1.0.into()], limits.fuel.unwrap());
        assert!(usage.error.is_none() && usage.fuel > 60 && usage.heap_bytes <= limits.heap_bytes.unwrap(), "{name}");
    }
}
