"""Recordings, music under speech, and other arrangements, through the catalog."""

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st

from bench.padding import shard_of, varied_harmony
from dsp import RATE
from dsp.music.fingerprint import PHASES, fingerprint
from dsp.music.harmony import slices_of_sound, unit_rows
from dsp.music.peaks import unpacked
from dsp.sound.files import write_wav
from dsp.sound.phone_line import band_limit, mix, over_line, rms
from dsp.voice.hearing import hear
from midi_library.catalog import Catalog
from midi_library.intake.sources import SourceFinder
from midi_library.upkeep import faults, reread
from playback.player import play_hit
from playback.speech import Espeak
from search.arrangement.matcher import Arrangements
from search.arrangement.steady_beat import Timed, moments_around, on_the_beat, steady_fit
from search.identify import ARRANGEMENTS, FINGERPRINTS
from search.query import Query
from search.recording.peak_index import ASKED, _count, _highest, build_index, likely_places
from tests.band import band_midi, performed
from tests.ivr.ears import when_heard
from tests.support import hum, rows

FORMS = {1: "a.flac", 2: "b.mp3", 3: "c.ogg", 4: "d.wav"}
MIDI_ID = 5


@pytest.fixture(scope="module")
def sounds():
    return {seed: performed(band_midi(seed)) for seed in (*FORMS, 9)}


@pytest.fixture(scope="module")
def music(sounds, tmp_path_factory):
    """Four recordings whose IDs are their seeds, and MIDI songs from `MIDI_ID` on. The originals are then deleted."""
    folder = tmp_path_factory.mktemp("music")
    for seed, name in FORMS.items():
        with soundfile.SoundFile(folder / name, "w", 22050, 2) as file:
            file.title, file.artist = f"Étude {name[0]}", "The Band"
            for block in np.array_split(soxr.resample(sounds[seed], RATE, 22050), 60):
                file.write(np.c_[block, block])
    for seed in range(MIDI_ID, MIDI_ID + 3):
        (folder / f"song-{seed}.mid").write_bytes(band_midi(seed))
    catalog = Catalog(tmp_path_factory.mktemp("data"))
    assert {outcome.status for outcome in catalog.add(SourceFinder().find([folder]))} == {"added"}
    catalog.publish()
    for path in folder.iterdir():
        path.unlink()
    return catalog


@pytest.fixture(scope="module")
def talk():
    text = "The weather will stay fine, they say. Tomorrow, however, brings rain. "
    text += "Roads may be wet. Take care, and drive slowly. "
    return np.tile(Espeak("en-us+f3").speak(text * 2), 5)


def piece(sound, start, seconds=15):
    return sound[int(start * RATE) : int((start + seconds) * RATE)]


def over(line, samples):
    return over_line(samples, line, np.random.default_rng(0))


def test_recordings_take_their_names_from_their_tags(music):
    assert [(song.kind, song.title, song.artist, song.melody) for song in music.songs("étude")] == [
        ("recording", f"Étude {letter}", "The Band", None) for letter in "abcd"
    ]


@pytest.mark.parametrize("line", ["landline", "mobile"])
@pytest.mark.parametrize("seed", FORMS)
def test_the_same_recording_is_found_with_its_place(music, sounds, seed, line):
    answer = music.search(over(line, piece(sounds[seed], 12.34)), 5)
    hit = answer.hits[0]
    assert (answer.status, hit.id, hit.via, hit.start_tick) == ("match", seed, "recording", None)
    assert (hit.start_seconds, hit.end_seconds) == pytest.approx((12.34, 27.34), abs=0.15)


def test_unbroken_music_is_found_without_following_its_pitch(music, sounds, monkeypatch):
    monkeypatch.delattr("search.query.hear")
    assert music.search(over("landline", piece(sounds[1], 12)), 1).hits[0].id == 1


def test_a_hum_whose_lulls_are_filled_with_noise_is_still_a_hum(music):
    samples = hum(music.store.melody(MIDI_ID), 4, 24, "street")
    assert Query(samples).is_unbroken
    assert [(hit.id, hit.via) for hit in music.search(samples, 1).hits] == [(MIDI_ID, "hum")]


def test_the_suffix_arrays_alone_find_it(music, sounds):
    codes = fingerprint(over("landline", piece(sounds[3], 20.07)), PHASES)
    best, *_ = FINGERPRINTS.look_up(codes, music.indexes["fingerprints"].shards(), 5)
    assert (best.odds > np.log(9), best.song_id) == (True, 3)


