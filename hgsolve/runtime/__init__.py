"""What every layer shares: errors, the machine, the compiler and threads."""
