# Writes the R files beside it, from made-up rows. Run it in this folder: Rscript make.R
d <- data.frame(
  y = c(1L, 0L, NA, 2L), word = c("a", NA, "é", "NA"), flag = c(TRUE, NA, FALSE, TRUE),
  dose = ordered(c("low", "high", "low", NA), c("low", "mid", "high")),
  day = as.Date("2024-03-01") + c(0, 1, NA, 30),
  at = as.POSIXct("2024-03-01 12:30", tz = "Europe/Paris") + 3600 * 0:3,
  wait = as.difftime(c(1.5, 26, NA, 0), units = "hours")
)
helper <- function(x) x + 1
save(helper, d, file = "workspace.rda", compress = "xz")
fit <- glm(y ~ 1, poisson, d)
save(d, fit, file = "with_a_fit.rda", compress = "xz")
