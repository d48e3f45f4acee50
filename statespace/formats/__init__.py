"""Model files. The extension tells the format."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Any

from statespace.files import PathLike, extension
from statespace.model import Model, as_model

__all__ = ["load", "save"]

#: The module of this package that has `load` and `save` for each extension.
_FORMATS = {
    ".yaml": "yaml_files",
    ".yml": "yaml_files",
    ".json": "json_files",
    ".csv": "csv_files",
    ".tsv": "csv_files",
    ".xlsx": "workbooks",
    ".graphml": "graphml",
    ".drn": "drn",
    ".tra": "prism",
}


def _format(path: PathLike, action: str) -> Any:
    return import_module(f"{__name__}.{_FORMATS[extension(path, _FORMATS, action)]}")


def load(path: PathLike, *, up: Any = None, down: Any = None) -> Model:
    """The model in a file: .yaml, .json, .csv, .tsv, .xlsx, .graphml, .drn or .tra.

    `up` or `down`, a selection of states, overrides the file's marks.

    Examples
    --------
    >>> _ = Path("unit.csv").write_text("from,to,rate\\nup,down,1\\ndown,up,3\\n")
    >>> print(load("unit.csv").availability())
    0.75
    """
    model: Model = _format(path, "load").load(Path(path), up, down)
    return model


def save(model: Model, path: PathLike) -> None:
    """Write a model, or a graph, in the format of the path's extension, all at once or not at all.

    If the format cannot hold something that would change a result, that is a `ModelError`. If it
    cannot hold something else, such as the names of the states, that is a warning.

    Examples
    --------
    >>> import statespace as ss
    >>> save(ss.Model(ss.models.standby()), "standby.yaml")
    >>> load("standby.yaml")
    <Model 'standby': markov, 3 states, from 'all good'>
    """
    _format(path, "save").save(as_model(model), Path(path))
