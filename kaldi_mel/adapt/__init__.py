"""The mathematics, a file per method: arrays in, arrays out, no I/O."""