def test_a_recording_plays_on_from_where_the_excerpt_ended(music, sounds):
    hit = music.search(over("landline", piece(sounds[1], 10)), 1).hits[0]
    played = np.concatenate(list(play_hit(music, hit, 6)))
    assert when_heard(over("landline", sounds[1]), played[: 3 * RATE]) == pytest.approx(25, abs=0.15)


@pytest.mark.parametrize("decibels", [0, 10, 20])
def test_music_under_speech(music, sounds, talk, decibels):
    answer = music.search(over("landline", mix(piece(talk, 1), piece(sounds[2], 20), decibels)), 5)
    assert (answer.status, answer.hits[0].id, answer.hits[0].via) == ("match", 2, "recording")


def test_speech_alone_and_other_music_get_no_match(music, sounds, talk):
    assert music.search(over("landline", piece(talk, 0)), 5).status == "no_tune"
    for stranger in piece(sounds[9], 5), mix(piece(talk, 1), piece(sounds[9], 20), 10):
        assert music.search(over("landline", stranger), 5).status != "match"


@given(st.integers(0, 10**6), st.integers(1, 600), st.integers(1, 200))
def test_the_peak_index_counts_as_a_plain_sum_does(seed, length, count):
    rng = np.random.default_rng(seed)
    words, rows = rng.integers(2**64, size=1000, dtype=np.uint64), rng.integers(400, size=ASKED).astype(np.uint64)
    sums = sum(unpacked(words[row : row + length, None]).astype(int) for row in rows.tolist())
    sums = sums.reshape(length, 8, 8)[..., ::-1].reshape(length, 64)
    columns, lanes, votes = _highest(_count(words, rows, length), count).T
    assert votes.tolist() == sums[columns, lanes].tolist()
    sums[columns, lanes] = 0
    assert len(votes) == 0 or sums.max() < votes.min()


@pytest.mark.parametrize("frame", [-40, 0, 8 * 61, 1400 - 8])
def test_the_peak_index_finds_a_place_anywhere_in_any_song(frame):
    rng = np.random.default_rng(0)
    maps = [rng.random((1500, 256)) < 0.15 for _ in range(9)]
    arrays = build_index([np.packbits(own, axis=1).view("<u8") for own in maps])
    for song, own in enumerate(maps):
        odds = np.pad(own - 0.15, ((200, 200), (0, 0)))[200 + frame :][:160]
        songs, frames, votes = likely_places(odds, arrays, 5)
        assert (songs[votes.argmax()], frames[votes.argmax()]) == (song, frame)


@pytest.mark.parametrize("seed", [2, MIDI_ID + 1], ids=["of a recording", "of a MIDI file"])
def test_another_arrangement_in_another_key_and_tempo_on_other_instruments(music, seed):
    cover = performed(band_midi(seed, shift=3, beat_seconds=0.42, programs=(65, 24, 32)))
    answer = music.search(over("landline", piece(cover, 24 * 0.42)), 5)
    hit = answer.hits[0]
    assert (answer.status, hit.id, hit.via, hit.start_tick is None) == ("match", seed, "arrangement", seed < MIDI_ID)
    assert hit.start_seconds == pytest.approx(12, abs=1)


def test_the_steady_beat_forgives_other_slices_and_another_tempo_but_no_bending():
    rng = np.random.default_rng(0)
    song = Timed(np.arange(120) * 0.5, unit_rows(rng.standard_normal((120, 12)).astype(np.float32)))

    def fit(starts):
        beat = on_the_beat(Timed(starts, np.repeat(song.vectors[40:70], 2, axis=0)))
        return steady_fit(beat, song.at(moments_around(beat, 20, 35)))

    assert min(fit(np.arange(60) * 0.25 * pace) for pace in (0.7, 1, 1.4)) > 0.85
    assert fit(np.cumsum(np.repeat([0.15, 0.35, 0.15, 0.35], 15))) < 0.5


def test_another_song_on_the_same_few_chords_is_not_taken_for_an_arrangement(music, sounds):
    shards = music.indexes[ARRANGEMENTS.name].shards()
    rankings = [
        ARRANGEMENTS.rank(Query(over("landline", piece(sounds[9], second))), shards, 5) for second in range(1, 33, 2)
    ]
    assert "match" not in [ranking.status() for ranking in rankings]


def test_a_hum_is_still_a_hum(music):
    hit = music.search(hum(music.store.melody(MIDI_ID), 10, 20), 1).hits[0]
    assert (hit.id, hit.via) == (MIDI_ID, "hum")


