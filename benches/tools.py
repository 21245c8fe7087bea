"""How soon the language server answers a key, and what the debugger, the profiler and coverage cost."""

import json
import os
import re
import resource
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from typing import IO, Any

from measuring import BENCHES, Bench, Failure
from presenting import print_table

Message = dict[str, Any]

PROJECT_LINES = 50_000
TYPED = "var found = m0.area0(shape0(2), 3) + total.length()"
PIECE = """/// The area of a shape.
func area{n}(shape: Shape, scale: number) -> number {{
    var sum = 0
    for (var side in shape.sides) {{
        sum += side * scale + {before}
    }}
    return max(sum, {n})
}}
func shape{n}(size) {{ return Shape([size, size + 1], "s{n}") }}

"""


class Peer:
    """The other end of either protocol."""

    def __init__(self, reader: IO[bytes] | None, writer: IO[bytes] | None) -> None:
        assert reader and writer
        self.reader, self.writer = reader, writer

    def send(self, **message: object) -> None:
        body = json.dumps(message).encode()
        self.writer.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.writer.flush()

    def wait_for(self, is_wanted: Callable[[Message], bool]) -> Message:
        while header := self.reader.readline():
            self.reader.readline()
            message: Message = json.loads(self.reader.read(int(header.split(b":")[1])))
            if is_wanted(message):
                return message
        raise Failure("a server ended too early")


def write_project(folder: Path, modules: int) -> Path:
    """Each module imports the one before it, and the entry file imports them all. Gives the last module."""
    folder.mkdir()
    pieces = PROJECT_LINES // modules // PIECE.count("\n")
    for index in range(modules):
        head = f'var m0 = import("m{index - 1}")\n' if index else "var m0 = {area0: (a, b) => b}\n"
        body = "".join(PIECE.format(n=n, before=f"m0.area0(null, total) + length(shape{n}(1).sides)") for n in range(pieces))
        exports = ", ".join(f"area{n}" for n in range(pieces))
        (folder / f"m{index}.zym").write_text(f"{head}struct Shape {{ sides, name }}\n\n{body}return {{{exports}}}\n")
    imports = "".join(f'import part{index} from "m{index}"\n' for index in range(modules))
    (folder / "main.zym").write_text(f"{imports}var total = 0\n")
    (folder / "zym.toml").write_text('entry = "main.zym"\n')
    return folder / f"m{modules - 1}.zym"


def time_keys(bench: Bench, path: Path) -> list[str]:
    """Types a line, and gives the usual and the longest wait for diagnostics and for completion, in milliseconds."""
    with subprocess.Popen([bench.zym, "--lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        server, text, uri = Peer(process.stdout, process.stdin), path.read_text(), path.as_uri()
        line = text[: text.index("\n\n")].count("\n") + 1 if "\n\n" in text else 0

        def wait_for_diagnostics(version: int) -> None:
            server.wait_for(lambda it: it.get("params", {}).get("version") == version)

        def press(column: int, key: str, version: int) -> None:
            place = {"line": line, "character": column}
            change = {"range": {"start": place, "end": place}, "text": key}
            document = {"uri": uri, "version": version}
            server.send(method="textDocument/didChange", params={"textDocument": document, "contentChanges": [change]})

        server.send(id=0, method="initialize", params={"rootUri": path.parent.as_uri(), "capabilities": {}})
        server.send(method="initialized", params={})
        document = {"uri": uri, "languageId": "zym", "version": 0, "text": text}
        server.send(method="textDocument/didOpen", params={"textDocument": document})
        wait_for_diagnostics(0)
        press(0, "\n", 1)
        wait_for_diagnostics(1)
        diagnostics, completion = [], []
        for column, key in enumerate(TYPED):
            start = time.perf_counter()
            press(column, key, column + 2)
            wait_for_diagnostics(column + 2)
            diagnostics.append(time.perf_counter() - start)
            place = {"textDocument": {"uri": uri}, "position": {"line": line, "character": column + 1}}
            server.send(id=1, method="textDocument/completion", params=place)
            server.wait_for(lambda it: it.get("id") == 1)
            completion.append(time.perf_counter() - start)
        server.writer.close()
    return [f"{1000 * pick(waits):.1f}" for waits in (diagnostics, completion) for pick in (median, max)]


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def time_run(bench: Bench, script: Path, options: list[str], native_tier: str) -> tuple[float, bytes]:
    """With `--debug`, a client attaches and sets a breakpoint in a function that is never called."""
    start, environment = children_seconds(), {**os.environ, "ZYM_JIT": native_tier}
    with subprocess.Popen(
        [bench.zym, script, *options], stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment
    ) as process:
        assert process.stderr
        if "--debug" in options:
            port, token = re.findall(r"(?:port|token) (\w+)", process.stderr.readline().decode())
            stream = socket.create_connection(("127.0.0.1", int(port))).makefile("rwb")
            unreached = {"source": {"path": str(script)}, "lines": [script.read_text().count("\n")]}
            for command, arguments in ("attach", {"token": token}), ("setBreakpoints", unreached), ("configurationDone", {}):
                Peer(stream, stream).send(seq=1, type="request", command=command, arguments=arguments)
        output, errors = process.communicate()
    if process.returncode != 0:
        raise Failure(f"{script.name} {options}: {errors.decode()}")
    return children_seconds() - start, output


def measure_tools(bench: Bench, wanted: Callable[[str], bool]) -> None:
    table = []
    for modules in 100, 10:
        last = write_project(bench.scratch / f"project{modules}", modules)
        for name, path in ("a module", last), ("the entry file", last.with_name("main.zym")):
            table.append([f"{modules} modules, typing in {name}", *time_keys(bench, path)])
    heading = ["50,000 lines, ms after a key", "diagnostics", "at worst", "completion too", "at worst"]
    print_table("## tools", heading, table)

    runs = {
        "interpreted": ([], "off"),
        "debugged": (["--debug", "0"], "off"),
        "profiled": (["--profile"], "off"),
        "native": ([], "on"),
        "native, profiled": (["--profile"], "on"),
        "covered": (["--coverage", os.devnull], "off"),
    }
    ratios = {}
    for original in sorted((BENCHES / "scripts").glob("*.zym")):
        if not wanted(original.stem):
            continue
        script = bench.scratch / original.name
        script.write_text(original.read_text() + "\nfunc neverCalled() { return 1 }\n")
        results = [{name: time_run(bench, script, *run) for name, run in runs.items()} for _ in range(bench.runs)]
        if len({output for result in results for _, output in result.values()}) != 1:
            raise Failure(f"{script.name} prints something else when it is measured")
        least = {name: min(result[name][0] for result in results) for name in runs}
        plain = least["interpreted"]
        profiled = [least["profiled"] / plain, least["native, profiled"] / least["native"]]
        ratios[script.stem] = [least["debugged"] / plain, *profiled, least["covered"] / plain]
    if ratios:
        ratios["**geometric mean**"] = [geometric_mean(column) for column in zip(*ratios.values())]
        heading = ["CPU time ÷ that without", "debugger", "profiler", "profiler, native tier", "coverage"]
        print_table("### Running under a tool", heading, [[name, *(f"{it:.2f}" for it in row)] for name, row in ratios.items()])
