"""Markov chains with numbered states, as model checkers exchange them."""

from __future__ import annotations

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from statespace import files
from statespace.arrays import Array
from statespace.errors import ModelError, Problems, listed, shown
from statespace.model import Model, assemble, parts_of
from statespace.process.process import Process, markov_process
from statespace.process.selection import Selector

MOST_BYTES, MOST_STATES = 4_000_000_000, 50_000_000


class Lines:
    """The lines of a file that are not blank, stripped. `number` is that of the latest."""

    def __init__(self, path: Path) -> None:
        self.number, self._file = 0, StringIO(files.read_text(path, MOST_BYTES))

    def __iter__(self) -> Iterator[str]:
        for line in self._file:
            self.number += 1
            if line := line.strip():
                yield line


@contextmanager
def lines_of(path: Path) -> Iterator[Lines]:
    """An error in the block is given the file's name and the latest line."""
    lines = Lines(path)
    try:
        yield lines
    except ModelError as error:
        raise ModelError(f"{path}, line {max(lines.number, 1)}: {error}") from None


def number(text: str, least: float = -math.inf) -> float:
    """A decimal or a fraction."""
    try:
        top, slash, bottom = text.replace("−", "-").partition("/")
        value = float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not least <= value < math.inf or value == -math.inf or "_" in text:
        raise ModelError(f"{shown(text.strip())} is not a {'rate' if least == 0 else 'number'}.")
    return value


def index(text: str, limit: int = MOST_STATES) -> int:
    """A whole number below a limit."""
    text = text.strip()
    if not (text.isdecimal() and len(text) < 19 and (value := int(text)) < limit):
        raise ModelError(f"a whole number from 0 to {limit - 1:,} is wanted, not {shown(text)}.")
    return value


class Chain:
    """A chain as it is read: its edges, and the states or edges that carry each label."""

    def __init__(self) -> None:
        self.size, self.source, self.target, self.rate = 0, array("i"), array("i"), array("d")
        self.labels: dict[str, list[int]] = defaultdict(list)
        self.actions: dict[str, list[int]] = defaultdict(list)
        self.state_rewards: dict[str, Array] = {}
        self.edge_rewards: dict[str, Array] = {}

    def add(self, source: int, target: int, rate: float, action: str = "") -> None:
        """Add an edge."""
        if action:
            self.actions[action].append(len(self.rate))
        self.source.append(source)
        self.target.append(target)
        self.rate.append(rate)

    def model(self, path: Path, up: Any, down: Any) -> Model:
        """The model. A label named like "up" or "down" that says otherwise gets a prefix."""
        problems, states, rate = Problems(str(path)), range(self.size), np.asarray(self.rate)
        labels = {name: _mask(where, self.size) for name, where in self.labels.items()}
        initial = labels.get("init", np.zeros(0))
        if initial.sum() != 1:
            problems.add("", f"one state must be labelled 'init', not {int(initial.sum())}.")
        downs = [mask for name, mask in labels.items() if name.casefold() == "down"]
        flags = ~np.any([np.zeros(self.size, dtype=bool), *downs], axis=0)
        with problems.at("up" if down is None else "down"):
            flags = Selector(states, labels, flags).marked_up(up, down)
        problems.raise_if_any()
        for name in [name for name in labels if name == "up" or name.casefold() == "down"]:
            if (labels[name] != (flags if name == "up" else ~flags)).any():
                labels[f"labelled_{name}"] = labels.pop(name)
        order = np.argsort(self.source, kind="stable")
        order = order[rate[order] > 0]
        indptr = np.searchsorted(np.asarray(self.source)[order], np.arange(self.size + 1))
        process = markov_process(
            states,
            initial.astype(float),
            flags,
            indptr.astype(np.int32),
            np.asarray(self.target)[order],
            rate[order],
            state_labels={name: mask for name, mask in labels.items() if name != "init"},
            edge_labels={
                frozenset([name]): 1.0 * _mask(where, len(rate))[order]
                for name, where in self.actions.items()
            },
            state_rewards=self.state_rewards,
            edge_rewards={name: amounts[order] for name, amounts in self.edge_rewards.items()},
        )
        return assemble(None, process)


def _mask(where: list[int], size: int) -> Array:
    return np.bincount(where, minlength=size) > 0


def exported(model: Model, path: Path, losses: list[str]) -> Process:
    """A model's chain, with names that a model checker can read, and "init" and "down" as labels.

    A state that is never left is given a self-loop, as those tools want.
    """
    declaration, process = parts_of(model)
    for reason in process.missing.values():
        raise ModelError(reason)
    if process.running:
        names = listed(clock.name for clock in process.used_clocks.values())
        raise ModelError(f"{path}: it can hold only a Markov chain, and not the clocks {names}.")
    if np.count_nonzero(process.initial) > 1:
        raise ModelError(f"{path}: it cannot hold a random initial state. Save as .yaml.")
    if declaration and [str(name) for name in process.states] != list(
        map(str, range(process.size))
    ):
        losses.append("the names of the states, which are numbered in their order")
    if declaration and declaration.params:
        losses.append(
            f"the parameters {listed(declaration.params)}, whose values have been written in"
        )

    def renamed(names: list[str], taken: set[str]) -> dict[str, str]:
        new = {}
        for name in names:
            word = re.sub(r"^(?=\d)|[^A-Za-z0-9_]", "_", name)
            while word in taken or (word != name and word in names):
                word += "_"
            taken.add(word)
            new[name] = word
            losses.extend([f"the name {name!r}, which is written {word}"] * (word != name))
        return new

    own = [name for name in process.state_labels if name.casefold() != "down"]
    labels = {word: process.state_labels[name] for name, word in renamed(own, {"init"}).items()}
    labels = {"init": process.initial > 0, **labels, "down": ~process.up}
    rewards = renamed(list({**process.state_rewards, **process.edge_rewards}), set())
    actions = renamed(process.event_labels, set())
    stuck = np.flatnonzero(np.diff(process.indptr) == 0)

    def looped(values: Array, added: Any = 0) -> Array:
        return np.insert(values, process.indptr[stuck], added)

    indptr = process.indptr + np.searchsorted(stuck, np.arange(process.size + 1))
    return replace(
        markov_process(
            range(process.size),
            process.initial,
            process.up,
            indptr,
            looped(process.target, stuck),
            looped(process.rate, 1),
        ),
        state_labels={name: mask for name, mask in labels.items() if mask.any()},
        edge_labels={
            frozenset(map(actions.__getitem__, key)): looped(x)
            for key, x in process.edge_labels.items()
        },
        state_rewards={rewards[name]: x for name, x in process.state_rewards.items()},
        edge_rewards={rewards[name]: looped(x) for name, x in process.edge_rewards.items()},
    )


def labels_by_state(process: Process, names: list[str]) -> list[str]:
    """For each state, the `names` of its labels, each with a space before it."""
    texts = [""] * process.size
    for name, mask in zip(names, process.state_labels.values(), strict=True):
        for state in np.flatnonzero(mask).tolist():
            texts[state] += f" {name}"
    return texts


def counted(process: Process, losses: list[str]) -> dict[str, Array]:
    """The rewards of the edges, with one more that counts each label."""
    rewards = dict(process.edge_rewards)
    for label in process.event_labels:
        name = f"{label}_count" if label in rewards or label in process.state_rewards else label
        rewards[name] = np.sum(
            [x for key, x in process.edge_labels.items() if label in key], axis=0
        )
        losses.append(f"the edge label {label!r}, which is counted by the reward {name!r}")
    return rewards
