version: 1
problem: switching
agents: [dqn]
feeders: ["random:4:buses=20"]
k: [2]
episodes: 20
budget_s: 1
test_size: 5
steps: 3
settings: {dqn: {layers: [8]}}
