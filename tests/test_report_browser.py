"""The report in a browser: its table, its filter, a phone, the keyboard and print."""

import base64
import calendar
import re
import shutil
import subprocess

import numpy as np
import pytest
import series

import tailpanel as tp

HOSTILE = "</script><img src=x onerror=console.error(1)> $\\oops$"
QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
LONG = "Station of the regional office for water and weather, number {}, by the old bridge"
NAMES = ["K", "KO", "OKE", "Zürich", "東京", LONG.format(1), LONG.format(2)]
ROWS = "#series tbody tr:visible"


@pytest.fixture
def browser_page():
    if not shutil.which("chromium"):
        pytest.skip("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET.split()
        )
        page = browser.new_page()
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        yield page
        browser.close()
    assert errors == []


def test_in_a_browser(panel, tmp_path, browser_page):
    panel = panel.assign_coords(asset=[HOSTILE, *panel.asset.values[1:]])
    cube = tp.run(panel, tmp_path / "cube.zarr", interval="bootstrap", n_boot=10)
    tp.report(tmp_path / "cube.zarr", tmp_path / "report.html")
    alpha, page = cube.alpha.sel(threshold=0.95).to_series().sort_values(), browser_page
    page.goto((tmp_path / "report.html").as_uri())
    names = page.locator("#series tbody tr:visible td:first-child")
    assert HOSTILE in names.all_text_contents()
    first_curve = page.locator("#curves polyline").first.get_attribute("points")
    page.locator("#series").get_by_text("Alpha", exact=True).click()
    assert names.all_text_contents()[:3] == alpha.index[:3].tolist()
    names.nth(1).click()
    assert page.text_content("#picked") == alpha.index[1]
    assert page.locator("#curves polyline").count() == 4
    assert page.locator("#curves polyline").first.get_attribute("points") != first_curve
    page.fill("#filter", "alpha < 2.5")
    assert names.count() == (alpha < 2.5).sum()
    page.fill("#filter", "s69")
    assert names.all_text_contents() == ["S69"]


def test_on_a_phone_a_click_on_the_map_picks_the_series(page_of, tmp_path, browser_page):
    page, field = browser_page, series.moving_field(400, east=1, north=0)
    page_of(tp.estimate(field))
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    picture = page.locator("figure.map img").first
    box = picture.bounding_box()
    picture.click(position={"x": 0.02 * box["width"], "y": 0.98 * box["height"]})
    assert page.text_content("#picked") == "lat 0, lon 0"
    seen_at = picture.bounding_box()["y"]
    picture.click(position={"x": 0.98 * box["width"], "y": 0.98 * box["height"]})
    page.wait_for_timeout(300)
    assert picture.bounding_box()["y"] == seen_at
    assert page.locator("figure.map figcaption").first.text_content().startswith("lat 0, lon 5.5")
    assert page.text_content("#picked") == "lat 0, lon 5.5"
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    number = page.locator("#series tbody td:nth-child(2)").first.bounding_box()
    assert number["x"] + number["width"] <= 390


@pytest.fixture(scope="module")
def gauges(tmp_path_factory):
    """120 gauges, of which the first ten are short and the last has a code for missing data."""
    rain = series.rain_like(1500, 120) * np.linspace(0.5, 2, 120)[:, None]
    rain[:10, :700], rain[-1, ::100] = np.nan, 9999
    names = [*NAMES, *(f"G{i}" for i in range(len(NAMES), 120))]
    data = series.daily(rain).assign_coords(asset=names).rename("rain").assign_attrs(units="mm")
    path = tmp_path_factory.mktemp("gauges") / "report.html"
    with pytest.warns(tp.TailpanelWarning, match="code for missing"):
        tp.report(data, path)
    return data, path.as_uri()


def listed(page):
    return page.locator(f"{ROWS} td:first-child").all_text_contents()


