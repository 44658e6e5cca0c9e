"""One module for each layout of a table.

Each has `describe(view)`, which gives a description, or None if the layout does not apply, and an
`ORDER` in which it is asked. `forced` says that the user named it, so that its doubts do not count.
"""
