"""CAISO's layers and products, for the tests that are about that market."""

from scenarios.rule_sets import load_rule_set

CAISO_LAYERS = load_rule_set("caiso").layers
PRODUCTS = ("energy", "reg_up", "reg_down", "spin", "non_spin")
RESERVES = PRODUCTS[1:]
UPWARD = ("reg_up", "spin", "non_spin")
NO_RESERVES = (0.0, 0.0, 0.0, 0.0)
