"""`make publish`: copy a complete full run from runs/full into figures. Nothing else changes that folder."""

import json
import sys
from pathlib import Path

from gallery import gallery

from sdlib import __version__
from sdlib.bundle.claims_pages import write_claims
from sdlib.bundle.parameters import PLACES
from sdlib.bundle.results import tables_of
from sdlib.bundle.run_folder import RECORD
from sdlib.bundle.shipped import select
from sdlib.common.files import write_atomically

RUN, FIGURES = Path("runs/full"), Path("figures")


def refuse(reason):
    sys.exit(f"Nothing was published, as {reason}. Run make reproduce first.")


def figures_of(notebook):
    """The content of each figure and table that the notebook wrote, if it ran at full size."""
    path = RUN / "notebooks" / f"{notebook.name}{RECORD}"
    if not path.exists():
        refuse(f"{RUN} holds no run of {notebook.name}")
    record = json.loads(path.read_bytes())
    full_size = notebook.defaults | notebook.full_size
    if any(record["settings"].get(name) != full_size[name] for name in full_size.keys() - {*PLACES}):
        refuse(f"{notebook.name} ran with other settings than those of the full size")
    if record["versions"]["sdlib"] != __version__ or "figures" not in record:
        refuse(f"{notebook.name} ran with another release")
    files = [RUN / "figures" / name for name in record["figures"]]
    if missing := [file for file in files if not file.exists()]:
        refuse(f"{missing[0]} is missing")
    return {file.name: file.read_bytes() for file in files}


def main():
    notebooks = select([])
    contents = {name: content for notebook in notebooks for name, content in figures_of(notebook).items()}
    FIGURES.mkdir(exist_ok=True)
    for name, content in contents.items():
        write_atomically(FIGURES / name, content)
    for gone in tables_of(FIGURES, [notebook.name for notebook in notebooks]) - contents.keys():
        for kind in (".csv", ".png", ".pdf"):
            (FIGURES / gone).with_suffix(kind).unlink(missing_ok=True)
    write_claims(FIGURES)
    write_atomically(FIGURES / "README.md", gallery(FIGURES).encode())
    print(f"Published {len(contents)} files from {RUN} in {FIGURES}, with the verdicts and the gallery.")


if __name__ == "__main__":
    main()
