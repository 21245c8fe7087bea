//! Random well-formed programs, aimed at what an optimiser could get wrong.
//!
//! A program is a series of chunks for one VM whose host provides `print(text)`. Expressions are made for a wanted
//! type, so that most of a program runs, with a share of wrong types and awkward numbers that varies by program. Every
//! loop has a bound and functions call only earlier ones, so all programs end; but a string or a list may double in a
//! loop, so run them with limited fuel. Nothing printed depends on what the language leaves unspecified, except the
//! lines that start with [`COUNTED`].

mod choices;
mod everyday;
mod expression;
mod statement;

pub use choices::Choices;

/// The line between two chunks.
pub const CHUNK_BREAK: &str = "// next chunk\n";
/// Starts a printed line that depends on the number of instructions that the compiler emitted.
pub const COUNTED: &str = "~ ";

/// The natives that the VM runs as instructions, with their parameters.
const INTRINSICS: [(&str, &str); 13] = [
    ("length", "a"),
    ("size", "a"),
    ("push", "a, b"),
    ("pop", "a"),
    ("shift", "a"),
    ("sqrt", "a"),
    ("abs", "a"),
    ("floor", "a"),
    ("ceil", "a"),
    ("min", "a, b"),
    ("max", "a, b"),
    ("charAt", "a, b"),
    ("charCodeAt", "a, b"),
];

/// No call is made that would take a function's estimated number of statements past this.
const MOST_COST: usize = 300;

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Number,
    /// 0 to 3.
    Index,
    /// At least four characters.
    Text,
    /// At least four numbers.
    List,
    /// Numbers under `x` and `y`, and perhaps other keys.
    Map,
    /// A `Map`, or a struct with the same two fields.
    Object,
    Any,
}

const TYPES: [Type; 10] = {
    use Type::*;
    [Number, Number, Number, Number, Index, Text, List, Map, Object, Any]
};

#[derive(Clone)]
struct Variable {
    name: String,
    ty: Type,
    assignable: bool,
}

/// Something to call that gives a number.
#[derive(Clone)]
struct Callee {
    expression: String,
    parameters: Vec<Type>,
    rest: bool,
    /// How many of the last parameters have a default.
    optional: usize,
    cost: usize,
}

/// What is known about the function being written.
#[derive(Default)]
struct Body {
    is_function: bool,
    /// How often the current statement is expected to run in one call.
    repeats: usize,
    cost: usize,
    can_break: bool,
    can_continue: bool,
    /// Labels further on that a `goto` can reach.
    labels: Vec<String>,
}

struct Generator<'a> {
    choices: Choices<'a>,
    text: String,
    indent: usize,
    names: usize,
    /// The odds against an operand of the wrong type.
    mistake_odds: usize,
    uses_references: bool,
    variables: Vec<Variable>,
    callees: Vec<Callee>,
    body: Body,
}

pub fn generate(mut choices: Choices<'_>) -> String {
    let mut generator = Generator {
        mistake_odds: choices.pick(&[250, 250, 120, 40]),
        uses_references: choices.one_in(2),
        choices,
        text: include_str!("prelude.zym").to_owned(),
        indent: 0,
        names: 0,
        variables: Vec::new(),
        callees: Vec::new(),
        body: Body::default(),
    };
    generator.program();
    generator.text
}

