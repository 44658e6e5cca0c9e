"""Tests on the curves."""
