"""Masked PPO on GridMend's compiled batches, in one file, in the manner of CleanRL.

It needs only torch: python examples/cleanrl_ppo.py --episodes 40000
"""

import argparse
import time

import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

import gridmend
from gridmend_envs import make_vector

PARTS = ("lines", "locked", "loads", "unserved_load", "unserved_weighted_load", "drops", "step")
NUM_ENVS, STEPS = 256, 8  # a rollout is one whole episode of each environment
EPOCHS, MINIBATCHES, CLIP, ENTROPY, GAMMA, LAMBDA, LEARNING_RATE = 4, 4, 0.2, 0.01, 0.9, 0.5, 1e-3


class ActorCritic(nn.Module):
    def __init__(self, centre, actions):
        super().__init__()
        self.centre = centre  # a usual observation, so that the inputs are near 0
        self.actor, self.critic = (
            nn.Sequential(
                nn.Linear(len(centre), 256),
                nn.ReLU(),
                nn.Linear(256, 256),
                nn.ReLU(),
                nn.Linear(256, outputs),
            )
            for outputs in (actions, 1)
        )

    def forward(self, observations, masks):
        inputs = observations - self.centre
        logits = self.actor(inputs).masked_fill(~masks, -1e9)
        return Categorical(logits=logits), self.critic(inputs).squeeze(-1)


@torch.no_grad()
def collect(envs, network):
    """Play one episode in each environment, and return it flat, with advantages by GAE."""
    (observations, info), earned, steps = envs.reset(), 0.0, []
    for _ in range(STEPS):
        seen = torch.from_numpy(observations), torch.from_numpy(info["action_mask"])
        policy, values = network(*seen)
        actions = policy.sample()
        observations, rewards, _, _, info = envs.step(actions.numpy())
        # Each step is rewarded for what it adds, and not for what earlier steps restored.
        gains, earned = torch.tensor(rewards - earned, dtype=torch.float32), rewards
        steps.append((*seen, actions, policy.log_prob(actions), values, gains))
    *taken, values, gains = map(torch.stack, zip(*steps, strict=True))
    advantages, later_value, later = torch.zeros_like(gains), 0.0, 0.0
    for step in reversed(range(STEPS)):
        later = gains[step] + GAMMA * later_value - values[step] + GAMMA * LAMBDA * later
        advantages[step], later_value = later, values[step]
    return [column.flatten(0, 1) for column in (*taken, advantages, advantages + values)]


def update(network, optimiser, rollout):
    for _ in range(EPOCHS):
        for rows in torch.randperm(NUM_ENVS * STEPS).chunk(MINIBATCHES):
            observations, masks, actions, old, advantages, returns = (c[rows] for c in rollout)
            policy, values = network(observations, masks)
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
            ratio = (policy.log_prob(actions) - old).exp()
            gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
            loss = (
                -gain.mean()
                + 0.5 * (values - returns).pow(2).mean()
                - ENTROPY * policy.entropy().mean()
            )
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimiser.step()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=40_000)
    parser.add_argument("--seed", type=int, default=0)
    given, started = parser.parse_args(), time.process_time()
    torch.manual_seed(given.seed)
    torch.set_num_threads(1)
    envs = make_vector(
        "GridMend/Switch33-v0",
        NUM_ENVS,
        k=3,
        observation=PARTS,
        autoreset_mode="Disabled",
    )
    centre = torch.from_numpy(np.median(envs.reset(seed=given.seed * NUM_ENVS)[0], axis=0))
    network = ActorCritic(centre, envs.single_action_space.n)
    optimiser = torch.optim.Adam(network.parameters())
    rounds = max(given.episodes // NUM_ENVS, 1)
    for done in range(rounds):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * min(1, 3 * (1 - done / rounds))
        update(network, optimiser, collect(envs, network))

    @torch.no_grad()
    def policy(observation, action_mask):
        return int(network(torch.from_numpy(observation), torch.from_numpy(action_mask))[0].mode)

    episodes = rounds * NUM_ENVS
    cost = {
        "episodes": episodes,
        "env_steps": episodes * STEPS,
        "train_s": time.process_time() - started,
    }
    print(
        gridmend.rank(
            policy,
            "switching",
            feeder="bw33",
            k=3,
            observation=PARTS,
            name="cleanrl-ppo",
            seed=given.seed,
            **cost,
        )
    )


if __name__ == "__main__":
    main()
