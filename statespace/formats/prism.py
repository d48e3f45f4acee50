"""PRISM's explicit files, and Storm's variant: a .tra, with its .lab, .sta, .srew and .trew."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from itertools import chain as joined
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from statespace import files
from statespace.arrays import Array
from statespace.errors import ModelError, listed, shown, warn
from statespace.formats import chains, exporting
from statespace.formats.writing import tell_of_losses
from statespace.model import Model
from statespace.process.process import Process


def _rows(lines: chains.Lines, comments: list[str]) -> Iterator[list[str]]:
    for line in lines:
        if line.startswith("#"):
            comments.append(line)
        else:
            yield line.split()


def _require_count(found: int, promised: int | None, what: str) -> None:
    if promised is not None and found != promised:
        raise ModelError(
            f"it has {found:,} {what}, but its header says {promised:,}. It may be cut short."
        )


def _transitions(path: Path) -> tuple[chains.Chain, bool]:
    """The chain, and whether the files have counts at their heads, as PRISM's do."""
    chain, comments = chains.Chain(), list[str]()
    with chains.lines_of(path) as lines:
        rows = _rows(lines, comments)
        head = next(rows, [])
        told = re.search(r"Transitions \((\w+)\)", " ".join(comments))
        counts = len(head) == 2
        has_header = counts or [word.casefold() for word in head] == ["ctmc"]
        if not has_header or (told and told[1].upper() != "CTMC"):
            found = shown(told[1] if told else " ".join(head))
            raise ModelError(
                f"a CTMC is wanted, headed 'ctmc' or by its two counts, and not {found}."
            )
        limit = chains.index(head[0]) if counts else chains.MOST_STATES
        promised = chains.index(head[1], 2**31) if counts else None
        for row in rows:
            if len(row) not in (3, 4):
                raise ModelError(f"'from to rate' is wanted, not {shown(' '.join(row))}.")
            source, target = chains.index(row[0], limit), chains.index(row[1], limit)
            if len(row) == 4 and not re.match(r"[^\W\d]", row[3]):
                raise ModelError(f"{shown(row[3])} is not the name of an action.")
            chain.add(source, target, chains.number(row[2], 0), *row[3:])
        _require_count(len(chain.rate), promised, "transitions")
        chain.size = limit if counts else 1 + max(joined(chain.source, chain.target), default=-1)
        if not chain.size:
            raise ModelError("it has no states.")
    totals = np.bincount(chain.source, chain.rate) if counts and not told else np.zeros(0)
    if len(totals) == chain.size > 2 and np.allclose(totals, 1):
        warn(f"In {path}, every row adds up to 1. If it is a DTMC, note that it is read as rates.")
    return chain, counts


def _labels(path: Path, chain: chains.Chain) -> None:
    with chains.lines_of(path) as lines:
        names: dict[str, str] = {}
        declaring = False
        for line in lines:
            if line.upper() in ("#DECLARATION", "#END"):
                declaring = line.upper() == "#DECLARATION"
            elif declaring:
                names |= {name: name for name in line.split()}
            elif not names and "=" in line and not line.startswith("#"):
                names = dict(re.findall(r'(\d+)\s*=\s*"([^"]*)"', line))
            elif not line.startswith("#"):
                state, *own = line.replace(":", " ", 1).split() or [line]
                for key in own:
                    if key not in names:
                        raise ModelError(f"the label {shown(key)} has not been declared.")
                    chain.labels[names[key]].append(chains.index(state, chain.size))
                if not own:
                    raise ModelError(
                        f"state {shown(state)} has no label. The file may be cut short."
                    )
    chain.labels.update(
        {name: [] for name in names.values() if name not in (*chain.labels, "deadlock")}
    )


def _reward(path: Path, chain: chains.Chain, counts: bool) -> None:
    width = 2 if path.suffix == ".trew" else 1
    comments: list[str] = []
    entries: dict[tuple[int, ...], float] = {}
    with chains.lines_of(path) as lines:
        rows, promised = _rows(lines, comments), None
        if counts:
            head = next(rows, [])
            if len(head) != 2 or chains.index(head[0]) != chain.size:
                raise ModelError(
                    f"it must start with {chain.size}, the number of states, and a count."
                )
            promised = chains.index(head[1], 2**31)
        for row in rows:
            key = tuple(chains.index(word, chain.size) for word in row[:width])
            if len(row) != width + 1 or key in entries:
                raise ModelError(
                    f"{shown(' '.join(row))} is not a new entry of {width + 1} numbers."
                )
            entries[key] = chains.number(row[width])
        _require_count(len(entries), promised, "entries")
        told = re.search(r'Reward structure:? "([^"]+)"', " ".join(comments))
        name = told[1] if told else path.stem
        rewards = chain.edge_rewards if width > 1 else chain.state_rewards
        if name in rewards:
            raise ModelError(f"another file gives the reward {name!r} too.")
        keys = zip(chain.source, chain.target, strict=True) if width > 1 else zip(range(chain.size))
        rewards[name] = np.array([entries.get(key, 0.0) for key in keys])


