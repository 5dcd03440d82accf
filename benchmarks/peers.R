# Rscript peers.R mhrm|jml FILE K THREADS: prints the seconds that one fit takes.
args <- commandArgs(trailingOnly = TRUE)
y <- as.matrix(utils::read.csv(args[2]))
k <- as.integer(args[3])
set.seed(1)

seconds <- function(work) system.time(utils::capture.output(work))[["elapsed"]]
if (args[1] == "mhrm") {
  invisible(loadNamespace("mirt"))
  cat(seconds(mirt::mirt(y, k, method = "MHRM", calcNull = FALSE, draws = 1, verbose = FALSE)))
} else {
  invisible(utils::capture.output(mirtjml::setMIRTthreads(as.integer(args[4]))))
  cat(stats::median(replicate(5, seconds(mirtjml::mirtjml_expr(y, k, print_proc = FALSE)))))
}
