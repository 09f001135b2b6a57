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


def _visit(v, a, b, seen_a, seen_b):
    if not (a and b):
        return coin(v["pA"] * a, seen_a) * coin(v["pB"] * b, seen_b)
    options = (0, 1) if isnan(seen_a) else (seen_a,)
    return sum(coin(v["rA"], d) * coin(v["rBA" if d else "rBa"], seen_b) for d in options)


def _pair_start(v, a, b):
    return coin(v["psiA"], a) * coin(v["psiBA" if a else "psiBa"], b)


def _pair_move(v, timing, a, b, next_a, next_b):
    given = {"previous": "aA"[a], "current": "aA"[next_a], "both": "aA"[a] + "aA"[next_a]}[timing]
    first = coin(1 - v["epsilonA" + "bB"[b]] if a else v["gammaA" + "bB"[b]], next_a)
    return first * coin(1 - v["epsilonB" + given] if b else v["gammaB" + given], next_b)


def two_species(y, v, timing):
    total = 0
    for states in product(product((0, 1), (0, 1)), repeat=len(y)):
        chance = _pair_start(v, *states[0])
        chance *= prod(_pair_move(v, timing, *now, *then) for now, then in pairwise(states))
        total += chance * prod(
            _visit(v, *state, *seen) for state, row in zip(states, y, strict=True) for seen in row
        )
    return total


def two_species_habitat(y, recorded, v, timing):
    total = 0
    for states in product([(0, 0, 0), *product([1], (0, 1), (0, 1))], repeat=len(y)):
        fit, *pair = states[0]
        chance = coin(v["xi"], fit) * (_pair_start(v, *pair) if fit else 1)
        for (was_fit, *before), (fit, a, b) in pairwise(states):
            chance *= coin(1 - v["eta10"] if was_fit else v["eta01"], fit)
            if fit and was_fit:
                chance *= _pair_move(v, timing, *before, a, b)
            elif fit:
                chance *= coin(v["gammaA01"], a) * coin(v["gammaBA01" if a else "gammaBa01"], b)
        for (fit, *pair), record, row in zip(states, recorded, y, strict=True):
            chance *= coin(fit, record) * prod(_visit(v, *pair, *seen) for seen in row)
        total += chance
    return total


def _pick(first, second, choice):
    """Of 0, 1 and 2: `first` is the chance of more than 0, and `second` that of 2 if so."""
    return 1 if isnan(choice) else [1 - first, first * (1 - second), first * second][int(choice)]


def multi_state(y, v):
    total = 0
    for z in product((0, 1, 2), repeat=len(y)):
        chance = _pick(v["psi"], v["rho"], z[0])
        chance *= prod(_pick(v[f"phi{a}"], v[f"R{a}"], b) for a, b in pairwise(z))
        for state, row in zip(z, y, strict=True):
            chance *= prod(
                _pick([0, v["p1"], v["p2"]][state], v["delta"] * (state == 2), seen) for seen in row
            )
        total += chance
    return total


def false_positives(y, v):
    total = 0
    for z in product((0, 1), repeat=len(y)):
        chance = coin(v["psi"], z[0]) * prod(
            coin(1 - v["epsilon"] if a else v["gamma"], b) for a, b in pairwise(z)
        )
        for here, row in zip(z, y, strict=True):
            chance *= prod(_pick(v["p"] if here else v["f"], v.get("b", 0) * here, seen) for seen in row)
        total += chance
    return total
