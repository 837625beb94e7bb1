"""The algorithms of Hu, Lin and Zikatanov (2018), by their numbers in the paper."""
