# Rscript grf_rate.R FILE HORIZON SEED TREES prints the one-sided p-values of AUTOC and QINI.
# A forest on one half of the rows ranks the other half, which a second forest scores.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
covariates <- setdiff(names(rows), c("arm", "time", "event"))
set.seed(as.integer(arguments[3]))
halves <- split(rows, sample(rep_len(1:2, nrow(rows))))

forests <- lapply(halves, function(half) {
  grf::causal_survival_forest(
    half[covariates], half$time, half$arm, half$event,
    target = "RMST", horizon = as.numeric(arguments[2]),
    num.trees = as.integer(arguments[4]), num.threads = 1
  )
})
ranks <- predict(forests[[1]], halves[[2]][covariates], num.threads = 1)$predictions
for (target in c("AUTOC", "QINI")) {
  rate <- grf::rank_average_treatment_effect(forests[[2]], ranks, target = target)
  cat(pnorm(rate$estimate / rate$std.err, lower.tail = FALSE), "\n")
}
