"""The `curves` table: the mean and the spread of each curve, point by point."""
