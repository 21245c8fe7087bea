//! Expressions. Each is written so that it can stand as an operand.

use super::{Callee, Generator, MOST_COST, TYPES, Type};

pub const ARITHMETIC: &str = "+ + + - - * * / % & | ^ << >> >>>";
pub const AWKWARD: &str = "0 (-0) (0/0) (1/0) (-1/0) (-1) (-7) 0.5 (-0.5) (-2.5) 31 32 33 255 65536 2147483647 \
    2147483648 (-2147483648) (-2147483649) 4294967295 4294967296 4294967297.5 9007199254740992 (-9007199254740993) \
    9223372036854775808 (-9223372036854775808) 1e19 1e300 (-1e300) 5e-324 0.9999999999999999";
pub const CHARACTERS: &str = r#""a" "b" "c" "d" "e" "f" "x" "1" "é" "語" "" "ab" "\xff""#;
pub const SUITS: &str = "Suit.CLUBS Suit.DIAMONDS Suit.HEARTS Suit.SPADES Suit.STARS Suit.MOONS Other.CLUBS";
const TEXTS: &str =
    r#""abcd" "fedcba" "déjà" "日本語abc" "a\xffb\0c" "a-text-that-is-much-too-long-to-count-as-a-short-string""#;
const OPTIONAL_FIELDS: &str = "a b c d e f z";

