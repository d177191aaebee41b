# R's counterpart of worker.py. Arguments: folder, law, rows, samples, seconds, column names.
library(survival)

arguments <- commandArgs(trailingOnly = TRUE)
law <- arguments[2]
rows <- as.numeric(arguments[3])
samples <- as.numeric(arguments[4])
seconds <- as.numeric(arguments[5])
columns <- arguments[-(1:5)]

looped <- min(samples, 200)
read_column <- function(name) readBin(file.path(arguments[1], name), "double", rows * looped)
data <- as.data.frame(sapply(columns, read_column, simplify = FALSE))
frames <- if (looped == 1) list(data) else split(data, rep(seq_len(looped), each = rows))

response <- if (law == "interval") "Surv(lower, upper, type = 'interval2')" else "Surv(time, event)"
formula <- as.formula(paste(response, "~", paste(c("1", columns[-(1:2)]), collapse = " + ")))
distribution <- if (law == "lognormal") "lognormal" else "weibull"
fit <- function(frame) survreg(formula, frame, dist = distribution, y = FALSE)$loglik[2]

peak_megabytes <- function() {
  if (!file.exists("/proc/self/status")) return(NA)
  line <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
  as.numeric(gsub("\\D", "", line)) * 1024e-6
}
now <- function() as.numeric(Sys.time())
number <- function(x) ifelse(is.na(x), "null", sprintf("%.17g", x))

before <- peak_megabytes()
times <- c()
while (sum(times) < seconds) {
  start <- now()
  logliks <- vapply(frames, fit, 0)
  times <- c(times, now() - start)
}
peak <- peak_megabytes()
cat(sprintf(
  '{"cold": %s, "warm": %s, "calls": %d, "peak": %s, "extra": %s, "logliks": [%s]}\n',
  number(if (looped == samples) times[1] else NA), number(min(times) * samples / looped),
  length(times), number(peak), number(peak - before),
  paste(number(head(logliks, 5)), collapse = ", ")
))
