"""Analyse a recording. This file imports nothing, since the child process needs no widgets."""
