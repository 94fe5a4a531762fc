"""Mathematics on plain arrays: tensor products, generators, exponentials, Gauss rules."""
