import pytest

from hpi_pipeline.commands.check import check_project
from hpi_pipeline.commands.init import draft_settings
from hpi_pipeline.errors import InputError
from hpi_pipeline.settings.project import load_settings

HEADER = "Tax Key;Sale Date;Sale Price;Living Area;Year Built;Census Tract;Property Type\n"
ROWS = "".join(
    f"{n:05d};{1 + n % 28}.{1 + n % 12}.2020;{200 + n}.000 €;{80 + n},5;{1950 + n};0{n % 3};"
    f"{'House' if n % 9 else 'Vacant land'}\n"
    for n in range(60)
)


@pytest.fixture
def drafted(tmp_path):
    def draft(**files):
        paths = [tmp_path / f"{name}.csv" for name in files]
        for path, text in zip(paths, files.values(), strict=True):
            path.write_text(text, encoding="utf-8")
        draft_settings(paths, tmp_path / "project" / "hpi.toml")
        return tmp_path / "project" / "hpi.toml"

    return draft


@pytest.mark.slow
def test_a_draft_marks_its_guesses_and_passes_the_check(drafted, capsys):
    path = drafted(sales=HEADER + ROWS + "99;1.2.2020;1 €;80;1950;01;House\n")
    assert 'price = "Sale Price"  # GUESS' in path.read_text(encoding="utf-8")
    settings = load_settings(path)
    assert settings.sales[0].columns["area"] == ("Census Tract",)
    assert set(settings.sales[0].derive) == {"age", "vacant"}
    capsys.readouterr()
    check_project(settings, None)
    shown = " ".join(capsys.readouterr().out.split())
    assert "date Sale Date date, day first" in shown
    assert "nominal_price 1 sales.csv, line 62" in shown
    assert "tract_index yes" in shown
    assert "submarkets no: most sales have no coordinates" in shown
    assert not settings.releases_folder.exists()


def test_a_file_with_no_header_is_drafted_from_its_values(drafted):
    source = load_settings(drafted(sales=ROWS)).sales[0]
    assert len(source.names) == 7
    found = {name: source.columns[name] for name in ("date", "price")}
    assert found == {"date": ("column_2",), "price": ("column_3",)}


def test_a_table_of_parcels_becomes_a_lookup(drafted):
    path = drafted(
        sales=HEADER + ROWS,
        parcels="parcel,tract\n" + "".join(f"{n},{'AB'[n % 2]}\n" for n in range(70)),
    )
    source = load_settings(path).sales[0]
    assert "area" not in source.columns
    assert source.lookups[0].columns == {"area": ("tract",)}


def test_an_open_question_is_left_to_the_user(drafted):
    path = drafted(sales="date,price,area\n01/02/2020,90000,A\n")
    assert '# date_order = "DMY"  # NEEDED' in path.read_text(encoding="utf-8")
    with pytest.raises(InputError, match="`date_order`"):
        check_project(load_settings(path), None)


def test_settings_are_never_overwritten(drafted):
    path = drafted(sales=HEADER + ROWS)
    path.write_text("mine")
    with pytest.raises(InputError, match="there already"):
        drafted(sales=HEADER + ROWS)
    assert path.read_text() == "mine"


def test_what_cannot_be_found_is_marked_needed_with_the_choices(drafted):
    path = drafted(
        sales="SalePrice,Code,Town\n" + "".join(f"{n}5000,x{n},A\n" for n in range(9, 30))
    )
    assert (
        '# date = ""  # NEEDED: the date of sale, or a list of its parts, from Code'
        in path.read_text()
    )
    with pytest.raises(InputError, match=r"no column 'date'.*`columns`"):
        check_project(load_settings(path), None)


def test_series_are_drafted_beside_sales(drafted):
    rows = "".join(f"{2000 + n // 4}Q{1 + n % 4},{100 + n}.5\n" for n in range(40))
    settings = load_settings(drafted(sales=HEADER + ROWS, prices="period,index\n" + rows))
    assert [len(settings.sales), len(settings.series)] == [1, 1]


def test_the_check_fails_on_a_formula_that_the_sales_cannot_supply(drafted):
    path = drafted(sales=HEADER + ROWS)
    text = path.read_text(encoding="utf-8").replace("log(floor_area)", "log(flor_area)")
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"tract_index\.hedonics.*Did you mean 'floor_area'"):
        check_project(load_settings(path), None)


@pytest.mark.slow
def test_the_check_covers_a_project_of_series_alone(tmp_path, capsys):
    rows = "".join(f"{2000 + n // 4}Q{1 + n % 4},{100 + n}\n" for n in range(40))
    (tmp_path / "prices.csv").write_text("period,value\n" + rows)
    (tmp_path / "hpi.toml").write_text('[[series]]\nname = "prices"\nfiles = "prices.csv"\n')
    check_project(load_settings(tmp_path), None)
    shown = " ".join(capsys.readouterr().out.split())
    assert "prices quarterly 1 40 2000-01-01 2009-12-31" in shown
    assert "tract_index no: there are no sales" in shown
