# Usage: Rscript glmnet.R FOLDER ROWS THRESHOLD FAMILY. Reads raw doubles, writes x, and prints the best time in seconds.
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "read_problem.R"))
b <- matrix(doubles("b"), nrow = rows)
alphas <- doubles("alphas")
glmnet.control(fdev = 0, devmax = 1)
best <- Inf
spent <- 0
while (spent < 1) {
  start <- Sys.time()
  fits <- lapply(seq_len(ncol(b)), function(k) {
    glmnet(a, b[, k], family = arguments[4], lambda = alphas, standardize = FALSE, intercept = FALSE,
           thresh = as.numeric(arguments[3]), maxit = 1e7)$beta
  })
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  best <- min(best, seconds)
  spent <- spent + seconds
}
writeBin(unlist(lapply(fits, function(beta) as.vector(as.matrix(beta)))), place("x"))
cat(best)
