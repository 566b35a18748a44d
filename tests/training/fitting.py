"""Holds what the trainers share: the trainable network, the losses and the optimiser."""

import sys
import time

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from tests.support.databases import load_cases
from tests.support.folds import folder_of

WARM_UP_STEPS = 50
PROGRESS_REPORTS = 5


class Network(nn.Module):
    """Holds the trainable form of `rhms.analysis.network.Network`, with the same names for its weights."""

    def __init__(self, inputs, width, dilations, outputs):
        super().__init__()
        self.register_buffer("dilations", torch.tensor(dilations))
        self.entry = nn.Linear(inputs, width)
        self.exit = nn.Linear(width, outputs)
        self.blocks = nn.ModuleList()
        for dilation in dilations:
            steps_seen = 3 if dilation else 1
            self.blocks.append(nn.Linear(steps_seen * width, width))

    def forward(self, inputs):
        state = self.entry(inputs)
        for dilation, block in zip(self.dilations.tolist(), self.blocks, strict=True):
            active = state.relu()
            steps = state.shape[-2]
            if dilation:
                padded = functional.pad(active, (0, 0, dilation, dilation))
                active = torch.cat([padded[..., :steps, :], active, padded[..., -steps:, :]], -1)
            state = state + block(active)
        return self.exit(state.relu())


def training_cases(fold, database):
    """Return the cases that a fold's models may learn from. The shipped ones, fold None, learn from all."""
    return [case for case in load_cases(database) if case.fold != fold]


def seed_everything(seed=0):
    """Make torch repeatable, and return a seeded generator for numpy."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    return np.random.default_rng(seed)


def to_tensors(*arrays):
    return [torch.from_numpy(np.ascontiguousarray(array, np.float32)) for array in arrays]


def to_batch(examples):
    """Turn examples, each a tuple of arrays, into one tensor for each place in the tuple."""
    return to_tensors(*zip(*examples, strict=True))


def join_batches(batches):
    return [torch.cat(tensors) for tensors in zip(*batches, strict=True)]


def loss_where_known(logits, targets):
    """Return the mean loss over those targets that are not NaN."""
    is_known = ~targets.isnan()
    return weighted_loss(logits, targets.nan_to_num(), is_known.float())


def weighted_loss(logits, targets, weights):
    losses = functional.binary_cross_entropy_with_logits(logits, targets, weights, reduction="sum")
    return losses / weights.sum().clamp(min=1)


def fit(model, batch_loss, steps, rate=4e-3, decay=0.02):
    """Train the model, and return its weights as arrays.

    Muon optimises the blocks' matrices, and AdamW the rest. The learning rate falls to nothing.
    """
    parameters = dict(model.named_parameters())
    matrix_names = {name for name in parameters if "blocks" in name and name.endswith("weight")}
    matrices = [parameters[name] for name in sorted(matrix_names)]
    others = [parameters[name] for name in parameters if name not in matrix_names]
    optimisers = [
        torch.optim.Muon(matrices, rate, weight_decay=decay, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, rate, weight_decay=decay),
    ]
    started = time.monotonic()
    losses = []
    for step in range(steps):
        loss = batch_loss()
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        warm_up = (step + 1) / WARM_UP_STEPS
        cool_down = 1.5 * (1 - step / steps)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min(warm_up, 1, cool_down)
            optimiser.step()
        losses.append(loss.item())
        if len(losses) == steps // PROGRESS_REPORTS:
            print(
                f"  step {step + 1}: loss {np.mean(losses):.4f}, {time.monotonic() - started:.0f} s",
                file=sys.stderr,
            )
            losses.clear()
    return {name: value.numpy() for name, value in model.eval().state_dict().items()}


def save(name, fold, arrays):
    folder_of(fold).mkdir(parents=True, exist_ok=True)
    np.savez_compressed(folder_of(fold) / f"{name}.npz", **arrays)
