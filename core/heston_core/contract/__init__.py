"""The one definition of the wire format: requests, results and jobs."""
