"""What plots, the report and the command say about a cube: its numbers, and words for them."""
