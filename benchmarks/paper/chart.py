"""A bar chart of speed-ups as SVG. Bars start at 1, so one that points left is a slowdown."""

from collections.abc import Sequence
from html import escape

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7")
WIDTH, LEFT, RIGHT, TOP, BAR, GAP = 720, 220, 50, 62, 13, 9


def text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return (
        f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'
    )


def box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y}" width="{width:.1f}" height="{height}" fill="{colour}"/>'


def bars(title: str, series: Sequence[str], groups: dict[str, list[float]]) -> str:
    values = [1.0, *(value for group in groups.values() for value in group)]
    low, span = min(values), max(max(values) - min(values), 0.1)

    def x_of(value: float) -> float:
        return LEFT + (value - low) / span * (WIDTH - LEFT - RIGHT)

    step = BAR * len(series) + GAP
    height = TOP + step * len(groups) + GAP
    shapes = [box(0, 0, WIDTH, height, "white")]
    shapes.append(
        text(10, 20, f"{title}: speed-up over the default configuration (simulated)")
    )
    for index, name in enumerate(series):
        shapes.append(box(10 + 170 * index, 32, 10, 10, COLOURS[index]))
        shapes.append(text(24 + 170 * index, 41, name.replace("_", " ")))
    for number, (label, group) in enumerate(groups.items()):
        top = TOP + step * number
        shapes.append(text(LEFT - 10, top + (step - GAP) / 2 + 4, label, "end"))
        for index, value in enumerate(group):
            start, end = sorted((x_of(1), x_of(value)))
            shapes.append(
                box(start, top + BAR * index, end - start, BAR - 1, COLOURS[index])
            )
            shapes.append(text(end + 4, top + BAR * index + 10, f"{value:.2f}"))
    shapes.append(box(x_of(1) - 0.5, TOP - GAP, 1, height - TOP, "black"))
    size = f'width="{WIDTH}" height="{height}" font-family="sans-serif" font-size="12"'
    return "\n".join(
        [f'<svg xmlns="http://www.w3.org/2000/svg" {size}>', *shapes, "</svg>\n"]
    )