impl Generator<'_> {
    fn program(&mut self) {
        self.start_chunk();
        for ty in TYPES {
            let (name, value) = (self.name("g"), self.literal(ty, 0));
            self.line(format!("var {name} = {value};"));
            self.declare(&name, ty);
        }
        let globals = self.variables.clone();
        if self.choices.one_in(4) {
            self.shadow_native();
        }
        for _ in 0..2 + self.choices.below(3) {
            self.declare_function(3);
        }
        let functions = self.callees.clone();
        for _ in 0..2 + self.choices.below(4) {
            self.probe(&globals);
        }
        self.exercise(&globals);
        for _ in 0..1 + self.choices.below(3) {
            self.start_chunk();
            match self.choices.below(4) {
                0 => self.scoped(|this| this.statements(3)),
                1 => self.shadow_native(),
                2 => self.redeclare(&functions),
                _ => self.declare_function(2),
            }
            self.exercise(&globals);
        }
    }

    fn start_chunk(&mut self) {
        self.text += CHUNK_BREAK;
        self.body = Body { repeats: 1, ..Body::default() };
    }

    /// Calls functions in each of the ways that they can be suspended, interrupted or fail.
    fn exercise(&mut self, globals: &[Variable]) {
        for _ in 0..3 + self.choices.below(4) {
            let callee = self.choices.pick(&self.callees);
            let (call, count) = (self.call(&callee, 1), 1 + self.choices.below(30));
            let way = self.choices.below(10);
            self.line(match way {
                0..4 => format!("report(pcall(() => {call}));"),
                4 => format!("drain({count}, () => {call});"),
                5 => format!("sliced({count}, () => {call});"),
                6 => format!("timed({count}, () => {call});"),
                7 => format!("fibered({count}, () => {call});"),
                8 => format!("timed({count}, () => fibered(9, () => {call}));"),
                _ => format!("sliced({count}, () => drain(9, () => {call}));"),
            });
        }
        self.line("runLater();");
        self.line(format!("show(shadowed, {});", names(globals)));
        let global = self.choices.pick(globals);
        let value = self.literal(global.ty, 0);
        let keyword = self.choices.pick(&["", "var "]);
        self.line(format!("{keyword}{} = {value};", global.name));
    }

    /// One operation, on operands kept in each kind of place, run on ordinary values and then on awkward ones.
    fn probe(&mut self, globals: &[Variable]) {
        let name = self.name("probe");
        self.line(format!("var {name}a, {name}b;"));
        self.open(format!("func {name}(a, b) {{"));
        let [left, right] = ["a", "b"].map(|parameter| match self.choices.below(9) {
            0..3 => parameter.to_owned(),
            3 => self.choices.word(expression::AWKWARD).to_owned(),
            4 => self.literal(Type::Number, 0),
            5 => {
                self.line(format!("{name}{parameter} = {parameter};"));
                format!("{name}{parameter}")
            }
            6 => {
                self.line(format!("var box{parameter}; (() => box{parameter} = {parameter})();"));
                format!("box{parameter}")
            }
            7 => format!("[{parameter}][0]"),
            _ => format!("({parameter} - 0)"),
        });
        let operation = match self.choices.below(10) {
            0..4 => format!("{left} {} {right}", self.choices.word(expression::ARITHMETIC)),
            4..7 => format!("{left} {} {right}", self.choices.word("< <= > >= == != == != && ||")),
            7 => format!("{}({left})", self.choices.word("- ! ~ typeof abs floor ceil sqrt length size")),
            8 => format!("{}({left}, {right})", self.choices.word("min max charAt charCodeAt")),
            _ => match self.choices.below(4) {
                0 => format!("({left})[{right}]"),
                1 => format!("({left}).x"),
                2 => format!("({left}).x = {right}"),
                _ => format!("{}[{left}] = {right}", self.choices.pick(globals).name),
            },
        };
        let usage = match self.choices.below(5) {
            0 => format!("return {operation};"),
            1 => format!("if ({operation}) return 1; return 0;"),
            2 => format!("if (!({operation})) return 0; return 1;"),
            3 => format!("var n = 0; do {{ if (++n > 2) break; }} while ({operation}); return n;"),
            _ => format!("var r = {operation}; return [r == r, r, a, b];"),
        };
        let is_nested = self.choices.one_in(3);
        self.line(if is_nested { format!("return (func() {{ {usage} }})();") } else { usage });
        self.close("}");
        for round in 0..8 {
            let [a, b] = [(); 2].map(|()| match self.choices.below(if round < 2 { 1 } else { 4 }) {
                0 => self.literal(Type::Number, 0),
                1 => self.choices.word(expression::AWKWARD).to_owned(),
                _ => self.literal(Type::Any, 1),
            });
            let b = if self.choices.one_in(6) { &a } else { &b };
            self.line(format!("report(pcall({name}, {a}, {b}));"));
        }
    }

    fn shadow_native(&mut self) {
        for _ in 0..1 + self.choices.below(5) {
            let (name, parameters) = self.choices.pick(&INTRINSICS);
            let body = format!("{{ shadowed += {}; return core.{name}({parameters}); }}", self.choices.below(100));
            // A chunk may declare a function only once.
            let declared = self.text.rsplit(CHUNK_BREAK).next().is_some_and(|it| it.contains(&format!("func {name}(")));
            let line = match self.choices.below(if declared { 3 } else { 5 }) {
                0 => format!("var {name} = 7;"),
                1 => format!("var {name} = func({parameters}) {body};"),
                2 => format!(
                    "var {name}; later = [() => {name} = 0, () => {name} = func({parameters}) {body}, ...later];"
                ),
                3 => format!("func {name}({parameters}) {body}"),
                _ => format!("func {name}(a, b, c) {{ return 0; }}"),
            };
            self.line(line);
        }
    }

    /// Replaces a top-level function, or hides it behind a variable, under the feet of the code that calls it.
    fn redeclare(&mut self, functions: &[Callee]) {
        let index = self.choices.below(functions.len());
        let old = &functions[index];
        let callees = std::mem::replace(&mut self.callees, functions[..index].to_vec());
        let is_overloaded = functions.iter().filter(|other| other.expression == old.expression).count() > 1;
        let (start, end) = if is_overloaded || self.choices.one_in(2) {
            (format!("func {}", old.expression), "}")
        } else {
            (format!("var {} = func", old.expression), "};")
        };
        self.function(&start, end, &old.parameters, old.rest, old.optional, 2);
        self.callees = callees;
    }

    fn declare_function(&mut self, depth: usize) {
        let name = self.name("f");
        let mut count = self.choices.pick(&[0, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8]);
        // Only the first overload has defaults, so that no two accept the same count.
        let mut optional = if self.choices.one_in(3) { self.choices.below(count + 1) } else { 0 };
        loop {
            let parameters: Vec<Type> = (0..count).map(|_| self.choices.pick(&TYPES)).collect();
            let rest = self.choices.one_in(6);
            let cost = self.function(&format!("func {name}"), "}", &parameters, rest, optional, depth);
            self.callees.push(Callee { expression: name.clone(), parameters, rest, optional, cost });
            if rest || !self.choices.one_in(5) {
                return;
            }
            (count, optional) = (count + 1, 0);
        }
    }

    /// Writes `start(parameters) { body end`, and returns the cost of a call.
    fn function(
        &mut self,
        start: &str,
        end: &str,
        parameters: &[Type],
        rest: bool,
        optional: usize,
        depth: usize,
    ) -> usize {
        let outer = std::mem::replace(&mut self.body, Body { is_function: true, repeats: 1, ..Body::default() });
        self.scoped(|this| {
            let first = this.variables.len();
            let mut written: Vec<String> = (1..)
                .zip(parameters)
                .map(|(count, &ty)| this.parameter(ty, count + optional > parameters.len()))
                .collect();
            written.extend(rest.then(|| "...rest".to_owned()));
            this.open(format!("{start}({}) {{", written.join(", ")));
            if this.choices.one_in(4) {
                let mode = this.choices.word("aggressive off safe");
                this.line(format!("@tco {mode}"));
            }
            if rest {
                this.line("show(rest);");
            }
            this.statements(depth);
            if this.variables.len() > first && !this.choices.one_in(3) {
                this.line(format!("show({});", names(&this.variables[first..])));
            }
            this.return_statement();
            this.close(end);
        });
        std::mem::replace(&mut self.body, outer).cost + 1
    }

    fn parameter(&mut self, ty: Type, is_optional: bool) -> String {
        let name = self.name("p");
        let default = if is_optional { format!(" = {}", self.expression(ty, 1)) } else { String::new() };
        self.declare(&name, ty);
        let qualifier = match self.choices.below(16) {
            10..13 if self.uses_references && !is_optional => "ref ",
            13 if self.uses_references && !is_optional => "slot ",
            14 => "val ",
            15 => self.choices.pick(if ty == Type::Any { &["typeof "] } else { &["clone "] }),
            _ => "",
        };
        format!("{qualifier}{name}{default}")
    }

    fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn declare(&mut self, name: &str, ty: Type) {
        self.variables.push(Variable { name: name.to_owned(), ty, assignable: true });
    }

    fn scoped<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let (variables, callees) = (self.variables.len(), self.callees.len());
        let result = write(self);
        self.variables.truncate(variables);
        self.callees.truncate(callees);
        result
    }

    fn line(&mut self, line: impl AsRef<str>) {
        self.text.extend(["    ".repeat(self.indent).as_str(), line.as_ref(), "\n"]);
    }

    fn open(&mut self, line: impl AsRef<str>) {
        self.line(line);
        self.indent += 1;
    }

    fn close(&mut self, line: impl AsRef<str>) {
        self.indent -= 1;
        self.line(line);
    }
}

fn names(variables: &[Variable]) -> String {
    variables.iter().map(|variable| variable.name.as_str()).collect::<Vec<_>>().join(", ")
}
