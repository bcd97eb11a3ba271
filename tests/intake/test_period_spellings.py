from datetime import date

import pytest

from hpi_pipeline.intake.period_spellings import fiscal_spelling, period_of

SPELLINGS = {
    (2020, 4, 3): "2020Q2|Q2-2020|2Q2020|2020 2Q|2T2020|2020K2|2020KW02|2020 2e kwartaal*"
    "|2. Quartal 2020|2020 QUART2|2º trimestre de 2020|2ème trimestre 2020|II kwartał 2020 r."
    "|II квартал 2020|second quarter of 2020|2020 (Q2)|2020 Q2 [r]|2020Q2p|2020 Q2 1)|2020 Q2²"
    "|Apr-Jun 2020|2020 Q2 (Apr to Jun)|June Qtr 2020|Q2 20|20Q2|2Q20|2020年第2四半期"
    "|2020年第二季度|2020 2/4|2020년 2분기",
    (2020, 3, 1): "2020M03|2020MM03|2020 MAR|März 2020|marzo de 2020|2020年3月|2020 MONAT03",
    (2020, 7, 6): "2020H2|2020-S2|2. Halbjahr 2020|2nd half 2020|Jul-Dec 2020|2020 HALF2",
    (2020, 1, 12): "2020|2020.0|2020 [YR2020]|2020JJ00|2020 M13|2020 (1)|2020p|2020年|CY2020"
    "|2020 Annual average|Year ending Dec 2020",
    (2019, 4, 12): "Year ending Mar 2020|YE March 2020|April 2019 to March 2020",
}


@pytest.mark.parametrize(("period", "texts"), SPELLINGS.items())
def test_a_period_is_known_in_any_usual_spelling(period, texts):
    year, month, months = period
    found = {text: period_of(text) for text in texts.split("|")}
    assert found == dict.fromkeys(found, (date(year, month, 1), months))


def test_other_texts_are_no_periods():
    texts = "2020Q5|2020M14|1 Jan 2020|2020-01-31|1/4/2020|2015=100|Q1 1993 = 100|Feb-Apr 2020"
    texts += "|2020-03|2019 to 2020|Index 2020|2020 Q1 (Apr to Jun)|Q1|2020年1月1日"
    assert [text for text in texts.split("|") if period_of(text)] == []


def test_a_fiscal_year_is_known_by_the_year_in_which_it_begins():
    texts = [
        "1999-00",
        "1999/2000",
        "99/00",
        "FY 1999–2000",
        "FY2000",
        "FY00",
        "1999年度",
        "1999-00 (p)",
    ]
    assert {fiscal_spelling(text).year for text in texts} == {1999}
    assert not any(map(fiscal_spelling, ["1999-01", "1999", "2001-02-03", "01/02/2003"]))
