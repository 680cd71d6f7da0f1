import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from midi_library.catalog import Catalog, Edit
from midi_library.errors import CatalogError
from midi_library.sheets.details import export_sheet, import_sheet
from midi_library.sheets.table import as_csv, read_table
from midi_library.text import tidy


@pytest.fixture
def catalog(demo_folder):
    return Catalog(demo_folder)


def read_back(catalog, data):
    (path := catalog.folder / "sheet.csv").write_bytes(data)
    return [(row.id, row.status) for row in import_sheet(catalog, path) if row.status != "unchanged"]


def resaved(catalog, separator=",", change=lambda rows: rows):
    rows = list(csv.reader(io.StringIO(export_sheet(catalog.songs()).decode("utf-8-sig"))))
    rows[2][1] = 'Étoile; "brille", déjà'
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(change(rows))
    return text.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac-roman"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_every_form_that_a_spreadsheet_saves(catalog, encoding, separator):
    assert read_back(catalog, resaved(catalog, separator).encode(encoding)) == [(2, "updated")]
    assert catalog.store.song(2).title == 'Étoile; "brille", déjà'


@pytest.mark.parametrize(
    "change",
    [lambda rows: [["My songs"], [], *rows[:3], [""] * 6, *rows[3:], []],
     lambda rows: [[" ID", "Title ", "ARTIST", "Spoken Title", "Melody-Channel", "Source"], *rows[1:]],
     lambda rows: [[row[1], "remark", f"{row[0]}.0" if n else "id"] for n, row in enumerate(rows)]],
    ids=["a heading and blank rows", "other spellings", "other columns"],
)  # fmt: skip
def test_the_ways_in_which_people_rearrange_it(catalog, change):
    assert read_back(catalog, resaved(catalog, change=change).encode()) == [(2, "updated")]


def test_letters_that_a_code_page_lost_are_not_written_back(catalog):
    catalog.edit(9, Edit(title="さくら"))
    assert read_back(catalog, resaved(catalog).encode("cp1252", "replace")) == [(2, "updated")]


@pytest.mark.parametrize(("artist", "encoding"), [("Dvořák", "cp1250"), ("Şarkıcı", "cp1254"), ("Глинка", "cp1251")])
def test_the_untouched_rows_tell_the_code_page_and_stay_as_they_are(catalog, artist, encoding):
    sheet = export_sheet(catalog.songs()).decode("utf-8-sig").replace("Sakura,Traditional", f"Sakura,{artist}")
    assert read_back(catalog, sheet.encode(encoding, "replace")) == [(9, "updated")]
    assert catalog.store.song(9).artist == artist


def test_an_edit_beside_lost_letters_keeps_them(catalog):
    catalog.edit(9, Edit(title="Dvořák さくら"))
    assert read_back(catalog, "id,title\n9,Dvo?ák: Largo? ???\n".encode("cp1252")) == [(9, "updated")]
    assert catalog.store.song(9).title == "Dvořák: Largo? さくら"


def test_a_writer_that_quotes_nothing(catalog):
    sheet = b'"Our" songs\nid\ttitle\n1\t"Heroes" (live)\n2\tB\n'
    assert read_back(catalog, sheet) == [(1, "updated"), (2, "updated")]
    assert catalog.store.song(1).title == '"Heroes" (live)'


def test_a_formula_after_a_semicolon_stays_text():
    assert b"x;'=1+1;.mid" in as_csv(["source"], [["x;=1+1;.mid"]])


@pytest.mark.parametrize(
    "title", ["=1+1", "+cmd", "-2", "@SUM(A1)", "007", "1-2-3", "TRUE", "'=x", "September 11", "1 May", "3 AM", "#N/A"]
)
def test_what_a_spreadsheet_would_reinterpret_stays_text(catalog, title):
    catalog.edit(1, Edit(title=title))
    sheet = export_sheet(catalog.songs())
    assert f"\n1,'{title},".encode() in sheet
    assert read_back(catalog, sheet) == []


@given(st.lists((st.text(max_size=12) | st.text("';= a", max_size=6)).map(tidy), min_size=2, max_size=2))
def test_any_text_round_trips(tmp_path_factory, texts):
    (path := tmp_path_factory.mktemp("sheet") / "a.csv").write_bytes(as_csv(["id", "a", "b"], [[1, *texts]]))
    (row,) = read_table(path, {name: name for name in ("id", "a", "b")}, lambda names: "id" in names)
    assert [row.cells["a"], row.cells["b"]] == texts


def test_bad_rows_are_refused_and_the_rest_go_on(catalog):
    sheet = b"id,title,melody_channel,source\n1,A,9,\nx,B,0,\n999,C,0,\n2,D,0,other.mid\n3,E,0,,stray\n4,F,0,\n4,G,0,\n"
    assert [status for _, status in read_back(catalog, sheet)] == ["refused"] * 5 + ["updated", "refused"]
    assert [catalog.store.song(n).title for n in (1, 4)] == ["Happy Birthday to You", "F"]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"a,b\n1,2", "no header"),
        (b"PK\3\4", "workbook"),
        ("id,title\n1,déjà".encode() + b"\xff", "line 2"),
        (b'id,title\n1,"a\n2,b\n', "line 2 has a quote"),
    ],
)
def test_what_is_no_sheet_is_named(catalog, data, reason):
    with pytest.raises(CatalogError, match=reason):
        read_back(catalog, data)
