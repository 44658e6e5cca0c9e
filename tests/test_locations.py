"""Paths and URLs."""

import os

import pytest

import tailpanel as tp
from tailpanel._files.locations import Location, cause_of


@pytest.mark.parametrize(
    ("url", "name", "inside"),
    [
        ("s3://bucket/cube.zarr/", "cube.zarr", "s3://bucket/cube.zarr/a"),
        ("memory://", "", "memory://a"),
        ("https://host/cube.zarr?sig=1", "cube.zarr", "https://host/cube.zarr/a?sig=1"),
        ("s3://bucket/why?", "why", "s3://bucket/why?/a"),
        ("simplecache::zip://c.zarr/::s3://b/all.zip", "c.zarr", "simplecache::zip://c.zarr/a::s3://b/all.zip"),
    ],
)  # fmt: skip
def test_a_name_is_added_to_the_link_that_holds_the_path(url, name, inside):
    assert ((Location.of(url) / "a").url, Location.of(url).name) == (inside, name)


def test_a_file_url_is_unescaped_unless_the_file_is_so_named(tmp_path):
    assert Location.of((tmp_path / "a b").as_uri()).url == str(tmp_path / "a b")
    (literal := tmp_path / "c%20d").touch()
    assert Location.of(f"file://{literal}").url == Location.of(literal).url == str(literal)
    assert Location.of(tmp_path / "e%20f").name == "e%20f"


@pytest.mark.parametrize("start", ["{}", "memory://{}", "memory://{}/[a]"])
def test_a_folder_is_written_listed_moved_and_removed(start, tmp_path):
    root = Location.of(start.format(tmp_path.as_posix()).replace(":///", "://"))
    (root / "old" / "deep" / "x").write(b"012345", durable=True)
    (root / "old" / "y").write(b"")
    (root / "old").move_to(root / "new")
    assert root.entries() == ["new"] and (root / "new").sizes() == {"deep/x": 6, "y": 0}
    file = root / "new" / "deep" / "x"
    assert (file.read(), file.read(2, 4), file.read(4), file.entries()) == (
        b"012345",
        b"23",
        b"45",
        [],
    )
    with file.open() as opened:
        assert opened.read() == b"012345"
    (root / "new").remove()
    assert not file.exists()


def test_removing_a_link_keeps_the_folder(tmp_path):
    (tmp_path / "real").mkdir()
    try:
        os.symlink(tmp_path / "real", tmp_path / "link")
    except OSError:
        pytest.skip("Links need privileges here.")
    Location.of(tmp_path / "link").remove()
    assert os.listdir(tmp_path) == ["real"]


def test_a_file_that_is_not_on_the_web_is_read_in_place(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    with Location.of(tmp_path / "a").open() as opened:
        (tmp_path / "a").write_bytes(b"new")
        assert opened.read() == b"new"


def test_a_cause_is_one_line_without_secrets():
    where = Location.of("s3://bucket", {"secret": "hush", "token": "", "key": None})
    assert cause_of(ValueError("No hush for you.\nMore"), where) == "No *** for you"
    assert cause_of(OSError(2, "Gone"), where) == "Gone"
    assert cause_of(TimeoutError(), where) == "TimeoutError"
    with pytest.raises(tp.FileError, match=r"unknown://a: Protocol not known: unknown\.$"):
        Location.of("unknown://a").exists()
