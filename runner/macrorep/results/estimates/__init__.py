"""The `estimates` table: how well each estimator does against the truth."""
