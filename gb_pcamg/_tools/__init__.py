"""The tools around the solver and its tasks: files, commands and plots."""
