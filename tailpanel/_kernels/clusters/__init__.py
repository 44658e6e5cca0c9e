"""Extremes that come together: in spells of one series, and in pairs of series."""
