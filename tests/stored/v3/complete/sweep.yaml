version: 1
agents: [bc, dagger, a2c, ppo, bc-ppo, random, greedy, warm, plain-ppo, "last_tie:LastTie"]
feeders: [village]
k: [1]
episodes: 50
evaluations: 1
tuned: true
settings:
  bc: {layers: [8], updates: 20}
  dagger: {layers: [8], updates: 20}
  a2c: {layers: [8]}
  ppo: {layers: [8], n_envs: 2, n_steps: 8, batch_size: 8}
  bc-ppo: {layers: [8], n_envs: 2, n_steps: 8, batch_size: 8, cloning_updates: 20}
  warm: {agent: a2c, init: bc}
  plain-ppo: {agent: "stable_baselines3:PPO", n_steps: 16, batch_size: 16, policy_kwargs: {net_arch: [8]}}
also:
  - {agents: [bc], feeders: [bw33], k: [2], protocol: paper, test_size: 20, mask: true}
  - {agents: [bc-full], hybrid: true, feeders: [{path: village, capacitors: {Farm: 150}}]}
  - problem: switching
    agents: [dqn, dagger, greedy, open-close, replan, belief]
    feeders: ["random:4:buses=20"]
    k: [2]
    test_size: 5
    steps: 3
    tuned: tuned.yaml
    settings:
      dagger: {observation: [lines, dark_load, dark_worth]}
      greedy: {guess: 1.5}
      open-close: {hopes: 1}
      replan: {guess: 1.7, work: 50000}
wandb: {mode: off}
