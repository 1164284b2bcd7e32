# Rscript peer.R PEER FILE FORMULA FAMILY: prints median seconds, peak MB, then the estimates.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
invisible(Sys.setlocale("LC_COLLATE", "C"))
data <- read.csv(arguments[2], stringsAsFactors = TRUE)
formula <- as.formula(gsub("C(", "factor(", arguments[3], fixed = TRUE))
family <- if (arguments[4] == "poisson") poisson else binomial

run <- function() {
  fit <- suppressMessages(suppressWarnings(
    if (peer == "glmmTMB") glmmTMB::glmmTMB(formula, data, family)
    else lme4::glmer(formula, data, family, nAGQ = if (peer == "glmer") 1 else 25)
  ))
  suppressWarnings(vcov(fit))
  fit
}
first <- system.time(fit <- run())[["elapsed"]]
seconds <- if (first > 20) first else median(replicate(
  if (first > 4) 3 else 7, system.time(run())[["elapsed"]]
))

part <- function(x) if (peer == "glmmTMB") x$cond else x
groups <- sapply(lme4::findbars(formula), function(bar) deparse(bar[[3]]))
variances <- unlist(lapply(part(lme4::VarCorr(fit))[groups], diag))
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat(seconds, as.numeric(gsub("\\D", "", peak)) / 1024, part(lme4::fixef(fit)), variances, "\n")
