"""The chance of another extreme, in the data's own units."""
