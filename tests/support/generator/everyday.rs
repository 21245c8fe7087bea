//! Loops over things, templates, constants, patterns, classes, `try`, the null operators, fibers and tables.

use super::statement::ROUNDS;
use super::{Callee, Generator, TYPES, Type, Variable};

const NUMBER_SPECS: &str = ":.2f :6 :<5 :+ :08.1f :,.0f :e :.1% :*^9 :x :d";

impl Generator<'_> {
    pub(super) fn everyday_statement(&mut self) {
        let ty = self.choices.pick(&TYPES);
        let line = match self.choices.below(8) {
            0 | 1 => {
                let (name, value) = (self.name("k"), self.expression(ty, 1));
                self.variables.push(Variable { name: name.clone(), ty, assignable: false });
                format!("const {name} = {value};")
            }
            2 | 3 => {
                let (keyword, whole) = (self.choices.word("var const"), self.choices.pick(&[Type::List, Type::Object]));
                let value = self.expression(whole, 1);
                format!("{keyword} {} = {value};", self.pattern(whole, keyword == "var"))
            }
            4 => format!("{} ??= {};", self.place(Type::Any, 1), self.expression(ty, 1)),
            5 => format!("table[{}] = {};", self.table_key(), self.expression(Type::Any, 1)),
            6 => format!("hand({});", self.expression(ty, 1)),
            _ => format!("if ({}) error({});", self.condition(1), self.expression(ty, 1)),
        };
        self.line(line);
    }

    /// Declares the names of a pattern for a list or an object.
    fn pattern(&mut self, whole: Type, assignable: bool) -> String {
        let name = |this: &mut Self, ty| {
            let name = this.name("u");
            this.variables.push(Variable { name: name.clone(), ty, assignable });
            name
        };
        let (first, second) = (name(self, Type::Number), name(self, Type::Number));
        match (whole, self.choices.one_in(3)) {
            (Type::List, true) => format!("[{first}, {second}, ...{}]", name(self, Type::Any)),
            (Type::List, false) => format!("[{first}, {second}]"),
            _ => format!("{{y: {first}, x: {second}}}"),
        }
    }

    fn table_key(&mut self) -> String {
        match self.choices.below(4) {
            0 => self.expression(Type::Index, 1),
            1 => self.character(0),
            2 => self.variable(Type::Object, false),
            _ => self.expression(Type::Any, 0),
        }
    }

    pub(super) fn everyday_compound_statement(&mut self, depth: usize) {
        match self.choices.below(7) {
            0..3 => self.for_in(depth),
            3..6 => self.try_statement(depth),
            // The fields and static functions of a class inside a method could not name that method's `this`.
            _ if self.variables.iter().any(|variable| variable.name == "this") => self.for_in(depth),
            _ => self.class(depth.min(1)),
        }
    }

    /// The body may add to what it goes over, so the rounds are counted.
    fn for_in(&mut self, depth: usize) {
        let number = |this: &mut Self| this.expression(Type::Number, 0);
        let (subject, key, item) = match self.choices.below(10) {
            0 | 1 => (self.expression(Type::List, 1), Type::Number, Type::Number),
            2 => (self.expression(Type::Text, 1), Type::Number, Type::Any),
            3 => (self.expression(Type::Map, 1), Type::Any, Type::Any),
            4 => (format!("range({})", self.choices.word("0 3 4 1,4 3,-1,-1 0,4,2")), Type::Index, Type::Index),
            5 => (format!("range({}, {}, {})", number(self), number(self), number(self)), Type::Number, Type::Number),
            6 => ("table".to_owned(), Type::Any, Type::Any),
            7 => (format!("Pair({})", number(self)), Type::Index, Type::Number),
            8 => {
                let body = format!("{{ hand({}); hand({}); }}", number(self), self.expression(Type::Number, 1));
                (format!("Fiber.new(() => {body})"), Type::Number, Type::Number)
            }
            _ => (
                format!("[{}, {}]", self.literal(Type::Object, 1), self.literal(Type::Object, 0)),
                Type::Index,
                Type::Object,
            ),
        };
        let (guard, keyword) = (self.name("guard"), self.choices.word("var var const"));
        self.line(format!("var {guard} = 0;"));
        self.scoped(|this| {
            let assignable = keyword == "var";
            let mut names = Vec::new();
            for ty in this.choices.one_in(2).then_some(key).into_iter().chain([item]) {
                if ty == Type::Object && this.choices.one_in(2) {
                    names.push(this.pattern(ty, assignable));
                } else {
                    let name = this.name("x");
                    this.variables.push(Variable { name: name.clone(), ty, assignable });
                    names.push(name);
                }
            }
            this.open(format!("for ({keyword} {} in {subject}) {{", names.join(", ")));
            this.line(format!("if (++{guard} > {ROUNDS}) break;"));
            this.loop_body(depth);
            this.close("}");
        });
    }

    fn try_statement(&mut self, depth: usize) {
        let error = self.name("e");
        self.open("try {");
        self.scoped(|this| {
            this.statements(depth);
            let line = match this.choices.below(4) {
                0 => format!("error({});", this.expression(Type::Any, 1)),
                1 => format!("{} = {} + null;", this.place(Type::Number, 0), this.expression(Type::Number, 1)),
                _ => return,
            };
            this.line(line);
        });
        let report = match self.choices.below(6) {
            0 => None,
            1 => Some(format!("show({error}.trace[0].function, {error}.trace[0].line);")),
            2 => Some(format!("push(later, () => {error}.value);")),
            3 => Some(format!("if ({}) rethrow({error});", self.condition(0))),
            _ => Some(format!("show({error}.line, {error}.message);")),
        };
        // On one line, so that a shrinker keeps the two blocks together.
        self.line(if report.is_some() { format!("}} catch ({error}) {{") } else { "} catch {".to_owned() });
        report.into_iter().for_each(|line| self.line(line));
        self.scoped(|this| this.statements(depth.min(1)));
        self.close("}");
    }

    /// A class whose one new function becomes a callee. A method has `this` among its objects.
    fn class(&mut self, depth: usize) {
        let (name, base) = (self.name("Class"), self.choices.word("Pair Triple"));
        let parameters: Vec<Type> = (0..self.choices.below(4)).map(|_| self.choices.pick(&TYPES)).collect();
        let is_static = self.choices.one_in(4);
        self.open(format!("class {name} : {base} {{"));
        let first_value = self.expression(Type::Number, 1);
        self.line(format!("var w = {first_value};"));
        self.line("func total() { return super.total() + this.w; }");
        let cost = self.scoped(|this| {
            let receiver = Variable { name: "this".to_owned(), ty: Type::Object, assignable: false };
            this.variables.extend((!is_static).then_some(receiver));
            this.function(if is_static { "static func run" } else { "func run" }, "}", &parameters, false, 0, depth)
        });
        self.close("}");
        let (instance, x) = (self.name("o"), self.expression(Type::Number, 0));
        self.line(format!(
            "var {instance} = {name}({x}, 2); show({instance}, {instance}.total(), {instance} is {base});"
        ));
        self.declare(&instance, Type::Object);
        // The variable may come to hold another object, so the callee has one of its own.
        let owner = if is_static { name } else { format!("{name}(1, 2)") };
        self.callees.push(Callee { expression: format!("{owner}.run"), parameters, rest: false, optional: 0, cost });
    }

    pub(super) fn everyday_expression(&mut self, ty: Type, depth: usize) -> String {
        match (ty, self.choices.below(6)) {
            (_, 0) => {
                format!("({} ?? {})", self.choices.word("null table[0.5] table[0.5]?.x"), self.expression(ty, depth))
            }
            (_, 1) => format!("({} ?? {})", self.expression(ty, depth), self.expression(ty, 0)),
            (Type::Number, _) => self.everyday_number(depth),
            (Type::Text, _) => self.template(depth),
            (Type::List, 2) => format!("[...range({}), 1, 2, 3, 4]", self.expression(Type::Index, depth)),
            (Type::List, _) => format!("{}.map({})", self.short_list(), self.callback(depth)),
            (Type::Object, 2) => format!("Pair.of({})", self.expression(Type::Number, depth)),
            (Type::Object, _) => {
                let [x, y] = [(); 2].map(|()| self.expression(Type::Number, depth));
                format!("{}({x}, {y})", self.choices.word("Pair Triple"))
            }
            (Type::Any, 2) => {
                format!("({} is {})", self.expression(Type::Object, depth), self.choices.word("Pair Triple Point"))
            }
            (Type::Any, 3) => {
                format!("({} {} {})", self.character(depth), self.choices.word("< <= > >="), self.character(0))
            }
            (Type::Any, 4) => format!("table[{}]", self.table_key()),
            (Type::Any, _) => {
                let link = self.choices.word("x x?.y [0] total()");
                format!("{}.{}?.{link}", self.variable(Type::Map, false), self.choices.word("a b z"))
            }
            (Type::Index | Type::Map, _) => format!("[{}]?.[0]", self.expression(ty, depth)),
        }
    }

    fn everyday_number(&mut self, depth: usize) -> String {
        let number = |this: &mut Self| this.expression(Type::Number, depth);
        match self.choices.below(9) {
            0 => format!("(Amount({}) {} {}).n", number(self), self.choices.word("+ - * %"), number(self)),
            1 => format!("(-Amount({})).n", number(self)),
            2 => format!(
                "{}({}, 1).total({})",
                self.choices.word("Pair Triple"),
                number(self),
                self.choices.pick(&["", "2"])
            ),
            3 => format!("{}?.{}", self.variable(Type::Object, false), self.choices.word("x y")),
            4 => format!("{}.{}()", self.variable(Type::List, false), self.choices.word("length sum max")),
            5 => format!("{}.reduce((sum, item) => sum + item * {}, 0)", self.short_list(), number(self)),
            6 => {
                format!("{}.{}({}).length()", self.short_list(), self.choices.word("filter map"), self.callback(depth))
            }
            7 => format!("{}[{}].charCodeAt(0)", self.expression(Type::Text, depth), self.expression(Type::Index, 0)),
            _ => format!("hand({})", number(self)),
        }
    }

    /// A copy, so that a callback which adds to the list cannot keep its loop going.
    fn short_list(&mut self) -> String {
        format!("{}.slice(0, 4)", self.variable(Type::List, false))
    }

    fn callback(&mut self, depth: usize) -> String {
        let item = self.name("item");
        self.body.repeats *= ROUNDS;
        let result = self.scoped(|this| {
            this.declare(&item, Type::Number);
            this.expression(Type::Number, depth)
        });
        self.body.repeats /= ROUNDS;
        format!("({item}) => {result}")
    }

    fn template(&mut self, depth: usize) -> String {
        let mut text = "`<".to_owned();
        for _ in 0..1 + self.choices.below(3) {
            let (ty, spec) = match self.choices.below(4) {
                0 => (Type::Number, self.choices.word(NUMBER_SPECS)),
                1 => (Type::Text, self.choices.word(":>8 :.2")),
                _ => (self.choices.pick(&TYPES), ""),
            };
            text += &format!("${{{}{spec}}}{}", self.expression(ty, depth), self.choices.pick(&["", "|", "é"]));
        }
        text + "...>`"
    }
}
