"""The package's own format: versioned JSON, described by schema.json in this folder."""
