#!/usr/bin/env python3
"""Measures a release build of Zym beside the peers that are installed, and prints Markdown tables.

sections:
  scripts      classic benchmarks, each with a Lua twin that prints the same lines
  programs     longer programs in a plain style, with twins too
  embedding    calls across the C API, making VMs, compiling, and collector pauses
  host_method  methods of a host's own type
  cpp_binding  natives, methods, fields and calls through the C++ API, beside the C API
  tasks        resuming a task from C, and the size of a suspended one
  rust         calls and fields across the Rust API, beside mlua with Lua 5.4; Cargo builds both
  modules      reading and writing JSON, and reading lines, beside Python and Lua with lua-cjson
  growth       time and memory at one size and at ten times that size
  tools        the language server in a large project, and scripts under the debugger, the profiler and coverage

The peers are lua5.4, luajit with and without -joff, and luau -O2. The C hosts are built against Lua 5.4 and LuaJIT
(with its JIT compiler on) if pkg-config finds them. A time is the least CPU time of the runs, and a peak is the
greatest resident size. A ratio is Zym's figure over the peer's, so below 1 Zym leads.

The exit status is 1 if anything fails to build or run, or if outputs differ.
"""

import argparse
import math
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import geometric_mean

from growth import WORKLOADS
from measuring import BENCHES, Bench, Command, Failure, Usage, execute
from modules import race_modules
from presenting import bar_chart, print_table
from tools import measure_tools

ZYM = "Zym"
INTERPRETED = "Zym, JIT off"
INTERPRETERS = {
    "Lua 5.4": ["lua5.4"],
    "LuaJIT -joff": ["luajit", "-joff"],
    "LuaJIT": ["luajit"],
    "Luau": ["luau", "-O2"],
}
LIBRARIES = {"Lua 5.4": ["lua5.4", "lua-5.4", "lua54"], "LuaJIT": ["luajit"]}
SCRIPT_SECTIONS = ["scripts", "programs"]
HOST_SECTIONS = ["embedding", "host_method", "cpp_binding", "tasks"]
SECTIONS = [*SCRIPT_SECTIONS, *HOST_SECTIONS, "rust", "modules", "growth", "tools"]
MIB = 1 << 20
# Ten times the size takes more than ten times as long once the data outgrows a cache, but not much more.
SUSPECT_GROWTH = 15

Wanted = Callable[[str], bool]
Results = dict[str, dict[str, Usage]]


def ratio(ours: float, theirs: float) -> float:
    return ours / theirs if theirs > 0 else math.nan


def race_scripts(bench: Bench, section: str, wanted: Wanted) -> Results:
    peers = {name: command for name, command in INTERPRETERS.items() if shutil.which(command[0])}
    rows: dict[str, dict[str, Command]] = {}
    for path in sorted((BENCHES / section).glob("*.zym")):
        if wanted(path.stem):
            twins = {name: [*command, str(path.with_suffix(".lua"))] for name, command in peers.items()}
            rows[path.stem] = {ZYM: [bench.zym, path], **twins, INTERPRETED: ["env", "ZYM_JIT=off", bench.zym, path]}
    results = bench.compare(rows)
    if not results:
        return results

    for name, row in results.items():
        for other, usage in row.items():
            if usage.output != row[ZYM].output:
                raise Failure(f"{name}: {ZYM} printed {row[ZYM].output!r}, but {other} printed {usage.output!r}")

    # Each tier meets the peers of its own kind.
    compilers = [peer for peer in peers if peer == "LuaJIT"]
    rivals = {ZYM: compilers, INTERPRETED: [peer for peer in peers if peer not in compilers]}
    heading, table = [""], [[name] for name in [*results, "**geometric mean**"]]

    def add_column(title: str, cells: list[str], mean: str = "") -> None:
        heading.append(title)
        for line, cell in zip(table, [*cells, mean], strict=True):
            line.append(cell)

    for tier, others in rivals.items():
        add_column(f"{tier}, s", [f"{row[tier].seconds:.3f}" for row in results.values()])
        for peer in others:
            ratios = [row[tier].seconds / row[peer].seconds for row in results.values()]
            add_column(f"÷ {peer}", [f"{each:.2f}" for each in ratios], f"**{geometric_mean(ratios):.2f}**")
    for name in [ZYM, *(peer for peer in peers if peer != "LuaJIT -joff")]:
        add_column(f"{name}, MiB", [f"{row[name].peak_bytes / MIB:.1f}" for row in results.values()])
    print_table(f"## {section}", heading, table)
    return results


def library_flags(packages: list[str]) -> list[str]:
    """For the first of a library's names that pkg-config knows. Empty if there is none."""
    for package in packages:
        try:
            return shlex.split(execute(["pkg-config", "--cflags", "--libs", package]).stdout)
        except Failure:
            continue
    return []


def race_hosts(bench: Bench, section: str) -> None:
    folder = BENCHES / section
    hosts = {ZYM: bench.compile(folder / "zym_host.c", f"{section}-zym", bench.zym_flags)}
    if (folder / "zym_host.cpp").is_file():
        hosts = {ZYM: bench.compile(folder / "zym_host.cpp", f"{section}-cpp", bench.zym_flags), "Zym's C": hosts[ZYM]}
    for name, packages in LIBRARIES.items():
        if flags := library_flags(packages):
            hosts[name] = bench.compile(folder / "lua_host.c", f"{section}-{packages[0]}", flags)
    race_figures(bench, section, {name: [host] for name, host in hosts.items()})


