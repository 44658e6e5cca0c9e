"""Runs of any size: plan, write whole chunks idempotently, finalise."""
