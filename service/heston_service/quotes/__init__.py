"""From quote files as people save them to a request for a calibration."""
