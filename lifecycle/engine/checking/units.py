"""Carrying stated units through a spec's arithmetic, and warning where two of them clash."""

import contextlib
import re
from collections.abc import Iterable, Mapping

import attrs

from lifecycle.engine.building.builder import Builder
from lifecycle.engine.nodes.binding import Binding
from lifecycle.errors import Place, Problems
from lifecycle.labels import YEAR
from lifecycle.plugin.units import Counts, Unit
from lifecycle.results.messages import Message
from lifecycle.spec.document import Entry, value_key
from lifecycle.spec.lines import Key
from lifecycle.spec.model import Spec
from lifecycle.spec.parts.uses import PartUse
from lifecycle.spec.terms import Along, At, Call, Lag, Name, Term, Total
from lifecycle.spec.values import Choice, Expression, Use, Value, read_notes, read_value

_SAME_UNIT = ("+", "-", "min", "max", "fill")
_COMPARED = ("<", "<=", ">", ">=", "==", "!=")
_UNCHANGED = ("negative", "abs", "round", "floor", "ceil")
# A bare number this near 1 adjusts a value. One further off may well turn fish into eggs.
_ADJUSTMENT = (0.5, 2.0)


@attrs.frozen
class _Known:
    """A unit, in its author's words, and where it was stated."""

    unit: Unit
    text: str
    place: Place | None = None

    @property
    def quoted(self) -> Message:
        if self.place:
            return Message('"{unit}" (from {place})', unit=self.text, place=self.place)
        return Message('"{unit}"', unit=self.text)

    def times(self, other: "_Known", power: int) -> "_Known":
        if not other.text:
            text = self.text
        elif power < 0:
            text = f"{self.text} per {other.text}".strip()
        else:
            text = f"{self.text} times {other.text}" if self.text else other.text
        return _Known(self.unit * other.unit**power, text, self.place or other.place)


_PLAIN = _Known(Unit(), "")  # a factor that leaves a unit as it is


