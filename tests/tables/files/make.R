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

# A list of tables, each with one kind of column or attribute.
library(haven)
library(dplyr)
single <- function(x) readBin(writeBin(x, raw(), size = 4), "double", length(x), size = 4)
with_column <- function(x) {
  d <- data.frame(y = c(3, 1, 4, 1))
  d$x <- x
  d
}
plain <- tibble(y = c(3, 1, 4, 1), x = c("a", "a", "b", "b"))
latin <- c("caf\xe9", "tea", NA, "tea")
saveRDS(c(
  list(
    grouped = group_by(plain, x), rowwise = rowwise(plain),
    keyed = data.table::data.table(plain, key = "x"),
    readr = readr::read_csv(I("y,x\n3,a\n1,a\n4,b\n1,b\n"), show_col_types = FALSE),
    noted = structure(plain, notes = list(a = 1, a = list(y ~ x), b = factor(NA, exclude = NULL)))
  ),
  lapply(list(
    labelled = labelled(c(1, 2, 3, 1), c(rest = 1, walk = 2, run = 3)),
    declared = labelled_spss(c(2, 99, 3, 4), c(refused = 99), na_values = 99),
    range = labelled_spss(c(2L, 97L, NA, 90L), na_range = c(90, Inf)),
    middle = labelled_spss(c(1, 2, 3, 1), c(no = 1, unsure = 2, yes = 3), na_values = 2),
    tagged = labelled(c(1, tagged_na("a"), 2, 1), c(no = 1, yes = 2, refused = tagged_na("a"))),
    strings = labelled_spss(c("m", "f", "x", NA), c(male = "m", female = "f"), na_values = "x"),
    partly = labelled(c(30, 99, 41, 52), c(refused = 99)),
    single = single(c(0.1, 99.9, 0.25, NA)),
    integers = c(1L, NA, 3L, 99L), flags = c(TRUE, NA, FALSE, TRUE),
    named = c(a = TRUE, b = NA, c = FALSE, d = TRUE),
    series = ts(c(5, 6, 7, 8), start = 2001), scaled = scale(c(2, 4, NA, 6)),
    na_level = addNA(factor(c("a", NA, "b", "a"))),
    from_integers = as.character(c(1L, NA, 20L, 3L)),
    from_doubles = as.character(c(0.1 + 0.2, NA, 1 / 3, 1e5)),
    long = bit64::as.integer64(c("9007199254740993", NA, "-99", "5")),
    short = bit64::as.integer64(c(1, NA, -99, 5)),
    days = structure(c(19783, 1e12, Inf, NA), class = "Date"),
    whole_days = data.table::as.IDate(c("2024-03-01", NA, "9999-12-31", "1500-01-01")),
    instants = .POSIXct(c(1709296200, 1e18, -Inf, NA), "UTC"),
    parts = strptime(c("2024-03-01 12:30", NA, "2024-02-30 00:00", "1999-12-31 23:59"), "%F %R", "UTC"),
    waits = as.difftime(c(1, 999, NA, 2), units = "days"),
    native = latin,
    lists = list(1, 2:3, "a", NULL), matrix = matrix(1:8, 4), nested = data.frame(a = 1:4, b = 1:4)
  ), with_column)
), "kinds.rds", compress = "xz")

# SAS keeps only the first bytes of a number that is given a short length.
write_xpt(data.frame(x = structure(c(0.1, 99.9, -2.7, 1234), width = 4)), "short.xpt")
