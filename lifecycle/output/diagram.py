"""The life cycle as a picture: stages from top to bottom, and an arrow for each that is read."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STAGES = 60
# In inches.
_ROW, _HALF_WIDTH, _HALF_HEIGHT, _LANE, _MARGIN = 0.6, 1.5, 0.19, 0.16, 1.5
_FORWARD, _BACK = "#555555", "#D55E00"


def lag_text(offsets: Sequence[int]) -> str:
    """Say how many years lie between a stage and one that it reads."""
    if list(offsets) == [0]:
        return ""
    low, high = sorted((abs(offsets[0]), abs(offsets[-1])))
    years = f"{low} to {high} years" if low != high else f"{low} year{'s' * (low != 1)}"
    return f"{years} {'ahead' if offsets[-1] > 0 else 'earlier'}"


def draw_life_cycle(outline: Sequence[Mapping[str, Any]]) -> "Figure | None":
    """Draw the stages. Arrows that skip stages run down the right, and feedback up the left."""
    from matplotlib.figure import Figure
    from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
    from matplotlib.path import Path

    stages = [item for item in outline if item["is_stage"]]
    row = {item["name"]: at for at, item in enumerate(stages)}
    links = [
        (row[s], at, lag_text(o))
        for at, i in enumerate(stages)
        for s, o in i["reads"].items()
        if s in row
    ]
    if not links or len(stages) > _MOST_STAGES:
        return None
    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    for at, item in enumerate(stages):
        corner, size = (
            (-_HALF_WIDTH, -at * _ROW - _HALF_HEIGHT),
            (2 * _HALF_WIDTH, 2 * _HALF_HEIGHT),
        )
        fill = "#FBF0D9" if item["draws"] else "#E3EFF7"
        axes.add_patch(
            FancyBboxPatch(
                corner,
                *size,
                boxstyle="round,pad=0,rounding_size=0.06",
                fc=fill,
                ec="#888888",
                lw=0.7,
            )
        )
        detail = item["text"] if len(item["text"]) <= 48 else f"{item['text'][:45]}..."
        axes.text(0, -at * _ROW + 0.07, item["name"][:40], ha="center", va="center", weight="bold")
        axes.text(0, -at * _ROW - 0.09, detail, ha="center", va="center", size=7, color="#333333")
    lanes: dict[int, list[tuple[int, int, int]]] = {1: [], -1: []}
    for source, reader, lag in sorted(links, key=lambda link: abs(link[0] - link[1])):
        start, end = -source * _ROW, -reader * _ROW
        if reader == source + 1:
            side, points = 0, [(0.0, start - _HALF_HEIGHT), (0.0, end + _HALF_HEIGHT)]
            axes.text(0.08, (start + end) / 2, lag.replace("earlier", "later"), va="center", size=7)
        else:
            side, (top, bottom) = (1 if reader > source else -1), sorted((source, reader))
            taken = {lane for lane, a, b in lanes[side] if a <= bottom and top <= b}
            lane = min(set(range(1, len(taken) + 2)) - taken)
            lanes[side].append((lane, top, bottom))
            edge, out = side * _HALF_WIDTH, side * (_HALF_WIDTH + _LANE * (lane + 0.5))
            points = [
                (edge, start - 0.08),
                (out, start - 0.08),
                (out, end + 0.08),
                (edge, end + 0.08),
            ]
            box = {"fc": "white", "ec": "none", "pad": 0.6}
            axes.text(
                out,
                (start + end) / 2,
                lag.replace("earlier", "later"),
                size=6.5,
                rotation=90,
                ha="center",
                va="center",
                bbox=box,
            )
        colour = _BACK if side < 0 else _FORWARD
        axes.add_patch(
            FancyArrowPatch(
                path=Path(points), arrowstyle="-|>", mutation_scale=8, color=colour, lw=0.9
            )
        )
    reach = (
        _HALF_WIDTH
        + _MARGIN
        + _LANE * max((lane for used in lanes.values() for lane, *_ in used), default=0)
    )
    low = -(len(stages) - 0.5) * _ROW
    axes.set(xlim=(-reach, reach), ylim=(low, _ROW / 2))
    figure.set_size_inches(2 * reach, _ROW / 2 - low)
    return figure
