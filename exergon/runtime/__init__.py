"""Running the services: the hub that wires them, the demo, the simulator, and systemd."""
