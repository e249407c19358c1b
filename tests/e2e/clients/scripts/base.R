address <- commandArgs(TRUE)[1]
connection <- url(paste0(address, "?1"), method = "libcurl")
writeLines(readLines(connection))
close(connection)
download.file(paste0(address, "?2"), "download.txt", method = "libcurl", quiet = TRUE)
writeLines(readLines("download.txt"))
