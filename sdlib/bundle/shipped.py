"""The notebooks that come with sdlib, and what each says about its parameters.

A notebook's metadata has an entry `sdlib`, with these parts:

- `full_size`: the values that the full run changes.
- `sample`: the parameters that only set the sample. Any other sets the model, and so the question.
- `defaults`: a copy of the parameters cell's values, which `make notebooks` writes. A reader who edits that
  cell leaves no other trace of what it held.
"""

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..common import checks
from .parameters import declared, interpret


def folder_of(name: str) -> Path:
    """Find a folder of the project. An installed wheel keeps it here, and a checkout at its top."""
    in_wheel = Path(__file__).parent / name
    return in_wheel if in_wheel.is_dir() else Path(__file__).parents[2] / name


SOURCE = folder_of("notebooks")


def paths_by_name() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SOURCE.glob("[0-9][0-9]_*.ipynb"))}


@functools.cache
def _metadata(notebook: str) -> dict[str, Any]:
    path = paths_by_name().get(notebook)
    return json.loads(path.read_bytes())["metadata"].get("sdlib", {}) if path else {}


def shipped_defaults(notebook: str) -> dict[str, Any]:
    """Give the parameters that a notebook came with, and their values; none if it is a reader's own."""
    return _metadata(notebook).get("defaults", {})


def changed_model(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Pick from a notebook's settings those that make it ask another question than it does by default."""
    defaults = shipped_defaults(settings["notebook"])
    changed = (name for name, value in settings.items() if defaults.get(name, value) != value)
    return {name: settings[name] for name in changed if name not in _metadata(settings["notebook"])["sample"]}


@dataclass(frozen=True)
class Notebook:
    """A notebook's parameters: their types, their defaults, and the values that the full run changes."""

    name: str
    kinds: dict[str, str]
    defaults: dict[str, Any]
    full_size: dict[str, Any]

    @classmethod
    def load(cls, path: Path) -> "Notebook":
        content = json.loads(path.read_bytes())
        cell = next(cell for cell in content["cells"] if "parameters" in cell["metadata"].get("tags", ()))
        parameters = declared("".join(cell["source"]))
        kinds = {name: kind for name, (kind, _) in parameters.items()}
        defaults = interpret(((name, default) for name, (_, default) in parameters.items()), kinds)
        return cls(
            path.stem, kinds, defaults, interpret(content["metadata"]["sdlib"]["full_size"].items(), kinds)
        )


def select(names: Sequence[str]) -> list[Notebook]:
    """Load notebooks by full name, file name, number or title; all of them if there are no names."""
    paths = paths_by_name()
    aliases = {
        alias: stem for stem in paths for alias in (stem, stem[:2], stem[:2].removeprefix("0"), stem[3:])
    }
    chosen = set()
    for name in names:
        file = Path(name).expanduser()
        stem = aliases.get(file.name.lower().removesuffix(".ipynb"))
        names_a_file = file.name != name or (file.suffix and file.exists())
        if names_a_file and not (stem and file.read_bytes() == paths[stem].read_bytes()):
            raise ValueError(
                f"{name} is not one of the notebooks that come with sdlib, and the command runs only those. "
                "Give a notebook's number, or run this file with papermill"
            )
        if stem is None:
            raise checks.unknown("notebook", name, paths)
        chosen.add(stem)
    return [Notebook.load(paths[stem]) for stem in sorted(chosen or paths)]
