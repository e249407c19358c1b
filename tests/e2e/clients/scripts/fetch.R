response <- curl::curl_fetch_memory(commandArgs(TRUE)[1])
cat(response$status_code, response$type, rawToChar(response$content))