@pytest.mark.parametrize("decibels", [5, 10])
@pytest.mark.parametrize("alone_seconds", [0, 6], ids=["throughout", "after a while"])
def test_the_caller_wins_over_the_radio(music, sounds, decibels, alone_seconds):
    voice = hum(music.store.melody(MIDI_ID), 10, 24)
    radio = band_limit(sounds[2][5 * RATE :][: len(voice) + alone_seconds * RATE])
    radio *= rms(voice) / rms(radio) * 10 ** (-decibels / 20)
    both = music.search(over("landline", np.pad(voice, (alone_seconds * RATE, 0)) + radio), 5)
    alone = music.search(over("landline", radio), 5)
    assert [(a.status, a.hits[0].id, a.hits[0].via) for a in (both, alone)] == [
        ("match", MIDI_ID, "hum"),
        ("match", 2, "recording"),
    ]


def test_a_miss_says_what_was_heard(music, demo, sounds, talk):
    song = demo.store.melody(9)
    for samples, status, words in (
        (np.zeros(5 * RATE, np.float32), "no_tune", "5.0 s of silence"),
        (piece(talk, 0, 8), "no_tune", "8.0 s of"),
        (hum(song, 0, 4), "too_short", "a voice sing 4 notes"),
        (tune := hum(song, 0, 24), "no_match", f"a voice sing {len(hear(over('landline', tune)).notes)} notes"),
    ):
        answer = music.search(over("landline", samples), 5)
        assert (answer.status, words in answer.reason) == (status, True), answer
    answer = demo.search(over("landline", piece(sounds[9], 5)), 5)  # in `music` its chords would earn a guess
    assert (answer.status, "music" in answer.reason) == ("no_match", True), answer


def test_spot_lists_each_piece_of_a_broadcast(music, sounds, talk, tmp_path):
    bed = np.r_[
        np.zeros(10 * RATE), piece(sounds[4], 5, 20), np.zeros(12 * RATE), piece(sounds[9], 0), piece(sounds[1], 22, 18)
    ]
    write_wav(tmp_path / "show.wav", over("landline", mix(talk[: len(bed)], bed, 10)))
    found = rows(
        music.folder, "spot", tmp_path / "show.wav", "--csv", tmp_path / "show.csv", "--plot", tmp_path / "show.png"
    )
    assert [row["id"] for row in found] == [4, 1]
    times = [[row[name] for name in ("start_seconds", "end_seconds", "song_seconds")] for row in found]
    assert np.array(times) == pytest.approx(np.array([[10, 30, 5], [57, 75, 22]]), abs=2)
    assert len((tmp_path / "show.csv").read_text().splitlines()) == 3
    assert (tmp_path / "show.png").stat().st_size > 5000


def test_recordings_keep_the_catalogs_promises(catalog, add, sounds, tmp_path):
    (tmp_path / "in").mkdir()
    for seed in 1, 2:
        write_wav(tmp_path / "in" / f"{seed}.wav", sounds[seed])
    write_wav(tmp_path / "in" / "blip.wav", sounds[1][:RATE])
    write_wav(tmp_path / "in" / "hush.wav", np.zeros(9 * RATE))
    (tmp_path / "in" / "text.mp3").write_text("ID3 and nothing else")
    assert [outcome.status for outcome in add(tmp_path / "in")] == ["added"] * 2 + ["refused"] * 3
    assert [outcome.status for outcome in add(tmp_path / "in")][:2] == ["unchanged"] * 2
    catalog.remove([1])
    reread(catalog.store)
    assert list(faults(catalog.store)) == []
    assert [catalog.search(piece(sounds[seed], 3), 1).status == "match" for seed in (1, 2)] == [False, True]


@pytest.mark.parametrize("seconds", [7, 15])
def test_the_index_of_harmony_finds_what_a_scan_does_and_passes_over_removed_songs(sounds, seconds):
    real = [slices_of_sound(sounds[seed]) for seed in (1, 2, 3, 4)]
    shards = [
        shard_of(ARRANGEMENTS, real.__getitem__, range(4)),
        shard_of(ARRANGEMENTS, varied_harmony(real), range(-150, 0)),
    ]
    query = Query(over("landline", soxr.resample(sounds[3], RATE * 2 ** (2 / 12), RATE)[10 * RATE :][: seconds * RATE]))
    indexed, scanned = (Arrangements(proposed=count).rank(query, shards, 5).candidates[0] for count in (1000, np.inf))
    assert (indexed.song_id, indexed.heard) == (2, pytest.approx(scanned.heard, abs=0.3))
    shards[0].live[2] = False
    assert 2 not in [own.song_id for own in Arrangements(proposed=1000).rank(query, shards, 5).candidates]
