"""Invented figures, laid out as various publishers lay theirs out.

Each function returns a file's name and content, and the series that it is meant to give.
"""

import io
import zipfile
from calendar import month_abbr, month_name
from typing import NamedTuple

import numpy as np
import pandas as pd

QUARTERS = pd.period_range("2015Q1", periods=16, freq="Q")
MONTHS = pd.period_range("2015-01", periods=48, freq="M")
YEARS = pd.period_range("2008", periods=12, freq="Y")
LAYOUTS = []


class Sample(NamedTuple):
    name: str
    content: str | bytes
    expected: dict[str, pd.Series]  # by region


def layout(function):
    LAYOUTS.append(function)
    return function


def series(periods, *regions, level=100):
    random = np.random.default_rng(len(periods))
    paths = level * np.exp(random.normal(0.01, 0.01, (len(regions), len(periods))).cumsum(axis=1))
    return {
        name: pd.Series(path.round(1), periods) for name, path in zip(regions, paths, strict=True)
    }


def text(rows, separator=","):
    def field(cell):
        return f'"{cell}"' if separator in str(cell) else str(cell)

    return "".join(separator.join(map(field, row)) + "\n" for row in rows)


def workbook(**sheets):
    with pd.ExcelWriter(data := io.BytesIO(), engine="xlsxwriter") as writer:
        for name, rows in sheets.items():
            width = max(map(len, rows))
            rows = [row + [None] * (width - len(row)) for row in rows]
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
    return data.getvalue()