def _reward_files(path: Path) -> list[Path]:
    """Those named like the .tra, perhaps with a number, unless another .tra has that name."""
    pattern = re.compile(re.escape(path.stem) + r"(\d*)\.[st]rew")
    matches = ((other, pattern.fullmatch(other.name)) for other in sorted(path.parent.glob("*rew")))
    return [
        other for other, m in matches if m and not (m[1] and other.with_suffix(".tra").exists())
    ]


def load(path: Path, up: Any, down: Any) -> Model:
    """Read a .tra and the files beside it. States keep their numbers, so a .sta is only checked."""
    chain, counts = _transitions(path)
    if path.with_suffix(".lab").exists():
        _labels(path.with_suffix(".lab"), chain)
    else:
        warn(f"There is no {path.with_suffix('.lab')}, so state 0 is taken as the initial one.")
        chain.labels["init"].append(0)
    if path.with_suffix(".sta").exists():
        with chains.lines_of(path.with_suffix(".sta")) as lines:
            if (found := sum(line[0].isdigit() for line in lines)) != chain.size:
                raise ModelError(f"it lists {found:,} states, but {path.name} has {chain.size:,}.")
    for other in _reward_files(path):
        _reward(other, chain, counts)
    return chain.model(path, up, down)


def _actions(process: Process) -> Array | None:
    """Each edge's label with a space before it, if no edge has several or a part of one."""
    shares = np.array([np.zeros(len(process.rate)), *process.edge_labels.values()])
    single = all(len(key) == 1 for key in process.edge_labels) and np.isin(shares, (0, 1)).all()
    names = np.array(["", *(f" {min(key)}" for key in process.edge_labels)])
    return names[shares.argmax(axis=0)] if single and shares.sum(axis=0).max() <= 1 else None


def _table(title: str, size: int, *columns: Any) -> str:
    texts = (map(str, np.asarray(column).tolist()) for column in columns)
    rows = map(" ".join, zip(*texts, strict=True))
    return "\n".join([f"{title}\n{size} {len(columns[0])}", *rows, ""])


def _label_text(process: Process) -> str:
    names = list(dict.fromkeys(["init", "deadlock", *process.state_labels]))
    header = " ".join(f'{k}="{name}"' for k, name in enumerate(names))
    marks = exporting.labels_by_state(process, [str(names.index(x)) for x in process.state_labels])
    rows = (f"{state}:{own}" for state, own in enumerate(marks) if own)
    return "\n".join(["# Labels", header, *rows, ""])


def _reward_texts(process: Process, per_edge: Mapping[str, Array]) -> Iterator[tuple[str, str]]:
    """The end of each reward file's name, and its text. Parallel edges share one mean entry."""
    ends = process.source, process.target
    for number, name in enumerate({**process.state_rewards, **per_edge}, 1):
        title = f'# Reward structure "{name}"\n'
        if name in process.state_rewards:
            amounts = process.state_rewards[name]
            where = np.flatnonzero(amounts)
            yield (
                f"{number}.srew",
                _table(f"{title}# State rewards", process.size, where, amounts[where]),
            )
        if name in per_edge:
            flow, earned = (sparse.coo_array((process.rate * x, ends)) for x in (1, per_edge[name]))
            flow.sum_duplicates()
            earned.sum_duplicates()
            columns = (x[earned.data != 0] for x in (flow.row, flow.col, earned.data / flow.data))
            yield f"{number}.trew", _table(f"{title}# Transition rewards", process.size, *columns)


def _require_own_names(path: Path, rewards: Collection[Path]) -> None:
    """Refuse to write reward files that would be mixed up with others in the folder."""
    if others := [other.name for other in rewards if other.with_suffix(".tra").exists()]:
        raise ModelError(
            f"{path}: {listed(others)} would be taken for another chain's. Choose another name."
        )
    if stale := [other.name for other in _reward_files(path) if other not in rewards]:
        raise ModelError(
            f"{path}: {listed(stale)} would be read as its rewards. Remove those first."
        )


def save(model: Model, path: Path) -> None:
    """Write all the files, each reward in one of its own with a number."""
    losses: list[str] = []
    process = exporting.exported(model, path, losses)
    actions = _actions(process)
    per_edge = exporting.counted(process, losses) if actions is None else process.edge_rewards
    texts = {
        path.with_name(path.stem + end): text for end, text in _reward_texts(process, per_edge)
    }
    _require_own_names(path, texts)
    order = np.lexsort((process.target, process.source))
    rates = np.char.add(process.rate.astype(str), "" if actions is None else actions)
    columns = (part[order] for part in (process.source, process.target, rates))
    states = "".join(f"{state}:({state})\n" for state in range(process.size))
    texts[path.with_suffix(".lab")] = _label_text(process)
    texts[path.with_suffix(".sta")] = f"# States\n(s)\n{states}"
    texts[path] = _table("# Transitions (CTMC)", process.size, *columns)
    with ExitStack() as stack:
        for target, text in texts.items():
            stack.enter_context(files.replacing(target)).write_bytes(text.encode())
    tell_of_losses(path, losses)
