"""Methods that seek the equilibrium, by moving riders between the options that the engine loads and costs."""
