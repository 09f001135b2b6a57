# Time unmarked's colext on a long CSV. Prints its version, the median seconds and the log-likelihood.
suppressMessages(library(unmarked))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
sites <- rows[!duplicated(rows$site), c("a", "b")]
frame <- unmarkedMultFrame(
  y = matrix(rows$detected, nrow(sites), byrow = TRUE),
  siteCovs = sites, obsCovs = rows["effort"], numPrimary = max(rows$season)
)
times <- numeric(as.integer(arguments[2]))
for (i in seq_along(times)) {
  times[i] <- system.time(fit <- colext(~a, ~ a + b, ~ a + b, ~ effort + b, frame, se = TRUE))[["elapsed"]]
}
cat(format(packageVersion("unmarked")), median(times), format(-fit@negLogLike, digits = 15), SE(fit), "\n")
