"""Separate events, and how often they come."""
