"""The port on which dashcams upload the files of their alarms."""
