"""A result's figures as files, drawn on other cores while this one writes the rest."""

import contextlib
import os
from collections.abc import Callable, Iterator

import attrs

from lifecycle.engine.parallel.cores import Cores
from lifecycle.errors import Place
from lifecycle.output.figures import draw, rendered, subjects_of
from lifecycle.output.reading import Reading
from lifecycle.plugin.drawing import Selection
from lifecycle.plugin.wording import as_sentence
from lifecycle.results.messages import Message, Notice
from lifecycle.results.table import text_of

_MOST_VIEWS = 16


@attrs.define
class Picture:
    """A figure. Its first view is saved as files, and the others are in the report alone."""

    png: bytes
    svgs: list[bytes]
    captions: list[str]  # of every view that there is, if there are several
    selections: list[Selection]
    subject: str  # what it shows, as a sentence
    width: float  # inches


Pictures = tuple[dict[str, Picture], list[Notice]]
"""Figures by their names, and why any failed."""


def pictures_of(reading: Reading, subject: str, *, brief: bool = False) -> Pictures:
    """Draw one table's figures. With `brief`, only their first views, and only as SVG."""
    drawn, failures = draw(reading, subject)
    pictures = {
        name: Picture(
            b"" if brief else rendered(view.figure, "png"),
            [rendered(view.figure, "svg")],
            [*view.captions],
            [*view.selections],
            _subject(reading, subject, view.figure.get_label() if len(drawn) > 1 else ""),
            round(view.figure.get_figwidth(), 1),
        )
        for name, view in drawn.items()
    }
    for at in range(1, 1 if brief else _MOST_VIEWS):
        if not (waiting := [own for own in pictures.values() if at < len(own.captions)]):
            break
        further, _ = draw(reading, subject, at)
        for picture, view in zip(waiting, further.values(), strict=False):
            picture.svgs.append(rendered(view.figure, "svg"))
    return pictures, failures


def _subject(reading: Reading, table: str, label: object) -> str:
    """A figure has its table's title and, if it is one of several, its own label too."""
    words, notes = reading.words, reading.tables[table].attrs if table in reading.tables else {}
    title = words.text(text_of(notes, "title")) if notes else words.say("The life cycle")
    texts = filter(None, [title, words.finished(" ".join(str(label).split()))])
    return " ".join(map(as_sentence, texts))


@contextlib.contextmanager
def all_pictures(reading: Reading, cores: Cores) -> Iterator[Callable[[], Pictures]]:
    """Start to draw, and give a function that waits for the figures."""
    try:
        import matplotlib.figure  # noqa: F401  (once, and not in every fork)
    except ValueError as error:
        if "MPLBACKEND" not in os.environ:
            raise
        failure = Message(
            "there are no figures, as Matplotlib refuses the variable MPLBACKEND: {cause}",
            cause=error,
        )
        yield lambda: ({}, [Notice(Place(), failure)])
        return

    def finished() -> Pictures:
        parts = list(each)
        pictures = {name: picture for own, _ in parts for name, picture in own.items()}
        return pictures, [failure for _, failures in parts for failure in failures]

    subjects = subjects_of(reading)
    with cores.meanwhile(lambda name: pictures_of(reading, name), subjects) as each:
        yield finished
