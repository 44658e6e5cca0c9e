"""Write simulated-heat.csv.gz and simulated-warming.csv. Nothing in them was observed."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

HERE = Path(__file__).parent
MEANS = {"Valley": 17, "Town": 18, "Lake": 15, "Hill": 13}  # °C
TREND = 2  # °C for each degree of warming
PERSISTENCE = 0.8

rng = np.random.default_rng(4)
years, days = np.arange(1950, 2023), pd.date_range("1953", "2022-12-31", name="date")
forced = 1.1 * ((years - 1950) / 72) ** 2
warming = pd.Series(forced + rng.normal(0, 0.08, len(years)), pd.Index(years, name="year"))
shocks = rng.normal(0, np.sqrt(1 - PERSISTENCE**2), (len(days), 1 + len(MEANS)))
weather = lfilter([1], [1, -PERSISTENCE], shocks, axis=0)
season = -11 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 20) / 365.25)
shared = season + TREND * forced[days.year - 1950] + 2.5 * weather[:, 0]
heat = pd.DataFrame(shared[:, None] + 1.5 * weather[:, 1:] + [*MEANS.values()], days, [*MEANS])
heat.round(1).to_csv(HERE / "simulated-heat.csv.gz", compression={"method": "gzip", "mtime": 0})
warming.round(2).rename("anomaly").to_csv(HERE / "simulated-warming.csv")
