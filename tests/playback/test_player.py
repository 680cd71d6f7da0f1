import mido
import numpy as np
import pytest

from dsp import RATE
from dsp.sound.phone_line import rms
from dsp.sound.spectrum import to_hertz
from playback import PlaybackError
from playback.mastering import LEVEL, master
from playback.player import play_song
from playback.speech import Espeak
from tests.support import midi, part, tone

ORGAN, FLUTE, SQUARE = 16, 73, 80


@pytest.fixture
def play(add, catalog, tmp_path):
    def played(*tracks, tick=None, seconds=3):
        (path := tmp_path / f"{catalog.store.count()}.mid").write_bytes(midi(*tracks))
        return np.concatenate(list(play_song(catalog, add(path)[0].id, seconds, start_tick=tick)))

    return played


def spectrum(sound, start, end):
    piece = sound[int(start * RATE) : int(end * RATE)]
    return np.abs(np.fft.rfft(piece * np.hanning(len(piece)), RATE)) ** 2  # one bin a hertz


def strength(sound, start, end, pitch):
    power, hertz = spectrum(sound, start, end), float(to_hertz(pitch))
    return power[int(hertz * 0.98) : int(hertz * 1.02)].sum() / power.sum()


def test_it_starts_on_the_note_at_the_tick_and_keeps_the_tempo(play):
    pitches = [72, 74, 76, 77, 79, 81, 83, 84, 72, 74, 76, 77]
    track = part([(pitch, 1) for pitch in pitches], program=FLUTE)
    track.insert(0, mido.MetaMessage("set_tempo", tempo=400_000))
    sound = play(track, tick=3 * 480)
    assert len(sound) == 3 * RATE
    heard = [max(range(70, 86), key=lambda p: strength(sound, 0.4 * n + 0.1, 0.4 * n + 0.35, p)) for n in range(5)]
    assert heard == pitches[3:8]


def test_the_instrument_the_bend_and_a_held_note_are_restored(play):
    def harmonics(program, tick):
        held = part([(64, 16)], 1, program)
        held.insert(1, mido.Message("pitchwheel", channel=1, pitch=8191))
        sound = play(part([(None, 20), (84, 1)], 0, FLUTE, "Melody"), held, tick=tick)
        return [strength(sound, 1, 1.9, 66 + step) for step in (0, 12, 19, 24)]

    assert sum(harmonics(ORGAN, 8 * 480)) > 0.5
    assert harmonics(ORGAN, 8 * 480) == pytest.approx(harmonics(ORGAN, 0), abs=0.05)
    assert harmonics(ORGAN, 8 * 480) != pytest.approx(harmonics(0, 8 * 480), abs=0.05)


def test_the_tune_is_in_front_even_when_the_file_mutes_it(play):
    tune = part([(81, 2), (79, 2)] * 4, 0, FLUTE, "Melody", velocity=40)
    tune.insert(1, mido.Message("control_change", control=7, value=0))
    sound = play(tune, part([(74, 16)], 1, FLUTE, velocity=110))
    assert strength(sound, 0.2, 0.9, 81) > 2 * strength(sound, 0.2, 0.9, 74)


def test_quiet_and_loud_songs_come_out_alike_and_fade(play):
    for tracks in (
        [part([(40, 1)] * 12, 0, ORGAN, velocity=20)],
        [part([([72, 76, 79], 1)] * 12, n, SQUARE, velocity=127) for n in range(6)],
    ):
        sound = play(*tracks, seconds=4)
        assert rms(sound[: 3 * RATE]) == pytest.approx(LEVEL, rel=0.25)
        assert np.abs(sound).max() < 0.9
        assert max(np.abs(sound[:4]).max(), np.abs(sound[-40:]).max()) < 0.01


def test_a_bright_instrument_does_not_alias(play):
    power, hertz = spectrum(play(part([(93, 8)], program=SQUARE)), 0.5, 1.5), np.arange(RATE // 2 + 1)
    between = np.abs((hertz + 880) % 1760 - 880) > 150
    assert 10 * np.log10(power[between].sum() / power.sum()) < -35


def test_sound_starts_before_the_whole_excerpt_is_rendered():
    rendered = []
    blocks = (rendered.append(n) or tone(500, 0.5) for n in range(100))
    assert len(next(master(blocks, 50))) == RATE // 2
    assert len(rendered) <= 4


def test_an_excerpt_ends_with_its_song_and_a_tick_past_the_end_is_refused(play):
    assert len(play(part([(72, 1)] * 4), seconds=30)) == 3 * RATE
    with pytest.raises(PlaybackError, match="after the end"):
        play(part([(74, 1)] * 4), tick=10**9)


def test_a_title_is_spoken_as_text():
    speaker = Espeak("en-us")
    assert len(speaker.speak("--help [[h@l'oU]] $(reboot)")) > len(speaker.speak("help")) + RATE / 2
    assert len(speaker.speak("...")) < RATE
