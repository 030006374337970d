"""The Muon optimiser (Jordan et al., 2024), scaled to AdamW's step size (Liu et al., 2025).

torch's own takes matrices alone, and works in bfloat16, which most processors only emulate.
"""

from collections import defaultdict
from typing import Any

import torch

MOMENTUM, ITERATIONS = 0.9, 4
_QUINTIC = 3.4445, -4.775, 2.0315
_ADAMW_STEP = 0.2
"""The usual root mean square of AdamW's update, as a multiple of the learning rate."""


class Muon(torch.optim.AdamW):
    """Orthogonalised momentum for weight matrices, and AdamW for the rest."""

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        gradients = {}
        for group in self.param_groups:
            by_shape = defaultdict(list)
            for weight in group["params"]:
                if weight.grad is not None and weight.ndim == 2 and min(weight.shape) > 1:
                    by_shape[weight.shape].append(weight)
            for weights in by_shape.values():
                self._update(weights, group["lr"], group["weight_decay"])
                for weight in weights:  # hidden from AdamW
                    gradients[weight], weight.grad = weight.grad, None
        loss = super().step(closure)
        for weight, gradient in gradients.items():
            weight.grad = gradient
        return loss

    def _update(self, weights: list[Any], rate: float, decay: float) -> None:
        """Update matrices of one shape together."""
        gradients, state = torch.stack([w.grad for w in weights]), self.state[weights[0]]
        if "momentum" not in state:
            state |= {"momentum": torch.zeros_like(gradients), "step": torch.zeros(())}
        momentum = state["momentum"].lerp_(gradients, 1 - MOMENTUM)
        size = rate * _ADAMW_STEP * max(gradients.shape[1:]) ** 0.5
        updates = orthogonalised(gradients.lerp_(momentum, MOMENTUM))
        for weight, update in zip(weights, updates, strict=True):
            weight.mul_(1 - rate * decay).sub_(update, alpha=size)


def orthogonalised(matrices: torch.Tensor) -> torch.Tensor:
    """Return a stack of matrices with singular values near 1, by Newton-Schulz iteration."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalised(matrices.mT).mT
    a, b, c = _QUINTIC
    x: torch.Tensor = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(ITERATIONS):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x
