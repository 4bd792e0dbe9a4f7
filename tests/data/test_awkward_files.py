import datetime as dt
import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import codes

import kermack as km

FILES = Path(__file__).parent / "files"
SMALL = {"N": 2000, "gamma": 0.5, "incidence": "cases"}


def rows(source, **options):
    return km.read(source, **options).table.to_numpy().tolist()


def number(name, **options):
    return km.fit("sir", FILES / name, **options).derived["R0"].estimate


def test_a_label_written_once_belongs_to_the_rows_below():
    found = km.read(FILES / "label-written-once.csv", where="province=Upland", sum=True)
    assert found.table["count"].tolist() == [19, 63, 50, 14]
    assert any("written once" in note for note in found.notes)


def test_a_blank_that_means_the_whole_country_is_not_filled(write):
    text = "state,country,1/22/20,1/23/20\nA,X,1,2\nB,X,3,4\nC,X,5,6\n,Y,70,80\n,Z,90,99\n"
    assert km.read(write(text), where="state=C", sum=True).table["count"].tolist() == [5, 6]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("year-month-date.csv", {}),
        ("month-dot-day.csv", {"year": 2020}),
        ("no-year.csv", {"year": 2024}),
    ],
)
def test_awkward_dates_give_the_outbreak_in_order(name, options):
    assert number(name, **SMALL, **options) == pytest.approx(2.29, abs=0.005)
    if options:
        with pytest.raises(km.InputError, match="needs its year"):
            km.read(FILES / name)


@pytest.mark.parametrize(
    "header", ["year,weekofyear", "år,veckonummer", "ano,SE", "rok,tyden", "a,b"]
)
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_year_and_its_week_are_told_from_their_values(header, is_shuffled, write):
    lines = (FILES / "year-weekofyear.csv").read_text().split()[1:]
    counts = [int(line.split(",")[2]) for line in lines]
    lines = list(np.random.default_rng(0).permutation(lines)) if is_shuffled else lines
    path = write("\n".join([f"{header},n", *lines]))
    for options in ({}, {"time": header}):
        found = km.read(path, week_system="iso", **options).table
        assert found["n"].tolist() == counts
        assert found["time"][0] == str(dt.date.fromisocalendar(2022, 44, 7))


def test_a_population_is_no_year(write):
    text = "day,pop,cases\n" + "".join(f"{day},2000,{day * 3}\n" for day in range(1, 50))
    assert rows(write(text), column="cases")[-1] == [49, 147]


def test_a_sum_is_not_advised_for_other_seasons(write):
    text = "season,week,n\n" + "".join(
        f"{s},{w},1\n" for s in ("2019/20", "2020/21") for w in (1, 2, 3)
    )
    with pytest.raises(km.InputError, match="a time too") as refused:
        km.read(write(text))
    assert "--sum" not in refused.value.args[0]


@pytest.mark.parametrize(
    "form", ["%d-%b", "%b %d", "%d/%m", "%m/%d", "%d.%m.", "%m-%d", "%a %d %B"]
)
def test_the_year_turns_in_each_region(form, write):
    days = pd.date_range("2023-06-25", "2024-03-05")
    text = "date,place,n\n" + "".join(f"{day:{form}},{place},1\n" for place in "AB" for day in days)
    assert rows(write(text), year=2023, sum=True) == [[f"{day:%F}", 2] for day in days]