def archive(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return data.getvalue()


def long(truth):
    return [(region, p, value) for region, path in truth.items() for p, value in path.items()]


def down(truth):
    return [(period, *row) for period, row in pd.DataFrame(truth).iterrows()]


def comma(value):
    return str(value).replace(".", ",")


def dashed(quarter):
    return quarter.strftime("%Y-Q%q")


EUROSTAT_KEYS = [("DW_NEW", "I15_Q", 2), ("TOTAL", "RCH_A", 0.02), ("TOTAL", "I15_Q", 1)]


@layout
def eurostat_sdmx():
    truth = series(QUARTERS, "AT", "BE", "NA")
    rows = [["DATAFLOW", "LAST UPDATE", "freq", "purchase", "unit", "geo", "TIME_PERIOD"]]
    rows[0] += ["OBS_VALUE", "OBS_FLAG", "CONF_STATUS"]
    rows += [
        [
            "ESTAT:X(1.0)",
            "04/04/24 11:00:00",
            "Q",
            kind,
            unit,
            r,
            dashed(p),
            v * k,
            "p" * (v > 115),
            "",
        ]
        for kind, unit, k in EUROSTAT_KEYS
        for r, p, v in long(truth)
    ]
    return Sample("estat.csv", text(rows), truth)


@layout
def eurostat_tsv():
    truth = series(QUARTERS, "AT", "BE")
    rows = [["freq,purchase,unit,geo\\TIME_PERIOD", "2014-Q4 ", *map(dashed, QUARTERS)]]
    flags = ["", "b", "", "ep", "d", "", "", "p"] * 2
    for kind, unit, k in EUROSTAT_KEYS:
        for region, path in truth.items():
            cells = [f"{v * k:.1f} {flag}" for v, flag in zip(path, flags, strict=True)]
            rows.append([f"Q,{kind},{unit},{region}", ": c", *cells])
    rows.append(["Q,TOTAL,I15_Q,EL", *[": "] * 17])
    return Sample("estat.tsv", text(rows, "\t"), truth)


@layout
def eurostat_workbook():
    truth = series(QUARTERS, "Euro area – 20 countries (from 2023)", "Belgium", "Czechia")

    def sheet(unit, shift):
        return [
            ["Data extracted on 04/04/2024 11:00:00 from [ESTAT]"],
            ["Dataset: ", "House price index (2015 = 100) - quarterly data"],
            ["Last updated: ", "04/04/2024 11:00"],
            [],
            ["Unit of measure", None, unit],
            [],
            ["TIME", *(cell for p in QUARTERS for cell in (dashed(p), None))],
            ["GEO (Labels)"],
            *(
                [r, *(c for v in path for c in (v - shift, "p" if v > 115 else None))]
                for r, path in truth.items()
            ),
            ["Greece", *[":", None] * 16],
            [],
            ["Special value"],
            [":", "not available"],
            ["Available flags:"],
            ["p", "provisional"],
        ]

    sheets = {"Sheet 1": sheet("Quarterly index, 2015=100", 0)}
    sheets["Sheet 2"] = sheet("Annual rate of change", 95)
    return Sample(
        "estat.xlsx", workbook(Summary=[["Contents"], ["Sheet 1", "Index"]], **sheets), truth
    )


@layout
def ons_time_series():
    truth = series(MONTHS, "all")
    rows = [["Title", "CPI INDEX 00: ALL ITEMS 2015=100"], ["CDID", "ABCD"], ["PreUnit", ""]]
    rows += [["Release date", "25-03-2019"], ["Next release", "22 April 2019"], ["Important notes"]]
    rows += [[year, 99] for year in range(2015, 2019)]
    rows += [[p.strftime("%Y Q%q"), 98] for p in QUARTERS]
    rows += [[p.strftime("%Y %b").upper(), v] for p, v in down(truth)]
    return Sample("series-250319.csv", text(rows), truth)


@layout
def ons_workbook():
    truth = series(MONTHS, "United Kingdom", "Wales", level=200_000)
    rows = [["Table 2: Average house price by country"], ["This worksheet contains one table."]]
    rows += [["Time period", *truth], [None, "K02000001", "W92000004"], ["Dec 2014", "[x]", "[x]"]]
    rows += [[p.strftime("%b %Y") + " [r]" * (p.year > 2017), *row] for p, *row in down(truth)]
    notes = [["Note", "Text"], [1, "Revised"], [2, "Provisional"]]
    return Sample("tables.xlsx", workbook(Notes=notes, Prices=rows), truth)


@layout
def ons_years_ending():
    truth = series(QUARTERS, "Hartlepool", "Darlington", level=150_000)
    rows = [["Median price paid"], [], ["Region code", "Region name", "Local authority code"]]
    rows[2] += ["Local authority name", *QUARTERS.strftime("Year ending %b %Y")]
    rows += [["E12", "North East", f"E06{i}", r, *truth[r]] for i, r in enumerate(truth)]
    return Sample("median.csv", text(rows), truth)


@layout
def land_registry():
    truth = series(MONTHS, "Aberdeenshire", "Adur")
    rows = [["Date", "RegionName", "AreaCode", "AveragePrice", "Index", "IndexSA", "1m%Change"]]
    rows[0] += ["SalesVolume", "DetachedPrice", "DetachedIndex"]
    rows += [
        [p.strftime("01/%m/%Y"), r, f"E{len(r)}", v * 999, v, "", v % 2 - 1, int(v), v * 2e3, v + 1]
        for r, p, v in long(truth)
    ]
    return Sample("UK-HPI-full-file.csv", text(rows), truth)


@layout
def fred_of_two_frequencies():
    truth = series(MONTHS, "AAHPINSA") | series(QUARTERS, "BBSTHPI")
    quarterly = truth["BBSTHPI"].to_timestamp().to_period("M")
    rows = [[p.start_time.date(), v, quarterly.get(p, ".")] for p, v in truth["AAHPINSA"].items()]
    return Sample("fredgraph.csv", text([["observation_date", *truth], *rows]), truth)


@layout
def fred_workbook():
    truth = series(QUARTERS, "all")
    rows = [["FRED Graph Observations"], ["Link: example"], [], ["XXSTHPI", "Index 1980:Q1=100"]]
    rows += [[], ["Frequency: Quarterly"], ["observation_date", "XXSTHPI"]]
    rows += [[p.start_time, v] for p, v in down(truth)]
    return Sample("XXSTHPI.xlsx", workbook(Graph=rows), truth)


BIS_KEYS = [
    ("R", "Real", 628, "Index, 2010 = 100", 0.9),
    ("N", "Nominal", 771, "Year-on-year changes, in per cent", 0.03),
    ("N", "Nominal", 628, "Index, 2010 = 100", 1),
]


@layout
def bis_periods_across():
    truth = series(QUARTERS, "Austria", "Belgium")
    rows = [["FREQ", "Frequency", "REF_AREA", "Reference area", "VALUE", "Value", "UNIT_MEASURE"]]
    rows[0] += ["Unit of measure", "BREAKS", "Series", *map(dashed, QUARTERS)]
    for r, path in truth.items():
        for *keys, k in BIS_KEYS:
            code = f"Q:{r[:2].upper()}:{keys[0]}:{keys[2]}"
            rows.append(["Q", "Quarterly", r[:2].upper(), r, *keys, "", code, *path * k])
    return Sample("WS_SPP_csv_col.zip", archive({"WS_SPP_csv_col.csv": text(rows)}), truth)


@layout
def bis_flat():
    truth = series(QUARTERS, "AT: Austria", "BE: Belgium")
    rows = [["STRUCTURE", "REF_AREA:Reference area", "VALUE:Value", "UNIT_MEASURE:Unit of measure"]]
    rows[0] += ["TIME_PERIOD:Time period or range", "OBS_VALUE:Observation Value"]
    rows[0] += ["OBS_STATUS:Observation Status"]
    rows += [
        ["dataflow", r, f"{a}: {b}", f"{c}: {d}", dashed(p), v * k, "A: Normal value"]
        for a, b, c, d, k in BIS_KEYS
        for r, p, v in long(truth)
    ]
    return Sample("WS_SPP_csv_flat.csv", text(rows), truth)


@layout
def bis_workbook():
    truth = series(QUARTERS, "Austria", "Belgium", "Chile")
    columns = [(r, *keys) for r in truth for keys in BIS_KEYS[1:]]
    rows = [
        ["Back to menu", *(f"Residential property prices - {c[2]} - {c[4]}" for c in columns)],
        [None, *(c[4] for c in columns)],
        [None, *(c[0] for c in columns)],
        ["Period", *(f"Q:{c[0][:2]}:{c[1]}:{c[3]}" for c in columns)],
        *([p.strftime("%d.%m.%Y"), *(truth[c[0]][p] * c[5] for c in columns)] for p in QUARTERS),
    ]
    return Sample("pp_selected.xlsx", workbook(Content=[["Prices"]], Quarterly=rows), truth)


@layout
def world_bank_zip():
    truth = series(YEARS, "Austria", "Korea, Rep.")
    rows = [["Data Source", "World Development Indicators", ""], []]
    rows += [["Last Updated Date", "2020-06-28", ""], []]
    rows += [["Country Name", "Country Code", "Indicator Name", "Indicator Code", 2007, *YEARS, ""]]
    keys = ["Consumer price index (2010 = 100)", "FP.CPI.TOTL"]
    rows += [["Aruba", "ABW", *keys, *[""] * 14]]
    rows += [[r, r[:3].upper(), *keys, "", *path, ""] for r, path in truth.items()]
    about = text([["Country Code", "Region", "IncomeGroup", ""], ["AUS", "Europe", "High", ""]])
    members = {"API_FP.csv": "\ufeff" + text(rows), "Metadata_Country_API_FP.csv": about}
    return Sample("API_FP.zip", archive(members), truth)


@layout
def world_bank_databank():
    truth = series(YEARS, "Austria", "Chile")
    rows = [["Series Name", "Series Code", "Country Name", "Country Code"]]
    rows[0] += [f"{year} [YR{year}]" for year in range(2007, 2020)]
    for name, code, k in (("Inflation (annual %)", "ZG", 0.02), ("Price index", "TOTL", 1)):
        rows += [[name, code, r, r[:3].upper(), "..", *path * k] for r, path in truth.items()]
    rows += [[""] * 17, ["Data from database: Indicators", *[""] * 16]]
    rows += [["Last Updated: 06/28/2020", *[""] * 16]]
    return Sample("Data.csv", text(rows), truth)


@layout
def zillow_counties():
    truth = series(MONTHS, "Lake County, IL", "Lake County, FL", "Cook County, IL", level=250_000)
    rows = [["RegionID", "SizeRank", "RegionName", "RegionType", "StateName", "StateCodeFIPS"]]
    rows[0] += list(MONTHS.strftime("%Y-%m-%d"))
    for i, (r, path) in enumerate(truth.items()):
        rows.append([3101 + i, i, r[:-4], "county", r[-2:], ord(r[-1]), *path])
    return Sample("County_zhvi_sm_sa_month.csv", text(rows), truth)


@layout
def zillow_zip_codes():
    truth = series(MONTHS, "08701", "77494", "77449", level=1_900)
    rows = [["RegionID", "SizeRank", "RegionName", "RegionType", "State", "City"]]
    rows[0] += list(MONTHS.strftime("%Y-%m-%d"))
    for i, (r, path) in enumerate(truth.items()):
        rows.append([91982 + i, i, r, "zip", *(("TX", "Katy") if i else ("NJ", "Lakewood")), *path])
    return Sample("Zip_zori_month.csv", text(rows), truth)


@layout
def oecd_explorer():
    truth = series(QUARTERS, "Australia", "Austria")
    rows = [
        [r[2:5].upper(), r, f, code, name, dashed(p) if f == "Q" else p.year, "", v * k, "", "A", 0]
        for code, name, k in (
            ("RHP", "Real house price indices", 2),
            ("HPI", "Nominal house price indices", 1),
            ("RPI", "Rent prices", 3),
        )
        for r, p, v in long(truth)
        for f in ("QA" if p.quarter == 1 else "Q")
    ]
    header = ["REF_AREA", "Reference area", "FREQ", "MEASURE", "Measure", "TIME_PERIOD"]
    header += ["Time period", "OBS_VALUE", "Observation value", "OBS_STATUS", "UNIT_MULT"]
    order = np.random.default_rng(0).permutation(len(rows))
    return Sample("OECD.ECO.csv", text([header, *(rows[i] for i in order)]), truth)


@layout
def ecb_portal():
    truth = series(QUARTERS, "all")
    rows = [["DATE", "TIME PERIOD", "Residential property prices (RESR.Q.I9._T.N._TR.TVAL.4D0)"]]
    rows += [[p.end_time.date(), p, v] for p, v in down(truth)]
    return Sample("ECB Data Portal.csv", text(rows), truth)


@layout
def bundesbank():
    truth = series(QUARTERS, "all")
    rows = [["", "BBK01.Q.DE", "BBK01.Q.DE_FLAGS"], ["", "Preisindex für Wohnimmobilien", ""]]
    rows += [["Dezimalstellen", 1, ""], ["Stand vom", "12.02.2019 10:00:00 Uhr", ""]]
    rows += [[dashed(p), comma(v), "Vorläufig" * (v > 115)] for p, v in down(truth)]
    rows += [["", "Allgemein: eigene Berechnungen", "", "", "ohne Gewähr"]]
    return Sample("BBK01.csv", text(rows, ";").encode("cp1252"), truth)


GERMAN = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"


@layout
def genesis_months():
    truth = series(MONTHS, "all")
    rows = [["Tabelle: 00000-0002"], ["Preisindex", "", "", ""]]
    rows += [["", "", "Preisindex", "Veränderung zum Vormonat"], ["", "", "2015=100", "in (%)"]]
    for p, v in down(truth):
        rows.append([p.year, GERMAN.split()[p.month - 1], comma(v), "-" if p.month % 3 else "+0,2"])
    rows += [[2019, "Januar", "...", "..."], ["__________"], ["Stand: 20.01.2019 / 10:00:00"]]
    return Sample("00000-0002.csv", text(rows, ";").encode("cp1252"), truth)


@layout
def genesis_periods_across():
    truth = series(QUARTERS, "Bayern", "Berlin")
    rows = [["Tabelle: 00000-0003"], ["", *(p.year if p.quarter == 1 else "" for p in QUARTERS)]]
    rows += [["", *(f"{p.quarter}. Quartal" for p in QUARTERS)]]
    for section, k in (("Veränderungsrate", 0.01), ("Häuserpreisindex", 1)):
        rows += [[section, *[""] * 16]]
        rows += [[r, *(comma(round(v * k, 1)) for v in path)] for r, path in truth.items()]
    return Sample("00000-0003.csv", text([*rows, ["__________"]], ";"), truth)


@layout
def genesis_flat():
    truth = series(QUARTERS, "Bayern", "Berlin")
    header = ["statistics_code", "time_code", "time", "1_variable_attribute_code"]
    header += ["1_variable_attribute_label", "2_variable_attribute_code"]
    header += ["2_variable_attribute_label", "value", "value_unit", "value_q"]
    rows = [
        [
            61262,
            "JAHR",
            p.year,
            f"QUART{p.quarter}",
            f"{p.quarter}. Quartal",
            f"0{ord(r[1]) % 9}",
            r,
            comma(round(v * k, 1)),
            unit,
            "e",
        ]
        for unit, k in (("%", 0.02), ("2015=100", 1))
        for r, p, v in long(truth)
    ]
    return Sample("flat.csv", text([header, *rows], ";"), truth)


@layout
def fhfa_without_header():
    truth = series(QUARTERS, "Abilene, TX", "Akron, OH")
    rows = []
    for code, (r, path) in enumerate(truth.items(), 10180):
        rows += [[r, code, 2014, quarter, "-", "-"] for quarter in (1, 2, 3, 4)]
        rows += [[r, code, p.year, p.quarter, v, f"( {v / 50:.2f})"] for p, v in path.items()]
    return Sample("HPI_AT_metro.csv", text(rows), truth)


@layout
def fhfa_master():
    truth = series(QUARTERS, "United States", "Akron, OH", "Ohio")
    rows = [["hpi_type", "hpi_flavor", "frequency", "level", "place_name", "place_id", "yr"]]
    rows[0] += ["period", "index_nsa", "index_sa"]
    for r, p, v in long(series(MONTHS, "United States")):
        rows.append(["traditional", "purchase-only", "monthly", "U", r, 13, p.year, p.month, v, v])
    for flavor, k in (("purchase-only", 2), ("all-transactions", 1)):
        for r, p, v in long(truth):
            keys = ["traditional", flavor, "quarterly", r[0], r, len(r)]
            rows.append([*keys, p.year, p.quarter, v * k, v if k > 1 else ""])
    return Sample("hpi_master.csv", text(rows), truth)


@layout
def statistics_canada_zip():
    truth = series(QUARTERS, "Canada", "Halifax, Nova Scotia")
    header = ["REF_DATE", "GEO", "DGUID", "New housing price indexes", "UOM", "UOM_ID"]
    header += ["SCALAR_ID", "VECTOR", "COORDINATE", "VALUE", "STATUS", "SYMBOL", "DECIMALS"]
    rows = [
        [
            p.start_time.strftime("%Y-%m"),
            r,
            f"2016A{len(r)}",
            kind,
            "Index, 201612=100",
            347,
            0,
            f"v{len(r)}{k}",
            f"{len(r)}.{k}",
            v * k,
            "E" * (v > 115),
            "",
            1,
        ]
        for r, p, v in sorted(long(truth), key=lambda row: row[1])
        for kind, k in (("House only", 2), ("Total (house and land)", 1))
    ]
    about = text([["Cube Title", "Start Reference Period"], ["Prices", "2015-01-01"]])
    members = {"1810.csv": text([header, *rows]), "1810_MetaData.csv": about}
    return Sample("1810-eng.zip", archive(members), truth)


@layout
def statistics_canada_as_displayed():
    truth = series(MONTHS, "Canada", "Halifax", level=1_000)
    rows = [["New housing price index, monthly 1 2"], ["Frequency: Monthly"], []]
    rows += [["Geography", "New housing price indexes", *MONTHS.strftime("%B %Y")]]
    rows += [["", "", "Index, 201612=100", *[""] * 47]]
    for r, path in truth.items():
        rows.append([r, "Total (house and land)", *(f"{v:,.1f}" + "E" * (v > 1200) for v in path)])
        rows += [["", kind, *["x", "F", "..", "99.5"] * 12] for kind in ("House only", "Land only")]
    rows += [[], ["Symbol legend:"], ["E", "use with caution"], ["Footnotes:"], [1, "A note."]]
    return Sample("1810020501-eng.csv", text(rows), truth)


@layout
def australian_bureau_of_statistics():
    truth = series(QUARTERS, "Sydney", "Perth", "Weighted average of eight capital cities")
    kinds = {"Residential Property Price Index": 1, "Percentage Change From Previous Quarter": 0.01}
    columns = [(kind, r) for kind in kinds for r in truth]
    rows = [[None, *(f"{kind} ;  {r} ;" for kind, r in columns)]]
    about = {"Series Type": "Original", "Frequency": "Quarter", "Collection Month": 3}
    about |= {"Series Start": pd.Timestamp("2015-03-01"), "Series End": pd.Timestamp("2018-12-01")}
    rows += [[name, *[cell] * 6] for name, cell in (about | {"No. Obs": 16}).items()]
    rows += [["Series ID", *(f"A8372838{j}L" for j in range(6))]]
    for p in QUARTERS:
        rows.append([p.asfreq("M").start_time, *(truth[r][p] * kinds[k] for k, r in columns)])
    index = [["Time Series Workbook"], ["Data Item", "Series Start", "Series End"]]
    index += [[f"{k} ; {r} ;", about["Series Start"], about["Series End"]] for k, r in columns]
    return Sample("641601.xlsx", workbook(Index=index, Data1=rows), truth)


@layout
def spain_with_a_blank_national_row():
    truth = series(QUARTERS[::-1], "total", "01 Andalucía", "02 Aragón")
    rows = [["Total Nacional", "Comunidades y Ciudades Autónomas", "Índices y tasas", "Periodo"]]
    rows[0] += ["Total"]
    rows += [
        ["Nacional", r.replace("total", ""), kind, p.strftime("%YT%q"), comma(round(v * k, 1))]
        for kind, k in (("Variación anual", 0.02), ("Índice", 1))
        for r, p, v in long(truth)
    ]
    return Sample("25171.csv", text(rows, ";"), truth)


@layout
def netherlands_with_years_among_quarters():
    truth = series(QUARTERS, "NL01", "PV20")
    rows = [["ID", "RegioS", "Perioden", "PrijsindexBestaandeKoopwoningen_1", "Ontwikkeling_2"]]
    for r, p, v in long(truth):
        rows.append(
            [
                len(rows),
                r,
                p.strftime("%YKW0%q"),
                f"  {v}",
                "       ." if v < 103 else 0.1 * p.quarter,
            ]
        )
        rows += [[len(rows), r, f"{p.year}JJ00", 100, 1.5]] * (p.quarter == 4)
    return Sample("83913NED.csv", text(rows, ";"), truth)


@layout
def a_row_for_each_year():
    truth = series(MONTHS, "all")
    rows = [["Series Id:", "CUUR0000"], ["Base Period:", "1982-84=100"], []]
    rows += [["Year", *month_abbr[1:], "Annual", "HALF1", "HALF2"]]
    rows += [[y, *path, 1, 2, 3] for y, path in truth["all"].groupby(MONTHS.year)]
    return Sample("SeriesReport.csv", text(rows), truth)


@layout
def a_row_for_each_region_and_year():
    truth = series(QUARTERS, "North", "South")
    rows = [[r, year, *part] for r in truth for year, part in truth[r].groupby(QUARTERS.year)]
    return Sample("prices.csv", text([["Region", "Year", "Q1", "Q2", "Q3", "Q4"], *rows]), truth)


@layout
def nordic_measures_before_periods():
    truth = series(QUARTERS, "Hele landet", "Oslo")
    kinds = {"Endring (prosent)": 0.01, "Prisindeks for brukte boliger": 1}
    rows = [["region", *(p.strftime(f"{kind} %YK%q") for kind in kinds for p in QUARTERS)]]
    rows += [[r, *(v * k for k in kinds.values() for v in path)] for r, path in truth.items()]
    return Sample("07221.csv", text(rows, ";"), truth)


@layout
def measures_under_periods():
    truth = series(QUARTERS, "North", "South")
    rows = [
        ["", *(cell for p in QUARTERS for cell in (p, ""))],
        ["region", *["Sales", "Index"] * 16],
    ]
    rows += [[r, *(cell for v in path for cell in (40, v))] for r, path in truth.items()]
    return Sample("prices.csv", text(rows), truth)


@layout
def measures_over_periods():
    truth = series(YEARS, "North", "South")
    rows = [
        ["", "Number of sales", *[""] * 11, "Median price", *[""] * 11],
        ["region", *YEARS, *YEARS],
    ]
    rows += [[r, *range(12), *path] for r, path in truth.items()]
    return Sample("prices.csv", text(rows), truth)


@layout
def years_on_rows_of_their_own():
    truth = series(QUARTERS, "North", "South")
    rows = [["2019-01-20", *truth]]
    for p, *row in down(truth):
        rows += [[p.year, "", ""]] * (p.quarter == 1) + [[f"Q{p.quarter}", *row]]
    return Sample("prices.csv", text(rows), truth)


@layout
def half_years_saved_by_pandas():
    truth = series(pd.period_range("2010Q1", periods=12, freq="2Q"), "North", "South")
    rows = [[i, p.start_time.strftime("%d/%m/%Y"), *row] for i, (p, *row) in enumerate(down(truth))]
    return Sample("prices.csv", text([["", "date", *truth], *rows]), truth)


@layout
def each_year_written_once():
    truth = series(MONTHS, "North", "South")
    rows = [[f"{p.year} " * (p.month == 1) + month_name[p.month], *row] for p, *row in down(truth)]
    return Sample("prices.csv", text([["", *truth], *rows]), truth)


@layout
def merged_headings():
    truth = series(QUARTERS, "North", "South", "East")
    rows = [["", "", *(cell for r in truth for cell in (r, ""))]]
    rows += [["Year", "Quarter", *["Index", "Change (%)"] * 3]]
    for p, *row in down(truth):
        year = p.year if p.quarter == 1 else ""
        rows.append([year, p.quarter, *(cell for v in row for cell in (v, round(v - 104, 1)))])
    return Sample("prices.csv", text(rows), truth)


@layout
def regions_numbered_like_quarters():
    truth = series(YEARS, "1", "2", "3", "4")
    rows = [[p, r, v] for r, p, v in sorted(long(truth), key=lambda row: row[1])]
    return Sample("prices.csv", text([["year", "region", "price"], *rows]), truth)


@layout
def rents_that_look_like_years():
    truth = {r: path.round() for r, path in series(QUARTERS, "North", "South", level=1_800).items()}
    rows = [[*map(int, row), p] for p, *row in down(truth)]
    return Sample("rents.csv", text([[*truth, "quarter"], *rows]), truth)


@layout
def incomes_that_look_like_spreadsheet_dates():
    truth = {r: path.round() for r, path in series(YEARS, "North", "South", level=40_000).items()}
    rows = [
        [r, p, size, int(v) + len(size) - 3] for r, p, v in long(truth) for size in ("2BR+", "all")
    ]
    return Sample("a.csv", text([["region", "year", "size", "income per year"], *rows]), truth)


@layout
def parquet():
    truth = series(QUARTERS, "North", "South")
    rows = pd.DataFrame(long(truth), columns=["city", "quarter", "median_price"])
    return Sample("prices.parquet", rows.to_parquet(), truth)
