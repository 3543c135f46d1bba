# Rscript grf.R FOLDER HORIZON SEED reads train.csv and new.csv there, and writes effects.csv.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
train <- read.csv("train.csv")
new <- read.csv("new.csv")

seconds <- system.time({
  forest <- grf::causal_survival_forest(
    train[names(new)], train$time, train$arm, train$event,
    target = "RMST", horizon = as.numeric(arguments[2]),
    num.threads = 1, seed = as.integer(arguments[3])
  )
  effects <- predict(forest, new, estimate.variance = TRUE, num.threads = 1)
})
write.csv(
  data.frame(
    estimate = effects$predictions,
    sd = sqrt(effects$variance.estimates),
    cpu_seconds = seconds[["user.self"]] + seconds[["sys.self"]]
  ),
  "effects.csv",
  row.names = FALSE
)
