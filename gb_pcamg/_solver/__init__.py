"""The schedules that decide which hierarchy to use when, and the public solver around them."""
