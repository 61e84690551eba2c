"""The pollutants that are known without being named in `system.pollutants`."""

POLLUTANTS = ("co2", "nox", "so2", "sox", "co", "pm", "pm10", "ch4", "n2o", "voc", "hg")
