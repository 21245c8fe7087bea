//! Random programs for the native tier: loops that grow hot on tame values, and then meet others.
//!
//! Every name in the patterns below is a global of `hot_loops.zym`, and each function hides some of them with variables of its
//! own. So any pattern fits anywhere, and meets globals, locals and captured variables alike. A surprise comes in the
//! round `when`, which is -1 until the loop has been compiled.

use super::generator::{CHUNK_BREAK, Choices};

/// In a pattern, `<name>` stands for one of that rule's choices. A rule's leaves are for where nesting must end.
struct Rule {
    name: &'static str,
    leaves: &'static str,
    branches: &'static str,
}

const fn rule(name: &'static str, leaves: &'static str, branches: &'static str) -> Rule {
    Rule { name, leaves, branches }
}

/// Choices are parted by ` ¦ ` or a line break.
const RULES: &[Rule] = &[
    rule("var", "a ¦ b ¦ c ¦ d", ""),
    rule("small", "0 ¦ 1 ¦ 2 ¦ 3 ¦ -1 ¦ 7 ¦ -4 ¦ 31 ¦ 32 ¦ 1000 ¦ 0.5 ¦ STEP", ""),
    rule(
        "edge",
        "-0 ¦ -0 ¦ 0 ¦ (0 / 0) ¦ (0 / 0) ¦ (1 / 0) ¦ (-1 / 0) ¦ -1 ¦ -6 ¦ 0.5 ¦ -0.5 ¦ 1e-320 ¦ 1e308 ¦ 65536 ¦ 94906267
        2147483647 ¦ 2147483646 ¦ 2147483648 ¦ -2147483648 ¦ -2147483649 ¦ 4294967295 ¦ 4294967296 ¦ 4503599627370497
        9007199254740991 ¦ 9007199254740990 ¦ 9007199254740992 ¦ -9007199254740991 ¦ -9007199254740992
        9223372036854775808 ¦ -9223372036854775808 ¦ 1e19",
        "",
    ),
    rule("odd", r#"<edge> ¦ <edge> ¦ <edge> ¦ <edge> ¦ <edge> ¦ null ¦ true ¦ false ¦ "7" ¦ "" ¦ Suit.CLUBS ¦ [1]"#, ""),
    rule("divisor", "2 ¦ 3 ¦ 4 ¦ 7 ¦ 1000003 ¦ 4294967296 ¦ 2147483647 ¦ -3 ¦ 1 ¦ 2.5 ¦ (<var> or 1) ¦ (i + 1)", ""),
    rule(
        "index",
        "0 ¦ 1 ¦ 2 ¦ 3 ¦ i & 3 ¦ i % 4 ¦ j & 3 ¦ <var> & 3",
        "<number> & 3 ¦ (i + j) % 4 ¦ <late> ? <odd> : i & 3 ¦ <late> ? 4 : 1 ¦ (<number> >>> 0) % 4 ¦ min(i, 3)",
    ),
    rule("late", "i == when ¦ i == when ¦ i == when + 1 && when > 0 ¦ when > 0 && i > when", ""),
    rule("field", "x ¦ y", ""),
    rule("lists", "p ¦ q", ""),
    rule("objects", "m ¦ n ¦ m ¦ n ¦ pair", ""),
    rule("place", "<var> ¦ <var> ¦ <var> ¦ <lists>[<index>] ¦ <objects>.<field>", ""),
    rule("sum", "+ ¦ + ¦ - ¦ *", ""),
    rule("bits", "& ¦ | ¦ ^ ¦ << ¦ >> ¦ >>>", ""),
    rule("order", "< ¦ <= ¦ > ¦ >= ¦ == ¦ !=", ""),
    rule("math", "abs ¦ floor ¦ ceil ¦ trunc ¦ round ¦ sign ¦ abs ¦ floor ¦ atan", ""),
    rule(
        "number",
        "<var> ¦ <var> ¦ <var> ¦ <var> ¦ i ¦ i ¦ j ¦ <small> ¦ <small> ¦ <place> ¦ <place> ¦ (i - 20)",
        "(<number> <sum> <number>) ¦ (<number> <sum> <number>) ¦ (<number> <sum> <number>) ¦ (<number> <sum> <edge>)
        (<number> <bits> <number>) ¦ (<number> <bits> <small>) ¦ (<number> % <divisor>) ¦ (<number> / <divisor>)
        (<number> / <number>) ¦ (-(<number>)) ¦ (~<number>) ¦ <math>(<number>) ¦ sqrt(abs(<number>)) ¦ pow(<number>, 2)
        min(<number>, <number>) ¦ max(<number>, <number>) ¦ clamp(<number>, -0, 9) ¦ imul(<number>, <number>)
        (<test> ? <number> : <number>) ¦ (<late> ? <edge> : <number>) ¦ (<number> or <number>) ¦ (<number> and <number>)
        (<place> = <number>) ¦ (<var>++) ¦ (--<place>) ¦ length(<list>) ¦ length(<text>) ¦ <list>[<index>]
        <object>.<field> ¦ (o?.x ?? <number>) ¦ charCodeAt(s, <index>) ¦ bytes[<index>] ¦ (table[<key>] ?? <small>)
        size(table) ¦ random() ¦ linked.x ¦ linked.y ¦ linked.z ¦ rank(<number>) ¦ <call> ¦ <call> ¦ <call> ¦ <helper> ¦ <helper>",
    ),
    rule(
        "call",
        "f(<number>) ¦ twice(<number>) ¦ same(<number>)",
        "f(<number>) ¦ adder(<number>)(<number>) ¦ add(<place>, <number>) ¦ sum(<number>, <number>) ¦ sum(...[<number>, 1])
        either(<number>) ¦ either(<number>, <number>) ¦ padded(<number>) ¦ padded(<number>, <number>) ¦ fib(i & 3)
        down(j & 3, <number>) ¦ check(<late> ? -1 : i) ¦ <instance>.total() ¦ <instance>.total(<number>) ¦ (() => <number>)()
        ((a) => <number>)(<number>) ¦ [<number>, 2].map((d) => <number>)[0] ¦ (pcall(() => <number>).value ?? 0)
        Cont.resume(Cont.withPrompt(PROMPT, () => pause(<var>) + <var>), <number>) ¦ steps(<number>).call()",
    ),
    rule(
        "test",
        "i & 1 ¦ i % 3 == 0 ¦ <var> <order> <var> ¦ <var> <order> <small> ¦ <var> ¦ <late> ¦ i <order> 25",
        "<number> <order> <number> ¦ <number> <order> <number> ¦ <number> <order> <edge> ¦ !(<test>) ¦ (<test>) && (<test>)
        (<test>) || (<test>) ¦ <any> == <any> ¦ <any> != <any> ¦ <any> ¦ <text> <order> <text> ¦ <object> is Pair
        <any> is Point ¦ typeof <var> == \"number\" ¦ <object> == <object> ¦ <list> == <list>",
    ),
    rule(
        "list",
        "p ¦ q",
        "[<number>, <number>, <var>, 4] ¦ [<var>, <var>, <var>, <var>] ¦ (<test> ? <list> : <list>) ¦ same(<list>)
        [...[<var>, 1], ...[2, <var>]]",
    ),
    rule(
        "instance",
        "pair ¦ Pair(<var>)",
        "Pair(<number>, <number>) ¦ Triple(<number>, <var>) ¦ (<instance> + <object>) ¦ (<instance> * <number>)
        <instance>.bump(<number>)",
    ),
    rule(
        "object",
        "m ¦ n ¦ pair",
        "Point(<number>, <number>) ¦ Box(<number>, <any>, <var>) ¦ ({x: <number>, y: <number>}) ¦ <instance>
        ({y: <var>, z: <any>, x: <number>}) ¦ (<test> ? <object> : <object>) ¦ same(<object>) ¦ [<object>][0]",
    ),
    rule(
        "text",
        r#"s ¦ s ¦ "a" ¦ "abcd" ¦ "" ¦ s[<index>]"#,
        r#"(<text> + <text>) ¦ `${<number>}` ¦ `${<text>}:${<var>}` ¦ `${<number>:.2f}` ¦ (typeof <var>) ¦ typeof(<any>)"#,
    ),
    rule("any", "o ¦ null ¦ <var> ¦ <objects> ¦ <lists> ¦ s ¦ f", "<number> ¦ <object> ¦ <list> ¦ <text> ¦ (<test>)"),
    rule("key", r#"i & 7 ¦ <var> & 7 ¦ s ¦ "x" ¦ -0 ¦ 0.5 ¦ <objects> == m"#, ""),
    rule("name", r#""x" ¦ "y" ¦ "z" ¦ i & 3 ¦ s[<index>] ¦ (i & 1 ? "x" : "y")"#, ""),
    rule(
        "surprise",
        r#"<place> = <odd> ¦ <place> = <edge> ¦ <var> = <edge> ¦ <var> = <edge> ¦ p = q ¦ n = m ¦ m = n ¦ n = pair ¦ pop(p)
        m = {y: 1, x: <edge>} ¦ n = Box(1, 2, <edge>) ¦ pair = Triple(1, 2) ¦ m = {w: 1, ...{x: 2, y: 3}} ¦ freeze(<lists>)
        freeze(<objects>) ¦ p = [ref a, 1, ref m.x, 2] ¦ m = {x: ref b, y: ref q[0]} ¦ slot <var> = ref q[1] ¦ s = "aéb€"
        f = same ¦ f = adder(<edge>) ¦ f = counter(1) ¦ f = abs ¦ f = either ¦ f = sum ¦ f = padded ¦ f = pair.total ¦ f = null
        p = "abcd" ¦ p = bytes ¦ q = {0: 1, 1: 2, 2: 3, 3: 4} ¦ bytes = Buffer.new(2) ¦ table = {} ¦ GC.cycle() ¦ o = <object>
        linked = {x: 1, y: ref a, z: 3} ¦ wide = {x: 1, k3: ref b} ¦ push(log, fields(<objects>)) ¦ error(<var>)"#,
        "",
    ),
    rule(
        "simple",
        "",
        "<place> = <number> ¦ <place> = <number> ¦ <var> = <number> ¦ <place> <sum>= <number> ¦ <var> += <small> ¦ <var>++
        <var> <bits>= <number> ¦ <var> = (<var> * 1103515245 + <number>) % <divisor> ¦ <var> = <var> * <small> ¦ <var>--
        push(log, <number>) ¦ push(log, <number>) ¦ push(log, <number>) ¦ push(log, <test>) ¦ push(log, <text>)
        if (<late>) <surprise> ¦ if (<late>) <surprise> ¦ if (<late>) <surprise> ¦ if (<test>) <place> = <number>
        <lists> = <list> ¦ m = <object> ¦ n = <object> ¦ pair = <instance> ¦ o = <object> ¦ o = {x: <var>, next: o?.x}
        { const held = <object>; <place> = <number>; held.x = <number>; if (<test>) o = held; push(log, held.x + held.y) }
        { const one = {x: <var>, y: 1, z: 0}, two = [one]; one.z = two; two[0].x = <number>; push(log, one.z[0].x) }
        { const old = <var>; <var> = <var>; <var> = old } ¦ { const [u, v] = <list>; <place> = u - v }
        { const {x, y} = <object>; <place> = x * y } ¦ { var alias = ref <place>; alias += <number>; push(log, alias + 0) }
        { var own = <number>; const get = () => own++; get(); <place> = own + get() }
        { const map = {x: <number>}; map.y = <any>; map[<name>] = <var>; push(log, size(map)) }
        { push(<lists>, <number>); push(log, pop(<lists>) + 0); if (length(p) > 9) p = [1, 2, 3, 4]; if (length(q) < 4) q = p }
        { push(p, <number>); <var> = shift(p) } ¦ bytes[<index>] = <number> ¦ table[<key>] = <number> ¦ table[<key>] = null
        if (typeof m == \"map\") m[<name>] = <number> ¦ if (typeof m == \"map\") m.z = <test> ? <var> : null
        s = length(s) > 90 ? \"abcd\" : s + \"xy\" ¦ put(<place>, <number>) ¦ drip(i & 3, <object>) ¦ <helper> ¦ <call>
        f = adder(<number>) ¦ linked.<field> = <number> ¦ push(log, rank(<any>)) ¦ push(log, spell(<text>)) ¦ swap(<place>, <place>)
        for (var key, item in table) { push(log, item); if (<test>) table[<key>] = <test> ? null : <var> }
        for (var key, item in wide) { <var> = item; if (<late>) wide[<name>] = <test> ? null : 1; if (<test>) wide.k3 = i }
        wide[<name>] = <number> ¦ wide[`k${i & 7}`] = <test> ? null : i ¦ <var> = fiber.call(<number>)",
    ),
    rule(
        "inner loop",
        "for (var j = 0; j < 3; j++) ¦ for (var j = 3; j >= 0; j--) ¦ for (var j = 0; j < i % 4; j += 1) ¦ for (var j in range(3))
        for (var j in range(i & 3, -2, -2)) ¦ for (var j in range(2147483646, 2147483649)) ¦ for (var j in [<var>, <var>, 1])
        for (var j, c in <lists>.slice(0, 4)) ¦ for (var j, s in [\"wxyz\", s]) ¦ for (var j in steps(<var>))
        for (var j in pair) ¦ for (var key, j in {x: <var>, y: 2}) ¦ for (var j, letter in s[0] + s[1])
        for (var j = 9007199254740989; j < 9007199254740992; j++) ¦ for (var j = -0; j < 1; j += 0.5)",
        "",
    ),
    rule("leave", "break ¦ continue", ""),
    rule("mode", "safe ¦ safe ¦ aggressive ¦ off", ""),
    rule("period", "7 ¦ 50 ¦ 333 ¦ 2000", ""),
];

/// Each variable that a function may have of its own, with its first values.
const LOCALS: [(&str, &str); 11] = [
    ("a", "<small>"),
    ("b", "<small>"),
    ("c", "<small>"),
    ("d", "<small>"),
    ("p", "[4, 3, 2, 1]"),
    ("q", "[1.5, 0, -2, 8]"),
    ("m", "{x: 2, y: -1}"),
    ("n", "Point(0, 6)"),
    ("o", "null"),
    ("pair", "Pair(2, 0)"),
    ("f", "adder(1)"),
];

/// A patient program calls each loop so often that the tier compiles it at its usual pace.
const PATIENT_CALLS: usize = 150;

struct Writer<'a> {
    choices: Choices<'a>,
    text: String,
    indent: usize,
    /// The functions `helper0` and up to here may be called.
    helpers: usize,
    /// Each program leaves out its own part of every rule, so that what is left meets more often.
    taste: usize,
    labels: usize,
}

pub fn generate(mut choices: Choices<'_>, is_patient: bool) -> String {
    let (taste, text) = (choices.below(1 << 16), include_str!("hot_loops.zym").to_owned());
    let mut writer = Writer { choices, text, indent: 0, helpers: 0, taste, labels: 0 };
    writer.program(is_patient);
    writer.text
}

impl Writer<'_> {
    fn choose(&mut self, rule: &Rule, depth: usize) -> &'static str {
        let is_leaf = rule.branches.is_empty() || !rule.leaves.is_empty() && (depth == 0 || self.choices.one_in(4));
        let all = if is_leaf { rule.leaves } else { rule.branches };
        let all: Vec<&str> = all.split(['¦', '\n']).map(str::trim).collect();
        let mut taste = Choices::Seeded((self.taste * 1000 + all.len()) as u64);
        let liked: Vec<&str> = all.iter().copied().filter(|_| all.len() < 16 || taste.one_in(3)).collect();
        self.choices.pick(if liked.len() < 3 { &all } else { &liked })
    }

    fn expand(&mut self, pattern: &str, depth: usize) -> String {
        let (mut text, mut rest) = (String::new(), pattern);
        while let Some((before, after)) = rest.split_once('<') {
            text += before;
            let (name, following) = after.split_once('>').unwrap_or_default();
            let choice = match RULES.iter().find(|rule| rule.name == name) {
                Some(rule) => self.choose(rule, depth).to_owned(),
                None if name == "helper" && self.helpers == 0 => "same(<number>)".to_owned(),
                None if name == "helper" => {
                    format!("helper{}(<number>, i, <object>)", self.choices.below(self.helpers))
                }
                None => {
                    text.push('<');
                    rest = after;
                    continue;
                }
            };
            text += &self.expand(&choice, depth.saturating_sub(1));
            rest = following;
        }
        text + rest
    }

    fn line(&mut self, pattern: &str) {
        let depth = 1 + self.choices.below(3);
        let line = self.expand(pattern, depth);
        self.text += &format!("{}{line}\n", "    ".repeat(self.indent));
    }

    fn block(&mut self, opening: &str, closing: &str, body: impl FnOnce(&mut Self)) {
        self.line(opening);
        self.indent += 1;
        body(self);
        self.indent -= 1;
        self.line(closing);
    }

    fn statements(&mut self, most: usize, depth: usize) {
        for _ in 0..=self.choices.below(most) {
            self.statement(depth);
        }
    }

    fn statement(&mut self, depth: usize) {
        let inside = |this: &mut Self| this.statements(2, depth - 1);
        match if depth == 0 { 0 } else { self.choices.below(20) } {
            0..13 => self.line("<simple>;"),
            13 => self.block("if (<test>) {", "} else { <simple>; }", inside),
            14 | 15 => self.block("<inner loop> {", "}", |this| {
                inside(this);
                if this.choices.one_in(3) {
                    this.line("if (<test>) <leave>;");
                    inside(this);
                }
            }),
            16 | 17 => self.block("try {", "} catch (e) { push(log, describe(e)); <var> = <small>; }", inside),
            18 => self.block(
                "switch (<number>) { case 0: <var>++; case 1: break; case -1: <var> = 2; default: {",
                "} }",
                inside,
            ),
            _ => {
                self.labels += 1;
                let label = format!("past{}", self.labels);
                self.block(&format!("{{ if (<test>) goto {label}; {{"), &format!("}} {label}: }}"), inside);
            }
        }
    }

    fn hot_loop(&mut self) {
        let (opening, closing) = self.choices.pick(&[
            ("for (var i = 0; i < rounds; i++) {", "}"),
            ("for (var i = 0; i < rounds; i++) {", "}"),
            ("for (var i = rounds; i > 0; i--) {", "}"),
            ("for (var i in range(rounds)) {", "}"),
            ("{ var i = 0; do {", "} while (++i < rounds) }"),
        ]);
        let most = self.choices.pick(&[2, 4, 4, 8]);
        self.block(opening, closing, |this| {
            this.statements(most, 2);
            this.line("if (<late>) <surprise>;");
            this.line("push(log, <number>);");
        });
    }

    fn helper(&mut self) {
        self.block(&format!("func helper{}(a, i, m) {{", self.helpers), "}", |this| {
            this.line("@tco <mode>");
            for _ in 0..this.choices.below(3) {
                this.statement(1);
            }
            let ending =
                this.choices.pick(&["return <number>;", "return <call>;", "return <test> ? <helper> : <var>;"]);
            this.line(ending);
        });
        self.helpers += 1;
    }

    fn kernel(&mut self, name: &str) {
        let odds = self.choices.pick(&[2, 5, 100]);
        self.block(&format!("func {name}(when, b) {{"), "}", |this| {
            for (local, first) in LOCALS {
                if local != "b" && !this.choices.one_in(odds) {
                    this.line(&format!("var {local} = {first};"));
                }
            }
            this.hot_loop();
            this.line("return [a, b, c, d, p, q, fields(m), fields(n), fields(o), fields(pair)];");
        });
    }

    fn program(&mut self, is_patient: bool) {
        self.text += CHUNK_BREAK;
        self.line("reset();");
        (0..self.choices.below(4)).for_each(|_| self.helper());
        for kernel in 0..1 + self.choices.below(3) {
            let name = format!("kernel{kernel}");
            self.kernel(&name);
            self.line("when = -1; rounds = 40;");
            if is_patient {
                // The tier compiles only in proportion to the work done.
                self.line("for (var k = 0; k < 500000; k++) {}");
            }
            let calls = if is_patient { PATIENT_CALLS } else { 2 };
            self.line(&format!("for (var k in range({calls})) {{ reset(); pcall({name}, -1, 4); }}"));
            for _ in 0..2 + self.choices.below(5) {
                let (when, runner) = (2 + self.choices.below(36), self.choices.pick(&["attempt(", "timed(<period>, "]));
                let first = self.choices.word("<small> <edge>");
                self.line(&format!("reset(); when = {when}; {runner}() => {name}(when, {first}));"));
            }
        }
        self.text += CHUNK_BREAK;
        if self.choices.one_in(2) {
            let change = self.choices.pick(&[
                "func twice(x) { return x / 2; }",
                "func abs(x) { return x + 1; }",
                "var floor = (x) => -x, min = max;",
                "const STEP = -0;",
                "func length(x) { return 4; }",
            ]);
            self.line(change);
            self.line("reset(); attempt(() => kernel0(when, 1));");
        }
        self.line("reset(); when = 50; rounds = 60;");
        self.block("try {", "} catch (e) { print(`error ${describe(e)}`); }", Self::hot_loop);
        self.line("attempt(() => 0);");
    }
}
