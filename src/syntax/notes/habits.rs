//! Recognises the syntax of other languages in a line that has a fault.

use super::shapes::Line;
use crate::support::habits::*;

const COMMENT: &str = "a comment starts with //, or stands between /* and */";
const CONDITION: &str = "a condition stands in parentheses, and a block between braces: if (x > 0) { ... }";
const BRACES: &str = "a block stands between braces, with no ':' before it; indentation means nothing";
const EACH: &str = "write 'for (var item in things) { ... }', or 'for (var key, value in things) { ... }'";
const COUNT: &str = "write 'for (var i in range(start, end)) { ... }', which stops before 'end'";
const DOTS: &str = "there is no '..': range(0, 5) counts from 0 to 4, and a template joins values: `${a}${b}`";
const ARROW: &str = "an arrow function has parentheses around its parameters: (x) => x + 1";
const CLASS: &str = "a class is written 'class Boss : Enemy { var hp = 10; func init(name) { ... } }'";
const METHOD: &str = "a method is declared with 'func name() { ... }', and the constructor is 'func init()'";
const FIELD: &str = "the fields of a class are declared with 'var name = value'";
const SHARED: &str = "a class has only fields, methods and static functions; declare shared values beside it";
const SEVERAL: &str = "several values travel in a list: 'return [a, b]' and 'var [a, b] = f()'";
const CONTAINS: &str = "contains(things, x) searches a list or a string; a map has a key if m[key] != null";
const CALL: &str = "the arguments of a call stand in parentheses: print(x)";
const STRINGS: &str = "strings take double quotes, and a template puts values in text: `${name} has ${hp}`";
const SWITCH: &str = "write 'switch (x) { case 1: ...; break; default: ... }'";
const COMPREHENSION: &str =
    "a list is built from another with filter and map: list.filter((x) => x > 0).map((x) => x * 2)";
const LABEL: &str = "'break' and 'continue' take no label: jump with 'goto done' to a label 'done:'";
const MAP: &str = "a map is written {name: value}, or {(key): value} to compute a key";
const LIST: &str = "a list stands in square brackets: [1, 2, 3]";
const METHOD_CALL: &str = "a method is called with a dot: timer.reset()";
const REST: &str = "'...' and a name collect or spread a list: func f(...rest), f(...list)";
const TYPES: &str =
    "a type follows its name, and is optional: var hp: number = 10, func f(name: string) -> bool { ... }";

