import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.padding import shard_of
from dsp import RATE
from dsp.network import load_weights
from dsp.sound.phone_line import over_line
from dsp.voice.hearing import hear
from playback.speech import Espeak
from playback.surroundings import in_surroundings
from playback.voice import STYLES, sing
from search.cells import nearest_cells
from search.hum.align import Aligner
from search.hum.costs import Costs
from search.hum.effort import BRIEF, GLANCE, SCAN, THOROUGH
from search.hum.matcher import Humming
from search.hum.proposals import distinctive_votes
from search.hum.spans import find_spans
from search.hum.table import REPEAT_MARGIN
from search.hum.window_index import notes_at
from search.hum.windows import draw, encode, song_windows
from search.melody import MELODY_NOTE, lay_out
from search.neighbours import find_neighbours
from search.pooling import pool_tries
from search.query import Query
from tests.support import hum, invented_tune, song_named, tone


def melody_of(seed, notes=120):
    pitches, beats = np.array(invented_tune(seed, notes)).T
    melody = np.zeros(notes, MELODY_NOTE)
    melody["pitch"], melody["seconds"], melody["trust"] = pitches, beats / 2, 1
    melody["start"] = np.cumsum(beats / 2) - beats / 2
    return melody


@pytest.fixture(scope="module")
def many():
    """Too many songs to align them all, in two shards."""
    melodies = [melody_of(seed) for seed in range(1200)]
    return melodies, [shard_of(Humming(), melodies.__getitem__, ids) for ids in (range(600), range(600, 1200))]


def best(shards, samples):
    ranking = Humming().rank(Query(samples), shards, 5)
    return ranking.status(), ranking.candidates[0].song_id, ranking.candidates[0].start_note


def perform(notes, drift=0.0, pace=1.0, pauses=None):
    lengths = notes["seconds"] * pace
    starts = 0.3 + np.cumsum(lengths) - lengths + np.cumsum(np.zeros(len(notes)) if pauses is None else pauses)
    rng = np.random.default_rng(0)
    return over_line(sing(starts, starts + lengths, notes["pitch"] - 7.4 + drift, rng).samples, "landline", rng)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("line", ["landline", "mobile"])
def test_a_hum_from_the_middle_finds_its_song_and_its_first_note(many, style, line):
    melodies, shards = many
    samples = hum(melodies[777], 53, 20, line, style, centre=86 if style == "whistle" else 59)
    assert best(shards, samples) == ("match", 777, 53)


@pytest.mark.parametrize(
    "flaw",
    [{"drift": np.linspace(0, 3, 24)}, {"pace": np.linspace(0.7, 1.3, 24)}, {"pace": 0.6}, {"pace": 1.6},
     {"pauses": 1.5 * (np.arange(24) == 11)}, {"drift": np.r_[np.zeros(9), 3, -4, 5, -2, 4, np.zeros(10)]}],
    ids=["drifting key", "slowing down", "fast", "slow", "a breath", "a wrong phrase"],
)  # fmt: skip
def test_matching_forgives(many, flaw):
    assert best(many[1], perform(many[0][42][30:54], **flaw)) == ("match", 42, 30)


def test_a_skipped_passage_is_forgiven(many):
    assert best(many[1], perform(np.r_[many[0][42][30:43], many[0][42][80:93]])) == ("match", 42, 30)


