# Time unmarked's occuMS or occuFP on a long CSV. The arguments are the file, the repeats and the model.
# Prints unmarked's version, the median seconds and the log-likelihood.
suppressMessages(library(unmarked))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
y <- matrix(rows$detected, max(rows$site), byrow = TRUE)
by_site <- rows[!duplicated(rows$site), "a", drop = FALSE]
if (arguments[3] == "occuMS") {
  frame <- unmarkedFrameOccuMS(y, siteCovs = by_site, numPrimary = max(rows$season))
  run <- function() occuMS(rep("~1", 3), c("~a", "~1"), rep("~1", 6), frame, "condbinom", silent = TRUE)
} else {
  certain <- arguments[3] == "certain"
  frame <- unmarkedFrameOccuFP(y, siteCovs = by_site, type = if (certain) c(0, 0, ncol(y)) else c(0, ncol(y), 0))
  # It needs to be told which of its two peaks to climb.
  run <- function() occuFP(~1, ~1, ~1, ~a, frame, starts = c(0, 0, 0, -3, if (certain) 0))
}
times <- numeric(as.integer(arguments[2]))
for (i in seq_along(times)) {
  start <- Sys.time()
  fit <- run()
  times[i] <- as.numeric(Sys.time() - start, units = "secs")
}
cat(format(packageVersion("unmarked")), median(times), format(-fit@negLogLike, digits = 15), "\n")
