# Writes the R files beside it.
visits <- data.frame(
  count = c(1L, NA, 3L),
  flag = c(TRUE, FALSE, NA),
  town = c("Z\u00fcrich", NA, "=x"),
  stage = factor(c("late", "early", NA), levels = c("early", "middle", "late"), ordered = TRUE),
  day = as.Date(c("2015-01-31", NA, "1949-12-01")),
  moment = as.POSIXct(c("2020-07-01 08:00", "2020-01-01 08:00", NA), tz = "America/New_York"),
  stay = as.difftime(c(30, 1.5, NA), units = "hours")
)
visits$vital <- structure(
  c(1, 2, 9),
  labels = c(Alive = 1, Dead = 2), na_values = 9,
  class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")
)
class(visits) <- c("tbl_df", "tbl", "data.frame")
saveRDS(visits, "visits.rds")
cohort <- data.frame(a = c(0.5, 1.5))
note <- "not a table"
save(cohort, visits, note, file = "study.RData", compress = "xz")

# As Hmisc's label() leaves them, with its own class first.
hmisc <- function(x) structure(x, label = "A label", class = c("labelled", oldClass(x)))
twice <- data.frame(a = 1:3, a = c(4, 5, 6), check.names = FALSE)
for (name in c("stage", "day", "moment", "stay", "town")) twice[[name]] <- hmisc(visits[[name]])
names(twice)[2] <- "a"
saveRDS(twice, "labelled-twice.rds")
