"""The active-set ascent on the dual: pricing, working set, Newton step, factor."""
