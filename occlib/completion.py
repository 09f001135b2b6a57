"""Keep Tab completion to the names that are meant for users."""

# Names by which the library's parts talk to each other. They can still be used, but they may change.
OF_A_FIT = {
    *("captioned", "coupling", "design", "find", "intervals_for", "labels", "laplace", "likelihood"),
    *("solution", "optimum", "prediction", "records", "refitted", "restarted", "rough", "start_logliks"),
    *("thetas", "trajectories", "uncertainty", "values_at", "values_at_once", "warn"),
}
OF_A_MODEL = {
    *("below", "chain", "coding", "constraints", "coordinates", "counterpart", "effect", "effects"),
    *(
        "effects_among",
        "family_of",
        "habitat_parameters",
        "history_count",
        "landscape",
        "membership",
        "mirror",
    ),
    *("observe", "of_each_species", "opening", "outcome_digits", "outcomes", "rates", "rivals", "species_of"),
    *("split", "stages", "subjects", "tables", "terms", "tied_families", "unmixed", "with_term"),
}
OF_SURVEYS = {"origin", "spread", "with_aliases"}
INTERNAL = OF_A_FIT | OF_A_MODEL | OF_SURVEYS


class HidesInternals:
    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name not in INTERNAL]
