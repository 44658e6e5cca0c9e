"""Reaching files, here or behind a URL."""
