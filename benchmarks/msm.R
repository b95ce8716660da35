# Fit one benchmark case with msm. Usage: Rscript msm.R CASE FILE REPEATS [cpu]
# Prints the median seconds from data frame to covariance matrix, -2 log L, and optim's code.
suppressMessages(library(msm))
args <- commandArgs(trailingOnly = TRUE)
d <- read.csv(args[2])
illness <- rbind(c(0, .25, 0, .25), c(.166, 0, .166, .166), c(0, .25, 0, .25), 0)
scaled <- function(size) list(fnscale = size, maxit = 10000)

cases <- list(
  "cav-death" = function() msm(state ~ years, PTNUM, data = d, qmatrix = illness,
    deathexact = 4, control = scaled(4000)),
  "simulated" = function() msm(state ~ time, id, data = d, qmatrix = illness, gen.inits = TRUE,
    deathexact = 4, covariates = ~ x + z, control = scaled(1.5 * nrow(d))),
  "cav-misread" = function() msm(state ~ years, PTNUM, data = d,
    qmatrix = rbind(c(0, .148, 0, .0171), c(0, 0, .202, .081), c(0, 0, 0, .126), 0),
    ematrix = rbind(c(0, .1, 0, 0), c(.1, 0, .1, 0), c(0, .1, 0, 0), 0),
    deathexact = 4, obstrue = firstobs, control = scaled(4000)),
  "cav-misread-covariate" = function() msm(state ~ years, PTNUM, data = d,
    qmatrix = rbind(c(0, .148, 0, .0171), c(0, 0, .202, .081), c(0, 0, 0, .126), 0),
    ematrix = rbind(c(0, .1, 0, 0), c(.1, 0, .1, 0), c(0, .1, 0, 0), 0), misccovariates = ~ dage,
    deathexact = 4, obstrue = firstobs, control = scaled(4000)),
  "fev-normal" = function() {
    d$fev[d$state == "dead"] <- 999
    msm(fev ~ days, id, data = d, qmatrix = rbind(c(0, exp(-6), exp(-9)), c(0, 0, exp(-6)), 0),
      hmodel = list(hmmNorm(100, 16), hmmNorm(54, 18), hmmIdent(999)),
      deathexact = 3, control = scaled(50000))
  },
  "prism2-two-tests" = function() {
    d$day <- as.numeric(as.Date(d$date))
    d$tests <- cbind(d$qpcr == "pos", d$microscopy == "pos") + 0
    msm(tests ~ day, patient, data = d, qmatrix = rbind(c(0, .0006), c(.007, 0)),
      hmodel = list(hmmMV(hmmBinom(1, .05), hmmBinom(1, .05)),
                    hmmMV(hmmBinom(1, .9), hmmBinom(1, .5))),
      initprobs = c(.8, .2), est.initprobs = TRUE, control = scaled(3000))
  }
)

seconds <- numeric(as.integer(args[3]))
clock <- if (length(args) > 3) c("user.self", "sys.self") else "elapsed"
for (i in seq_along(seconds)) seconds[i] <- sum(system.time(fit <- cases[[args[1]]]())[clock])
cat(sprintf("%.4f %.6f %d\n", median(seconds), fit$minus2loglik, fit$opt$convergence))
