# Usage: Rscript cv_glmnet.R FOLDER ROWS STANDARDIZE. Reads raw doubles, writes x and then the intercept, and prints seconds.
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
b <- doubles("b")
set.seed(1)
start <- Sys.time()
fit <- cv.glmnet(a, b, nfolds = 5, standardize = as.logical(arguments[3]))
seconds <- as.numeric(Sys.time() - start, units = "secs")
coefficients <- as.vector(coef(fit, s = "lambda.min"))
writeBin(c(coefficients[-1], coefficients[1]), place("x"))
cat(seconds)
