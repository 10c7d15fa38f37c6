# Solves the sweeps that with_desolve.py asks for, a line at a time, and answers with the time that each took.
library(deSolve)
sink(nullfile())  # The solvers print their complaints. A run that fails is NaN.
input <- file("stdin", "r")
answers <- file("/dev/stdout", "w", raw = TRUE)

solvers <- list(
  lsoda = function(...) lsoda(..., hmax = 0),
  adams = function(...) lsode(..., hmax = 0, mf = 10),
  ode45 = function(...) rk(..., hmax = Inf, method = rkMethod("rk45dp7")),
  rk78dp = function(...) rk(..., hmax = Inf, method = rkMethod("rk78dp"))
)

prepared <- function(folder) {
  dyn.load(file.path(folder, paste0(basename(folder), ".so")))
  source(file.path(folder, "work.R"))$value
}

sweep_of <- function(work, dll, solver, runs, rtol, atol) {
  out <- array(NaN, c(sum(work$counts), length(work$kept), runs))
  for (run in seq_len(runs)) {
    y <- work$starts[, run]
    at <- 0
    for (piece in seq_along(work$grids)) {
      grid <- work$grids[[piece]]
      path <- solver(y, grid, "rates", work$constants[, piece, run], rtol = rtol, atol = atol,
                     dllname = dll, initfunc = "set_constants", maxsteps = 1e5, ynames = FALSE)
      if (nrow(path) < length(grid) || anyNA(path[length(grid), ])) return(out)
      rows <- seq_len(work$counts[piece])
      out[at + rows, , run] <- path[1 + rows, 1 + work$kept]
      y <- path[length(grid), -1]
      at <- at + length(rows)
    }
  }
  out
}

works <- list()
while (length(line <- readLines(input, 1))) {
  words <- strsplit(line, "\t")[[1]]
  folder <- words[1]
  if (is.null(works[[folder]])) works[[folder]] <- prepared(folder)
  work <- works[[folder]]
  numbers <- as.numeric(words[3:5])
  wall <- Sys.time()
  cpu <- proc.time()
  out <- suppressWarnings(
    sweep_of(work, basename(folder), solvers[[words[2]]], numbers[1], numbers[2], prod(numbers[2:3]) * work$sizes)
  )
  spent <- c(as.numeric(Sys.time() - wall, units = "secs"), sum((proc.time() - cpu)[1:2]))
  writeBin(as.vector(out), words[6])
  writeLines(paste(spent, collapse = " "), answers)
  flush(answers)
}
