"""FITFES (Crepaldi et al. 2021), driven through a device profile."""
