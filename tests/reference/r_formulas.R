# Writes r_formulas.json: R's own answers to formulas that we must read as R does.
# Run it from the repository, with lme4 and glmmTMB: Rscript tests/reference/r_formulas.R
suppressMessages({library(lme4); library(glmmTMB); library(splines)})
d <- read.csv("glmm_nb/datasets/data/contraception.csv", stringsAsFactors = TRUE)[1:700, ]
d$k <- as.integer(d$livch)
d$y <- as.integer(d$use == "Y")
plain <- c(
  'ns(age, df=4)', 'ns(age, 2)', 'splines::ns(age, knots=c(-3, 4), Boundary.knots=c(-10, 15))',
  '0 + ns(age, df=4, intercept=TRUE)', 'bs(age, 5)', 'bs(age, knots=c(0, 5), degree=2)',
  'poly(age, 3)', 'poly(age, degree=2, raw=T)', 'scale(age, scale=F)', 'I(age^2) + I(-age^3)',
  'I((age - mean(age)) / sd(age))', 'I(age / max(age))', 'pmin(age, 5) + pmax(age, -2)',
  'log(age + 20, base=2)', 'I(k %% 2) + I(k %/% 3)', 'I(age > 0 & k == 2 | urban == "Y")',
  'I(!age > 0)', 'I((age > 0) + (k > 2))', 'I(-(age > 0))', 'I(livch %in% c("1", "2"))',
  'I(k %in% 2:3)', 'I(k == "2")', 'I(k == 2L)', 'age:I(k > 2 | age > 9) + age',
  'ifelse(age > 5, "old", "young")', 'ifelse(urban == "Y", age, 0)', 'cut(age, 3)',
  'cut(age, c(-Inf, 0, 10, Inf), right=FALSE)', 'cut(age, 4, labels=FALSE)',
  'cut(age, quantile(age, c(0, 0.5, 1)), include.lowest=TRUE)', 'interaction(urban, livch)',
  'relevel(livch, ref="2")', 'relevel(factor(k), "3")', 'factor(k, levels=c(4, 3, 2, 1))',
  'factor(k, 4:1, labels=c("d", "c", "b", "a"))', 'ordered(k)', 'factor(k, ordered=TRUE)',
  'C(livch, contr.sum)', 'C(livch, sum)', 'C(livch, contr.helmert(4))', 'C(livch, contr.poly(4))',
  'C(livch, contr.SAS)', 'C(livch, contr.treatment(4))', 'C(livch, contr.treatment(4, base=2))',
  'C(livch, base=3)', 'as.numeric(k)', 'as.numeric(urban)', 'as.numeric(factor(10 * k))',
  'as.integer(age)', 'as.character(k)', 'urban + age %in% urban', 'urban/age', 'dummy(livch, "1")',
  '(age + urban + k)^2 - age:k', 'I(ordered(k) > 2)', 'age + offset(age / sd(age))'
)
mixed <- c(
  '(1 | district/urban)', '(1 | (district:urban))',
  '(0 + dummy(urban, "Y") | district)', '(-1 + age | district)', '(age || district)',
  'diag(0 + urban | district)', 'us(urban | district)', 'ar1(factor(k) + 0 | district)'
)
entry <- function(terms, fit, coefficients) sprintf(
  '  "%s": [%s]', gsub('"', '\\\\"', terms),
  paste(sprintf("%.8g", c(logLik(fit), coefficients)), collapse = ", ")
)
lines <- c(
  '  "origin": "r_formulas.R: the log likelihood, then the coefficients, by glm and glmmTMB"',
  sapply(plain, function(t) { f <- glm(as.formula(paste("y ~", t)), binomial, d); entry(t, f, coef(f)) }),
  sapply(mixed, function(t) {
    f <- glmmTMB(as.formula(paste("y ~", t)), d, binomial)
    entry(t, f, fixef(f)$cond)
  })
)
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "tests/reference/r_formulas.json")
