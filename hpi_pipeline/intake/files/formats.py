"""Tell a file's format from its first bytes, whatever it is called."""

import re
from typing import Literal

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.files.archives import Content

Format = Literal[
    "text",
    "workbook",
    "Parquet",
    "Feather",
    "JSON",
    "SQLite",
    "DuckDB",
    "GeoPackage",
    "shapefile",
    "dbf",
    "Stata",
    "SAS",
    "SAS transport",
    "SPSS",
]

_READ: dict[Format, bytes] = {
    "Parquet": rb"PAR1",
    "Feather": rb"ARROW1",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "GeoPackage": rb"SQLite format 3\x00.{52}GP",
    "SQLite": rb"SQLite format 3\x00",
    "DuckDB": rb".{8}DUCK..\x00",
    "shapefile": rb"\x00\x00\x27\x0a",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SPSS": rb"\$FL[23]@",
    "dbf": rb"[\x03-\x05\x30-\x32\x43\x83\x8b\xf5].[\x00-\x0c][\x00-\x1f].{8}\x00\x00",
    "JSON": rb"(\xef\xbb\xbf)?\s*(\[\s*[\[\]{]|\{\s*[\"}])",
}
_NOT_READ = {
    "a PDF document": rb"%PDF",
    "an RTF document": rb"\{\\rtf",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*",
    "an R data file": rb"RD[XAB]\d\n|X\n\x00\x00\x00",
    "an Access database": rb"\x00\x01\x00\x00Standard (Jet|ACE)",
    "an HDF5 or NetCDF file": rb"\x89HDF|CDF[\x01\x02\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "a NumPy file": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an Avro file": rb"Obj\x01",
    "an ORC file": rb"ORC[\x00-\x1f]",
    "a FlatGeobuf file": rb"fgb\x03",
    "a PostgreSQL dump": rb"PGDMP",
    "an SPSS portable file": rb".{40}ASCII SPSS PORT",
    "a PC-Axis file": rb"(\xef\xbb\xbf)?(CHARSET|AXIS-VERSION)=\"",
    "a KML file": rb"\s*(<\?xml[^>]*>\s*)?<kml",
}
_NOT_UNPACKED = {
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
    "a tar archive": rb".{257}ustar",
}


def format_of(content: Content) -> Format:
    """Return the format of a file that can be read, and refuse any other by its name."""
    start = content.start(512)
    for known, advice in ((_NOT_READ, "Save its table as CSV"), (_NOT_UNPACKED, "Unpack it")):
        for what, mark in known.items():
            if re.match(mark, start, re.DOTALL):
                raise InputError(
                    f"{content.label} is {what}, which is not a table in a form that can be read. "
                    f"{advice} first."
                )
    return next((name for name, mark in _READ.items() if re.match(mark, start, re.DOTALL)), "text")
