agents: ["own_agent:FavouriteTie", random, greedy]
feeders: [bw33]
k: [2]
seeds: [0, 1]
episodes: 300
settings:
  "own_agent:FavouriteTie": {prior: 0.5}
