"""The life cycle as a picture: its loop as a ring, or else its stages in layers."""

import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lifecycle.plugin.phrases import lag
from lifecycle.plugin.wording import Wording, capital
from lifecycle.walking import reachable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STAGES = 40
# In inches.
_WIDE, _TALL = 1.65, 0.85  # the room that one stage needs
_IN_LOOP, _OUTSIDE = "#0072B2", "#777777"

Point = tuple[float, float]


def _ring(
    loop: Sequence[str], others: Sequence[str], links: Mapping[tuple[str, str], str]
) -> dict[str, Point]:
    """Put the loop clockwise from the top, and each other stage outside, near its neighbours."""
    across = max(1.1 * _WIDE, 0.3 * _WIDE * len(loop) ** 0.92)
    down = max(1.3 * _TALL, 0.62 * across)
    turns = (2 * math.pi * at / len(loop) for at in range(len(loop)))
    places = {
        name: (across * math.sin(t), down * math.cos(t))
        for name, t in zip(loop, turns, strict=True)
    }
    spots = [
        ((across + out * _WIDE * 1.1) * math.sin(turn), (down + out * _TALL * 1.2) * math.cos(turn))
        for out, turn in itertools.product((1, 2, 3), (math.pi * at / 24 for at in range(48)))
    ]

    def neighbours(name: str) -> list[Point]:
        return [places[n] for pair in links if name in pair for n in pair if n in places] or [
            (0, -down)
        ]

    waiting = list(others)
    while waiting:
        name = max(
            waiting, key=lambda n: any(m in places for pair in links if n in pair for m in pair)
        )
        free = [
            s
            for s in spots
            if all(abs(s[0] - x) > _WIDE or abs(s[1] - y) > _TALL for x, y in places.values())
        ]
        near = neighbours(name)
        places[name] = min(
            free or spots,
            key=lambda s: sum(math.dist(s, other) for other in near) + 0.3 * abs(s[0]),
        )
        waiting.remove(name)
    return places


def _layers(stages: Sequence[str], links: Mapping[tuple[str, str], str]) -> dict[str, Point]:
    depth: dict[str, int] = {}
    for name in stages:
        depth[name] = 1 + max((depth[a] for a, b in links if b == name and a in depth), default=-1)
    for name in reversed(stages):  # a stage that nothing feeds stands just above its reader
        depth[name] = min((depth[b] - 1 for a, b in links if a == name != b), default=depth[name])
    places: dict[str, Point] = {}
    for level in set(depth.values()):
        row = [name for name in stages if depth[name] == level]
        places |= {
            n: ((at - (len(row) - 1) / 2) * _WIDE, -1.2 * level * _TALL) for at, n in enumerate(row)
        }
    return places


def _clear_bend(
    start: Point, end: Point, usual: float, boxes: Sequence[tuple[Point, Point]]
) -> float:
    """Bend an arrow as little more as clears the boxes, each a centre with half its size."""
    (x0, y0), (x1, y1) = start, end

    def crossings(bend: float) -> int:
        path = (  # matplotlib's "arc3"
            (x0 + t * (x1 - x0) + out * (y1 - y0), y0 + t * (y1 - y0) - out * (x1 - x0))
            for t in (step / 30 for step in range(31))
            for out in [2 * t * (1 - t) * bend]
        )
        return sum(
            abs(x - cx) < wide and abs(y - cy) < tall
            for x, y in path
            for (cx, cy), (wide, tall) in boxes
        )

    if not crossings(usual):
        return usual
    return min((usual + more / 10 for more in sorted(range(-5, 6), key=abs)), key=crossings)


def draw_life_cycle(outline: Sequence[Mapping[str, Any]], words: Wording) -> "Figure | None":
    """Draw the stages, with an arrow from each to those that read it."""
    from matplotlib.figure import Figure
    from matplotlib.patches import FancyArrowPatch

    stages = {item["name"]: item for item in outline if item["is_stage"]}
    links = {
        (source, name): lag(offsets, from_source=True)
        for name, item in stages.items()
        for source, offsets in item["reads"].items()
        if source in stages and source != name
    }
    if not links or len(stages) > _MOST_STAGES:
        return None
    readers = {name: [b for a, b in links if a == name] for name in stages}
    after = {name: set(reachable(readers[name], readers.__getitem__)) for name in stages}
    loop = max(([b for b in stages if b in after[a] and a in after[b]] for a in stages), key=len)
    others = [name for name in stages if name not in loop]
    places = _ring(loop, others, links) if loop else _layers(others, links)
    xs, ys = zip(*places.values(), strict=True)
    ends = (
        (min(xs) - 0.6 * _WIDE, max(xs) + 0.6 * _WIDE),
        (min(ys) - 0.6 * _TALL, max(ys) + 0.6 * _TALL),
    )
    figure = Figure((ends[0][1] - ends[0][0], ends[1][1] - ends[1][0]))
    axes = figure.add_axes((0, 0, 1, 1), xlim=ends[0], ylim=ends[1])
    axes.set_axis_off()
    boxes, sizes = {}, {}
    for name, (x, y) in places.items():
        style = {
            "boxstyle": "round,pad=0.45",
            "fc": "#E3EFF7" if name in loop else "#F3F3F3",
            "ec": "#555555",
            "ls": "--" if stages[name]["draws"] else "-",
        }
        title = textwrap.fill(capital(words.name(name)), 19, max_lines=3, placeholder="...")
        text = axes.text(x, y, title, ha="center", va="center", size=9, bbox=style, zorder=3)
        if stages[name].get("parts"):
            outer = style | {"boxstyle": "round,pad=0.7", "fc": "white", "ls": "-", "lw": 0.7}
            text = axes.text(x, y, title, ha="center", va="center", size=9, bbox=outer, zorder=2)
        boxes[name], lines = text.get_bbox_patch(), title.splitlines()
        sizes[name] = 0.15 + 0.037 * max(map(len, lines)), 0.15 + 0.08 * len(lines)
    for (source, reader), years in links.items():
        is_inside = source in loop and reader in loop
        is_next = is_inside and (loop.index(reader) - loop.index(source)) % len(loop) == 1
        (x0, y0), (x1, y1) = places[source], places[reader]
        usual = (
            -min(1.4 / len(loop), 0.4)
            if is_next
            else 0.12
            if is_inside or abs(y0 - y1) > 1.5 * _TALL
            else 0
        )
        in_way = [
            (places[name], size) for name, size in sizes.items() if name not in (source, reader)
        ]
        bend = _clear_bend(places[source], places[reader], usual, in_way)
        colour = _IN_LOOP if is_inside else _OUTSIDE
        arrow = FancyArrowPatch(
            (x0, y0),
            (x1, y1),
            patchA=boxes[source],
            patchB=boxes[reader],
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=11,
            color=colour,
            lw=1.4 if is_inside else 0.8,
            zorder=4,
        )
        axes.add_artist(arrow)
        middle = (x0 + x1 + bend * (y1 - y0)) / 2, (y0 + y1 - bend * (x1 - x0)) / 2
        if years and is_inside:
            blank = {"fc": "white", "ec": "none", "pad": 0.8}
            axes.text(
                *middle,
                textwrap.fill(words.say(years), 12),
                ha="center",
                va="center",
                size=7,
                bbox=blank,
                zorder=5,
            )
    return figure
