"""Writes the gallery, figures/README.md. A figure's caption is `sdlib.caption` in its cell's metadata."""

import json
import re
from pathlib import Path

from sdlib.bundle.results import tables_of
from sdlib.bundle.shipped import paths_by_name

CONTENTS = Path(__file__).parents[1] / "docs/contents.md"
PAPERS = {
    "fig1_trajectories": "Figure 1",
    "fig2_trajectories_coarse": "Figure 2",
    "fig3_strong_error": "Figure 3",
}
OPENING = """\
# Gallery

These are the figures of the full run. Each links to a table with its numbers and settings, and to the
notebook that draws it. The verdicts are in [claims.md](claims.md). `make publish` writes this page.

SD is the semi-discrete scheme. TSD is truncated SD, which clips the frozen value to a radius, and TEM is
truncated Euler. "The example" is the paper's equation dx = ax(b - x²) dt + cx dW. Our *wider radius* is a
little larger than the paper's. Our *power radius* grows much faster, like a power of 1/Δ for the step Δ.

## The paper's three figures

We drew these from the paper's text, and have not seen the originals."""


def groups() -> dict[str, list[str]]:
    """The notebooks under each heading of the site's sidebar, in reading order."""
    parts = (part.split("\n", 1) for part in CONTENTS.read_text(encoding="utf-8").split(":caption: ")[1:])
    found = {heading: re.findall(r"/notebooks/(\w+)", entries) for heading, entries in parts}
    return {heading: notebooks for heading, notebooks in found.items() if notebooks}


def title_and_figures(notebook: str) -> tuple[str, dict[str, tuple[str, str]]]:
    """A notebook's title, and for each figure that it stores, the caption and the text for screen readers."""
    cells = json.loads(paths_by_name()[notebook].read_bytes())["cells"]
    figures = {}
    for cell in cells:
        for output in cell.get("outputs", ()):
            if named := re.fullmatch(r"Figure: (\w+)", "".join(output.get("data", {}).get("text/plain", ""))):
                about = cell["metadata"]
                figures[named[1]] = about["sdlib"]["caption"], about["mystnb"]["image"]["alt"]
    return cells[0]["source"][0].strip("# \n"), figures


def entry(name: str, caption: str, description: str, notebook: str) -> str:
    source = f"[Notebook {int(notebook[:2])}](../notebooks/{notebook}.ipynb)"
    links = f"[Table]({name}.csv) · [PDF]({name}.pdf) · {source}"
    return f"![{description}]({name}.png)\n\n**{PAPERS.get(name, name)}.** {caption} {links}"


def gallery(folder: Path) -> str:
    first, rest = {}, []
    for heading, notebooks in groups().items():
        rest.append(f"## {heading}")
        for notebook in notebooks:
            title, figures = title_and_figures(notebook)
            entries = {name: entry(name, *texts, notebook) for name, texts in figures.items()}
            first |= {name: entries.pop(name) for name in PAPERS if name in entries}
            rest += [f"### Notebook {title}", *entries.values()]
            if tables := sorted(tables_of(folder, [notebook]) - {f"{name}.csv" for name in figures}):
                rest.append("Other tables: " + ", ".join(f"[`{name}`]({name})" for name in tables) + ".")
    return "\n\n".join([OPENING, *(first[name] for name in PAPERS), *rest]) + "\n"
