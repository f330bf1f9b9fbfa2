"""What tables may ask beyond a `Problem`: depots, periods, modes, tiers and sites to open."""
