"""PRISM's explicit files, and Storm's variant: a .tra, with its .lab, .sta, .srew and .trew."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain as joined
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from statespace import files
from statespace.arrays import Array
from statespace.errors import ModelError, listed, shown, warn
from statespace.formats import chains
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
        head, told = next(rows, []), re.search(r"Transitions \((\w+)\)", " ".join(comments))
        counts = len(head) == 2
        if (told and told[1].upper() != "CTMC") or not (
            counts or [w.casefold() for w in head] == ["ctmc"]
        ):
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
    width, comments, entries = (
        1 + (path.suffix == ".trew"),
        list[str](),
        dict[tuple[int, ...], float](),
    )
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
        name, rewards = (
            told[1] if told else path.stem,
            chain.edge_rewards if width > 1 else chain.state_rewards,
        )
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
    rows = map(
        " ".join, zip(*(map(str, np.asarray(column).tolist()) for column in columns), strict=True)
    )
    return "\n".join([f"{title}\n{size} {len(columns[0])}", *rows, ""])


def save(model: Model, path: Path) -> None:
    """Write all the files, each reward in one of its own with a number."""
    losses: list[str] = []
    process = chains.exported(model, path, losses)
    size, actions = process.size, _actions(process)
    per_edge = chains.counted(process, losses) if actions is None else process.edge_rewards
    order = np.lexsort((process.target, process.source))
    rates = np.char.add(process.rate.astype(str), "" if actions is None else actions)
    names = [
        "init",
        "deadlock",
        *(name for name in process.state_labels if name not in ("init", "deadlock")),
    ]
    marks = chains.labels_by_state(
        process, [str(names.index(name)) for name in process.state_labels]
    )
    texts = {
        path.with_suffix(".lab"): "\n".join(
            [
                "# Labels",
                " ".join(f'{k}="{name}"' for k, name in enumerate(names)),
                *(f"{state}:{own}" for state, own in enumerate(marks) if own),
                "",
            ]
        ),
        path.with_suffix(".sta"): "# States\n(s)\n" + "".join(f"{s}:({s})\n" for s in range(size)),
    }
    ends = process.source, process.target
    for number, name in enumerate({**process.state_rewards, **per_edge}, 1):
        stem, title = f"{path.stem}{number}", f'# Reward structure "{name}"\n'
        if name in process.state_rewards:
            where = np.flatnonzero(amounts := process.state_rewards[name])
            texts[path.with_name(f"{stem}.srew")] = _table(
                f"{title}# State rewards", size, where, amounts[where]
            )
        if name in per_edge:  # parallel edges share one entry: their mean
            flow, earned = (sparse.coo_array((process.rate * x, ends)) for x in (1, per_edge[name]))
            flow.sum_duplicates()
            earned.sum_duplicates()
            columns = (
                part[earned.data != 0] for part in (flow.row, flow.col, earned.data / flow.data)
            )
            texts[path.with_name(f"{stem}.trew")] = _table(
                f"{title}# Transition rewards", size, *columns
            )
    if others := [
        o.name for o in texts if o.suffix.endswith("rew") and o.with_suffix(".tra").exists()
    ]:
        raise ModelError(
            f"{path}: {listed(others)} would be taken for another chain's. Choose another name."
        )
    if stale := [other.name for other in _reward_files(path) if other not in texts]:
        raise ModelError(
            f"{path}: {listed(stale)} would be read as its rewards. Remove those first."
        )
    with ExitStack() as stack:
        texts[path] = _table(
            "# Transitions (CTMC)", size, *(part[order] for part in (*ends, rates))
        )
        for target, text in texts.items():
            stack.enter_context(files.replacing(target)).write_bytes(text.encode())
    tell_of_losses(path, losses)
