"""The blackout problem: with no substation, restore a feeder from its own generators."""
