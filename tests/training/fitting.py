"""What the trainers share: the trainable twin of `rhms.analysis.network.Network`, and the optimiser."""

import sys
import time

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from tests.support.databases import cases
from tests.support.folds import folder_of


class Network(nn.Module):
    def __init__(self, inputs, width, dilations, outputs):
        super().__init__()
        self.register_buffer("dilations", torch.tensor(dilations))
        self.entry, self.exit = nn.Linear(inputs, width), nn.Linear(width, outputs)
        self.blocks = nn.ModuleList(nn.Linear(width * (3 if each else 1), width) for each in dilations)

    def forward(self, inputs):
        state = self.entry(inputs)
        for dilation, block in zip(self.dilations.tolist(), self.blocks, strict=True):
            active, steps = state.relu(), state.shape[-2]
            if dilation:
                padded = functional.pad(active, (0, 0, dilation, dilation))
                active = torch.cat([padded[..., :steps, :], active, padded[..., -steps:, :]], -1)
            state = state + block(active)
        return self.exit(state.relu())


def seen_in(fold, database):
    """The cases that a fold's models may learn from. The shipped ones, fold None, learn from all."""
    return [case for case in cases(database) if case.fold != fold]


def seeded(seed=0):
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    return np.random.default_rng(seed)


def tensors(*arrays):
    return [torch.from_numpy(np.ascontiguousarray(array, np.float32)) for array in arrays]


def weighted_loss(logits, targets, weights):
    losses = functional.binary_cross_entropy_with_logits(logits, targets, weights, reduction="sum")
    return losses / weights.sum().clamp(min=1)


def fit(model, batch_loss, steps, rate=4e-3, decay=0.02):
    """Muon for the blocks' matrices and AdamW for the rest, with the rate falling to nothing."""
    named = dict(model.named_parameters())
    inner = {name for name in named if "blocks" in name and name.endswith("weight")}
    optimisers = [
        torch.optim.Muon(
            [named[name] for name in sorted(inner)], rate, weight_decay=decay, adjust_lr_fn="match_rms_adamw"
        ),
        torch.optim.AdamW([named[name] for name in named if name not in inner], rate, weight_decay=decay),
    ]
    started, losses = time.monotonic(), []
    for step in range(steps):
        loss = batch_loss()
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min((step + 1) / 50, 1, 1.5 * (1 - step / steps))
            optimiser.step()
        losses.append(loss.item())
        if len(losses) == steps // 5:
            print(
                f"  step {step + 1}: loss {np.mean(losses):.4f}, {time.monotonic() - started:.0f} s",
                file=sys.stderr,
            )
            losses.clear()
    return {name: value.numpy() for name, value in model.eval().state_dict().items()}


def save(name, fold, arrays):
    folder_of(fold).mkdir(parents=True, exist_ok=True)
    np.savez_compressed(folder_of(fold) / f"{name}.npz", **arrays)
