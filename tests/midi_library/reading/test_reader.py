"""Choosing the tune, and finding titles and words."""

import io

import mido
import pytest
import soundfile

from dsp import RATE
from midi_library.intake.demo import demo_tunes
from midi_library.midi.lyrics import words_at
from midi_library.reading.paths import Place
from midi_library.reading.placeholders import is_real_title
from midi_library.reading.reader import read_song
from midi_library.reading.titles import version_key
from midi_library.text import decode, tidy
from tests.support import END, invented_tune, midi, part, raw_meta, raw_midi, raw_notes, tone

TUNE = invented_tune(1, 120)
BASS = [(36 + n % 2 * 7, 1) for n in range(108)]
CHORDS = [([48 + n % 3 * 2, 52 + n % 3, 55 + n % 3 * 2], 4) for n in range(27)]
ARPEGGIO = [(84 + (0, 4, 7, 12)[n % 4], 0.25) for n in range(432)]


def first_line(data, **options):
    melody = read_song(data, **options).melody
    return melody[melody["line"] == 0]


def band(tune_channel=5):
    return [part(BASS, 0, 33), part(CHORDS, 1, 48), part(ARPEGGIO, 2, 46), part(TUNE, tune_channel, 65), part(TUNE, 9)]


def test_the_tune_is_chosen_from_the_music_alone_in_one_track_or_many():
    for data in midi(*band()), midi(mido.merge_tracks(band())):
        line = first_line(data)
        assert (set(line["channel"]), line["pitch"].tolist()) == ({5}, [pitch for pitch, _ in TUNE])


def test_tracks_that_share_a_channel_are_told_apart():
    assert first_line(midi(part(ARPEGGIO), part(TUNE), part(BASS)))["pitch"].tolist() == [pitch for pitch, _ in TUNE]


@pytest.mark.parametrize("channel", [4, 5])
def test_a_name_or_the_lyrics_settle_a_doubt(channel):
    tunes = {4: invented_tune(2, 120), 5: TUNE}
    named = [part(tune, own, 65, "Vocal" if own == channel else "Sax") for own, tune in tunes.items()]
    assert first_line(midi(*named))["channel"][0] == channel
    waits = [0, *(beats for _, beats in tunes[channel][:-1])]
    words = mido.MidiTrack(mido.MetaMessage("lyrics", text="la ", time=round(480 * beats)) for beats in waits)
    assert first_line(midi(words, *(part(tune, own, 65) for own, tune in tunes.items())))["channel"][0] == channel


def test_chords_and_a_left_hand_are_reduced_to_the_top_line():
    tune = [(72 + n * 5 % 7, 2) for n in range(20)]
    piano = mido.merge_tracks(
        [part([([p, p - 4, p - 7], beats) for p, beats in tune]), part([(48, 0.5), (55, 0.5)] * 40)]
    )
    assert first_line(midi(piano))["pitch"].tolist() == [pitch for pitch, _ in tune]


def test_a_tune_that_passes_between_parts_is_also_kept_whole():
    handover = sum(beats for _, beats in TUNE[:60])
    melody = read_song(midi(part(TUNE[:60], 0, 65), part(TUNE[60:], 1, 56, delay=handover))).melody
    assert melody[melody["line"] == melody["line"].max()]["pitch"].tolist() == [pitch for pitch, _ in TUNE]


def test_an_operators_channel_overrules_the_choice():
    assert set(first_line(midi(*band()), channel=0)["channel"]) == {0}


