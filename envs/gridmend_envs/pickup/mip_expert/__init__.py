"""The paper's multi-period experts, Expert and hExp, by branching on the order of closings."""
