defaults:
  all:
    subgraph: false
