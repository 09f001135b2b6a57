"""History probabilities by listing every hidden path. It shares no code or table with occlib."""

from itertools import pairwise, product
from math import isnan, prod


def coin(chance, outcome):
    return 1 if isnan(outcome) else chance if outcome else 1 - chance


def dynamic(y, v):
    total = 0
    for z in product((0, 1), repeat=len(y)):
        path = coin(v["psi"], z[0]) * prod(
            coin(1 - v["epsilon"] if a else v["gamma"], b) for a, b in pairwise(z)
        )
        total += path * prod(
            coin(v["p"] * here, seen) for here, row in zip(z, y, strict=True) for seen in row
        )
    return total


def habitat(y, recorded, v):
    total = 0
    for states in product(product((0, 1), (0, 1)), repeat=len(y)):
        chance = coin(v["xi"], states[0][0]) * coin(v["psi"] * states[0][0], states[0][1])
        for (was_fit, was_in), (fit, here) in pairwise(states):
            chance *= coin(1 - v["eta10"] if was_fit else v["eta01"], fit)
            chance *= coin(
                fit * (1 - v["epsilon11"] if was_in else v["gamma11" if was_fit else "gamma01"]), here
            )
        for (fit, here), record, row in zip(states, recorded, y, strict=True):
            chance *= coin(fit, record) * prod(coin(v["p"] * here, seen) for seen in row)
        total += chance
    return total


def two_species(y, v, timing):
    def visit(a, b, seen_a, seen_b):
        if not (a and b):
            return coin(v["pA"] * a, seen_a) * coin(v["pB"] * b, seen_b)
        options = (0, 1) if isnan(seen_a) else (seen_a,)
        return sum(coin(v["rA"], d) * coin(v["rBA" if d else "rBa"], seen_b) for d in options)

    total = 0
    for states in product(product((0, 1), (0, 1)), repeat=len(y)):
        a, b = states[0]
        chance = coin(v["psiA"], a) * coin(v["psiBA" if a else "psiBa"], b)
        for (a, b), (next_a, next_b) in pairwise(states):
            chance *= coin(1 - v["epsilonA" + "bB"[b]] if a else v["gammaA" + "bB"[b]], next_a)
            given = {"previous": "aA"[a], "current": "aA"[next_a], "both": "aA"[a] + "aA"[next_a]}[timing]
            chance *= coin(1 - v["epsilonB" + given] if b else v["gammaB" + given], next_b)
        total += chance * prod(
            visit(*state, *seen) for state, row in zip(states, y, strict=True) for seen in row
        )
    return total