@attrs.define
class Units:
    """Works out each value's unit. That of a value which rests on one with none is None."""

    spec: Spec
    counts: Counts
    bindings: Mapping[Key, Binding]
    problems: Problems
    values: Mapping[str, Value]  # of every name, those in parts too
    parts: Mapping[Key, PartUse]
    _names: dict[str, _Known | None] = attrs.Factory(dict)

    def of_name(self, name: str) -> Unit | None:
        known = self._names.get(name)
        return known.unit if known and known.text else None

    def check(self) -> None:
        for name in self.values:
            self._name(name)
        for name, value in self.spec.initial.items():
            self._agree(
                [self._value(value), self._name(name)], value.entry.place, Message("is to start")
            )
        for use in self.spec.analyses.values():
            self._value(use)

    def _name(self, name: str) -> _Known | None:
        if name not in self._names:
            head, _, output = (name, "", "") if name in self.values else name.rpartition(".")
            value = self.values.get(head)
            # Inside its own loop, a name has the unit that it states.
            self._names[name] = self._stated(value) if value and not output else None
            if value and not output:
                self._names[name] = self._as_declared(name, self._value(value))
            elif isinstance(value, Use) and (binding := self.bindings.get(value.entry.key)):
                self._names[name] = self._declared(binding, output)
        return self._names[name]

    def _as_declared(self, name: str, given: _Known | None) -> _Known | None:
        """Hold what a part is given to the unit of its input."""
        entry = self.values[name].entry
        key = value_key(entry.key)
        member = self.parts[key[:-1]].members[key[-1]] if key[:-1] in self.parts else None
        if not (member and member.is_given and (needed := self._unit_in(member.declared))):
            return given
        agreed = self._agree([given, needed], entry.place, Message("is given where it needs"))
        return given or agreed

    def _stated(self, value: Value) -> _Known | None:
        return self._unit_in(value.entry.document.entry_at(value_key(value.entry.key)))

    def _unit_in(self, entry: Entry) -> _Known | None:
        text = read_notes(entry).get("unit")
        return _Known(Unit.read(text, self.counts), text, entry.place) if text else None

    def _value(self, value: Value) -> _Known | None:
        stated, place, found = self._stated(value), value.entry.place, None
        if isinstance(value, Expression):
            found = self._term(value.term, value.entry)
        elif isinstance(value, Choice):
            each = [self._value(v) for v in (*value.branches.values(), value.otherwise) if v]
            if (known := [unit for unit in each if unit]) and all(
                not unit.unit.clashes_with(known[0].unit) for unit in known
            ):
                found = known[0]
            elif known and value.by in (YEAR, *self.spec.scenarios):
                self._agree(known, place, Message("is one choice with"))
        elif isinstance(value, Use) and (binding := self.bindings.get(value.entry.key)):
            found = self._declared(binding, "")
        elif use := self.parts.get(value.entry.key):
            found = self._value(read_value(use.result, Problems()))
        if found and found.unit.fails_to_cancel:
            self.problems.warn(
                place, Message("the units here do not cancel: {unit}.", unit=found.quoted)
            )
            return stated
        self._agree([stated, found], place, Message("is stated, but this is computed in"))
        return stated or found

    def _agree(self, units: Iterable[_Known | None], place: Place, verb: Message) -> _Known | None:
        known = [unit for unit in units if unit and unit.text]
        for other in known[1:]:
            if known[0].unit.clashes_with(other.unit):
                self.problems.warn(
                    place,
                    Message(
                        "{one} {verb} {other}. Put both in one unit.",
                        one=known[0].quoted,
                        verb=verb,
                        other=other.quoted,
                    ),
                )
                return None
        return next(iter(known), None)

    def _term(self, term: Term, entry: Entry) -> _Known | None:
        match term:
            case Name():
                within = entry.namespace
                return self._name(f"{within.path}.{term}" if within else str(term))
            case Total(function="prod") | Along(function="cumprod"):
                self._term(term.operand, entry)
            case Lag() | Total() | At() | Along():
                return self._term(term.operand, entry)
            case Call():
                return self._call(term, entry)
        return None

    def _call(self, call: Call, entry: Entry) -> _Known | None:
        function, units = call.function, [self._term(term, entry) for term in call.arguments]
        if function in _COMPARED:
            self._agree(units, entry.place, Message("is compared with"))
            return _PLAIN
        if function in _SAME_UNIT or function == "where":
            joined = self._agree(
                units[function == "where" :], entry.place, Message("is combined with")
            )
            if call.arguments[0] == 1 and function in "+-" and joined and not joined.unit.powers:
                self._agree(
                    [_Known(Unit(), "1, the whole"), joined],
                    entry.place,
                    Message("is combined with"),
                )
            return joined or (_PLAIN if function in "+-" and call.arguments[0] == 1 else None)
        if function == "/":
            self._check_ratio(call.arguments[0], units[1], entry)
        if function in ("*", "/"):
            one, other = (
                _PLAIN if isinstance(t, float) and _ADJUSTMENT[0] <= t <= _ADJUSTMENT[1] else unit
                for t, unit in zip(call.arguments, units, strict=True)
            )
            return self._product(call, one, other, entry) if one and other else None
        return units[0] if function in _UNCHANGED else None

    def _check_ratio(self, top: Term, divisor: _Known | None, entry: Entry) -> None:
        """A share or a percent of one count in another needs both in one multiple."""
        if isinstance(top, Call) and top.function == "*" and 100 in top.arguments:
            top = top.arguments[top.arguments[0] == 100]
        known = self._term(top, entry) if not isinstance(top, Call) else None
        if known and divisor and known.unit.is_count and known.unit.powers == divisor.unit.powers:
            self._agree([known, divisor], entry.place, Message("is divided by"))

    def _product(self, call: Call, one: _Known, other: _Known, entry: Entry) -> _Known | None:
        # Eggs per fish are often given as plain "eggs", which leaves a product or a ratio unknown.
        is_parameter = entry.namespace or str(call.arguments[1]) in self.spec.parameters
        by_parameter = is_parameter and other.unit.is_count
        if one.unit.counted == other.unit.counted == [1] and (call.function == "*" or by_parameter):
            return None
        return one.times(other, 1 if call.function == "*" else -1)

    def _declared(self, binding: Binding, output: str) -> _Known | None:
        """Check the inputs of a stage or an analysis, and give the unit of what it computes."""
        units = {key: self._value(value) for key, value in binding.values.items()}
        given = {field: unit for (field, name), unit in units.items() if name is None}
        for field, declared in binding.fields.items():
            if declared.default == 1 and binding.entry.child(field).raw is None:
                given[field] = _PLAIN
        for field, unit in given.items() if not output else ():
            needed = self._filled(binding.fields[field].unit, given)
            self._agree([unit, needed], binding.place_of(field), Message("is given where it needs"))
        declared_units = getattr(binding.offer.cls, "result_units", None)
        templates = declared_units.get(output, ()) if isinstance(declared_units, dict) else ()
        filled = [
            self._filled(t, given)
            for t in ([templates] if isinstance(templates, str) else templates)
        ]
        broken = (unit for unit in filled if unit and unit.unit.fails_to_cancel)
        return next(broken, None) or self._agree(
            filled, binding.entry.place, Message("does not match")
        )

    def _filled(self, template: str, given: Mapping[str, _Known | None]) -> _Known | None:
        """Read a declared unit, in which {name} stands for that of an input."""
        known: _Known | None = _PLAIN if template else None
        for at, side in enumerate(template.split(" per ")):
            for part in filter(str.strip, re.split(r"(\{\w+\})", side)):
                factor = (
                    given.get(part[1:-1])
                    if "{" in part
                    else _Known(Unit.read(part, self.counts), part.strip())
                )
                known = known.times(factor, -1 if at else 1) if known and factor else None
        return known


def check_units(builder: Builder) -> Units:
    """Warn of every clash in a spec."""
    spec, bindings = builder.spec, {binding.entry.key: binding for binding, _ in builder.bound}
    parts = {use.entry.key: use for use in builder.parts.values()}
    units = Units(spec, builder.registry.counts, bindings, builder.problems, builder.values, parts)
    with contextlib.suppress(RecursionError):  # a chain of hundreds of names goes unchecked
        units.check()
    return units