@pytest.mark.parametrize("name", ["daily-then-weekly.csv", "weekdays-only.csv"])
def test_a_row_may_hold_all_cases_since_the_last(name, tmp_path):
    given = {"N": 1e5, "gamma": 0.2, "incidence": "cases"}
    for options in ({}, {"weekly": True}, {"since": "2024-01-15"}):
        fit = km.fit("sir", FILES / name, gaps="accumulate", **given, **options)
        assert fit.derived["R0"].estimate == pytest.approx(2.0, abs=0.03 if options else 0.005)
    fit.save(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(km.load(tmp_path / "fit.json").fitted, fit.fitted)
    assert "looks-accumulated" in codes(km.read(FILES / name, incidence="cases"))
    assert not codes(km.read(FILES / name, incidence="cases", gaps="missing"))


def test_rows_that_are_merely_missing_get_no_such_warning():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        counts = rng.negative_binomial(10, 10 / (10 + 200 * np.sin(np.arange(1, 61) / 20)))
        data = pd.DataFrame({"day": range(60), "n": counts})[rng.random(60) > 0.15]
        assert "looks-accumulated" not in codes(km.read(data, incidence="n"))


def test_a_value_is_taken_from_within_the_span():
    given = {"gamma": 0.5, "incidence": "cases", "through": "2022-12-31", "set_from": "N=pop"}
    assert km.fit("sir", FILES / "population-changes.csv", **given).model.sizes["N"] == 2000


def test_a_line_list_is_never_a_running_total():
    assert not codes(km.read(FILES / "growing-line-list.csv", line_list=True, incidence="count"))


def test_a_span_of_weeks_is_in_the_system_of_the_file(write):
    text = "year,week,n\n" + "".join(f"2026,{week},{week}\n" for week in range(1, 14))
    found = rows(write(text), since="2026-W08", through="2026-W10")
    assert [n for _, n in found] == [8, 9, 10] and found[-1][0] == "2026-03-14"


def test_where_notes_a_value_that_differs_by_punctuation(write):
    text = "day,city,n\n1,St. Louis,1\n2,St Louis,2\n3,St. Louis,3\n"
    assert any("'St Louis'" in note for note in km.read(write(text), where="city=St. Louis").notes)


def test_dates_in_a_file_of_runs_are_converted(write):
    model = km.model("sir", "beta = 0.5, 0.1 from cut", N=1000, gamma=0.2)
    found = km.simulate(
        model, over=write("cut\n13/01/2024\n21/01/2024\n"), start="2024-01-01", until=50
    )
    assert found.to_dict()["over"]["cut"] == [12, 20]


FRAME = pd.DataFrame(
    {"date": pd.date_range("2024-03-01", periods=4), "place": list("ABAB"), "n": [1, 2, 3, np.nan]}
)


def zipped(**members):
    with zipfile.ZipFile(held := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return held.getvalue()


def in_r(frame, path):
    """With the class that R gives to dates."""
    import rdata

    days = frame.assign(date=(frame["date"] - pd.Timestamp(0)).dt.days.astype(float))
    data = rdata.conversion.convert_python_to_r_data(days.astype({"place": "category"}))
    data.object.value[
        0
    ].attributes = rdata.conversion.to_r.ConverterFromPythonToR().convert_to_r_attributes(
        {"class": "Date"}
    )
    data.object.value[0].info.attributes = data.object.value[0].info.object = True
    rdata.unparser.unparse_file(path, data, compression="xz")


WRITERS = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": lambda frame, path: frame.to_stata(
        path, write_index=False, convert_dates={"date": "td"}
    ),
    "rds": in_r,
    "zip": lambda frame, path: path.write_bytes(
        zipped(**{"README.txt": "About", "data/counts.csv": frame.to_csv(index=False)})
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_other_formats_are_read_and_held_to_the_limit(kind, tmp_path, monkeypatch):
    WRITERS[kind](FRAME, path := tmp_path / f"counts.{kind}")
    assert rows(path, where="place=A") == [["2024-03-01", 1], ["2024-03-03", 3]]
    assert np.isnan(rows(path)[-1][1])
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(km.InputError, match="cut off"):
        km.read(path)
    WRITERS[kind](pd.concat([FRAME[:1]] * 3000, ignore_index=True), path)
    monkeypatch.setattr("kermack.data.formats.sheet.MOST_BYTES", 20_000)
    with pytest.raises(km.InputError, match="limit as stored or unpacked"):
        km.read(path)


def test_a_zip_of_several_tables_asks_which(write):
    path = write(zipped(**{"a.csv": "day,n\n1,1\n2,2", "b.csv": "day,n\n1,5\n2,6"}), "both.zip")
    with pytest.raises(km.InputError, match=r"a\.csv or b\.csv"):
        km.read(path)
    assert rows(path, sheet="b.csv") == [[1, 5], [2, 6]]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("years,month,day,day_index,n\n1853,8,15,11,2\n1853,8,16,12,3", {}, "1853-08-16"),
        (
            "year,week,yrwk,date,n\n2020,9,2020-09,2020-02-29,1\n2020,9,2020-09,2020-03-01,1\n2020,10,2020-10,2020-03-02,1",
            {},
            "2020-03-02",
        ),
        ("year,date,n\n2023,31 Dec,1\n2024,1 Jan,2", {}, "2024-01-01"),
        (
            "date,n\n" + "".join(f"{d} {m},1\n" for m in ("Jan", "Sep") for d in (10, 11, 12, 13)),
            {"year": 2023},
            "2023-09-13",
        ),
        ("place,SE7,SE8,SE9\nA,1,2,3", {"year": 2020}, "2020-02-29"),
        ("year,month,day,n\n2023,December,30,1\n,,31,1\n2024,January,1,1\n,,2,1", {}, "2024-01-02"),
    ],
)
def test_the_last_time_of_files_like_agencies_own(text, options, expected, write):
    assert rows(write(text), **options)[-1][0] == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "year,age_group,n\n"
            + "".join(f"{y},{a},5\n" for y in (2019, 2020) for a in range(1, 13)),
            "differ in 'age_group'",
        ),
        (
            "year,week,n\n2022,50,1\n2022,51,1\n2022,52,1\n2022,1,1\n2022,2,1",
            "not those of the weeks",
        ),
        ("year,week,n\n1994,50,1\n1994,51,1\n1995,52,1\n1995,1,1", "not those of the weeks"),
    ],
)
def test_what_only_looks_like_a_calendar_is_refused(text, words, write):
    with pytest.raises(km.InputError, match=words):
        km.read(write(text))


def test_one_label_above_blanks_is_no_pattern(write):
    text = "status,day,n\nestimated,1,3\n,2,5\n,3,9\n"
    assert rows(write(text), where="status=estimated") == [[1, 3]]


def test_periods_in_parquet_are_their_last_days(tmp_path):
    months = pd.period_range("2023-01", periods=3, freq="M")
    pd.DataFrame({"month": months, "n": [1, 2, 3]}).to_parquet(tmp_path / "months.parquet")
    assert rows(tmp_path / "months.parquet")[1] == ["2023-02-28", 2]


@pytest.mark.parametrize("year", ['"2,022"', "2.022", "2 022", "2.022E+03"])
def test_a_year_may_be_formatted_as_a_number(write, year):
    rows = "".join(f"{year},{week},{week % 7}\n" for week in range(40, 50))
    found = km.read(write("rok,tyden,cases\n" + rows), column="cases").table
    assert (str(found["time"][0])[:10], len(found)) == ("2022-10-09", 10)
