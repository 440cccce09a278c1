"""The same table, however it was saved, and a clear error where it is unclear."""

import datetime
import unicodedata

import numpy as np
import openpyxl
import pytest

import lifecycle as lc
from support import public

PLAIN = "river,year,count\nRivière Ouelle,1995,1204.5\nRivière Ouelle,1996,\nConne,1995,30\nConne,1996,7\n"
EXPECTED = [[30, 7], [1204.5, np.nan]]
INDEX = 'index = ["river", "year"]'


def spec(options=INDEX, path="counts.csv"):
    return f'stages.x = "counts.count"\n[data.counts]\npath = "{path}"\n{options}\n'


@pytest.fixture
def read(project):
    def reader(content, options=INDEX):
        project.write(content if isinstance(content, bytes) else content.encode(), "counts.csv")
        return project.run(spec(options))["stages"]["x"]

    return reader


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "Windows-1252 with CRLF": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": semicolons(PLAIN),
    "stated separator": "sep=;\n" + semicolons(PLAIN),
    "thousands by comma": PLAIN.replace("1204.5", '"1,204.5"'),
    "thousands by space": semicolons(PLAIN).replace("1204", "1\u202f204"),
    "thousands by point": semicolons(PLAIN).replace("1204", "1.204"),
    "title and blank rows": "Counts, by river and year\n\n"
    + PLAIN.replace("\nConne", "\n,,\nConne"),
    "units under the header": PLAIN.replace("count\n", "count\n,,fish\n"),
    "notes below": PLAIN + "\nSource: fence records,,\nCounted by hand\n* partial, see text\n",
    "case and spaces": PLAIN.replace("river,year,count", " River , YEAR,Count ").replace(
        "Conne,1996", " conne ,1996"
    ),
    "decomposed accents": PLAIN.replace("Rivière", unicodedata.normalize("NFD", "Rivière"), 1),
    "year with a point": PLAIN.replace("1996", "1996.0"),
    "rows reversed": "\n".join(["river,year,count", *PLAIN.splitlines()[:0:-1]]),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "text column": PLAIN.replace("count", "count,notes").replace(",30", ',30,"flood,\nlate"'),
    **{
        f"missing as {mark}": PLAIN.replace("1996,\n", f"1996,{mark}\n")
        for mark in ("NA", "n/a", "-")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_array(read, form):
    counts = read(FORMS[form])
    assert counts.river.values.tolist() == ["Conne", "Rivière Ouelle"]
    assert counts.year.values.tolist() == [1995, 1996]
    np.testing.assert_array_equal(counts, EXPECTED)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "year,Conne,Rivière Ouelle\n1995,30,1204.5\n1996,7,\n",
            'index = ["year"]\nwide = { headers = "river", cells = "count" }',
        ),
        (
            "river,1995,X1996,notes\nConne,30,7,ok\nOuelle,1204.5,,\n",
            'index = ["river"]\nwide = { headers = "year", cells = "count", skip = "notes" }',
        ),
        (
            PLAIN.replace("river,year,count", "Nom,Année,Total retour"),
            'index = { river = "Nom", year = 2 }\ncolumns = { count = "Total retour" }',
        ),
        (PLAIN.replace("1996,\n", "1996,-999\n"), f"{INDEX}\nmissing = -999"),
        (PLAIN + "Gander,1995,5\n", f'{INDEX}\nonly.river = ["conne", "Rivière Ouelle"]'),
    ],
)
def test_other_layouts_give_the_same_array(read, text, options):
    np.testing.assert_array_equal(read(text, options), EXPECTED)


def test_periods_cover_their_years(read):
    options = 'index = { year = ["first", "last"] }'
    assert read("first,last,count\n1990,1991,5\n1993,1993,6\n", options).fillna(
        0
    ).values.tolist() == [5, 5, 0, 6]


@pytest.mark.parametrize(
    "rows",
    [
        '[{ year = 2001, n = 5 }, { year = 2002, n = "NA" }]',
        '[["year", "n"], [2001, 5], [2002, "NA"]]',
    ],
)
def test_rows_can_stand_in_the_spec(project, rows):
    result = project.run(f'stages.x = "t.n"\ndata.t = {{ index = ["year"], rows = {rows} }}')
    np.testing.assert_array_equal(result["stages"]["x"], [5, np.nan])


