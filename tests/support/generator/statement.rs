//! Statements. Each starts a line, and what it contains is indented further, so a shrinker can drop any by its lines.

use super::expression::{AWKWARD, CHARACTERS, SUITS};
use super::{Callee, Generator, MOST_COST, TYPES, Type, Variable};

/// The most rounds of any loop.
pub const ROUNDS: usize = 4;

impl Generator<'_> {
    pub(super) fn statements(&mut self, depth: usize) {
        for _ in 0..1 + self.choices.below(2 + 2 * depth) {
            self.body.cost += self.body.repeats;
            if depth > 0 && self.body.cost < MOST_COST && self.choices.one_in(3) {
                self.compound_statement(depth - 1);
            } else {
                self.simple_statement();
            }
        }
    }

    fn simple_statement(&mut self) {
        let (ty, depth) = (self.choices.pick(&TYPES), 1 + self.choices.below(2));
        let line = match self.choices.below(24) {
            0..3 => format!("show({});", self.expression(ty, depth)),
            3..7 => {
                let (name, is_alias) = (self.name("v"), self.uses_references && self.choices.one_in(5));
                let value = if is_alias { format!("ref {}", self.named_place(ty)) } else { self.expression(ty, depth) };
                self.declare(&name, ty);
                format!("var {name} = {value};")
            }
            7..10 => format!("{} = {};", self.place(ty, 1), self.expression(ty, depth)),
            10..12 => format!("{} {};", self.place(Type::Number, 1), self.operation("=", depth)),
            12 => format!("{}{};", self.place(Type::Number, 1), self.choices.word("++ --")),
            13 => format!("{} += {};", self.variable(Type::Text, true), self.character(1)),
            14 => format!("{} = {};", self.place(Type::Any, 1), self.choices.word("null null 1 2")),
            15 => format!("push({}, {});", self.variable(Type::List, false), self.expression(Type::Number, depth)),
            16 if self.uses_references => {
                let value = if self.choices.one_in(2) {
                    format!("ref {}", self.named_place(ty))
                } else {
                    self.expression(ty, 1)
                };
                format!("slot {} = {value};", self.named_place(ty))
            }
            16 => format!("push(later, () => {});", self.expression(ty, depth)),
            17 => return self.jump(),
            20.. => return self.everyday_statement(),
            _ => format!("{};", self.affordable_call(depth).unwrap_or_else(|| "emit(1)".to_owned())),
        };
        self.line(line);
    }

    fn jump(&mut self) {
        let mut jumps: Vec<String> = self.body.labels.iter().map(|label| format!("goto {label}")).collect();
        jumps.extend(self.body.can_break.then(|| "break".to_owned()));
        jumps.extend(self.body.can_continue.then(|| "continue".to_owned()));
        if self.body.is_function {
            jumps.push(format!("return {}", self.expression(Type::Number, 1)));
        }
        if !jumps.is_empty() {
            let line = format!("if ({}) {};", self.condition(1), self.choices.pick(&jumps));
            self.line(line);
        }
    }

    pub(super) fn return_statement(&mut self) {
        let line = match (self.choices.below(12), self.affordable_call(1)) {
            (6..9, Some(call)) => format!("return {call};"),
            (9, Some(call)) => format!("return {} ? {call} : {};", self.condition(1), self.expression(Type::Number, 1)),
            (10, _) if self.uses_references => format!("return ref {};", self.named_place(Type::Number)),
            _ => format!("return {};", self.expression(Type::Number, 2)),
        };
        self.line(line);
    }

    fn compound_statement(&mut self, depth: usize) {
        match self.choices.below(20) {
            0..3 => {
                let condition = self.condition(2);
                self.block(format!("if ({condition}) {{"), depth);
                if self.choices.one_in(2) {
                    self.block("else {", depth);
                }
            }
            3 | 4 => self.indexing_loop(depth),
            5 | 6 => self.guarded_loop(depth),
            7 | 8 => self.switch(depth),
            9 => self.labelled(depth),
            10 => self.declare_function(depth.min(1)),
            11 => self.closure(depth),
            12 => self.recursion(),
            13 => self.layouts(depth),
            _ => self.everyday_compound_statement(depth),
        }
    }

    fn block(&mut self, start: impl AsRef<str>, depth: usize) {
        self.open(start);
        self.scoped(|this| this.statements(depth));
        self.close("}");
    }

    pub(super) fn loop_body(&mut self, depth: usize) {
        let outer = (self.body.repeats, self.body.can_break, self.body.can_continue);
        (self.body.repeats, self.body.can_break, self.body.can_continue) = (outer.0 * ROUNDS, true, true);
        self.scoped(|this| this.statements(depth));
        (self.body.repeats, self.body.can_break, self.body.can_continue) = outer;
    }

    fn indexing_loop(&mut self, depth: usize) {
        let i = self.name("i");
        let header = self.choices.pick(&[
            "var # = 0; # < 4; #++",
            "var # = 0; # <= 3; # += 1",
            "var # = 3; # >= 0; #--",
            "var # = 3; # > 0; # -= 2",
            "var # = 1; 4 > #; # = # + 1",
            "var # = 0; # != 3; ++#",
            "var # = 0; !(# >= 2); # = 1 + #",
        ]);
        self.open(format!("for ({}) {{", header.replace('#', &i)));
        self.scoped(|this| {
            this.variables.push(Variable { name: i, ty: Type::Index, assignable: false });
            this.loop_body(depth);
        });
        self.close("}");
    }

    /// A loop whose counter, limit and step may be anything, and may be changed by its body.
    fn guarded_loop(&mut self, depth: usize) {
        let (guard, counter) = (self.name("guard"), self.name("n"));
        let first = self.expression(Type::Number, 1);
        self.line(format!("var {guard} = 0, {counter} = {first};"));
        self.declare(&counter, Type::Number);
        let counter = if self.choices.one_in(4) { self.variable(Type::Number, true) } else { counter };
        let (limit, operator) = (self.choices.below(4) / 3, self.choices.word("< < <= > >= != =="));
        let condition = match self.choices.below(6) {
            0..4 => format!("{counter} {operator} {}", self.expression(Type::Number, limit)),
            4 => format!("!({counter} {operator} {})", self.expression(Type::Number, limit)),
            _ => self.condition(1),
        };
        let step = match self.choices.below(4) {
            0 => format!("{counter}{}", self.choices.word("++ --")),
            1 | 2 => format!("{counter} {} {}", self.choices.word("+= -="), self.literal(Type::Number, 0)),
            _ => format!("{counter} {}", self.operation("=", 0)),
        };
        let form = self.choices.below(4);
        self.open(match form {
            0 | 1 => format!("for (; {condition}; {step}) {{"),
            2 => format!("while ({condition}) {{"),
            _ => "do {".to_owned(),
        });
        self.line(format!("if (++{guard} > {ROUNDS}) break;"));
        self.loop_body(depth);
        if form >= 2 {
            self.line(format!("{step};"));
        }
        self.close(if form == 3 { format!("}} while ({condition});") } else { "}".to_owned() });
        self.line(format!("show({guard}, {counter});"));
    }

    fn switch(&mut self, depth: usize) {
        let cases = self.choices.pick(&[
            "0 1 2 3 4 5 6 7",
            "0 (-0) 1 2 3 (-1) 100 1.5 1000000",
            AWKWARD,
            CHARACTERS,
            SUITS,
            r#"null true false 0 1 "a" "1" "abcd" Suit.CLUBS"#,
        ]);
        let subject = match self.choices.below(5) {
            0 => self.expression(Type::Number, 1),
            1 => self.expression(Type::Any, 1),
            2 if cases == CHARACTERS => self.character(1),
            _ => {
                let options = [(); 4].map(|()| self.choices.word(cases));
                format!("[{}][{}]", options.join(", "), self.expression(Type::Index, 1))
            }
        };
        self.open(format!("switch ({subject}) {{"));
        let could_break = std::mem::replace(&mut self.body.can_break, true);
        let count = self.choices.pick(&[2, 4, 6, 7, 9, 14]);
        let default = self.choices.below(count + 3);
        for index in 0..count {
            let label = match self.choices.one_in(12) {
                _ if index == default => "default".to_owned(),
                true => format!("case {}", self.expression(Type::Number, 1)),
                false => format!("case {}", self.choices.word(cases)),
            };
            match self.choices.below(8) {
                0..5 => self.line(format!("{label}: show({index}); break;")),
                5 => self.line(format!("{label}:")),
                _ => self.block(format!("{label}: {{"), depth.min(1)),
            }
        }
        self.body.can_break = could_break;
        self.close("}");
    }

    fn labelled(&mut self, depth: usize) {
        let label = self.name("label");
        if self.choices.one_in(2) {
            self.line(format!("var {label} = 0;"));
            self.line(format!("{label}:"));
            self.body.repeats *= 2;
            self.block("{", depth);
            self.body.repeats /= 2;
            self.line(format!("{label} += 1; if ({label} < 2) goto {label};"));
        } else {
            self.body.labels.push(label.clone());
            self.jump();
            // A declaration that the jump skips leaves null.
            let value = self.expression(Type::Number, 1);
            self.line(format!("var {label} = {value};"));
            self.block("{", depth);
            self.body.labels.pop();
            self.line(format!("{label}: show({label});"));
        }
    }

    fn closure(&mut self, depth: usize) {
        let name = self.name("c");
        let parameters: Vec<Type> = (0..self.choices.below(5)).map(|_| self.choices.pick(&TYPES)).collect();
        let (start, end, expression) = match self.choices.below(4) {
            0 | 1 => (format!("var {name} = func"), "};", name),
            2 => (format!("var {name} = {{method: func"), "}};", format!("{name}.method")),
            _ => {
                // A function that ends in a call statement gives null.
                let call = self.affordable_call(1).unwrap_or_else(|| "show(0)".to_owned());
                let (mode, condition) = (self.choices.word("safe aggressive off"), self.condition(1));
                return self.line(format!("show((func() {{ @tco {mode} if ({condition}) {call}; }})());"));
            }
        };
        let cost = self.function(&start, end, &parameters, false, 0, depth.min(1));
        self.callees.push(Callee { expression, parameters, rest: false, optional: 0, cost });
    }

    /// A function that calls itself with its parameters exchanged, as a tail call, a trailing call or neither.
    fn recursion(&mut self) {
        let (name, count) = (self.name("r"), 1 + self.choices.below(6));
        let parameters: Vec<String> = (0..count).map(|_| self.name("p")).collect();
        let list = parameters.join(", ");
        self.body.repeats *= ROUNDS;
        let arguments = self.scoped(|this| {
            parameters.iter().for_each(|parameter| this.declare(parameter, Type::Number));
            let argument = |_| match this.choices.one_in(3) {
                true => this.expression(Type::Number, 1),
                false => this.choices.pick(&parameters),
            };
            (0..count).map(argument).collect::<Vec<_>>().join(", ")
        });
        self.body.repeats /= ROUNDS;
        let usage = self.choices.pick(&["return", "return 1 +", ""]);
        self.open(format!("func {name}(left, {list}) {{"));
        self.line(format!("if (left == 0) {{ show({list}); return {}; }}", parameters[0]));
        if self.choices.one_in(3) {
            self.line(format!("push(later, () => {}++);", parameters[count - 1]));
        }
        self.line(format!("{usage} {name}(left - 1, {arguments});").trim_start());
        self.close("}");
        let first: Vec<String> = (0..count).map(|_| self.expression(Type::Number, 0)).collect();
        self.line(format!("show({name}(3, {}));", first.join(", ")));
    }

    /// One piece of code that meets objects of many layouts, twice each.
    fn layouts(&mut self, depth: usize) {
        let (all, one, i) = (self.name("all"), self.name("o"), self.name("i"));
        let (ty, count) = (self.choices.pick(&[Type::Map, Type::Object]), 2 + self.choices.below(6));
        let objects: Vec<String> = (0..count).map(|_| self.literal(ty, 1)).collect();
        self.line(format!("var {all} = [{}];", objects.join(", ")));
        self.open(format!("for (var {i} = 0; {i} < {}; {i}++) {{", 2 * count));
        self.line(format!("var {one} = {all}[{i} % {count}];"));
        self.line(format!("{one}.x += {one}.y;"));
        if ty == Type::Map {
            for _ in 0..self.choices.below(4) {
                let field = self.choices.word("a b c z");
                let value = self.choices.pick(&["null", "#", "# % 3 == 0 ? null : #", "# < 3 ? # : null"]);
                self.line(format!("show({one}.{field}); {one}.{field} = {};", value.replace('#', &i)));
            }
        }
        self.scoped(|this| {
            this.declare(&one, ty);
            this.loop_body(depth.min(1));
        });
        self.close("}");
        self.line(format!("show({all});"));
    }
}
