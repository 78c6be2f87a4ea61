"""The walk, signal processing, time evolution and energy estimation."""
