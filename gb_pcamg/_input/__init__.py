"""Any matrix or right-hand side in; validated weights, ground and components out."""
