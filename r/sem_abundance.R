# Call sem-abundance from R. This needs base R only, and the installed command.

#' Reconstruct a stock's abundance from several indices.
#'
#' @param data A data frame with a column of years and a column for each index. NA is a gap.
#' @param spec The path of a .sem file. By default a model is chosen for the data.
#' @param options Further options of `sem-abundance reconstruct`, such as c("--level", "0.9").
#' @param command The program: its name if it is on the PATH, or else its full path.
#' @return A data frame with a row for each year. The program's notes are shown as a message,
#'   and kept in the attribute "notes".
reconstruct_abundance <- function(data, spec = NULL, options = character(), command = "sem-abundance") {
  if (!is.data.frame(data)) {
    stop("data must be a data frame, with a column of years and a column for each index.", call. = FALSE)
  }
  # RStudio does not know the environment that the README makes, so look there too.
  places <- c(path.expand(command), file.path(".venv", c("bin", "Scripts"), paste0(command, c("", ".exe"))))
  found <- Sys.which(places)
  program <- found[nzchar(found)][1]
  if (is.na(program)) {
    stop("cannot find the program ", command, ". Give its full path, as in ",
         'command = "~/sem-abundance/.venv/bin/sem-abundance".', call. = FALSE)
  }
  folder <- tempfile("sem-abundance")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  input <- file.path(folder, "data.rds")
  output <- file.path(folder, "history.csv")
  messages <- file.path(folder, "notes.txt")

  saveRDS(as.data.frame(data), input)
  arguments <- c("reconstruct", if (!is.null(spec)) path.expand(spec), input, options, "-o", output)
  status <- system2(program, shQuote(arguments), stdout = FALSE, stderr = messages)
  notes <- paste(readLines(messages, encoding = "UTF-8"), collapse = "\n")
  if (status != 0) stop(notes, call. = FALSE)
  if (nzchar(notes)) message(notes)
  structure(utils::read.csv(output, encoding = "UTF-8", check.names = FALSE), notes = notes)
}
