"""The likelihoods of many species under one model, each at coefficients of its own.

Given their coefficients the species are independent, so they lie side by side as a batch. Their states are never
joined, since joint states would double with every species.
"""

from dataclasses import replace

import numpy as np

from occlib.arrays import Array
from occlib.engine.declaration import Declaration
from occlib.engine.effects import take_out
from occlib.engine.evidence import Evidence
from occlib.engine.records import Records
from occlib.errors import IdentifiabilityWarning, OccupancyWarning
from occlib.fitting.design import Design
from occlib.fitting.diagnosis import diagnose
from occlib.fitting.likelihood import BLOCK_CELLS, Likelihood, evaluate, varies_by_visit
from occlib.fitting.maximum import Maximum
from occlib.surveys import Surveys


def any_species(surveys: Surveys) -> Surveys:
    """The surveys as if of one species, which is found wherever any of them is."""
    return surveys.replace(y=np.fmax.reduce(surveys.by_species, axis=3), species=None)


def unidentified(design: Design, surveys: Surveys) -> list[OccupancyWarning]:
    """What the design could not identify for one species, even if that one had the records of them all.

    A community's likelihood is then not quite flat, but only the normal shape of its species' spread curves it.
    """

    model, used = design.model, design.variables

    def for_each(values: Array) -> Array:
        return np.concatenate([values] * surveys.n_species)

    stacked = Surveys(
        np.concatenate(np.moveaxis(surveys.by_species, 3, 0)),
        {name: for_each(surveys.variables[name]) for name in used & surveys.variables.keys()},
        None if surveys.suitable is None else for_each(surveys.suitable),
        for_each(surveys.counts),
        seasons=surveys.seasons,
        n_outcomes=surveys.n_outcomes,
        levels=surveys.levels,
    )
    plain = model.with_formulas({family: take_out(text)[0] for family, text in model.formulas.items()})
    records = Records.of(plain, stacked)
    fit = Maximum(Design(plain, stacked, records), stacked, records, None, 1, 0)
    return [warning for warning in diagnose(fit) if isinstance(warning, IdentifiabilityWarning)]


class SpeciesLikelihood:
    """It takes `w`, a row for each species, with the weights of the design's centred and scaled columns."""

    def __init__(self, model: Declaration, surveys: Surveys) -> None:
        self.n_species = surveys.n_species
        self.surveys = surveys
        # One design serves them all, so it must cover each visit on which any of them was recorded.
        as_one = any_species(surveys)
        pooled = Records.of(model, as_one)
        self.design = design = Design(model, as_one, pooled)
        for number in range(len(design.effects.by_site)):  # no search refines this grid later
            design.effects = design.effects.refined(number)
        self.to_theta = np.linalg.inv(design.whiten).T
        codes = (
            model._coding.encode(surveys.by_species[..., [number]]).T for number in range(self.n_species)
        )
        self.records = [replace(pooled, visits=np.ascontiguousarray(own)) for own in codes]

        by_visit = varies_by_visit(design, design.matrices)
        cells = pooled.visits.size if by_visit else pooled.suitable.size
        self.cells = cells * self.n_species * len(design.effects.prior)  # a measure of one evaluation's cost
        # The nodes of a site effect take up the axis of the batch, so then each species goes alone.
        size = 1 if design.effects.by_site else max(BLOCK_CELLS // (2 * cells), 1)
        self._blocks = [
            (
                slice(first, first + size),
                Evidence(model, Records.side_by_side(self.records[first : first + size]), by_visit),
            )
            for first in range(0, self.n_species, size)
        ]
        no_visits = replace(pooled, visits=np.full_like(pooled.visits, model._coding.blank))
        self._habitat = Likelihood(design, no_visits) if model.suitability else None

    def __call__(self, w: Array) -> tuple[Array, Array]:
        """Each species' log-likelihood, and its gradient in that species' own row of `w`."""
        thetas, design = w @ self.to_theta, self.design
        parts = [
            evaluate(design, [(evidence, design.matrices)], thetas[rows]) for rows, evidence in self._blocks
        ]
        logliks, gradients = (np.concatenate(part) for part in zip(*parts, strict=True))
        if self._habitat:  # every species has the same records of habitat, which must count just once
            repeated = 1 - 1 / self.n_species
            of_habitat, gradient = self._habitat.unpenalised(thetas)
            logliks, gradients = logliks - repeated * of_habitat, gradients - repeated * gradient
        return logliks, gradients @ self.to_theta.T

    def occupied(self, w: Array) -> Array:
        """(season, species, site): the chance that the species was there, given all its records."""
        design, parts = self.design, []
        inside, nodes = design.model._membership(design.model._subjects[0]), len(design.effects.prior)
        for rows, evidence in self._blocks:
            rates = design.rates(design.effects.at_nodes(w[rows] @ self.to_theta))
            chances = evidence.smooth(rates, prior=design.effects.prior).states[inside].sum(axis=0)
            parts.append(chances.sum(axis=1, keepdims=True) if nodes > 1 else chances)
        return np.concatenate(parts, axis=1)
