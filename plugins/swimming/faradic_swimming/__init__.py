"""Front crawl, in which the trunk's roll triggers each kick."""
