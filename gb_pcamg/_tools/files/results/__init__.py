"""From a table to games or races."""
