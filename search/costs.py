"""What an alignment earns and pays, roughly in log odds. `scripts/training/costs.py` fits the values."""

from typing import NamedTuple


class Costs(NamedTuple):
    # What a stretch of the hum earns when it is taken as one note.
    step_gain: float = 1.0
    onset_gain: float = 0.8  # for each expected note in it
    sound_gain: float = 2.0  # for each second of voice
    weak_onset: float = 0.6  # starting where no onset was heard
    passed_onset: float = 0.6  # running over one that was
    stray: float = 2.5  # for each second and semitone that the voice is off the stretch's own pitch
    # Pitch, against the key that the singer has kept so far.
    pitch: float = 2.0  # for each semitone
    pitch_power: float = 0.4  # how much more a long note counts
    pitch_free: float = 0.2  # semitones that cost nothing
    pitch_cap: float = 2.5  # semitones beyond which a note is simply wrong
    octave: float = 1.5  # the semitones that an octave slip counts as
    leap_ease: float = 0.03  # leaps are sung less exactly than steps
    key_follow: float = 0.3  # how quickly the key follows a drifting singer
    key_limit: float = 1.5  # the largest error that it follows
    # Length, against the tempo so far, as the logarithm of a ratio.
    longer: float = 3.0
    shorter: float = 3.0
    length_free: float = 0.08
    length_cap: float = 3.5
    brief_ease: float = 0.1  # seconds: short notes are timed less exactly
    pause_ease: float = 3.0  # a breath excuses a late note
    rest_ease: float = 0.5  # a long note or a rest excuses an early one
    tempo_follow: float = 0.2
    tempo_limit: float = 0.35
    tempo: float = 0.8  # each note sung far from the written tempo
    tempo_free: float = 0.3
    # Notes of the song that the hum runs together.
    merge: float = 1.0
    merge_seconds: float = 2.0  # for each second of the lost notes
    merge_pitch: float = 1.0  # when a lost note has another pitch
    # Going on from elsewhere in the song: a skipped repeat, a restart, a wrong phrase.
    jump: float = 7.0
