"""Panels in JupyterLab, as a reader uses them: what is on the screen must be so."""

import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from support import slow, unavailable, wait_until
from support.browser import BROWSER, lab

from sojourn import paper

CHAPTER = "05_explorer.ipynb"
PANELS_PICTURES = ".jp-OutputArea:has(.sojourn-hint) img:visible"  # the live one, or the stored


def lt(**changes):
    """LT as the explorer's table shows it."""
    inputs = {"spot": 5.7, "strike": 4.78, "volatility": 0.2, "rate": 0.01}
    return f"{paper.epe(**inputs | changes):.6g}"


@pytest.fixture(scope="module")
def expect():
    if not BROWSER:
        unavailable("no Chromium on PATH: install it, or set SOJOURN_BROWSER to a Chrome binary")
    expect = pytest.importorskip("playwright.sync_api").expect
    expect.set_options(timeout=60_000)
    return expect


@pytest.fixture(scope="module")
def server(expect, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with lab(folder, height=1600) as run:
        yield run, folder / "notebooks"


class Reader:
    """Someone who has run their own copy of the explorer, with a rate between two steps."""

    def __init__(self, server, expect, name):
        self.run, root = server
        self.expect = expect
        self.name = f"{name}.ipynb"
        self.folder = root
        text = (root / CHAPTER).read_text(encoding="utf-8")
        (root / self.name).write_text(text.replace("r = 0.01 ", "r = 0.031 "), encoding="utf-8")
        for path in root.glob("explorer_*"):
            path.unlink()
        self.page = self.run(self.name)
        self.sees()

    @property
    def panel(self):
        return self.page.locator(".sojourn-panel")

    def box(self, label):
        return self.panel.get_by_role("textbox", name=label)

    def types(self, label, text):
        self.box(label).fill(text)
        self.box(label).press("Enter")

    def sees(self, **changes):
        """The one table on the screen has LT for these inputs."""
        tables = self.page.locator(".jp-OutputArea table:visible", has_text="Δ(BSD,BSC) %")
        self.expect(tables).to_have_count(1)
        self.expect(tables.locator("td").nth(2)).to_have_text(lt(**{"rate": 0.031} | changes))

    def does(self, command):
        self.page.evaluate(f"jupyterapp.commands.execute('{command}').then(() => null)")

    def saves_the_notebook(self):
        last_output = self.page.locator(".jp-OutputArea", has_text="Δ(BSD,LT) as in Table 2")
        self.expect(last_output).to_have_count(1)
        self.does("docmanager:save")


@pytest.fixture
def reader(server, expect, request):
    reader = Reader(server, expect, request.node.name)
    yield reader
    reader.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    reader.page.close()


@slow
def test_a_drag_a_preset_and_save(reader, expect):
    image = reader.panel.locator("img")
    before = image.get_attribute("src")
    expect(reader.page.locator(PANELS_PICTURES)).to_have_count(1)
    slider = reader.panel.locator(".widget-slider", has_text="σ")
    slider.locator(".noUi-handle").hover()
    reader.page.mouse.down()
    slider.locator(".noUi-base").hover()  # the button stays down: the panel must follow a drag
    expect(reader.box("volatility")).not_to_have_value("20%")
    sigma = float(reader.box("volatility").input_value().rstrip("%")) / 100
    reader.sees(volatility=sigma)
    expect(image).not_to_have_attribute("src", before)
    reader.page.mouse.up()
    expect(reader.panel.locator("pre")).to_contain_text(f"sigma = {sigma:g}\nr = 0.031")

    reader.panel.get_by_label("preset").select_option(label="Table 1: K 0.9, σ 15%, r 1%")
    value = reader.panel.locator("td").nth(2)
    expect(value).to_contain_text("0.09608")
    reader.panel.get_by_role("button", name="Save").dblclick()
    expect(reader.panel).to_contain_text("Saved explorer_1.csv")
    expect(value).to_contain_text("0.09608")  # no late answer from a slider has undone it
    reader.types("spot", "2")  # so that the kernel has dealt with both clicks
    expect(value).not_to_contain_text("0.09608")
    assert sorted(p.name for p in reader.folder.glob("explorer_*")) == [
        "explorer_1.csv",
        "explorer_1.png",
    ]


@slow
def test_typed_values(reader, expect):
    reader.types("volatility", "25.3%")
    reader.types("maturity", "0,5")
    reader.types("spot", "100")
    reader.types("strike", "95,25")
    typed = {"volatility": 0.253, "maturity": 0.5, "spot": 100, "strike": 95.25}
    reader.sees(**typed)

    reader.types("volatility", "25")
    expect(reader.panel.get_by_role("alert")).to_contain_text("did you mean 25%?")
    expect(reader.box("volatility")).to_have_value("25.3%")
    reader.sees(**typed)

    reader.types("maturity", "0")
    expect(reader.panel.get_by_role("alert")).to_contain_text("With maturity = 0")
    expect(reader.panel.locator("img")).to_have_css("opacity", "0.3")
    reader.panel.get_by_role("button", name="Save").click()
    expect(reader.panel.get_by_role("alert")).to_contain_text("Nothing was saved. With maturity")
    assert not list(reader.folder.glob("explorer_*"))


@slow
def test_the_keyboard(reader, expect):
    along = reader.panel.get_by_label("sweep along")
    along.focus()
    for key, shown in (("ArrowDown", "K"), ("r", "r")):
        reader.page.keyboard.press(key)
        expect(reader.panel.locator("pre")).to_contain_text(f"along = '{shown}'")
    expect(reader.page.locator(".jp-RawCell")).to_have_count(0)
    reader.panel.locator(".widget-slider", has_text="σ").locator(".noUi-handle").focus()
    reader.page.keyboard.press("ArrowUp")
    reader.sees(volatility=0.205)


@slow
def test_a_reload_a_reopened_tab_and_nbval_after_a_save(reader, expect):
    reader.types("strike", "5")
    reader.sees(strike=5)
    reader.saves_the_notebook()
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", reader.name]
    done = subprocess.run(command, cwd=reader.folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout
    assert "At K = 4.78," in str(nbformat.read(reader.folder / reader.name, 4))

    reader.page.reload()
    reader.sees(strike=5)
    reader.types("strike", "6")
    reader.sees(strike=6)

    reader.page.close()
    reader.page = reader.run(reader.name, cells=False)
    reader.sees(strike=6)
    reader.types("strike", "6.5")
    reader.sees(strike=6.5)
    reader.panel.get_by_role("button", name="Save").click()
    wait_until((reader.folder / "explorer_1.csv").exists)
    saved = pd.read_csv(reader.folder / "explorer_1.csv")["lt"][0]
    assert f"{saved:.6g}" == lt(strike=6.5, rate=0.031)


@slow
def test_a_restarted_kernel(reader, expect):
    reader.types("strike", "5")
    reader.sees(strike=5)
    reader.saves_the_notebook()
    reader.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    for _ in ("the dead widget is on the page", "the widget is not found"):
        hint = reader.page.locator(".sojourn-hint")
        expect(hint).to_be_visible()
        expect(hint).to_contain_text("At K = 4.78,")
        expect(hint).to_contain_text("Run the notebook to get the controls")
        reader.sees()
        expect(reader.page.locator(PANELS_PICTURES)).to_have_count(1)
        expect(reader.page.locator(".jp-OutputArea").get_by_text("widget")).to_be_hidden()
        expect(reader.page.get_by_role("button", name="Save CSV")).to_be_hidden()
        reader.page.reload()
    expect(hint).to_be_visible()
