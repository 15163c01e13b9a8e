# Writes the R files here from the simulated fish of ../cases/clean.csv. Run it in this folder.
fish <- read.csv("../cases/clean.csv")[c("age", "length")]
fish$site <- factor(rep(c("M\u00f8re", "007"), 45), levels = c("unused", "M\u00f8re", "007"))
fish$date <- as.Date("2020-01-01") + 0:89
fish$mature <- fish$age > 3

saveRDS(fish, "gzip.rds")
saveRDS(fish, "plain.rds", compress = FALSE)
saveRDS(fish, "ascii.rds", ascii = TRUE)
save(fish, file = "bzip2.rda", compress = "bzip2", version = 2)
save(fish, file = "xz.RData", compress = "xz")

odd <- rbind(fish, fish[1:2, ])
odd$age <- factor(odd$age, levels = 20:0)
odd$age[91] <- NA
odd$length[92] <- NA
odd$site <- iconv(as.character(odd$site), "UTF-8", "latin1")
odd$date <- as.POSIXct(format(odd$date), tz = "Europe/Oslo")
odd$seen <- as.POSIXlt(odd$date)
odd$id <- seq_len(92)
odd$notes <- as.list(odd$id)
saveRDS(odd, "odd_columns.rds")

means <- aggregate(length ~ age, fish, mean)
model <- lm(length ~ age, fish)
curve <- compiler::cmpfun(function(age) stop("This must never run."))
stations <- data.frame(station = 1:3, depth = c(20, 35, 50))
save(means, model, curve, stations, fish, file = "workspace.RData")

survey <- list(north = fish, south = fish[1:60, ])
save(survey, file = "two_tables.rda")
save(curve, file = "no_table.rda")
saveRDS(table(length = cut(fish$length, seq(0, 600, 20)), age = fish$age), "key.rds")
saveRDS(list(age = 1:2e9, length = 1:2e9), "too_long.rds")
