"""A result's figures, drawn by the plugins in one style."""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import xarray as xr

from lifecycle.errors import Place, SpecWarning
from lifecycle.output.characters import for_xml
from lifecycle.output.diagram import draw_life_cycle
from lifecycle.output.overlays import draw_overlay
from lifecycle.output.reading import Reading
from lifecycle.plugin.drawing import Selection, Views, views
from lifecycle.plugin.registry import load_registry
from lifecycle.plugin.wording import Wording, worded
from lifecycle.results.format1 import with_marks
from lifecycle.results.messages import Message, Notice
from lifecycle.results.numbers import Numbers

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

LIFE_CYCLE = "life-cycle"  # no analysis can have a hyphen in its name
_DPI = 150

# Okabe and Ito's colours, which readers with any common kind of colour blindness can tell apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442"]
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a name is only a $
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.labelsize": 9.5,
    "axes.labelsize": 9.5,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "image.cmap": "cividis",
    "svg.hashsalt": "lifecycle",  # the same figure gives the same file
}


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    import matplotlib.rcsetup

    style: Any = _STYLE | {"axes.prop_cycle": matplotlib.rcsetup.cycler(color=_COLOURS)}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # Such as a glyph that the font lacks, or a panel with no data.
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def figures(
    result: xr.DataTree, *, language: str = "en", plugins: Iterable[object] = ()
) -> dict[str, "Figure"]:
    """Draw a result's Matplotlib figures.

    Each has its table's name, with `-2` and so on for further ones, and `life-cycle` is the diagram
    of the stages. Of a figure that has several views this is the first. `plugins` are as for `run`.
    """
    reading = Reading.of(result, load_registry(plugins), language)
    drawn: dict[str, Figure] = {}
    for subject in subjects_of(reading):
        subject_views, failures = draw(reading, subject)
        drawn |= {name: view.figure for name, view in subject_views.items()}
        for failure in failures:
            warnings.warn(str(failure), SpecWarning, stacklevel=2)
    return drawn


def subjects_of(reading: Reading) -> list[str]:
    """Name all that may have figures."""
    return [*reading.tables, LIFE_CYCLE]


@attrs.frozen
class View:
    """One view of a figure, with the captions of all its views if it has several."""

    figure: "Figure"
    captions: Sequence[str] = ()
    selections: Sequence[Selection] = ()


def draw(reading: Reading, subject: str, view: int = 0) -> tuple[dict[str, View], list[Notice]]:
    """Give a subject's figures, and why any failed, which must not cost the result."""
    drawn, failures, words = [], [], reading.words
    views.set(asked := Views(view))
    with _styled(), worded(words):
        if subject == LIFE_CYCLE:
            outline = [] if reading.record.is_comparison else reading.record.runs[0].outline
            diagram = draw_life_cycle(outline, words)
            return {subject: View(diagram)} if diagram else {}, []
        analysis = reading.tables[subject]
        drawers = reading.registry.drawers_of(analysis.attrs.get("use", ""))
        for plugin, drawer in (
            [("lifecycle", draw_overlay)] if "compared" in analysis.attrs else drawers
        ):
            try:
                for figure in drawer(analysis):
                    is_drawn = any(axes.get_visible() for axes in figure.axes)
                    if is_drawn and (not view or figure in asked.captions):
                        captions = asked.captions.get(figure, ())
                        selections = asked.selections.get(figure, ())
                        drawn.append(View(_settled(figure, words), captions, selections))
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                message = Message(
                    'the plugin "{plugin}" could not draw {table}: {cause}',
                    plugin=plugin,
                    table=subject,
                    cause=cause,
                )
                failures.append(Notice(Place(), message))
    views.set(Views())
    return {
        f"{subject}-{n}" if n > 1 else subject: each for n, each in enumerate(drawn, 1)
    }, failures


