"""The rules of a system of units: what its states are, and what can happen in each.

Like units are never told apart. A clock belongs to a numbered *slot*, and a state holds the slots
that are taken. Where the law is exponential, slots are all 0, so that only their count is left.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count, groupby
from typing import Any, NamedTuple

from statespace.build.conditions import Condition
from statespace.build.units import Unit
from statespace.distributions.continuous import Exponential
from statespace.distributions.discrete import Atomic, Deterministic
from statespace.distributions.law import Distribution
from statespace.distributions.mixture import Mixture
from statespace.distributions.reading import as_law
from statespace.errors import ModelError
from statespace.expressions import plain, quantity

ORDERS = ("fcfs", "priority", "priority-restart", "priority-resume")
_NOT_BEGUN = -1
Edge = tuple["State", dict[str, Any]]


class Group(NamedTuple):
    """The slots of the units that run and wait, and the hidden failures among each."""

    running: tuple[int, ...]
    spares: tuple[int, ...]
    hidden: int = 0
    hidden_spares: int = 0


class Job(NamedTuple):
    """A failed unit of a group, with the slot of its repair once that has begun."""

    group: int
    slot: int = _NOT_BEGUN


class State(NamedTuple):
    """The first jobs, one for each crew, are in hand."""

    groups: tuple[Group, ...]
    jobs: tuple[Job, ...]


class Shock(NamedTuple):
    """A common cause, which fails every good unit of some groups."""

    rate: float | str
    groups: tuple[int, ...]


class _Kind(NamedTuple):
    unit: Unit
    positions: int
    life: Distribution
    waiting: Distribution | None
    repair: Distribution | None


def _kind(unit: Unit) -> _Kind:
    life, positions = as_law(unit.life), unit.running or unit.count
    waiting = {"cold": None, "hot": life, "warm": unit.standby_life}[unit.standby]
    if unit.standby == "hot" and quantity(unit.switch) == 1:
        positions = unit.count
    elif unit.standby == "hot" and not isinstance(life, Exponential):
        raise ModelError(
            f"unit {unit.name!r}: a hot spare that may not start needs an exponential life."
        )
    repair = None if unit.repair is None or unit.is_restored_at_once else as_law(unit.repair)
    return _Kind(unit, positions, life, None if waiting is None else as_law(waiting), repair)


def _ages(law: Distribution | None) -> bool:
    return law is not None and not isinstance(law, Exponential)


def _with_one_more(slots: Sequence[int], law: Distribution | None) -> tuple[int, ...]:
    return tuple(sorted((*slots, _free(slots, law))))


def _free(slots: Sequence[int], law: Distribution | None) -> int:
    return next(slot for slot in count(1) if slot not in slots) if _ages(law) else 0


def _bracketed(value: float | str) -> str:
    return f"({value})" if isinstance(value, str) and not value.isidentifier() else str(value)


def _without(items: tuple[Any, ...], item: Any) -> tuple[Any, ...]:
    return items[: items.index(item)] + items[items.index(item) + 1 :]


class Plant:
    """Units under one repair policy. Earlier units have the higher priority."""

    def __init__(
        self, units: Sequence[Unit], works: Condition, crews: float, order: str,
        shocks: Sequence[Shock], fail_while_down: bool,
    ) -> None:  # fmt: skip
        self._kinds, self._works, self._order = [_kind(unit) for unit in units], works, order
        self._crews = int(min(crews, sum(unit.count for unit in units)))
        self._shocks, self._fail_while_down = shocks, fail_while_down
        self._ranks: dict[str, int] = {}
        self._tests: dict[Distribution, list[int]] = {}
        for g, unit in enumerate(units):
            if unit.test_interval is not None:
                self._tests.setdefault(Deterministic(unit.test_interval), []).append(g)

    def initial(self) -> State:
        """All units are new."""

        def slots(many: int, law: Distribution | None) -> tuple[int, ...]:
            return tuple(range(1, many + 1)) if _ages(law) else (0,) * many

        return State(
            tuple(
                Group(slots(k.positions, k.life), slots(k.unit.count - k.positions, k.waiting))
                for k in self._kinds
            ),
            (),
        )

    def is_up(self, state: State) -> bool:
        """A spare counts as good unless a hidden failure keeps it from being called on."""
        return bool(
            self._works([len(g.running) + len(g.spares) * (not g.hidden) for g in state.groups])
        )

    def attributes(self, state: State) -> dict[str, Any]:
        """A state's flag, label and paused clocks."""
        up = self.is_up(state)
        paused = [
            self._clock(j.group, "repair", j.slot) for j in state.jobs[self._crews :] if j.slot > 0
        ]
        if not (up or self._fail_while_down):
            for g, group in enumerate(state.groups):
                paused += [self._clock(g, "life", slot) for slot in group.running if slot]
                paused += [self._clock(g, "standby", slot) for slot in group.spares if slot]
        marks = {"labels": "busy" if state.jobs else None, "paused": paused}
        return {"up": up} | {key: value for key, value in marks.items() if value}

    def name(self, state: State) -> str:
        """For example ``B in repair, C waiting``."""

        def some(g: int, many: int, what: str) -> str:
            unit = self._kinds[g].unit
            return f"{many} × " * (unit.count > 1) + f"{unit.name} {what}"

        parts = []
        for jobs, what in (
            (state.jobs[: self._crews], "in repair"),
            (state.jobs[self._crews :], "waiting"),
        ):
            parts += [
                some(g, len(list(run)), what) for g, run in groupby(job.group for job in jobs)
            ]
        for g, (kind, group) in enumerate(zip(self._kinds, state.groups, strict=True)):
            hidden = group.hidden + group.hidden_spares
            lost = kind.unit.count - len(group.running) - len(group.spares) - hidden
            parts += [some(g, hidden, "failed unseen")] * (hidden > 0)
            parts += [some(g, lost, "failed")] * (lost > 0 and kind.repair is None)
        return ", ".join(parts) or "all good"

    def moves(self, state: State) -> Iterator[Edge]:
        """The edges of a state."""
        if self._fail_while_down or self.is_up(state):
            for g in range(len(self._kinds)):
                yield from self._failures(state, g)
            for shock in self._shocks:
                if (after := self._struck(state, shock)) != state:
                    yield after, {"rate": shock.rate}
        for job, many in Counter(state.jobs[: self._crews]).items():
            after = self._restored(state, job.group, 1)
            timer = self._timer(self._kinds[job.group].repair, many, job.group, "repair", job.slot)
            yield self._scheduled(after, done=job), timer | {"labels": "repair"}
        for number, (law, groups) in enumerate(self._tests.items(), 1):
            timer = {"dist": law, "clock": "test" + f" {number}" * (len(self._tests) > 1)}
            timer |= {"priority": 1 - number} if number > 1 else {}
            found = sum(state.groups[g].hidden + state.groups[g].hidden_spares for g in groups)
            mends = found and all(self._kinds[g].unit.is_restored_at_once for g in groups)
            for after, prob in self._tested(state, groups):
                labels = ["test", "repair"] if mends else "test"
                yield self._scheduled(after), timer | prob | {"labels": labels}

    def _clock(self, g: int, role: str, slot: int) -> str:
        unit = self._kinds[g].unit
        return f"{unit.name} {role}" + f" {slot}" * (unit.count > 1)

    def _timer(self, law: Any, many: int, g: int, role: str, slot: int) -> dict[str, Any]:
        if _ages(law):
            timer = {"dist": law, "clock": (clock := self._clock(g, role, slot))}
            if isinstance(law, Atomic | Mixture):  # in a tie, repairs come before failures
                rank = self._ranks.setdefault(clock, len(self._ranks) + 1)
                timer["priority"] = rank + 1000 * (role == "repair")
            return timer
        ((key, value),) = ((key, plain(value)) for key, value in law._arguments.items())
        text = _bracketed(value)
        if key == "mean":
            return {"rate": f"{many}/{text}"}
        return {"rate": value if many == 1 else f"{many}*{text}"}

    def _failures(self, state: State, g: int) -> Iterator[Edge]:
        kind, group = self._kinds[g], state.groups[g]
        for slot, many in Counter(group.running).items():
            after = self._lost(
                state, g, group._replace(running=_without(group.running, slot)), 1, 0
            )
            for replaced, prob in self._switched(after, [g]):
                yield (
                    self._scheduled(replaced),
                    self._timer(kind.life, many, g, "life", slot) | prob,
                )
        for slot, many in Counter(group.spares).items() if kind.waiting else ():
            after = self._lost(state, g, group._replace(spares=_without(group.spares, slot)), 0, 1)
            yield self._scheduled(after), self._timer(kind.waiting, many, g, "standby", slot)

    def _struck(self, state: State, shock: Shock) -> State:
        for g in shock.groups:
            group = state.groups[g]
            bare = group._replace(running=(), spares=())
            state = self._lost(state, g, bare, len(group.running), len(group.spares))
        return self._scheduled(state)

    def _lost(
        self, state: State, g: int, group: Group, running: int, spares: int, seen: bool = False
    ) -> State:
        """The state with a new `group`, and the units that it has lost hidden or queued."""
        kind, jobs = self._kinds[g], state.jobs
        if kind.unit.test_interval is not None and not seen:
            group = group._replace(
                hidden=group.hidden + running, hidden_spares=group.hidden_spares + spares
            )
        elif kind.repair is not None:
            jobs += (Job(g),) * (running + spares)
        state = State((*state.groups[:g], group, *state.groups[g + 1 :]), jobs)
        return (
            self._restored(state, g, running + spares)
            if seen and kind.unit.is_restored_at_once
            else state
        )

    def _restored(self, state: State, g: int, many: int) -> State:
        kind, group = self._kinds[g], state.groups[g]
        for _ in range(many):
            if len(group.running) + group.hidden < kind.positions:
                group = group._replace(running=_with_one_more(group.running, kind.life))
            else:
                group = group._replace(spares=_with_one_more(group.spares, kind.waiting))
        return state._replace(groups=(*state.groups[:g], group, *state.groups[g + 1 :]))

    def _tested(self, state: State, groups: list[int]) -> Iterator[tuple[State, dict[str, str]]]:
        for g in groups:
            group = state.groups[g]
            state = self._lost(
                state, g, Group(*group[:2]), group.hidden, group.hidden_spares, seen=True
            )
        return self._switched(state, groups)

    def _switched(
        self, state: State, groups: list[int], factors: tuple[str, ...] = ()
    ) -> Iterator[tuple[State, dict[str, str]]]:
        """The ways in which spares may fill the empty places, each with its `prob`."""
        for g in groups:
            kind, group = self._kinds[g], state.groups[g]
            if group.spares and len(group.running) + group.hidden < kind.positions:
                fewer, chance = (
                    group._replace(spares=group.spares[1:]),
                    plain(quantity(kind.unit.switch)),
                )
                started = self._restored(self._lost(state, g, fewer, 0, 0), g, 1)
                yield from self._switched(
                    started, groups, (*factors, *[_bracketed(chance)] * (chance != 1))
                )
                if chance != 1:
                    failed = self._lost(
                        state, g, fewer, 0, 1, seen=not kind.unit.is_restored_at_once
                    )
                    yield from self._switched(
                        failed, groups, (*factors, f"(1 - {_bracketed(chance)})")
                    )
                return
        yield state, {"prob": "*".join(factors)} if factors else {}

    def _scheduled(self, state: State, done: Job | None = None) -> State:
        """Give the crews their jobs, in an order that does not tell like states apart."""
        jobs = list(state.jobs if done is None else _without(state.jobs, done))
        if self._order == "priority":
            jobs.sort(key=lambda job: -1 if job.slot != _NOT_BEGUN else job.group)
        elif self._order != "fcfs":
            jobs.sort(key=lambda job: job.group)
        for k, job in enumerate(jobs):
            law = self._kinds[job.group].repair
            if k < self._crews and job.slot == _NOT_BEGUN:
                jobs[k] = Job(job.group, _free([j.slot for j in jobs if j.group == job.group], law))
            elif k >= self._crews and not (self._order == "priority-resume" and _ages(law)):
                jobs[k] = Job(job.group)
        if self._order in ("fcfs", "priority"):
            jobs[: self._crews] = sorted(jobs[: self._crews])
        return state._replace(jobs=tuple(jobs))
