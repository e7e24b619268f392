# Turns data files of R packages into networks for benchmarks.networks. It needs only base R.
#   Rscript benchmarks/prepare.R SOURCES FOLDER
# SOURCES holds the .rda files that docs/accuracy.md names. A network whose files are absent is passed over.

paths <- commandArgs(trailingOnly = TRUE)
if (length(paths) != 2) stop("usage: Rscript benchmarks/prepare.R SOURCES FOLDER")
DAY <- 86400
utc <- function(...) as.numeric(as.POSIXct(..., tz = "UTC"))

# Each gives the stations, the times in Unix seconds, and the values by time and station.
networks <- list(
  colorado_tmax = list(files = "COmonthlyMet", read = function(d) {
    values <- matrix(aperm(d$CO.tmax[d$CO.years %in% 1953:1972, , ], c(2, 1, 3)), 240)
    kept <- colSums(!is.na(values)) >= 0.95 * 240
    stations <- data.frame(id = d$CO.id, d$CO.loc, elevation = d$CO.elev)
    list(stations[kept, ], 30 * DAY * 0:239, values[, kept])
  }),
  de_pm10 = list(files = "air", read = function(d) {
    days <- format(d$dates, "%Y") == "2003"
    values <- t(d$air[, days])
    kept <- colMeans(!is.na(values)) > 0.5
    at <- attr(d$stations, "coords")
    stations <- data.frame(id = rownames(at), lon = at[, 1], lat = at[, 2])
    list(stations[kept, ], DAY * as.numeric(d$dates[days]), values[, kept])
  }),
  airbox_pm25 = list(files = c("TaiwanAirBox032017", "locations032017"), read = function(d) {
    values <- d$TaiwanAirBox032017[, grep("^V", colnames(d$TaiwanAirBox032017))]
    at <- as.data.frame(d$locations032017)
    kept <- at$longitude > 120.58 & at$longitude < 120.75 & at$latitude > 24.08 & at$latitude < 24.26
    stations <- data.frame(id = colnames(values), lon = at$longitude, lat = at$latitude)
    list(stations[kept, ], utc("2017-03-01") + 3600 * 0:743, values[, kept])
  }),
  campfire_pm25 = list(files = "Camp_Fire", read = function(d) {
    meta <- d$Camp_Fire$meta
    stations <- with(meta, data.frame(id = deviceDeploymentID, lon = longitude, lat = latitude, elevation))
    list(stations, as.numeric(d$Camp_Fire$data$datetime), d$Camp_Fire$data[, stations$id])
  }),
  cookfarm_moisture = list(files = "cookfarm", read = function(d) {
    readings <- subset(d$cookfarm$readings, format(Date, "%Y") == "2011" & !is.na(Port1VW))
    values <- with(readings, tapply(Port1VW, list(format(Date), as.character(SOURCEID)), mean))
    at <- d$cookfarm$profiles[match(colnames(values), d$cookfarm$profiles$SOURCEID), ]
    list(data.frame(id = colnames(values), x = at$Easting, y = at$Northing), utc(rownames(values)), values)
  })
)

write_network <- function(folder, stations, times, values) {
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
  write.csv(stations, file.path(folder, "stations.csv"), row.names = FALSE, na = "")
  long <- data.frame(
    time = format(.POSIXct(times, "UTC"), "%Y-%m-%dT%H:%M:%SZ"),
    id = rep(stations$id, each = length(times)),
    value = as.vector(as.matrix(values))
  )
  write.csv(na.omit(long), gzfile(file.path(folder, "analogue.csv.gz")), row.names = FALSE)
  cat(folder, ": ", nrow(stations), " stations, ", length(times), " times\n", sep = "")
}

for (name in names(networks)) {
  files <- file.path(paths[1], paste0(networks[[name]]$files, ".rda"))
  if (all(file.exists(files))) {
    loaded <- new.env()
    for (file in files) load(file, loaded)
    do.call(write_network, c(file.path(paths[2], name), networks[[name]]$read(loaded)))
  } else {
    cat(name, ": passed over; it needs ", paste(files, collapse = " and "), "\n", sep = "")
  }
}
