"""The processes of a live session: front, engine, therapy worker, and a simulator for `sim:` devices."""
