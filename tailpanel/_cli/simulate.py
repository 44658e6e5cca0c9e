"""`tailpanel simulate`."""

from typing import Any

import click

from .._base import spelling
from .._base.errors import ArgumentError, listing
from . import flags

_CHAIN = {"alpha": 2.0, "p": 0.5}
_DEFAULTS: dict[str, dict[str, float | None]] = {
    "t-copula": {"df": 2.5, "rho": 0.2, **_CHAIN},
    "logistic": {"theta": 2.0, "psi1": 1.0, "psi2": 1.0, **_CHAIN},
    "negative-logistic": {"theta": 1.0, "psi1": 1.0, "psi2": 1.0, **_CHAIN},
    "recurrence": {"c_mean": 1 / 3, "c_sd": (8 / 9) ** 0.5, "d_mean": -10.0, "d_sd": 1.0},
    "garch": {"omega": 0.1, "a": 0.14, "b": 0.84, "df": None, "gamma": 0.0},
}
_MODELS_HELP = "\b\nModels, and their defaults:\n" + "\n".join(
    f"  {name}:" + ",".join(f"{k}={v:.3g}" for k, v in defaults.items() if v is not None)
    for name, defaults in _DEFAULTS.items()
)


@click.command(epilog=_MODELS_HELP + "  (df=5 gives t noise)")
@click.argument("model")
@click.option("-o", "--output", required=True, metavar="PANEL.zarr", help="The store to write.")
@click.option("-n", "--n", default=2000, show_default=True, help="Steps in each series.")
@click.option("--size", default=100, show_default=True, help="Number of series.")
@click.option("--seed", default=0, show_default=True)
@click.option("--chunks", type=int, help="Series in each chunk. [default: about 32 MB]")
@click.option(
    "--dtype", type=click.Choice(["float32", "float64"]), default="float64", show_default=True
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier simulated panel.")
@flags.storage_options
def simulate(
    model: str,
    output: str,
    n: int,
    size: int,
    seed: int,
    chunks: int | None,
    dtype: str,
    overwrite: bool,
    storage_options: dict[str, Any] | None,
) -> None:
    """Write a panel of any size, simulated from MODEL, such as t-copula or garch:a=0.1,b=0.85."""
    from .._base.text import printable
    from .._files.locations import Location
    from .._store.simulated import write_simulated

    built, store = _model(model), Location.of(output, storage_options)
    panel = built.simulate(n, size=size, seed=seed, chunks="auto" if chunks is None else chunks)
    write_simulated(panel.astype(dtype), store, overwrite)
    click.echo(
        f"Wrote {printable(store)}: {size:,} series of {n:,} steps, with alpha {built.alpha:.4g}."
    )


def _model(text: str) -> Any:
    from scipy.stats import norm

    from .. import models

    name, _, settings = text.partition(":")
    known = {key.replace("-", ""): key for key in _DEFAULTS}
    name = known.get(
        name.lower().replace("-", "").replace("_", "").removeprefix("asymmetric"), name
    )
    if name not in _DEFAULTS:
        raise ArgumentError(f"There is no model {name!r}. Choose from: {listing(_DEFAULTS)}.")
    given: dict[str, Any] = dict(_DEFAULTS[name])
    for setting in spelling.names(settings):
        key, _, number = (part.strip() for part in setting.partition("="))
        if key not in given:
            raise ArgumentError(f"{name} has no parameter {key!r}, only {listing(given)}.")
        try:
            given[key] = float(number)
        except ValueError:
            raise ArgumentError(f"Give {key} a number, as in {name}:{key}=0.5.") from None
    if name == "garch":
        return models.Garch(**given)
    if name == "recurrence":
        return models.Recurrence(*(norm(given[f"{k}_mean"], given[f"{k}_sd"]) for k in "cd"))
    copulas = {
        "t-copula": models.TCopula,
        "logistic": models.AsymmetricLogistic,
        "negative-logistic": models.AsymmetricNegativeLogistic,
    }
    margin = {key: given.pop(key) for key in _CHAIN}
    return models.CopulaChain(copulas[name](**given), **margin)
