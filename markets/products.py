"""What is traded. Arrays with a product axis follow the order of PRODUCTS."""

ENERGY = "energy"
RESERVES = ("reg_up", "reg_down", "spin", "non_spin")
PRODUCTS = (ENERGY, *RESERVES)
# Best first: when headroom runs short, the last of these goes unbacked first.
UPWARD = ("reg_up", "spin", "non_spin")

# MW of each ancillary product, in the order of RESERVES.
Reserves = tuple[float, float, float, float]
NO_RESERVES: Reserves = (0.0, 0.0, 0.0, 0.0)

LMP_COMPONENTS = ("energy", "congestion", "loss", "ghg", "voltage")
PRICE_COLUMNS = ("lmp", *LMP_COMPONENTS, *RESERVES, "mileage_up", "mileage_down")


def price_column(product: str) -> str:
    """The price column that pays for a product."""
    return "lmp" if product == ENERGY else product
