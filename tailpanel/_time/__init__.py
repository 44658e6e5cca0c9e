"""The time axis: which dimension it is, and which values are neighbours."""
