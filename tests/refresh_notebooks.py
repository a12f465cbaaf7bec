"""`make notebooks`: run notebooks at their defaults and store the outputs that nbval compares with."""

import sys

import nbformat
from nbclient import NotebookClient

from sdlib.bundle.shipped import SOURCE, select

for shipped in select(sys.argv[1:]):
    print(shipped.name, flush=True)
    path = SOURCE / f"{shipped.name}.ipynb"
    notebook = nbformat.read(path, 4)
    notebook.metadata.sdlib.defaults = shipped.defaults
    nbformat.write(notebook, path)  # now, since the run compares its settings with those defaults
    client = NotebookClient(notebook, record_timing=False, coalesce_streams=True, store_widget_state=False)
    client.execute(cwd=SOURCE)
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):  # stored sliders would move, and draw nothing
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
        if cell.cell_type == "code":  # a progress bar leaves an empty output behind
            cell.outputs = [output for output in cell.outputs if output.get("data") != {}]
    nbformat.write(notebook, path)
