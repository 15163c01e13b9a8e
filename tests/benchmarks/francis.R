# Francis's likelihood with every term, under optim, with standard errors. It is given good starts.
tags <- read.csv(commandArgs(TRUE)[1])
first <- tags$release_length
increment <- tags$recapture_length - first
minus_loglik <- function(x) with(as.list(x), {
  phi <- function(t) u * sin(2 * pi * (t - w)) / (2 * pi)
  time <- tags$recapture_date - tags$release_date + phi(tags$recapture_date) - phi(tags$release_date)
  mu <- ((55 * ga - 35 * gb) / (ga - gb) - first) * (1 - (1 + (ga - gb) / (35 - 55))^time)
  density <- dnorm(increment, mu + m, sqrt((nu * mu)^2 + s^2))
  -sum(log((1 - p) * density + p / diff(range(increment))))
})
fit <- function() optim(
  c(ga = 10, gb = 6, s = 0.8, nu = 0.5, m = 0, p = 0.05, u = 0.4, w = 0.5), minus_loglik,
  method = "L-BFGS-B", hessian = TRUE, control = list(maxit = 1000),
  lower = c(1, 1, 0.1, 0, -2, 1e-9, 0, 0), upper = c(19, 19, 5, 1, 2, 0.5, 1, 1)
)
found <- fit()
seconds <- median(replicate(5, system.time(fit())[["elapsed"]]))
cat(sprintf('{"fit_seconds": %f, "loglik": %f}\n', seconds, -found$value))
