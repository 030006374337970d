# Every published task. Agents that draw nothing at random run with one seed.
version: 4
evaluations: 10
tuned: true

# The plain problem.
agents: [bc, dagger, dqn, a2c, ppo, bc-ppo, graph, random]
feeders: [bw33]
k: 3..5
seeds: 0..4
episodes: 10000

also:
  - {k: 1..2, episodes: 2000}
  - {feeders: [zh119], k: 1..5, seeds: 0..2, episodes: 2000}
  - {agents: [graph-shipped, greedy, expert], feeders: [bw33, zh119], k: 1..5, seeds: [0]}
  - {agents: [mip-expert], k: 1..5, seeds: [0]}
  # Past N-1, HiGHS cannot prove some of this feeder's multi-period plans in time.
  - {agents: [mip-expert], feeders: [zh119], k: [1], seeds: [0], time_limit_s: 600}

  # The hybrid problem, at the same budgets.
  - &hybrid {problem: hybrid, agents: [hbc, bc-zero, bc-full, a2c, random]}
  - {<<: *hybrid, k: 1..2, episodes: 2000}
  - {<<: *hybrid, agents: [greedy, expert], k: 1..5, seeds: [0]}

  # The switching problem. A learner trains once on each feeder, and is scored at each k.
  - &switching
    problem: switching
    agents: [bc, dagger, dqn, a2c, ppo, bc-ppo, bc-gnn, ppo-gnn, bc-ppo-gnn, ppo-lag-gnn, random]
    k: 1..5
    train_k: 1..5
    seeds: 0..2
    episodes: null
    budget_s: 300
  - {<<: *switching, agents: [graph]}
  - <<: *switching
    agents: &references
      [gnn-shipped, graph-shipped, graph-search, graph-untrained, greedy, open-close, replan, belief, expert]
    seeds: [0]
  - <<: *switching
    agents: [gnn-long]
    seeds: [0]
    budget_s: 5400
    tuned: false
    settings:
      gnn-long:
        agent: bc-ppo-gnn
        layers: [64, 64, 64, 64, 64]
        cloning_share: 0.15
        updates_per_episode: 0.45
        cloning_rate: 0.005
        n_envs: 256
        n_steps: 16
        batch_size: 256
        learning_rate: 0.0008
        ent_coef: 0.012

  # The same with estimated loads.
  - &estimated {<<: *switching, agents: &fewer [bc, dqn, a2c, ppo, bc-ppo-gnn, random], load_error: 0.3}
  - {<<: *estimated, agents: *references, seeds: [0]}

  # On these feeders one expert plan takes about a second, which bounds the tests.
  - &large
    {<<: *switching, agents: *fewer, feeders: [zh119, se533, ieee123], k: [3], train_k: [3], test_size: 200}
  - {<<: *large, agents: *references, seeds: [0]}

  # The blackout problem.
  - &blackout {<<: *switching, problem: blackout}
  - {<<: *blackout, agents: *references, seeds: [0]}
  - &large-blackout {<<: *large, problem: blackout, feeders: [zh119, ieee123]}
  - {<<: *large-blackout, agents: *references, seeds: [0]}
