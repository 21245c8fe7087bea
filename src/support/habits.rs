//! What to write in place of the names that other languages have.

const NULL: &str = "the absent value is 'null'";
const PRINT: &str = "print(value) writes a line, and a template puts several values in it: print(`${a} and ${b}`)";
const LENGTH: &str = "length(x) or x.length() measures a list or a string, and size(x) a map or a table";
const TEXT: &str = "str(x) gives the text of a value, and so does a template: `${x}`";
const NUMBER: &str =
    "num(text) reads a number, parseNumber(text) gives null if there is none, and trunc(x) drops a fraction";
const FORMAT: &str = "a template formats values: `${name:<10} ${price:.2f}`; so does format(\"{:.2f}\", price)";
const PUSH: &str = "list.push(item) adds an item at the end";
const KEYS: &str = "keys(m), values(m) and entries(m) list a map, and 'for (var key, value in m)' goes through it";
const LOOP: &str =
    "'for (var item in things)' goes through a list, and 'for (var key, value in things)' a list or a map";
const CONTAINS: &str = "x.contains(part) searches a list or a string; a map has a key if m[key] != null";
const TYPE: &str = "typeof(x) gives the name of a type, and 'x is Enemy' tests for a class or a struct";
pub const BLOCK: &str = "a block stands between braces, and has no 'then', 'do' or 'end': if (x > 0) { ... }";
const COPY: &str = "clone(x) copies a value and all that it holds; val(x) copies the top level alone";

pub const ELSE_IF: &str = "write 'else if (condition) { ... }'";
pub const FUNCTION: &str =
    "a function is declared with 'func name(a, b) { ... }'; one without a name is '(a, b) => a + b'";
pub const NOT: &str = "'!' negates a condition: !done, !(a < b)";
pub const THROW: &str = "error(value) raises an error, and 'try { ... } catch (e) { ... }' catches it";
pub const TRY: &str = "write 'try { ... } catch (e) { ... }'; both blocks are needed, and there is no 'finally'";
pub const FINALLY: &str = "there is no 'finally': clean up after the 'catch' block, and inside it before a rethrow(e)";
pub const IMPORT: &str = "a module is loaded with 'const m = import(\"m.zym\")', and exports what it returns";
pub const STRUCT: &str = "a struct is made with P{.x = 1, .y = 2} or with P(1, 2); its name alone is no value";
pub const NEW: &str = "calling a class makes an instance, with no 'new': Enemy(\"rat\")";
pub const FIBER: &str = "a function that pauses runs in a fiber: Fiber.new(f), fiber.call() and Fiber.yield(value)";
pub const JOIN_TEXT: &str =
    "a template joins values of any type: `score: ${n}`; '+' joins two strings, as in \"a\" + str(n)";
pub const VARIABLE: &str = "a variable is declared with 'var x = 1', and a constant with 'const X = 1'";

