"""The site that `make book` builds, at the width of a phone, in headless Chromium."""

import runpy
import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright
from support import ROOT
from test_bundle import PAGES
from test_jupyterlab import BROWSER, pytestmark  # noqa: F401

WIDTH = 375
NOTEBOOKS = [f"notebooks/{path.stem}" for path in sorted((ROOT / "notebooks").glob("*.ipynb"))]
# A formula is in reach if it lies on the screen, or inside a box that does and that can be scrolled.
CUT_OFF = """formulas => formulas.filter(formula => {
    for (let box = formula; box.tagName != "ARTICLE"; box = box.parentElement) {
        const scrolls = ["auto", "scroll"].includes(getComputedStyle(box).overflowX);
        if ((box == formula || scrolls) && box.getBoundingClientRect().right <= innerWidth) return false;
    }
    return true;
}).map(formula => formula.parentElement.textContent)"""


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    (job,) = runpy.run_path(str(ROOT / "tasks.py"))["JOBS"]["book"]
    subprocess.run([sys.executable, *job[:-1], site], cwd=ROOT, check=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        page = browser.new_page(viewport={"width": WIDTH, "height": 800})

        def visit(name):
            page.goto((site / f"{name}.html").as_uri())
            page.evaluate("window.MathJax?.startup?.promise")
            return page

        yield visit


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_formulas_and_verdicts_are_in_reach_and_figures_are_described(visit, name):
    page = visit(name)
    expect(page.locator("article mjx-math").first).to_be_attached(timeout=60_000)
    assert page.locator("article mjx-math").evaluate_all(CUT_OFF) == []
    for heading in page.locator("article th", has_text="verdict").all()[-1:]:
        if heading.evaluate("cell => !cell.nextElementSibling"):
            box = heading.bounding_box()
            assert box["x"] + box["width"] <= WIDTH
    described = page.locator("article a > img").evaluate_all("images => images.map(image => image.alt)")
    assert len(described) == page.locator("article img").count() > 0
    assert all(len(text.split()) > 10 for text in described)


def test_a_figure_opens_at_full_size(visit):
    page = visit("README")
    page.locator("article img").click()
    page.wait_for_url("**/fig3_strong_error.png")


@pytest.mark.parametrize("name", ["figures/claims", "figures/claims_our_questions"])
def test_every_verdict_is_on_the_screen(visit, name):
    cells = visit(name).locator("article td")
    edges = cells.evaluate_all("cells => cells.map(cell => cell.getBoundingClientRect().right)")
    assert len(edges) > 100 and max(edges) <= WIDTH


def test_the_button_for_the_contents_opens_them(visit):
    page = visit("notebooks/08_theorem_2")
    page.locator(".secondary-toggle:visible").click()
    expect(page.get_by_role("link", name="Part 2. A counterexample").first).to_be_in_viewport()


def test_a_link_from_the_verdicts_lands_on_its_section(visit):
    page = visit("figures/claims")
    page.locator("article tr", has_text="Theorem 2").first.get_by_role("link").click()
    expect(page.get_by_role("heading", name="Part 2. A counterexample")).to_be_in_viewport()


@pytest.mark.parametrize("name", [f"docs/{path.stem}" for path in PAGES[1:] if path.stem != "contents"])
def test_no_page_of_the_manual_is_wider_than_the_screen(visit, name):
    assert visit(name).evaluate("document.documentElement.scrollWidth") <= WIDTH


@pytest.mark.parametrize(("name", "part"), [("docs/schemes", "td"), (NOTEBOOKS[0], "div.math mjx-math")])
def test_the_first_tables_and_formulas_that_a_reader_meets_need_no_scrolling(visit, name, part):
    parts = visit(name).locator(f"article {part}")
    expect(parts.first).to_be_attached(timeout=60_000)
    assert max(parts.evaluate_all("all => all.map(part => part.getBoundingClientRect().right)")) <= WIDTH


def test_the_contents_close_after_a_choice(visit):
    page = visit("notebooks/08_theorem_2")
    page.locator(".secondary-toggle:visible").click()
    page.locator("dialog[open]").get_by_role("link", name="Part 2. A counterexample").click()
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.get_by_role("heading", name="Part 2. A counterexample")).to_be_in_viewport()


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_the_edge_of_a_formula_has_the_colour_of_its_box(visit, theme):
    page = visit("notebooks/08_theorem_2")
    page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
    box = page.locator("blockquote:has(div.math mjx-container)").first
    edge = box.locator("div.math mjx-container").evaluate("part => getComputedStyle(part).backgroundImage")
    assert box.evaluate("part => getComputedStyle(part).backgroundColor") in edge


def test_code_has_a_button_to_copy_it(visit):
    page = visit("docs/recipes")
    expect(page.locator("button.copybtn")).to_have_count(page.locator("div.highlight").count())


def test_a_search_for_latex_finds_the_recipe(visit):
    page = visit("search")
    page.goto(f"{page.url}?q=LaTeX")
    expect(page.locator("#search-results a[href*='recipes']").first).to_be_visible(timeout=30_000)
