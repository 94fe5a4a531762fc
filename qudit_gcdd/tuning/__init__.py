"""Everything that searches: bases, multipliers, and the periods for a target."""
