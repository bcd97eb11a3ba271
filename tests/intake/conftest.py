import pytest

from hpi_pipeline import read_sales


@pytest.fixture
def file_of(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="sales.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def column_of(file_of):
    """Read some values as one column of an otherwise plain file."""

    def read(name, values, separator=",", **options):
        columns = {"date": ["2020-01-31"] * len(values), "price": ["5000"] * len(values)}
        columns[name] = [f'"{value}"' for value in values]
        lines = [columns, *zip(*columns.values(), strict=True)]
        return read_sales(file_of("\n".join(map(separator.join, lines))), **options)[name]

    return read
