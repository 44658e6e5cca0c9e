"""Value at risk, and its backtests."""