impl Generator<'_> {
    pub(super) fn expression(&mut self, ty: Type, depth: usize) -> String {
        if self.choices.one_in(self.mistake_odds) {
            return self.leaf(Type::Any, 0);
        }
        if depth == 0 {
            return self.leaf(ty, 0);
        }
        let below = depth - 1;
        match self.choices.below(18) {
            0..5 => self.leaf(ty, below),
            5 => format!("({} ? {} : {})", self.condition(below), self.expression(ty, below), self.leaf(ty, below)),
            6 => format!("({} = {})", self.place(ty, below), self.expression(ty, below)),
            16 | 17 => self.everyday_expression(ty, below),
            _ => match ty {
                Type::Number => self.number(below),
                Type::Index => format!("({} & 3)", self.expression(Type::Number, below)),
                Type::Text => format!("({} + {})", self.expression(ty, below), self.character(below)),
                Type::List | Type::Map | Type::Object if self.choices.one_in(4) => {
                    format!("({} {})", self.choices.word("val clone"), self.variable(ty, false))
                }
                Type::List | Type::Map | Type::Object => self.leaf(ty, below),
                Type::Any => self.anything(below),
            },
        }
    }

    fn leaf(&mut self, ty: Type, depth: usize) -> String {
        if self.choices.one_in(3) { self.literal(ty, depth) } else { self.variable(ty, false) }
    }

    /// There is always a global of each type. Variables declared last are preferred.
    pub(super) fn variable(&mut self, ty: Type, to_assign: bool) -> String {
        let fits = |found: Type| {
            let is_narrower =
                matches!((found, ty), (Type::Index, Type::Number) | (Type::Map, Type::Object) | (_, Type::Any));
            found == ty || is_narrower && !to_assign
        };
        let fitting = self.variables.iter().rev().filter(|it| fits(it.ty) && (it.assignable || !to_assign));
        let names: Vec<&String> = fitting.map(|variable| &variable.name).collect();
        let among = if self.choices.one_in(2) { names.len() } else { names.len().min(3) };
        self.choices.pick(&names[..among]).clone()
    }

    /// At depth 0 it holds only constants.
    pub(super) fn literal(&mut self, ty: Type, depth: usize) -> String {
        match ty {
            Type::Number if self.choices.one_in(8) => self.choices.word(AWKWARD).to_owned(),
            Type::Number => self.choices.word("1 2 3 0 1 2 4 5 7 8 10 100 1.5 0.25 (-1) (-3)").to_owned(),
            Type::Index => self.choices.below(4).to_string(),
            Type::Text => self.choices.word(TEXTS).to_owned(),
            Type::List => {
                let count = self.choices.pick(&[4, 4, 4, 5, 6, 9, 20]);
                let mut items: Vec<String> = (0..count).map(|_| self.element(depth)).collect();
                if depth > 0 && self.choices.one_in(6) {
                    items[1] = format!("...slice({}, 0, 3)", self.variable(Type::List, false));
                }
                format!("[{}]", items.join(", "))
            }
            Type::Object if self.choices.one_in(2) => match self.choices.below(4) {
                3 => format!("Pair({})", self.literal(Type::Number, 0)),
                0 => format!("Point({}, {})", self.element(depth.min(1)), self.element(0)),
                1 => format!("Box({}, null, {})", self.element(0), self.element(0)),
                _ => format!("Box{{.x = {}, .y = {}}}", self.element(depth), self.element(depth)),
            },
            Type::Map | Type::Object => self.map_literal(depth),
            Type::Any => match self.choices.below(5) {
                0 => self.choices.word("null true false null [] ({}) show").to_owned(),
                1 => self.choices.word(CHARACTERS).to_owned(),
                2 => self.choices.word(SUITS).to_owned(),
                _ => {
                    let ty = self.choices.pick(&TYPES[3..9]);
                    self.literal(ty, depth)
                }
            },
        }
    }

    fn element(&mut self, depth: usize) -> String {
        match depth {
            0 => self.literal(Type::Number, 0),
            _ if self.uses_references && self.choices.one_in(10) => format!("(ref {})", self.named_place(Type::Number)),
            _ => self.expression(Type::Number, depth - 1),
        }
    }

    fn map_literal(&mut self, depth: usize) -> String {
        let mut entries = vec![format!("x: {}", self.element(depth)), format!("y: {}", self.element(depth))];
        for _ in 0..self.choices.pick(&[0, 0, 1, 1, 2, 3, 9]) {
            let entry = match self.choices.below(8) {
                0..4 => format!("{}: {}", self.choices.word(OPTIONAL_FIELDS), self.element(depth)),
                4 => format!("{}: {}", self.choices.below(4), self.element(depth)),
                5 if depth > 0 => format!("{}: {}", self.choices.word(OPTIONAL_FIELDS), self.variable(Type::Any, true)),
                6 if depth > 0 => format!("...{}", self.variable(Type::Map, false)),
                _ => format!("{}: null", self.choices.word(OPTIONAL_FIELDS)),
            };
            entries.insert(self.choices.below(entries.len() + 1), entry);
        }
        format!("({{{}}})", entries.join(", "))
    }

    pub(super) fn place(&mut self, ty: Type, depth: usize) -> String {
        match (ty, self.choices.below(6)) {
            (Type::Number, 4) => {
                format!("{}[{}]", self.expression(Type::List, depth), self.expression(Type::Index, depth))
            }
            (Type::Number, 5) => {
                format!("({}).{}", self.expression(Type::Object, depth), self.choices.word("x y"))
            }
            (Type::Any, 2..) => self.entry(depth),
            _ => self.variable(ty, true),
        }
    }

    /// A place that starts with a name, as it must after `ref`, `slot` or `typeof`.
    pub(super) fn named_place(&mut self, ty: Type) -> String {
        match (ty, self.choices.below(4)) {
            (Type::Number, 2) => format!("{}[{}]", self.variable(Type::List, false), self.expression(Type::Index, 0)),
            (Type::Number, 3) => format!("{}.{}", self.variable(Type::Object, false), self.choices.word("x y")),
            (Type::Any, 3) => self.entry(0),
            _ => self.variable(ty, true),
        }
    }

    /// An entry of a map that may be absent.
    fn entry(&mut self, depth: usize) -> String {
        let map = self.variable(Type::Map, false);
        match self.choices.below(6) {
            0..3 => format!("{map}.{}", self.choices.word(OPTIONAL_FIELDS)),
            3 => format!("{map}[{}]", self.expression(Type::Index, depth)),
            4 => format!("{map}[{}]", self.expression(Type::Number, depth)),
            _ => format!("{map}[{}]", self.character(depth)),
        }
    }

    pub(super) fn character(&mut self, depth: usize) -> String {
        if self.choices.one_in(2) {
            format!("charAt({}, {})", self.expression(Type::Text, depth), self.expression(Type::Index, depth))
        } else {
            self.choices.word(CHARACTERS).to_owned()
        }
    }

    fn number(&mut self, depth: usize) -> String {
        let number = |this: &mut Self| this.expression(Type::Number, depth);
        match self.choices.below(24) {
            0..8 => format!("({} {})", number(self), self.operation("", depth)),
            8 => format!("({}{})", self.choices.pick(&["- ", "~"]), number(self)),
            9 => format!("({} {})", self.place(Type::Number, depth), self.operation("=", depth)),
            10 => format!("({}{})", self.place(Type::Number, depth), self.choices.word("++ --")),
            11 => format!("({}{})", self.choices.word("++ --"), self.place(Type::Number, depth)),
            12 => format!("({} {} {})", number(self), self.choices.word("&& ||"), number(self)),
            13 | 14 => self.place(Type::Number, depth),
            15 => format!("{}({})", self.choices.word("abs floor ceil"), number(self)),
            16 => format!("{}({}, {})", self.choices.word("min max"), number(self), number(self)),
            17 | 18 => self.measure(depth),
            19 => match self.choices.below(4) {
                0 => format!("emit({})", number(self)),
                1 => format!("(() => {})()", number(self)),
                2 => format!("(pcall(() => {}).value || 0)", number(self)),
                _ => format!(
                    "Cont.withPrompt(GENERATOR, () => {} + Cont.abort(GENERATOR, {}))",
                    number(self),
                    number(self)
                ),
            },
            _ => self.affordable_call(depth).unwrap_or_else(|| number(self)),
        }
    }

    /// An operator, `suffix` and a right operand that is seldom a zero divisor.
    pub(super) fn operation(&mut self, suffix: &str, depth: usize) -> String {
        let (operator, operand) = (self.choices.word(ARITHMETIC), self.expression(Type::Number, depth));
        match (operator, self.choices.below(4)) {
            ("%", 0) => format!("%{suffix} ({operand} || 3)"),
            ("%", 1 | 2) => format!("%{suffix} {}", self.choices.word("2 3 7 8 (-4) 2.5 4294967296")),
            _ => format!("{operator}{suffix} {operand}"),
        }
    }

    fn measure(&mut self, depth: usize) -> String {
        match self.choices.below(7) {
            0 => format!("length({})", self.expression(Type::List, depth)),
            1 => format!("length({})", self.expression(Type::Text, depth)),
            2 => format!("size({})", self.expression(Type::Map, depth)),
            3 => format!("sqrt(abs({}))", self.expression(Type::Number, depth)),
            4 => format!("charCodeAt({}, {})", self.expression(Type::Text, depth), self.expression(Type::Index, depth)),
            _ => {
                let (list, item) = (self.variable(Type::List, false), self.expression(Type::Number, depth));
                format!("(push({list}, {item}) || {}({list}))", self.choices.word("pop shift"))
            }
        }
    }

    fn anything(&mut self, depth: usize) -> String {
        match self.choices.below(8) {
            0 => self.condition(depth),
            1 => self.entry(depth),
            2 => self.character(depth),
            3 => format!("(typeof {})", self.named_place(Type::Number)),
            4 => "null".to_owned(),
            _ => {
                let ty = self.choices.pick(&TYPES);
                self.expression(ty, depth)
            }
        }
    }

    pub(super) fn condition(&mut self, depth: usize) -> String {
        let (ty, operators) = match self.choices.below(if depth == 0 { 7 } else { 10 }) {
            0..4 => (Type::Number, "< <= > >= == !="),
            4 => (Type::Any, "== !="),
            5 => return format!("({} {} {})", self.character(depth), self.choices.word("== !="), self.character(0)),
            6 => return self.expression(Type::Any, depth),
            7 => return format!("(!{})", self.condition(depth - 1)),
            _ => {
                let operator = self.choices.word("&& || and or");
                return format!("({} {operator} {})", self.condition(depth - 1), self.condition(depth - 1));
            }
        };
        format!("({} {} {})", self.expression(ty, depth), self.choices.word(operators), self.expression(ty, depth))
    }

    pub(super) fn affordable_call(&mut self, depth: usize) -> Option<String> {
        let among = if self.choices.one_in(2) { self.callees.len() } else { self.callees.len().min(2) };
        let index = self.callees.len().checked_sub(1 + self.choices.below(among.max(1)))?;
        let callee = self.callees[index].clone();
        let cost = self.body.cost + callee.cost * self.body.repeats;
        (cost <= MOST_COST).then(|| {
            self.body.cost = cost;
            self.call(&callee, depth)
        })
    }

    pub(super) fn call(&mut self, callee: &Callee, depth: usize) -> String {
        let mut types = callee.parameters.clone();
        let left_out = self.choices.below(callee.optional + 1);
        types.truncate(types.len() - left_out);
        if callee.rest && left_out == 0 {
            types.extend((0..self.choices.below(4)).map(|_| Type::Number));
        }
        if self.choices.one_in(self.mistake_odds) {
            types.pop();
        }
        let mut argument = |&ty: &Type| match ty {
            Type::Number if self.choices.one_in(3) => self.place(ty, depth.min(1)),
            _ => self.expression(ty, depth.min(1)),
        };
        let mut arguments: Vec<String> = types.iter().map(&mut argument).collect();
        if self.choices.one_in(8) {
            let spread = arguments.split_off(self.choices.below(arguments.len() + 1));
            arguments.push(format!("...[{}]", spread.join(", ")));
        }
        let (callee, arguments) = (&callee.expression, arguments.join(", "));
        if self.choices.one_in(8) { format!("[{callee}][0]({arguments})") } else { format!("{callee}({arguments})") }
    }
}
