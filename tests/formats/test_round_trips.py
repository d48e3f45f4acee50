import warnings

import known
import networkx as nx
import numpy as np
import openpyxl
import pytest
from scipy import stats
from statespace.models import three_unit

import statespace as ss
from statespace.formats.writing import document_of

WHOLE = ["yaml", "json", "graphml", "xlsx"]
ODD_NAMES = [
    "011",
    "on",
    "off",
    "no",
    "null",
    "1e3",
    "=1+1",
    "'x",
    '<b>&"50%_$',
    "λ → μ",
    "a, b",
    "#1",
    "[x]",
    "-",
    "A",
    "a",
]


def declared(model):
    document = document_of(model, "test", [])
    return document | {
        "transitions": sorted(map(repr, (sorted(e.items()) for e in document["transitions"])))
    }


def reloaded(model, path):
    ss.save(model, path)
    return ss.load(path)


@pytest.mark.parametrize("extension", WHOLE)
def test_every_known_model_comes_back_as_it_was_declared(extension, tmp_path):
    for name in known.NAMES:
        model = ss.Model(known.graph(name))
        assert declared(reloaded(model, tmp_path / f"m.{extension}")) == declared(model), name


@pytest.mark.parametrize("extension", [*WHOLE, "csv", "tsv"])
@pytest.mark.filterwarnings("ignore:.*is one label")
def test_odd_names_stay_names(extension, tmp_path):
    g = nx.MultiDiGraph()
    for k, name in enumerate(ODD_NAMES):
        g.add_node(name, up=k > 0 or None, labels=[name + "!", "x"], rewards={name: -k})
    g.nodes["a"]["up"] = False
    for name, after in zip(ODD_NAMES, np.roll(ODD_NAMES, -1).tolist(), strict=True):
        g.add_edge(name, after, dist="uniform(0, 0.1 + 0.2)", clock=name, labels=name)
        g.add_edge(name, name, rate=0.1 + 0.2)
    model = ss.Model(g)
    assert declared(reloaded(model, tmp_path / f"m.{extension}")) == declared(model)


@pytest.mark.parametrize("extension", WHOLE)
def test_foreign_attributes_and_a_random_start_come_back(extension, tmp_path):
    g = nx.DiGraph(initial={1: 0.25, (2, 3): 0.75}, author="12", params={"a": "2*b"})
    g.add_node(1, pos=(0, 1.5), color="red", size=3, note="true")
    g.add_node((2, 3), up=False)
    g.add_edge(1, (2, 3), dist=stats.invgauss(0.5, scale=3), style={"width": 2})
    g.add_edge((2, 3), 1, rate="a")
    model = ss.Model(g)
    again = reloaded(model, tmp_path / f"m.{extension}")
    assert declared(again) == declared(model)
    assert again.with_params(b=1).availability() == pytest.approx(1.5 / 2, rel=1e-8)


def test_a_name_is_no_formula_in_a_spreadsheet(tmp_path):
    g = nx.DiGraph([("=1+1", "down", {"rate": 1})])
    ss.save(g, tmp_path / "m.xlsx")
    ss.save(g, tmp_path / "m.csv")
    cell = openpyxl.load_workbook(tmp_path / "m.xlsx")["transitions"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert "\n'=1+1," in (tmp_path / "m.csv").read_text()


@pytest.mark.parametrize("extension", ["csv", "tsv", "drn", "tra"])
def test_a_lesser_format_says_what_it_loses_and_gives_the_same_results(extension, tmp_path):
    model = ss.Model(three_unit())
    with pytest.warns(UserWarning, match="cannot hold.*parameters 'lam'"):
        again = reloaded(model, tmp_path / f"m.{extension}")
    assert again.mtsf() == pytest.approx(model.mtsf(), rel=1e-13)
    assert again.probability("busy") == pytest.approx(model.probability("busy"), rel=1e-13)
    assert again.reward("profit2", 50) == pytest.approx(model.reward("profit2", 50), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "extension", "message"),
    [
        ("dependent/downton-parallel", "csv", "dependence"),
        ("regenerative/cold-standby-lognormal", "drn", "only a Markov chain"),
        ("regenerative/cold-standby-lognormal", "tra", "only a Markov chain"),
    ],
)
def test_what_would_change_a_result_is_refused_and_the_old_file_is_kept(
    name, extension, message, tmp_path
):
    path = tmp_path / f"m.{extension}"
    path.write_text("precious")
    with pytest.raises(ss.ModelError, match=message):
        ss.save(ss.Model(known.graph(name)), path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [(path.name, "precious")]


def test_names_that_collide_as_text_and_laws_without_text_are_refused(tmp_path):
    class Own(stats.rv_continuous):
        def _cdf(self, x):
            return x

    g = nx.DiGraph([(1, "1", {"dist": Own(a=0, b=1)()})])
    with pytest.raises(ss.ModelError, match=r"(?s)2 problems.*same as 1.*1 -> 1.*no text form"):
        ss.save(g, tmp_path / "m.yaml")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "m.xlsx"
    path.write_text("precious")

    def full_disk(book, target):
        target.write_text("half")
        raise OSError("no space left")

    monkeypatch.setattr(openpyxl.Workbook, "save", full_disk)
    with pytest.raises(OSError, match="no space"):
        ss.save(three_unit(), path)
    assert [p.read_text() for p in tmp_path.iterdir()] == ["precious"]


@pytest.mark.parametrize("extension", [*WHOLE, "csv", "drn", "tra"])
def test_a_matrix_is_saved_without_loss(extension, tmp_path):
    model = ss.Model.from_matrix([[0, 1, 0], [3, 0, 0.5], [0, 0, 0]], down=[2], initial=1)
    with warnings.catch_warnings(action="error"):
        assert reloaded(model, tmp_path / f"m.{extension}").mtsf() == pytest.approx(8, rel=1e-14)


@pytest.mark.parametrize("extension", ["yaml", "json", "graphml", "xlsx", "drn"])
def test_a_saved_file_that_is_cut_short_is_refused(extension, tmp_path):
    path = tmp_path / f"m.{extension}"
    with warnings.catch_warnings(action="ignore"):
        ss.save(three_unit(), path)
    whole = path.read_bytes()
    for length in range(0, len(whole) - 5, 17):
        path.write_bytes(whole[:length])
        with pytest.raises(ss.ModelError, match=path.name):
            ss.load(path)
