"""Limits on the size of a model, far above real use, so that a slip is refused at once."""

MAX_STATES = 50
MAX_CATEGORIES = 200
MAX_PARAMS = 5_000
MAX_STARTS = 100_000
MAX_GAP = 10_000
# Occasions that gaps, repeated sequences or forecasts may add to those that the caller gave.
MAX_ADDED_STEPS = 50_000_000
# Distinct rows times columns of one design, and occasions times draws of sampled states.
MAX_DESIGN_CELLS = 1_000_000_000
MAX_DRAWN_STATES = 500_000_000
MAX_DRAWS = 1_000_000
