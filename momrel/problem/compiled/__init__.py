"""Long Monte Carlo runs as machine code, where the extra `fast` (llvmlite) is installed."""
