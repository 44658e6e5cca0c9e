"""The paper's curves, with their intervals, their pooling and their limit."""
