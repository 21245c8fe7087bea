"""Building C programs, and measuring commands against each other."""

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

BENCHES = Path(__file__).resolve().parent

Command = Sequence[str | Path]


class Failure(Exception):
    """A program could not be built, failed, or gave a wrong answer."""


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_bytes: int
    output: str


def execute(command: Command) -> subprocess.CompletedProcess[str]:
    shown = shlex.join(map(str, command))
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace")
    except OSError as error:
        raise Failure(f"{shown}: {error.strerror}") from None
    if done.returncode != 0:
        raise Failure(f"{shown} failed with status {done.returncode}:\n{done.stderr[:2000]}")
    return done


class Bench:
    """The build under test, a scratch folder, and how often to run each command."""

    def __init__(self, build: Path, scratch: Path, runs: int) -> None:
        self.zym = build / "zym"
        self.zym_flags = [f"-I{BENCHES.parent / 'include'}", f"-L{build}", f"-Wl,-rpath,{build}", "-lzym"]
        self.scratch = scratch
        self.runs = runs
        self.launcher = self.compile(BENCHES / "usage.c", "usage", [])

    def compile(self, source: Path, name: str, flags: Sequence[str]) -> Path:
        program = self.scratch / name
        if source.suffix == ".cpp":
            compiler = [*shlex.split(os.environ.get("CXX", "c++")), "-std=c++17"]
        else:
            compiler = shlex.split(os.environ.get("CC", "cc"))
        execute([*compiler, "-O2", source, *flags, "-lm", "-o", program])
        return program

    def measure(self, command: Command) -> Usage:
        done = execute([self.launcher, *command])
        seconds, peak_bytes = done.stderr.splitlines()[-1].split()
        return Usage(float(seconds), int(peak_bytes), done.stdout)

    def compare(self, rows: Mapping[str, Mapping[str, Command]]) -> dict[str, dict[str, Usage]]:
        """The least time and greatest peak of each command. They take turns, so that noise falls on all alike."""
        results: dict[str, dict[str, Usage]] = {row: {} for row in rows}
        for _ in range(self.runs):
            for row, commands in rows.items():
                for column, command in commands.items():
                    new = self.measure(command)
                    old = results[row].get(column, new)
                    if new.output != old.output:
                        raise Failure(f"{row}, {column}: printed {old.output!r}, and then {new.output!r}")
                    peak_bytes = max(old.peak_bytes, new.peak_bytes)
                    results[row][column] = Usage(min(old.seconds, new.seconds), peak_bytes, new.output)
        return results
