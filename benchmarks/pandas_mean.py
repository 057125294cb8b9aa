"""The script that a pandas user would write for the mean of a log: `KIND FILE`."""

import sys

import pandas as pd

kind, path = sys.argv[1:]
log = pd.read_csv(path, parse_dates=["arrival", "departure"] if kind == "dates" else None)
if kind == "series":
    print(log["wait"].mean())
elif kind == "counts":
    print((log["count"] * -log["time"].diff(-1)).sum() / (log["time"].max() - log["time"].min()))
else:
    window = log["departure"].max() - log["arrival"].min()
    print(((log["departure"] - log["arrival"]) / window).sum())
