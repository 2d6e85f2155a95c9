"""What momrel needs of a machine: random streams, parallel work and safe files."""
