"""What makes two fits the same: their recorded arithmetic, data, keys, seed and versions.

The digest is of the recording and not of the spec's text, so it holds all that the likelihood
depends on, a plugin's code included, and nothing that it does not.
"""

import hashlib
import json
from collections.abc import Iterable

from lifecycle.inference.joint import Joint
from lifecycle.inference.symbols.scalars import Number, Scalar
from lifecycle.plugin.installed import recorded_versions


def identity_of(joint: Joint, *settings: object) -> str:
    numbering = _Numbering()
    density = joint.density
    parts: list[Iterable[Number]] = [
        *(density.data, density.parameters, density.held, density.states),
        *(density.costs, joint.wanted, density.scores.values(), density.stated),
        [density.origins[symbol] for symbol in density.unknowns if symbol in density.origins],
    ]
    roots = [numbering.of_all(part) for part in parts]
    return digest(roots, numbering.steps, settings, recorded_versions())


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


class _Numbering:
    """Numbers scalars as they are met, so that what else was recorded makes no difference."""

    def __init__(self) -> None:
        self.steps: list[object] = []
        self._numbers: dict[Scalar, int] = {}

    def of_all(self, numbers: Iterable[Number]) -> list[object]:
        return [self._of(number) for number in numbers]

    def _name(self, number: Number) -> object:
        return self._numbers[number] if isinstance(number, Scalar) else float(number).hex()

    def _of(self, number: Number) -> object:
        stack = [number]
        while stack:
            if not isinstance(scalar := stack.pop(), Scalar) or scalar in self._numbers:
                continue
            unmet = [
                a for a in scalar.arguments if isinstance(a, Scalar) and a not in self._numbers
            ]
            if unmet:
                stack += [scalar, *unmet]
                continue
            self._numbers[scalar] = len(self.steps)
            described = scalar.arguments or (scalar.value, scalar.low, scalar.high)
            self.steps.append((scalar.operation, *map(self._name, described)))
        return self._name(number)
