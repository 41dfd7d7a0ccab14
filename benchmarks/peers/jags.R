# Rscript jags.R: reads one folder's name a line, runs FOLDER/job.R on FOLDER/model.bug, and prints the processor seconds.
suppressMessages(library(rjags))

run <- function(folder) {
  job <- dget(file.path(folder, "job.R"))
  if (job$glm) load.module("glm", quiet = TRUE) else if ("glm" %in% list.modules()) unload.module("glm", quiet = TRUE)
  starts <- lapply(seq_len(job$chains), function(seed) {
    c(job$start, .RNG.name = "base::Mersenne-Twister", .RNG.seed = seed)
  })
  began <- proc.time()
  sampler <- jags.model(file.path(folder, "model.bug"), job$data, starts, job$chains, n.adapt = 0, quiet = TRUE)
  # A model with nothing to tune skips its adaptation, and must still burn in.
  adapt(sampler, job$burn_in %/% 2, end.adaptation = TRUE, progress.bar = "none")
  update(sampler, job$burn_in - sampler$iter(), progress.bar = "none")
  draws <- jags.samples(sampler, job$wanted, job$kept, progress.bar = "none")
  seconds <- sum((proc.time() - began)[1:2])
  # The element changes fastest, then the iteration, then the chain.
  for (name in names(draws)) writeBin(as.vector(draws[[name]]), file.path(folder, paste0(name, ".bin")))
  seconds
}

requests <- file("stdin", "r")
cat("ready\n")
flush(stdout())
while (length(folder <- readLines(requests, 1))) {
  cat(run(folder), "\n")
  flush(stdout())
}