def test_a_cough_or_a_word_first_does_not_move_the_start(many):
    cough = np.random.default_rng(0).standard_normal(2000) * np.linspace(0.4, 0, 2000)
    for opening in cough, Espeak("en-us").speak("Okay."):
        assert best(many[1], np.r_[opening, np.zeros(RATE // 2), perform(many[0][9][60:80])]) == ("match", 9, 60)


@pytest.mark.parametrize(("below", "pause"), [(8, 0), (0, 1.3)], ids=["a bass line", "a pause"])
def test_a_few_long_notes_from_elsewhere_do_not_hide_the_hum_after_them(many, below, pause):
    for song in range(20, 26):
        notes = many[0][song][37:57].copy()
        notes["pitch"] += 66 - notes["pitch"][3:].min()
        notes["pitch"][:3], notes["seconds"][:3] = 66 - below - np.array([4, 3, 1]), (0.6, 0.6, 1.2)
        sound = np.r_[perform(notes[:3]), np.zeros(int(pause * RATE)), perform(notes[3:])]
        assert best(many[1], sound) == ("match", song, 40)


def test_tunes_that_are_not_in_the_catalog_are_not_matches(many):
    assert "match" not in [best(many[1], perform(melody_of(seed)[:24]))[0] for seed in range(5000, 5012)]


def test_a_glance_settles_a_clear_hum_and_leaves_a_doubtful_one_to_the_thorough_search(many):
    def odds(notes, *efforts):
        return [own.odds for own in Humming(efforts=efforts).rank(Query(perform(notes)), many[1], 5).candidates]

    clear, brief, absent = many[0][42][30:54], many[0][42][30:37], melody_of(5000)[:24]
    assert odds(clear, GLANCE, THOROUGH) == odds(clear, GLANCE) != odds(clear, THOROUGH)
    assert odds(absent, GLANCE, THOROUGH) == odds(absent, THOROUGH) != odds(absent, GLANCE)
    assert odds(brief, GLANCE, THOROUGH, BRIEF) == odds(brief, BRIEF)


def test_a_hum_that_goes_on_gets_only_the_glance(many):
    clear, brief, absent = map(perform, (many[0][42][30:54], many[0][42][30:37], melody_of(5000)[:24]))
    for samples in clear, absent:
        rankings = (
            Humming().rank(Query(samples, goes_on=True), many[1], 5),
            Humming(efforts=(GLANCE,)).rank(Query(samples), many[1], 5),
        )
        assert len({tuple(own.odds for own in ranking.candidates) for ranking in rankings}) == 1
    assert Humming().rank(Query(brief, goes_on=True), many[1], 5).status() == "too_short"


def test_a_removed_song_is_never_proposed(many):
    melodies, (first, second) = many
    ranking = Humming().rank(
        Query(perform(melodies[42][30:54])), [first._replace(live=first.song_ids != 42), second], 25
    )
    assert len(ranking.candidates) >= 25
    assert 42 not in [candidate.song_id for candidate in ranking.candidates]


TUNELESS = {
    "nothing": np.zeros(0), "silence": np.zeros(8 * RATE), "blip": tone(500, 0.5), "steady": tone(440, 8),
    "dial tone": tone(350, 8) + tone(440, 8), "busy": (tone(480, 8) + tone(620, 8)) * (tone(1, 8) > 0),
    "ringing": (tone(400, 8) + tone(450, 8)) * (tone(1.7, 8) > 0) * (tone(0.33, 8) > 0),
    "congestion": tone(425, 8) * (tone(2, 8) > 0), "noise": 0.1 * np.random.default_rng(0).standard_normal(8 * RATE),
    "bursts": 0.1 * np.random.default_rng(0).standard_normal(8 * RATE) * (tone(1.5, 8) > 0),
    "unobtainable": np.tile(np.r_[tone(950, 0.33), tone(1400, 0.33), tone(1800, 0.33), np.zeros(RATE)], 4),
    "siren": np.tile(np.r_[tone(660, 0.5), tone(880, 0.5)], 8),
}  # fmt: skip


@pytest.mark.parametrize("name", TUNELESS)
def test_what_holds_no_tune_gets_no_song(demo, name):
    answer = demo.search(TUNELESS[name].astype(np.float32), 5)
    assert (answer.status in ("no_tune", "too_short"), answer.hits) == (True, [])


def test_speech_gets_no_song(demo):
    said = Espeak("en-us").speak(
        "Hello, is anybody there? I would like to know the name of a song that I heard on the radio."
    )
    assert demo.search(said, 5).status == "no_tune"


def test_three_notes_are_too_short(demo):
    assert demo.search(hum(song_named(demo, "Amazing Grace")[1], 0, 3), 5).status == "too_short"


def test_every_built_in_tune_is_found(demo):
    songs = demo.songs()
    assert len(songs) >= 30
    assert [demo.search(hum(demo.store.melody(song.id), 0, 18), 1).hits[0].id for song in songs] == [
        s.id for s in songs
    ]


def test_one_more_song_in_a_small_catalog_hardly_moves_the_odds(many):
    (melodies, (shard, _)), matcher = many, Humming(efforts=(SCAN,))
    heard = hear(perform(melodies[0][30:42]))
    odds = [
        matcher.rank_hum(heard, [shard._replace(live=shard.song_ids < n)], 1).candidates[0].odds for n in range(20, 130)
    ]
    assert np.abs(np.diff(odds)).max() < 1


def test_chances_fall_with_rank_and_add_up_to_no_more_than_one(demo):
    scores = [hit.score for hit in demo.search(hum(song_named(demo, "Twinkle")[1], 0, 6), 25).hits]
    assert scores == sorted(scores, reverse=True)
    assert 0 < sum(scores) <= 1.001


@given(st.integers(0, 999), st.integers(-20, 20), st.floats(0.5, 2))
def test_a_windows_picture_is_free_of_key_and_tempo(seed, shift, pace):
    melody, window, sure = melody_of(seed, 12), np.array([[0, 12]]), np.ones(12, np.float32)
    pitches, gaps = melody["pitch"].astype(np.float32), melody["seconds"].copy()
    moved = draw(pitches + shift, gaps * np.float32(pace), sure, window)
    assert moved == pytest.approx(draw(pitches, gaps, sure, window), abs=1e-3)


def test_what_a_song_repeats_is_indexed_once():
    def windows(verses):
        melody = np.tile(melody_of(1, 40), verses)
        melody["start"] = np.cumsum(melody["seconds"]) - melody["seconds"]
        lines = lay_out([melody])
        return len(song_windows(lines["pitches"], lines["gaps"], lines["line_edges"], lines["line_songs"]))

    assert windows(6) == windows(2) < 2 * windows(1)


def test_the_index_finds_a_stored_window_by_its_own_vector(many):
    arrays, weights = many[1][1].arrays, load_weights("search", "encoder")
    firsts = np.arange(10, 60000, 1200)
    pictures = draw(*notes_at(arrays, slice(None)), np.ones(72000), np.c_[firsts, np.full(50, 12)])
    vectors = encode(pictures, weights, "song")
    found = find_neighbours(vectors, many[1], weights, THOROUGH.compared, THOROUGH.neighbours)
    assert found.rows[np.arange(50), found.fits.argmax(axis=1)].tolist() == firsts.tolist()
    assert found.fits.max(axis=1) == pytest.approx(1, abs=0.02)
    exact = np.einsum("nd,gdc->ngc", vectors, weights["cells"]).reshape(50, -1).argmax(axis=1)
    assert nearest_cells(vectors, weights, len(weights["groups"]), 1)[0][:, 0].tolist() == exact.tolist()


def test_the_filter_gives_a_commonplace_window_less_say():
    crowded, distinctive = np.full(63, 0.9), np.r_[0.9, np.full(62, 0.7)]
    votes = distinctive_votes(np.array([crowded, distinctive]))
    assert votes[0, 0] < votes[1, 0]


def test_passages_aligned_side_by_side_score_as_they_do_alone(many):
    arrays = many[1][0].arrays
    aligner, notes = (
        Aligner(find_spans(hear(perform(many[0][3][5:25]))), Costs(jump=1e6)),
        notes_at(arrays, slice(None)),
    )
    passages = np.c_[np.arange(0, 900, 45), np.arange(45, 945, 45)]
    shortfalls = aligner.scores(notes, passages) - [aligner.path(notes, *own).score for own in passages]
    assert np.median(shortfalls) == pytest.approx(0, abs=1e-3)
    assert -1e-3 < shortfalls.min() <= shortfalls.max() <= REPEAT_MARGIN  # a path may give that up to be earlier
    assert aligner.path(notes, 360, 480).notes.tolist() == list(range(5, 25))


@pytest.mark.parametrize("name", ["room", "talk", "music", "handset"])
@pytest.mark.parametrize("style", ["ta", "hum"])
def test_a_hum_is_found_wherever_the_caller_is(many, name, style):
    samples = in_surroundings(hum(many[0][777], 53, 22, "clean", style), name, np.random.default_rng(0))
    assert best(many[1], samples)[:2] == ("match", 777)


def test_of_two_songs_with_the_same_notes_the_one_where_they_open_a_phrase_comes_first():
    tunes = [melody_of(3, 40), melody_of(3, 40)]
    for tune, held in zip(tunes, (0.25, 1.5), strict=True):
        tune["seconds"][19] = held
        tune["start"] = np.cumsum(tune["seconds"]) - tune["seconds"]
    ranking = Humming().rank(Query(perform(tunes[0][20:30])), [shard_of(Humming(), tunes.__getitem__, range(2))], 2)
    assert [(own.song_id, own.start_note) for own in ranking.candidates] == [(1, 20), (0, 20)]
    assert ranking.candidates[0].odds > ranking.candidates[1].odds


def test_two_short_tries_settle_what_neither_does(many):
    first, second, other = (
        Humming().rank(Query(perform(many[0][song][start : start + 6])), many[1], 30)
        for song, start in ((42, 30), (42, 70), (43, 70))
    )
    assert "match" not in (first.status(), second.status(), pool_tries(first, other).status())
    both = pool_tries(first, second)
    assert (both.status(), both.candidates[0].song_id) == ("match", 42)
