import csv
import datetime as dt
import gzip
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from oracles import codes

import kermack as km

DATES, COUNTS = ["2020-03-12", "2020-03-13", "2020-03-14"], [5, 980, 1250]
CLEAN = "date,cases\n2020-03-12,5\n2020-03-13,980\n2020-03-14,1250\n"
RECORDS = [{"date": date, "cases": count} for date, count in zip(DATES, COUNTS, strict=True)]


def rows(source, **options):
    return km.read(source, **options).table.to_numpy().tolist()


def with_dates(*dates):
    return "date;cases\n" + "".join(f"{d};{n}\n" for d, n in zip(dates, COUNTS, strict=True))


TWINS = {
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": "date         cases\n2020-03-12       5\n2020-03-13     980\n2020-03-14    1250",
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "old mac": CLEAN.replace("\n", "\r"),
    "titles": "Flu, by day\nUpdated:,2020-04-01\n\n# a comment\n"
    + CLEAN
    + "\nSource: the clinic, 2020\n",
    "total": CLEAN + "Total,2235\n",
    "bare total": CLEAN + ",2235\n",
    "empty": ",,,\n" + "".join(f",{line},\n,,,\n" for line in CLEAN.split()),
    "units": CLEAN.replace("cases\n", "cases\n(day),(people)\n"),
    "joined": CLEAN.replace("2020-03-14", "date,cases\n2020-03-14"),
    "comment header": "# " + CLEAN.replace(",", " "),
    "floats": CLEAN.replace("5\n", "5.0\n").replace("0\n", "0.0\n").replace(".0.0", ".0"),
    "english": CLEAN.replace("1250", '"1,250"'),
    "german": with_dates("12.03.2020", "13.03.2020", "14.03.2020").replace("1250", "1.250"),
    "french": with_dates("12 mars 2020", "13 mars 2020", "14 mars 2020").replace(
        "1250", "1\u202f250,0"
    ),
    "american": with_dates("3/12/20", "3/13/20", "3/14/20"),
    "spelled": with_dates("Thursday, March 12, 2020", "13-Mar-20", "14th March 2020"),
    "mixed": with_dates("2020-03-12", "13/03/2020", "2020/3/14"),
    "stamps": with_dates("2020-03-12T18:00:00Z", "2020-03-13 17:00", "2020-03-14T00:30:00+01:00"),
    "serial": with_dates(43902, 43903, 43904),
    "compact": with_dates(20200312, 20200313, 20200314),
    "parts": "Year,Month,Day,cases\n2020,3,14,1250\n2020,3,12,5\n2020,3,13,980\n",
    "wide": "place,3/12/20,3/13/20,3/14/20\nHere,5,980,1250\n",
    "json": json.dumps(RECORDS),
    "wrapped json": json.dumps({"source": "x", "data": RECORDS}, indent=1),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
}


@pytest.mark.parametrize("kind", TWINS)
def test_an_ordinary_file_reads_as_its_clean_twin(write, kind):
    assert rows(write(TWINS[kind])) == [list(row) for row in zip(DATES, COUNTS, strict=True)]


@pytest.mark.parametrize("ending", ["xlsx", "ods", "xls"])
def test_spreadsheets(tmp_path, write, ending):
    path = tmp_path / f"book.{ending}"
    if ending == "xls":
        import xlwt

        book = xlwt.Workbook()
        sheet = book.add_sheet("Counts")
        for i, row in enumerate([("date", "cases"), *zip(DATES, COUNTS, strict=True)]):
            sheet.write(i, 0, row[0])
            sheet.write(i, 1, row[1])
        book.save(path)
    else:
        with pd.ExcelWriter(path) as writer:
            pd.DataFrame({"About": ["Flu"]}).to_excel(writer, sheet_name="Notes", index=False)
            frame = pd.DataFrame({"date": pd.to_datetime(DATES), "cases": COUNTS})
            frame.to_excel(writer, sheet_name="Counts", index=False, startrow=2, startcol=1)
    assert rows(path) == rows(path, sheet="counts") == rows(write(CLEAN))


