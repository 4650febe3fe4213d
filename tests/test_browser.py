import pytest
from browser import BROWSER, lab
from support import unavailable, wait_until

from sojourn import paper


def test_the_explorer_in_jupyterlab(tmp_path):
    if not BROWSER:
        unavailable("no Chromium on PATH: install it, or set SOJOURN_BROWSER to a Chrome binary")
    expect = pytest.importorskip("playwright.sync_api").expect
    expect.set_options(timeout=60_000)

    def shown(sigma):
        return f"{paper.epe(spot=5.7, strike=4.78, volatility=sigma, rate=0.01):.6g}"

    with lab(tmp_path) as run:
        page = run("05_explorer.ipynb")
        panel = page.locator(".widget-vbox")
        outputs = page.locator(".jp-OutputArea:has(.sojourn-hint)")
        value, image = outputs.locator("td").nth(2), outputs.locator("img")
        expect(value).to_have_text(shown(0.2))
        expect(page.locator(".jp-OutputArea img")).to_have_count(1)
        expect(outputs.locator(".sojourn-hint")).to_be_hidden()
        before = image.get_attribute("src")

        slider = panel.locator(".widget-slider", has_text="σ")
        track = slider.locator(".noUi-base")
        slider.locator(".noUi-handle").hover()
        page.mouse.down()
        track.hover()  # the button stays down: the panel must follow a drag
        expect(slider.locator(".widget-readout")).not_to_have_text("20.0%")
        sigma = float(slider.locator(".widget-readout").inner_text().rstrip("%")) / 100
        expect(value).to_have_text(shown(sigma))
        expect(image).to_have_count(1)
        expect(image).not_to_have_attribute("src", before)
        page.mouse.up()

        panel.get_by_label("gearing").fill("-1")
        page.keyboard.press("Tab")
        expect(panel.get_by_role("alert")).to_contain_text("gearing must be")
        expect(value).to_have_text(shown(sigma))

        panel.get_by_label("preset").select_option(label="Table 1: K 0.9, σ 15%, r 1%")
        expect(value).to_contain_text("0.09608")
        panel.get_by_role("button", name="Save").click()
        wait_until((tmp_path / "notebooks" / "explorer_1.png").exists)
        expect(value).to_contain_text("0.09608")  # no late answer from a slider has undone it

        page.evaluate("jupyterapp.commands.execute('docmanager:save')")
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
        page.close()
        reopened = run("05_explorer.ipynb", cells=False).locator(
            ".jp-OutputArea:has(.sojourn-hint)"
        )
        expect(reopened.locator("td").nth(2)).to_contain_text("0.09608")
        expect(reopened.locator("img")).to_be_visible()
        expect(reopened.locator(".sojourn-hint")).to_be_visible()
        expect(reopened.get_by_text("widget")).to_be_hidden()
