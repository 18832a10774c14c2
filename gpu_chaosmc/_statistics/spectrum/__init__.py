"""The spectrum of Lyapunov exponents."""
