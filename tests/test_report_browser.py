"""The report in a browser: its table, its filter, a phone, the keyboard and print."""

import base64
import calendar
import io
import re
import shlex
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import series
from pages import column_of

import tailpanel as tp

HOSTILE = "</script><img src=x onerror=console.error(1)> $\\oops$"
QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
LONG = "Station of the regional office for water and weather, number {}, by the old bridge"
NAMES = ["K", "KO", "OKE", "Zürich", "東京", LONG.format(1), LONG.format(2)]
ROWS = "#series tbody tr:visible"


@pytest.fixture(params=["chromium", "firefox"])
def browser_page(request):
    """Playwright drives an ordinary Firefox by WebDriver BiDi."""
    name = request.param
    if not (path := shutil.which(name) or shutil.which(f"{name}-esr")):
        pytest.skip(f"there is no {name} on PATH")
    from playwright.sync_api import sync_playwright

    errors, own = [], {"args": QUIET.split()} if name == "chromium" else {"channel": "moz-firefox"}
    with sync_playwright() as playwright:
        browser = getattr(playwright, name).launch(executable_path=path, **own)
        page = browser.new_page()
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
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
    assert found("best estimate ≥ 15") == found("best estimate >= 15%") == found("best est >= 15")
    assert found("best estimate > 0.5") == found("best estimate > 0.5%") != []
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
    page.evaluate("setTimeout(() => history.back())")  # Firefox restores it with no load event
    page.wait_for_timeout(1000)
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
    is_firefox = page.context.browser.browser_type.name == "firefox"
    # Playwright hands Firefox inches, which it takes for centimetres.
    size = {"width": "21in", "height": "29.7in", "landscape": True} if is_firefox else {}
    page.pdf(path=path, prefer_css_page_size=True, **size)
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


def test_a_chosen_order_holds_under_a_name_filter(gauges, browser_page):
    (data, address), page = gauges, browser_page
    page.goto(address)
    page.fill("#filter", "k")
    heading = page.locator("#series th", has_text="Threshold")
    for is_ascending in (True, False):
        heading.click()
        levels = data.sel(asset=listed(page)).quantile(0.95, "time").values.tolist()
        assert len(levels) == 3 and levels == sorted(levels, reverse=not is_ascending)


