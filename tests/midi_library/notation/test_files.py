import io
import zipfile

import pytest

from midi_library.errors import RefusedError
from midi_library.notation import files
from midi_library.reading.reader import read_song
from midi_library.upkeep import faults, reread

LETTERS = dict(zip("CDEFGABc#", (60, 62, 64, 65, 67, 69, 71, 72, 66), strict=True))
BOOK = "%abc\nL:1/4\n\nA few tunes.\n\n"
BOOK += "X:4\nT:Caf\\'e Reel, The\nK:C\nCDEF|GABc|\n\nX:9\nT:Søren\nC:Ed Moor\nK:G\nGFED|CDEF|\n"


def tune_of(data):
    melody = read_song(data).melody
    return melody["pitch"][melody["line"] == 0].tolist()


@pytest.mark.parametrize(
    ("body", "played"),
    [("|:CDEF:|", "CDEFCDEF"), ("CD|EF:|GA|Bc:|", "CDEFCDEFGABcGABc"), ("CD::EF:|", "CDCDEFEF"),
     ("|:CD|1EF:|2GA||Bc|", "CDEFCDGABc"), ("|:CD|[1EF|GA:|[2Bc|]|:DE|1F2:|2G2|]", "CDEFGACDBcDEFDEG"),
     ('"Am"C{g}D !trill!E HF|', "CDEF"), ("|:CD|1,2EF:|3GA|]", "CDEFCDEFCDGA"), ("CD|1EF:|2GA|Bc|DE:|", "CDEFCDGABcDE"),
     ("^FF|FC-|CD|", "##FCD"), ("CF|[K:G]CF|", "CFC#"),
     ("CD|\nw:la la\nEF|% GA", "CDEF"),
     ("V:1\nGA|Bc|\nV:2\nC,,2|C,,2|\nV:1\nBA|GF|\nV:2\nC,,2|C,,2|", "GABcBAGF")],
)  # fmt: skip
def test_abc_is_played_out(body, played):
    assert tune_of(f"X:1\nM:2/4\nL:1/4\nK:C\n{body}\n".encode()) == [LETTERS[letter] for letter in played]


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("cp1252", "\r"), ("utf-16", "\n")])
def test_each_tune_of_a_book_is_a_song(add, catalog, tmp_path, encoding, line_end):
    (path := tmp_path / "book.abc").write_bytes(BOOK.replace("\n", line_end).encode(encoding))
    assert [outcome.source for outcome in add(path)] == [f"{path}#4", f"{path}#9"]
    assert [(song.title, song.artist, song.seconds) for song in catalog.songs()] == [
        ("The Café Reel", None, 4),
        ("Søren", "Ed Moor", 4),
    ]
    path.write_text(BOOK.replace("X:4", "X:1\nT:New\nK:C\nCEGc|cGEC|\n\nX:4").replace("GFED", "GGGG"))
    assert [(outcome.status, outcome.id) for outcome in add(path)] == [("added", 3), ("unchanged", 1), ("updated", 2)]


def musicxml(*measures):
    bars = "".join(
        f'<measure number="{n}"><attributes><divisions>1</divisions><time><beats>2</beats><beat-type>4</beat-type>'
        f"</time></attributes>{before}"
        + "".join(
            f"<note><pitch><step>{s}</step><octave>4</octave></pitch><duration>1</duration></note>" for s in steps
        )
        + f"{after}</measure>"
        for n, (before, steps, after) in enumerate(measures, 1)
    )
    return (
        '<?xml version="1.0"?><score-partwise><work><work-title>Lantern</work-title></work><identification>'
        '<creator type="composer">Ed Moor</creator></identification><part-list><score-part id="P"><part-name/>'
        f'</score-part></part-list><part id="P">{bars}</part></score-partwise>'
    ).encode()


def ending(number, kind, more=""):
    side = "left" if kind == "start" else "right"
    return f'<barline location="{side}"><ending number="{number}" type="{kind}"/>{more}</barline>'


def words(text):
    return f"<direction><direction-type><words>{text}</words></direction-type></direction>"


BACK = '<repeat direction="backward"/>'


@pytest.mark.parametrize(
    ("measures", "played"),
    [([("", "CD", ""), (ending(1, "start"), "EF", ending(1, "stop", BACK)),
       (ending(2, "start"), "GA", ending(2, "stop"))], "CDEFCDGA"),
     ([("", "CD", '<barline><repeat direction="backward" times="3"/></barline>'), ("", "EF", "")], "CDCDCDEF"),
     ([("", "CD", words("Fine")), ("", "EF", ""), ("", "GA", words("D.C. al Fine"))], "CDEFGACD")],
)  # fmt: skip
def test_musicxml_is_played_out(measures, played):
    assert tune_of(musicxml(*measures)) == [LETTERS[letter] for letter in played]


def test_a_compressed_score_is_one_song_and_outlives_the_extra(add, catalog, tmp_path, monkeypatch):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("META-INF/container.xml", '<container><rootfile full-path="a.xml"/></container>')
        archive.writestr("a.xml", musicxml(*[("", "CD", ""), ("", "EG", "")] * 3))
    (tmp_path / "a.mxl").write_bytes(packed.getvalue())
    assert [outcome.status for outcome in add(tmp_path / "a.mxl")] == ["added"]
    monkeypatch.setattr(files, "find_spec", lambda _: None)
    reread(catalog.store)
    assert ([(s.title, s.artist) for s in catalog.songs()], list(faults(catalog.store))) == (
        [("Lantern", "Ed Moor")],
        [],
    )
    with pytest.raises(RefusedError, match=r"pip install '.\[notation\]'"):
        read_song(packed.getvalue())


@pytest.mark.parametrize("data", [b"X:1\nK:C\n", b"X:1\nK:C\n[[[(3/0", musicxml(("", "CD", ""))[:-30]])
def test_broken_notation_is_refused(data):
    with pytest.raises(RefusedError):
        read_song(data)
