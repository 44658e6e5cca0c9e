"""Slips that would give plausible nonsense get a notice, and no notice advises what was done."""

import numpy as np
import pandas as pd
import pytest
from series import autoregression, daily, noise, wave

import tailpanel as tp

RETURNS = daily(0.01 * np.random.default_rng(0).standard_t(4, (3, 4000)))


def notices(call):
    with pytest.warns(tp.TailpanelWarning) as seen:
        call()
    return " ".join(str(one.message) for one in seen)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: tp.events(RETURNS, tail="lower", threshold=0.01), "give 0.99"),
        (lambda: tp.outlook(RETURNS, tail="lower", today=0.01), "More than half"),
        (lambda: tp.outlook(RETURNS, today=-0.03, level_kind="level"), "More than half"),
        (lambda: tp.extremogram(RETURNS, side="upper", tail="lower"), "follows the tail"),
        (lambda: tp.devolatilize(1 + RETURNS), "subtract 1"),
        (lambda: tp.outlook(RETURNS, by=RETURNS.values[0] < -0.01), "selects on what happens next"),
        (lambda: tp.network(RETURNS[:, :130]), "no power"),
        (
            lambda: tp.outlook(RETURNS, given=RETURNS[0].where(RETURNS[0] < 0.03, 999.9)),
            "In the driver, a far",
        ),
    ],
)
def test_a_slip_is_pointed_out(call, words):
    assert words in notices(call)


def test_a_level_out_of_reach_names_the_range_and_the_units(tmp_path):
    rain = abs(RETURNS).assign_attrs(units="m")
    said = notices(
        lambda: tp.run(rain, tmp_path / "c", analyses=["outlook"], today=30, level_kind="level")
    )
    assert f"to {float(rain.max()):.4g} m." in said


@pytest.mark.parametrize("analysis", [tp.extremogram, tp.extremal_index, tp.network])
def test_a_loss_level_may_keep_its_minus(analysis):
    found = [
        analysis(RETURNS, tail="lower", threshold=v, threshold_kind="level") for v in (-0.02, 0.02)
    ]
    name = next(iter(found[0]))
    assert found[0].threshold == -0.02 and found[0][name].notnull().any()
    np.testing.assert_array_equal(found[0][name], found[1][name])


@pytest.mark.filterwarnings("ignore:.*follows the tail")
def test_a_level_keeps_its_sign_whatever_the_side():
    for side in ("both", "upper", "lower"):
        spells = tp.events(
            RETURNS, side=side, tail="lower", threshold=-0.03, threshold_kind="level"
        )
        assert spells["size"].sum() == (RETURNS < -0.03).sum()


def test_the_tail_that_is_asked_for_is_screened(tmp_path):
    snaps = np.random.default_rng(0).exponential(size=7300) * (wave(7300) > 0.8)
    heat = daily(15 + 3 * noise(7300, 1) - 3.2 * snaps)
    assert "one season" in notices(lambda: tp.outlook(heat, tail="lower"))
    assert "one season" in notices(
        lambda: tp.run(heat, tmp_path / "c", analyses=["events"], tail="lower")
    )


def test_a_daily_cycle_is_flagged():
    times = pd.date_range("2022", periods=24_000, freq="h")
    plain = pd.Series(np.random.default_rng(0).standard_t(5, len(times)), times)
    assert tp.estimate(plain).suspect == 0
    with pytest.warns(tp.TailpanelWarning, match="one time of day"):
        assert tp.estimate(plain * np.where(times.hour == 9, 3, 1)).suspect == 128


def test_dry_days_stored_as_noise_are_flagged():
    rain = daily((noise(4000, 1) > 1.9) * np.exp(noise(4000, 1, seed=1)))
    assert tp.estimate(rain).suspect == 0
    with pytest.warns(tp.TailpanelWarning, match="rounding noise"):
        assert tp.estimate(rain + 1e-9 * noise(4000, 1, seed=2)).suspect == 256


def test_no_notice_advises_what_was_done():
    river = daily(np.exp(autoregression(9000, 1, rho=0.9995)))
    assert "choose a side" in notices(lambda: tp.outlook(river))
    assert "choose a side" not in notices(lambda: tp.outlook(river, side="upper"))
