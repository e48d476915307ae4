"""From the options of a fit, through the search, to an estimate."""
