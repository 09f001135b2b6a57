"""Findings that are shares: of the sites occupied, of the visits that find the species, and of its losses."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from occlib.workbook.report import standing, words
from occlib.workbook.report.fitted_models import FittedModel
from occlib.workbook.report.standing import Finding, Flaw, Subject

ONE_INTERVAL = Flaw("Two seasons cannot show how much seasons differ.", "more seasons")
FEWEST_LOSSES = 10
# Records cannot show how many sites are nearly undetectable (Link 2003), however well one model fits.
MANY_UNSEEN = 0.2
ASSUMED_SHAPE = Flaw(
    "Much of this rests on an assumption about sites where the species is very hard to find.",
    words.MORE_VISITS,
)
OTHER_CHANCES = {
    "delta": (
        "A detection at a breeding site showed the breeding {} of the time",
        "how often breeding is noticed",
    ),
    "f": ("A visit to an empty site gave a false detection {} of the time", "how often a detection is false"),
}


def _unseen(model: FittedModel, subject: Subject) -> float:
    """The share of the sites that the model takes to be occupied, in an average season, with no detection."""
    return float(
        np.nanmean(model.trajectories(subject.of).centre.held[:, 0] - subject.naive(model.fit.surveys))
    )


def flaws_of_shares(models: Sequence[FittedModel], subject: Subject, *checks: str) -> list[Flaw]:
    """A boundary matters to the shares occupied only if the model adds much to what was seen."""
    flaws, leading = standing.flaws_of(models, subject, *checks), models[0]
    if _unseen(leading, subject) > standing.CLOSE:
        flaws += standing.boundary(leading, subject, "initial", "transition", "detection")
    return flaws


def occupancy(models: Sequence[FittedModel], subject: Subject) -> Finding:
    rows = {one: one.trajectories(subject.of).overall().loc["mean"] for one in models}
    when = "In an average season" if models[0].fit.surveys.n_seasons > 1 else "In this season"
    known = f"{when}, {subject.name} occupied {{}} of these sites"
    asked = f"what share of these sites {subject.name} occupied"
    flaws = flaws_of_shares(models, subject, "detection")
    leading = models[0].fit.model
    uneven = leading._effect("p", "site") in leading._effects or "p" in getattr(leading, "on", ())
    if uneven and _unseen(models[0], subject) > MANY_UNSEEN:
        flaws.append(ASSUMED_SHAPE)
    return standing.level(("occupancy", "", subject.label), rows, known, asked, flaws)


def detection(models: Sequence[FittedModel], subject: Subject) -> Finding:
    rows = {one: one.detection(subject.of, subject.species) for one in models}
    known = f"A visit to an occupied site found {subject.name} {{}} of the time"
    asked = f"how often a visit to an occupied site finds {subject.name}"
    flaws = standing.flaws_of(models, subject, "detection") + standing.boundary(
        models[0], subject, "detection"
    )
    return standing.level(("detection", "p", subject.label), rows, known, asked, flaws)._replace(
        notable=False
    )


def other_chances(models: Sequence[FittedModel], subject: Subject) -> Iterator[Finding]:
    for name, (known, asked) in OTHER_CHANCES.items():
        tables = {one: one.fit.predict(name) for one in models if name in one.fit._design.indices}
        rows = {
            one: own.iloc[0] for one, own in tables.items() if len(own) == 1 and own.notna().all(axis=None)
        }
        if models[0] in rows:
            finding = standing.level(
                ("detection", name, ""), rows, known, asked, standing.flaws_of(models, subject)
            )
            yield finding._replace(notable=False)


def outlook(
    models: Sequence[FittedModel], subject: Subject, tables: Mapping[FittedModel, pd.DataFrame]
) -> Finding:
    """For the last season ahead. It is no firmer than the shares that it starts from."""
    rows, when = (
        {one: own.iloc[-1] for one, own in tables.items()},
        words.season(next(iter(tables.values())).index[-1]),
    )
    starts = {one: one.trajectories(subject.of).trend().dropna(subset="estimate").iloc[-1] for one in tables}
    flaws = standing.flaws_of(models, subject, "detection", "memory")
    flaws += standing.boundary(models[0], subject, "transition", "detection")
    flaws += standing.disagreement(standing.dissenting(starts))
    if models[0].fit.surveys.n_seasons < 3:
        flaws.append(ONE_INTERVAL)
    known, asked = (
        f"In {when}, expect {subject.name} at {{}} of these sites",
        f"what share of these sites {subject.name} will occupy in {when}",
    )
    return standing.level(("outlook", "", subject.label), rows, known, asked, flaws)._replace(notable=False)


def habitat(models: Sequence[FittedModel], subject: Subject) -> Finding:
    """Of the times that the species was lost from a site, the share in which the habitat was lost too."""
    rows = {}
    for one in models:
        trajectories = one.trajectories(subject.of)
        centre, drawn = (
            np.nansum(shares.displaced, axis=0) / np.nansum(shares.lost, axis=0).clip(min=1e-12)
            for shares in (trajectories.centre, trajectories.drawn)
        )
        lower, upper = np.quantile(drawn, [0.025, 0.975])
        rows[one] = pd.Series(
            {"estimate": centre[0], "lower": min(lower, centre[0]), "upper": max(upper, centre[0])}
        )
    fit, flaws = models[0].fit, standing.flaws_of(models, subject, "detection")
    losses = (
        np.nansum(models[0].trajectories(subject.of).centre.lost)
        * fit.surveys.counts[fit._design.recorded].sum()
    )
    if losses < FEWEST_LOSSES:
        flaws.append(
            Flaw(f"There were only about {losses:.0f} losses in all.", "more seasons", fatal=losses < 1)
        )
    known = f"When {subject.name} was lost from a site, the habitat had become unsuitable {{}} of the time"
    asked = f"what share of the losses of {subject.name} came from losing its habitat"
    finding = standing.level(("habitat", "", subject.label), rows, known, asked, flaws)
    if finding.lower > 0.5:
        return finding._replace(sentence=f"{finding.sentence} So it was mostly the habitat that left.")
    if finding.upper < 0.5 and losses >= 1:
        return finding._replace(
            sentence=f"{finding.sentence} So it mostly left habitat that was still suitable."
        )
    return finding
