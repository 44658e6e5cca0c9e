"""The panel as one: its weighted sums, and its episodes."""
