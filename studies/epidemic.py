"""An outbreak in a town, day by day, until nobody is infected. Some die out at once."""

import math

import pandas as pd


def simulate(streams, contacts, vaccinated, people=2000, days_ill=5):
    susceptible, infected, cases = round(people * (1 - vaccinated)) - 2, 2, 2
    days = [(infected, cases)]
    while infected:
        risk = 1 - math.exp(-contacts * infected / people)
        new = streams["infections"].binomial(susceptible, risk)
        recovered = streams["recoveries"].binomial(infected, 1 / days_ill)
        susceptible, infected, cases = susceptible - new, infected + new - recovered, cases + new
        days.append((infected, cases))
    daily = pd.DataFrame(days, columns=["infected", "cases"]).rename_axis("day")
    outbreak = {"size": cases, "died_out": cases < people / 20}
    return {"infected": daily["infected"], "cases": daily["cases"], "outbreak": outbreak}
