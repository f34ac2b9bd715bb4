# Reads A from the raw doubles in FOLDER, given FOLDER and ROWS as the first two arguments.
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
