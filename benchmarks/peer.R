# Rscript peer.R PEER FILE FORMULA FAMILY [KEY=VALUE ...]
# Prints median seconds, peak MB, then the estimates.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
invisible(Sys.setlocale("LC_COLLATE", "C"))
data <- read.csv(arguments[2], stringsAsFactors = TRUE)
formula <- as.formula(gsub("C(", "factor(", arguments[3], fixed = TRUE))
option <- function(key, default) {
  given <- grep(paste0("^", key, "="), arguments[-(1:4)], value = TRUE)
  if (length(given)) sub("^[a-z]*=", "", given) else default
}
family <- switch(arguments[4],
  poisson = poisson(), gamma = Gamma("log"), gaussian = gaussian(), beta = glmmTMB::beta_family(),
  negative_binomial = glmmTMB::nbinom2(), nbinom1 = glmmTMB::nbinom1(),
  zero_truncated_negative_binomial = glmmTMB::truncated_nbinom2(),
  zero_truncated_nbinom1 = glmmTMB::truncated_nbinom1(), com_poisson = glmmTMB::compois(),
  tweedie = glmmTMB::tweedie(), student_t = glmmTMB::t_family(), ordered_beta = glmmTMB::ordbeta(),
  beta_binomial = glmmTMB::betabinomial(), binomial(option("link", "logit"))
)
if (peer == "clmm") {
  for (name in c(all.vars(formula[[2]]), sapply(lme4::findbars(formula), function(bar) deparse(bar[[3]]))))
    data[[name]] <- factor(data[[name]])
}
if (peer == "gls") {  # the last term is a pattern over the visits of `fev`, with a variance for each
  pattern <- deparse(formula[[3]][[3]][[1]])
  formula[[3]] <- formula[[3]][[2]]
  visits <- ~ as.integer(AVISIT) | USUBJID
  correlation <- switch(pattern,
    us = nlme::corSymm(form = visits), cs = nlme::corCompSymm(form = visits),
    toep = nlme::corARMA(form = visits, p = 3), hetar1 = nlme::corAR1(form = visits)
  )
}
start <- if (arguments[4] == "ordered_beta") list(psi = c(-1, 1))  # its own has no likelihood

run <- function() {
  fit <- suppressMessages(suppressWarnings(switch(peer,
    glmmTMB = glmmTMB::glmmTMB(formula, data, family, ziformula = as.formula(option("zeros", "~ 0")),
                               dispformula = as.formula(option("dispersion", "~ 1")), start = start),
    clmm = ordinal::clmm(formula, data = data),
    gls = nlme::gls(formula, data, correlation, nlme::varIdent(form = ~ 1 | AVISIT)),
    lmer = lme4::lmer(formula, data),
    lme4::glmer(formula, data, family, nAGQ = if (peer == "glmer") 1 else 25)
  )))
  try(suppressWarnings(vcov(fit)), silent = TRUE)
  fit
}
timed <- function() {
  start <- Sys.time()
  fit <<- run()
  as.numeric(Sys.time() - start, units = "secs")
}
first <- timed()
seconds <- if (first > 20) first else median(replicate(if (first > 4) 3 else 15, timed()))

estimates <- NULL
if (!peer %in% c("clmm", "gls")) {
  part <- function(x) if (peer == "glmmTMB") x$cond else x
  groups <- sapply(lme4::findbars(formula), function(bar) deparse(bar[[3]]))
  variances <- unlist(lapply(part(lme4::VarCorr(fit))[groups], function(v) head(diag(v), 5)))
  estimates <- c(part(lme4::fixef(fit)), variances)
}
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat(seconds, as.numeric(gsub("\\D", "", peak)) / 1024, estimates, "\n")
