//! Random programs, full of what could fool an analysis of loops and memory.

use crate::tests::random::Random;

const PRELUDE: &str = "
struct Point { x, y }
enum Colour { Red, Green }
var shared = 0
func lower(ref n) { n = n - 1 }
func rest(first, ...others) { return first }
const LIMIT = 6
var things = [1, \"two\", [3], {x: 4}, range(5)], named = {a: 1, 2: 2, c: \"three\"}
class Counter {
    var n = 0, log = []
    func add(by = LIMIT) { for (var i in range(min(by, 9))) this.n += i; return by }
}
class Logger : Counter { func add(by = 1) { push(this.log, `${by}`); return super.add(by * 2) } }
var counter
";

/// A script whose functions `f0(a, b, s)`, `f1`... take two numbers and a string, and call only earlier ones.
pub fn program(seed: u64, functions: usize) -> String {
    let mut generator = Generator { random: Random::new(seed), callable: 0, names: 0, counters: Vec::new() };
    let mut source = PRELUDE.to_owned();
    for index in 0..functions {
        generator.callable = index;
        let (body, result) = (generator.block(3, false), generator.number(2));
        source += &format!(
            "func f{index}(a, b, s) {{\nvar x = 0, y = 3, t = \"\", list = [], map = {{k: 1}}\n{body}return {result}\n}}\n"
        );
    }
    source
}

struct Generator {
    random: Random,
    callable: usize,
    names: usize,
    /// Those of the enclosing loops.
    counters: Vec<String>,
}

impl Generator {
    fn name(&mut self) -> String {
        self.names += 1;
        format!("n{}", self.names)
    }

    fn variable(&mut self) -> String {
        match self.random.below(2) {
            0 if !self.counters.is_empty() => self.random.pick(&self.counters).clone(),
            _ => self.random.pick(&["a", "b", "x", "y"]).to_string(),
        }
    }

    fn number(&mut self, depth: usize) -> String {
        let Some(depth) = depth.checked_sub(1) else {
            return match self.random.below(2) {
                0 => self.variable(),
                _ => self.random.pick(&["0", "1", "2", "7", "(-3)", "0.5", "12"]).to_string(),
            };
        };
        let (left, right) = (self.number(depth), self.number(0));
        match self.random.below(12) {
            0..=2 => format!("({left} {} {right})", self.random.pick(&["+", "-", "*", "/", "&", "|", ">>"])),
            3 => format!("({left} % 5)"),
            4 => format!("{}({left}, {right})", self.random.pick(&["min", "max", "rest"])),
            5 => format!("{}({left})", self.random.pick(&["abs", "floor", "-", "~", "priced"])),
            6 => format!("({} ? {left} : {right})", self.condition()),
            7 if self.callable > 0 => format!("f{}({left}, {right}, t)", self.random.below(self.callable)),
            _ => left,
        }
    }

    fn condition(&mut self) -> String {
        let (left, right) = (self.variable(), self.number(0));
        let test = format!("{left} {} {right}", self.random.pick(&["<", "<=", ">", ">=", "==", "!="]));
        match self.random.below(10) {
            0 => format!("!({test})"),
            1 => format!("({test} {} {})", self.random.pick(&["and", "or"]), self.variable()),
            2 => left,
            3 => "s == t".into(),
            _ => test,
        }
    }

    fn block(&mut self, depth: usize, in_loop: bool) -> String {
        (0..=self.random.below(3)).map(|_| self.statement(depth, in_loop) + "\n").collect()
    }

    fn statement(&mut self, depth: usize, in_loop: bool) -> String {
        match self.random.below(16) {
            12 | 13 if depth > 0 => self.for_in(depth - 1),
            14 if depth > 0 => {
                let (body, handler) = (self.block(depth - 1, in_loop), self.block(0, in_loop));
                let failure = self.random.pick(&["", "if (a > 0) error(s)", "error(things)", "s.x", "error(x)"]);
                let (before, after) = if self.random.below(2) == 0 { (*failure, "") } else { ("", *failure) };
                let name = self.random.pick(&["{", "(e) { t = e.message;", "(e) { shared = e;"]);
                format!("try {{\n{before}\n{body}{after}\n}} catch {name}\n{handler}}}")
            }
            12..=15 => self.everyday(),
            0..=3 if depth > 0 => self.repetition(depth - 1),
            4 | 5 if depth > 0 => {
                let (then, otherwise) = (self.block(depth - 1, in_loop), self.block(0, in_loop));
                format!("if ({}) {{\n{then}}} else {{\n{otherwise}}}", self.condition())
            }
            6 if depth > 0 => {
                let (first, second) = (self.block(0, in_loop), self.block(depth - 1, in_loop));
                format!(
                    "switch ({}) {{ case 1: {{\n{first}}} case 2: break; default: {{\n{second}}} }}",
                    self.variable()
                )
            }
            7 if in_loop => {
                format!("if ({}) {}", self.condition(), self.random.pick(&["break", "continue", "return 1"]))
            }
            8 | 9 => self.allocation(),
            _ => self.assignment(),
        }
    }

    fn assignment(&mut self) -> String {
        let (variable, value) = (self.variable(), self.number(2));
        match self.random.below(14) {
            0 => format!("{variable} = {value}"),
            1 => format!("{variable} {} 1", self.random.pick(&["+=", "-="])),
            2 => format!("{}({variable})", self.random.pick(&["lower", "priced"])),
            3 => format!("if ({variable} > 9) {variable} = 9"),
            4 => format!("shared = {value}"),
            _ => format!("{} = {value}", self.random.pick(&["x", "y"])),
        }
    }

    fn allocation(&mut self) -> String {
        let (value, name) = (self.number(1), self.name());
        match self.random.below(13) {
            0 => format!("push(list, {value})"),
            1 => format!("list = [{}]", vec![value; self.random.below(70).min(self.random.below(70))].join(", ")),
            2 => format!("map[{}] = {value}", self.variable()),
            3 => format!("map.{name} = {}", self.random.pick(&["1", "s", "shared"])),
            4 => format!("map.k = {}", self.random.pick(&["null", "2"])),
            5 => format!("map = {{{name}: {value}, k: [s], (s): 1}}"),
            6 => format!("var {name} = Point({value}, Colour.Red); {name}.x += 1"),
            7 => format!("var {name} = (p) => p * {}; x = {name}({value})", self.number(0)),
            8 => {
                format!("func {name}() {{ return 1 }} func {name}(p) {{ return [p] }} var c{name} = {name}; c{name}(2)")
            }
            9 => format!("var {name} = 1; var r{name} = ref {name}; r{name} = {value}"),
            10 => "t = s + s".into(),
            11 => format!("var {name} = {{a: 1, b: s, c: {value}}}; {name}.a = null"),
            _ => "t = t + \"0123456789012345678901234567890123456789\"".into(),
        }
    }

    fn everyday(&mut self) -> String {
        let (value, name) = (self.number(1), self.name());
        match self.random.below(12) {
            0 => format!("t = `${{{value}:>70}}${{s:.9}}`"),
            1 => format!("t = `${{things}} ${{{value}:,.3f}}`"),
            2 => format!("x = {}().add({value})", self.random.pick(&["Counter", "Logger"])),
            3 => format!("var {name} = counter ??= Logger(); if ({name} is Counter) {name}.add()"),
            4 => format!("var [{name}, ...r{name}] = [{value}, 2, 3, s]; list = r{name}"),
            5 => format!("list = [1, 2].{}((p) => {value})", self.random.pick(&["map", "filter"])),
            6 => format!("list = filter(things, (p) => [p, {value}])"),
            7 => format!("push(things, {value})"),
            8 => format!("named[{}] = {}", self.variable(), self.random.pick(&["null", "s"])),
            9 => format!("shared = counter?.add; shared = things[1][{}]", self.random.below(3)),
            10 => format!("y = length({})", self.random.pick(&["list", "things", "s", "t"])),
            _ => format!("if (s < t) y = {value}"),
        }
    }

    fn for_in(&mut self, depth: usize) -> String {
        let (index, item) = (self.name(), self.name());
        let (subject, is_counted) = match self.random.below(6) {
            0 => (format!("range({})", self.random.pick(&["LIMIT", "3000", "9, -4, -2", "0, 2, 0.3"])), true),
            1 => (format!("range({}, {})", self.number(1), self.number(1)), true),
            _ => (self.random.pick(&["list", "map", "things", "named", "t", "[a, b]", "things[4]"]).to_string(), false),
        };
        let counters = self.counters.len();
        self.counters.extend(is_counted.then(|| item.clone()));
        let body = self.block(depth, true);
        self.counters.truncate(counters);
        let names = if self.random.below(2) == 0 { item } else { format!("{index}, {item}") };
        format!("for (var {names} in {subject}) {{\n{body}}}")
    }

    fn repetition(&mut self, depth: usize) -> String {
        let counter = self.name();
        // A long loop is too long to be followed round by round, so it tests the other way of bounding.
        let span = *self.random.pick(&[0, 1, 4, 6, 12, 12, 30, 3000]);
        let (low, high) = match self.random.below(8) {
            0 => ("0".into(), self.number(1)),
            1 => (self.number(1), span.to_string()),
            2 => ("9007199254740980".into(), format!("9007199254740980 + {span}")),
            _ => ("-2".into(), format!("{}", span - 2)),
        };
        let size = *self.random.pick(&["1", "1", "1", "2", "3", "0.5", "0.7", "(a > 0 ? 1 : 2)"]);
        let (start, limit, test, negated, step) = match self.random.below(2) {
            0 => (low, high, *self.random.pick(&["<", "<", "<=", "!="]), ">=", format!("{counter} += {size}")),
            _ => (high, low, *self.random.pick(&[">", ">", ">=", "!="]), "<=", format!("{counter} -= {size}")),
        };
        self.counters.push(counter.clone());
        let form = self.random.below(9);
        let body = self.block(depth, form < 7);
        self.counters.pop();
        let (first, test) = (format!("var {counter} = {start}"), format!("{counter} {test} {limit}"));
        let skip = self.condition();
        match form {
            0..=2 => format!("for ({first}; {test}; {step}) {{\n{body}}}"),
            3 => format!("{first}\nwhile ({test}) {{\n{body}{step}\n}}"),
            4 => format!("{first}\ndo {{\n{step}\n{body}}} while ({test});"),
            5 => format!("{first}\nwhile (true) {{\nif ({counter} {negated} {limit}) break\n{step}\n{body}}}"),
            6 => format!("var {counter} = {span}\nwhile ({counter}-- > 0) {{\n{body}}}"),
            7 => format!("{first}\ntop{counter}: {{\n{body}}}\n{step}\nif ({test}) goto top{counter}"),
            _ => format!(
                "{first}\nif ({skip}) goto in{counter}\ntop{counter}: {step}\nin{counter}: {{\n{body}}}\nif ({test}) goto top{counter}"
            ),
        }
    }
}
