address <- commandArgs(TRUE)[1]
response <- curl::curl_fetch_stream(paste0(address, "?1"), function(bytes) cat(rawToChar(bytes)))
connection <- curl::curl(paste0(address, "?2"), "r")
while (length(lines <- readLines(connection, 1000)) > 0) writeLines(lines)
close(connection)
