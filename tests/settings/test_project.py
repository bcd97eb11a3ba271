import pytest

from hpi_pipeline import InputError
from hpi_pipeline.settings.project import load_settings

SALES = '[[sales]]\nfiles = "raw/*.csv"\n'


def load(folder, text):
    (folder / "hpi.toml").write_text(text, encoding="utf-8")
    return load_settings(folder)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SALES + '[tract_index]\nhedonic = "baths"', "tract_index.*Did you mean 'hedonics'"),
        (SALES + "[relase]\n", "Did you mean 'release'"),
        (SALES + "[release]\nlevel = 90", r"release\.level.*less than 1.*It is 90"),
        (SALES + '[release]\ntime_zone = "Europe/Londn"', "Did you mean 'Europe/London'"),
        ('[sales]\nfiles = "a.csv"', "double brackets"),
        ('[[sales]]\nmarket = "a"', r"sales\[1\]\.files.*required"),
        ("", "There is no input"),
        ("[[sales]\n", "can't be read as TOML"),
    ],
)
def test_a_faulty_setting_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_missing_settings_point_to_init(tmp_path):
    with pytest.raises(InputError, match="hpi init"):
        load_settings(tmp_path / "hpi.toml")


def test_a_byte_order_mark_is_no_fault(tmp_path):
    assert len(load(tmp_path, "\ufeff" + SALES).sales) == 1


def test_files_are_found_from_a_folder_of_any_name_less_hidden_and_lock_files(tmp_path):
    folder = tmp_path / "it's [a] folder"
    (folder / "raw").mkdir(parents=True)
    for name in ("b.csv", "a.csv", ".hidden.csv", "~$a.csv"):
        (folder / "raw" / name).touch()
    settings = load(folder, SALES)
    found = settings.find_files("raw/*.csv")
    assert [settings.file_name(path) for path in found] == ["raw/a.csv", "raw/b.csv"]
    with pytest.raises(InputError, match="No file matches 'other/"):
        settings.find_files(["raw/*.csv", "other/*.csv"])


def test_a_project_with_no_data_folder_reads_its_own_under_hpi_data(tmp_path, monkeypatch):
    project, stored = tmp_path / "town", tmp_path / "store" / "town" / "a.csv"
    stored.parent.mkdir(parents=True)
    stored.touch()
    project.mkdir()
    settings = load(project, SALES)
    monkeypatch.setenv("HPI_DATA", str(tmp_path / "store"))
    assert settings.find_files(["data/*.csv", "data/a.csv"]) == [stored]
    (project / "data").mkdir()
    with pytest.raises(InputError, match="No file matches 'data/"):
        settings.find_files("data/*.csv")
