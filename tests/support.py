"""What many tests share."""

import textwrap
import warnings
from pathlib import Path

import pandas as pd
import pytest

import lifecycle as lc

ROOT = Path(__file__).parents[1]
PUBLIC = ROOT.parent / "shared" / "public"

YEARS = "[time]\nstart = 2001\nend = 2005\n"


def published(name):
    return pd.read_csv(ROOT / "tests" / "published" / f"{name}.csv")


def public(name):
    """Give the path of a file of other people's data, which the project does not ship."""
    if not (PUBLIC / name).exists():
        pytest.skip(f"{name} is not here")
    return PUBLIC / name


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=lc.SpecWarning):
        return function(*arguments, **options)


class Project:
    """A user's folder, which is also the working directory."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, text, name="model.toml"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        content = text if isinstance(text, bytes) else textwrap.dedent(text).lstrip("\n").encode()
        path.write_bytes(content)
        return name

    def run(self, text, **options):
        return lc.run(self.write(text), **options)

    def stages(self, text, **options):
        """Run a spec over 2001-2005 and give its stages."""
        return self.run(textwrap.dedent(text) + "\n" + YEARS, **options)["stages"]

    def table(self, text, name="result", **options):
        return lc.table(self.run(text, tables=[name], **options), name)

    def warnings(self, text, **options):
        return quietly(self.run, text, **options).attrs["warnings"]

    def refusal(self, text, **options):
        with pytest.raises(lc.SpecError) as caught:
            quietly(self.run, text, **options)
        return str(caught.value)

    def stage_refusal(self, text, **options):
        return self.refusal(textwrap.dedent(text) + "\n" + YEARS, **options)
