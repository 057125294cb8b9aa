"""The tables `curves` and `curve_differences`: means over replications, point by point."""
