"""From a spectrum to a sum of exponentials, and memory integrals over them."""