@pytest.mark.parametrize(
    ("name", "folder", "texts", "naming"),
    [
        ("Waterloo.2.mid", "ABBA", [(3, b"WATERL~1")], ("Waterloo", "ABBA")),
        ("Queen_-_Radio_Ga_Ga.MID", None, [], ("Radio Ga Ga", "Queen")),
        ("03 - Help (1).mid", "MIDI files", [], ("Help", None)),
        ("99 Luftballons.mid", "Nena", [], ("99 Luftballons", "Nena")),
        ("Symphony No.5.mid", "Beethoven", [], ("Symphony No.5", "Beethoven")),
        ("Nocturne Op.9.2.mid", "Chopin", [], ("Nocturne Op.9", "Chopin")),
        ("Piano.2.mid", "Chopin", [(3, b"Acoustic Grand"), (3, b"Sequenced by Bob")], ("Piano", "Chopin")),
        ("ABBA - Waterloo.mid", "A-C", [], ("Waterloo", "ABBA")),
        ("John Williams - Jaws.mid", "Movies", [], ("Jaws", "John Williams")),
        ("1979.mid", "Smashing Pumpkins", [(3, b"second try")], ("1979", "Smashing Pumpkins")),
        (
            "yestrday.kar",
            None,
            [(1, b"@KMIDI KARAOKE FILE"), (1, b"@TYesterday"), (1, b"@TBeatles")],
            ("Yesterday", "Beatles"),
        ),
        ("track07.mid", None, [(3, b"untitled"), (3, b" Blue\0Moon\x1b ")], ("Blue Moon", None)),
        ("01.mid", None, [(3, b"Track 1")], ("01", None)),
    ],
)
def test_titles_come_from_the_best_evidence(name, folder, texts, naming):
    data = raw_midi(b"".join(raw_meta(*text) for text in texts) + raw_notes(range(60, 70)) + END)
    assert read_song(data, Place(name, (folder or "",))).naming == naming


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("さくら", "cp932"), ("荒城の月", "cp932"), ("故郷", "cp932"), ("Für Elise", "cp1252"), ("Déjà vu", "cp1252"),
     ("L’été indien", "cp1252"), ("Canção do mar", "cp1252"), ("Катюша", "cp1251"), ("КАЛИНКА", "cp1251"),
     ("Подмосковные вечера", "cp1251"), ("Płonie ognisko w lesie", "cp1250"), ("Τα παιδιά του Πειραιά", "cp1253"),
     ("아리랑", "utf-8")],
)  # fmt: skip
def test_encodings_are_guessed(text, encoding):
    assert decode(text.encode(encoding)) == text


def test_a_guess_is_reported_and_can_be_overruled():
    data = raw_midi(raw_meta(3, "아리랑".encode("cp949")) + raw_notes(range(60, 70)))
    assert "--encoding" in read_song(data, Place("1.mid")).warnings[0]
    assert read_song(data, Place("1.mid"), encoding="cp949").naming.title == "아리랑"


@pytest.mark.parametrize(
    ("title", "tag", "told"),
    [("Déjà vu", "Déjà vu".encode(), None), ("Déjà vu", "Déjà vu".encode("cp1252"), None),
     ("Катюша", "Катюша".encode("cp1251").decode("latin-1").encode(), None),
     ("아리랑", "아리랑".encode("cp949"), "cp949")],
)  # fmt: skip
def test_a_recordings_tags_are_decoded_too(title, tag, told):
    with soundfile.SoundFile(packed := io.BytesIO(), "w", RATE, 1, format="WAV") as file:
        file.title = "x" * len(tag)
        file.write(tone(440, 6))
    reading = read_song(packed.getvalue().replace(b"x" * len(tag), tag), Place("1.wav"), encoding=told)
    assert (reading.naming.title, bool(reading.warnings)) == (title, not told and tag != title.encode())


def test_versions_share_an_artist_and_a_real_title():
    assert version_key("Hey Jude!", "The Beatles") == version_key("hey jude", "Beatles, The")
    assert version_key("Hey Jude", "Beatles") != version_key("Hey Jude", "Elvis")
    assert not any(map(is_real_title, ["01", "Untitled", "track_03", "New Song (2)", "---"]))
    assert tidy("a\x1b[2J\u202eb\n") == "a [2J b"


@pytest.mark.parametrize("kind", [1, 5])
def test_the_words_at_a_spot_start_with_a_whole_word(kind):
    syllables = ["\\Twin", "kle", " twin", "kle", " lit", "tle", " star", "/how", " I", " won", "der"]
    words = b"".join(raw_meta(kind, syllable.encode(), 100 * bool(n)) for n, syllable in enumerate(syllables))
    lyrics = read_song(raw_midi(words + END, raw_notes(range(60, 71)) + END)).lyrics
    assert words_at(lyrics, 2.5) == "little star how I wonder"
    assert words_at(lyrics, 60) is None


def test_the_bars_of_the_built_in_tunes_add_up():
    for tune in demo_tunes():
        assert len({sum(beats for _, beats in bar) for bar in tune.bars[1:-1]}) == 1, tune.title
