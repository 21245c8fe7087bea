//! The notes at the end of a report.

use zym::{Error, Vm};

fn failure(script: &str) -> Error {
    let mut vm = Vm::new();
    vm.eval::<()>("func print(value) {}").unwrap();
    vm.eval::<()>(script).expect_err(script)
}

/// Mistakes of people who come from Lua, Python, JavaScript and elsewhere, each with a part of the advice for it.
const MISTAKES: &[(&str, &str)] = &[
    ("local x = 1", "'var x"),
    ("class A { var hp = 1\nfunc f() { return hp } }\nA().f()", "write this.hp"),
    ("class A { var hp = 1\nfunc f() { hp = 2 } }\nA().f()", "write this.hp"),
    ("class A { var hp = 1\nfunc f() { [1].map((x) => hp) } }\nA().f()", "write this.hp"),
    ("class A { func g() {} }\nclass B : A { func f() { g() } }\nB().f()", "write this.g"),
    ("class A { static func g() {}\nfunc f() { g() } }\nA().f()", "write A.g"),
    ("class A { func init() { this.hp = 1 } }\nA()", "'var hp'"),
    ("var a = A()\nclass A {}", "move 'class A'"),
    ("class B : A {}\nclass A {}", "move 'class A'"),
    ("func f() { A()\nclass A {} }\nf()", "move 'class A'"),
    ("func f() { A.make()\nclass A {} }\nf()", "move 'class A'"),
    ("func f() { class B : A {}\nclass A {} }\nf()", "move 'class A'"),
    ("try {} catch (e) {} finally { print(1) }", "rethrow(e)"),
    ("\"six\" % 2", "num(text)"),
    ("for (var i in 0..5) {}", "range(0, 5)"),
    ("for (var i in 1...n) {}", "range(0, 5)"),
    ("local function f() end", "'func name"),
    ("function f(a) return a end", "'func name"),
    ("var f = function(a) return a end", "'func name"),
    ("if x then y() end", "parentheses"),
    ("if (true) then\n  y()\nend", "braces"),
    ("while x do y() end", "parentheses"),
    ("while (x) do y() end", "braces"),
    ("if (false) {} elseif (x) {}", "else if"),
    ("if (x) {}\nelseif y then", "else if"),
    ("for i = 1, 10 do print(i) end", "range("),
    ("for k, v in pairs(t) do end", "for (var"),
    ("for (var k, v in pairs({})) {}", "for (var"),
    ("for (var i in 10) {}", "range(n)"),
    ("class Enemy {}\nEnemy.new()", "no 'new'"),
    ("var x\nprint(x is None)", "'null'"),
    ("ipairs([])", "for (var"),
    ("repeat x() until y", "do {"),
    ("print(nil)", "'null'"),
    ("var a = 1 ~= 2", "'!='"),
    ("if (a ~= b) {}", "'!='"),
    ("var s = \"a\" .. \"b\"", "template"),
    ("var s = a..b", "template"),
    ("print(#list)", "length("),
    ("var n = #list", "length("),
    ("-- a comment", "//"),
    ("x = 1 -- a comment", "//"),
    ("--[[ long comment ]]", "//"),
    ("if (not x) {}", "'!'"),
    ("var a = not b", "'!'"),
    ("print(not(1))", "'!'"),
    ("var t = {a = 1}", "{name: value}"),
    ("var t = {1, 2, 3}", "square"),
    ("var t = {[k] = 1}", "(key)"),
    ("var t = {\n  a = 1,\n}", "{name: value}"),
    ("var r = timer:left()", "dot"),
    ("print(timer:left())", "dot"),
    ("func M.f() {}", "inside their class"),
    ("func M:f() {}", "inside their class"),
    ("a, b = b, a", "[a, b]"),
    ("func f() { return 1, 2 }", "[a, b]"),
    ("var a, b = 1, 2", "[a, b]"),
    ("tostring(1)", "str(x)"),
    ("tonumber(\"1\")", "num(text)"),
    ("type(1)", "typeof"),
    ("math.floor(1)", "floor(x)"),
    ("string.upper(\"a\")", "upper(s)"),
    ("table.insert([], 1)", "push"),
    ("io.write(\"a\")", "print("),
    ("require(\"m\")", "import("),
    ("var m = require \"m\"", "import("),
    ("setmetatable({}, {})", "class"),
    ("coroutine.create(1)", "Fiber"),
    ("unpack([1])", "..."),
    ("::top::", "'name:'"),
    ("func f(...) {}", "...rest"),
    ("print \"hello\"", "parentheses"),
    ("var s = [[two words]]", "\"\"\""),
    ("self.hp = 1", "'this'"),
    ("end", "braces"),
    ("if (x) { y() } else z() end", "braces"),
    ("var l = [1]\nprint(l[1])", "start at 0"),
    ("var l = []\nl[0] = 1", "push"),
    ("total = 0", "'var'"),
    ("def f(a):\n    return a", "'func name"),
    ("if x > 1:\n    y()", "parentheses"),
    ("if (x > 1):\n    y()", "no ':'"),
    ("if (x) y()\nelse:\n    z()", "no ':'"),
    ("if (x) {}\nelif y:", "else if"),
    ("if (false) {} elif (x) {}", "else if"),
    ("while True:", "parentheses"),
    ("for x in xs:", "for (var"),
    ("for i in range(3):", "range("),
    ("# a comment", "//"),
    ("print(None)", "'null'"),
    ("print(True)", "'true'"),
    ("if (x is not None) {}", "!= null"),
    ("if (x in xs) {}", "contains("),
    ("if (x not in xs) {}", "contains("),
    ("len([])", "length("),
    ("print(2 ** 3)", "pow("),
    ("x **= 2", "pow("),
    ("var f = lambda x: x", "=>"),
    ("var y = a if c else b", "? a : b"),
    ("print(a if c else b)", "? a : b"),
    ("var l = [x for x in xs]", "filter"),
    ("var l = xs[1:3]", "slice("),
    ("var l = xs[:3]", "slice("),
    ("print([1][-1])", "negative"),
    ("print(f\"{x}\")", "template"),
    ("\"%d\" % 1", "format"),
    ("\"-\" * 3", "repeat("),
    ("[1] + [2]", "concat("),
    ("[0] * 3", "range("),
    ("print(1 < 2 < 3)", "chain"),
    ("class A(B):", "Boss : Enemy"),
    ("class A:\n    def f(self): pass", "Boss : Enemy"),
    ("class A { def f() {} }", "'func name"),
    ("class A { hp = 1 }", "'var name"),
    ("try:\n    f()\nexcept E as e:\n    g()", "catch (e)"),
    ("raise ValueError(\"a\")", "error(value)"),
    ("pass", "{}"),
    ("import math\nx = 1", "import("),
    ("import a.b", "import("),
    ("from m import f", "import("),
    ("del m[k]", "= null"),
    ("global total", "no declaration"),
    ("with open(p) as f:", "'with'"),
    ("assert x > 1", "parentheses"),
    ("var t = (1, 2)", "tuples"),
    ("var t = (a, b)\n", "tuples"),
    ("f(*args)", "...list"),
    ("func f(*args) {}", "...rest"),
    ("if (n := f()) {}", "'var x"),
    ("match x:", "switch"),
    ("@cache\nfunc f() {}", "decorators"),
    ("[].append(1)", "push"),
    ("\" a\".strip()", "trim"),
    ("({}).items()", "entries"),
    ("({}).get(\"a\")", "??"),
    ("int(1.5)", "trunc"),
    ("enumerate([])", "for (var"),
    ("isinstance(1, 2)", "is Enemy"),
    ("sorted([])", "sort()"),
    ("dict()", "Table"),
    ("print([1, 2][1 / 2])", "floor"),
    ("yield x", "Fiber"),
    ("var x = .5", "0.5"),
    ("if (a <> b) {}", "'!='"),
    ("let x = 1", "'var x"),
    ("let x", "'var x"),
    ("let [a, b] = l", "'var x"),
    ("let {a, b} = m", "'var x"),
    ("for (let i = 0; i < 3; i++) {}", "'var x"),
    ("for (let x of l) {}", "for (var"),
    ("for (const x of l) {}", "for (var"),
    ("for (x of l) {}", "for (var"),
    ("for (let k in m) {}", "for (var"),
    ("function f(a) { return a }", "'func name"),
    ("var f = function (a) { return a }", "'func name"),
    ("g(function () { return 1 })", "'func name"),
    ("var f = x => x + 1", "(x) =>"),
    ("l.map(x => x)", "(x) =>"),
    ("if (a === b) {}", "'=='"),
    ("if (a !== b) {}", "'!='"),
    ("print(undefined)", "'null'"),
    ("console.log(1)", "print("),
    ("[1].length", "length("),
    ("\"a\".length", "length("),
    ("length({})", "size("),
    ("\"a\" + 1", "template"),
    ("1 + \"a\"", "template"),
    ("\"2\" - 1", "num("),
    ("parseInt(\"1\")", "num("),
    ("Math.floor(1)", "floor("),
    ("Object.keys({})", "keys("),
    ("[].forEach(1)", "for (var"),
    ("[].includes(1)", "contains("),
    ("var n = 1\nn.toFixed(2)", ".2f"),
    ("var n = 1\nn.toString()", "str("),
    ("({}).hasOwnProperty(1)", "!= null"),
    ("var e = new Enemy()", "no 'new'"),
    ("throw new Error(\"a\")", "error(value)"),
    ("throw \"a\"", "error(value)"),
    ("throw(\"a\")", "error(value)"),
    ("try { 1 } finally { 2 }", "'finally'"),
    ("if (e instanceof Enemy) {}", "is Enemy"),
    ("class A extends B {}", "Boss : Enemy"),
    ("class A { constructor(x) {} }", "func init"),
    ("class A {\n  hurt(x) {\n  }\n}", "'func name"),
    ("class A { static count = 0 }", "beside"),
    ("class A { get hp() {} }", "getters"),
    ("class A : B { func init() { super(1) } }", "super.init"),
    ("import {f} from \"m\"", "import("),
    ("import * as m from \"m\"", "import("),
    ("export const a = 1", "returns"),
    ("export function f() {}", "returns"),
    ("async function f() {}", "Fiber"),
    ("await f()", "Fiber"),
    ("delete m.a", "= null"),
    ("var r = /a+/", "RegEx"),
    ("var n = +text", "num("),
    ("a ||= 1", "??="),
    ("while (1) { break outer }", "goto"),
    ("var $el = 1", "letters"),
    ("var n = 10n", "suffix"),
    ("[a, b] = [b, a]", "only declares"),
    ("var {a = 1} = m", "??"),
    ("var m = {[k]: 1}", "(key)"),
    ("print(NaN)", "isNaN"),
    ("print(Infinity)", "INFINITY"),
    ("var m = {}\nm[[1]] = 2", "Table"),
    ("print(this)", "methods"),
    ("fn main() {}", "'func name"),
    ("int x = 1", "'var x"),
    ("void f() {}", "'func name"),
    ("func f(int a) {}", "follows its name"),
    ("func f(): number {}", "->"),
    ("struct P { x }\nvar p = P{x: 1}", ".x = 1"),
    ("f(P{x: 1})", ".x = 1"),
    ("var p = P{x: 1, y: 2}", ".x = 1"),
    ("f(speed: 2)", "no names"),
    ("enum E { A = 1 }", "no numbers"),
    ("struct P { x: number }", "only the names"),
    ("p->x = 1", "dot"),
    ("for (var x : l) {}", "for (var"),
    ("foreach (x in l) {}", "for (var"),
    ("print(\"a\" x)", "template"),
    ("switch x {}", "switch (x)"),
];

