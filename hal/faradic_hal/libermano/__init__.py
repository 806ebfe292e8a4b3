"""Thorsen's open MeCFES device, whose protocol and loop the FITFES stand-in shares."""
