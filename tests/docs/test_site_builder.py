"""The site: how a small checkout is built, and how the real one reads in a browser."""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from support import ROOT, slow, unavailable
from support.browser import BROWSER

from site_builder import public_names
from site_builder.dead_links import dead_links

SITE = ROOT / "site"
LAPTOP, PHONE = 1366, 360  # widths, in pixels
MODULE = '''
"""A module."""

from typing import NamedTuple


def gap(level):
    """The distance |level|t from the start, as in A_ and `a | b`:

        gap = |level|
            + 0

    Parameters
    ----------
    level : float
        In units of price:

            |x| * 2
    unit : str
        Of |y|.

    Examples
    --------
    >>> gap(-1) | 0
    1
    """


class Pair(NamedTuple):
    """Two numbers.

    Attributes
    ----------
    low : float
        The lesser one.
    """

    low: float

    def width(self):
        """A public method."""

    def inner(self):
        """An unlisted method."""
'''
CHECKOUT = {
    "README.md": """# Small

[a chapter](notebooks/2_b.ipynb#Its-law) [the manual](docs/guide.md#whats-in-it-1-2)
[code](lib/small.py#L4) [data](notebooks/data) [outside](https://example.invalid/a.md#b)

<p><img src="figures/plot.svg"></p>
""",
    "docs/guide.md": """# Guide

## What's in it? 1-2

[Home](../README.md#small)

| Column of `a.csv` | Meaning |
|---|---|
| `x`, `y` | as in `z` |

| Flag of the command | Meaning |
|---|---|
| `--as-of DATE` | unlike `--other` |
""",
    "docs/reference.md": """# Reference

## `small`

| For | Names |
|---|---|
| All | `gap`, `Pair` |
| `Pair` | `low`, `width` |
""",
    "figures/plot.svg": "<svg/>",
    "lib/small.py": MODULE,
    "notebooks/data/README.md": "# Data\n",
    "notebooks/data/live/trades.csv": "strike\n90\n",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def chapter(text):
    """A notebook whose code would fail if it were run."""
    stored = new_output("stream", text="a stored output")
    cells = [new_markdown_cell(text), new_code_cell("1 / 0", outputs=[stored])]
    python = {"name": "python", "pygments_lexer": "ipython3"}
    return nbformat.writes(new_notebook(cells=cells, metadata={"language_info": python}))


def build(root, **files):
    """Build a small checkout into its folder site/, and return the faults."""
    if not find_spec("myst_nb"):
        unavailable("needs the site's tools: run make site")
    chapters = {
        "notebooks/2_b.ipynb": chapter("# Second\n\n## Its law\n\n### Solution\n\nIt is 42."),
        "notebooks/1_a.ipynb": chapter("# First\n\n[next](2_b.ipynb#its-law)"),
    }
    write(root, CHECKOUT | chapters | files)
    code = "print(*build(Path(), Path('site')), sep='\\n')"
    code = f"from pathlib import Path; from site_builder.build import build; {code}"
    path = os.pathsep.join(map(str, (ROOT / "docs", ROOT / "lib", root / "lib")))
    environment = os.environ | {"PYTHONPATH": path}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=root, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A function that reads a file of the small checkout's site."""
    root = tmp_path_factory.mktemp("small")
    assert build(root, **{"site/stale.html": ""}) == ""
    assert not (root / "site" / "stale.html").exists()
    return lambda name: (root / "site" / name).read_text(encoding="utf-8")


def text_of(page):
    return re.sub("<[^>]+>", "", page)


@slow
def test_links_that_work_on_github_work_on_the_site(small):
    assert set(re.findall('(?:href|src)="([^"]+)', small("index.html"))) >= {
        "notebooks/2_b.html#Its-law",
        "docs/guide.html#whats-in-it-1-2",
        "files/lib/small.py.html#L4",
        "files/notebooks/data.html",
        "files/figures/plot.svg",
        "https://example.invalid/a.md#b",
    }
    assert 'href="../index.html#small"' in small("docs/guide.html")
    (line,) = re.findall('<span id="L4">.*', small("files/lib/small.py.html"))
    assert text_of(line).endswith(MODULE.splitlines()[3])
    assert small("files/notebooks/data/live/trades.csv") == "strike\n90\n"


@slow
def test_chapters_keep_their_order_and_their_stored_outputs(small):
    assert small("index.html").index(">First<") < small("index.html").index(">Second<")
    assert "a stored output" in small("notebooks/1_a.html")
    (folded,) = re.findall("<details>.*</details>", small("notebooks/2_b.html"), re.DOTALL)
    assert "It is 42." in folded


def test_the_search_knows_where_each_name_is_defined(small):
    index = json.loads(small("searchindex.js").removeprefix("Search.setIndex(").removesuffix(")"))
    kinds = {int(number): kind for number, (_, kind, _) in index["objnames"].items()}
    found = {
        f"{kinds[kind]} {owner}.{name}"
        for owner, members in index["objects"].items()
        for _, kind, priority, _, name in members
        if priority == 2
    }
    wanted = {"argument small.gap.level", "argument small.gap.unit", "attribute small.Pair.low"}
    assert found == wanted | {"column a.csv.x", "column a.csv.y"}
    assert [entry for entry in index["indexentries"] if entry.startswith("-")] == ["--as-of"]


def test_github_pages_is_told_to_keep_the_static_files(small):
    assert small(".nojekyll") == ""


def test_a_docstring_reads_as_it_is_written(small):
    page = small("api/small/gap.html")
    assert "The distance |level|t from the start, as in A_ and a | b:" in text_of(page)
    blocks = [text_of(x).strip() for x in re.findall("<pre>.*?</pre>", page, re.DOTALL)]
    assert blocks == ["gap = |level|\n    + 0", "|x| * 2", "&gt;&gt;&gt; gap(-1) | 0\n1"]
    assert "Of |y|." in page


def test_a_class_shows_its_public_members(small):
    page = small("api/small/Pair.html")
    assert "The lesser one." in page and "A public method." in page
    assert "An unlisted method." not in page


@slow
def test_faults_fail_the_build_and_leave_the_last_site(tmp_path):
    text = "# Third\n\n[a](gone.ipynb) [b](../docs/guide.md#gone) [c](../lib/small.py#L999)"
    files = {
        "notebooks/3_c.ipynb": chapter(text),
        "docs/more.md": "# More\n\n[d](#gone) ![e](gone.png)",
        "site/index.html": "the last site",
    }
    faults = build(tmp_path, **files)
    assert "notebooks/3_c.html: dead link: gone.ipynb" in faults
    assert "notebooks/3_c.html: dead anchor: ../docs/guide.html#gone" in faults
    assert "notebooks/3_c.html: dead anchor: ../files/lib/small.py.html#L999" in faults
    assert "docs/more.html: dead anchor: #gone" in faults
    assert "image file not readable: docs/gone.png" in faults
    assert (tmp_path / "site" / "index.html").read_text() == "the last site"


def test_a_link_may_not_leave_the_site_or_end_at_a_folder(tmp_path):
    links = ["../outside.html", "inner", "inner/a%20b.html?v=1#%CF%83", "#", "mailto:a@b.invalid"]
    files = {
        "outside.html": "",
        "site/inner/a b.html": '<h1 id="σ">',
        "site/index.html": "".join(f'<a href="{link}">' for link in links),
    }
    write(tmp_path, files)
    assert dead_links(tmp_path / "site") == [
        "index.html: dead link: ../outside.html",
        "index.html: dead link: inner",
    ]


@pytest.fixture(scope="module")
def visit():
    """A function that opens a page of the real site from the disk, with the network off."""
    if not (os.environ.get("SOJOURN_FULL_TESTS") and BROWSER and SITE.is_dir()):
        unavailable("needs Chromium and a fresh site: run SOJOURN_FULL_TESTS=1 make test")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=["--disable-quic"])
        page, faults = browser.new_page(offline=True), []
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("requestfailed", lambda request: faults.append(request.url))

        def open_page(name, width=LAPTOP):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto((SITE / name).as_uri())
            return page

        yield open_page
    # MathJax asks for a blank page. And Sphinx stops highlighting a word, such as "K", if the title
    # of one of the theme's icons has it too.
    harmless = ("about:blank", "parent.getBBox is not a function")
    assert [fault for fault in faults if fault not in harmless] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda x: x.stem)