#[test]
fn each_common_mistake_is_told_what_to_write() {
    let untaught = MISTAKES.iter().map(|&(script, advice)| (script, advice, failure(script)));
    let untaught =
        untaught.filter(|(_, advice, error)| !error.faults().flat_map(Error::notes).any(|note| note.contains(advice)));
    let untaught: Vec<_> =
        untaught.map(|(script, advice, error)| format!("{script:?} lacks {advice:?}: {error}")).collect();
    assert!(untaught.is_empty(), "{}", untaught.join("\n\n"));
}

#[test]
fn an_ordinary_slip_gets_no_advice() {
    for script in
        ["f(a b)", "var = 1", "a +* b", "if (a) else b", "x = [1, , 2]", "error(\"a, not null\")", "missing", "1 % 0"]
    {
        assert_eq!(failure(script).notes(), [""; 0], "{script}");
    }
}

#[test]
fn what_held_a_wrong_value_is_named() {
    for (script, notes) in [
        ("var hero\nhero.name", &["the variable 'hero' is null"][..]),
        ("var hero = {}\nhero.bag.size = 1", &["the field 'bag' is null"]),
        ("var hero = {}\nhero.run()", &["the field 'run' is null"]),
        ("var hero = {}, n = 1\nn - hero.hp", &["the field 'hp' is null"]),
        ("var a, b = []\nif (a < b) {}", &["the variable 'a' is null", "the variable 'b' is a list"]),
        ("var a\na * a", &["the variable 'a' is null"]),
        ("var s = \"a\"\nprint(-s)", &["the variable 's' is a string"]),
        ("var l, i = 0\nl[i]", &["the variable 'l' is null"]),
        ("var l = [], i\nl[i] = 1", &["the variable 'i' is null"]),
        ("var a = 2, b\npow(a, b)", &["the variable 'b' is null"]),
        ("var l = 1\nprint([...l])", &["the variable 'l' is a number"]),
        ("func f(hero) { return hero.name }\nf(null)", &["the variable 'hero' is null"]),
        ("var all\nfor (var x in all) {}", &["the variable 'all' is null"]),
        ("var a, b\n(a or b).name", &[]),
    ] {
        assert_eq!(failure(script).notes(), notes, "{script}");
    }
}

#[test]
fn an_unclosed_bracket_shows_where_it_opened() {
    assert_eq!(failure("f(1,\n  g(2)\nh()").notes(), ["the '(' on line 1, column 2, is never closed"]);
    assert_eq!(failure("f([1, 2)").notes(), ["the '[' on line 1, column 3, is never closed"]);
    assert_eq!(
        failure("func f() {\n    if (a) {\n        g()\n}\nf()\n").notes(),
        [
            "the '{' on line 1, column 10, is never closed",
            "to judge by the indentation, the '{' on line 2, column 12, lacks its '}'"
        ]
    );
}

#[test]
fn notes_end_the_report_and_leave_the_message() {
    let error = failure("nil");
    assert_eq!(error.message(), "Undefined name 'nil'");
    assert!(error.to_string().ends_with("1]\nnote: the absent value is 'null'"), "{error}");
    assert_eq!(Vm::new().eval::<String>("pcall(() => nil).error").unwrap(), error.message());
}
