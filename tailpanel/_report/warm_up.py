"""Run as a program by `head_start`, to compile what a report needs last."""

import numpy as np
import pandas as pd

from .._analyses.forecast import forecast
from .._analyses.network import network
from .._analyses.outlook import outlook
from .._analyses.return_levels import return_levels

if __name__ == "__main__":
    values = np.random.default_rng(0).standard_normal((1_000, 2)).round(1)
    table = pd.DataFrame(values, pd.date_range("2000", periods=len(values)))
    for analysis in (outlook, return_levels, network, forecast):
        analysis(table)
