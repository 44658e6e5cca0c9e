"""Tell a file's format from its first bytes, and name those that are not read."""

import re

from .._base.errors import InputError

HEAD_BYTES = 64
ARRAY_FORMATS = ("zarr", "netcdf", "grib")
_MARKS = {
    "netcdf": rb"\x89HDF|CDF[\x01\x02\x05]",
    "grib": rb"GRIB...[\x01\x02]",
    "parquet": rb"PAR1",
    "feather": rb"ARROW1",
    "zip": rb"PK\x03\x04",
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]1AY",
    "xz": rb"\xfd7zXZ",
    "stata": rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_UNREAD = (
    (
        rb"II[*+]\x00|MM\x00[*+]",
        "a TIFF image",
        "Stack the images along time, for instance with rioxarray, and save them as NetCDF or Zarr",
    ),
    (rb"RD[AXB][23]\n|X\n\x00\x00\x00[\x02\x03]", "R data", "In R, save it with write.csv"),
    (rb"\xd0\xcf\x11\xe0", "in Excel's old xls format", "Save it as xlsx or CSV"),
    (rb"\x0e\x03\x13\x01", "HDF4", "Convert it to NetCDF, for instance with nccopy"),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", "In MATLAB, save it with writetable"),
    (rb"SQLite format 3", "an SQLite database", "Export the table as CSV or Parquet"),
    (rb"\x93NUMPY", "a NumPy file", "Load it with numpy.load, and give the array to estimate"),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", "Load it, if you trust it, and save it as Parquet"),
    (rb"\$FL[23]", "an SPSS file", "Export it as CSV"),
    (rb"%PDF", "a PDF document", "Look for a download as CSV"),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "packed as 7z, RAR or Zstandard", "Unpack it first"),
    (rb'\s*(\[\s*)?\{\s*"', "JSON", "Load it with pandas.read_json, and save it as CSV"),
)


def format_of(source: object, head: bytes) -> str:
    for mark, what, advice in _UNREAD:
        if re.match(mark, head):
            raise InputError(f"{source} is {what}, which is not read. {advice}.")
    return next((name for name, mark in _MARKS.items() if re.match(mark, head, re.DOTALL)), "text")


def is_netcdf(head: bytes) -> bool:
    return re.match(_MARKS["netcdf"], head) is not None
