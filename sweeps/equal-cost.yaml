# Every learner at five processor minutes, the planning of its labels included.
# The episodes fit an AMD EPYC: one of family 26 for switching, and a slower one of family 25 for blackout.
# A note marks a run that is over 25% off on yours.
version: 4
problem: switching
feeders: [bw33]
k: [3]
seeds: 0..2
budget_s: 300
evaluations: 10
tuned: equal-cost

agents: [ppo]
episodes: 1000000
also:
  - {agents: [bc], episodes: 19000, settings: {bc: {updates: 19000}}}
  - {agents: [dagger], episodes: 17000}
  - {agents: [dqn], episodes: 290000}
  - {agents: [a2c], episodes: 650000}
  - {agents: [bc-ppo], episodes: 570000, settings: {bc-ppo: {cloning_updates: 11500}}}
  - {agents: [bc-gnn], episodes: 12200, settings: {bc-gnn: {updates: 6000}}}
  - {agents: [dagger-gnn], episodes: 8500}
  - {agents: [ppo-gnn], episodes: 80000}
  - {agents: [bc-ppo-gnn], episodes: 59000, settings: {bc-ppo-gnn: {cloning_updates: 2350}}}
  - &rules {agents: [greedy, open-close, replan, belief, expert], seeds: [0]}

  # A plan takes a third of a second here. Each learner has the settings that won on bw33.
  - &large {feeders: [zh119], test_size: 200, agents: [bc], episodes: 800, settings: {bc: {updates: 6000}}}
  - {<<: *large, agents: [ppo], episodes: 380000}
  - {<<: *large, agents: [bc-gnn], episodes: 390, settings: {bc-gnn: {updates: 1700}}}
  - {<<: *large, agents: [ppo-gnn], episodes: 12500}
  - {<<: [*rules, *large]}

  # A blackout plan takes ten times as long, and an episode has more decisions.
  - {problem: blackout, agents: [ppo], episodes: 530000}
  - {problem: blackout, agents: [bc], episodes: 3900, settings: {bc: {updates: 15000}}}
  - {problem: blackout, agents: [dagger], episodes: 2300, settings: {dagger: {updates: 19000}}}
  - {problem: blackout, agents: [dqn], episodes: 200000}
  - {problem: blackout, agents: [a2c], episodes: 430000}
  - {problem: blackout, agents: [bc-ppo], episodes: 390000, settings: {bc-ppo: {cloning_updates: 4500}}}
  - {problem: blackout, agents: [bc-gnn], episodes: 2300, settings: {bc-gnn: {updates: 3400}}}
  - {problem: blackout, agents: [dagger-gnn], episodes: 910, settings: {dagger-gnn: {updates: 4600}}}
  - {problem: blackout, agents: [ppo-gnn], episodes: 32000}
  - {problem: blackout, agents: [bc-ppo-gnn], episodes: 20000, settings: {bc-ppo-gnn: {cloning_updates: 1500}}}
  - {<<: *rules, problem: blackout}