def test_a_workbook_is_read_from_its_named_sheet(project):
    book = openpyxl.Workbook()
    book.active.append(["river", "year", "count"])
    sheet = book.create_sheet("Fence counts")
    for row in [
        ["Counts"],
        [],
        ["River", "Year", "Count"],
        ["Conne", 1995, 30],
        ["Conne", "1996", "7"],
        ["Ouelle", 1995.0, 1204.5],
    ]:
        sheet.append(row)
    book.save("counts.xlsx")
    named = spec(f'{INDEX}\nsheet = "fence counts"', "counts.xlsx")
    np.testing.assert_array_equal(project.run(named)["stages"]["x"], EXPECTED)
    assert 'Set "sheet" to one of' in project.refusal(spec(path="counts.xlsx"))
    assert 'Did you mean "Fence counts"?' in project.refusal(named.replace("fence", "fense"))
    sheet["C4"] = "=10*3"
    book.save("counts.xlsx")
    assert (
        'counts.xlsx[Fence counts]:4: column "Count": "=formula that was never'
        in project.refusal(named)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("30", "1 2O4"), 'counts.csv:4: column "count": "1 2O4" is not a number.'),
        (PLAIN.replace("30", "30%"), "without the sign"),
        (
            PLAIN.replace("30", '"3,5"'),
            'counts.csv:4: column "count": "3,5" has "," as its decimal mark',
        ),
        (PLAIN + "conne,1995,1\n", "counts.csv:6: river Conne, year 1995 is repeated from row 4"),
        (
            PLAIN.replace("Conne,1996", "Conne,199G"),
            'counts.csv:5: column "year": "199G" is not a year.',
        ),
        (
            PLAIN.replace("Conne,1996", ",1996"),
            'counts.csv:5: column "river": this cell tells rows apart',
        ),
        (
            PLAIN.replace("1204.5", "1,204"),
            "counts.csv:2: this row has 4 cells, and the header has 3.",
        ),
        (PLAIN.replace(",30", ',"30'), "counts.csv:4: a quote"),
        (
            PLAIN.replace("count", "counts"),
            'model.toml:1: stages.x: counts.csv has no column "count". Did you mean "counts"?',
        ),
        (PLAIN.replace("count", "count,Count"), 'columns 3 and 4 are all headed "count"'),
        (
            "river;year;count\nA;1995;1,234\n",
            'could be 1234 or 1.234, and the file does not show which. Set data.counts.decimal to "."',
        ),
        ("river;year;count\nA;1995;1.234\n", "data.counts.decimal"),
        ('river,year,count\nA,1995,"1,234"\nA,1996,"1,23"\n', "data.counts.decimal"),
        ("river,year,count\n", "no rows of data"),
        ("", "no header row"),
    ],
)
def test_a_faulty_file_is_refused_by_row_and_column(read, text, message):
    with pytest.raises(lc.SpecError) as caught:
        read(text)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("rows", "option", "expected"),
    [
        ("A;1995;1,234", 'decimal = "."', 1234),
        ("A;1995;1,234", 'decimal = ","', 1.234),
        ("A;1995;1,234;0,5", "", 1.234),
        ("A;1995;1,234;0.5", "", 1234),
    ],
)
def test_an_option_or_another_column_settles_the_decimal_mark(read, rows, option, expected):
    assert read(f"river;year;count;share\n{rows}\n", f"{INDEX}\n{option}").item() == expected


@pytest.mark.parametrize(
    "label", ["Total", "All rivers", "SFA 5 total", "Sous-total", "Mean 1990-95"]
)
def test_a_total_is_not_taken_for_a_river(read, label):
    with pytest.warns(lc.SpecWarning, match="counts.csv:4: this row was taken for a total"):
        assert read(f"river,count\nA,1\nB,2\n{label},3\n", 'index = ["river"]').values.tolist() == [
            1,
            2,
        ]


def test_a_last_river_with_no_numbers_is_kept(read):
    assert read("river,count\nA,1\nBlackland Brook,\n", 'index = ["river"]').sizes["river"] == 2


def test_a_lag_across_a_gap_stays_aligned(project):
    project.write("year,count\n1990,1\n1991,2\n1994,5\n1995,6\n", "counts.csv")
    text = 'time.start = 1992\nstages.y = "counts.count[-3]"\n' + spec('index = ["year"]')
    stages = project.run(text)["stages"]
    np.testing.assert_array_equal(stages["x"], [np.nan, np.nan, 5, 6])
    np.testing.assert_array_equal(stages["y"], [np.nan, 1, 2, np.nan])


