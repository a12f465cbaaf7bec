"""`make book`: the README, the notebooks with their outputs, the verdicts and the manual as one site."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes

project = html_title = "The semi-discrete method, reproduced"
author = "The sdlib project"
html_show_copyright = False
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb", "figures/*.md"]
exclude_patterns = ["docs/contents.md"]

extensions = [
    "myst_nb",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
]
copybutton_exclude = ".gp, .go"  # the prompts and the outputs of an example
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
autodoc_default_options = {"exclude-members": "models, row"}
autodoc_inherit_docstrings = False
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]  # so that one entry can describe several
default_role = "literal"
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
# Sliders need a kernel, so the site shows their text instead, and loads no script for them.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
nb_ipywidgets_js: dict[str, Any] = {}

html_theme = "sphinx_book_theme"
html_theme_options = {
    "use_download_button": False,
    "navbar_persistent": [],
    "home_page_in_toc": True,
}
html_css_files = ["book.css"]
html_js_files = ["book.js"]
html_static_path = html_css_files + html_js_files


def setup(app: Any) -> None:
    def make_front_page(app: Any, name: str, source: list[str]) -> None:
        """It is the README, less its two lists of pages, since the sidebar has those."""
        if name == root_doc:
            text = re.sub(r"^## (More notebooks|Manual)\n.*?(?=^## |\Z)", "", source[0], flags=re.M | re.S)
            source[0] = text + Path(app.confdir, "contents.md").read_text(encoding="utf-8")

    def rename_anchors(app: Any, name: str, source: list[str]) -> None:
        """Links into notebooks name a heading as JupyterLab does. MyST drops capitals and punctuation."""

        def renamed(anchor: re.Match[str]) -> str:
            return re.sub(r"[^\w-]", "", anchor[0].lower())

        source[0] = re.sub(r"(?<=\.ipynb#)[^)\s]+", renamed, source[0])

    def link_figures(app: Any, page: Any) -> None:
        """Sphinx makes an image that has a scale into a link to its file, which a phone can enlarge."""
        for image in page.findall(nodes.image):
            image["scale"] = 100

    def write_index(app: Any, error: Exception | None) -> None:
        if error is None:
            Path(app.outdir, "index.html").write_text(
                f'<meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
            )

    app.connect("source-read", make_front_page)
    app.connect("source-read", rename_anchors)
    app.connect("doctree-read", link_figures)
    app.connect("build-finished", write_index)
