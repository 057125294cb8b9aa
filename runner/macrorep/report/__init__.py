"""The report: a page and its figures, drawn from the kinds of outcome alone."""
