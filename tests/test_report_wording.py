"""What each kind of page says, and in what order. Other tests count its figures.

After a change of words, delete the page's file in `wording`, run this, and read the new one.
"""

import html
import re
import shutil

import numpy as np
import pytest
import series
from pages import data_of
from views import rain

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")


def prices(root, folder):
    returns = series.garch(3300, 6) / 200
    returns[1, 1:] = 0.7 * returns[0, :-1] + 0.3 * returns[1, 1:]
    returns[2, [700, 701]] = -0.6, 0.6
    returns[3, :3200] = np.nan
    values = np.where(np.isnan(returns), np.nan, 100 * np.exp(np.nancumsum(returns, axis=1)))
    return series.daily(values).assign_coords(asset=[*"abcdef"]), {"log_returns": True}


def gauge(root, folder):
    return shutil.copy(root / "data/seattle-weather.csv", "weather.csv"), {
        "variable": "precipitation",
        "units": "mm",
    }


def cold(root, folder):
    return shutil.copy(root / "data/simulated-heat.csv.gz", "heat.csv.gz"), {
        "units": "degC",
        "tail": "lower",
    }


def seasons(root, folder):
    return rain(3, n=3000), {"by": "season"}


def driven(root, folder):
    data = series.daily(series.garch(3000, 3)).assign_coords(asset=[*"abc"])
    return data, {"given": "a", "tail": "lower", "next_tail": "upper"}


def moving_grid(root, folder):
    return series.moving_field(1500, east=1, north=0), {}


def every_analysis(root, folder):
    shutil.unpack_archive(root / "tests/format-1-0.3.0.zip", folder / "cube.zarr")
    return "cube.zarr", {}


def wording_of(page):
    """A line for each block of text, with # for every figure; then the columns and statuses."""
    body = re.sub(r"<(script|style|head|dl|code)\b.*?</\1>", "", page, flags=re.S)
    # Rows and bars are left out, since rounding may decide their order.
    body = re.sub(r"<td.*?</tr>|</figcaption>.*?(?=</figure>)", "", body, flags=re.S)
    blocks = re.split(r"</(?:p|li|h\d|tr|table|figure|summary)>", body)
    lines = [" ".join(html.unescape(re.sub(r"<[^>]+>", " ", block)).split()) for block in blocks]
    *columns, statuses = data_of(page)["columns"]
    lines += [", ".join(own["kind"] for own in columns[1:]), *sorted({*statuses["cells"]})]
    return [re.sub(r"\d+([-.,]\d+)*", "#", line) for line in lines if line]


@pytest.mark.parametrize(
    "kind", [prices, gauge, cold, seasons, driven, moving_grid, every_analysis]
)
def test_a_page_keeps_its_wording(kind, root, tmp_path, monkeypatch, page_of):
    monkeypatch.chdir(tmp_path)
    source, options = kind(root, tmp_path)
    found, path = (
        wording_of(page_of(source, **options)),
        root / f"tests/wording/{kind.__name__}.txt",
    )
    if not path.exists():
        path.write_text("\n".join(found) + "\n", "utf-8")
        pytest.fail(f"{path.name} was missing, and has been written. Read it.")
    assert found == path.read_text("utf-8").splitlines()
