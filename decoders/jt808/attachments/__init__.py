"""The photos and clips of driver assistance alarms (T/JSATL 12, 4.5 and 4.6)."""
