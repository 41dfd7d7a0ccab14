# Writes the files in this folder: run `Rscript make.R` here.
years <- 2000:2003
indices <- data.frame(year = years, a = c(1.5, NA, 3, 4), b = c(10L, 20L, NA, 40L))
by_year <- as.matrix(indices[-1])
rownames(by_year) <- years

saveRDS(indices, "frame.rds")
saveRDS(indices, "frame_xz_version2.rds", compress = "xz", version = 2)
saveRDS(indices, "frame_bzip2.rds", compress = "bzip2")
saveRDS(indices, "frame_ascii.rds", ascii = TRUE, compress = FALSE)
helper <- function(x) x + 1
save(indices, helper, years, file = "one_table.RData")

row_names <- as.data.frame(by_year)
across <- t(by_year)
across_frame <- data.frame(survey = c("a", "b"), across)
series <- ts(by_year, start = 2000)
long <- data.frame(
  survey = factor(rep(c("a", "b"), each = 4), levels = c("b", "a")),
  year = factor(years), value = c(indices$a, indices$b)
)
dates <- data.frame(date = as.Date(paste0(years, "-12-31")), indices[-1])
moments <- data.frame(date = as.POSIXct(paste0(years, "-01-01"), tz = "Asia/Tokyo"), indices[-1])
tibble <- structure(indices, class = c("tbl_df", "tbl", "data.frame"))
results <- list(model = y ~ x, index = indices)
spict <- list(obsC = 1:4, timeC = years, obsI = list(c(1.5, 3, 4), c(10, 20, 40)),
              timeI = list(c(2000, 2002, 2003), c(2000.75, 2001.75, 2003.75)))
ages <- array(across, c(2, 4, 1, 1), list(age = 1:2, year = years, unit = "unique", season = "all"))
latin <- setNames(indices, c("year", iconv("R\u00f8st", "UTF-8", "latin1"), "\u0141eba"))
empty <- indices[0, ]
save(row_names, by_year, across, across_frame, series, long, dates, moments, tibble, results, spict, ages, latin,
     empty, file = "several.RData")

saveRDS(list(1, "a"), "no_table.rds")
saveRDS(1:2e9, "huge.rds")
