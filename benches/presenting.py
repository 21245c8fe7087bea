"""Markdown tables and the SVG chart."""

import math
from collections.abc import Mapping, Sequence
from html import escape

COLOURS = ["#d9480f", "#868e96", "#4c6ef5", "#37b24d", "#f59f00"]


def print_table(title: str, heading: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """The first column is aligned left, and the others right."""
    widths = [max(4, *map(len, column)) for column in zip(heading, *rows)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    print(f"{title}\n")
    for row in [heading, rule, *rows]:
        cells = [row[0].ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(row[1:], widths[1:]))]
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def bar_chart(title: str, groups: Mapping[str, Mapping[str, float]]) -> str:
    """A group of horizontal bars for each key. Every group has the same series."""
    series = list(next(iter(groups.values())))
    left, top, plot_width, bar, gap = 130, 66, 560, 8, 9
    pitch = bar * len(series) + gap
    width, bottom = left + plot_width + 50, top + pitch * len(groups)
    quarters = math.ceil(4 * max(value for values in groups.values() for value in values.values()))
    scale = 4 * plot_width / quarters

    def text(x: float, y: float, words: str, attributes: str = "") -> str:
        return f'<text x="{x:.1f}" y="{y:.1f}"{attributes}>{escape(words)}</text>'

    def box(x: float, y: float, length: float, colour: str) -> str:
        return f'<rect x="{x:.1f}" y="{y}" width="{length:.1f}" height="{bar - 1}" fill="{colour}"/>'

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {bottom + 26}" width="{width}"'
        ' font-family="sans-serif" font-size="12" fill="#212529" role="img">',
        f"<title>{escape(title)}</title>",
        '<rect width="100%" height="100%" fill="white"/>',
        text(left, 24, title, ' font-size="15"'),
    ]
    for index, (name, colour) in enumerate(zip(series, COLOURS)):
        parts += [box(left + 120 * index, 40, 16, colour), text(left + 120 * index + 22, 48, name)]
    for quarter in range(0, quarters + 1, math.ceil(quarters / 10)):
        x = left + scale * quarter / 4
        parts.append(f'<path d="M{x:.1f} {top - 4}V{bottom}" stroke="#dee2e6"/>')
        parts.append(text(x, bottom + 15, f"{quarter / 4:g}", ' text-anchor="middle"'))
    for row, (name, values) in enumerate(groups.items()):
        y = top + pitch * row
        parts.append(text(left - 8, y + bar * len(series) / 2 + 4, name, ' text-anchor="end"'))
        for index, (value, colour) in enumerate(zip(values.values(), COLOURS)):
            parts.append(box(left, y + bar * index, scale * value, colour))
            parts.append(text(left + scale * value + 4, y + bar * (index + 1) - 1, f"{value:.2f}", ' font-size="8"'))
    return "\n".join([*parts, "</svg>\n"])