def test_frames_series_and_standard_input(write, monkeypatch):
    frame = pd.DataFrame({"when": pd.to_datetime(DATES), "cases": COUNTS})
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    for source in (
        frame,
        frame.set_index("when"),
        frame.set_index("when")["cases"],
        frame[::-1],
        "-",
    ):
        assert rows(source) == rows(write(CLEAN))
    assert rows(pd.Series([3, 4])) == [[0, 3], [1, 4]]


@pytest.mark.parametrize(
    ("encoding", "column", "place"),
    [
        ("cp1252", "Fälle", "Köln"),
        ("cp1250", "Případy", "Plzeň"),
        ("cp932", "感染者数", "東京都"),
        ("cp1251", "Случаи", "Москва"),
    ],
)
def test_what_the_user_typed_settles_the_code_page(write, encoding, column, place):
    path = write(f"day,region,{column}\n1,{place},4\n1,x,9\n2,{place},6\n".encode(encoding))
    found = km.read(path, column=column.upper(), where={"Region": place.lower()})
    assert found.table.to_dict("list") == {"time": [1, 2], column: [4, 6]}


def test_names_match_whatever_their_accents_spaces_and_form(write):
    path = write("Tag,Land,Neue  Fa\u0308lle \n1,Thüringen,4\n1,Bayern,9\n")
    assert rows(path, column="neue_falle", where="land=THURINGEN") == [[1, 4]]


def test_missing_and_suppressed_counts_are_never_zero(write):
    found = km.read(write("day,n\n1,NA\n2,-\n3,X\n4,\n5,<5\n6,0\n7,8\n"))
    assert found.table["n"].isna().tolist() == [True] * 5 + [False] * 2
    assert "'<5' is suppressed" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "options", "times"),
    [
        (
            "week,n\n2020-W52,1\n2020-W53,2\n2021-W01,3",
            {},
            ["2020-12-27", "2021-01-03", "2021-01-10"],
        ),
        ("week,n\n202011,1\n202012,2", {}, ["2020-03-15", "2020-03-22"]),
        ("YEAR,WEEK,n\n2024,52,1\n2025,1,2", {}, ["2024-12-28", "2025-01-04"]),
        ("YEAR,WEEK,n\n2024,52,1\n2025,1,2", {"week_system": "iso"}, ["2024-12-29", "2025-01-05"]),
        ("month,n\n2020-01,1\n2020-02,2", {}, ["2020-01-31", "2020-02-29"]),
        ("when,n\nJan 1665,1\nFeb 1665,2", {}, ["1665-01-31", "1665-02-28"]),
        ("week,n\n51,1\n52,2\n1,3", {}, [51, 52, 53]),
        (
            "date,n\n03/04/2020,1\n04/04/2020,2",
            {"date_format": "day-first"},
            ["2020-04-03", "2020-04-04"],
        ),
        ("date,n\n2020_003,1\n2020_004,2", {"date_format": "%Y_%j"}, ["2020-01-03", "2020-01-04"]),
        (
            "date,n\n2020-03-02,1\n2020-03-09,2",
            {"interval_start": True},
            ["2020-03-08", "2020-03-15"],
        ),
        ("date,r,n\n03/04/2020,a,1\n13/04/2020,b,2", {"where": "r=a"}, ["2020-04-03"]),
        (CLEAN, {"since": "2020-03-13", "through": dt.date(2020, 3, 13)}, ["2020-03-13"]),
    ],
)
def test_times(write, text, options, times):
    assert km.read(write(text), **options).table["time"].tolist() == times


def test_sums_line_lists_and_weeks(write):
    assert rows(write("day,r,n\n1,a,1\n1,b,2\n2,a,3\n2,b,4"), sum=True) == [[1, 3], [2, 7]]
    cases = write("id,onset\n1,2020-01-03\n2,2020-01-01\n3,2020-01-03\n4,\n5,2020-01-01")
    assert km.read(cases, line_list=True).table["count"].tolist() == [2, 0, 2]
    daily = pd.DataFrame({"date": pd.date_range("2020-03-01", periods=17), "n": range(17)})
    assert rows(daily, incidence="n", weekly=True) == [["2020-03-08", 28], ["2020-03-15", 77]]
    assert rows(daily, cumulative="n", weekly=True) == [
        ["2020-03-01", 0],
        ["2020-03-08", 7],
        ["2020-03-15", 14],
    ]
    assert km.read(daily.drop(3), incidence="n", weekly=True).table["n"].isna().tolist() == [
        True,
        False,
    ]


