# Fits each row of models.csv, and writes parameters.csv, residuals.csv, statistics.csv and version.txt.
# It works in the current folder. With --no-residuals it leaves those out.
suppressMessages(library(lavaan))
cases <- read.csv("models.csv")
parameters <- residuals <- statistics <- NULL

for (i in seq_len(nrow(cases))) {
  case <- cases$case[i]
  model <- cases$model[i]
  data <- read.csv(paste0(cases$table[i], ".csv"))
  covariates <- intersect(names(data), c("year", "temp", "wind"))
  data[covariates] <- scale(data[covariates], scale = FALSE)
  call <- str2lang(cases$call[i])
  fit <- eval(call)
  if (startsWith(case, "uls")) {
    # sem-abundance counts each covariance twice, and its sandwich assumes normality at the estimates.
    size <- length(lavNames(fit))
    call$estimator <- "DWLS"
    call$WLS.V <- diag(lav_matrix_vech(2 - diag(size)))
    call$NACOV <- lavaan:::lav_samplestats_Gamma_NT(
      COV = fitted(suppressWarnings(eval(call)))$cov, fixed.x = TRUE, x.idx = fit@SampleStats@x.idx[[1]]
    )
    call$se <- "robust.sem"
    call$test <- "browne.residual.nt"
    fit <- suppressWarnings(eval(call))
  }
  if (startsWith(case, "adf") && grepl("temp", model)) {
    # sem-abundance, like semopy, keeps the covariates' part in Browne's weights.
    call$NACOV <- lavaan:::lav_samplestats_Gamma(data[lavNames(fit)])
    call$WLS.V <- solve(call$NACOV)
    fit <- eval(call)
  }
  stopifnot(lavInspect(fit, "converged"))
  table <- parameterEstimates(fit, standardized = TRUE)
  table <- table[!table$lhs %in% covariates & table$op != "<", c("lhs", "op", "rhs", "est", "se", "std.all")]
  parameters <- rbind(parameters, cbind(case, table))
  raw <- resid(fit)$cov
  at <- which(lower.tri(raw, diag = TRUE), arr.ind = TRUE)
  residuals <- rbind(residuals, data.frame(case, lhs = rownames(raw)[at[, 1]], rhs = colnames(raw)[at[, 2]], value = raw[at]))
  test <- fit@test[[length(fit@test)]]
  statistics <- rbind(statistics, data.frame(
    case, statistic = test$stat, df = test$df, p_value = test$pvalue,
    log_likelihood = if (startsWith(case, "fiml")) as.numeric(logLik(fit)) else NA
  ))
}

for (name in c("parameters", if (!"--no-residuals" %in% commandArgs()) "residuals", "statistics")) {
  table <- get(name)
  numeric <- sapply(table, is.numeric)
  table[numeric] <- signif(table[numeric], 8)
  write.csv(table, paste0(name, ".csv"), row.names = FALSE, quote = 1)
}
writeLines(c(paste("lavaan", packageVersion("lavaan")), R.version.string), "version.txt")