def test_the_risk_map_rings_the_place_that_its_sentence_names(page_of, tmp_path, browser_page):
    values = series.garch(3000, 12)
    values[7, -3:] = 3 * values[7].max()
    grid = series.daily(values).assign_coords(
        lon=("asset", np.arange(12) % 4), lat=("asset", np.arange(12) // 4), asset=[*"abcdefghijkl"]
    )
    page_of(grid)
    browser_page.goto((tmp_path / "report.html").as_uri())
    assert "h is most at risk" in browser_page.text_content("body")
    assert browser_page.text_content("#forecast figcaption").startswith("h. Chance now")


def test_long_names_wrap_in_small_tables_and_leave_print_legible(page_of, tmp_path, browser_page):
    names = [LONG.format(i).replace(" ", "_") for i in range(6)]
    page_of(series.daily(series.rain_like(3000, 6)).assign_coords(asset=names))
    page = browser_page
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    name = page.locator("#events td", has_text="Station").first.bounding_box()
    assert name["x"] + name["width"] <= 390
    page.set_viewport_size({"width": 1030, "height": 700})  # A4 on its side, within the margins
    page.emulate_media(media="print")
    size = page.evaluate("parseFloat(getComputedStyle(document.getElementById('series')).fontSize)")
    assert size * 0.75 >= 7


def test_after_cleaning_a_jump_that_remains_is_a_warning(tmp_path, browser_page):
    returns = series.garch(1500, 6) / 200
    returns[2, [700, 702]] = -0.69, 0.52
    prices = series.daily(100 * np.exp(returns.cumsum(axis=1))).assign_coords(asset=[*"abcdef"])
    with pytest.warns(tp.TailpanelWarning, match="may truly have moved"):
        tp.report(prices, tmp_path / "report.html", log_returns=True, clean=True)
    browser_page.goto((tmp_path / "report.html").as_uri())
    assert browser_page.locator("#warnings li", has_text="may truly have moved").is_visible()
    assert "c (suspect)" in browser_page.text_content("#panel .chart")


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_each_command_on_a_page_runs_and_gives_what_it_shows(
    tmp_path, monkeypatch, command, browser_page
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tailpanel._report.rows.MOST_ROWS", 24)
    (tmp_path / "my data").mkdir()
    prices = series.daily(100 * np.exp(series.garch(3000, 30).cumsum(axis=1) / 300))
    prices.assign_coords(asset=[f"S{i}" for i in range(30)]).to_netcdf("my data/p.nc")
    tp.run("my data/p.nc", "my data/c.zarr", log_returns=True, analyses="events")

    def table_of(source, *flags):
        assert command("report", source, *flags, "-o", "r.html").status == 0
        browser_page.goto((tmp_path / "r.html").as_uri())
        quoted = re.findall("“(tailpanel .*?)”", browser_page.text_content("body"))
        (words,) = map(shlex.split, quoted + browser_page.locator("code").all_text_contents())
        return pd.read_csv(io.StringIO(command(*words[1:], "--csv").out)).set_index("asset")

    spells = table_of("my data/p.nc", "--log-returns")
    when, peak, name = browser_page.locator("#events td").all_text_contents()[:3]
    listed_peak = spells[spells.time == when].peak_percent[name]
    assert peak == f"{listed_peak:.1f}%".replace("-", "−")
    assert re.search(r"a loss of .*? in one day comes", browser_page.text_content("#return_levels"))
    every = table_of("my data/c.zarr")
    alpha = column_of((tmp_path / "r.html").read_text("utf-8"), "Alpha")
    assert len(every) == 30 > len(alpha)
    assert alpha == pytest.approx(every.alpha[[*alpha]].to_dict(), rel=1e-3)


def test_the_events_beyond_a_level_are_those_beyond_the_level_shown(page_of, tmp_path):
    data = series.daily(series.noise(7300, 20)).assign_coords(asset=[f"S{i}" for i in range(20)])
    page_of(data)
    text, peaks = (tmp_path / "report.html").read_text("utf-8"), tp.return_levels(data).return_peak
    levels, counts = (column_of(text, name) for name in ("10-year level", "Events beyond it"))
    assert counts == {k: int((peaks.sel(asset=k) > level).sum()) for k, level in levels.items()}
    own = tp.return_levels(data, periods=10).return_passed.squeeze().to_series().to_dict()
    assert counts != own


def test_a_long_path_in_a_command_stays_on_a_phone_s_screen(tmp_path, command, browser_page):
    path = tmp_path / f"{'rain' * 30}.nc"
    series.daily(series.rain_like(1500, 1)).rename("rain").to_netcdf(path)
    assert command("report", path, "-o", tmp_path / "r.html").status == 0
    browser_page.set_viewport_size({"width": 390, "height": 800})
    browser_page.goto((tmp_path / "r.html").as_uri())
    assert path.name in browser_page.text_content("#events")
    assert browser_page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_the_words_on_a_page_of_returns(tmp_path, browser_page):
    returns = series.garch(3000, 8) / 200
    returns[1, 1:] = 0.7 * returns[0, :-1] + 0.3 * returns[1, 1:]
    prices = series.daily(100 * np.exp(returns.cumsum(axis=1))).assign_coords(asset=[*"abcdefgh"])
    tp.report(prices, tmp_path / "r.html", log_returns=True)
    browser_page.goto((tmp_path / "r.html").as_uri())
    text = browser_page.inner_text("body")
    assert "less surprised" in text and "log score" not in text and "unshrunk" not in text
    assert re.match(r"shrunk: each is drawn", text[text.index("shrunk") :])
    assert re.search(r"a loss of more than [\d.]+% in one day", text)
    changes = re.findall(r"went from (\S+) to (\S+),", text)
    assert changes and all(early != late for early, late in changes)
    follows = browser_page.locator("#network td:nth-child(3)").all_text_contents()
    assert follows and all(float(share.rstrip("%")) > 5 for share in follows)
    worst = np.expm1(returns[:, np.expm1(returns).mean(axis=0).argmin()])
    cells = column_of((tmp_path / "r.html").read_text("utf-8"), "In the worst episode")
    assert cells == pytest.approx(dict(zip("abcdefgh", worst, strict=True)), rel=1e-3)
