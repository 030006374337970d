"""PPO with many actors. Each batch of states that it acts on is later one minibatch."""

from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

import numpy as np
import torch

from gnn_shipped.actors import Actors
from gridmend_agents.neural.gnn.batch import GraphBatch
from gridmend_agents.neural.gnn.network import RARE_INPUTS, GraphNetwork, Pooling, pooling_of
from gridmend_agents.neural.muon import Muon

CLIP_RANGE, VF_COEF, MAX_GRAD_NORM, WEIGHT_DECAY = 0.2, 0.5, 0.5, 0.01
ENT_COEF, FINAL_ENT_COEF = 0.012, 0.003
WARM_UP_SHARE, ANNEAL_SHARE = 0.03, 0.7
DECISIONS_KEPT, REPORTS = 2**22, 20
RARE_RATE_FACTOR = 8
"""The weights of rare inputs start at 0, and would stay far smaller than the others."""


class Progress(NamedTuple):
    """How far training has come."""

    updates: int
    decisions: int
    groups: int
    restored_share: float  # in the latest quarter of those groups
    entropy: float  # since the last report, as is the next
    approx_kl: float  # from the policy that acted to the one that is updated


class _Minibatch(NamedTuple):
    batch: GraphBatch
    pool: Pooling
    choices: int
    actions: torch.Tensor
    log_probs: torch.Tensor
    places: np.ndarray  # of its decisions' targets


class Learner:
    """Trains a network, on the device that holds it."""

    def __init__(self, network: GraphNetwork, actors: Actors, rate: float, bfloat16: bool) -> None:
        self._network, self._actors, self._rate = network, actors, rate
        self._device, self._bfloat16 = network.embed.weight.device, bfloat16
        self._optimizer = Muon(network.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
        self._waiting = deque[_Minibatch]()
        self._targets = np.zeros((3, DECISIONS_KEPT), np.float32)  # NaN until an episode ends
        self._decisions, self._updates = 0, 0
        self._shares, self._figures = list[float](), list[torch.Tensor]()

    def learn(self, seconds: float, report: Callable[[Progress], None]) -> None:
        """Train for this long, from when the actors have compiled their kernels."""
        while not self._is_ready():
            self._act()
        start, share, reports = monotonic(), 0.0, 0
        while True:
            while self._is_ready():
                self._update(self._waiting.popleft(), share)
            share = min((monotonic() - start) / seconds, 1)
            if int(share * REPORTS) > reports and self._figures:
                reports = int(share * REPORTS)
                report(self._progress())
            if share == 1:
                return
            self._act()

    def _progress(self) -> Progress:
        entropy, approx_kl = torch.stack(self._figures).mean(0).tolist()
        self._figures = []
        recent = self._shares[-len(self._shares) // 4 :]
        counts = self._updates, self._decisions, len(self._shares)
        return Progress(*counts, float(np.mean(recent)), entropy, approx_kl)

    def _is_ready(self) -> bool:
        return bool(self._waiting) and not np.isnan(self._targets[0, self._waiting[0].places]).any()

    def _outputs(self, batch: GraphBatch, pool: Pooling, choices: int) -> tuple[torch.Tensor, ...]:
        with torch.autocast(self._device.type, torch.bfloat16, enabled=self._bfloat16):
            states = self._network.states(batch, pool)
        logits, values = self._network.heads(batch, states.float(), choices)
        return logits.log_softmax(1), values

    @torch.no_grad()
    def _act(self) -> None:
        batch, requests = self._actors.requests(self._device)
        pool, choices = pooling_of(batch), max(request.actions for request in requests)
        log_probs, values = self._outputs(batch, pool, choices)
        actions = torch.multinomial(log_probs.exp(), 1)
        places = (self._decisions + np.arange(len(values))) % DECISIONS_KEPT
        self._decisions += len(values)
        self._targets[:, places] = np.nan
        self._actors.answer(actions[:, 0].cpu().numpy(), values.cpu().numpy(), places)
        chosen = log_probs.gather(1, actions)[:, 0]
        self._waiting.append(_Minibatch(batch, pool, choices, actions, chosen, places))
        for request in requests:
            self._shares += request.restored_shares
            for decisions, *targets in request.targets:
                self._targets[:, decisions] = targets

    def _update(self, minibatch: _Minibatch, share: float) -> None:
        targets = torch.as_tensor(self._targets[:, minibatch.places], device=self._device)
        advantages, returns, weights = targets
        advantages = advantages * weights
        advantages = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-8)
        log_probs, values = self._outputs(minibatch.batch, minibatch.pool, minibatch.choices)
        ratio = (log_probs.gather(1, minibatch.actions)[:, 0] - minibatch.log_probs).exp()
        clipped = ratio.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE)
        policy_loss = -torch.min(advantages * ratio, advantages * clipped).mean()
        value_loss = ((values - returns) * weights).square().mean()
        entropy = -(log_probs.exp() * log_probs).sum(1).mean()
        ent_coef = ENT_COEF + share * (FINAL_ENT_COEF - ENT_COEF)
        self._optimizer.zero_grad()
        (policy_loss - ent_coef * entropy + VF_COEF * value_loss).backward()
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), MAX_GRAD_NORM, foreach=True)
        factor = min(1, share / WARM_UP_SHARE, (1 - share) / ANNEAL_SHARE)
        self._optimizer.param_groups[0]["lr"] = self._rate * factor
        embedding = self._network.embed.weight.detach()
        before = embedding[:, RARE_INPUTS]
        self._optimizer.step()
        embedding[:, RARE_INPUTS] = before.lerp(embedding[:, RARE_INPUTS], RARE_RATE_FACTOR)
        self._updates += 1
        self._figures.append(torch.stack([entropy, (ratio - 1 - ratio.log()).mean()]).detach())