def test_a_label_that_other_tables_lack_is_refused_with_the_nearest(project):
    project.write(PLAIN.replace("Conne,1996", "Cone,1996"), "counts.csv")
    areas = '[data.areas]\nindex = ["river"]\nrows = [{ river = "CONNE" }, { river = "Rivière Ouelle" }]'
    refusal = project.refusal(spec() + areas)
    assert refusal.startswith(
        'counts.csv:5: column "river": river "Cone" is here, but no other table'
    )
    assert refusal.endswith('Did you mean "CONNE"?')


def test_rows_are_printed_only_for_combinations_that_the_data_has(project):
    project.write("area,river,count\n1,A,5\n1,B,\n2,C,7\n2,A,8\n", "counts.csv")
    text = spec('index = ["area", "river"]') + '[analyses.result]\nuse = "table"\ncolumns = ["x"]'
    assert project.table(text).fillna(0).values.tolist() == [
        [1, "A", 5],
        [1, "B", 0],
        [2, "A", 8],
        [2, "C", 7],
    ]


@pytest.mark.parametrize(
    "typed",
    [
        "1996-07-13",
        "13/07/1996",
        "7/13/96",
        "13-Jul-96",
        "July 13th, 1996",
        "13 juillet 1996",
        "Sat, 13 Jul 1996",
        "1996-07-13 00:00:00",
        "19960713",
        "35259",
    ],
)
def test_a_date_becomes_a_year_and_a_day(read, typed):
    counts = read(f'date,count\n"{typed}",4\n', 'index = ["date"]')
    assert (counts.year.item(), counts.day.item()) == (
        1996,
        datetime.date(1996, 7, 13).timetuple().tm_yday,
    )


def test_an_ambiguous_date_needs_its_order(read):
    text = "date,count\n01/02/1996,4\n"
    with pytest.raises(lc.SpecError, match="Set data.counts.date_order"):
        read(text, 'index = ["date"]')
    assert read(text, 'index = ["date"]\ndate_order = "dmy"').day.item() == 32


@pytest.mark.parametrize(
    ("name", "options", "where", "expected"),
    [
        (
            "Bilan_Scorff_2024.csv",
            'index = { year = "Année" }\ncolumns = { count = "Total retour" }',
            {"year": 1995},
            854,
        ),
        (
            "Total_return_all.csv",
            'index = ["year"]\nwide = { headers = "river", cells = "count" }',
            {"year": 1986, "river": "Oir"},
            165,
        ),
        (
            "canadian_returns.csv",
            f'{INDEX}\ncolumns.count = "returns"',
            {"year": 1982, "river": "Saint-Jean River"},
            1276,
        ),
    ],
)
def test_other_peoples_files_load_unedited(read, name, options, where, expected):
    assert read(public(name).read_bytes(), options).sel(where) == expected


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode().replace(b"Conne,1996", b"Conne\xff,1996"),
        PLAIN.encode().replace(b"year,count\n", b"year,count\n\0"),
        "river,year,count\nПечора,1995,3".encode("cp1251"),
    ],
)
def test_other_bytes_are_not_passed_off_as_windows_1252(read, content):
    with pytest.raises(lc.SpecError, match="counts.csv:[25]: this line is damaged"):
        read(content)


def test_only_does_not_drop_the_rows_under_a_merged_cell(read):
    with pytest.raises(lc.SpecError, match="counts.csv:3: .*every row must fill it"):
        read("river,year,count\nConne,2001,5\n,2002,6\n", 'index = ["year"]\nonly.river = "Conne"')


def test_a_period_among_years_must_be_skipped(read):
    text = "year,count\n2001,5\n2002,6\n1996-2000,4.2\n"
    with pytest.raises(lc.SpecError, match="counts.csv:4: .*likely their mean"):
        read(text, 'index = ["year"]')
    assert read(text, 'index = ["year"]\nskip_rows = [4]').values.tolist() == [5, 6]


@pytest.mark.parametrize(
    ("text", "index", "warning"),
    [
        ("Année,count\n2001,5\n2002,6\n", '["Année"]', "looks like years"),
        ("year,count\n2001,5\n202,6\n", '["year"]', "counts.csv:3: .*jump from 202 to 2001"),
        ("river,year,count\nConne,1,5\nConne River,2,6\n", '["river", "year"]', "another river"),
        ("river,count\nSt. Jean,5\nSt Jean,6\n", '["river"]', "is read as another river"),
        (
            "river,year,count\nConne,1,5\nConne,2,6\nCone,3,7\n",
            '["river", "year"]',
            '"Cone" is read as another',
        ),
    ],
)
def test_a_doubtful_index_gets_a_warning(read, text, index, warning):
    with pytest.warns(lc.SpecWarning, match=warning):
        read(text, f"index = {index}")