def _translate(figure: "Figure", words: Wording) -> None:
    """Give every tick the language's marks, and translate what a plugin left in English."""
    from matplotlib.text import Text
    from matplotlib.ticker import FuncFormatter

    def tick(text: str) -> str:
        return text if words.is_finished(text) else words.text(with_marks(text, words.numbers))

    ticks = set()
    for axis in (a for axes in figure.axes for a in (axes.xaxis, axes.yaxis) if a.get_visible()):
        plain = axis.get_major_formatter()
        plain.set_locs(list(axis.get_majorticklocs()))
        ticks |= {*axis.get_ticklabels(which="both")}
        axis.set_major_formatter(FuncFormatter(lambda x, at, plain=plain: tick(plain(x, at))))
    for text in figure.findobj(Text):
        english = text.get_text()
        if text not in ticks and (found := tick(english)) != english:
            width = max(map(len, english.splitlines())) + 6 if "\n" in english else 999
            text.set_text(textwrap.fill(found, width))


def _settled(figure: "Figure", words: Wording) -> "Figure":
    """Add a legend of whatever is labelled, and lay the figure out once for all its files."""
    from matplotlib.ticker import AutoLocator, LogFormatter, MaxNLocator

    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {} if axes.get_legend() else dict(zip(labels, handles, strict=True))
        for axis, ends in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
            if _is_bare(axis):
                axis.set_visible(False)
            if isinstance(axis.get_major_formatter(), LogFormatter):  # which writes mathtext
                axis.set_major_formatter(lambda number, _: Numbers().exact(number))
                axis.set_minor_formatter(LogFormatter())
            if type(axis.get_major_locator()) is AutoLocator:
                # Whole ticks where there is room for them, so that no year is 1992.5.
                whole = abs(ends[1] - ends[0]) >= 2.5
                room = figure.get_figwidth() * axes.get_position().width * 1.25
                bins: Any = "auto" if axis is axes.yaxis else min(max(int(room) + 1, 2), 8)
                axis.set_major_locator(
                    MaxNLocator(
                        bins, min_n_ticks=1 + (room > 2), steps=[1, 2, 5, 10], integer=whole
                    )
                )
                if 10_000 <= max(map(abs, ends)) < 1e12 and whole:
                    axis.set_major_formatter("{x:,.0f}")
    entries = {words.finished(label.strip()): handle for label, handle in entries.items()}
    if entries and not figure.legends:
        letters = int(14 * figure.get_figwidth())
        longest = min(max(map(len, entries)), letters // 2 - 7 if len(entries) > 2 else letters)
        entries = {textwrap.fill(label, max(longest, 1)): each for label, each in entries.items()}
        per_row = max(1, min(len(entries), letters // (longest + 7)))
        lines = sum(label.count("\n") + 1 for label in entries)
        figure.set_figheight(figure.get_figheight() + 0.18 * ((lines - 1) // per_row))
        place: Any = "outside upper center" if figure.get_layout_engine() else "upper center"
        figure.legend(list(entries.values()), list(entries), loc=place, ncols=per_row)
    if words.language != "en":
        _translate(figure, words)
    if engine := figure.get_layout_engine():
        # Letters are narrower at a low resolution, which would leave a long label too little room.
        on_screen = figure.get_dpi()
        figure.set_dpi(_DPI)
        engine.execute(figure)
        figure.set_dpi(on_screen)
    # With "none" in place of None, every file would begin with a trial drawing.
    figure.set_layout_engine(None)
    return figure


def _is_bare(axis: "Axis") -> bool:
    """Say whether an axis has only tick marks, which take most of the time of a panel."""
    shown = axis.get_tick_params()
    sides = ("labelleft", "labelright", "labelbottom", "labeltop")
    has_text = any(shown.get(side) for side in sides) or axis.get_label_text()
    return not (has_text or shown.get("gridOn"))


def rendered(figure: "Figure", kind: str) -> bytes:
    """Give a figure as an `svg` or `png` file."""
    file = io.BytesIO()
    with _styled():
        figure.savefig(
            file, format=kind, dpi=_DPI, metadata={"Date": None} if kind == "svg" else None
        )
    return for_xml(file.getvalue().decode()).encode() if kind == "svg" else file.getvalue()
