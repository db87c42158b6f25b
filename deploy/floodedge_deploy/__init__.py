"""Install on a gateway; sign, send and roll back models; train a fleet. No public Python interface."""