def test_a_chapter_shows_every_picture_and_typesets_every_formula(visit, path):
    page = visit(f"notebooks/{path.stem}.html")
    cells = nbformat.read(path, 4).cells
    shown = [cell for cell in cells if "remove-cell" not in cell.metadata.get("tags", [])]
    outputs = [output for cell in shown for output in cell.get("outputs", [])]
    pictures = page.locator(".cell_output img").evaluate_all("all => all.map(x => x.naturalWidth)")
    assert len(pictures) == sum("image/png" in output.get("data", {}) for output in outputs)
    assert all(pictures)

    prose = "\n".join(cell.source for cell in shown if cell.cell_type == "markdown")
    formulas = re.findall(r"\$\$.+?\$\$|\$.+?\$", re.sub(r"`[^`]*`|\\\$", "", prose), re.DOTALL)
    if formulas:
        page.wait_for_function("window.MathJax?.isReady")
        page.evaluate("new Promise(done => MathJax.Hub.Queue(done))")
    assert page.locator(".MathJax").count() == len(formulas)
    assert page.locator(".MathJax_Error, .merror, .noError, [mathcolor=red]").count() == 0


def test_every_public_name_links_to_its_docstring(visit):
    page = visit("docs/reference.html")
    links = page.locator("article td:last-child a").evaluate_all("all => all.map(x => x.href)")
    wanted = [
        f"api/{module}/{name}.html"
        for module, names in public_names.read(ROOT / "docs" / "reference.md").items()
        for name, members in names.items()
        for _ in (name, *members)
    ]
    found = [link.removeprefix(f"{SITE.as_uri()}/").partition("#")[0] for link in links]
    assert sorted(found) == sorted(wanted)