def race_rust_hosts(bench: Bench) -> None:
    target = bench.zym.parent.parent / "rust-hosts"
    execute(["cargo", "build", "--release", "--manifest-path", BENCHES / "rust/Cargo.toml", "--target-dir", target])
    program = target / "release/rust-hosts"
    race_figures(bench, "rust", {ZYM: [program, "zym"], "mlua": [program, "mlua"]})


def race_figures(bench: Bench, section: str, hosts: Mapping[str, Command]) -> None:
    """Each host prints lines of a figure's name, a tab and its value."""
    peers = [name for name in hosts if name != ZYM]
    least: dict[str, dict[str, float]] = {}
    for _ in range(bench.runs):
        for name, host in hosts.items():
            for line in bench.measure(host).output.splitlines():
                figure, value = line.split("\t")
                row = least.setdefault(figure, dict.fromkeys(hosts, math.inf))
                row[name] = min(row[name], float(value))
    table = []
    for figure, row in least.items():
        if math.inf in row.values():
            raise Failure(f"{section}: not every host gave {figure}")
        ratios = [f"{ratio(row[ZYM], row[peer]):.2f}" for peer in peers]
        table.append([figure, *(f"{value:,.1f}" for value in row.values()), *ratios])
    print_table(f"## {section}", ["", *hosts, *(f"÷ {peer}" for peer in peers)], table)


def measure_growth(bench: Bench, wanted: Wanted) -> None:
    """What size 0 takes, which is mostly starting a process, is subtracted from the other two."""
    rows: dict[str, dict[str, Command]] = {}
    for workload in WORKLOADS:
        if wanted(workload.name):
            rows[workload.name] = {
                str(size): workload.prepare(bench, Path(tempfile.mkdtemp(dir=bench.scratch)), size)
                for size in (0, workload.size, 10 * workload.size)
            }
    table = []
    for name, row in bench.compare(rows).items():
        for size, usage in row.items():
            if usage.output.strip() != size:
                raise Failure(f"{name}: size {size} printed {usage.output!r}")
        empty, small, large = row.values()
        seconds = [usage.seconds - empty.seconds for usage in (large, small)]
        peaks = [(usage.peak_bytes - empty.peak_bytes) / MIB for usage in (large, small)]
        factors = [ratio(*seconds), ratio(*peaks)]
        shown = [f"{factor:.1f}" if factor <= SUSPECT_GROWTH else f"**{factor:.1f}**" for factor in factors]
        table.append([name, f"{int(list(row)[1]):,}", f"{seconds[1] * 1000:.1f}", f"{peaks[1]:.1f}", *shown])
    if table:
        print_table("## growth", ["", "n", "ms at n", "MiB at n", "time, 10n ÷ n", "memory, 10n ÷ n"], table)


def write_chart(path: Path, results: Mapping[str, Mapping[str, Usage]]) -> None:
    names = list(next(iter(results.values()), {}))
    if len(names) < 3:
        raise Failure("a chart needs a peer, and at least one of the scripts or programs")
    unit = names[1]
    groups = {script: {name: row[name].seconds / row[unit].seconds for name in names} for script, row in results.items()}
    groups["geometric mean"] = {name: geometric_mean(row[name] for row in groups.values()) for name in names}
    path.write_text(bar_chart(f"CPU time relative to {unit} (shorter is faster)", groups), "utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="what to measure (default: everything)")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="runs of each command (default: 3)")
    parser.add_argument("--only", action="append", metavar="TEXT", help="scripts and workloads with this in their name")
    parser.add_argument("--chart", type=Path, metavar="FILE", help="write an SVG chart of the scripts and programs")
    parser.add_argument(
        "--build",
        type=Path,
        default=BENCHES.parent / "target/release",
        metavar="FOLDER",
        help="where zym and libzym are (default: target/release)",
    )
    options = parser.parse_args()
    if unknown := [section for section in options.sections if section not in SECTIONS]:
        parser.error(f"no section {unknown[0]!r}; there are {', '.join(SECTIONS)}")
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    if not (options.build / "zym").is_file():
        parser.error(f"no zym in {options.build}; run `cargo build --release`")
    if options.chart and not options.chart.parent.is_dir():
        parser.error(f"no folder {options.chart.parent} for the chart")

    def wanted(name: str) -> bool:
        return not options.only or any(text in name for text in options.only)

    names = [path.stem for section in SCRIPT_SECTIONS for path in (BENCHES / section).glob("*.zym")]
    if not any(map(wanted, names + [workload.name for workload in WORKLOADS])):
        parser.error("--only matches nothing")

    results: Results = {}
    try:
        with tempfile.TemporaryDirectory() as scratch:
            bench = Bench(options.build.resolve(), Path(scratch), options.runs)
            for section in options.sections or SECTIONS:
                if section in SCRIPT_SECTIONS:
                    results |= race_scripts(bench, section, wanted)
                elif section == "growth":
                    measure_growth(bench, wanted)
                elif section == "tools":
                    if options.sections or not options.only:
                        measure_tools(bench, wanted)
                elif section == "modules":
                    if options.sections or not options.only:
                        race_modules(bench)
                elif options.sections or not options.only:
                    if section == "rust":
                        race_rust_hosts(bench)
                    else:
                        race_hosts(bench, section)
        if options.chart:
            write_chart(options.chart, results)
    except (Failure, OSError) as failure:
        print(f"run.py: {failure}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
