"""Which rows and columns the commands print, for a screen and for a program."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from series import daily, garch

import tailpanel as tp
from tailpanel._cli import _Terminated
from tailpanel._cli.printing import _aligned

RETURNS = daily(garch(2200, 4) * [[0.01], [0.03], [0.02], [0.04]]).assign_coords(asset=[*"abcd"])


@pytest.fixture
def file(tmp_path):
    def write(data, name="in"):
        data.rename("v").to_netcdf(path := tmp_path / f"{name}.nc")
        return path

    return write


def names_in(outcome):
    assert outcome.status == 0, outcome.err
    return re.findall(r"^([a-d]) ", outcome.out, re.MULTILINE)


def table_of(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))


def test_series_without_data_are_left_off_the_screen_unless_all_are(file, command):
    asked = ("return-levels", file(RETURNS.where(RETURNS.asset != "b")), "--periods", 2)
    assert names_in(command(*asked)) == [*"acd"]
    assert table_of(command(*asked, "--csv")).return_status[1] == "no_data"
    empty = file(RETURNS.where(RETURNS.time == RETURNS.time[0]), "empty")
    assert names_in(command("return-levels", empty, "--periods", 2, "--duration", 3)) == [*"abcd"]


def test_the_largest_risk_comes_first_and_old_series_last(file, command):
    prices = np.exp(RETURNS.cumsum("time"))
    prices[3, -40:] = np.nan
    asked = ("value-at-risk", file(prices), "--log-returns", "--quantiles", 0.99, "--within", 1)
    table = table_of(outcome := command(*asked, "--csv"))
    assert table.asset.tolist()[-1] == "d" and table.value_at_risk[:3].is_monotonic_increasing
    for name in ("value_at_risk", "expected_shortfall"):
        np.testing.assert_allclose(table[f"{name}_percent"], 100 * np.expm1(table[name]), 1e-5)
        assert table.columns.get_loc(f"{name}_percent") == table.columns.get_loc(name) + 1
    assert "% is the change in price" in outcome.err
    plain = command("value-at-risk", file(RETURNS, "plain"))
    assert "%" not in plain.out and "taken for log returns" in plain.err


def test_a_comparison_shows_its_bias_if_any_series_has_one(file, command):
    short = RETURNS.copy()
    short[0, :1200] = np.nan
    asked = ("compare", "--of", "tail_index", "--threshold", 0.9, file(RETURNS))
    assert "bias" in command(*asked, file(short, "short")).out
    alike = command(*asked, file(-RETURNS, "alike"))
    assert "bias" not in alike.out and "pooled" in alike.out.split("\n\n")[1]
    assert "difference_bias" in table_of(command(*asked, file(-RETURNS, "alike"), "--csv"))
    assert (
        "pooled"
        not in command(*asked[:-1], file(RETURNS[:1], "one"), file(-RETURNS[:1], "other")).out
    )


def test_every_group_s_episodes_are_listed(file, command):
    data = RETURNS[:, :735]
    table = table_of(command("episodes", file(data), "--by", "year", "--csv"))
    counts = tp.episodes(data, by="year").episode_size.count("episode").values
    assert counts.min() < counts.max()
    assert table.groupby("year").episode_size.count().tolist() == counts.tolist()


@pytest.mark.parametrize(
    ("flags", "has", "lacks"),
    [
        ("", "episode_size", "scenario_scaling"),
        ("--return-periods 5", "scenario_scaling", "scenario"),
        ("--return-periods 5 --table scenarios", "scenario", "episode_size"),
        ("--table contributions", "contribution", "pooled_contribution"),
        ("--table contributions --pool kind", "pooled_contribution", "contribution"),
    ],
)
def test_the_tables_of_episodes(flags, has, lacks, file, command):
    source = file(RETURNS.assign_coords(kind=("asset", [*"xyxy"])))
    table = table_of(command("episodes", source, *flags.split(), "--csv"))
    assert has in table and lacks not in table


def test_show_keeps_a_column_that_only_some_series_have(tmp_path, command):
    tp.run(RETURNS.where(RETURNS.asset != "b"), tmp_path / "c.zarr")
    assert "alpha" in command("show", tmp_path / "c.zarr").out
    assert "alpha" not in command("show", tmp_path / "c.zarr", "--where", "n_obs < 1").out


@pytest.mark.parametrize(("memory", "is_told"), [("150MB", True), ("2GB", False)])
def test_a_budget_near_python_s_own_size_gets_a_notice(memory, is_told, file, tmp_path, command):
    outcome = command("run", file(RETURNS), "-o", tmp_path / "c.zarr", "--memory", memory)
    assert outcome.status == 0 and ("Python itself takes" in outcome.err) == is_told


def test_numbers_are_aligned_and_keep_their_digits():
    table = pd.DataFrame(
        {
            "key": [0.9975, 1.0],
            "name": ["東京", "a"],
            "small": [0.00123, np.nan],
            "a_long_name_p": [0.5, 1e-9],
            "plain": [12.0, 0.001],
        }
    )
    assert _aligned(table, ["key"]).splitlines() == [
        "                       a_long_name_",
        "   key  name    small             p   plain",
        "0.9975  東京  0.00123           0.5  12.000",
        "     1  a           -         1e-09   0.001",
    ]


def test_show_gives_the_columns_asked_for_and_else_names_what_it_left_out(file, tmp_path, command):
    done = command("run", file(RETURNS), "-o", store := tmp_path / "c.zarr")
    assert "At threshold 0.95:" in done.out
    chosen = command("show", store, "--columns", "p,asset,alpha", "--csv")
    assert [*table_of(chosen)] == ["asset", "threshold", "p", "alpha"]
    assert "--variable" not in chosen.err and "--variable" in command("show", store).err


@pytest.mark.parametrize(("stop", "status"), [(KeyboardInterrupt, 130), (_Terminated, 143)])
def test_the_exit_status_names_the_signal(stop, status, command, monkeypatch):
    def stopped(*_, **__):
        raise stop

    monkeypatch.setattr("tailpanel._store.run.run", stopped)
    assert command("run", "in.csv", "-o", "c.zarr").status == status