def test_corrections_keep_the_total_and_name_their_rows(write):
    found = km.read(write("day,n\n1,5\n2,3\n3,-4\n4,2"), incidence="n")
    assert found.table["n"].tolist() == [4, 0, 0, 2]
    assert "at day 3" in found.warnings[0].message
    found = km.read(write("day,n\n1,5\n2,8\n3,4\n4,6"), cumulative="n")
    assert (found.table["n"].tolist(), codes(found)) == ([4, 4, 4, 6], {"corrected-counts"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,n\n03/04/2020,1\n04/04/2020,2", "date_format='day-first'"),
        ("day,n\n1,1.234\n2,2.345", "decimal='point'"),
        ("onset,report,n\n2020-01-01,2020-01-03,1\n2020-01-02,2020-01-09,2", "'onset' or 'report'"),
        ("day,sex,n\n1,f,1\n1,m,2\n2,f,3\n2,m,4", "'sex' ('f' and 'm')"),
        ("day,n\n1,2\n2,3\n3,1O\n4,5", "line 4, column 'n': '1O' is not a number"),
        ("day,n\n1,two\n2,3\n3,4\n4,5", "line 2, column 'n'"),
        ("date,n\n2020-02-28,1\n2020-02-30,2", "not a real date"),
        ("date,n\n13/01/2020,1\n01/14/2020,2", "is not day-first"),
        ("day,n\n1,2\n#REF!,3\n3,4", "'#REF!' is not a time"),
        ("day,n\n1,2\n,3\n3,4", "the time is missing"),
        ("day,n\n1,2\n2,1,250\n3,4", "has 3 cells"),
        ("day,a,b\n1,2,3\n2,3,4\n3,4,5\n4,5", "cut off"),
        ('day,n\n1,2\n2,"3\n3,4\n', "never closes"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut off"),
        (json.dumps(RECORDS)[:-9], "cut off"),
        ("", "is empty"),
        ("day,cases\n", "no rows"),
        (bytes(range(256)), "binary"),
        ("<!DOCTYPE html><html>", "web page"),
        pytest.param("a," * 30_000 + "\n" + "1," * 30_000, "20,000 columns", id="columns"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(write, content, message):
    with pytest.raises(km.InputError, match=re.escape(message)):
        km.read(write(content))


def test_a_file_that_unpacks_beyond_the_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr("kermack.data.formats.sheet.MOST_BYTES", 10_000)
    with pytest.raises(km.InputError, match="unpacked"):
        km.read(write(gzip.compress(b"1,2\n" * 10_000)))


@pytest.mark.parametrize("seed", range(150))
def test_random_series_in_random_dialects_read_back_exactly(write, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    first, gap = (
        dt.date(int(pick(1665, 1918, 2020)), 1, 1) + dt.timedelta(int(rng.integers(300))),
        pick(1, 7),
    )
    dates = [first + dt.timedelta(gap * k) for k in range(rng.integers(32, 60))]
    values = np.round(rng.lognormal(5, 2, len(dates)), pick(0, 0, 2))
    values[rng.integers(1, len(dates), 2)], values[0] = np.nan, 1234567
    decimal, group = pick((".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'"))
    pattern, blank = (
        pick("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"),
        pick("", "NA", "-"),
    )

    def spelled(value):
        text = f"{value:,.2f}".removesuffix(".00").translate({ord(","): group, ord("."): decimal})
        return blank if np.isnan(value) else text

    body = [
        [date.strftime(pattern), "Zürich", spelled(v)]
        for date, v in zip(dates, values, strict=True)
    ]
    order, text = rng.permutation(3), io.StringIO()
    writer = csv.writer(
        text,
        delimiter=pick(",", ";", "\t"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    )
    writer.writerows(pick([], [["Cases, by date"], []]))
    writer.writerows(
        [row[k] for k in order] for row in [["Datum", "Ort", "Fälle"], *body[:: pick(1, -1)]]
    )
    writer.writerows(pick([], [[], ["Source: a clinic"]]))
    table = km.read(
        write(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    ).table
    assert table["time"].tolist() == [date.isoformat() for date in dates]
    assert np.array_equal(table["Fälle"], values, equal_nan=True)


FILES = [
    (
        "italy_dpc_nazionale.csv",
        {"column": "nuovi_positivi"},
        "1781 2020-02-24 2025-01-08 sum 26661679",
    ),
    (
        "rki_influenza_isoweek.tsv",
        {"column": "Fallzahl", "where": ["Region=Deutschland", "Altersgruppe=00+"]},
        "338 2020-01-05 2026-06-21 sum 1368191",
    ),
    (
        "ecdc_worldwide.csv",
        {"column": "cases", "where": "countriesAndTerritories=Spain"},
        "258 2019-12-31 2020-09-13 sum 566326",
    ),
    (
        "ecdc_worldwide.csv",
        {"incidence": "cases", "where": "countriesAndTerritories=Spain"},
        "258 2019-12-31 2020-09-13 sum 566326",
    ),
    ("cdc_ilinet.csv", {"column": "ILITOTAL"}, "26 2024-10-05 2025-03-29 sum 2988736"),
    (
        "france_spf_hospit.csv",
        {"column": "dc", "where": ["dep=75", "sexe=0"]},
        "105 2020-03-18 2020-06-30 last 1750",
    ),
    (
        "slovakia_daily.csv",
        {"column": "Dennych.PCR.prirastkov"},
        "503 2020-03-06 2021-07-21 sum 392219",
    ),
    (
        "slovakia_daily.xlsx",
        {"column": "Dennych.PCR.prirastkov"},
        "503 2020-03-06 2021-07-21 sum 392219",
    ),
    (
        "jhu_confirmed_global.csv",
        {"where": "Country/Region=Italy"},
        "76 2020-01-22 2020-04-06 last 132547",
    ),
    (
        "jhu_confirmed_global.csv",
        {"where": "Country/Region=China", "sum": True},
        "76 2020-01-22 2020-04-06 last 82665",
    ),
    (
        "spain_isciii_ccaa.csv",
        {"column": "Casos", "where": "CCAA Codigo ISO=MD"},
        "41 2020-02-20 2020-03-31 last 29840",
    ),
    (
        "spain_isciii_ccaa.csv",
        {"column": "Casos", "where": "CCAA Codigo ISO=MD"},
        "41 2020-02-20 2020-03-31 missing 5",
    ),
    (
        "../outbreaks/hagelloch_measles_1861_linelist.csv",
        {"line_list": True, "time": "date_of_prodrome"},
        "87 1861-10-30 1862-01-24 sum 188",
    ),
    (
        "../outbreaks/hagelloch_measles_1861_linelist.csv",
        {"line_list": True, "time": "date_of_prodrome", "through": "1861-12-01"},
        "33 1861-10-30 1861-12-01 last 20",
    ),
    (
        "../outbreaks/london_plague_1665.csv",
        {"column": "deaths_plague"},
        "105 1664-12-28 1666-12-25 sum 70642",
    ),
]


@pytest.mark.parametrize(("name", "options", "expected"), FILES)
def test_agencies_files(shared, name, options, expected):
    found = km.read(shared / "surveillance" / name, **options).to_dict()
    count, first, last, figure, value = expected.split()
    assert (found["rows"], found["first"], found["last"]) == (int(count), first, last)
    assert [column[figure] for column in found["columns"].values()] == [int(value)]


def test_summing_totals_with_their_parts_is_warned_of(shared):
    found = km.read(shared / "surveillance/rki_influenza_isoweek.tsv", column="Fallzahl", sum=True)
    assert codes(found) == {"sum-includes-total"}


@pytest.mark.parametrize("kind", [*TWINS, "quoted"])
def test_the_search_for_rows_in_large_files_finds_the_same(write, monkeypatch, kind):
    quoted = 'date,cases,remark\n2020-03-12,5,"two\nlines"\n"2020-03-13", 980\n'
    path, options = (
        write(TWINS.get(kind, quoted)),
        {"where": "place=here" if kind == "wide" else ["cases=5", "cases=980"]},
    )
    usual = km.read(path, **options, column=None if kind == "wide" else "cases").to_dict()
    monkeypatch.setattr("kermack.data.formats.containers._LARGE", 0)
    assert km.read(path, **options, column=None if kind == "wide" else "cases").to_dict() == usual
    assert usual["rows"] >= 2


@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("Monat", ["11.2022", "12.2022", "01.2023"], ["2022-11-30", "2022-12-31", "2023-01-31"]),
        ("Month", ["Nov-22", "Dec-22", "Jan-23"], ["2022-11-30", "2022-12-31", "2023-01-31"]),
        ("Week", ["2020.10", "2020.11", "2020.12"], ["2020-03-08", "2020-03-15", "2020-03-22"]),
        (
            "Week",
            ["2/3/2020 - 8/3/2020", "9/3/2020 - 15/3/2020", "16/3/2020 to 22/3/2020"],
            ["2020-03-08", "2020-03-15", "2020-03-22"],
        ),
        ("Day", [30, 31, 1], [30, 31, 32]),
    ],
)
def test_times_that_only_their_column_explains(write, header, times, expected):
    text = with_dates(*times).replace("date", header)
    assert rows(write(text)) == [list(row) for row in zip(expected, COUNTS, strict=True)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (with_dates("30.01", "31.01", "01.02"), {}),
        (with_dates("Mar 12", "Mar 13", "Mar 14"), {}),
        (with_dates("31-Dec", "01-Jan", "02-Jan"), {"date_format": "%d-%b"}),
        ("Month,Day,cases\nJanuary,30,1\nJanuary,31,2\nFebruary,1,3\n", {}),
    ],
)
def test_dates_without_a_year_are_not_sorted_as_numbers(write, text, options):
    with pytest.raises(km.InputError, match="date needs its year"):
        km.read(write(text), **options)


def test_nested_json_is_flattened(write):
    features = {"features": [{"attributes": record} for record in RECORDS]}
    nested = [{"date": one["date"], "cases": {"new": one["cases"]}} for one in RECORDS]
    assert rows(write(json.dumps(features)), column="cases") == rows(write(CLEAN))
    assert rows(write(json.dumps(nested)), column="cases.new") == rows(write(CLEAN))


def test_a_merged_label_belongs_to_each_of_its_rows(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["region", "date", "cases"])
    for region in ("North", "South"):
        for record in RECORDS:
            book.active.append([region, *record.values()])
    book.active.merge_cells("A2:A4")
    book.active.merge_cells("A5:A7")
    book.save(tmp_path / "merged.xlsx")
    assert rows(tmp_path / "merged.xlsx", where="region=South") == [[*r.values()] for r in RECORDS]


def test_weeks_of_weekday_reports_and_weeks_named_by_their_start(write):
    days = pd.bdate_range("2024-01-01", periods=10)
    frame = pd.DataFrame({"date": days, "n": range(1, 11)})
    assert rows(frame, cumulative="n", weekly=True) == [["2024-01-05", 5], ["2024-01-12", 10]]
    with pytest.raises(km.InputError, match="Every week of 'n' lacks a day"):
        km.read(frame, incidence="n", weekly=True)
    starts = frame[::5].rename(columns={"date": "Week commencing"})
    assert "--interval-start" in " ".join(km.read(starts).notes)


def test_first_days_that_stand_for_months_and_mondays_for_weeks(write):
    body = "2024-01-01,3\n2024-02-01,5\n2024-03-01,4\n"
    months = [["2024-01-31", 3], ["2024-02-29", 5], ["2024-03-31", 4]]
    assert rows(write("Month,cases\n" + body)) == months
    assert rows(write("Month,cases\n" + body), interval_start=True) == months
    for text in ("date,cases\n" + body, "week,cases\n2024-01-01,3\n2024-01-08,5\n"):
        assert any("--interval-start" in note for note in km.read(write(text)).notes)
    assert not km.read(write("week,cases\n2024-01-07,3\n2024-01-14,5\n")).notes


def test_a_part_of_a_line_list_has_zeros_as_far_as_the_whole_list_goes(write):
    cases = zip((4, 6, 7, 12, 19, 19, 31), "ABBBBBA", strict=True)
    path = write("onset,ward\n" + "".join(f"2024-03-{d:02},{ward}\n" for d, ward in cases))
    options = {"line_list": True, "where": "ward=B", "weekly": True}
    assert [count for _, count in rows(path, **options)] == [2, 1, 2]
    wide = rows(path, **options, since="2020-01-01", through="2030-01-01")
    assert wide == [["2024-03-10", 2], ["2024-03-17", 1], ["2024-03-24", 2], ["2024-03-31", 0]]
