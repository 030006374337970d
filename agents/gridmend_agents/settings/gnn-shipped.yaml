defaults:
  all:
    subgraph: true
