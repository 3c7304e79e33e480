# Times survreg for run.py: Rscript survreg.R FILE ROWS COLUMNS TASK DIST REPEATS
# FILE holds doubles by column. The output is the seconds, then the estimates.
suppressMessages(library(survival))
args <- commandArgs(trailingOnly = TRUE)
n <- as.integer(args[2])
k <- as.integer(args[3])
task <- args[4]
dist <- args[5]
repeats <- as.integer(args[6])
d <- matrix(readBin(args[1], "double", n * k), n, k)
first <- d[, 1]
second <- d[, 2]
x <- d[, -(1:2), drop = FALSE]
estimates <- function(fit) {
  stopifnot(all(is.finite(sqrt(diag(vcov(fit))))))
  c(coef(fit), log(fit$scale))
}
if (task == "interval") second[is.infinite(second)] <- NA
if (task == "interval") first[first == 0] <- NA
if (task == "factor") frame <- data.frame(first, second, x = x[, 1], g = letters[x[, 2] + 1])
work <- switch(task,
  one = function() estimates(survreg(Surv(first, second) ~ 1, dist = dist)),
  right = function() estimates(survreg(Surv(first, second) ~ x, dist = dist)),
  factor = function() estimates(survreg(Surv(first, second) ~ g + x, frame, dist = dist)),
  interval = function() {
    estimates(survreg(Surv(first, second, type = "interval2") ~ x, dist = dist))
  },
  groups = function() {
    rowMeans(sapply(split(seq_len(n), x[, 1]), function(rows) {
      estimates(survreg(Surv(first[rows], second[rows]) ~ 1, dist = dist))
    }))
  },
  # The groups are in the last column. It gives every group's estimates.
  regressions = function() {
    sapply(split(seq_len(n), d[, k]), function(rows) {
      estimates(survreg(Surv(first[rows], second[rows]) ~ x[rows, -ncol(x)], dist = dist))
    })
  },
  # Each row is one Type-II test of 30 units, stopped at the last of its k failures.
  loop = function() {
    status <- rep(1:0, c(k, 30 - k))
    rowMeans(apply(d, 1, function(failures) {
      time <- c(failures, rep(failures[k], 30 - k))
      fit <- survreg(Surv(time, status) ~ 1, dist = dist)
      c(coef(fit), log(fit$scale))
    }))
  }
)
calls <- if (task == "one") 200 else 1
by_cpu <- Sys.getenv("CENSOREDMODELS_CLOCK") == "process_time"
clock <- function() if (by_cpu) sum(proc.time()[1:2]) else as.numeric(Sys.time())
seconds <- replicate(repeats, {
  gc()
  start <- clock()
  for (i in seq_len(calls)) result <<- work()
  (clock() - start) / calls
})
cat(format(c(min(seconds), result), digits = 15), "\n")
