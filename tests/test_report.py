"""The report, as text and in a browser."""

import re
import shutil

import numpy as np
import pytest

import tailpanel as tp
from tailpanel._report import rows

HOSTILE = "</script><img src=x onerror=console.error(1)> $\\oops$"
QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture
def page_of(tmp_path):
    def write(cube, **options):
        tp.report(cube, tmp_path / "report.html", **options)
        return (tmp_path / "report.html").read_text()

    return write


def test_the_sentences_come_from_the_cube(page_of):
    prices = np.exp(np.random.default_rng(0).standard_t(4, (200, 2000)).cumsum(axis=1) / 100)
    cube = tp.estimate(tp.log_returns(prices))
    text = page_of(cube)
    found = re.search(
        r"After an extreme loss, an even larger gain follows the next step in "
        r"([\d.]+)% of cases; independence gives ([\d.]+)%",
        text,
    )
    stated, chance = map(float, found.groups())
    assert stated == pytest.approx(
        100 * tp.pool(cube).forward.sel(increment="B1", threshold=0.95, x=-1).item(), abs=0.05
    )
    assert stated == pytest.approx(chance, abs=0.25)
    assert not re.search(r"""(src|href)=["']?(?!data:)\w""", text)


def test_rank_ratios_are_worded_as_rarity(rain, page_of):
    text = page_of(tp.estimate(rain, by="year"))
    assert "half as rare" in text
    assert "half as large" not in text
    assert "extreme low" not in text.split("<script")[0]
    assert "half as large" in page_of(tp.estimate(rain, margins="raw", threshold=0.9))


def test_unusual_cubes_get_a_report(panel, page_of):
    assert "No series has a result" in page_of(tp.estimate(panel[:3]))
    assert "1 series" in page_of(tp.estimate(panel[:, 0], estimators="cdf", x=[0.3], threshold=0.9))


def test_selections_get_a_report(panel, page_of):
    cube = tp.estimate(panel[:, :8], threshold=0.9)
    assert "4 of 8 series have results" in page_of(cube.where(cube.alpha > cube.alpha.median()))
    for increment in (["A1", "A-1"], "A1"):
        text = page_of(cube.sel(increment=increment))
        assert "After an extreme high" in text
        assert "After an extreme low" not in text
    with pytest.raises(tp.ArgumentError, match="empty"):
        page_of(cube.isel(asset=[]))


def test_a_large_panel_is_summarised(panel, page_of, monkeypatch):
    monkeypatch.setattr(rows, "MOST_ROWS", 20)
    assert "This shows 20 of 70 series" in page_of(tp.estimate(panel, threshold=0.9))


@pytest.mark.skipif(not shutil.which("chromium"), reason="there is no chromium on PATH")
def test_in_a_browser(panel, tmp_path):
    from playwright.sync_api import sync_playwright

    panel = panel.assign_coords(asset=[HOSTILE, *panel.asset.values[1:]])
    cube = tp.run(panel, tmp_path / "cube.zarr", interval="bootstrap", n_boot=10)
    tp.report(tmp_path / "cube.zarr", tmp_path / "report.html")
    alpha, errors = cube.alpha.sel(threshold=0.95).to_series().sort_values(), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET.split()
        )
        page = browser.new_page()
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.goto((tmp_path / "report.html").as_uri())
        names = page.locator("#series tbody tr:visible td:first-child")
        assert names.first.text_content() == HOSTILE
        first_curve = page.locator("#curves polyline").first.get_attribute("points")
        page.get_by_text("Alpha", exact=True).click()
        assert names.all_text_contents()[:3] == alpha.index[:3].tolist()
        names.nth(1).click()
        assert page.text_content("#picked") == alpha.index[1]
        assert page.locator("#curves polyline").count() == 4
        assert page.locator("#curves polyline").first.get_attribute("points") != first_curve
        page.fill("#filter", "alpha < 2.5")
        assert names.count() == (alpha < 2.5).sum()
        page.fill("#filter", "s69")
        assert names.all_text_contents() == ["S69"]
        browser.close()
    assert errors == []
