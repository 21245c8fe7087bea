"""The library's modules beside their peers, on 10 MB of JSON and 50 MB of lines. Each script times its own work."""

import json
import math
import random
import sys
from pathlib import Path

from measuring import BENCHES, Bench, Command, Failure, execute
from presenting import print_table

FOLDER = BENCHES / "library"


def write_inputs(folder: Path, tenths: int) -> tuple[Path, Path]:
    chance = random.Random(1)
    words = ["north", "lantern", "café", "river stone", 'a "quoted" word', "orchard"]
    records = [
        {
            "id": number,
            "name": " ".join(chance.choices(words, k=3)),
            "active": chance.random() < 0.5,
            "score": round(chance.uniform(0, 1000), 2),
            "place": {"x": chance.random(), "y": chance.randrange(10000)},
            "tags": chance.choices(words, k=3),
        }
        for number in range(5800 * tenths)
    ]
    document, lines = folder / "document.json", folder / "lines.txt"
    document.write_text(json.dumps(records, ensure_ascii=False), "utf-8")
    block = "".join(f"{number} GET /page/{'x' * chance.randrange(60)} 200\n" for number in range(10000))
    lines.write_text(block * 10 * tenths, "utf-8")
    return document, lines


def works(command: Command) -> bool:
    try:
        execute(command)
    except (Failure, OSError):
        return False
    return True


def least_seconds(bench: Bench, commands: list[Command]) -> dict[str, float]:
    least: dict[str, float] = {}
    for command in commands * bench.runs:
        for line in bench.measure(command).output.splitlines():
            work, seconds = line.split("\t")
            least[work] = min(least.get(work, math.inf), float(seconds))
    return least


def race_modules(bench: Bench) -> None:
    def ours(document: Path, lines: Path) -> dict[str, float]:
        scripts = {"json.zym": document, "lines.zym": lines}
        return least_seconds(bench, [[bench.zym, FOLDER / script, data] for script, data in scripts.items()])

    small = ours(*write_inputs(bench.scratch, 1))
    document, lines = write_inputs(bench.scratch, 10)
    lua: list[Command] = [["lua5.4", FOLDER / "lines.lua", lines]] if works(["lua5.4", "-v"]) else []
    if works(["lua5.4", "-e", "require('cjson')"]):
        lua.append(["lua5.4", FOLDER / "json.lua", document])
    peers = {
        "Python": least_seconds(bench, [[sys.executable, FOLDER / "json_twin.py", document]]),
        "Lua 5.4": least_seconds(bench, lua),
    }
    table = []
    for work, seconds in ours(document, lines).items():
        ratios = [f"{seconds / peer[work]:.2f}" if work in peer else "" for peer in peers.values()]
        table.append([work, f"{seconds:.3f}", *ratios, f"{seconds / small[work]:.1f}"])
    print_table("## modules", ["", "Zym, s", *(f"÷ {peer}" for peer in peers), "÷ a tenth of the size"], table)
