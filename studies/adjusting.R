# One randomised trial, analysed with and without its baseline covariate. It needs only base R.
arguments <- as.numeric(commandArgs(trailingOnly = TRUE))
set.seed(arguments[1])
n <- arguments[2]
effect <- arguments[3]

treated <- rep(0:1, length.out = n)
baseline <- rnorm(n)
outcome <- effect * treated + baseline + rnorm(n)

# The names are those that the method `reported` reads.
report <- function(fit) {
  row <- coef(summary(fit))["treated", ]
  c(estimate = row[[1]], se = row[[2]], df = fit$df.residual, statistic = row[[3]], pvalue = row[[4]])
}

# c() joins the names with dots, as in adjusted.estimate.
results <- c(
  unadjusted = report(lm(outcome ~ treated)),
  adjusted = report(lm(outcome ~ treated + baseline))
)
write.csv(t(results), row.names = FALSE)
