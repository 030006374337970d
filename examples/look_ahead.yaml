agents: ["look_ahead:LookAhead", greedy]
feeders: [bw33]
k: [2]
