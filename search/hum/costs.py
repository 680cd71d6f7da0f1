"""What an alignment earns and pays, roughly in log odds. `scripts/training/costs.py` fits the values."""

from typing import NamedTuple


class Costs(NamedTuple):
    # What a stretch of the hum earns when it is taken as one note.
    step_gain: float = 1.96
    onset_gain: float = 1.38  # for each expected note in it
    sound_gain: float = 6.18  # for each second of voice
    weak_onset: float = 0.94  # starting where no onset was heard
    passed_onset: float = 0.59  # running over one that was
    stray: float = 3.52  # for each second and semitone that the voice is off the stretch's own pitch
    opening_gain: float = 0.38  # the share that a path's first note earns, since any note would fit it
    phrase: float = 2.5  # for a hum that begins where a phrase does, as most people's do
    settling: float = 0.77  # what is left after each note of the doubt about key and tempo
    # Pitch, against the key that the singer has kept so far.
    pitch: float = 2.34  # for each semitone
    pitch_power: float = 0.38  # how much more a long note counts
    pitch_free: float = 0.24  # semitones that cost nothing
    pitch_cap: float = 2.44  # semitones beyond which a note is simply wrong
    octave: float = 1.91  # the semitones that an octave slip counts as
    leap_ease: float = 0.06  # leaps are sung less exactly than steps
    key_follow: float = 0.48  # how quickly the key follows a drifting singer
    key_limit: float = 1.19  # the largest error that it follows
    key_brief: float = 0.31  # seconds: the key follows a shorter note less
    # Length, against the tempo so far, as the logarithm of a ratio.
    longer: float = 4.12
    shorter: float = 5.84
    length_free: float = 0.04
    length_cap: float = 6.92
    brief_ease: float = 0.03  # seconds: short notes are timed less exactly
    pause_ease: float = 0.32  # a breath excuses a late note
    rest_ease: float = 0.48  # a long note or a rest excuses an early one
    tempo_follow: float = 0.19
    tempo_limit: float = 0.91
    rest_doubt: float = 0.46  # how little a long note or a rest that is cut short says about the tempo
    tempo: float = 1.36  # each note sung far from the written tempo
    tempo_free: float = 0.11
    # Notes of the song that the hum runs together.
    merge: float = 1.13
    merge_seconds: float = 1.59  # for each second of the lost notes
    merge_pitch: float = 0.56  # when a lost note has another pitch
    # Going on from elsewhere in the song: a skipped repeat, a restart, a wrong phrase.
    jump: float = 12.0
