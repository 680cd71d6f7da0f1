"""The published method, step by step, with the paper's worked examples."""

import numpy as np
import pytest

from dsp.sound.spectrum import magnitudes
from dsp.voice.soundcompass import FFT_SIZE, WINDOW, fundamentals, subtract_opening_noise, voiced_runs, weighted_mode
from search.soundcompass.features import WIDEST_STEP, WINDOW_UNITS, base_unit, cut_windows, snap
from search.soundcompass.merging import just_play, merge, merge_distinctive
from tests.support import hum, song_named, tone


@pytest.mark.parametrize(("peaks", "fundamental"), [((360, 480, 600, 720), 120), ((480, 720, 960), 240)])
def test_the_missing_fundamental(peaks, fundamental):
    power = magnitudes(sum(tone(hertz, 0.5) for hertz in peaks), window=WINDOW, size=FFT_SIZE) ** 2
    assert fundamentals(power)[5:-5] == pytest.approx(fundamental, abs=2)


def test_the_first_five_frames_are_the_noise():
    power = np.array([[1.0, 4], [3, 4], [2, 4], [2, 4], [2, 4], [9, 3]])
    assert subtract_opening_noise(power)[5].tolist() == [7, 0]


def test_a_note_opens_where_the_amplitude_doubles_and_lasts_while_it_is_loud():
    amplitudes = np.array([0.1, 1, 1, 0.9, 0.1, 0.15, 0.25, 0.45, 0.8, 0.1, 1, 1])
    assert voiced_runs(amplitudes, amplitudes**2) == [(1, 4), (10, 12)]


def test_a_notes_pitch_is_the_smoothed_mode():
    assert weighted_mode(np.array([59, 59, 60, 60, 61, 61, 72, 72, 72])) == 60


def test_lengths_snap_to_the_most_frequent():
    lengths = np.array([0.25, 0.26, 0.24, 0.13, 0.38, 0.51, 0.77, 1.02, 1.2, 3.0])
    assert base_unit(lengths) == pytest.approx(0.25)
    assert snap(lengths, 0.25).tolist() == [1, 1, 1, 0.5, 1.5, 2, 3, 4, 5, 6]


def test_windows_slide_by_eight_units_and_are_free_of_key_and_tempo():
    pitches = 60 + np.arange(40) * 3 % 7
    windows = cut_windows(pitches, np.full(40, 0.5))
    assert windows.notes[:, 0].tolist() == [0, 8, 16, 24]
    assert windows.fixed[1] == pytest.approx(pitches[8 : 8 + WINDOW_UNITS] - pitches[8 : 8 + WINDOW_UNITS].mean())
    assert windows.notes[0, 1] == 2  # the first of the highest notes
    assert windows.variable[0] == pytest.approx(pitches[2 : 2 + WINDOW_UNITS] - pitches[2 : 2 + WINDOW_UNITS].mean())
    assert np.flatnonzero(windows.steps[0]).tolist() == [WIDEST_STEP - 4, WIDEST_STEP + 3]
    assert cut_windows(pitches + 5, np.full(40, 0.3)).fixed == pytest.approx(windows.fixed)


def test_a_window_with_a_base_unit_of_its_own_gets_a_grandchild():
    windows = cut_windows(60 + np.arange(60) % 5, np.r_[np.full(40, 0.25), np.full(20, 0.5)])
    assert windows.units[windows.notes[:, 0] == 40].tolist() == pytest.approx([0.25, 0.5])
    assert windows.units[windows.notes[:, 0] == 0].tolist() == pytest.approx([0.25])


@pytest.mark.parametrize(("flooded", "first"), [(21, 99), (20, 0)])
def test_the_filter_drops_a_hum_window_that_holds_over_four_fifths_of_the_leaders(flooded, first):
    songs = np.r_[np.arange(flooded), 99, 100 + np.arange(10)]
    distances, asked = np.arange(len(songs)), np.r_[np.zeros(flooded, int), np.ones(11, int)]
    assert songs[merge(songs, distances)[0]] == 0
    assert songs[merge_distinctive(songs, distances, asked)[0]] == first


def test_just_play():
    onsets = np.array([0, 960, 1920, 3360, 3840, 4800, 5280, 5760])
    assert onsets[just_play(onsets, 5280, 240, np.array([0.5, 1.01, 0.48]), 0.25)] == 3360


def test_it_finds_a_clean_hum_from_the_middle_of_a_song(demo):
    song, melody = song_named(demo, "Ode to Joy")
    hit = demo.search(hum(melody, 30, 28), 5, "soundcompass").hits[0]
    assert (hit.id, hit.start_tick) in [(song.id, melody["tick"][30 + verse * len(melody) // 2]) for verse in (0, 1)]
