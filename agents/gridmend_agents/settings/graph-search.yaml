defaults:
  all:
    flows: 100
    max_buses_to_look_ahead: 64  # on larger feeders it costs much more than it gains
