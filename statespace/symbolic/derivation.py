"""A derivation as the papers lay it out: states, kernel, renewal equations, results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy

from statespace import rewards
from statespace.errors import MethodError
from statespace.numerics.reduction import EARNED
from statespace.process import views
from statespace.process.periods import regeneration

if TYPE_CHECKING:
    from statespace.symbolic.formulas import ClosedForm

_MOST_LABELS, _LONGEST = 6, 1500


class Equation(NamedTuple):
    """A `title`, if there is one, goes on a line before it."""

    left: Any
    right: Any
    title: str = ""


class Section(NamedTuple):
    """A heading, a paragraph, a table whose first row is its header, and equations."""

    heading: str
    text: str
    table: list[list[str]]
    equations: list[Equation]


def derive(form: ClosedForm, in_parameters: bool) -> list[Section]:
    """The sections, with the results in p and ψ; and also `in_parameters`, if asked."""
    renewal, results = list(_renewal(form)), list(_results(form, in_parameters))
    call = form._call

    def kernel(*letters: str) -> list[Equation]:
        return [
            Equation(x, value)
            for x, value in call.definitions.items()
            if x.name.startswith(letters)
        ]

    tilde = any("tilde" in symbol.name for symbol in call.definitions)
    sections = [
        _states(form),
        Section(
            "Transition probabilities",
            "From one regeneration to the next. Those that are 1 are not listed."
            + " A tilde marks the process that stops at its first failure." * tilde
            + " A star marks a Laplace–Stieltjes transform, and m a mean."
            * any(
                x.has(sympy.core.function.AppliedUndef)
                or any(s.name.startswith("m_") for s in x.free_symbols)
                for x in call.definitions.values()
            ),
            [],
            kernel("p_", "ptilde"),
        ),
        Section(
            "Mean sojourn times",
            "ψ is the mean time to the next regeneration."
            + " τ is the part of it spent in one state." * bool(kernel("tau")),
            [],
            kernel("psi", "tau"),
        ),
        Section(
            "Renewal equations",
            "T is the mean time to failure from a regeneration. The mean numbers of visits "
            "π weigh each "
            "state's sojourn and reward in the long run.",
            [],
            renewal,
        ),
        Section(
            "Removing the states",
            "Each step uses earlier ones.",
            [],
            [Equation(*step) for step in call.steps.items()],
        ),
        Section("Results", "", [], results),
    ]
    return [section for section in sections if section.table or section.equations]


def _states(form: ClosedForm) -> Section:
    view = views.whole(form._process)
    reached = list(range(view.process.size)) if view.states is None else view.states.tolist()
    regenerative = set(regeneration(view.process).states.tolist())
    table = [["i", "State", "System", "Regenerative", "Labels"]]
    for k, number in enumerate(reached):
        state = form._declaration.states[number]
        name = str(state.name) + " (initial)" * (view.process.initial[k] != 0)
        table.append(
            [
                str(number),
                name,
                "up" if state.up else "down",
                "yes" if k in regenerative else "no",
                ", ".join(state.labels),
            ]
        )
    return Section("States", "", table, [])


def _renewal(form: ClosedForm) -> Iterator[Equation]:
    call, process = form._call, form._process

    def unknown(view: views.View, letter: str, state: Any) -> Any:
        return call.symbol(f"{letter}_{state if view.states is None else view.states[state]}")

    with form._asking("kernel"):
        if not process.up.all():
            view = views.stopped(process)
            up: Any = view.process.up
            for i, row in call.rows(view, rewards.up_time(process).seen_in(view)).items():
                if up[i]:
                    onward = sum(p * unknown(view, "T", j) for j, p in row.moves.items() if up[j])
                    yield Equation(
                        unknown(view, "T", i),
                        row.carried[EARNED] + onward if row.moves else sympy.oo,
                    )
        view = views.whole(process)
        rows = call.rows(view, None)
        for j in rows if all(row.moves for row in rows.values()) else ():
            arrivals = (
                unknown(view, "pi", i) * row.moves[j] for i, row in rows.items() if j in row.moves
            )
            yield Equation(unknown(view, "pi", j), sympy.Add(*arrivals))


def _results(form: ClosedForm, in_parameters: bool) -> Iterator[Equation]:
    process, symbol = form._process, form._call.symbol
    measures: list[tuple[str, str, Callable[..., Any]]] = []
    if not process.up.all():
        measures += [
            ("MTSF", "Mean time to system failure", form.mtsf),
            ("A", "Availability", form.availability),
        ]
    shares = [label for label in process.state_labels if process.selector.is_clear(label)]
    earnings = list({**process.state_rewards, **process.edge_rewards})
    for letter, title, measure, names in (
        ("B", "Share of time in {}", form.probability, shares),
        ("F", "Frequency of {}", form.frequency, process.event_labels),
        ("P", "{} per unit time", form.reward, earnings),
    ):
        for number, name in enumerate(names[:_MOST_LABELS], 1):
            measures.append(
                (
                    letter + f"_{number}" * (len(names) > 1),
                    title.format(name),
                    partial(measure, name),
                )
            )
    denominators: dict[Any, Any] = {}
    for number, (name, title, measure) in enumerate(measures, 1):
        top, bottom = sympy.fraction(formula := measure(form="kernel"))
        if sympy.count_ops(formula) > 12 and bottom.is_Add:
            above, known = symbol(f"N_{number}"), bottom in denominators
            below = denominators.setdefault(bottom, symbol(f"D_{number}"))
            yield from (
                Equation(symbol(name), above / below, title),
                Equation(above, top),
                *[Equation(below, bottom)] * (not known),
            )
        else:
            yield Equation(symbol(name), formula, title)
        if in_parameters:
            yield from _in_parameters(symbol(name), measure)
    if in_parameters and not process.up.all():
        s = symbol("s")
        for name, title, transform in (
            ("R*", "R(t)", form.reliability_transform),
            ("A*", "P_up(t)", form.availability_transform),
        ):
            yield from _in_parameters(
                sympy.Function(name)(s), partial(transform, s), f"The transform of {title}"
            )


def _in_parameters(left: Any, measure: Callable[[], Any], title: str = "") -> Iterator[Equation]:
    try:
        formula = measure()
    except MethodError:
        formula = None
    if formula is not None and not any(
        k > 3 * _LONGEST for k, _ in enumerate(sympy.preorder_traversal(formula))
    ):
        yield Equation(left, formula, title)
    else:
        yield Equation(
            left, sympy.Symbol("…"), f"{title or 'In the parameters it'} is too long to print"
        )
