"""The cores, devices and memory of this process, its interrupts and its progress bar."""
