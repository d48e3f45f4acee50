"""Transition tables, whether from a CSV file or from the sheets of a workbook."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from statespace.errors import ModelError, Problems, listed, shown
from statespace.formats.cells import Cell, Numerals, fits_a_cell
from statespace.formats.reading import EDGE_KEYS, check_spellings
from statespace.formats.values import Implied, Placed, decoded, encoded, flag, joined, split
from statespace.process.attributes import READERS, near_miss

Rows = list[list[Cell]]
Record = dict[str, Cell]
_OURS = {*EDGE_KEYS, *READERS["state"], "state", "name", "value", "clocks", "copula"}
_OTHER_NAMES = {"source": "from", "target": "to", "parameter": "name", "label": "labels"}
_NUMBERS, _LISTS = ("rate", "prob", "priority", "value"), ("labels", "restart", "paused", "clocks")
_REWARD = re.compile(r"rewards?[:\s]\s*(.+)", re.IGNORECASE | re.DOTALL)
_OF_THE_STATE = ("up", "down", "paused")


def _heading(text: str, others: Collection[str] = ()) -> str:
    word = text.casefold()
    if reward := _REWARD.fullmatch(text):
        return f"reward:{reward[1]}"
    if word in _OTHER_NAMES and _OTHER_NAMES[word] not in others:
        return _OTHER_NAMES[word]
    return word if word in _OURS else text


def headings(row: list[Cell]) -> list[str]:
    """A row, read as the names of columns."""
    words = {cell.text.casefold() for cell in row}
    return [_heading(cell.text, words) for cell in row]


def header_of(rows: Rows, required: Collection[str]) -> int | None:
    """The first row, below any title, that names the required columns."""
    return next(
        (k for k, row in enumerate(rows[:100]) if set(required) <= set(headings(row))), None
    )


def records(rows: Rows, required: Collection[str], problems: Problems) -> list[Record]:
    """The cells that are not empty, by heading, for each row below the header."""
    if (first := header_of(rows, required)) is None:
        place = next((cell.place for row in rows for cell in row if cell.text), "line 1")
        problems.add(place, f"a header is wanted, with the columns {' and '.join(required)}.")
        return []
    names, found = headings(rows[first]), []
    for name, cell in zip(names, rows[first], strict=True):
        if name and names.count(name) > 1:
            problems.add(cell.place, f"there are two columns {name!r}.")
        elif name not in _OURS and (hint := near_miss(name, "edge") or near_miss(name, "state")):
            if name.casefold() == "initial":
                hint = "the first state is the initial one, unless a sheet 'model' names another."
            problems.add(cell.place, hint)
            names[names.index(name)] = f"unread {name}"
    for row in rows[first + 1 :]:
        if headings(row[: len(names)]) == names[: len(row)] and len(row) >= len(required):
            continue  # a header again, as when tables are pasted together
        record = {}
        for name, cell in zip([*names, *[""] * len(row)], row, strict=False):
            if cell.text and name:
                record[name] = cell
            elif cell.text and not (names[:1] == [""] and cell is row[0]):
                problems.add(cell.place, f"{shown(cell.text)} is in a column without a heading.")
        if record:
            found.append(record)
    if any("to" in record for record in found) and not {"rate", "dist", "prob"} & set(names):
        problems.add(
            rows[first][0].place,
            f"a column rate, dist or prob is wanted, beside {listed(filter(None, names))}.",
        )
        return []
    return found


def numerals_of(*tables: Iterable[Record]) -> Numerals:
    """The reader of numbers for some tables."""
    cells = (item for table in tables for record in table for item in record.items())
    return Numerals(cell for name, cell in cells if name in _NUMBERS or name.startswith("reward:"))


def attributes(record: Record, numerals: Numerals, problems: Problems) -> Placed:
    """A row's cells as the attributes of a document."""
    first = next(iter(record.values())).place
    marks = Placed(re.sub(r"cell [A-Z]+(?=\d+$)", "row ", first).partition(", column")[0])
    for name, cell in record.items():
        marks.places[name] = cell.place
        with problems.at(cell.place):
            if name.startswith("reward:"):
                marks.setdefault("rewards", {})[name.partition(":")[2]] = numerals.number(cell)
            elif name in _NUMBERS:
                marks[name] = "1"  # so that a cell in doubt is not reported twice
                marks[name] = numerals.number(cell)
            elif name in ("dist", "copula"):
                marks[name] = numerals.law(cell)
            elif name in ("up", "down"):
                marks[name] = flag(cell.text)
            elif name == "rewards":
                raise ModelError("give each reward a column of its own, headed 'reward:NAME'.")
            elif name in _LISTS:
                marks[name] = split(cell.text)
            else:
                marks[name] = cell.text if name in _OURS else decoded(cell.text)
    return marks


