# Usage: Rscript glmnet.R FOLDER ROWS THRESHOLD. Reads raw doubles, writes x, and prints the best time in seconds.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
place <- function(name) file.path(arguments[1], name)
doubles <- function(name) readBin(place(name), "double", file.size(place(name)) / 8)
rows <- as.integer(arguments[2])
a <- if (file.exists(place("starts"))) {
  starts <- doubles("starts")
  Matrix::sparseMatrix(i = doubles("rows") + 1, p = starts, x = doubles("values"), dims = c(rows, length(starts) - 1))
} else {
  matrix(doubles("values"), nrow = rows)
}
b <- matrix(doubles("b"), nrow = rows)
alphas <- doubles("alphas")
glmnet.control(fdev = 0, devmax = 1)
best <- Inf
spent <- 0
while (spent < 1) {
  start <- Sys.time()
  fits <- lapply(seq_len(ncol(b)), function(k) {
    glmnet(a, b[, k], lambda = alphas, standardize = FALSE, intercept = FALSE, thresh = as.numeric(arguments[3]), maxit = 1e7)$beta
  })
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  best <- min(best, seconds)
  spent <- spent + seconds
}
writeBin(unlist(lapply(fits, function(beta) as.vector(as.matrix(beta)))), place("x"))
cat(best)
