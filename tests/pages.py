"""Read a report's sentences and data."""

import base64
import html
import json
import re

import numpy as np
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


def assert_look_alike(first, second):
    """The same words and data, and pictures that differ by less than a hundredth of a point."""
    picture = re.compile(r"data:image/svg\+xml;base64,([\w+/=]+)")
    coordinate = re.compile(r"-?\d+(?:\.\d+)?(?:e-?\d+)?")
    assert picture.sub("", first) == picture.sub("", second)
    for pair in zip(picture.findall(first), picture.findall(second), strict=True):
        # The ids of shapes are digests of their coordinates.
        drawings = [
            re.sub(r"[a-zA-Z_]+[0-9a-f]{10}\b", "", base64.b64decode(p).decode()) for p in pair
        ]
        for pattern in (r">([^<]*)</text>", r"<(\w+)"):
            assert re.findall(pattern, drawings[0]) == re.findall(pattern, drawings[1])
        ours, theirs = (np.array(coordinate.findall(svg), float) for svg in drawings)
        np.testing.assert_allclose(ours, theirs, atol=0.01)


def text_of(path):
    page = re.sub(r"<(script|style).*?</\1>", "", path.read_text("utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())
