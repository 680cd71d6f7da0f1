import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.pitch_grid import best_path, convolve, strongest


@settings(deadline=None)
@given(st.integers(0, 1000), st.integers(1, 20), st.integers(1, 9), st.integers(1, 8), st.sampled_from([8, 24]))
def test_the_sparse_convolution_equals_the_plain_one(seed, steps, semitones, reach, width):
    rng = np.random.default_rng(seed)
    hidden, taps, bias = (
        rng.standard_normal(shape, np.float32) for shape in ((steps, semitones, width), (width, 3, 3, width), width)
    )
    padded = np.pad(np.maximum(hidden, 0), ((reach, reach), (1, 1), (0, 0)))
    sent = (padded[t * reach :][:steps, s : s + semitones] @ taps[:, t, s].T for t, s in np.ndindex(3, 3))
    assert convolve(hidden, taps.reshape(width, -1), bias, reach) == pytest.approx(hidden + bias + sum(sent), abs=1e-3)
    assert (strongest(hidden) == hidden.max(axis=1)).all()


@settings(deadline=None)
@given(st.integers(0, 1000))
def test_no_path_earns_more_than_the_best_one(seed):
    gains = np.random.default_rng(seed).standard_normal((4, 6), np.float32)

    def earned(path):
        return gains[range(4), path].sum() - np.minimum(0.4 * np.abs(np.diff(path)), 1).sum()

    assert earned(best_path(gains, 0.4, 1)) == pytest.approx(max(map(earned, np.ndindex(6, 6, 6, 6))), abs=1e-5)
