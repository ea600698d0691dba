"""Where a study's files are: the data folder and its snapshots of downloads."""
