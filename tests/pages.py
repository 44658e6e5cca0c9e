"""Read a report's sentences and data."""

import json
import re

import pytest

NUMBER = r"([\d.,]*\d)"


def stated(text, pattern):
    return [
        float(n.replace(",", "")) for n in re.search(pattern.replace("#", NUMBER), text).groups()
    ]


def shown(share):
    return pytest.approx(100 * share, abs=0.051 if share < 0.0995 else 0.51)


def data_of(text):
    return json.loads(re.search(r'application/json">(.*?)</script>', text)[1])


def column_of(text, heading):
    """Its cells, by the series' names."""
    columns = {column["name"]: column["cells"] for column in data_of(text)["columns"]}
    return dict(zip(columns["Series"], columns[heading], strict=True))
