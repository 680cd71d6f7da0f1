"""PyTorch twins of the layers in `dsp.network`, and the training loop that every model shares."""

import itertools
import sys
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from dsp.network import Weights
from scripts.training.corpus import ROOT


class DenseStack(nn.ModuleList):
    def __init__(self, *widths: int) -> None:
        super().__init__(nn.Linear(a, b) for a, b in itertools.pairwise(widths))

    def forward(self, inputs: Tensor) -> Tensor:
        for number, layer in enumerate(self):
            inputs = layer(inputs.relu() if number else inputs)
        return inputs


class ContextStack(nn.Module):
    """(batch, time, inputs) to (batch, time, outputs)."""

    def __init__(self, inputs: int, width: int, depth: int, outputs: int) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(inputs, width), nn.Linear(width, outputs)
        self.layers = nn.ModuleList(nn.Conv1d(width, width, 3, dilation=2**n, padding=2**n) for n in range(depth))

    def forward(self, inputs: Tensor) -> Tensor:
        hidden = self.first(inputs).relu().transpose(1, 2)
        for layer in self.layers:
            hidden = hidden + layer(hidden).relu()
        return self.last(hidden.transpose(1, 2))


def seed_everything(threads: int) -> np.random.Generator:
    torch.manual_seed(0)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    return np.random.default_rng(0)


def fit(model: nn.Module, loss_at: Callable[[int], Tensor], steps: int, rate: float, decay: float = 0.01) -> None:
    """Minimise the loss of one batch a step, with AdamW and a one-cycle learning rate."""
    optimiser = torch.optim.AdamW(model.parameters(), rate, weight_decay=decay)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps, pct_start=0.05)
    losses = []
    for step in range(steps):
        loss = loss_at(step)
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 2.0)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if (step + 1) % max(1, steps // 20) == 0:
            print(f"step {step + 1} of {steps}: loss {np.mean(losses):.4f}", file=sys.stderr, flush=True)
            losses.clear()


def weights_of(model: nn.Module) -> Weights:
    return {name: value.detach().numpy().copy(order="C") for name, value in model.state_dict().items()}


def save_weights(package: str, name: str, weights: Weights) -> None:
    halves = {key: np.asarray(value, np.float16) for key, value in weights.items()}
    np.savez_compressed(ROOT / package / "weights" / f"{name}.npz", allow_pickle=False, **halves)