def document(declared: Iterable[Placed], rows: Iterable[Placed], problems: Problems) -> Placed:
    """The document of `declared` states, and of rows that are transitions or have only `from`."""
    states = Placed("")
    transitions = []
    explicit = set()

    def add(name: str, place: str, marks: Mapping[str, Any]) -> None:
        known = states.setdefault(name, {})
        states.places.setdefault(name, place)
        for key, value in marks.items():
            if known.setdefault(key, value) != value:
                problems.add(place, f"an earlier row gives state {name!r} another {key!r}.")

    for marks in declared:
        if "state" not in marks:
            problems.add(marks.place, "the row names no state.")
        else:
            explicit.add(name := marks.pop("state"))
            add(name, marks.places["state"], marks)
    on_a_sheet = set(explicit)
    for marks in rows:
        if "from" not in marks:
            problems.add(marks.place, "the row has no 'from'.")
        elif "to" in marks:
            of_the_state = {key: marks.pop(key) for key in _OF_THE_STATE if key in marks}
            add(marks["from"], marks.places["from"], of_the_state)
            add(marks["to"], marks.places["to"], {})
            transitions.append(marks)
        elif marks.keys() & {"rate", "dist", "prob", "clock"}:
            problems.add(marks.place, "the row has no 'to'.")
        else:
            explicit.add(name := marks.pop("from"))
            add(name, marks.places["from"], marks)
    check_spellings(states.places, explicit, problems)
    states.update({name: Implied(states[name]) for name in states if name not in explicit})
    top = {"states": states, "transitions": transitions}
    if on_a_sheet and on_a_sheet != states.keys() and transitions:  # as in a model file
        top["initial"] = transitions[0]["from"]
    return Placed("", top)


def grid(
    items: Iterable[Mapping[str, Any]], first: list[str], losses: list[str]
) -> list[list[Any]]:
    """A header and rows: numbers, text, and None for an empty cell."""
    rows = [dict(_cells(item, losses)) for item in items]
    names = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))
    return [names, *([row.get(name) for name in names] for row in rows)]


def _cells(marks: Mapping[str, Any], losses: list[str]) -> Iterator[tuple[str, Any]]:
    for key, value in marks.items():
        if key == "rewards":
            yield from ((f"reward:{_exact(name)}", amount) for name, amount in value.items())
        elif key == "up":
            yield key, "yes" if value else "no"
        elif key in _LISTS:
            yield key, joined(value)
        elif key in (*EDGE_KEYS, "state", "copula"):
            yield key, _exact(value)
        elif _heading(key) in _OURS or _heading(key) != key or not key.strip():
            if (loss := f"the attribute {key!r}") not in losses:
                losses.append(loss)
        else:
            yield key, encoded(value)


def _exact(value: Any) -> Any:
    if isinstance(value, str) and not (value == value.strip() and fits_a_cell(value)):
        raise ModelError(
            f"a table cannot hold {shown(value)}, with its outer spaces or control codes."
        )
    return value