def test_search_finds_a_chapter_the_manual_and_a_docstring(visit):
    page = visit("index.html")
    page.locator(".sidebar-search").fill("stress")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    for name in ("notebooks/12_what_if", "docs/stress", "api/sojourn/stress"):
        page.locator(f'ul.search a[href^="{name}.html"]').first.wait_for()


@pytest.mark.parametrize(
    ("query", "says"),
    [
        ("gearing", "below the strike 2"),
        ("margin_period_days", "default 10"),
        ("lgd", "lost in a default"),
        ("ex_date", "the time at which its price falls"),
        ("max_cost", "at the strike"),
        ("--as-of", "required if any file has dates"),
        ("--timeout", "600"),
        ("--paths", "as many as needed"),
        ("--K", "4.78"),
        ("Margin", "class sojourn.Margin"),
    ],
)
def test_the_first_result_for_a_name_is_its_definition(visit, query, says):
    page = visit("index.html")
    page.locator(".sidebar-search").fill(query)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    with page.expect_navigation():
        page.locator("ul.search a").first.click()
    definition = page.locator("tr:target, dt:target, dt:target + dd").all_inner_texts()
    assert says in " ".join(" ".join(definition).split())


# What a reader could misread or miss: cells whose texts touch, a page that is wider than the
# screen, a printed sentence that is cut off, and anything that scrolls with no shadow to show it.
LAYOUT_FAULTS = """() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const overflows = (x) => x.clientWidth > 0 && x.scrollWidth > x.clientWidth + 1;
  const scrolls = (x) => overflows(x) && getComputedStyle(x).overflowX !== "visible";
  const hasNoShadow = (x) => !getComputedStyle(x).backgroundImage.includes("gradient");
  const isTight = (x) => parseFloat(getComputedStyle(x).paddingLeft) < 4;
  const faults = {
    tight: all("article :is(td, th)").filter(isTight),
    "too wide": all("html").filter(overflows),
    "cut off": all(".cell_output .stream pre").filter(overflows),
    "no shadow": all("article *:not(.MJX_Assistive_MathML)").filter(scrolls).filter(hasNoShadow),
  };
  return Object.entries(faults).flatMap(
    ([fault, places]) => places.map((x) => `${fault}: ${x.innerText.slice(0, 50)}`)
  );
}"""
PAGES = [
    "index.html",
    "api/sojourn/Contract.html",
    *(f"docs/{path.stem}.html" for path in sorted(ROOT.glob("docs/*.md"))),
    *(f"notebooks/{path.stem}.html" for path in sorted(ROOT.glob("notebooks/*.ipynb"))),
]


@pytest.mark.parametrize("width", [LAPTOP, PHONE])
@pytest.mark.parametrize("name", PAGES)
def test_a_page_can_be_read_on_a_laptop_and_on_a_phone(visit, name, width):
    page = visit(name, width)
    page.locator("details").evaluate_all("all => all.forEach(x => x.open = true)")
    if page.locator("script[src*=MathJax]").count():
        page.wait_for_function("window.MathJax?.isReady")
        page.evaluate("new Promise(done => MathJax.Hub.Queue(done))")
    assert page.evaluate(LAYOUT_FAULTS) == []


def test_the_reports_code_is_folded_away(visit):
    page = visit("notebooks/book.html")
    assert page.locator(".cell_input").count() > 10
    assert page.locator(".cell_input:visible").count() == 0
    assert page.get_by_text("The worst scenario for the whole book").is_visible()
