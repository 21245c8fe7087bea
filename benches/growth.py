"""Workloads whose time and memory should be in proportion to their size. Each prints its size, as a check."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from measuring import BENCHES, Bench, Command

# Gives the command for a size, after writing what it needs in an empty folder.
Prepare = Callable[[Bench, Path, int], Command]


@dataclass(frozen=True)
class Workload:
    name: str
    size: int
    prepare: Prepare


def generated(lines: Callable[[int], Iterable[str]]) -> Prepare:
    def prepare(bench: Bench, folder: Path, size: int) -> Command:
        (folder / "main.zym").write_text("\n".join(lines(size)), "utf-8")
        return [bench.zym, folder / "main.zym"]

    return prepare


def script(text: str) -> Prepare:
    """A script that finds its size in N."""
    return generated(lambda size: [f"var N = {size};", text])


def source_length(size: int) -> Iterable[str]:
    yield "var total = 0, state = {count: 0};"
    for i in range(size):
        yield f"if (total < {i + 1}) {{ total += 1; }} else {{ state.count = total * {i}; }}"
    yield "print(total);"


def functions(size: int) -> Iterable[str]:
    yield "var total = 0;"
    for i in range(size):
        yield f"func step{i}(x) {{ return x + 1; }}\ntotal = step{i}(total);"
    yield "print(total);"


def variables(size: int) -> Iterable[str]:
    yield "var v0 = length([]);"
    for i in range(size):
        yield f"var v{i + 1} = v{i} + 1;"
    yield f"print(v{size});"


def local_variables(size: int) -> Iterable[str]:
    return ["func main() {", *variables(size), "}", "main();"]


def captures(size: int) -> Iterable[str]:
    yield "func main(one) {"
    yield from (f"var v{i} = one;" for i in range(size))
    yield "return func() { var total = 0;"
    yield from (f"total += v{i}++;" for i in range(size))
    yield "return total; }; }\nprint(main(1)());"


def cases(size: int) -> Iterable[str]:
    yield "func pick(x) { switch (x) {"
    yield from (f"case {i}: return {i + 1};" for i in range(size))
    yield f"}} return 0; }}\nprint(pick({size - 1}));"


def list_literal(size: int) -> Iterable[str]:
    return ["print(length([", *(f'[{i}.5, "item {i}"],' for i in range(size)), "]));"]


def map_literal(size: int) -> Iterable[str]:
    return ["print(size({", *(f"key{i}: {i}," for i in range(size)), "}));"]


def modules(bench: Bench, folder: Path, size: int) -> Command:
    for i in range(size):
        (folder / f"part{i}.zym").write_text(f"func next(x) {{ return x + 1; }}\nreturn {{id: {i}, next}};", "utf-8")
    imports = [f'total = import("./part{i}.zym").next(total);' for i in range(size)]
    return generated(lambda _: ["var total = 0;", *imports, "print(total);"])(bench, folder, size)


def handles(bench: Bench, folder: Path, size: int) -> Command:
    return [bench.compile(BENCHES / "handles.c", f"{folder.name}/handles", bench.zym_flags), str(size)]


LIVE_OBJECTS = """
var live = [];
for (var i = 0; i < N; i++) {
    push(live, {id: i, links: [i, null]});
    live[floor(i / 2)].links = [i, str(i)];
}
print(length(live));
"""

DELETIONS = """
var table = {};
for (var i = 0; i < 4 * N; i++) {
    table["key" + str(i)] = i;
    table["key" + str(i - N)] = null;
}
print(size(table));
"""

APPENDS = """
var text = "";
for (var i = 0; i < N; i++) text += "piece";
print(length(text) / 5);
"""

WIDE_INDEXING = """
var text = repeat("aé語🐎", N / 4), found = 0;
for (var i = 0; i < N; i++) if (charAt(text, i * 7919 % N) != "") found++;
print(found);
"""

WIDE_APPENDS = """
var text = "", found = 0;
for (var i = 0; i < N; i++) {
    text += "é";
    if (charAt(text, floor(i / 2)) == "é") found++;
}
print(found);
"""

QUEUE = """
var queue = [];
for (var i = 0; i < N; i++) push(queue, i);
for (var i = 0; i < 4 * N; i++) push(queue, shift(queue));
print(length(queue));
"""

CONTINUATIONS = """
var TAG = Cont.newPrompt(), paused = [], total = 0;
for (var i = 0; i < N; i++) push(paused, Cont.withPrompt(TAG, func() { var held = [1]; Cont.capture(TAG); total += held[0]; }));
for (var i = 0; i < N; i++) Cont.resume(paused[i], null);
print(total);
"""


def colliding(key: str) -> Prepare:
    """`key` is an expression in i. `spell` gives a different string of blocks for each i below 2^21."""
    return script(f"""
func spell(i, zero, one) {{
    var text = "";
    for (var bit = 0; bit < 21; bit++) text += (i >> bit & 1) == 0 ? zero : one;
    return text;
}}
var PADDING = repeat("x", 100), table = {{}};
for (var i = 0; i < N; i++) table[{key}] = i;
print(size(table));
""")


WORKLOADS = [
    Workload("source lines", 20_000, generated(source_length)),
    Workload("functions", 10_000, generated(functions)),
    Workload("globals", 20_000, generated(variables)),
    Workload("locals", 6_000, generated(local_variables)),
    Workload("captured variables", 3_000, generated(captures)),
    Workload("switch cases", 10_000, generated(cases)),
    Workload("modules", 1_000, modules),
    Workload("list literal", 20_000, generated(list_literal)),
    Workload("map literal", 20_000, generated(map_literal)),
    Workload("live objects", 200_000, script(LIVE_OBJECTS)),
    Workload("map keys with deletions", 100_000, script(DELETIONS)),
    Workload("string appends", 1_000_000, script(APPENDS)),
    Workload("non-ASCII indexing", 400_000, script(WIDE_INDEXING)),
    Workload("non-ASCII appends with indexing", 100_000, script(WIDE_APPENDS)),
    Workload("queue", 500_000, script(QUEUE)),
    Workload("continuations", 100_000, script(CONTINUATIONS)),
    Workload("handles", 200_000, handles),
    Workload("keys: multiples of 2^20", 100_000, colliding("i * 1048576")),
    Workload("keys: multiples of 2^32", 100_000, colliding("i * 4294967296")),
    Workload("keys: fractions below 1", 100_000, colliding("i / 1048576")),
    Workload("keys: equal under h * 31 + c", 50_000, colliding('spell(i, "Aa", "BB")')),
    Workload("keys: equal under h * 33 + c", 50_000, colliding('spell(i, "Ez", "FY")')),
    Workload("keys: anagrams", 50_000, colliding('spell(i, "ab", "ba")')),
    Workload("keys: same start and end", 50_000, colliding("PADDING + str(i) + PADDING")),
]
