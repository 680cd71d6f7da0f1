"""PyTorch twins of the layers in `dsp.network`, and the training loop that every model shares."""

import itertools
import re
import sys
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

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


def convolved(hidden: Tensor, layer: nn.Module, reach: int) -> Tensor:
    """The twin of `dsp.pitch_grid.convolve`, on (batch, steps, semitones, channels)."""
    taps = layer.weight.view(hidden.shape[3], 3, 3, -1).permute(0, 3, 1, 2)
    change = functional.conv2d(hidden.relu().permute(0, 3, 1, 2), taps, layer.bias, 1, (reach, 1), (reach, 1))
    return hidden + change.permute(0, 2, 3, 1)


def strongest(hidden: Tensor) -> Tensor:
    """Over the semitones."""
    return functional.max_pool2d(hidden.permute(0, 3, 1, 2), (1, hidden.shape[2]))[..., 0].transpose(1, 2)


class Muon(torch.optim.Optimizer):
    """Momentum, made orthogonal (Jordan and others). PyTorch's own takes no convolutions, and works in bfloat16, which
    most processors only emulate."""

    def __init__(self, parameters: list[nn.Parameter], rate: float, decay: float) -> None:
        super().__init__(parameters, {"lr": rate, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for own in group["params"]:
            momentum = self.state[own].setdefault("momentum", torch.zeros_like(own)).lerp_(own.grad, 0.05)
            change = functional.normalize(own.grad.lerp(momentum, 0.95).flatten(), dim=0).view(len(own), -1)
            for _ in range(5):
                gram = change @ change.T
                change = 3.4445 * change + (2.0315 * gram @ gram - 4.775 * gram) @ change
            own.mul_(1 - group["lr"] * group["decay"])
            own.sub_(change.view_as(own), alpha=group["lr"] * 0.2 * max(change.shape) ** 0.5)


def seed_everything(threads: int) -> np.random.Generator:
    torch.manual_seed(0)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    return np.random.default_rng(0)


def fit(
    model: nn.Module,
    loss_at: Callable[[int], Tensor],
    steps: int,
    rate: float,
    decay: float = 0.01,
    orthogonal: bool = False,
) -> None:
    """Minimise the loss of one batch a step, with AdamW and a one-cycle learning rate.

    With `orthogonal`, the inner layers learn by `Muon`, which gets a deep model as far in fewer steps.
    """
    inner = [own for name, own in model.named_parameters() if orthogonal and re.search(r"(\d|fold)\.weight", name)]
    outer = [own for own in model.parameters() if all(own is not other for other in inner)]
    optimisers: list[torch.optim.Optimizer] = [torch.optim.AdamW(outer, rate, weight_decay=decay)]
    optimisers += [Muon(inner, rate, decay)] if inner else []
    schedules = [
        torch.optim.lr_scheduler.OneCycleLR(own, rate, steps, pct_start=0.05, cycle_momentum=not orthogonal)
        for own in optimisers
    ]
    losses = []
    for step in range(steps):
        loss = loss_at(step)
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 2.0)
        for own in *optimisers, *schedules:
            own.step()
        losses.append(loss.item())
        if (step + 1) % max(1, steps // 20) == 0:
            print(f"step {step + 1} of {steps}: loss {np.mean(losses):.4f}", file=sys.stderr, flush=True)
            losses.clear()


def weights_of(model: nn.Module) -> Weights:
    return {name: value.detach().numpy().copy(order="C") for name, value in model.state_dict().items()}


def save_weights(package: str, name: str, weights: Weights) -> None:
    halves = {key: np.asarray(value, np.float16) for key, value in weights.items()}
    np.savez_compressed(ROOT / package / "weights" / f"{name}.npz", allow_pickle=False, **halves)
