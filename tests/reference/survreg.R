# Writes survreg.json, against which the tests run without R.
# From the root of the project: Rscript tests/reference/survreg.R
# On Debian it needs r-base-core, r-cran-survival and r-cran-jsonlite.
library(survival)
load <- function(name) read.csv(sprintf("censoredmodels/datasets/%s.csv", name))
control <- survreg.control(maxiter = 200, rel.tolerance = 1e-13)

# Every data set as (lower, upper, count), with NA for an open end.
genfan <- transform(load("genfan"), lower = hours, upper = ifelse(status, hours, NA), count = 1)
imotor <- transform(load("imotor"), lower = time, upper = ifelse(status, time, NA), count = 1)
ifluid <- transform(load("ifluid"), lower = time, upper = time, count = 1)
tobin <- transform(load("tobin"), lower = ifelse(durable > 0, durable, NA), upper = durable, count = 1)
turbine <- with(load("turbine"), data.frame(
  lower = c(hours * NA, hours), upper = c(hours, hours * NA), count = c(failed, inspected - failed)
))
turbine <- turbine[turbine$count > 0, ]
cracks <- with(load("cracks"), data.frame(
  lower = c(NA, days), upper = c(days, NA), count = c(fail, 167 - sum(fail))
))
sets <- list(genfan = genfan, imotor = imotor, ifluid = ifluid, turbine = turbine, cracks = cracks, tobin = tobin)
sides <- c(genfan = "1", imotor = "temp", ifluid = "voltage", turbine = "1", cracks = "1", tobin = "age + quant")
on_values <- c("gaussian", "logistic", "extreme")
on_logs <- c("exponential", "weibull", "rayleigh", "lognormal", "loglogistic")

estimates <- function(fit) {
  free_scale <- nrow(fit$var) > length(coef(fit))
  list(
    params = I(unname(c(coef(fit), if (free_scale) log(fit$scale)))),
    bse = I(unname(sqrt(diag(fit$var)))), llf = fit$loglik[2]
  )
}

fits <- list()
for (name in names(sets)) {
  # Tobin's values are censored at 0, which a law on log time cannot be.
  for (dist in c(on_values, if (name != "tobin") on_logs)) {
    formula <- as.formula(paste("Surv(lower, upper, type = 'interval2') ~", sides[name]))
    data <- sets[[name]]
    fit <- survreg(formula, data, weights = count, dist = dist, control = control)
    # From its own start survreg stops far short of the Rayleigh's null maximum on ifluid.
    start <- if (dist == "rayleigh") log(max(data$lower, na.rm = TRUE))
    null <- survreg(update(formula, . ~ 1), data, weights = count, dist = dist, init = start, control = control)
    quantiles <- predict(fit, data[1, ], type = "quantile", p = c(0.1, 0.5, 0.9), se.fit = TRUE)
    fits[[length(fits) + 1]] <- c(
      list(data = name, rhs = unname(sides[name]), dist = dist), estimates(fit),
      list(llnull = null$loglik[2], quantiles = c(quantiles$fit), quantile_se = c(quantiles$se.fit))
    )
  }
}

weibull <- function(formula, ...) survreg(formula, imotor, control = control, ...)
imotor$rig <- seq_len(40) %% 8
imotor$hot <- imotor$temp > 180
imotor$w <- 0.5 + seq_len(40) %% 7
sampled <- survreg(Surv(time, status) ~ temp, imotor, weights = w, robust = TRUE, control = control)
# In survival 3.5-3, robust = TRUE leaves the weights out of the scores, so that its errors fall
# tenfold if the weights rise tenfold. This is its formula with them.
sandwich <- function(groups) {
  sampled$var <- crossprod(rowsum(residuals(sampled, "dfbeta", weighted = TRUE), groups))
  estimates(sampled)
}
extras <- list(
  hc0 = estimates(weibull(Surv(time, status) ~ temp, robust = TRUE)),
  cluster = estimates(weibull(Surv(time, status) ~ temp + cluster(rig))),
  offset = estimates(weibull(Surv(time, status) ~ temp + offset(rig / 10))),
  strata = estimates(weibull(Surv(time, status) ~ temp + strata(hot))),
  fixed = estimates(weibull(Surv(time, status) ~ temp, scale = 0.5)),
  deviance = unname(residuals(weibull(Surv(time, status) ~ temp), "deviance")),
  dfbeta = unname(residuals(update(sampled, weights = NULL, robust = FALSE), "dfbeta")),
  weighted = sandwich(seq_len(40)),
  weighted_cluster = sandwich(imotor$rig),
  weighted_dfbeta = unname(residuals(sampled, "dfbeta", weighted = TRUE))
)
versions <- paste(R.version.string, "with survival", packageVersion("survival"))
output <- list(versions = versions, fits = fits, imotor = extras)
jsonlite::write_json(output, "tests/reference/survreg.json", digits = NA, auto_unbox = TRUE, pretty = TRUE)
