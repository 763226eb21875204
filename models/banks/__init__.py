"""A bank of finned or bare tubes in a gas duct, for every kind of plant that has one."""
