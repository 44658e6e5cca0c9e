"""Value at risk, its backtest, and the GJR-GARCH beneath them."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats
from series import daily

import tailpanel as tp
from tailpanel._base.terms import RISK_FLAGS

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
OMEGA, A, B, GAMMA, DF = 2e-6, 0.03, 0.89, 0.12, 6
MODEL = tp.models.Garch(OMEGA, A, B, DF, GAMMA)


def variances(values, omega=OMEGA, a=A, b=B, gamma=GAMMA):
    """Of each value, and of the one after the last."""
    found = [omega + (a + gamma / 2 + b) * np.mean(values**2)]
    for value in values:
        found.append(omega + (a + gamma * (value < 0)) * value**2 + b * found[-1])
    return np.array(found)


def true_risk(variance, within, quantile, sign):
    rng, totals = np.random.default_rng(0), 0
    for z in rng.standard_t(DF, (within, 200_000)) * np.sqrt(1 - 2 / DF):
        totals, variance = (
            totals + np.sqrt(variance) * z,
            OMEGA + ((A + GAMMA * (z < 0)) * z**2 + B) * variance,
        )
    level = np.quantile(sign * totals, quantile)
    return sign * level, totals[sign * totals > level].mean()


@pytest.fixture(scope="module")
def returns():
    """With holidays, a late listing, and series that are too short, old or empty."""
    values = MODEL.simulate(3000, size=10).values
    values[np.random.default_rng(0).random(values.shape) < 0.03] = np.nan
    values[0, :2000] = values[1, :2900] = values[2, 2950:] = values[3] = np.nan
    return daily(values).assign_coords(asset=[*"abcdefghij"])


def test_the_gjr_fit_is_the_likeliest_and_goes_into_the_model():
    values = MODEL.simulate(20_000).values.ravel()
    fit = tp.devolatilize(values, full=True, gjr=True)
    found = [fit[name].item() for name in ("omega", "a", "b", "gamma")]
    assert found == pytest.approx([OMEGA, A, B, GAMMA], rel=0.35)
    np.testing.assert_allclose(fit.volatility**2, variances(values, *found)[:-1], rtol=1e-9)

    def loss(factors):
        own = variances(values[:20_000], *(found * factors))[:-1]
        return np.sum(np.log(own) + values**2 / own)

    best = optimize.minimize(loss, np.ones(4), method="Nelder-Mead", options={"maxfev": 40})
    assert loss(np.ones(4)) < best.fun + 1e-3
    model = tp.models.Garch.from_fit(fit, df=DF)
    assert model.gamma == found[3] and "gamma" not in tp.devolatilize(values, full=True)
    assert repr(model) == repr(tp.models.Garch(fit.omega, fit.a, fit.b, DF, fit.gamma))
    assert (
        tp.models.Garch(1, 0, 0.5, 5).alpha == 5 and tp.models.Garch(1, 0, 0.8, gamma=0.3).alpha < 9
    )


@pytest.mark.parametrize("tail", ["lower", "upper"])
@pytest.mark.parametrize("size", [1, 12])
def test_the_figures_are_near_the_true_ones(tail, size):
    data, sign = MODEL.simulate(12_000, size=size, seed=3), -1 if tail == "lower" else 1
    found = tp.value_at_risk(data, tail=tail)
    assert (found.risk_status == 0).all()
    for within, quantile in ((1, 0.99), (10, 0.975), (10, 0.99)):
        true = np.array(
            [true_risk(variances(own)[-1], within, quantile, sign) for own in data.values]
        )
        own = found.sel(within=within, quantile=quantile)
        ratios = np.stack([own.value_at_risk, own.expected_shortfall], axis=1) / true
        np.testing.assert_allclose(np.median(ratios, axis=0), 1, atol=0.15)
        np.testing.assert_allclose(ratios, 1, atol=0.25)


def test_one_step_of_a_lone_series_is_filtered_historical_simulation():
    values = MODEL.simulate(1999).values.ravel()
    fit = tp.devolatilize(values, full=True, gjr=True)
    volatility = np.sqrt(variances(values, *(fit[k].item() for k in ("omega", "a", "b", "gamma"))))
    found, worst = tp.value_at_risk(values, 0.99, 1).squeeze(), np.sort(fit.residual)[:20]
    assert found.value_at_risk == pytest.approx(volatility[-1] * worst[-1])
    assert found.expected_shortfall == pytest.approx(volatility[-1] * worst.mean(), rel=1e-3)
    assert found.risk_change == pytest.approx((volatility[-1] - volatility[-2]) * worst[-1])


def test_the_panel_warns_a_series_that_has_not_yet_moved():
    rng = np.random.default_rng(0)
    common = np.exp(np.convolve(rng.normal(0, 0.15, 3000), 0.97 ** np.arange(200))[:3000])
    data = daily(0.01 * common * rng.standard_normal((40, 3000)))
    together, alone = (
        tp.value_at_risk(data, 0.99, 1, fit_until="1994", pool=p) for p in (None, np.arange(40))
    )
    assert tp.backtest(data, together, against=alone).pooled_loss_ratio < 0.97


def test_later_data_change_no_earlier_figure(returns):
    whole = tp.value_at_risk(returns, fit_until="1994")
    for short in (
        tp.value_at_risk(returns.sel(time=slice("1996")), fit_until="1994"),
        tp.value_at_risk(returns, fit_until="1994", asof="1996"),
    ):
        assert short.value_at_risk_history[0].notnull().any()
        for name in ("value_at_risk_history", "expected_shortfall_history"):
            np.testing.assert_allclose(short[name], whole[name].sel(time=short.time), rtol=1e-6)
    last = whole.value_at_risk_history[4:].sel(time=whole.risk_time[4:])
    np.testing.assert_allclose(whole.value_at_risk[4:], last, rtol=1e-6)


def test_a_cell_depends_on_no_other_and_on_no_unit(returns):
    found = tp.value_at_risk(returns, [0.9, 0.975, 0.99], [1, 3, 10])
    alone = tp.value_at_risk(100 * returns, 0.99, 10).value_at_risk
    np.testing.assert_allclose(alone.squeeze() / 100, found.value_at_risk[:, 2, 2], rtol=1e-4)
    assert not (found.value_at_risk.diff("quantile") > 0).any()
    assert not (found.expected_shortfall > found.value_at_risk).any()


def test_statuses(returns):
    data = returns.copy()
    data[4, -8:], data[5, -200:-1], data[5, -1], data[6, :2650] = 0, np.nan, 0.01, np.nan
    data[7] = np.exp(data[7].cumsum())
    found = tp.value_at_risk(data, 0.99, 1).squeeze()
    flags = [
        None,
        "too_short",
        "old",
        "no_data",
        "stale",
        "after_gap",
        "few_beyond",
        "not_returns",
        None,
    ]
    assert found.risk_status[:9].values.tolist() == [RISK_FLAGS.get(flag, 0) for flag in flags]
    assert np.flatnonzero(found.value_at_risk.isnull()).tolist() == [1, 3, 7]
    assert (
        found.risk_change[4] == pytest.approx(0, abs=0.002)
        and found.risk_time[2] < found.risk_time[0]
    )


def literal_tests(totals, levels, p):
    hits, (n, x) = totals < levels, (len(totals), np.sum(totals < levels))

    def likelihood(k, m, share):
        return stats.binom.logpmf(k, m, share)

    kupiec = 2 * (likelihood(x, n, x / n) - likelihood(x, n, p))
    after = [(hits[1:][hits[:-1] == state].sum(), np.sum(hits[:-1] == state)) for state in (0, 1)]
    runs = 2 * sum(likelihood(k, m, k / m) - likelihood(k, m, hits[1:].mean()) for k, m in after)
    loss = np.mean((totals - levels) * (p - hits))
    return [x, n * p, stats.chi2.sf(kupiec, 1), stats.chi2.sf(runs, 1), loss]


NAMES = ["breaches", "breaches_expected", "coverage_p", "breach_independence_p", "quantile_loss"]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_backtest_agrees_with_the_literal_formulas(returns, sign):
    table = returns[4:].to_pandas().T
    levels = table.rolling(250, min_periods=200).quantile(0.025).shift()
    tail = "lower" if sign > 0 else "upper"
    found = tp.backtest(
        sign * table, sign * levels.iloc[::-1, ::-1], 0.975, against=sign * -0.02, tail=tail
    )
    for name in table:
        totals, own = pd.concat([table[name], levels[name]], axis=1).dropna().values.T
        direct = literal_tests(totals, own, 0.025)
        np.testing.assert_allclose(found[NAMES].sel(asset=name).to_dataarray(), direct, rtol=1e-6)
        ratio = direct[-1] / literal_tests(totals, -0.02, 0.025)[-1]
        assert found.loss_ratio.sel(asset=name) == pytest.approx(ratio)
    assert found.pooled_breach_rate == found.breaches.sum() / found.backtest_cases.sum()


@pytest.mark.parametrize("within", [1, 10])
def test_a_history_is_dated_by_its_origin_and_an_array_by_its_target(returns, within):
    risk = tp.value_at_risk(returns, fit_until="1994")
    found = tp.backtest(returns, risk, within=within)
    own, history = returns[5].dropna("time"), risk.sel(within=within, quantile=0.99).isel(asset=5)
    levels, shortfalls = (
        history[name].to_series().reindex(own.time).shift(within)
        for name in ("value_at_risk_history", "expected_shortfall_history")
    )
    assert found.breaches[5] == (own.to_series().rolling(within).sum() < levels).sum() > 0
    plain = tp.backtest(own, levels, shortfall=shortfalls, within=within)
    for name in (*NAMES, "shortfall_p"):
        assert plain[name] == pytest.approx(found[name][5].item())
    assert found.backtest_status[3] == 1
    one_cell = tp.value_at_risk(returns, 0.99, within, fit_until="1994").value_at_risk_history
    assert (tp.backtest(returns, one_cell).breaches == found.breaches).all()


@pytest.mark.parametrize("within", [1, 10])
def test_true_levels_are_rejected_as_often_as_they_should_be(within):
    values = np.random.default_rng(0).standard_normal((2000, 2500))
    z = stats.norm.ppf(0.025)
    asked = {"quantile": 0.975, "within": within}
    level, shortfall = np.sqrt(within) * np.array([z, -stats.norm.pdf(z) / 0.025])
    found = tp.backtest(values, level, shortfall=shortfall, **asked)
    for name in ("coverage_p", "breach_independence_p", "shortfall_p"):
        assert 0.02 < (found[name] < 0.05).mean() < 0.08
    mild = tp.backtest(values[:50], level, shortfall=0.5 * shortfall, **asked)
    assert (mild.shortfall_p < 0.05).mean() > 0.5 and mild.pooled_shortfall_p < 1e-3


def test_the_panel_s_verdict_allows_for_series_that_breach_together():
    values, level = np.random.default_rng(0).standard_normal((200, 2500)), stats.norm.ppf(0.011)
    alike, apart = (tp.backtest(own, level, against=-2.5) for own in (values[[0] * 200], values))
    assert alike.pooled_coverage_p == pytest.approx(alike.coverage_p[0].item(), abs=0.1)
    assert apart.pooled_coverage_p < 1e-4 and apart.pooled_loss_p < 1e-4 < alike.pooled_loss_p


@pytest.mark.parametrize(
    ("asked", "message"),
    [({"quantile": 0.9}, "no quantile 0.9, only"), ({"tail": "upper"}, "for the tail lower"),
     ({"within": [1, 10]}, "Give one"), ({"level": None}, "needs the levels")],
)  # fmt: skip
def test_mistakes_are_named(returns, asked, message):
    with pytest.raises(tp.ArgumentError, match=message):
        tp.backtest(returns, **({"level": tp.value_at_risk(returns, fit_until="1994")} | asked))


def test_a_loss_without_its_minus_gets_a_notice(returns):
    with pytest.warns(tp.TailpanelWarning, match="needs its minus"):
        tp.backtest(returns, 0.03)


def test_the_commands_and_the_plot(returns, command, tmp_path):
    np.exp(returns.cumsum("time")).where(returns.notnull()).to_pandas().T.to_csv(
        file := tmp_path / "prices.csv"
    )
    data = tp.log_returns(tp.read_panel(file))
    risk = tp.value_at_risk(data, 0.99, 1, fit_until="1994")
    flags = [file, "--log-returns", "--fit-until", "1994"]
    outcome = command("value-at-risk", *flags, "--quantiles", 0.99, "--within", 1)
    worst = risk.value_at_risk.where(risk.risk_status == 0).min().item()
    assert (
        f"{worst:.4f}   {100 * np.expm1(worst):.1f}" in outcome.out and "log returns" in outcome.err
    )
    history = risk.value_at_risk_history.squeeze(drop=True).to_pandas().T
    history.ffill().shift().to_csv(tmp_path / "levels.csv")
    expected = tp.backtest(data, risk)
    for more in (flags, [*flags, "--workers", 1], [*flags[:2], "--level", tmp_path / "levels.csv"]):
        outcome = command("backtest", *more, "--csv")
        assert (
            pd.read_csv(io.StringIO(outcome.out)).breaches.tolist()
            == expected.breaches.values.tolist()
        )
    assert f"{expected.pooled_breach_rate.item():.2%}" in outcome.err
    marks = tp.plot.backtest(data.sel(asset="f"), risk.sel(asset="f")).lines[-1].get_ydata()
    assert len(marks) == expected.breaches.sel(asset="f") and (marks < 0).all()


def at_99(data, **options):
    return tp.value_at_risk(data, quantiles=0.99, **options)


def common_volatility(seed, n_time=5000):
    """The first four series have none of it."""
    rng, level = np.random.default_rng(seed), np.zeros(n_time)
    for t in range(1, n_time):
        level[t] = 0.99 * level[t - 1] + 0.1 * rng.normal()
    values = rng.normal(0, 0.01, (40, n_time))
    values[4:] *= np.exp(level)
    return daily(values)


def test_a_crash_on_the_last_day_raises_the_risk():
    values = MODEL.simulate(1000, size=40).values
    values[:, -1] = -0.3
    alone = daily(values).assign_coords(own=("asset", np.arange(40)))
    assert at_99(alone, within=1, pool="own").value_at_risk.quantile(0.95) < -0.05


def test_a_series_whose_record_refutes_the_panel_keeps_its_own_figures():
    data = common_volatility(0)
    rng = np.random.default_rng(0)
    data[0] = np.where(rng.random(5000) < 0.03, -0.05, 0.0015) + rng.normal(0, 5e-4, 5000)
    history = at_99(data, within=1, fit_until=data.indexes["time"][3000]).value_at_risk_history
    np.testing.assert_allclose(history[0], -0.05, rtol=0.15)
    np.testing.assert_allclose(history[1:4], -0.0233, rtol=0.2)
    assert (history[4:].std("time") > 0.005).all()


def test_a_forecast_leaves_steady_series_alone_among_stormy_ones():
    found = tp.forecast(common_volatility(0), tail="lower", beyond=0.99, within=5)
    np.testing.assert_allclose(found.forecast[:4], found.forecast_usual[:4])
    assert (found.forecast_status[4:] == 0).all()


@pytest.mark.parametrize(("drift", "rho"), [(-0.001, 0), (0, 0.2), (0.001, 0)])
def test_a_drift_or_a_correlation_that_adds_to_the_risk_is_counted(drift, rho):
    noise = np.random.default_rng(0).normal(0, 0.01 * np.sqrt(1 - rho**2), (9, 6000))
    found = at_99(daily(signal.lfilter([1], [1, -rho], noise) + drift), within=10)
    variance = 10 + 2 * sum((10 - lag) * rho**lag for lag in range(1, 10))
    true = 10 * min(drift, 0) + stats.norm.ppf(0.01) * 0.01 * np.sqrt(variance)
    assert found.value_at_risk.median() == pytest.approx(true, rel=0.05)


@pytest.mark.parametrize("padding", [0, 2e-4])
def test_a_padded_price_is_stale_in_both_but_a_dry_spell_is_not(padding):
    values = MODEL.simulate(2000, size=2).values
    values[0, -30:] = padding
    for found in (at_99(daily(values)).risk_status, tp.forecast(daily(values)).forecast_status):
        stale = found.flag_masks[found.flag_meanings.split().index("stale")]
        assert [bool((own & stale).all()) for own in found.values] == [True, False]
    assert not (tp.forecast(daily(values.clip(0))).forecast_status & 64).any()


def test_a_backtest_names_inputs_that_cannot_be_meant(recwarn):
    data = daily(MODEL.simulate(3000, size=3).values)
    risk = at_99(data, within=1, fit_until=data.indexes["time"][1000])
    early = risk.value_at_risk_history.squeeze(drop=True).transpose("time", ...).to_pandas()
    recwarn.clear()
    tp.backtest(data, early.shift(), shortfall=1.3 * early.shift(), against=-0.02)
    assert not recwarn
    for options, said in (
        ({"level": early}, "seem to know the totals"),
        ({"level": -0.02, "shortfall": 0.03}, "milder than its level"),
        ({"level": -0.02, "against": 0.02}, "Most totals breach against"),
    ):
        with pytest.warns(tp.TailpanelWarning, match=said):
            tp.backtest(data, **options)
    other = tp.value_at_risk(data, quantiles=0.975, within=1, fit_until=data.indexes["time"][1000])
    with pytest.raises(tp.ArgumentError, match=r"quantile 0\.975, and not 0\.99"):
        tp.backtest(data, other, quantile=0.99)


def test_a_fit_at_the_edge_gives_a_model_with_the_data_s_variance():
    fit = {"omega": 1e-9, "a": 0.0, "b": 0.99999998, "volatility": np.full(9, 2.0)}
    assert tp.models.Garch.from_fit(fit).simulate(5000).std() == pytest.approx(2, rel=0.05)


def test_a_late_listing_s_history_starts_with_its_250th_value():
    data = daily(MODEL.simulate(1500, size=3).values)
    data[0, :900] = np.nan
    found = at_99(data, within=1, fit_until=data.indexes["time"][1000])
    known = found.value_at_risk_history[0].squeeze().dropna("time")
    assert known.time[0] == data.time[900 + 249]


def test_the_inflation_of_a_long_record_is_the_variance_of_its_count_of_breaches():
    from tailpanel._kernels.risk.backtests import Inflation

    totals = np.convolve(np.random.default_rng(0).normal(size=400_000), np.ones(10), "same")
    is_breach = totals > np.quantile(totals, 0.9)
    counted = is_breach.reshape(1000, -1).sum(axis=1).var() / (400 * 0.1)
    found = Inflation.of(np.ones(len(totals), bool), is_breach, 10, 0.1).number
    assert found == pytest.approx(counted + 0.1, rel=0.1)  # it is over n p, and not n p (1 - p)


def test_the_plot_takes_its_tail_and_quantile_from_a_value_at_risk():
    data = daily(MODEL.simulate(2000).values)
    asked = {"quantiles": 0.975, "within": 1, "tail": "upper"}
    risk = tp.value_at_risk(data, fit_until=data.indexes["time"][1000], **asked)
    breaches = tp.backtest(data, risk).breaches.item()
    assert tp.plot.backtest(data, risk).get_title().count(f"Breaches: {breaches},") == 1


def test_the_panel_takes_little_from_the_day_after_a_lone_crash():
    values = MODEL.simulate(2000, size=30).values
    truth = np.sqrt([variances(own)[-2] for own in values[:6]])
    values[:6, -1] = -15 * truth
    together, alone = (
        tp.value_at_risk(daily(values), pool=pool, quantiles=0.99, within=1).value_at_risk[:6]
        for pool in (None, np.arange(30))
    )
    assert 0.9 < (together / alone).min() < 1.05


def test_a_short_fit_does_not_take_a_storm_for_a_reason_to_calm_down():
    storm = np.append(np.ones(252), np.full(200, 3))
    data = daily(storm * MODEL.simulate(452, size=60).values)
    fitted = {"fit_until": data.time.values[251], "quantiles": 0.975, "within": 1}
    together, alone = (
        tp.value_at_risk(data, pool=pool, **fitted).value_at_risk_history[..., -100:].mean()
        for pool in (None, np.arange(60))
    )
    assert together / alone > 0.85


def test_a_slow_trend_in_the_returns_widens_ten_steps():
    """Its first autocorrelation is 0.14, and its variance ratio over ten steps 1.98."""
    shocks = 0.01 * np.random.default_rng(0).standard_normal((8, 5000))
    values = signal.lfilter([1, -0.8], [1, -0.9], shocks)
    found = tp.value_at_risk(daily(values), pool=np.arange(8), quantiles=0.99, within=10)
    counted = np.quantile(pd.DataFrame(values.T).rolling(10).sum().dropna(), 0.01)
    assert found.value_at_risk.mean() == pytest.approx(counted, rel=0.1)


def test_a_level_that_ignores_a_crash_is_flagged():
    steady = 0.01 * np.tile([1.0, -0.4, -1.6, 0.4, 1.6, -0.4, -1, 0.4], 100)
    values = np.stack([steady, steady, MODEL.simulate(800).values.ravel()])
    values[1:, -2] = -0.2
    found = tp.value_at_risk(daily(values), pool=np.arange(3), quantiles=0.975, within=1)
    assert found.risk_status.values.ravel().tolist() == [0, RISK_FLAGS["unmoved"], 0]


def test_a_stored_value_at_risk_is_judged_by_its_path(returns, tmp_path):
    asked = {"fit_until": "1995", "quantiles": 0.99, "within": 1}
    risks = tp.run(returns, tmp_path / "r.zarr", analyses={"value_at_risk": asked}, curves=False)
    judging = {"backtest": {"level": str(tmp_path / "r.zarr")}}
    found = tp.run(returns, tmp_path / "b.zarr", analyses=judging, curves=False)
    np.testing.assert_array_equal(found.breaches, tp.backtest(returns, risks).breaches)
    assert found.breaches.sum() > 20
