"""Draw, round, word and typeset, with no knowledge of studies."""
