"""What all kernels stand on: compiling, batches of sorted series, and their extremes."""
