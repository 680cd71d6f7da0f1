"""Runs the small trained models on NumPy alone. `scripts/training` makes their weights."""

from functools import cache
from importlib.resources import files

import numpy as np

Weights = dict[str, np.ndarray]


@cache
def load_weights(package: str, name: str) -> Weights:
    """The arrays of `weights/NAME.npz` inside a package, as float32."""
    with (files(package) / "weights" / f"{name}.npz").open("rb") as file, np.load(file) as stored:
        return {key: stored[key].astype(np.float32) for key in stored.files}


def dense_stack(inputs: np.ndarray, weights: Weights, name: str) -> np.ndarray:
    """Fully connected layers `NAME.0`, `NAME.1`... with ReLU between them, over the last axis."""
    layer = 0
    while f"{name}.{layer}.weight" in weights:
        if layer:
            np.maximum(inputs, 0, out=inputs)
        inputs = inputs @ weights[f"{name}.{layer}.weight"].T
        inputs += weights[f"{name}.{layer}.bias"]
        layer += 1
    return inputs


def context_stack(inputs: np.ndarray, weights: Weights, name: str) -> np.ndarray:
    """Residual convolutions along time, each reaching twice as far as the last. (time, in) to (time, out)."""
    hidden = np.maximum(inputs @ weights[f"{name}.first.weight"].T + weights[f"{name}.first.bias"], 0)
    layer = 0
    while f"{name}.layers.{layer}.weight" in weights:
        kernel, reach = weights[f"{name}.layers.{layer}.weight"].T.copy(), 2**layer
        change = hidden @ kernel[1] + weights[f"{name}.layers.{layer}.bias"]
        change[reach:] += hidden[:-reach] @ kernel[0]
        change[:-reach] += hidden[reach:] @ kernel[2]
        hidden += np.maximum(change, 0, out=change)
        layer += 1
    return hidden @ weights[f"{name}.last.weight"].T + weights[f"{name}.last.bias"]


def sigmoid(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * logits)
