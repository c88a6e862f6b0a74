"""One market cleared once, with no run: a dispatch, a unit commitment or a feeder's auction."""
