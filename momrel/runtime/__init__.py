"""What the program needs from the machine: random streams, parallel work and safe files."""