/// Each shape, and the advice for it. The first that fits is given, so the more exact come first.
#[rustfmt::skip]
const HABITS: &[(&str, &str)] = &[
    ("START -- … HERE", COMMENT),
    ("VALUE -- NAME", COMMENT),
    ("START HERE # include|import", IMPORT),
    ("ANY HERE # GLUED NAME", "length(x) measures a list or a string"),
    ("START HERE #", COMMENT),

    ("== GLUED HERE =", "write '==', which never converts its operands"),
    ("!= GLUED HERE =", "write '!=', which never converts its operands"),
    ("HERE ~ GLUED =", "'not equal' is written '!='"),
    ("< GLUED HERE >", "'not equal' is written '!='"),
    ("= GLUED HERE <", "'less or equal' is written '<='"),
    ("VALUE * GLUED HERE *|*=", "a power is written pow(a, b)"),
    ("HERE ANY GLUED .", DOTS),
    ("VALUE . GLUED HERE .", "'+' joins two strings, a template joins any values (`${a}${b}`), and range(a, b) counts"),
    ("&&|OR GLUED HERE =", "write 'x = x or y'; 'x ??= y' assigns if x is null"),
    ("NAME : GLUED HERE =", VARIABLE),
    ("NAME HERE : GLUED =", VARIABLE),
    ("START HERE : GLUED : NAME", "a label is written 'name:'"),
    ("NAME|) HERE -> ANY", "a field is reached with a dot, and an arrow function is written (x) => x + 1"),
    ("NAME HERE =>", ARROW),
    ("HERE . GLUED NUMBER", "a number starts with a digit: 0.5"),
    ("NUMBER GLUED HERE NAME", "a number has no suffix; the prefixes are 0x and 0b, and a product needs its '*'"),
    ("HERE $", "a name has only letters, digits and '_'; a template puts values in text: `${name}`"),
    ("f|r|b|u GLUED HERE STRING", STRINGS),
    ("[ GLUED [ NAME HERE NAME", "a string of several lines stands between \"\"\" and \"\"\", or between backticks"),
    ("=|(|,|return HERE /", "a regular expression is made with RegEx.create(\"...\")"),
    ("=|(|,|return HERE +", "there is no unary '+': num(text) reads a number"),
    ("(|, HERE *", REST),
    ("... HERE )|}|]", REST),
    ("break|continue HERE NAME", LABEL),

    ("for|foreach ( … HERE of", EACH),
    ("for ( let|local|auto NAME|[|{ … of|in", EACH),
    ("for ( var|const NAME : … HERE", EACH),
    ("for ( ANY NAME HERE :", EACH),
    ("for ( ANY HERE NAME :", EACH),
    ("for HERE NAME = …", COUNT),
    ("for HERE … in range", COUNT),
    ("for HERE … in", EACH),
    ("START foreach (", EACH),
    ("[|{|( … VALUE HERE for", COMPREHENSION),
    ("START if|while HERE", CONDITION),
    ("else if HERE", CONDITION),
    ("START switch HERE", SWITCH),
    ("START match|when HERE NAME", SWITCH),
    ("START elif|elseif|elsif", ELSE_IF),
    ("repeat|until … HERE", "write 'do { ... } while (condition)', which goes on while the condition holds"),
    ("HERE until", "write 'do { ... } while (condition)', which goes on while the condition holds"),
    ("START unless", NOT),
    ("VALUE if HERE … else", "a choice of values is written 'condition ? a : b'"),
    ("VALUE HERE if … else", "a choice of values is written 'condition ? a : b'"),

    ("START local HERE function", FUNCTION),
    ("START export HERE", IMPORT),
    ("START export default|var|func", IMPORT),
    ("async|await|yield HERE ANY", FIBER),
    ("function|def|fn|fun|lambda HERE NAME|{|:", FUNCTION),
    ("HERE function|def|fn|fun NAME (", FUNCTION),
    ("function|fn ( … ) HERE", FUNCTION),
    ("function|fn ( … ) {|return … HERE", FUNCTION),
    ("func NAME HERE .|:", "methods are declared inside their class, and a map gets a function by 'm.f = (x) => { ... }'"),
    ("func NAME ( … ) HERE : NAME", TYPES),
    ("func NAME ( … NAME HERE NAME", TYPES),
    ("func NAME HERE {", "a function has parentheses even without parameters: func name() { ... }"),
    ("let|local|auto|my|final HERE NAME|[|{", VARIABLE),
    ("START let|local [|{ … HERE", VARIABLE),
    ("START let|local { … } HERE =", VARIABLE),
    ("START global|nonlocal HERE NAME", "a function can assign to any variable around it, with no declaration"),
    ("new HERE NAME", NEW),
    ("throw|raise HERE ANY", THROW),
    ("START except", TRY),
    ("START finally", FINALLY),
    ("START try : … END", TRY),
    ("catch HERE NAME", TRY),
    ("catch ( NAME HERE NAME|:", TRY),
    ("START from HERE NAME|STRING", IMPORT),
    ("START import … HERE", IMPORT),
    ("require|include|using HERE STRING|NAME", IMPORT),
    ("START del|delete HERE NAME", "'m[key] = null' removes an entry, and list.remove(i) an item"),
    ("START with HERE NAME", "there is no 'with': keep the value in a variable, and close it when you are done"),
    ("START print|assert|echo|puts|error HERE NAME|STRING|NUMBER", CALL),

    ("is not|None|nil|null|undefined", "a value is compared with null by 'x == null' and 'x != null'"),
    ("VALUE HERE not in", CONTAINS),
    ("not HERE ANY", NOT),
    ("VALUE HERE in", CONTAINS),
    ("VALUE HERE instanceof", "write 'x is Enemy'"),
    ("VALUE HERE as", "a value needs no cast; num(text) and str(x) convert"),
    ("VALUE HERE mod|div|xor", "the operators are 'a % b', 'floor(a / b)' and 'a ^ b'"),
    ("HERE then|end", BLOCK),
    ("then|end HERE", BLOCK),
    (") do … HERE", BLOCK),

    ("class NAME HERE (|extends|<|is", CLASS),
    ("class NAME : HERE END", CLASS),
    ("START HERE static var|const|NAME", SHARED),
    ("START HERE const NAME", SHARED),
    ("START HERE public|private|protected|override|get|set func|var|NAME", "the members of a class have no modifiers but 'static', and no getters or setters"),
    ("START HERE NAME ( … ) {", METHOD),
    ("START HERE NAME =|: ANY", FIELD),
    ("struct NAME { … NAME HERE :|=", "a struct lists only the names of its fields; the fields of a class may have types and initial values"),
    ("enum NAME { … NAME HERE =", "the variants of an enum have no numbers; use constants or a map for those"),
    ("super HERE (", "the base's constructor is called with super.init(...)"),
    ("HERE super (", "the base's constructor is called with super.init(...)"),

    ("=|(|,|[|return NAME { NAME :|= … HERE", STRUCT),
    ("NAME HERE { NAME :|=", STRUCT),
    ("START NAME { NAME : … HERE", STRUCT),
    ("var|const { … NAME HERE =", "a pattern has no defaults: write 'var x = m.x ?? 1'"),
    ("{|, NAME HERE =", MAP),
    ("START NAME HERE = ANY", MAP),
    ("{|, HERE [ … ] :|=", MAP),
    ("=|(|,|return { NUMBER|STRING HERE ,|}", LIST),
    ("NAME|) GLUED HERE : GLUED NAME (", METHOD_CALL),
    ("( NAME GLUED : GLUED NAME HERE (", METHOD_CALL),
    ("var … = NAME HERE : NAME (", METHOD_CALL),
    ("VALUE [ … HERE : … ]", "a part of a list or a string is x.slice(start, end)"),
    ("START HERE [ … ] = ANY", "a pattern only declares: 'var [a, b] = list'; assign to existing variables one at a time"),
    ("START [ … ] HERE =", "a pattern only declares: 'var [a, b] = list'; assign to existing variables one at a time"),
    ("START return … HERE ,", SEVERAL),
    ("START NAME HERE , … =", SEVERAL),
    ("START var NAME , … = ANY , HERE", SEVERAL),
    ("=|return ( … HERE ,", "there are no tuples: a list stands in square brackets, as in [1, 2]"),
    ("=|return ( NAME , … HERE", "there are no tuples: a list stands in square brackets, as in [1, 2]"),
    ("(|, NAME HERE :", "arguments have no names: pass them in order, or pass a map, as in f({speed: 2})"),
    (")|else HERE :", BRACES),
    ("START int|float|double|bool|string|void|char|long HERE NAME (", FUNCTION),
    ("START NAME HERE NAME =", VARIABLE),
    ("for ( NAME HERE NAME =", VARIABLE),
    ("START NAME : NAME HERE", TYPES),
    ("START NAME HERE STRING", CALL),
    ("STRING HERE NAME|STRING", JOIN_TEXT),
    ("NAME|) HERE STRING", JOIN_TEXT),
    ("HERE @ NAME", "there are no decorators: pass the function to another, and keep the result"),
    ("@ HERE NAME", "there are no decorators: pass the function to another, and keep the result"),
];

/// What to write instead, if the fault at `offset` comes from a habit of another language.
pub fn advice(text: &[u8], offset: usize, message: &str) -> Option<&'static str> {
    let line = Line::around(text, offset);
    let applies = |advice| match advice {
        // These shapes are ordinary statements anywhere but among the members of a class.
        METHOD | FIELD | SHARED => message.contains("in the class,"),
        // The first dot of `0..5` is taken for a part of the number.
        DOTS => message.ends_with("after the point"),
        _ => true,
    };
    let found = HABITS.iter().find(|&&(shape, advice)| applies(advice) && line.has(shape));
    advice_for_line_before(text, offset).or(found.map(|&(_, advice)| advice))
}

/// A line that ends too early shows as a fault on the next one.
fn advice_for_line_before(text: &[u8], offset: usize) -> Option<&'static str> {
    let end = text[..memchr::memrchr(b'\n', &text[..offset])?].trim_ascii_end().len();
    let line = Line::around(text, end);
    let endings = [("START class NAME : END", CLASS), ("START import NAME END", IMPORT)];
    endings.into_iter().find(|(shape, _)| line.has(shape)).map(|(_, advice)| advice)
}
