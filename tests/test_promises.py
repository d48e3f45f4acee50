"""What a release has offered stays. Lines may be added to the list, but not changed or removed."""

import inspect
from pathlib import Path

import networkx as nx
import pytest
import typer

import statespace as ss
from statespace import cli, models
from statespace.options import Options

HERE = Path(__file__).parent
SAMPLES = sorted((HERE / "format_1").iterdir())


def signature(function):
    own = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in own.parameters.values()]
    return str(own.replace(parameters=plain, return_annotation=own.empty))


def members(name, thing, inherited=()):
    for member in sorted(set(dir(thing)) - set(inherited)):
        if not member.startswith("_"):
            static = inspect.getattr_static(thing, member)
            is_method = inspect.isfunction(static) or isinstance(static, staticmethod)
            yield f"{name}.{member}" + (signature(getattr(thing, member)) if is_method else "")


def surface():
    for prefix, package in (("ss", ss), ("ss.models", models)):
        for name in package.__all__:
            thing = getattr(package, name)
            is_error = isinstance(thing, type) and issubclass(thing, Exception)
            yield f"{prefix}.{name}" + ("" if is_error else signature(thing))
    model = ss.Model(models.standby())
    yield from members("Model", model)
    yield from members("Estimate", model.mtsf(), dir(float))
    yield from members("Curve", model.reliability([1]), dir(ss.Curve.__base__))
    yield from members("law", ss.Uniform(0, 1))
    yield from members("embedded()", model.embedded())
    yield from members("closed_form()", ss.closed_form(model))
    yield from members("draw()", ss.draw(model))
    yield from members("optimize()", ss.optimize(model, "mtsf", {"v": (1, 2)}))
    yield from members("Unit", ss.Unit("a", "uniform(0, 1)"))
    yield from (f"option {name}" for name in Options.__annotations__)
    commands = typer.main.get_command(cli._application([]))
    yield from (f"statespace {flag}" for option in commands.params for flag in option.opts)
    for name, command in commands.commands.items():
        yield f"statespace {name}"
        yield from (
            f"statespace {name} {flag}"
            for p in command.params
            for flag in p.opts + p.secondary_opts
        )


def test_the_public_surface_is_as_listed():
    assert sorted(surface()) == (HERE / "public_surface.txt").read_text("utf-8").splitlines()


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_file_of_format_1_still_opens_whole(path, tmp_path):
    model = ss.load(path)
    if path.stem == "everything":
        ss.save(model, tmp_path / "m.graphml")
        ss.save(ss.Model(everything()), tmp_path / "right.graphml")
        assert nx.utils.graphs_equal(
            *(nx.read_graphml(tmp_path / f"{n}.graphml") for n in ("m", "right"))
        )
    else:
        assert model.availability() == pytest.approx(8 / 9, rel=1e-12)


def everything():
    """A graph with every attribute and every law."""
    g = nx.MultiDiGraph(name="everything", initial={"011": 0.25, "on": "1 - 0.25"}, note="kept")
    g.graph["params"] = {"λ": 0.001, "mu": "2*λ"}
    g.graph["dependence"] = [{"clocks": ["a", "b"], "copula": "gaussian([[1, 0.5], [0.5, 1]])"}]
    g.add_node("011", labels=["good", "x, y"], rewards={"gain": "3*mu"}, pos=[0, 1.5])
    g.add_node("on", paused=["b"])
    g.add_node("out", up=False)
    g.add_edge(
        "011", "on", dist="weibull(shape=2, scale=1/λ, shift=1)", clock="a", prob=0.9, priority=2
    )
    g.add_edge("011", "switch", dist="weibull(shape=2, scale=1/λ, shift=1)", clock="a", prob=0.1)
    g.add_edge("011", "out", dist="scipy.invgauss(0.5, scale=2)", clock="b", labels=["fail"])
    g.add_edge("on", "011", rate="mu", restart=["b"], rewards={"gain": -1}, color="red")
    g.add_edge("switch", "out", prob=1)
    for law in (
        "mixture([exponential(mean=1), erlang(2, rate=1), gamma(mean=1, cv=2)], [0.5, 0.25, 0.25])",
        "mixture([uniform(0, 1), triangular(0, 1, 3), lognormal(mu=0, sigma=1)], [0.5, "
        "0.25, 0.25])",
        "phase_type([1, 0], [[-1, 1], [0, -2]])",
        "discrete([1, 2], [0.5, 0.5])",
        "deterministic(3)",
        "general(G)",
    ):
        g.add_edge("out", "011", dist=law)
    return g
