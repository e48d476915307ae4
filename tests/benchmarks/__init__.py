"""Speed, scale and coverage. They are run by hand, not by pytest."""
