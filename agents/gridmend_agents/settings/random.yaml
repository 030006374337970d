defaults:
  all:
    mask: true
