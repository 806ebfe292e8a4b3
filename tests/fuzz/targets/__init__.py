"""The table of targets. A new parser gets a row in one of these modules."""

from tests.fuzz.targets import clinic, devices, readers, records, settings

TARGETS = devices.TARGETS | settings.TARGETS | clinic.TARGETS | records.TARGETS | readers.TARGETS