def test_the_filter(gauges, browser_page):
    (data, address), page = gauges, browser_page
    page.goto(address)

    def found(query):
        page.fill("#filter", query)
        return listed(page)

    high = data.asset[data.quantile(0.95, "time") > 10].values
    assert 10 < len(high) < 110
    for query in ("threshold > 10", "Threshold (mm)>10", "threshold_value > 10 mm"):
        assert set(found(query)) == set(high)
    assert set(found("values < 1,000")) == set(data.asset.values[:10])
    assert found("best estimate ≥ 15") == found("best estimate >= 15%") == found("best est >= 0.15")
    assert found("K") == ["K", "KO", "OKE"]
    assert page.text_content("#picked") == "K"
    assert found("zurich") == ["Zürich"]
    assert page.text_content("#picked") == "Zürich"
    assert found("suspect") == ["G119"]
    for query, said in (("depth > 3", "No single column"), ("values > many", "is no value")):
        assert found(query) == []
        assert said in page.text_content("#shown")


def test_going_back_applies_the_filter_that_it_shows(gauges, browser_page):
    page = browser_page
    page.goto(gauges[1])
    page.fill("#filter", "G11")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_timeout(200)
    assert page.input_value("#filter") == "G11"
    assert len(listed(page)) == 11


def test_the_keyboard(gauges, browser_page):
    page, stops = browser_page, []
    page.goto(gauges[1])
    for _ in range(20):
        page.keyboard.press("Tab")
        stops.append(page.evaluate("document.activeElement.tagName"))
    assert "BODY" in stops
    assert [stops[: stops.index("BODY")].count(tag) for tag in ("TH", "TR")] == [1, 1]
    page.locator(ROWS).first.focus()
    for key in ("End", *["ArrowUp"] * 40, "Enter"):
        page.keyboard.press(key)
    assert page.text_content("#picked") == listed(page)[-41]
    row, heading = (page.locator(f"#series {s}").first.bounding_box() for s in (":focus", "th"))
    assert row["y"] >= heading["y"] + heading["height"] - 1
    for key in ("Shift+Tab", "Enter"):
        page.keyboard.press(key)
    assert listed(page)[:3] == ["G7", "G8", "G9"]


def test_a_phone_shows_whole_names_marks_and_legible_labels(gauges, browser_page):
    page = browser_page
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(gauges[1])
    page.evaluate("for (const one of document.querySelectorAll('details')) one.open = true")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.evaluate("document.querySelector('.scroll').scrollLeft = 600")
    names = page.locator("#series tr > :first-child")
    assert len(set(names.evaluate_all("all => all.map((c) => c.getBoundingClientRect().x)"))) == 1
    assert names.evaluate_all("all => all.every((c) => c.scrollWidth <= c.clientWidth)")
    marks = names.evaluate_all("all => all.map((c) => getComputedStyle(c, '::before').content)")
    assert [n for n, m in zip(listed(page), marks[1:], strict=True) if "⚠" in m] == ["G119"]
    for picture in page.locator("figure img").all():
        svg = base64.b64decode(picture.get_attribute("src").partition(",")[2]).decode()
        scale = picture.bounding_box()["width"] / float(re.search(r'width="([\d.]+)pt', svg)[1])
        assert scale * min(map(float, re.findall(r"font(?:-size)?: ([\d.]+)px", svg))) >= 8.5


def test_print_keeps_every_row_and_column(gauges, browser_page, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("there is no pdftotext on PATH")
    page, path = browser_page, tmp_path / "report.pdf"
    page.goto(gauges[1])
    page.pdf(path=path, prefer_css_page_size=True)
    text = subprocess.check_output(["pdftotext", "-layout", path, "-"], encoding="utf-8")
    for i in range(len(NAMES), 119):
        cells = page.locator(ROWS).nth(listed(page).index(f"G{i}")).locator("td").all_inner_texts()
        start = r"\s+".join(map(re.escape, filter(None, cells[:-1])))
        assert re.search(rf"{start}\s+ok" if cells[-1] == "ok" else start, text)
    assert "min_extremes" in text  # it is folded away on a screen


def test_months_and_longitudes_sort_in_their_own_order(page_of, tmp_path, browser_page):
    page, lons = browser_page, [-10.5, -9.25, -1.0, 2.5, 10.0]
    data = series.daily(series.noise(3000, 5)).rename(asset="lon").assign_coords(lon=lons)
    page_of(tp.estimate(data, by="month", threshold=0.9))
    page.goto((tmp_path / "report.html").as_uri())
    page.locator("#series th").first.click()
    assert listed(page) == [f"lon {x:g}, {m}" for x in lons for m in calendar.month_name[1:]]