/// Advice for a name that nothing defines.
pub fn for_name(name: &str) -> Option<&'static str> {
    Some(match name {
        "nil" | "None" | "undefined" | "NULL" | "Null" | "nullptr" | "none" => NULL,
        "True" | "False" | "TRUE" | "FALSE" => "the booleans are 'true' and 'false'",
        "let" | "local" => VARIABLE,
        "new" => NEW,
        "self" => "in a method the instance is 'this', which is not listed among the parameters",
        "this" | "super" => "'this' and 'super' exist only in the methods of a class",
        "len" | "strlen" | "sizeof" => LENGTH,
        "parseInt" | "parseFloat" | "tonumber" | "Number" | "int" | "float" => NUMBER,
        "tostring" | "toString" | "String" | "repr" => TEXT,
        "console" | "io" | "println" | "puts" | "echo" | "alert" => PRINT,
        "printf" | "sprintf" => FORMAT,
        "Math" | "math" => "the functions of mathematics are global: floor(x), sqrt(x), max(a, b), random(), PI",
        "string" => {
            "the functions on strings are global, and are methods too: upper(s), s.slice(0, 3), format(\"{}\", x)"
        }
        "table" | "Array" | "list" => {
            "a list is written [1, 2], and has methods: l.push(x), l.remove(i), l.sort(), l.join(\", \")"
        }
        "Object" => KEYS,
        "dict" | "Map" | "set" | "Set" | "WeakMap" => {
            "a map is written {key: 1}; Table() takes keys of any type, and serves as a set"
        }
        "pairs" | "ipairs" | "enumerate" | "next" => LOOP,
        "xrange" => "range(start, end, step) counts, and holds no list",
        "type" | "isinstance" => TYPE,
        "bool" | "Boolean" => "'!!x' gives the truth of a value: only false, null and 0 are false",
        "require" | "dofile" | "module" | "exports" => IMPORT,
        "end" | "then" | "fi" => BLOCK,
        "pass" => "an empty block is written {}",
        "elif" | "elseif" | "elsif" => ELSE_IF,
        "function" | "def" | "fn" | "lambda" => FUNCTION,
        "not" => NOT,
        "throw" | "raise" | "Error" | "Exception" | "ValueError" | "TypeError" | "RuntimeError" | "xpcall" => THROW,
        "try" | "catch" | "except" => TRY,
        "finally" => FINALLY,
        "coroutine" | "yield" | "await" | "Promise" => FIBER,
        "setmetatable" | "getmetatable" => {
            "there are no metatables: declare a class, which may have methods and operators"
        }
        "unpack" => "'...list' spreads a list among arguments, and 'var [a, b] = list' takes it apart",
        "arguments" | "select" => "a rest parameter collects the arguments in a list: func f(...rest)",
        "sorted" | "reversed" => {
            "list.sort(), list.sortBy(key) and list.reverse() change a list in place; copy it first with [...list]"
        }
        "ord" | "chr" => "charCodeAt(s, i) gives the code of a character, and fromCodePoint(n) the character",
        "deepcopy" | "structuredClone" | "copy" => COPY,
        "Infinity" | "inf" => "infinity is 'INFINITY'",
        "NaN" | "nan" => "isNaN(x) tests for a NaN, and 0 / 0 makes one",
        "json" => "the module is 'JSON': JSON.parse(text), JSON.stringify(value)",
        _ => return None,
    })
}

/// Advice for a field or a method that a value of the type lacks. The type's name is empty if it is not known.
pub fn for_member(type_name: &str, member: &str) -> Option<&'static str> {
    Some(match (type_name, member) {
        ("list" | "string" | "range", "length" | "len" | "size" | "count")
        | ("map" | "table", "length" | "len" | "size") => LENGTH,
        ("list", "append" | "add") => PUSH,
        ("list", "extend") => "concat(a, b) or [...a, ...b] joins two lists",
        ("list", "forEach" | "each") => LOOP,
        ("list", "some" | "every") => "list.any(f) and list.all(f) test the items",
        ("list", "splice") => "list.remove(i) takes an item out, and list.insert(i, item) puts one in",
        ("list" | "string", "includes" | "has")
        | ("map" | "table", "has" | "hasOwnProperty" | "has_key" | "contains") => CONTAINS,
        ("list" | "string", "index") | ("string", "find") => "x.indexOf(part) gives its position, or -1",
        ("list" | "map", "copy") => COPY,
        ("string", "strip" | "lstrip" | "rstrip") => "s.trim(), s.trimStart() and s.trimEnd() drop white space",
        ("string", "startswith" | "endswith") => "write s.startsWith(part) or s.endsWith(part)",
        ("string", "substring" | "sub") => "s.slice(start, end) gives a part of a string, counting from 0",
        ("string", "gsub") => "s.replaceAll(old, new) replaces text",
        ("map", "keys" | "values" | "items" | "entries" | "forEach") | ("table", "items" | "forEach") => KEYS,
        ("map" | "table", "get") => "m[key] reads an entry, and 'm[key] ?? other' gives a default",
        ("map" | "table", "set" | "add" | "delete" | "pop") => {
            "'m[key] = value' stores an entry, and 'm[key] = null' removes it"
        }
        ("number", "toFixed") => FORMAT,
        (_, "toString") => TEXT,
        ("class" | "", "new") => NEW,
        _ => return None,
    })
}
