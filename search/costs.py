"""What an alignment earns and pays, roughly in log odds. `scripts/training/costs.py` fits the values."""

from typing import NamedTuple


class Costs(NamedTuple):
    # What a stretch of the hum earns when it is taken as one note.
    step_gain: float = 1.96
    onset_gain: float = 1.52  # for each expected note in it
    sound_gain: float = 6.33  # for each second of voice
    weak_onset: float = 0.91  # starting where no onset was heard
    passed_onset: float = 0.62  # running over one that was
    stray: float = 2.52  # for each second and semitone that the voice is off the stretch's own pitch
    opening_gain: float = 0.28  # the share that a path's first note earns, since any note would fit it
    settling: float = 0.85  # what is left after each note of the doubt about key and tempo
    # Pitch, against the key that the singer has kept so far.
    pitch: float = 2.06  # for each semitone
    pitch_power: float = 0.57  # how much more a long note counts
    pitch_free: float = 0.27  # semitones that cost nothing
    pitch_cap: float = 2.82  # semitones beyond which a note is simply wrong
    octave: float = 2.19  # the semitones that an octave slip counts as
    leap_ease: float = 0.07  # leaps are sung less exactly than steps
    key_follow: float = 0.38  # how quickly the key follows a drifting singer
    key_limit: float = 1.31  # the largest error that it follows
    # Length, against the tempo so far, as the logarithm of a ratio.
    longer: float = 3.56
    shorter: float = 4.01
    length_free: float = 0.05
    length_cap: float = 5.54
    brief_ease: float = 0.04  # seconds: short notes are timed less exactly
    pause_ease: float = 0.68  # a breath excuses a late note
    rest_ease: float = 0.67  # a long note or a rest excuses an early one
    tempo_follow: float = 0.23
    tempo_limit: float = 0.42
    tempo: float = 1.49  # each note sung far from the written tempo
    tempo_free: float = 0.13
    # Notes of the song that the hum runs together.
    merge: float = 0.61
    merge_seconds: float = 1.09  # for each second of the lost notes
    merge_pitch: float = 0.52  # when a lost note has another pitch
    # Going on from elsewhere in the song: a skipped repeat, a restart, a wrong phrase.
    jump: float = 12.0
